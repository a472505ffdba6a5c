"""Counts of events, sorted by key."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.estimation.grouping import group_keys
from tparse.estimation.merging import Run, add_runs

ROUNDING = 1e-9  # a difference below this share of a count is what rounding left behind


def sum_by(groups: Tensor, values: Tensor, n_groups: int) -> Tensor:
    """The sum of each group's values. The CPU adds them in order, whatever its thread count."""
    return values.new_zeros(n_groups).index_add_(0, groups, values)


class Events(NamedTuple):
    """Keys in any order, which may repeat and are not negative, with float64 counts."""

    keys: Tensor
    counts: Tensor


@dataclass(frozen=True, eq=False)
class EventTable:
    """Sorted, distinct int64 keys with float64 counts, which may be fractional."""

    keys: Tensor
    counts: Tensor

    @classmethod
    def empty(cls, device: torch.device | str) -> EventTable:
        keys = torch.empty(0, dtype=torch.int64, device=device)
        return cls(keys, keys.double())

    @classmethod
    def from_events(cls, keys: Tensor, counts: Tensor | None = None) -> EventTable:
        """Add up events given in any order. Without `counts`, each counts once."""
        counts = torch.ones_like(keys, dtype=torch.float64) if counts is None else counts.double()
        distinct, groups = group_keys(keys)
        return cls(distinct, sum_by(groups, counts, len(distinct)))

    @classmethod
    def merge(cls, tables: Iterable[EventTable]) -> EventTable:
        """The sum of one or more tables. Its rounding depends only on their order."""
        parts = list(tables)
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return (filled or parts)[0]
        return cls(*add_runs([Run(part.keys, part.counts) for part in filled]))

    def __len__(self) -> int:
        return len(self.keys)

    def __add__(self, other: EventTable) -> EventTable:
        return EventTable.merge([self, other])

    def __sub__(self, other: EventTable) -> EventTable:
        """Take counts out again. An event with nothing left is dropped."""
        rows, found = self.find(other.keys)
        rows = rows[found]
        left = self.counts.index_add(0, rows, other.counts[found], alpha=-1)
        remains = (left > 0).index_copy_(0, rows, left[rows] > ROUNDING * self.counts[rows])
        return EventTable(self.keys, left).select(remains)

    def to(self, device: torch.device | str) -> EventTable:
        return EventTable(self.keys.to(device), self.counts.to(device))

    def total(self) -> float:
        return float(sum_by(torch.zeros_like(self.keys), self.counts, 1))

    def select(self, keep: Tensor) -> EventTable:
        """The events where a boolean tensor is true."""
        if bool(keep.all()):
            return self
        rows = keep.nonzero().squeeze(1)
        return EventTable(self.keys.index_select(0, rows), self.counts.index_select(0, rows))

    def at_least(self, count: float) -> EventTable:
        """Drop the events with smaller counts."""
        return self.select(self.counts >= count)

    def marginal(self, mask: int) -> EventTable:
        """Sum out the bits outside `mask`. Nothing is sorted if it covers the leading fields."""
        return EventTable.from_events(self.keys & mask, self.counts)

    def find(self, keys: Tensor) -> tuple[Tensor, Tensor]:
        """Each key's row, and whether it is there at all. If not, the row means nothing."""
        if not len(self):
            return torch.zeros_like(keys), torch.zeros_like(keys, dtype=torch.bool)
        rows = torch.searchsorted(self.keys, keys.contiguous()).clamp_(max=len(self) - 1)
        return rows, self.keys[rows] == keys

    def lookup(self, keys: Tensor, missing: float = 0.0) -> Tensor:
        """The count of each key."""
        if not len(self):
            return torch.full_like(keys, missing, dtype=torch.float64)
        rows, found = self.find(keys)
        return torch.where(found, self.counts[rows], missing)
