"""Open-addressing hash tables from keys to numbers, many to one array.

A slot is two words, key then value. A probe reads a *bucket*, the four slots of one cache line,
with no branch between them. Kernels see the same memory as int64 (`keys`) and as float64
(`values`). A table is `size` slots from word `start`.
"""

from typing import Any

import numpy as np
from torch import Tensor

from tparse.device import Array, Kernel, compare_and_swap, device_function, lowest_bit, prefetch

EMPTY = -1
_BUCKET = 8  # words
CACHED_SLOTS = 1 << 16  # a table of this size stays in a core's cache
AHEAD = 12  # look-ups between asking for a slot and reading it


def slots_for(entries: int) -> int:
    """The size of a table that is at most half full, and emptier while that costs little."""
    return -(-max(2 * entries, min(8 * entries + 1, CACHED_SLOTS)) // 4) * 4


@device_function
def home_slot(key: int, size: int) -> int:
    half = np.uint64(32)
    mixed = (np.uint64(key) ^ (np.uint64(key) >> np.uint64(29))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(((mixed >> half) * np.uint64(size)) >> half)  # type: ignore[return-value]


@device_function
def home_word(key: int, size: int) -> int:
    """Where the key's first bucket begins in a table."""
    return _BUCKET * home_slot(key, size >> 2)


@device_function
def _stops(keys: Array, word: int, key: int) -> Any:
    found = keys[np.uint64(word)]
    return np.int64((found == key) | (found == EMPTY))


@device_function
def place_of(keys: Array, start: int, size: int, key: int) -> Any:
    """The word that holds a key, or else the empty one where it belongs."""
    word = home_word(key, size)
    while True:
        first = start + word
        ends = _stops(keys, first, key) | _stops(keys, first + 2, key) << 2
        ends |= _stops(keys, first + 4, key) << 4 | _stops(keys, first + 6, key) << 6
        if ends:
            return first + lowest_bit(ends)
        word = word + _BUCKET if word + _BUCKET < 2 * size else 0


@device_function
def find_value(keys: Array, start: int, size: int, key: int) -> int:
    """The word that holds a key's value, or 0 if the key is absent."""
    word = place_of(keys, start, size, key)
    return word + 1 if keys[np.uint64(word)] == key else 0


@Kernel
def _look_up(place: int, worker: int, table: Array, keys: Array, found: Array) -> None:
    size = len(table) >> 1
    prefetch(table, home_word(keys[min(place + AHEAD, len(keys) - 1)], size))
    found[place] = table[place_of(table, 0, size, keys[place]) + 1]


def look_up(table: Tensor, keys: Tensor) -> Tensor:
    """The values, as int64, of keys that are all in a table which has an array to itself."""
    found = keys.new_empty(len(keys))
    _look_up.launch(len(keys), table, keys.contiguous(), found)
    return found


@Kernel
def insert(
    entry: int,
    worker: int,
    keys: Array,
    values: Array,
    start: int,
    size: int,
    new_keys: Array,
    new_values: Array,
) -> None:
    """Store distinct keys. Where each lands depends on timing; what a look-up finds does not."""
    prefetch(keys, start + home_word(new_keys[min(entry + AHEAD, len(new_keys) - 1)], size))
    key = new_keys[entry]
    word = start + home_word(key, size)
    while compare_and_swap(keys, word, EMPTY, key) != EMPTY:
        word = word + 2 if word + 2 < start + 2 * size else start
    values[word + 1] = new_values[entry]
