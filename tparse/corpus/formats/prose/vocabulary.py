"""Finds the chunks of a text, and looks them up among those that a builder's files have had.

The table is a cache with one place for each key. A chunk's key is its characters, a byte for each.
One that is too long or too exotic to have a key is analysed again in every batch.
"""

from __future__ import annotations

from array import array
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.keys import bytes_at, masks_for
from tparse.corpus.formats.prose.runs import (
    SPACE,
    Numbers,
    edges_of,
    ranges,
    runs_of,
    table_of,
)
from tparse.corpus.formats.prose.shapes import analyse_all

_KEY_BYTES = 16
_KEY = np.dtype(f"V{_KEY_BYTES}")
_FACTS = np.dtype(  # padded to a size that NumPy copies quickly
    {
        "names": ["first", "length", "ends", "starts", "side"],
        "formats": ["i4", "i4", "i1", "i1", "i1"],
        "itemsize": 16,
    }
)
_IS_SPACE = table_of(filter(str.isspace, map(chr, range(0x3001))))
_BYTE = np.zeros(1 << 16, np.uint8)  # Latin-1, with quotation marks and dashes for some controls
_BYTE[:0x100], _BYTE[0x80:0xA0], _BYTE[0x2010:0x2030] = range(0x100), 0, range(0x80, 0xA0)
_MASKS = masks_for(_KEY_BYTES)
_ODD_NUMBERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_MOST_BITS = 20  # a table of 32 MB
_MAX_TOKENS = 2_000_000  # with more, a vocabulary starts afresh


class Chunks(NamedTuple):
    starts: Numbers  # [chunk]
    ends: Numbers  # [chunk]
    keys: Numbers  # [chunk, 2], zeros if it has none


def chunks_of(codes: Numbers) -> Chunks:
    narrow = np.zeros(len(codes) + _KEY_BYTES, np.uint8)
    narrow[: len(codes)] = codes
    inside = codes > SPACE
    unusual = np.flatnonzero(codes - np.uint16(SPACE) > 0x7F - SPACE)  # controls wrap around
    narrow[unusual], inside[unusual] = _BYTE.take(codes[unusual]), ~_IS_SPACE.take(codes[unusual])
    starts, ends = edges_of(inside).reshape(-1, 2).T.copy()
    lengths, exotic = ends - starts, unusual[inside[unusual] & (narrow[unusual] == 0)]
    lengths[np.searchsorted(starts, exotic, "right") - 1] = _KEY_BYTES + 1
    return Chunks(starts, ends, bytes_at(narrow, starts, lengths, _MASKS))


class Vocabulary:
    """The tokens of the chunks that it has analysed lie end to end in `forms` and `types`."""

    def __init__(self, edition: int) -> None:
        self.edition = edition
        self.forms: list[str] = []
        self.types = array("i")
        self._bits = 1
        self._keys, self._facts = np.zeros((2, 2), np.uint64), np.zeros(2, _FACTS)

    def facts_of(self, codes: Numbers, chunks: Chunks, builder: CorpusBuilder) -> Numbers:
        """For each chunk, its first token, its number of tokens, and the rest of its analysis."""
        keys, places = chunks.keys, self._places(chunks.keys)
        facts, same = self._facts.take(places), self._keys.take(places, 0) == keys
        missed = np.flatnonzero((same.view(np.uint16)[:, 0] != 0x0101) | (keys[:, 0] == 0))
        if len(missed):
            starts, sizes = chunks.starts[missed], chunks.ends[missed] - chunks.starts[missed] + 1
            listed = codes.take(ranges(starts, sizes), mode="clip")
            listed[np.cumsum(sizes) - 1] = SPACE
            new = runs_of(listed)
            new_facts = self._analyse(new.spelled, builder)
            facts.view(_KEY)[missed] = new_facts.view(_KEY).take(new.kinds)
            examples = np.empty(len(new_facts), np.intp)
            examples[new.kinds] = missed
            self._remember(keys.take(examples, 0), new_facts)
        return facts

    def _places(self, keys: Numbers) -> Numbers:
        mixed = keys[:, 0] * _ODD_NUMBERS[0]
        mixed += keys[:, 1] * _ODD_NUMBERS[1]
        mixed >>= np.uint64(64 - self._bits)
        return mixed.view(np.int64)

    def _analyse(self, spelled: Numbers, builder: CorpusBuilder) -> Numbers:
        forms, tokens, lengths, *rest = analyse_all(spelled, self.edition)
        facts = np.zeros(len(lengths), _FACTS)
        facts["first"], facts["length"] = len(self.types) + np.cumsum(lengths) - lengths, lengths
        facts["ends"], facts["starts"], facts["side"] = rest
        types = np.fromiter(builder.untagged_types(forms), "i", len(forms))
        self.types.frombytes(types.take(tokens).tobytes())
        self.forms += np.array(forms, object).take(tokens).tolist()
        return facts

    def _remember(self, keys: Numbers, facts: Numbers) -> None:
        if self._bits < (bits := min(len(self.types).bit_length() + 2, _MOST_BITS)):
            used = np.flatnonzero(self._keys[:, 0])
            old, self._bits = (self._keys.take(used, 0), self._facts.take(used)), bits
            self._keys, self._facts = (
                np.zeros((1 << bits, 2), np.uint64),
                np.zeros(1 << bits, _FACTS),
            )
            self._remember(*old)
        places = self._places(keys)  # of two with one place, the later stays in both arrays
        self._keys.view(_KEY)[places], self._facts.view(_KEY)[places] = (
            keys.view(_KEY),
            facts.view(_KEY),
        )


_vocabularies: WeakKeyDictionary[CorpusBuilder, Vocabulary] = WeakKeyDictionary()


def vocabulary_of(builder: CorpusBuilder, edition: int) -> Vocabulary:
    known = _vocabularies.get(builder)
    if known is None or known.edition != edition or len(known.types) > _MAX_TOKENS:
        known = _vocabularies[builder] = Vocabulary(edition)
    return known
