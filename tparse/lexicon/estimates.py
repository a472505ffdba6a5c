"""The shares of frames, with intervals that allow for texts or for the parser's errors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from tparse.lexicon.corrections import Reading, Sample
from tparse.lexicon.counts import Counts
from tparse.lexicon.genres import Genre
from tparse.lexicon.samples import samples_of
from tparse.lexicon.sheets import CheckedSheet

if TYPE_CHECKING:
    from tparse.lexicon.by_text import ByText


class Estimate(NamedTuple):
    """An `Entry` with its 95% interval.

    `texts` have the frame, of the `lemma_texts` that have the lemma in this voice. `checked` of
    the lemma's tokens in this voice have been read.
    """

    lemma: str
    pos: str
    voice: str
    frame: str
    probability: float
    count: float  # type: ignore[assignment]
    low: float
    high: float
    texts: int
    lemma_texts: int
    checked: int = 0

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high


def of_texts(table: ByText, pos: str) -> Iterator[Estimate]:
    """From the counts of lemmas, voices and frames."""
    with_totals = table.regrouped(lambda key: {key: 1.0, key[:2]: 1.0})
    spreads = with_totals.spreads([(key, key[:2]) for key in table.keys])
    for (lemma, voice, frame), own in zip(table.keys, spreads, strict=True):
        figures = own.count / own.total, own.count, *own.interval, own.texts, own.total_texts
        yield Estimate(lemma, pos, voice, frame, *figures)


def _has(voice: str, frame: str | None, reading: Reading) -> float:
    return reading.voice == voice and frame in (None, reading.frame)


def of_sample(sample: Sample, lemma: str, pos: str, clustered: bool = False) -> Iterator[Estimate]:
    counts = sample.frame_counts()
    for (voice, frame), count in counts.items():
        of_frame, of_voice = partial(_has, voice, frame), partial(_has, voice, None)
        _, total, interval = sample.corrected(of_frame, of_voice, clustered)
        if interval:
            # The shares sum to 1, though some have been raised to 0.
            share = count / sum(n for key, n in counts.items() if key[0] == voice)
            ends = min(interval[0], share), interval[1]
            texts = sample.texts(of_frame), sample.texts(of_voice), sample.n_checked[voice]
            yield Estimate(lemma, pos, voice, frame, share, share * total, *ends, *texts)


def estimates(
    lexicon: Counts,
    *lemmas: str,
    pos: str = "verb",
    genre: Genre = None,
    inventory: str = "surface",
    checked: CheckedSheet | None = None,
    clustered: bool = True,
) -> list[Estimate]:
    """The rows of `frames`, with intervals that allow for texts.

    `checked` is a filled-in sample to correct them by. Only then may `clustered` be False.
    """
    if checked is None:
        rows = list(of_texts(lexicon.by_text(lemmas, pos, genre, inventory), pos))
    else:
        samples = samples_of(lexicon, checked, lemmas, pos, genre, inventory)
        rows = [
            row for word, own in samples.items() for row in of_sample(own, word, pos, clustered)
        ]
    return sorted(rows, key=lambda row: (row.lemma, row.voice, -row.count))
