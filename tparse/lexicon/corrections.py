"""Corrects shares by a checked sample: prediction-powered inference (Angelopoulos et al. 2023).

A corrected count is tparse's count of likeliest frames over all the tokens, plus their number times
the sample's mean of the reader's answer less tparse's. Only those differences vary from sample to
sample, so the better the parser, the narrower the interval.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tparse.lexicon.entries import Z, wilson

if TYPE_CHECKING:
    from tparse.lexicon.by_text import Spread


class Reading(NamedTuple):
    """What a token is taken to be. `frame` is in the inventory asked about."""

    lemma: str
    voice: str
    frame: str
    fine: str


Pair = tuple[Reading, Reading | None]  # tparse's and the reader's, which is None for no such word
Measure = Callable[[Reading], float]


class Sample:
    """Some checked tokens, and those that they were drawn from, counted by reading and text.

    The voices are corrected apart, so a sample may have been drawn from one of them.
    """

    def __init__(self, tokens: Mapping[tuple[Reading, int], int], pairs: Sequence[Pair]) -> None:
        self.tokens, self.pairs = tokens, pairs
        self.readings = Counter[Reading]()
        self._sizes = Counter[str]()
        self._texts: dict[Reading, set[int]] = defaultdict(set)
        for (reading, text), count in tokens.items():
            self._texts[reading].add(text)
            self.readings[reading] += count
            self._sizes[reading.voice] += count
        self.n_checked = Counter(own.voice for own, _ in pairs)
        self._counts: dict[Reading, float] = defaultdict(float, self.readings)
        for own, right in pairs:
            stands_for = self._sizes[own.voice] / self.n_checked[own.voice]
            self._counts[own] -= stands_for
            if right:
                self._counts[right] += stands_for

    def frame_counts(self) -> dict[tuple[str, str], float]:
        """The corrected count of each voice and frame. One that falls below 0 is 0."""
        counts: dict[tuple[str, str], float] = defaultdict(float)
        for reading, count in self._counts.items():
            counts[reading.voice, reading.frame] += count
        return {key: count if count > 1e-9 else 0.0 for key, count in counts.items()}

    def texts(self, measure: Measure) -> int:
        """How many have a token that adds to it, in tparse's reading."""
        return len(set().union(*(own for reading, own in self._texts.items() if measure(reading))))

    def _spread(self, count_of: Measure, total_of: Measure) -> Spread | None:
        """How a share of tparse's readings varies between texts; None if it has no total."""
        from tparse.lexicon.by_text import ByText

        table = ByText.of_cells(self.tokens)
        table = table.regrouped(lambda own: {"count": count_of(own), "total": total_of(own)})
        return table.spreads([("count", "total")])[0] if "total" in table.keys else None

    def corrected(
        self, count_of: Measure, total_of: Measure, clustered: bool = False
    ) -> tuple[float, float, tuple[float, float] | None]:
        """A share's count, total and 95% interval."""
        count, total = (
            sum(n * measure(reading) for reading, n in self._counts.items())
            for measure in (count_of, total_of)
        )
        if total < 1e-9:
            return 0.0, 0.0, None
        share = min(max(count / total, 0.0), 1.0)

        def residual(reading: Reading | None) -> float:
            return count_of(reading) - share * total_of(reading) if reading else 0.0

        variance = 0.0
        counted = {reading.voice for reading in self.readings if total_of(reading)}
        for voice, size in self._sizes.items():
            errors = [
                residual(right) - residual(own) for own, right in self.pairs if own.voice == voice
            ]
            # Half an error each way is added, as a sample may show none (Agresti and Min 2005).
            squares = sum(error**2 for error in errors) + (voice in counted)
            n = len(errors) + 2
            variance += size * (size - len(errors)) * (squares - sum(errors) ** 2 / n) / n**2
        # The corpus is a sample too. The two errors are independent, so their squares add up.
        spread = self._spread(count_of, total_of) if clustered else None
        worth = total * (spread.cautious / spread.total if spread else 1.0)
        low, high = (
            math.hypot(end - share, Z * math.sqrt(variance) / total)
            for end in wilson(share * worth, worth)
        )
        return share * total, total, (max(share - low, 0.0), min(share + high, 1.0))
