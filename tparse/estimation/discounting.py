"""Smoothers that take something off each count and give it to the level below."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tparse.estimation.backoff import Backoff, Level
from tparse.estimation.events import EventClass, LevelCounts
from tparse.estimation.grouping import distinct_keys, ranks_among
from tparse.estimation.smoother import Evidence, Smoother
from tparse.estimation.table import EventTable, sum_by

_PIECE = 1 << 18  # events at a time, so that what is worked out for each stays small


@dataclass(frozen=True)
class AbsoluteDiscounting(Smoother, name="absolute"):
    """Takes `discount` off each count, or all of a smaller count (Ney, Essen and Kneser 1994)."""

    discount: float = 0.75

    def __post_init__(self) -> None:
        self.require(self.discount > 0, "discount must be above 0")

    def estimate(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        counts = evidence.counts
        taken = counts.events.counts.clamp(max=self.discount)
        rest = counts.sum_by_context(taken) / counts.contexts.counts
        return counts.share(taken.neg_().add_(counts.events.counts)), rest

    def fit_compact(
        self, event_class: EventClass, table: EventTable, reserved: EventTable | None = None
    ) -> Backoff:
        layout = event_class.layout
        if event_class.event_mask(0) != layout.mask(*layout.widths):
            table = table.marginal(event_class.event_mask(0))
        return self._fit_above_discount(event_class, table).compacted()

    def _fit_above_discount(self, event_class: EventClass, table: EventTable) -> Backoff:
        """Most events are within the discount, and have no mass. Those are only added up."""
        if len(event_class.levels) < 2:
            return self.fit(event_class, table)
        pieces = list(zip(table.keys.split(_PIECE), table.counts.split(_PIECE), strict=True))
        lower_mask, context_mask = event_class.event_mask(1), event_class.context_mask(0)
        handed = (EventTable.from_events(k & lower_mask, self.handed_down(c)) for k, c in pieces)
        lower_class = replace(event_class, levels=event_class.levels[1:])
        below = self._fit_above_discount(lower_class, EventTable.merge(handed))

        kept = table.select(table.counts > self.discount)
        contexts = distinct_keys(kept.keys & context_mask)
        context_of = ranks_among(contexts)
        # A context with no event kept backs off wholly. All of those share a spare first row.
        totals, taken = table.counts.new_zeros(2, 1 + len(contexts))
        for keys, counts in pieces:
            rows = context_of(keys & context_mask).add_(1)
            totals.index_add_(0, rows, counts)
            taken.index_add_(0, rows, counts.clamp(max=self.discount))
        rows = context_of(kept.keys & context_mask)
        del context_of
        counted = LevelCounts(kept, EventTable(contexts, totals[1:]), rows)
        own = counted.share(kept.counts - self.discount)
        first = Level.over(below.probabilities(kept.keys), counted, own, taken[1:] / totals[1:])
        return Backoff(event_class, [first, *below.levels])


@dataclass(frozen=True)
class KneserNey(AbsoluteDiscounting, name="kneser-ney"):
    """Absolute discounting in which the level below counts only what was taken off.

    That is one for each context of a future when counts are whole and the discount is at most 1,
    as in Kneser and Ney (1995). An event whose count is below the discount counts as a fraction.
    """

    def handed_down(self, counts: Tensor) -> Tensor:
        return counts.clamp(max=self.discount) / min(self.discount, 1.0)


@dataclass(frozen=True)
class Katz(Smoother, name="katz"):
    """Katz (1987): Good-Turing discounts for counts up to `limit`, and strict back-off.

    A count of 2.3 is taken as a 2 with probability 0.7 and a 3 otherwise, both in the counts of
    counts and when it is discounted. An event with a count below one is likewise partly unseen,
    and that part shares in the freed mass.
    """

    limit: int = 5

    def __post_init__(self) -> None:
        self.require(1 <= self.limit <= 1000, "limit must be from 1 to 1000")

    def _discounts(self, whole: Tensor, fraction: Tensor) -> Tensor:
        """What is taken off the counts `0 .. limit + 4`."""
        size, k = self.limit + 5, self.limit
        n = sum_by(whole, 1 - fraction, size) + sum_by(whole + 1, fraction, size)
        r = torch.arange(size, dtype=n.dtype, device=n.device)
        turing = (r + 1) * n.roll(-1) / n
        taken = (r - turing) / (1 - (k + 1) * n[k + 1] / n[1])
        # Counts of counts that are small or irregular give no usable discount.
        taken = torch.where((taken > 1e-3) & (taken < r - 1e-3), taken, 0.5)
        return taken * ((r >= 1) & (r <= k))

    def estimate(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        counts, lower = evidence.counts, evidence.lower
        seen, totals = counts.events.counts, counts.contexts.counts
        capped = seen.clamp(max=self.limit + 2)
        whole, fraction = capped.long(), capped.frac()
        discounts = self._discounts(whole, fraction)
        taken = torch.lerp(discounts[whole], discounts[whole + 1], fraction)
        # A context whose counts are all above the limit must still leave something over.
        lacking = (0.5 * totals.clamp(max=1) - counts.sum_by_context(taken)).clamp(min=0)
        lacking *= counts.sum_by_context((seen <= self.limit).double()) == 0
        taken += counts.frequencies * counts.spread(lacking)
        freed = counts.sum_by_context(taken) / totals

        covered = seen.clamp(max=1) * lower
        room = 1 - counts.sum_by_context(covered)
        # Where every future has been seen, the freed mass goes back to all of them.
        strict = room > 1e-6
        rest = torch.where(strict, freed / room, freed)
        return counts.share(seen - taken) - covered * counts.spread(rest * strict), rest
