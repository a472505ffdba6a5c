"""Adds up the events of many batches.

Sorting each batch's events would take several times as long as adding them to one hash table, which
is sorted only when it is full.
"""

import torch

from tparse.device import Array, Kernel, accumulate, prefetch, runs_in_order, settle
from tparse.device.sorting import sort_values
from tparse.estimation.hashing import AHEAD, EMPTY, home_word, look_up, slots_for
from tparse.estimation.table import Events, EventTable

_GROWTH = 8  # a hash table has room for this many times the events so far,
_MOST_EVENTS = 1 << 18  # but for no more than stay in the cache, unless a batch needs it
# Tables wait to be merged until there are so many, or so many events in them.
_MERGE_TABLES = 256
_MERGE_EVENTS = 1 << 21


@Kernel
def _add(event: int, worker: int, keys: Array, values: Array, events: Array, filled: Array) -> None:
    """The CPU gives it one worker, which needs no locks and adds in order."""
    size, key = len(keys) >> 1, events.keys[event]
    prefetch(keys, home_word(events.keys[min(event + AHEAD, len(events.keys) - 1)], size))
    word = home_word(key, size)
    while settle(keys, word, EMPTY, key) != key:
        word = word + 2 if word + 2 < len(keys) else 0
    if accumulate(values, word + 1, events.counts[event]) == 0:
        accumulate(filled, 0, 1)


class EventSum:
    """On the CPU, its rounding depends only on what is added and in what order."""

    def __init__(self, device: torch.device) -> None:
        self._parts = [EventTable.empty(device)]
        self._waiting = self._seen = 0
        self._slots, self._filled = self._parts[0].keys, self._parts[0].keys.new_zeros(1)

    def add(self, events: Events | EventTable) -> None:
        if isinstance(events, EventTable):
            self._add_table(events)
        else:
            self._add_events(events)

    def _add_events(self, events: Events) -> None:
        count = len(events.keys)
        self._seen += count
        if 4 * (int(self._filled) + count) > len(self._slots):
            self._empty_slots()
            size = slots_for(max(min(_GROWTH * self._seen, _MOST_EVENTS), count))
            self._slots = self._slots.new_tensor([EMPTY, 0]).repeat(size)
        values = self._slots.view(torch.float64)
        workers = 1 if runs_in_order(values.device) else None
        _add.launch(count, self._slots, values, events, self._filled, workers=workers)

    def _empty_slots(self) -> None:
        slots, self._slots = self._slots, self._slots.new_empty(0)
        if int(self._filled):
            keys = sort_values(slots[::2][slots[::2] != EMPTY])
            self._add_table(EventTable(keys, look_up(slots, keys).view(torch.float64)))
            self._filled.zero_()

    def _add_table(self, table: EventTable) -> None:
        self._parts.append(table)
        self._waiting += len(table)
        is_crowded = len(self._parts) > _MERGE_TABLES
        if self._waiting > max(_MERGE_EVENTS, len(self._parts[0]) // 2) or is_crowded:
            self._parts, self._waiting = [EventTable.merge(self._parts)], 0

    def total(self) -> EventTable:
        self._empty_slots()
        self._parts = [EventTable.merge(self._parts)]
        return self._parts[0]
