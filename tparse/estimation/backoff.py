"""The one form that every linear back-off estimator takes, and its look-up in kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.device import Array, Kernel, device_function, prefetch
from tparse.estimation.events import EventClass, LevelCounts
from tparse.estimation.hashing import EMPTY, find_value, home_word, insert, slots_for
from tparse.estimation.table import EventTable

# A level's row in `BackoffArrays.levels`: mask, start and size of its contexts, then its events.
ROW = 6
CONTEXTS, EVENTS = 0, 3


class BackoffArrays(NamedTuple):
    """What `probability` reads. Its Numba type is the same for every `Backoff`."""

    keys: Array
    values: Array
    levels: Array
    floor: float


@device_function
def probability(arrays: BackoffArrays, key: int) -> float:
    """p(future | context) for one key, in a kernel."""
    keys, levels = arrays.keys, arrays.levels
    scale = 1.0
    for row in range(0, len(levels), ROW):
        event = find_value(keys, levels[row + 4], levels[row + 5], key & levels[row + 3])
        if event:  # its value is its whole probability at this level
            return scale * arrays.values[event]
        context = find_value(keys, levels[row + 1], levels[row + 2], key & levels[row])
        if context:
            scale *= arrays.values[context]
    return scale * arrays.floor


@device_function
def prefetch_home(arrays: BackoffArrays, depth: int, table: int, key: int) -> None:
    """Start to fetch a key's bucket among a level's CONTEXTS or EVENTS.

    The wait for memory is most of a look-up's time, unless it is begun several look-ups earlier.
    """
    levels, row = arrays.levels, min(ROW * depth, len(arrays.levels) - ROW) + table
    prefetch(arrays.keys, levels[row + 1] + home_word(key & levels[row], levels[row + 2]))


@Kernel
def _look_up(event: int, worker: int, arrays: BackoffArrays, keys: Array, found: Array) -> None:
    found[event] = probability(arrays, keys[event])


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a fitted estimator."""

    counts: LevelCounts
    own: Tensor  # [event] the mass that this level gives it
    rest: Tensor  # [context] the weight of the level below
    probabilities: Tensor  # [event] own + rest * its probability at the level below

    @classmethod
    def over(cls, lower: Tensor, counts: LevelCounts, own: Tensor, rest: Tensor) -> Level:
        return cls(counts, own, rest, counts.spread(rest).mul_(lower).add_(own))

    def compacted(self) -> Level:
        """Without the events that have no mass of their own."""
        rows = self.own.nonzero().squeeze(1)
        if len(rows) == len(self.own):
            return self
        events, contexts = self.counts.events, self.counts.contexts
        kept = EventTable(events.keys[rows], events.counts[rows])
        counts = LevelCounts(kept, contexts, self.counts.event_context[rows])
        return Level(counts, self.own[rows], self.rest, self.probabilities[rows])


class Backoff:
    """p(f | c) = own(f, c) + rest(c) * p_lower(f | c'); an unseen context has rest 1.

    `levels` go from the most specific down, and end with the event class's last.
    """

    def __init__(self, event_class: EventClass, levels: Sequence[Level]) -> None:
        self.event_class = event_class
        self.levels = tuple(levels)

    def __len__(self) -> int:
        """The number of events with mass of their own."""
        return sum(int(level.own.count_nonzero()) for level in self.levels)

    def below(self, depth: int) -> Backoff:
        """The estimator that level `depth` backs off to. Under the last level it is the base."""
        return Backoff(self.event_class, self.levels[depth + 1 :])

    def compacted(self) -> Backoff:
        """The same probabilities in less memory. Of its levels, it has only those `below` one."""
        return _Compacted(self)

    def with_level(self, depth: int, counts: LevelCounts, own: Tensor, rest: Tensor) -> Backoff:
        """A copy in which one level is replaced, as after pruning."""
        parts = [(level.counts, level.own, level.rest) for level in self.levels[:depth]]
        result = self.below(depth)
        for part in reversed([*parts, (counts, own, rest)]):
            level = Level.over(result.search(part[0].events.keys), *part)
            result = Backoff(self.event_class, [level, *result.levels])
        return result

    def probabilities(self, keys: Tensor) -> Tensor:
        """p(future | context) for keys of any shape, in float64."""
        found = keys.new_empty(keys.shape, dtype=torch.float64)
        _look_up.launch(keys.numel(), self.arrays, keys.contiguous().view(-1), found.view(-1))
        return found

    def search(self, keys: Tensor) -> Tensor:
        """The same as `probabilities`, by binary search: slower, but it builds no hash tables."""
        found = self.event_class.base_probabilities(keys)
        for depth in range(-1, -len(self.levels) - 1, -1):
            level = self.levels[depth]
            own = EventTable(level.counts.events.keys, level.own)
            rest = EventTable(level.counts.contexts.keys, level.rest)
            found *= rest.lookup(keys & self.event_class.context_mask(depth), missing=1.0)
            found += own.lookup(keys & self.event_class.event_mask(depth))
        return found

    def _entries(self) -> list[tuple[int, EventTable]]:
        """The mask and contents of each hash table, in the order of look-up."""
        described, entries = self.event_class, []
        for depth, level in enumerate(self.levels, -len(self.levels)):
            counts, has_mass = level.counts, level.own != 0
            events = EventTable(counts.events.keys, level.probabilities).select(has_mass)
            matters = (level.rest != 1).index_fill_(0, counts.event_context[has_mass], True)
            contexts = EventTable(counts.contexts.keys, level.rest).select(matters)
            entries.append((described.context_mask(depth), contexts))
            entries.append((described.event_mask(depth), events))
        if isinstance(described.base, EventTable):
            any_context = EventTable.from_events(described.base.keys.new_zeros(1))
            entries += [(0, any_context), (described.event_mask(-1), described.base)]
        return entries

    @cached_property
    def arrays(self) -> BackoffArrays:
        """The hash tables, built on first use."""
        entries, base = self._entries(), self.event_class.base
        if not entries:
            raise ValueError("a constant base alone has no tables: use `search`")
        device = entries[0][1].keys.device
        sizes = [slots_for(len(table)) for _, table in entries]
        keys = torch.full((2 * sum(sizes),), EMPTY, dtype=torch.int64, device=device)
        values = keys.view(torch.float64)
        rows, start = [], 0
        for (mask, table), size in zip(entries, sizes, strict=True):
            insert.launch(len(table), keys, values, start, size, table.keys, table.counts)
            rows += [mask, start, size]
            start += 2 * size
        floor = 0.0 if isinstance(base, EventTable) else float(base)
        return BackoffArrays(keys, values, torch.tensor(rows, device=device), floor)


class _Compacted(Backoff):
    """Lets the first level go, which is by far the largest, and answers from the hash tables."""

    def __init__(self, full: Backoff) -> None:
        nothing = EventTable.empty(full.arrays.keys.device)
        none = nothing.counts
        first = Level(LevelCounts(nothing, nothing, nothing.keys), none, none, none)
        super().__init__(full.event_class, [first, *map(Level.compacted, full.levels[1:])])
        vars(self)["arrays"] = full.arrays

    def search(self, keys: Tensor) -> Tensor:
        return self.probabilities(keys)
