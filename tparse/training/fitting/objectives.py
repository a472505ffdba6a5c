"""What is fitted: frames, their counts, their calibration, and the roles of PPs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.estimation import EventTable, sum_by
from tparse.estimation.grouping import group_keys
from tparse.models.valence.templates import LEMMA, ROLE_STATISTIC, STATISTICS, WORD
from tparse.models.valence.uses import USES, Uses, find_uses
from tparse.models.valence.weights import LARGEST
from tparse.ragged import best_in_groups, select_rows
from tparse.training.fitting.labels import Labels
from tparse.training.fitting.learner import Learner
from tparse.training.fitting.lessons import Lesson

# A token's loss is -log(p + (1 - p) / reward), where p is the posterior of its gold frame. So a
# label that the model finds far less likely than 1 / reward, often a wrong one, is let go.
REWARD, TRUSTED_REWARD = math.exp(6), math.exp(12)
TRUSTED_WEIGHT = 3  # of a trusted token, in other tokens
_NEGLIGIBLE = 1e-2  # a gradient


def _reward(lesson: Lesson) -> float:
    return TRUSTED_REWARD if lesson.gold.is_trusted else REWARD


def frame_gradient(lesson: Lesson, vector: Tensor) -> tuple[Tensor, Tensor]:
    """Of log Z - log (Z with gold frames rewarded): places, and their terms."""
    parsed = lesson.parsed(vector)
    corrected = lesson.corrected(parsed, _reward(lesson))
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


def _uses(lesson: Lesson, found: Distribution, features: bool = False) -> tuple[Uses, Tensor]:
    """Also each use's token in the gold corpus."""
    reader, cues, encoded = lesson.model.reader, lesson.setting.cues, lesson.encoded
    uses = find_uses(found, reader, cues, encoded.word_clauses, 1e-5, features)
    starts = encoded.offsets[lesson.sentences.to(uses.tokens.device)]
    return uses, starts[uses.sentences] + uses.tokens


def _at_gold_tokens(lesson: Lesson, vector: Tensor, known: Labels) -> tuple[Uses, Tensor]:
    """The uses of tokens that have a gold frame, as the right part of speech."""
    uses, tokens = _uses(lesson, lesson.parsed(vector))
    kept = known.parts[lesson.labels[tokens]] == known.parts[known.of_frames[uses.frames]]
    return uses.select(kept), tokens[kept]


def frame_totals(lesson: Lesson, vector: Tensor, known: Labels) -> Tensor:
    """[(gold, expected), label]: how often each frame occurs among the gold tokens."""
    uses, size = _at_gold_tokens(lesson, vector, known)[0], len(known.parts)
    tokens = select_rows(lesson.encoded.offsets, lesson.sentences.to(vector.device))[1]
    expected = sum_by(known.of_frames[uses.frames], uses.posteriors, size)
    return torch.stack([lesson.labels[tokens].bincount(minlength=size).double(), expected])


def answers(lesson: Lesson, vector: Tensor, known: Labels) -> tuple[Tensor, Tensor]:
    """For the gold verbs that have a frame, the likeliest one's posterior, and if it is right."""
    uses, tokens = _at_gold_tokens(lesson, vector, known)
    kept = lesson.model.reader.tables.is_verbal[uses.frames] != 0
    keys = USES.pack(token=tokens[kept], frame=uses.frames[kept])
    table = EventTable.from_events(keys, uses.posteriors[kept])
    tokens = USES.unpack(table.keys, "token")
    best = best_in_groups(tokens, table.counts, tokens.unique())
    given = known.of_frames[USES.unpack(table.keys[best], "frame")]
    return table.counts[best].clamp(max=1), given == lesson.labels[tokens[best]]


def calibrate(posteriors: Tensor, is_right: Tensor) -> dict[str, float]:
    """The likeliest P(right) = (1 - doubt) * sigmoid(slope * logit(posterior) + bias)."""
    odds, usual = posteriors.logit(1e-9), posteriors.new_tensor([0.0, 0.0, -4.0])
    free = usual.clone().requires_grad_()
    optimizer = torch.optim.LBFGS([free], max_iter=100, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        free.grad = None
        right = (-free[2]).sigmoid() * (free[0].exp() * odds + free[1]).sigmoid()
        value = ((free - usual) ** 2).sum() - torch.where(is_right, right, 1 - right).log().sum()
        value.backward()
        return value

    optimizer.step(loss)
    slope, bias, doubt = free.detach()
    found = {"slope": slope.exp(), "bias": bias, "doubt": doubt.sigmoid()}
    return {name: float(value.clamp(-LARGEST, LARGEST)) for name, value in found.items()}


class RoleExamples(NamedTuple):
    """A row for each gold PP that a parse gives to its head."""

    places: Tensor
    values: Tensor
    is_argument: Tensor

    def odds(self, weights: Tensor) -> Tensor:
        return (weights[self.places] * self.values).sum(1)


def role_examples(lessons: Sequence[Lesson], vector: Tensor) -> RoleExamples | None:
    parts, tables = [], {}
    for lesson in lessons:
        gold, setting, starts = lesson.gold, lesson.setting, lesson.encoded.offsets
        if not gold.roles:
            continue
        if id(gold) not in tables:
            sentences, heads, words, labels = starts.new_tensor(gold.roles).T
            keys = (starts[sentences] + heads) << 20 | words
            tables[id(gold)] = EventTable.from_events(keys, 1 + labels)
        uses, tokens = _uses(lesson, lesson.corrected(lesson.parsed(vector), _reward(lesson)), True)
        rows, slots = (uses.prepositions >= 0).nonzero(as_tuple=True)
        keys = tokens[rows] << 20 | uses.prepositions[rows, slots]
        wanted = keys[tables[id(gold)].find(keys)[1]].unique()
        best = best_in_groups(keys, uses.posteriors[rows], wanted)
        rows, slots = rows[best], slots[best]
        cues = setting.cues.rows[setting.cues.starts[uses.sentences[rows]] + wanted % (1 << 20)]
        roles = lesson.model.inventories.roles
        statistics = roles.statistics(uses.words[rows], uses.frames[rows], cues[:, LEMMA].long())
        offsets = ROLE_STATISTIC + torch.arange(len(STATISTICS), device=rows.device)
        kinds = 1 - lesson.model.reader.tables.is_verbal[uses.frames[rows]]
        shared, own = (setting.blocks.roles[kinds, w, None] + offsets for w in (-1, cues[:, WORD]))
        local = uses.features[rows, slots]
        places = torch.cat([local, shared, own], 1)
        values = torch.cat([torch.ones_like(local), statistics, statistics / 2], 1)
        parts.append((places, values, tables[id(gold)].lookup(wanted) > 1.5))
    return RoleExamples(*map(torch.cat, zip(*parts, strict=True))) if parts else None


def fit_roles(examples: RoleExamples, learner: Learner, epochs: int) -> None:
    """Logistic regression."""
    dice = torch.Generator().manual_seed(0)
    for _ in range(epochs):
        for rows in torch.randperm(len(examples.places), generator=dice, device="cpu").split(32):
            part = RoleExamples(*(column[rows] for column in examples))
            errors = part.odds(learner.weights).sigmoid() - part.is_argument.double()
            learner.step(part.places.flatten(), (errors[:, None] * part.values).flatten())
