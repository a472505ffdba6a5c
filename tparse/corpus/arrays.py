"""A corpus as NumPy arrays, for the processes and commands that do without torch."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from itertools import count, repeat
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tparse.corpus.builder import CorpusBuilder

Array: TypeAlias = NDArray[Any]

TOKEN_COLUMNS = ("forms", "tags", "lemmas")
SENTENCE_COLUMNS = ("texts", "sentence_ids", "genres", "metadata")


class Arrays(NamedTuple):
    """The offsets of a `Corpus`, and the ids and names of some or all of its columns."""

    offsets: Array
    ids: dict[str, Array]
    names: dict[str, list[str]]

    @property
    def n_sentences(self) -> int:
        return len(self.offsets) - 1

    def counts(self, column: str) -> dict[str, int]:
        """How often each string occurs, if it does."""
        counts = np.bincount(self.ids[column]).tolist()
        return {name: n for name, n in zip(self.names[column], counts, strict=False) if n}

    def tokens(self, sentence: int) -> list[str]:
        start, end = self.offsets[sentence : sentence + 2]
        return list(map(self.names["forms"].__getitem__, self.ids["forms"][start:end].tolist()))

    def token_hashes(self) -> Array:
        """The CRC-32 of each token's form."""
        forms = map(str.encode, self.names["forms"], repeat("utf-8"), repeat("surrogatepass"))
        return np.fromiter(map(zlib.crc32, forms), np.uint32).take(self.ids["forms"])


def numbered(strings: Iterable[str]) -> tuple[Array, list[str]]:
    """The number of each string among the distinct ones, and those in order of appearance."""
    first_places: dict[str, int] = {}
    firsts = np.fromiter(map(first_places.setdefault, strings, count()), np.int32)
    numbers = np.cumsum(firsts == np.arange(len(firsts)), dtype=np.int32) - 1
    return numbers.take(firsts), list(first_places)


def _by_appearance(ids: Array, names: list[Any]) -> tuple[Array, list[Any]]:
    """The same column with only the names that it uses, numbered as they appear."""
    first = np.full(len(names), len(ids))
    np.minimum.at(first, ids, np.arange(len(ids)))
    used = ids[np.sort(first[first < len(ids)])]
    numbers = np.empty(len(names), np.int32)
    numbers[used] = np.arange(len(used))
    return numbers.take(ids), list(map(names.__getitem__, used.tolist()))


def drain(builder: CorpusBuilder) -> Arrays:
    """Take a builder's sentences out of it. They do not depend on what it held before them."""
    token_type = np.array(builder.token_type)
    offsets = np.append(0, np.cumsum(builder.lengths, dtype=np.int64))
    left_out = np.flatnonzero(token_type < 0)
    token_type[left_out] = ~token_type[left_out]
    token_type, types = _by_appearance(token_type, list(builder.types))
    if len(left_out):
        token_type = np.delete(token_type, left_out)
        offsets -= np.searchsorted(left_out, offsets)
    arrays = Arrays(offsets, {}, {})
    forms, tags, lemmas = (list(map(itemgetter(field), types)) for field in range(3))
    if any(tags) or any(lemmas) or not types:
        for column, strings in zip(TOKEN_COLUMNS, (forms, tags, lemmas), strict=True):
            type_name, arrays.names[column] = numbered(strings)
            arrays.ids[column] = type_name.take(token_type)
    else:  # each type is a form
        tag_ids, lemma_ids = (np.zeros(len(token_type), np.int32) for _ in range(2))
        arrays.ids.update(forms=token_type, tags=tag_ids, lemmas=lemma_ids)
        arrays.names.update(forms=forms, tags=[""], lemmas=[""])
    labels = np.array(builder.labels).reshape(-1, len(SENTENCE_COLUMNS)).T
    for column, ids, names in zip(SENTENCE_COLUMNS, labels, builder.label_names, strict=True):
        arrays.ids[column], arrays.names[column] = _by_appearance(ids, list(names))
    builder.clear()
    return arrays
