"""Fits the odds that a PP is an argument."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.estimation import EventTable
from tparse.models.valence.templates import LEMMA, ROLE_STATISTIC, STATISTICS, WORD
from tparse.ragged import best_in_groups
from tparse.training.fitting.learner import Learner
from tparse.training.fitting.lessons import Lesson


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
        uses, tokens = lesson.uses(lesson.corrected(lesson.parsed(vector)), True)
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
