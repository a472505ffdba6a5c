"""A function of short byte strings, looked up for many slices of a buffer at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tparse.corpus.builder import Memo
from tparse.corpus.formats.keys import bytes_at, masks_for

_WIDTH = 64  # bytes in a row
_BITS = 17  # of a slot's number
_MASKS = masks_for(_WIDTH)
_MULTIPLIERS = np.cumprod(np.full(_WIDTH // 8, 0x9E3779B97F4A7C15, np.uint64))


class SliceMemo:
    """Several times quicker than a dictionary, which needs an object for each slice.

    Each slice is padded with zeros to a row, and compared whole with the last row that had its
    hash. Only those that differ, or are too long for a row, are made into `bytes`.
    """

    def __init__(self, function: Callable[[bytes], int]) -> None:
        self._memo = Memo(function)
        self._rows = np.zeros((1 << _BITS, _WIDTH // 8), np.uint64)
        self._values = np.full(1 << _BITS, -1, np.int32)

    def look_up(
        self, content: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> NDArray[np.int32]:
        """The function's value, not negative, for each slice. `content` has no zero byte."""
        lengths = ends - starts
        rows = bytes_at(np.frombuffer(content + bytes(_WIDTH), np.uint8), starts, lengths, _MASKS)
        slots = ((rows @ _MULTIPLIERS) >> np.uint64(64 - _BITS)).astype(np.intp)
        values = self._values[slots]
        differs = (rows != self._rows.take(slots, axis=0)).view(np.uint64)[:, 0] != 0
        missed = np.flatnonzero(differs | (lengths > _WIDTH) | (values < 0))
        bounds = zip(starts[missed].tolist(), ends[missed].tolist(), strict=True)
        values[missed] = [self._memo[content[start:end]] for start, end in bounds]

        short = missed[lengths[missed] <= _WIDTH]
        kept = short[np.unique(slots[short], return_index=True)[1]]  # one for each slot
        self._rows[slots[kept]], self._values[slots[kept]] = rows[kept], values[kept]
        return values
