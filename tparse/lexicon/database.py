"""Creating, filling and opening a lexicon's SQLite database."""

from __future__ import annotations

import hashlib
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tparse.errors import InputError

LEXICON = "lexicon.sqlite"
SCHEMA_VERSION = 1

_APPLICATION = int.from_bytes(b"tprs")
_PARAMETERS = 999  # in one statement: the least that any build of SQLite allows
_HEAD_BYTES = 1 << 13  # of each of a model's files, which begin with a checksum of the rest


def examples_kept(pos: str) -> int:
    """For each surface frame of a word."""
    return 10 if pos == "verb" else 3


def model_signature(folder: Path) -> str | None:
    """What tells a run's finished model from any other."""
    digest = hashlib.sha256()
    for path in (folder / "model.json", folder / "model.safetensors"):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            digest.update(b"%d " % path.stat().st_size + file.read(_HEAD_BYTES))
    return digest.hexdigest()[:32]


def storable(texts: Sequence[str]) -> Sequence[str]:
    """SQLite holds UTF-8, so a lone surrogate is spelled out."""
    try:
        "".join(texts).encode()
    except UnicodeEncodeError:
        return [text.encode(errors="backslashreplace").decode() for text in texts]
    return texts


def insert(database: sqlite3.Connection, table: str, *columns: Sequence[Any]) -> None:
    """Append rows, given by column. Many go in each statement, which is three times as fast."""
    width = len(columns)
    values: list[Any] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        values[place::width] = column
    step = _PARAMETERS // width * width
    whole = len(values) // step * step

    def statement(size: int) -> str:
        row = f"({','.join('?' * width)})"
        return f"INSERT INTO {table} VALUES {','.join([row] * (size // width))}"

    database.executemany(statement(step), (values[at : at + step] for at in range(0, whole, step)))
    if rest := values[whole:]:
        database.execute(statement(len(rest)), rest)


def insert_names(database: sqlite3.Connection, table: str, names: Sequence[str]) -> None:
    insert(database, table, range(len(names)), storable(names))


def add_text(database: sqlite3.Connection, sentences: Mapping[int, Sequence[str]]) -> None:
    changes = (("\t".join(tokens), number) for number, tokens in sentences.items())
    database.executemany("UPDATE sentences SET tokens = ? WHERE id = ?", changes)


def in_memory() -> sqlite3.Connection:
    return sqlite3.connect(":memory:", check_same_thread=False)


def create_tables(database: sqlite3.Connection) -> None:
    database.executescript(Path(__file__).with_name("schema.sql").read_text("utf-8"))
    database.execute(f"PRAGMA application_id = {_APPLICATION}")
    database.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """An empty file, which replaces `path` once it is whole."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(b"")
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write ({cause}); earlier files are intact", path) from error
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def new_file(path: Path) -> Iterator[sqlite3.Connection]:
    """An empty database, which is written whole or not at all."""
    with (
        replacing(path) as partial,
        closing(sqlite3.connect(partial, check_same_thread=False)) as database,
    ):
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        yield database
        database.commit()


def read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)


def rows_of(
    database: sqlite3.Connection, path: Path | None, query: str, *values: object
) -> list[Any]:
    try:
        return database.execute(query, values).fetchall()
    except sqlite3.DatabaseError as error:
        cause = f"the lexicon is damaged ({error}); delete it, and the run will make another"
        raise InputError(cause, path) from None


def open_file(path: Path) -> sqlite3.Connection:
    """A stored lexicon, which this release can read."""
    try:
        database = read_only(path)
        application, version, pages, page_size = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
    except sqlite3.DatabaseError as error:
        raise InputError(f"not a run folder or a whole lexicon file ({error})", path) from None
    if application != _APPLICATION:
        raise InputError("not a run folder or a lexicon file", path)
    # SQLite itself reads the missing end of a last page as zeros.
    if missing := max(pages * page_size - path.stat().st_size, 0):
        raise InputError(f"not a whole lexicon file: it lacks its last {missing:,} bytes", path)
    if version > SCHEMA_VERSION:
        cause = f"it has schema {version}, and this tparse reads up to {SCHEMA_VERSION}: upgrade"
        raise InputError(cause, path)
    return database
