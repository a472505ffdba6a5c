"""Text as an array of UTF-16 code units, and the runs of characters in it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Numbers: TypeAlias = NDArray[Any]

SPACE = ord(" ")


def encoded(text: str) -> bytes:
    return text.encode("utf-16-le", "surrogatepass")


def decoded(codes: Numbers) -> str:
    return codes.tobytes().decode("utf-16-le", "surrogatepass")


def codes_of(text: str) -> Numbers:
    return np.frombuffer(encoded(text), "<u2")


def table_of(characters: Iterable[str]) -> Numbers:
    """Whether each code unit is one of these."""
    table = np.zeros(1 << 16, bool)
    table[list(map(ord, characters))] = True
    return table


def ranges(starts: Numbers, lengths: Numbers) -> Numbers:
    """`arange(start, start + length)` for each pair, end to end."""
    ends = np.cumsum(lengths, dtype=np.int32)
    places = np.repeat((starts + lengths - ends).astype(np.int32), lengths)
    return np.add(places, np.arange(len(places), dtype=np.int32), out=places)


class Runs(NamedTuple):
    """The runs of a text. Equal ones are of one kind, numbered in order of first appearance."""

    kinds: Numbers  # [run]
    spelled: Numbers  # the codes of each kind, with a space after each

    def strings(self) -> list[str]:
        """[kind]"""
        return decoded(self.spelled).split(" ")[:-1]


def edges_of(inside: Numbers) -> Numbers:
    """The start and the end of each stretch where it is true."""
    padded = np.concatenate([[False], inside, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1])


def runs_of(codes: Numbers) -> Runs:
    """The stretches between spaces.

    Arrow numbers them. It sees the text, with no copy, as strings of which every other is null.
    """
    import pyarrow as pa

    edges = edges_of(codes != SPACE).astype(np.int32)
    if not len(edges):
        return Runs(edges, codes[:0])
    every_other = np.full(len(edges) // 8 + 1, 0b01010101, np.uint8)
    buffers = [pa.py_buffer(part) for part in (every_other, 2 * edges, codes)]
    found = pa.Array.from_buffers(pa.binary(), len(edges) - 1, buffers).dictionary_encode()
    # Arrow's own conversions to NumPy would import pandas, if it is installed.
    kinds = np.frombuffer(found.indices.buffers()[1], np.int32, len(found))[::2].copy()
    _, offsets, content = found.dictionary.buffers()
    ends = np.frombuffer(offsets, np.int32, len(found.dictionary) + 1)[1:] // 2
    spelled = np.insert(np.frombuffer(content, codes.dtype, ends[-1]), ends, SPACE)
    return Runs(kinds, spelled)
