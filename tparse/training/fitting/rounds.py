"""The order of a fit.

The weights correct a model's probabilities, and that model is trained under the weights. So a fit
takes two rounds: on models trained with no weights, then on models trained with the first round's.
Each round's models have seen different amounts of text, so that the weights suit any corpus.
"""

from __future__ import annotations

import logging
import random
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.errors import InputError
from tparse.models.valence import ValenceModel
from tparse.models.valence.features import STEP, in_steps
from tparse.models.valence.slots import extend_markers
from tparse.models.valence.templates import LEMMA, MAX_LISTED
from tparse.models.valence.weights import CALIBRATION, GRAMMAR, LISTED, Weights, grammar_digest
from tparse.training.fitting.calibration import balancing_shifts, calibration_on, shifted
from tparse.training.fitting.gradient import frame_gradient
from tparse.training.fitting.labels import UNKNOWN, Gold, Labels
from tparse.training.fitting.learner import Learner
from tparse.training.fitting.lessons import FOLDS, Lesson, make_lessons, map_lessons
from tparse.training.fitting.roles import fit_roles, role_examples
from tparse.training.fitting.stages import grow

log = logging.getLogger(__name__)

RATE, ROLE_RATE = 0.12, 0.2
PENALTY, ROLE_PENALTY = 4.0, 4.5  # more than one odd label can pay for
ROUNDS = (1 / 8, 1), (1, 2)  # the share of the corpus that is trained on, and the epochs of fitting
ROLE_EPOCHS = 8
_HELD_OUT = [0]  # the fold that is kept for calibration, and learnt from only after it
# Some folds are learnt a second time, with the tagger's tags. Only one also teaches which tokens
# are no verbs: more would teach a trust in the tagger that it does not earn on new text.
_RETAGGED, _WITH_NON_VERBS = [1, 3], [2]
_AT_ONCE = 2  # lessons
_AVERAGED = 8  # points along an epoch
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


def study(lessons: Sequence[Lesson], learner: Learner, dice: random.Random) -> None:
    """One epoch. A step takes a few lessons, whose gradients are worked out side by side."""
    order = dice.sample(lessons, len(lessons))
    for first in range(0, len(order), _AT_ONCE):
        some = order[first : first + _AT_ONCE]
        found = map_lessons(partial(frame_gradient, vector=learner.vector), some)
        learner.step(*map(torch.cat, zip(*found, strict=True)))


class _Lessons(NamedTuple):
    studied: list[Lesson]
    held_out: list[Lesson]
    retagged: list[Lesson]  # the held-out ones again, with the tagger's tags


def _lessons(model: ValenceModel, corpus: Corpus, golds: Sequence[Gold], most: int) -> _Lessons:
    """For models of up to `most` tokens of the corpus, and of none."""
    small, middling, large = grow(model, corpus, [most // 64, most // 8, most])
    models = [large, middling, large, small, large, middling, large, model]
    found, others = _Lessons([], [], []), set(range(FOLDS)) - set(_HELD_OUT)
    for gold in golds:
        if gold.is_trusted:
            found.studied.extend(make_lessons([small, large], gold))
            continue
        found.studied.extend(make_lessons(models, gold, others))
        found.held_out.extend(make_lessons([large], gold, _HELD_OUT))
        if model.grammar.tagset == "c5" and gold.corpus.tagset != "none":
            tagged = gold._replace(roles=())
            untagged = tagged._replace(corpus=large.in_own_tags(gold.corpus.without_tags()))
            found.studied.extend(make_lessons(models, untagged, _RETAGGED))
            found.studied.extend(make_lessons(models, tagged, _WITH_NON_VERBS, untagged.corpus))
            found.retagged.extend(make_lessons([large], untagged, _HELD_OUT))
    if not any(len(lesson.right) for lesson in found.studied + found.held_out):
        raise InputError("the grammar gives no token its gold frame, so there is nothing to fit")
    return found


def _settle(lessons: Sequence[Lesson], learner: Learner, dice: random.Random) -> None:
    """An epoch that leaves the mean of the weights along it, for steadiness."""
    order, total = dice.sample(lessons, len(lessons)), torch.zeros_like(learner.weights)
    for part in range(_AVERAGED):
        study(order[part::_AVERAGED], learner, dice)
        total += learner.weights
    learner.vector.copy_(in_steps(total / _AVERAGED))


def fit_weights(
    model: ValenceModel, corpus: Corpus, golds: Sequence[Gold], adapt: bool = False
) -> Fitted:
    """Fit weights for an untrained model's grammar. Words learn their preferences from `corpus`.

    With `adapt`, the fit starts from the model's weights, and moves them no more than it must.
    """
    known = Labels(model.grammar, model.device)
    _warn_of_unknown_frames(known, golds)
    model = (model if adapt else model.with_weights(None)).with_tagger(corpus)
    corpus = model.in_own_tags(corpus)
    model = model.with_weights(_starting_weights(model, golds, adapt))
    assert model.shared is not None
    learner, dice = Learner(model.shared.vector.clone(), RATE, PENALTY), random.Random(0)
    for number, (share, epochs) in enumerate(ROUNDS, 1):
        most = round(share * corpus.n_tokens)
        log.info("round %d of %d: training on %s tokens", number, len(ROUNDS), f"{most:,}")
        studied = held_out = retagged = list[Lesson]()  # frees the last round's forests
        studied, held_out, retagged = _lessons(model, corpus, golds, most)
        for _ in range(epochs - 1):
            study(studied, learner, dice)
        _settle(studied, learner, dice)
        model = model.with_weights(named(model, learner.vector))

    shifts = balancing_shifts(held_out + retagged, learner.vector, known)
    calibration, n_right = calibration_on(held_out, shifted(learner.vector, shifts), known)
    rows = (row for gold in golds if not gold.is_trusted for row in gold.labels if row.frame)
    n_held_out = sum(row.pos == "verb" and row.sentence % FOLDS in _HELD_OUT for row in rows)
    accuracy = 100 * n_right / n_held_out if n_held_out else None
    study(held_out * 2, learner, dice)
    _settle(studied + held_out, learner, dice)
    learner = Learner(shifted(learner.vector, shifts), ROLE_RATE, ROLE_PENALTY)
    if examples := role_examples(studied + held_out, learner.vector):
        fit_roles(examples, learner, ROLE_EPOCHS)
    weights = named(model, learner.vector)
    for name, value in calibration.items():
        weights.values[CALIBRATION, "*", "constant", name] = round(value, 3)
    return Fitted(weights, n_held_out, accuracy)
