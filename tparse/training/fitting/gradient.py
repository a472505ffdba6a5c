"""The gradient of the loss on gold frames."""

from __future__ import annotations

import torch
from torch import Tensor

from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.training.fitting.lessons import Lesson

TRUSTED_WEIGHT = 3  # of a trusted token, in other tokens
_NEGLIGIBLE = 1e-2  # a gradient


def frame_gradient(lesson: Lesson, vector: Tensor) -> tuple[Tensor, Tensor]:
    """Of log Z - log (Z with gold frames rewarded): places, and their terms."""
    parsed = lesson.parsed(vector)
    corrected = lesson.corrected(parsed)
    surplus = parsed.counts - corrected.counts
    events = (surplus.abs() > _NEGLIGIBLE).nonzero().squeeze(1)
    event_places, values = parsed.event_features(events)
    event_terms = values * surplus[events, None]

    parents = lesson.forest.edge_parents()
    free, held = (d.outside.nodes[parents] * d.inside.shares for d in (parsed, corrected))
    surplus = free - held
    edges = (surplus.abs() > _NEGLIGIBLE).nonzero().squeeze(1)
    edge_places = parsed.edge_features(edges, parents[edges])
    edge_terms = surplus[edges, None].expand(edge_places.shape)
    places, groups = group_keys(torch.cat([event_places.flatten(), edge_places.flatten()]))
    terms = sum_by(groups, torch.cat([event_terms.flatten(), edge_terms.flatten()]), len(places))
    return places, terms * (TRUSTED_WEIGHT if lesson.gold.is_trusted else 1)
