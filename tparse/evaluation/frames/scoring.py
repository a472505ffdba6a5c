"""Frame accuracy, count ratios and cross entropy over the tokens of a gold table."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import compress, pairwise
from statistics import fmean
from typing import Any

from tparse.corpus import Corpus
from tparse.evaluation.frames.gold import VOICES, GoldFrame, gold_sentences
from tparse.grammar.headed import INTRANSITIVE, Frame
from tparse.lexicon import Lexicon, frame_name
from tparse.models.valence import ValenceModel
from tparse.models.valence.tokens import named_frames

NO_ANSWER = "(none)"
PASSIVE = "(passive)"

SURE = 0.9
BANDS = (0.0, 0.4, 0.5, 0.6, 0.7, 0.8, SURE, 0.95, 0.98, 1.0)

_STRENGTH = 5  # tokens' worth of the overall distribution that is added to each verb's counts


class FrameEstimates:
    """P(frame | verb) = (c(verb, frame) + 5 u(frame)) / (c(verb) + 5), in the active voice."""

    def __init__(self, lexicon: Lexicon, inventory: str = "surface") -> None:
        self._verbs = lexicon.active_counts(inventory)
        totals: dict[str, float] = defaultdict(float)
        for counts in self._verbs.values():
            for frame, count in counts.items():
                totals[frame] += count
        total = sum(totals.values())
        self.overall = {frame: count / total for frame, count in totals.items()}

    def of(self, lemma: str) -> dict[str, float]:
        counts = self._verbs.get(lemma) or self._verbs.get(lemma.lower(), {})
        total = sum(counts.values()) + _STRENGTH
        return {
            frame: (counts.get(frame, 0.0) + _STRENGTH * share) / total
            for frame, share in self.overall.items()
        }


def _bits(distribution: dict[str, float], row: GoldFrame) -> float | None:
    if row.voice != "active":
        return None
    return -math.log2(0.99 * distribution.get(row.frame, 0.0) + 0.0001)


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _mean_bits(bits: Iterable[float | None]) -> float:
    known = [cost for cost in bits if cost is not None]
    return fmean(known) if known else math.nan


@dataclass(frozen=True)
class FrameScores:
    """Each list has an item for each gold token. Only active verbs have `bits`."""

    gold: Sequence[GoldFrame]
    answers: Sequence[str]  # a frame; or NO_ANSWER; or the voice in brackets, if that is wrong
    bits: Sequence[float | None]  # the cost of the gold frame under the lexicon
    baseline_bits: Sequence[float | None]  # and under the overall distribution of frames
    probabilities: Sequence[float] = ()  # that the model gave its answer; 0 if it gave none
    posteriors: Sequence[Mapping[Frame, float]] = ()  # of all its frames, as the lexicon counts

    def __add__(self, other: FrameScores) -> FrameScores:
        """The scores of two tables as one."""
        names = (field.name for field in fields(self))
        return FrameScores(*([*getattr(self, name), *getattr(other, name)] for name in names))

    def select(self, kept: Iterable[bool]) -> FrameScores:
        flags = list(kept)
        return FrameScores(*(list(compress(getattr(self, f.name), flags)) for f in fields(self)))

    def where(self, **values: str) -> FrameScores:
        """The scores of the rows with these values, such as `pos="noun"`."""
        return self.select(
            all(getattr(row, name) == value for name, value in values.items()) for row in self.gold
        )

    @property
    def correct(self) -> list[bool]:
        return [row.frame == answer for row, answer in zip(self.gold, self.answers, strict=True)]

    @property
    def accuracy(self) -> float:
        """In percent."""
        return 100 * fmean(self.correct)

    @property
    def cross_entropy(self) -> float:
        """In bits, over the active verbs."""
        return _mean_bits(self.bits)

    def figures(self) -> dict[str, Any]:
        """Accuracy; and precision, recall and F1 over frames other than INTRANS. In percent."""
        framed = [row.frame != INTRANSITIVE for row in self.gold]
        right = sum(compress(self.correct, framed))
        given = sum(answer not in (INTRANSITIVE, NO_ANSWER) for answer in self.answers)
        return {
            "tokens": len(self.gold),
            "accuracy": self.accuracy,
            "precision": _percent(right, given),
            "recall": _percent(right, sum(framed)),
            "f1": _percent(2 * right, given + sum(framed)),
            "unanswered": self.answers.count(NO_ANSWER),
        }

    def by(self, column: str) -> dict[str, dict[str, Any]]:
        """The `figures` for each value of "pos", "voice" or "construction"; commonest first."""
        values = Counter(filter(None, (getattr(row, column) for row in self.gold)))
        return {value: self.where(**{column: value}).figures() for value, _ in values.most_common()}

    def reliability(self) -> list[dict[str, Any]]:
        """How often the answers of each band of probability are right. Shares are in percent."""
        answers = list(zip(self.probabilities, self.correct, strict=False))
        rows = []
        for low, high in pairwise(BANDS):
            band = [(p, right) for p, right in answers if low <= p < high or p == high == 1]
            means = [100 * fmean(row[side] for row in band) if band else None for side in (0, 1)]
            rows.append(
                {"from": low, "to": high, "tokens": len(band)}
                | {"mean_probability": means[0], "accuracy": means[1]}
            )
        return rows

    def calibration(self) -> dict[str, Any]:
        """The share of tokens that are given SURE or more, their accuracy, and the expected
        calibration error: the gap between probability and accuracy, averaged over the bands.
        """
        sure = [r for p, r in zip(self.probabilities, self.correct, strict=False) if p >= SURE]
        bands = [band for band in self.reliability() if band["tokens"]]
        gaps = sum(b["tokens"] * abs(b["mean_probability"] - b["accuracy"]) for b in bands)
        return {
            "sure_share": 100 * len(sure) / len(self.gold),
            "sure_accuracy": 100 * fmean(sure) if sure else None,
            "calibration_error": gaps / len(self.gold),
        }

    def summary(self) -> dict[str, Any]:
        labels = Counter((row.voice, row.frame) for row in self.gold)
        (_, commonest), count = labels.most_common(1)[0]
        return {
            "tokens": len(self.gold),
            "accuracy": self.accuracy,
            "cross_entropy_bits": self.cross_entropy,
            "unanswered": self.answers.count(NO_ANSWER),
            "passive": self.answers.count(PASSIVE),
            "commonest_frame": commonest,
            "baseline_accuracy": 100 * count / len(self.gold),
            "baseline_cross_entropy_bits": _mean_bits(self.baseline_bits),
        } | self.calibration()

    def confusion(self) -> dict[str, dict[str, int]]:
        """For each gold frame, how often each answer was given. The commonest come first."""
        table: dict[str, Counter[str]] = defaultdict(Counter)
        for row, answer in zip(self.gold, self.answers, strict=True):
            table[row.frame][answer] += 1
        frames = sorted(table, key=lambda frame: (-table[frame].total(), frame))
        return {frame: dict(table[frame].most_common()) for frame in frames}

    def by_frame(self) -> list[dict[str, Any]]:
        """For each gold frame, precision and recall in percent, and the count ratio.

        That is the frame's expected count, at the table's tokens of its part of speech, over its
        gold count. A frame that was never the answer has no precision.
        """
        frames = [Frame(row.pos, row.voice, row.frame) for row in self.gold]
        counts, right = Counter(frames), Counter(compress(frames, self.correct))
        given = Counter(f._replace(name=a) for f, a in zip(frames, self.answers, strict=True))
        expected: Counter[Frame] = Counter()
        for row, found in zip(self.gold, self.posteriors, strict=False):
            expected.update({frame: p for frame, p in found.items() if frame.pos == row.pos})
        order = sorted(counts, key=lambda f: ([*VOICES].index(f.pos), f.voice, -counts[f], f.name))
        return [
            {
                "frame": frame.name,
                "pos": frame.pos,
                "voice": frame.voice,
                "tokens": counts[frame],
                "precision": _percent(right[frame], given[frame]),
                "recall": _percent(right[frame], counts[frame]),
                "expected": float(expected[frame]),
                "count_ratio": expected[frame] / counts[frame],
            }
            for frame in order
        ]


def posteriors_at(
    model: ValenceModel, corpus: Corpus, gold: Sequence[GoldFrame], inventory: str
) -> list[dict[Frame, float]]:
    """The posterior of each frame at each gold token."""
    sentences, places = gold_sentences(corpus, gold)
    found: dict[tuple[int, int], dict[Frame, float]] = {
        (place, row.index): defaultdict(float) for place, row in zip(places, gold, strict=True)
    }
    plain = cache(lambda frame: frame._replace(name=frame_name(frame.name)))
    for sentence, index, frame, posterior in named_frames(model, sentences, inventory):
        if (sentence, index) in found:
            found[sentence, index][plain(frame)] += posterior
    return [found[place, row.index] for place, row in zip(places, gold, strict=True)]


def score_frames(
    model: ValenceModel, corpus: Corpus, gold: Sequence[GoldFrame], inventory: str = "surface"
) -> FrameScores:
    """Parse the sentences that have gold frames. No answer is wrong, and so is the wrong voice."""
    sentences, places = gold_sentences(corpus, gold)
    parses = model.parse(sentences, inventory=inventory, pos=sorted({row.pos for row in gold}))
    found = {
        (place, word["index"], word["pos"]): word
        for place, parse in enumerate(parses)
        for word in parse.annotations["frames"]
    }

    def answer(place: int, row: GoldFrame) -> tuple[str, float]:
        if (word := found.get((place, row.index, row.pos))) is None:
            return NO_ANSWER, 0.0
        is_in_voice = row.pos != "verb" or word["voice"] == row.voice
        name = frame_name(word["frame"]) if is_in_voice else f"({word['voice']})"
        return name, word["probability"]

    given = list(map(answer, places, gold))
    estimates = FrameEstimates(model.lexicon, inventory)
    of_verb = cache(estimates.of)
    return FrameScores(
        gold,
        [name for name, _ in given],
        [_bits(of_verb(row.lemma), row) for row in gold],
        [_bits(estimates.overall, row) for row in gold],
        [probability for _, probability in given],
        posteriors_at(model, corpus, gold, inventory),
    )
