"""Parquet files of plain columns: writing them in order, and reading only the rows wanted.

Arrays pass to and from Arrow as buffers, since its own conversions import pandas.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tparse.errors import InputError
from tparse.lexicon.database import storable

Columns = dict[str, np.ndarray]

GROUP_ROWS = 1 << 15  # a query reads whole groups
_SORTED_ROWS = 1 << 20  # that are in memory at one time
_STRIDE = 1 << 8  # rows for each key that is sampled to choose the cuts
_FEW = 4  # columns, which one thread reads as quickly as several
_ABOUT = b"tparse"


def _arrow(values: np.ndarray | Sequence[str]) -> pa.Array:
    if isinstance(values, np.ndarray):
        buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
    encoded = list(map(str.encode, storable(values)))
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(values), buffers)


def _batch(columns: Mapping[str, np.ndarray | Sequence[str]]) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(list(map(_arrow, columns.values())), list(columns))


def _columns(table: pa.Table) -> Columns:
    columns = zip(table.column_names, table.combine_chunks().columns, strict=True)
    return {name: np.from_dlpack(column.chunk(0)) for name, column in columns}


def chosen(columns: Columns, rows: np.ndarray | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def order_of(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of keys that are not negative. Sorting values is quicker, if they fit."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return keys.argsort(kind="stable")
    return np.sort(keys.astype(np.int64) << bits | np.arange(len(keys))) & (1 << bits) - 1


def ranks_in(groups: np.ndarray) -> np.ndarray:
    """For each row, the number of earlier ones in its group."""
    order, ranks = order_of(groups), np.empty(len(groups), np.int64)
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    ranks[order] = np.arange(len(order)) - firsts.repeat(np.diff(firsts, append=len(order)))
    return ranks


class Writer:
    """Appends to a new file, whose columns are those that it is first given."""

    def __init__(self, path: Path, about: object = None) -> None:
        self._path, self._about = path, {_ABOUT: json.dumps(about)}
        self._file: Any = None

    def add(self, columns: Mapping[str, np.ndarray | Sequence[str]]) -> None:
        batch = _batch(columns)
        # Packed differences are the quickest to write and to read, and need no compression.
        whole = [field.name for field in batch.schema if pa.types.is_integer(field.type)]
        self._file = self._file or pq.ParquetWriter(
            self._path,
            batch.schema.with_metadata(self._about),
            column_encoding=dict.fromkeys(whole, "DELTA_BINARY_PACKED"),
            compression={name: "none" if name in whole else "zstd" for name in columns},
            use_dictionary=False,
            write_statistics=["word"],
            write_page_checksum=True,
        )
        self._file.write_batch(batch, GROUP_ROWS)

    def close(self) -> None:
        if self._file:
            self._file.close()


class _Lot(NamedTuple):
    """Rows that wait in a file, column after column."""

    origin: int  # in bytes
    words: np.ndarray  # the distinct ones
    starts: np.ndarray  # [word + 1]


class Sorter:
    """Sorts any number of rows by `word`, and otherwise keeps their order.

    Each lot comes sorted and waits in a scratch file. They are merged a range of words at a time;
    a range may end within a common word, between two lots.
    """

    def __init__(self, scratch: Path) -> None:
        self._file = scratch.open("w+b")
        self._lots: list[_Lot] = []
        self._types: dict[str, np.dtype] = {}
        self._sampled: list[tuple[int, int]] = []  # some rows' words and lots

    def add(self, columns: Columns) -> None:
        words = columns["word"]
        starts = np.flatnonzero(np.diff(words, prepend=-1, append=-1)).astype(np.int32)
        self._sampled += [(word, len(self._lots)) for word in words[::_STRIDE].tolist()]
        self._lots.append(_Lot(self._file.tell(), words[starts[:-1]], starts))
        self._types = self._types or {name: column.dtype for name, column in columns.items()}
        for name, kind in self._types.items():
            self._file.write(np.ascontiguousarray(columns[name], kind).data)

    def close(self) -> None:
        self._file.close()

    def _between(self, cuts: Sequence[tuple[int, int]]) -> Columns:
        pieces: dict[str, list[bytes]] = {name: [] for name in self._types}
        for number, (origin, words, starts) in enumerate(self._lots):
            if len(words):
                bounds = [word + (number < lot) for word, lot in cuts]
                first, end = starts[words.searchsorted(bounds)].tolist()
                for name, kind in self._types.items():
                    self._file.seek(origin + first * kind.itemsize)
                    pieces[name].append(self._file.read((end - first) * kind.itemsize))
                    origin += int(starts[-1]) * kind.itemsize
        rows = {n: np.frombuffer(b"".join(pieces.pop(n)), kind) for n, kind in self._types.items()}
        return chosen(rows, order_of(rows["word"]))

    def merged(self) -> Iterator[Columns]:
        step = _SORTED_ROWS // _STRIDE
        cuts = dict.fromkeys(sorted(self._sampled)[step::step])
        return map(self._between, pairwise([(-1, 0), *cuts, (1 << 31, 0)]))


class ColumnFile:
    """A file that a `Writer` made. A damaged one raises `InputError`; if cut short, at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self._file = pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False)
            self.about = json.loads(self._file.schema_arrow.metadata[_ABOUT])
        metadata = self._file.metadata
        self._groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
        self._starts = np.cumsum([0, *(group.num_rows for group in self._groups)])
        self._names = self._file.schema_arrow.names

    def __len__(self) -> int:
        return int(self._starts[-1])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, TypeError, KeyError, pa.ArrowException) as error:
            cause = f"the token table is damaged ({error}); delete its folder to have it made again"
            raise InputError(cause, self.path) from None

    def _read(self, group: int, names: Sequence[str]) -> pa.Table:
        with self._reading():
            return self._file.read_row_group(group, names, use_threads=len(names) > _FEW)

    def _groups_with(self, words: Iterable[int] | None) -> list[int]:
        filled = np.diff(self._starts).nonzero()[0]
        if words is None:
            return filled.tolist()
        column, wanted = self._names.index("word"), np.sort(np.fromiter(words, np.int64))
        ranges = [self._groups[number].column(column).statistics for number in filled]
        first = wanted.searchsorted([own.min for own in ranges])
        return filled[first < wanted.searchsorted([own.max for own in ranges], "right")].tolist()

    def scan(self, words: Iterable[int] | None, names: Sequence[str]) -> Iterator[Columns]:
        """The groups of rows that may have these words, or any, each row with its `place`.

        The file must be sorted by word. An empty group comes first, so that there always is one.
        """
        yield dict.fromkeys([*names, "place"], np.empty(0, np.int8))
        for group in self._groups_with(words):
            places = np.arange(*self._starts[group : group + 2])
            yield _columns(self._read(group, names)) | {"place": places}

    def _locate(self, places: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        for group, (first, end) in enumerate(pairwise(places.searchsorted(self._starts).tolist())):
            if first < end:
                yield group, places[first:end] - self._starts[group]

    def numbers_at(self, places: np.ndarray, names: Sequence[str] | None = None) -> Columns:
        """Some columns of numbers, or all, in the rows at these places, which ascend."""
        names = names or self._names
        found = (
            chosen(_columns(self._read(group, names)), rows) for group, rows in self._locate(places)
        )
        return joined([dict.fromkeys(names, np.empty(0, np.int8)), *found])

    def strings_at(self, places: np.ndarray, name: str) -> list[str]:
        """The same for a column of strings."""
        found: list[str] = []
        for group, rows in self._locate(places):
            column = self._read(group, [name])[name]
            if 8 * len(rows) < len(column):
                found += [column[row].as_py() for row in rows.tolist()]
            else:
                found += map(column.to_pylist().__getitem__, rows.tolist())
        return found
