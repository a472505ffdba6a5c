"""The files of a token table, which docs/tokens.md describes."""

from __future__ import annotations

import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tparse.errors import InputError
from tparse.lexicon.columns import ColumnFile, Columns, Sorter, Writer
from tparse.lexicon.entries import without_words

FOLDER = "tokens"
VERSION = 1
UNIT = 10_000  # probabilities and scores are whole numbers of 1 / UNIT
PLACES = ("subject", "c1", "c2", "c3")

_SORTED = ("tokens", "counts")


class Part(NamedTuple):
    """The sentences of a text that have the same genre and metadata, such as one speaker's."""

    text: str
    genre: str
    metadata: dict[str, str]


class Name(NamedTuple):
    """A frame in every inventory."""

    pos: str
    voice: str
    surface: str
    fine: str

    def frame(self, inventory: str) -> str:
        return without_words(self.fine) if inventory == "arguments" else getattr(self, inventory)


def checksum(tokens: Iterable[str]) -> int:
    """The sum of each token's CRC-32 times its place, counted from 1, modulo 2^32."""
    encoded = (token.encode(errors="backslashreplace") for token in tokens)
    return sum(zlib.crc32(token) * n for n, token in enumerate(encoded, 1)) % (1 << 32)


class TableWriter:
    """Takes a corpus shard by shard. `names` and `parts` number those that it has met."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self.n_sentences = folder, 0
        self.names: dict[Name, int] = {}
        self.parts: dict[tuple[str, str, str], int] = {}  # the metadata is JSON
        self._sentences = stack.enter_context(closing(Writer(folder / "sentences.parquet")))
        self._sorters = {n: stack.enter_context(closing(Sorter(folder / n))) for n in _SORTED}

    def add(self, ids: Sequence[str], checksums: np.ndarray, **rows: Columns) -> None:
        """The shard's sentences, and its `tokens` and `counts`, each sorted by word."""
        self._sentences.add({"sentence": ids, "checksum": checksums})
        self.n_sentences += len(ids)
        for name, sorter in self._sorters.items():
            sorter.add(rows[name])

    def finish(self, about: Mapping[str, Any]) -> None:
        about = {**about, "version": VERSION, "names": list(self.names)}
        for name, sorter in self._sorters.items():
            own = about if name == "tokens" else None
            with closing(Writer(self._folder / f"{name}.parquet", own)) as file:
                for rows in sorter.merged():
                    file.add(rows)
            sorter.close()
            (self._folder / name).unlink()
        with closing(Writer(self._folder / "parts.parquet")) as file:
            file.add({f: [part[n] for part in self.parts] for n, f in enumerate(Part._fields)})


@contextmanager
def new_table(folder: Path, **about: object) -> Iterator[TableWriter]:
    """A table that is written whole or not at all. It needs at least one shard."""
    partial = folder.with_name(f"{folder.name}.{os.getpid()}.partial")
    try:
        partial.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            writer = TableWriter(partial, stack)
            yield writer
            writer.finish(about)
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)
    except OSError as error:
        cause = f"cannot write ({error.strerror or error}); earlier files are intact"
        raise InputError(cause, folder) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)


class TableFiles:
    """An open table. `model` is the signature of the model that parsed its corpus."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tokens = ColumnFile(folder / "tokens.parquet")
        about = self.tokens.about
        if about["version"] > VERSION:
            cause = f"it has version {about['version']}, and this tparse reads up to {VERSION}"
            raise InputError(f"{cause}: upgrade", folder)
        self.model, self.kinds = about["model"], about["kinds"]
        self.names = list(map(Name._make, about["names"]))
        self.counts, self.sentences, self._parts = (
            ColumnFile(folder / f"{name}.parquet") for name in ("counts", "sentences", "parts")
        )

    @property
    def n_parts(self) -> int:
        return len(self._parts)

    def of_parts(self, numbers: np.ndarray, field: str) -> list[str]:
        """The `text`, `genre` or `metadata` of the parts with these numbers, in any order."""
        return _strings(self._parts, numbers, field)

    def parts(self) -> list[Part]:
        every = np.arange(self.n_parts)
        texts, genres, metadata = (self._parts.strings_at(every, f) for f in Part._fields)
        return list(map(Part, texts, genres, json.loads(f"[{','.join(metadata)}]")))

    def sentence_ids(self, numbers: np.ndarray) -> list[str]:
        return _strings(self.sentences, numbers, "sentence")

    def checksums(self, numbers: np.ndarray) -> list[int]:
        distinct, places = np.unique(numbers, return_inverse=True)
        return self.sentences.numbers_at(distinct, ["checksum"])["checksum"][places].tolist()


def _strings(file: ColumnFile, rows: np.ndarray, name: str) -> list[str]:
    distinct, places = np.unique(rows, return_inverse=True)
    return list(map(file.strings_at(distinct, name).__getitem__, places.tolist()))
