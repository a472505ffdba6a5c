"""The shares of frames, with intervals that allow for texts or for the parser's errors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from tparse.lexicon.corrections import Sample, having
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


def of_sample(sample: Sample, lemma: str, pos: str, clustered: bool = False) -> Iterator[Estimate]:
    for (voice, frame), (count, total, interval) in sample.shares(clustered).items():
        share, (low, high) = count / total, interval or (0.0, 1.0)
        figures = share, count, min(low, share), max(high, share)
        texts = sample.texts(having(voice, frame)), sample.texts(having(voice))
        yield Estimate(lemma, pos, voice, frame, *figures, *texts, sample.n_checked[voice])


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
