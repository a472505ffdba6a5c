"""A table with a text in each row. Its other columns are that text's metadata."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from statistics import fmean

import numpy as np

from tparse.corpus.formats.documents.cleaning import clean
from tparse.corpus.formats.documents.text import part
from tparse.corpus.formats.documents.watch import unlike_prose
from tparse.corpus.formats.documents.words import WORDS
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.tables import open_table, tidy
from tparse.errors import InputError

_ROWS_SAMPLED = 200
_WORD = re.compile(r"(?<!\S)[\"'“‘(]*([^\W\d_])[^\s\d/=_]*(?!\S)")
_NAME = re.compile(r"(?!(?:nan?|n/a|inf|null)$)[^\W\d]\D*(?:(?<! )\d+)?", re.IGNORECASE)


class Undecided(InputError):
    """Several columns could be the text."""


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _n_words(cells: list[str]) -> float:
    """In a filled cell, on average. Capitalized words count half, as names are no sentences."""
    initials = (_WORD.findall(cell[:1000]) for cell in cells if cell)
    return fmean([sum(1 if c.islower() else 0.5 for c in found) for found in initials] or [0])


def _is_wordy(cells: list[str]) -> bool:
    return _n_words(cells) > 2


def _columns(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [[row[n] if n < len(row) else "" for row in rows] for n in range(width)]


def holds_texts(rows: list[list[str]]) -> bool:
    """Whether a column has a text in each row. A table of tokens repeats its sentences."""
    return any(
        _is_wordy(cells) and sum(a != b for a, b in pairwise(cells)) >= 0.6 * (len(cells) - 1)
        for cells in _columns(rows[1:] or rows)
    )


def _is_header(first: list[str], below: list[list[str]]) -> bool:
    """Whether a row is unlike those below it."""
    if any(_key(name) in WORDS["text column"] and name[-1].isalnum() for name in first):
        return True
    pairs = list(zip(first, _columns(below), strict=False))
    over_numbers = [top for top, cells in pairs if all(cell[:1].isdigit() for cell in cells)]
    if any(map(_NAME.fullmatch, over_numbers)):
        return True
    if over_numbers and all(top[:1].isdigit() for top in over_numbers):
        return False
    texts = [top for top, cells in pairs if _is_wordy(cells)] if below else first
    return not any(_is_wordy([top]) or top.endswith((".", "!")) for top in texts)


class TextTable:
    """A table whose first rows have been read, to tell its columns apart."""

    def __init__(self, stream: TextStream) -> None:
        document, wanted = stream.document, (stream.text_column or "").strip().lower()

        def is_header(first: list[str], below: list[list[str]]) -> bool:
            return wanted in map(str.lower, filter(None, first)) or _is_header(first, below)

        table = open_table(
            document, encoding=stream.encoding, advance=stream.advance, is_header=is_header
        )
        self.other_sheets = table.other_sheets
        self.names: list[str] = []
        for number, name in enumerate(table.header, 1):
            self.names.append(name if name and name not in self.names else f"column{number}")
        first = list(islice(table.rows, _ROWS_SAMPLED))
        self.rows = chain(first, table.rows)
        if not first:
            raise InputError("a table with no rows under its header", document.name)
        self.columns = _columns([cells for _, cells in first])
        self._document, self._wanted = document, wanted

    def text_column(self) -> int:
        return self._named() if self._wanted else self._likeliest()

    def _listed(self, places: list[int] | range) -> str:
        return ", ".join(repr(self.names[place][:40]) for place in places[:30])

    def _named(self) -> int:
        wanted, document = self._wanted, self._document
        for place, name in enumerate(self.names):
            if name.lower() == wanted:
                return place
        if wanted.isdecimal() and 0 < int(wanted) <= len(self.names):
            return int(wanted) - 1
        names = self._listed(range(len(self.names)))
        raise InputError(f"no column {wanted!r} (--text-column); it has {names}", document.name)

    def _likeliest(self) -> int:
        sizes, document = list(map(_n_words, self.columns)), self._document
        named = [
            place
            for place, name in enumerate(self.names)
            if _key(name) in WORDS["text column"] and sizes[place] > min(1, max(sizes) - 0.5) > 0
        ]
        # A name is no proof, if another column holds much more.
        least = 3 * max(sizes[place] for place in named) if named else 2
        found = sorted({*named, *(place for place, size in enumerate(sizes) if size > least)})
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"any of the columns {self._listed(found)} could be the text; choose"
            raise Undecided(f"{cause} with --text-column NAME", document.name)
        raise InputError(
            f"a table, but none of {self._listed(range(len(self.names)))} seems to hold sentences; "
            "if one does, name it with --text-column NAME. A table with a token in each row is "
            "read from CSV, with --columns LIST",
            document.name,
        )

    def identifiers(self) -> int | None:
        """The column that names each row, if one does."""
        for place, (name, cells) in enumerate(zip(self.names, self.columns, strict=True)):
            if _key(name) in WORDS["identifier column"] and len({*cells} - {""}) == len(cells):
                return place
        return None


def read_rows(stream: TextStream) -> Iterator[Text]:
    """A row is known by its own identifier or its number, and by its file's if there are others."""
    table, document = TextTable(stream), stream.document
    text = table.text_column()
    stream.layout = f"the text is in the column {table.names[text]!r}"
    if table.other_sheets:
        stream.warn(f"only its fullest sheet is read, and not {', '.join(table.other_sheets)}")
    if fault := unlike_prose(clean("\n".join(table.columns[text])), advise=False):
        stream.warn(fault)
    key, prefix = table.identifiers(), f"{document.identifier}:"
    others = [
        (place, "genre" if name.lower() == "genre" else name)
        for place, name in enumerate(table.names)
        if place != text
    ]
    hashes, n_empty = array("q"), 0
    for number, (stream.line, cells) in enumerate(table.rows, 1):
        if not cells[text]:
            n_empty += 1
            continue
        if key is None or not cells[key]:
            identifier = f"{prefix}{number}"
        else:
            identifier = tidy(cells[key] if document.listing.alone else prefix + cells[key])
            hashes.append(hash(identifier))
        metadata = {name: tidy(cells[place]) for place, name in others if cells[place]}
        yield part(stream, identifier, metadata, cells[text])
    if n_empty:
        stream.warn(f"{n_empty:,} row(s) have nothing in the column {table.names[text]!r}")
    ordered = np.frombuffer(hashes, np.int64)
    ordered.sort()
    if n_repeats := np.count_nonzero(ordered[1:] == ordered[:-1]):
        stream.warn(
            f"{n_repeats:,} row(s) have the identifier of an earlier one, and join its text"
        )
