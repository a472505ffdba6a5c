"""The order of a fit.

The weights correct a model's probabilities, and that model is trained under the weights. So a fit
takes two rounds: on models trained with no weights, then on models trained with the first round's.
Each round's models have seen different amounts of text, so that the weights suit any corpus.
"""

from __future__ import annotations

import logging
import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.device import map_batches
from tparse.errors import InputError
from tparse.models.valence import ValenceModel
from tparse.models.valence.features import STEP, in_steps
from tparse.models.valence.slots import extend_markers
from tparse.models.valence.templates import BIAS, LEMMA, MAX_LISTED
from tparse.models.valence.weights import CALIBRATION, GRAMMAR, LISTED, Weights, grammar_digest
from tparse.training.fitting.labels import UNKNOWN, Gold, Labels
from tparse.training.fitting.learner import Learner
from tparse.training.fitting.lessons import FOLDS, Lesson, make_lessons
from tparse.training.fitting.objectives import (
    answers,
    calibrate,
    fit_roles,
    frame_gradient,
    frame_totals,
    role_examples,
)
from tparse.training.fitting.stages import grow

log = logging.getLogger(__name__)

RATE = 0.2
EPOCHS, ROLE_EPOCHS = 3, 8  # the first is for each round
_HELD_OUT = [0]  # the fold that is kept for calibration, and learnt from only after it
# Some folds are learnt a second time, with the tagger's tags. Only one also teaches which tokens
# are no verbs: more would teach a trust in the tagger that it does not earn on new text.
_RETAGGED, _WITH_NON_VERBS = [1, 3], [2]
_LEAST_HELD_OUT = 200  # tokens; fewer calibrate nothing
_AT_ONCE = 2  # lessons
_AVERAGED = 8  # points of the last epoch
# Frames with _COMMON gold tokens are balanced. A bias must move _GAIN times as far as a log count.
_BALANCINGS, _COMMON, _TOLERANCE, _GAIN = 2, 200, 0.02, 4
_MARKER_BONUS = 8  # how much rarer than other words a listed preposition or particle may be


class Fitted(NamedTuple):
    """`accuracy` is in percent, on the `held_out` verbs, before the weights had learnt them."""

    weights: Weights
    held_out: int
    accuracy: float | None


def frequent_words(model: ValenceModel, golds: Sequence[Gold]) -> list[str]:
    """The lemmas that may have weights: those common in all the gold corpora."""
    scores: Counter[str] = Counter()
    for gold in [gold for gold in golds if not gold.is_trusted] or golds:
        encoded = model.encode(gold.corpus)
        counts = encoded.type_cues[encoded.token_types, LEMMA].clamp(min=0).bincount()
        counts = counts.double()
        markers = [w for w in extend_markers([], encoded, model.grammar) if w < len(counts)]
        counts[markers] *= _MARKER_BONUS
        scores.update(dict(zip(encoded.words, counts.log1p().tolist(), strict=False)))
    plain = (word for word, _ in scores.most_common() if word and word == " ".join(word.split()))
    return [word for word in plain if word not in ("*", '""')][:MAX_LISTED]


def named(model: ValenceModel, vector: Tensor) -> Weights:
    """The model's list of words, with the weights in the vector."""
    assert model.shared is not None
    weights, space = model.shared.weights, model.shared.space
    places = vector.nonzero().squeeze(1)
    values = (round(STEP * steps, 2) for steps in vector[places].tolist())
    kept = {name: w for name, w in weights.values.items() if name[0] in (LISTED, CALIBRATION)}
    kept[GRAMMAR, grammar_digest(model.grammar), "", ""] = 0.0
    return Weights(weights.source, kept | dict(zip(space.names(places), values, strict=True)))


def _starting_weights(model: ValenceModel, golds: Sequence[Gold], adapt: bool) -> Weights:
    if not adapt:
        words = frequent_words(model, golds)
        return Weights("", {(LISTED, word, "", ""): 0.0 for word in words})
    if model.weights is None:
        raise InputError("the grammar has no %weights to adapt")
    return model.weights


def _warn_of_unknown_frames(known: Labels, golds: Sequence[Gold]) -> None:
    rows = (row for gold in golds for row in gold.labels)
    unknown = Counter(row.frame for row in rows if known.number(row) == UNKNOWN)
    if unknown:
        names = ", ".join(repr(name) for name, _ in unknown.most_common(5))
        cause = "rows that teach nothing, as the grammar lacks their frames: %d, such as %s"
        log.warning(cause, unknown.total(), names)


def _penalty(n_labels: int) -> float:
    """More than one odd label can pay for; and it grows as a useless feature's gradient does."""
    return 4 + n_labels**0.5 / 30


def study(lessons: Sequence[Lesson], learner: Learner, dice: random.Random) -> None:
    """One epoch. A step takes a few lessons, whose gradients are worked out side by side."""

    def gradient(number: Tensor) -> tuple[Tensor, Tensor]:
        return frame_gradient(lessons[int(number)], learner.vector)

    order = torch.tensor(dice.sample(range(len(lessons)), len(lessons)), device="cpu")
    for numbers in order.split(_AT_ONCE) if lessons else ():
        found = [pair for _, pair in map_batches(gradient, numbers.split(1), learner.vector.device)]
        learner.step(*map(torch.cat, zip(*found, strict=True)))


def _lessons(
    model: ValenceModel, corpus: Corpus, golds: Sequence[Gold], most: int
) -> tuple[list[Lesson], list[Lesson]]:
    """Those to learn from and those held out, for models of up to `most` tokens of the corpus."""
    small, middling, large = grow(model, corpus, [most // 64, most // 8, most])
    models, others = [large, middling, large, small, large], set(range(FOLDS)) - set(_HELD_OUT)
    studied: list[Lesson] = []
    held_out: list[Lesson] = []
    for gold in golds:
        if gold.is_trusted:
            studied += make_lessons([small, large], gold)
            continue
        studied += make_lessons(models, gold, others)
        held_out += make_lessons(models, gold, _HELD_OUT)
        if model.grammar.tagset == "c5" and gold.corpus.tagset != "none":
            tagged = gold._replace(roles=())
            untagged = tagged._replace(corpus=gold.corpus.without_tags())
            studied += make_lessons(models, untagged, _RETAGGED)
            studied += make_lessons(models, tagged, _WITH_NON_VERBS, retag=True)
    if not any(len(lesson.right) for lesson in studied + held_out):
        raise InputError("the grammar gives no token its gold frame, so there is nothing to fit")
    return studied, held_out


def _settle(lessons: Sequence[Lesson], learner: Learner, dice: random.Random) -> None:
    """A last epoch, which leaves the mean of the weights along it, for steadiness."""
    order, total = dice.sample(lessons, len(lessons)), torch.zeros_like(learner.weights)
    for part in range(_AVERAGED):
        study(order[part::_AVERAGED], learner, dice)
        total += learner.weights
    learner.vector.copy_(in_steps(total / _AVERAGED))


def balance(lessons: Sequence[Lesson], vector: Tensor, known: Labels) -> None:
    """Shift the bias of each common frame whose expected count is far from its gold count.

    The loss lets unlikely labels go, which costs rare frames more of their count than common ones.
    """

    def totals(number: Tensor) -> Tensor:
        return frame_totals(lessons[int(number)], vector, known)

    model, numbers = lessons[0].model, torch.arange(len(lessons), device="cpu").split(1)
    frames = model.compiled.expansion_frame
    rules = (frames >= 0).nonzero().squeeze(1)
    places = lessons[0].setting.blocks.rules[rules].long() + BIAS
    for _ in range(_BALANCINGS):
        gold, expected = sum(found for _, found in map_batches(totals, numbers, vector.device))
        gaps = ((gold + 1) / (expected + 1)).log() * (gold >= _COMMON)
        shifts = (_GAIN * (gaps - gaps.clamp(-_TOLERANCE, _TOLERANCE))).clamp(-0.5, 0.5)
        vector[places] = in_steps(STEP * vector[places] + shifts[known.of_frames[frames[rules]]])


def _calibration(
    held_out: Sequence[Lesson], vector: Tensor, known: Labels
) -> tuple[dict[str, float], int]:
    """Also the number of right answers. To be cautious, the hardest corpus counts thrice."""
    by_corpus = defaultdict(list)
    for lesson in held_out:
        by_corpus[id(lesson.gold)].append(answers(lesson, vector, known))
    parts = [tuple(map(torch.cat, zip(*found, strict=True))) for found in by_corpus.values()]
    n_right = sum(int(is_right.sum()) for _, is_right in parts)
    large = [part for part in parts if len(part[1]) >= _LEAST_HELD_OUT]
    if not large:
        return {}, n_right
    hardest = min(large, key=lambda part: float(part[1].double().mean()))
    return calibrate(*map(torch.cat, zip(*parts, hardest, hardest, strict=True))), n_right


def fit_weights(
    model: ValenceModel, corpus: Corpus, golds: Sequence[Gold], adapt: bool = False
) -> Fitted:
    """Fit weights for an untrained model's grammar. Words learn their preferences from `corpus`.

    With `adapt`, the fit starts from the model's weights, and moves them no more than it must.
    """
    known = Labels(model.grammar, model.device)
    _warn_of_unknown_frames(known, golds)
    corpus = model.in_own_tags(corpus)
    model = (model if adapt else model.with_weights(None)).with_tagger(corpus)
    model = model.with_weights(_starting_weights(model, golds, adapt))
    assert model.shared is not None
    penalty = _penalty(sum(len(gold.frames) for gold in golds))
    learner = Learner(model.shared.vector.clone(), RATE, penalty)
    dice = random.Random(0)
    studied: list[Lesson]
    held_out: list[Lesson]
    for number, most in enumerate([corpus.n_tokens // 4, corpus.n_tokens], 1):
        log.info("round %d of 2: training on %s tokens, then fitting", number, f"{most:,}")
        studied, held_out = [], []  # frees the last round's forests
        studied, held_out = _lessons(model, corpus, golds, most)
        for _ in range(EPOCHS):
            study(studied, learner, dice)
        model = model.with_weights(named(model, learner.vector))

    calibration, n_right = _calibration(held_out, learner.vector, known)
    rows = (row for gold in golds if not gold.is_trusted for row in gold.labels if row.frame)
    n_held_out = sum(row.pos == "verb" and row.sentence % FOLDS in _HELD_OUT for row in rows)
    accuracy = 100 * n_right / n_held_out if n_held_out else None
    study(held_out * EPOCHS, learner, dice)
    _settle(studied + held_out, learner, dice)
    balance(
        [lesson for lesson in studied + held_out if not lesson.gold.is_trusted] or studied,
        learner.vector,
        known,
    )
    if examples := role_examples(studied + held_out, learner.vector):
        learner = Learner(learner.vector, RATE, _penalty(len(examples.places)) * 0.7)
        fit_roles(examples, learner, ROLE_EPOCHS)
    weights = named(model, learner.vector)
    for name, value in calibration.items():
        weights.values[CALIBRATION, "*", "constant", name] = round(value, 3)
    return Fitted(weights, n_held_out, accuracy)
