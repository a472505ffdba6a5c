"""Corrects shares by a checked sample: prediction-powered inference (Angelopoulos et al. 2023).

A corrected count is tparse's count of likeliest frames over all the tokens, plus their number times
the sample's mean of the reader's answer less tparse's. Only those differences vary from sample to
sample, so the better the parser, the narrower the interval. Where tparse is often wrong, its
answers are weighed down on both sides of that sum, which narrows it further ("power tuning").
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tparse.lexicon.entries import Z, wilson

if TYPE_CHECKING:
    from tparse.lexicon.by_text import Spread


_PRIOR_TRUST = 2.0  # as if tparse had been found right in this many more tokens with the frame
_NOTHING = 1e-9


class Reading(NamedTuple):
    """What a token is taken to be. `frame` is in the inventory asked about."""

    lemma: str
    voice: str
    frame: str
    fine: str


Pair = tuple[Reading, Reading | None]  # tparse's and the reader's, which is None for no such word
Measure = Callable[[Reading], float]


class Corrected(NamedTuple):
    count: float  # type: ignore[assignment]
    total: float
    interval: tuple[float, float] | None  # of their ratio, if there is a total


def having(voice: str, frame: str | None = None) -> Measure:
    return lambda reading: reading.voice == voice and frame in (None, reading.frame)


class _Stratum(NamedTuple):
    """The tokens that tparse gives one voice, and those of them that have been checked."""

    readings: Counter[Reading]
    pairs: Counter[Pair]

    def sum_of(self, measure: Measure, trust: float = 1.0) -> float:
        """The corrected sum of a measure, with tparse's readings weighed by `trust`."""
        stands_for = self.readings.total() / max(self.pairs.total(), 1)
        errors = sum(n * error for error, n in self._errors(measure, trust))
        return (
            trust * sum(n * measure(own) for own, n in self.readings.items()) + stands_for * errors
        )

    def _errors(self, measure: Measure, trust: float) -> Iterator[tuple[float, int]]:
        for (own, right), n in self.pairs.items():
            yield (measure(right) if right else 0.0) - trust * measure(own), n

    def squares(self, measure: Measure, trust: float) -> float:
        """The sum of the errors' squared deviations, as if two more had been checked."""
        errors = list(self._errors(measure, trust))
        mean_part = sum(n * error for error, n in errors) ** 2 / (self.pairs.total() + 2)
        return sum(n * error**2 for error, n in errors) - mean_part

    def trust(self, measure: Measure) -> float:
        """The weight that leaves the least variance: from 0 to 1, and near 1 if unsure."""
        below, none, full = (self.squares(measure, trust) for trust in (-1, 0, 1))
        covariance, variance = (below - full) / 4, (below + full) / 2 - none
        return min(max((covariance + _PRIOR_TRUST) / (variance + _PRIOR_TRUST), 0.0), 1.0)


class Sample:
    """Some checked tokens, and those that they were drawn from, counted by reading and text.

    The voices are corrected apart, so a sample may have been drawn from one of them.
    """

    def __init__(self, tokens: Mapping[tuple[Reading, int], int], pairs: Sequence[Pair]) -> None:
        self.tokens, self.pairs = tokens, pairs
        self.n_checked = Counter(own.voice for own, _ in pairs)
        self._strata: dict[str, _Stratum] = defaultdict(lambda: _Stratum(Counter(), Counter()))
        self._texts: dict[Reading, set[int]] = defaultdict(set)
        for (reading, text), count in tokens.items():
            self._strata[reading.voice].readings[reading] += count
            self._texts[reading].add(text)
        for pair in pairs:
            self._strata[pair[0].voice].pairs[pair] += 1

    def frames(self) -> list[tuple[str, str]]:
        """Each voice and frame that tparse or the reader gives some token."""
        readings = [*self._texts, *(right for _, right in self.pairs if right)]
        return sorted({(reading.voice, reading.frame) for reading in readings})

    def texts(self, measure: Measure) -> int:
        """How many have a token that adds to it, in tparse's reading."""
        return len(set().union(*(own for reading, own in self._texts.items() if measure(reading))))

    def _spread(self, count_of: Measure, total_of: Measure) -> Spread | None:
        """How a share of tparse's readings varies between texts; None if it has no total."""
        from tparse.lexicon.by_text import ByText

        table = ByText.of_cells(self.tokens)
        table = table.regrouped(lambda own: {"count": count_of(own), "total": total_of(own)})
        return table.spreads([("count", "total")])[0] if "total" in table.keys else None

    def corrected(self, count_of: Measure, total_of: Measure, clustered: bool = False) -> Corrected:
        """The share that one measure is of another."""
        strata = list(self._strata.values())

        def ratio(trusts: Sequence[float]) -> tuple[float, float]:
            count, total = (
                sum(own.sum_of(measure, trust) for own, trust in zip(strata, trusts, strict=True))
                for measure in (count_of, total_of)
            )
            return min(max(count / max(total, _NOTHING), 0.0), 1.0), total

        def residual(reading: Reading) -> float:
            return count_of(reading) - share * total_of(reading)

        share, total = ratio([1.0] * len(strata))
        if total < _NOTHING:
            return Corrected(0.0, 0.0, None)
        trusts = [own.trust(residual) for own in strata]
        share, variance = ratio(trusts)[0], 0.0
        for own, trust in zip(strata, trusts, strict=True):
            size, n = own.readings.total(), own.pairs.total()
            # Half an error each way is added, as a sample may show none (Agresti and Min 2005).
            squares = own.squares(residual, trust) + any(map(total_of, own.readings))
            variance += size * (size - n) * squares / (n + 2) ** 2
        # The corpus is a sample too. The two errors are independent, so their squares add up.
        spread = self._spread(count_of, total_of) if clustered else None
        ends = spread.interval_of(share) if spread else wilson(share * total, total)
        low, high = (math.hypot(end - share, Z * math.sqrt(variance) / total) for end in ends)
        return Corrected(share * total, total, (max(share - low, 0.0), min(share + high, 1.0)))

    def shares(self, clustered: bool = False) -> dict[tuple[str, str], Corrected]:
        """Each frame's share of its voice, scaled so that they sum to 1."""
        found = {
            (voice, frame): self.corrected(having(voice, frame), having(voice), clustered)
            for voice, frame in self.frames()
        }
        sums = {
            voice: sum(c.count for k, c in found.items() if k[0] == voice) for voice, _ in found
        }
        return {
            key: own._replace(count=own.count * own.total / sums[key[0]])
            for key, own in found.items()
            if sums[key[0]]
        }
