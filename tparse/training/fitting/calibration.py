"""What held-out lessons correct: how sure the answers are, and how many each frame gets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from tparse.estimation import EventTable, sum_by
from tparse.models.valence.features import STEP, in_steps
from tparse.models.valence.templates import BIAS
from tparse.models.valence.uses import USES, Uses
from tparse.models.valence.weights import LARGEST
from tparse.ragged import best_in_groups, select_rows
from tparse.training.fitting.labels import Labels
from tparse.training.fitting.lessons import Lesson, map_lessons

_LEAST_VERBS = 200  # fewer calibrate nothing
_LEAST_TOKENS = 50  # of a frame that is balanced
_TOLERANCE = 0.04  # of the log of its expected count over its gold count
_STEPS, _GAIN, _MOST_SHIFT = 6, 2.0, 1.5

Shifts = tuple[Tensor, Tensor]  # places of weights, and what to add to each


def _at_gold_tokens(lesson: Lesson, vector: Tensor, known: Labels) -> tuple[Uses, Tensor]:
    """The uses of tokens that have a gold frame, as the right part of speech."""
    uses, tokens = lesson.uses(lesson.parsed(vector))
    kept = known.parts[lesson.labels[tokens]] == known.parts[known.of_frames[uses.frames]]
    return uses.select(kept), tokens[kept]


def _totals(lesson: Lesson, vector: Tensor, known: Labels) -> Tensor:
    """[(gold, expected), label]: how often each frame occurs among the gold tokens."""
    uses, size = _at_gold_tokens(lesson, vector, known)[0], len(known.parts)
    tokens = select_rows(lesson.encoded.offsets, lesson.sentences.to(vector.device))[1]
    expected = sum_by(known.of_frames[uses.frames], uses.posteriors, size)
    return torch.stack([lesson.labels[tokens].bincount(minlength=size).double(), expected])


def _answers(lesson: Lesson, vector: Tensor, known: Labels) -> tuple[Tensor, Tensor]:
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


def calibration_on(
    lessons: Sequence[Lesson], vector: Tensor, known: Labels
) -> tuple[dict[str, float], int]:
    """Also the number of right answers. To be cautious, the hardest corpus counts thrice."""
    by_corpus = defaultdict(list)
    for lesson in lessons:
        by_corpus[id(lesson.gold)].append(_answers(lesson, vector, known))
    parts = [tuple(map(torch.cat, zip(*found, strict=True))) for found in by_corpus.values()]
    n_right = sum(int(is_right.sum()) for _, is_right in parts)
    large = [part for part in parts if len(part[1]) >= _LEAST_VERBS]
    if not large:
        return {}, n_right
    hardest = min(large, key=lambda part: float(part[1].double().mean()))
    return calibrate(*map(torch.cat, zip(*parts, hardest, hardest, strict=True))), n_right


def shifted(vector: Tensor, shifts: Shifts) -> Tensor:
    places, amounts = shifts
    return vector.index_copy(0, places, in_steps(STEP * vector[places] + amounts))


def balancing_shifts(lessons: Sequence[Lesson], vector: Tensor, known: Labels) -> Shifts:
    """Changes to frames' biases that bring their expected counts near their gold counts.

    The loss lets unlikely labels go, which costs rare frames more of their count than common ones.
    """
    if not lessons:
        return vector[:0].long(), vector[:0].double()
    frames = lessons[0].model.compiled.expansion_frame
    rules = (frames >= 0).nonzero().squeeze(1)
    places, labels = (
        lessons[0].setting.blocks.rules[rules].long() + BIAS,
        known.of_frames[frames[rules]],
    )
    amounts = torch.zeros_like(known.parts).double()
    for _ in range(_STEPS):
        totals = partial(_totals, vector=shifted(vector, (places, amounts[labels])), known=known)
        gold, expected = torch.stack(map_lessons(totals, lessons)).sum(0)
        gaps = ((gold + 1) / (expected + 1)).log() * (gold >= _LEAST_TOKENS) * known.has_complements
        amounts += _GAIN * (gaps - gaps.clamp(-_TOLERANCE, _TOLERANCE))
        amounts.clamp_(-_MOST_SHIFT, _MOST_SHIFT)
    return places, amounts[labels]
