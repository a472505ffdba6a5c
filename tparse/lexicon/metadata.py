"""What is known of a corpus's texts, and the choosing and grouping of texts by it.

The unit is the token table's *part*: what shares a text, a genre and metadata. So one speaker of a
conversation can be chosen.
"""

from __future__ import annotations

import json
import logging
import math
import operator
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from tparse.caching import cached_property
from tparse.errors import InputError
from tparse.lexicon.database import replacing
from tparse.lexicon.text_sheets import Row, TextSheet, listed, read_text_sheet

log = logging.getLogger(__name__)

KEPT_SHEET = "metadata.json"

_TEST = re.compile(r"\s*([^<>=!]*[^<>=!\s])\s*(<=|>=|!=|==?|<|>)\s*(?![<>=])(.*?)\s*", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_DATE = re.compile(r"(\d{4})-(0\d|1[0-2])(-\d\d\b.*)?")


def number(cell: str) -> float | None:
    """A cell as a number, if it is one. A date such as 1871-12-01 counts as its year."""
    if date := _DATE.fullmatch(cell):
        return float(date[1])
    return float(cell) if _NUMBER.fullmatch(cell) else None


def is_test(text: str) -> bool:
    return any(sign in text for sign in "<>=")


def _folded(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(cell.split())).casefold()


def keep_metadata(
    sheet: str | PathLike[str], folder: str | PathLike[str], encoding: str | None = None
) -> None:
    """Save a table of texts in a run, for every later question."""
    rows = read_text_sheet(sheet, encoding).rows
    with replacing(Path(folder, KEPT_SHEET)) as partial:
        partial.write_text(json.dumps([[line, row] for line, row in rows.items()]), "utf-8")


class Metadata:
    """`rows` has each part's columns, with `text` among them. `genres` are the corpus's own."""

    def __init__(self, rows: list[Row], genres: list[str]) -> None:
        self.rows, self.genres = rows, genres
        names = dict.fromkeys(name for row in rows for name in row)
        self.columns = [name for name in names if name != "text"]

    @classmethod
    def of(cls, parts: Sequence[tuple[str, str, Row]], folder: Path | None = None) -> Metadata:
        """That of a token table's parts, with the sheet that the run's folder keeps."""
        rows = [
            ({"genre": genre} if genre else {}) | dict(cells) | {"text": text}
            for text, genre, cells in parts
        ]
        own = cls(rows, [genre for _, genre, _ in parts])
        if folder is None or not (kept := folder / KEPT_SHEET).is_file():
            return own
        try:
            sheet = {line: dict(row) for line, row in json.loads(kept.read_bytes())}
            return own._joined(TextSheet(kept, sheet).match(rows, is_quiet=True))
        except (ValueError, TypeError, StopIteration) as error:
            log.warning("the run's %s is left out (%s); give --metadata", KEPT_SHEET, error)
            return own

    def with_sheet(self, path: str | PathLike[str], encoding: str | None = None) -> Metadata:
        return self._joined(read_text_sheet(path, encoding).match(self.rows))

    def _joined(self, more: list[Row]) -> Metadata:
        """The sheet's cells take the place of the corpus's, but for a text's identifier."""
        names = {name.casefold(): name for name in ["text", *self.columns]}
        rows = [
            row | {names.get(n.casefold(), n): c for n, c in cells.items()} | {"text": row["text"]}
            for row, cells in zip(self.rows, more, strict=True)
        ]
        return Metadata(rows, self.genres)

    @cached_property
    def text_numbers(self) -> list[int]:
        """A number for each part's text."""
        numbers: dict[str, int] = {}
        return [numbers.setdefault(row["text"], len(numbers)) for row in self.rows]

    def column(self, written: str) -> str:
        """The name of the column that a user means."""
        known = ["text", *self.columns]
        for name in [written] if written in known else known:
            if _folded(name) == _folded(written):
                return name
        more = "" if get_close_matches(written, known) else ", and --metadata adds more"
        raise InputError(
            f"the texts have no column {written!r}; they have {listed(known, 30)}{more}"
        )

    def is_numeric(self, column: str) -> bool:
        """Whether most of its filled cells are numbers."""
        cells = [cell for cell in self._values(self.column(column), None) if cell]
        return 2 * sum(number(cell) is not None for cell in cells) > len(cells)

    def _values(self, name: str, parts: Iterable[int] | None) -> dict[str, list[int]]:
        """The parts that have each value."""
        values: dict[str, list[int]] = defaultdict(list)
        for part in range(len(self.rows)) if parts is None else parts:
            values[self.rows[part].get(name, "")].append(part)
        return values

    def _texts(self, parts: Iterable[int]) -> str:
        return listed(dict.fromkeys(self.rows[part]["text"] for part in parts))

    def _judge(self, name: str, sign: str, wanted: str) -> Callable[[str], bool | None]:
        """Whether a cell passes a test; None if it cannot be judged."""
        if order := _ORDERS.get(sign):
            if _NUMBER.fullmatch(wanted):
                return lambda c: None if (n := number(c)) is None else order(n, float(wanted))
            if self.is_numeric(name) and not _DATE.fullmatch(wanted):
                raise InputError(f"{name} has numbers, and {wanted!r} is not one")
            return lambda cell: order(_folded(cell), _folded(wanted)) if cell else None
        cells, equal = self._values(name, None), set()
        for choice in [wanted] if wanted in cells else map(str.strip, wanted.split("|")):
            value = float(choice) if _NUMBER.fullmatch(choice) else math.nan
            alike = [c for c in cells if _folded(c) == _folded(choice) or number(c) == value]
            if name == "genre" and choice and not alike:
                alike = [cell for cell in cells if _folded(cell).startswith(_folded(choice))]
            if not alike and math.isnan(value):
                known = listed(sorted(filter(None, cells)), 20)
                raise InputError(f"no text has the {name} {choice!r}; there are {known}")
            equal.update([choice] if name == "text" and choice in cells else alike)
        if sign == "!=":
            return lambda cell: cell not in equal if cell or cell in equal else None
        return equal.__contains__

    def passing(self, tests: Sequence[str], parts: list[int] | None = None) -> list[int] | None:
        """Those of the parts, by default all, that pass every test."""
        for test in tests:
            if not (found := _TEST.fullmatch(test)):
                example = "such as 'year<1880' or 'genre=fiction', in quotation marks"
                raise InputError(f"{test!r} is not a test {example}")
            name = self.column(found[1])
            judge, values = self._judge(name, found[2], found[3]), self._values(name, parts)
            verdicts = {cell: judge(cell) for cell in values}
            if unfit := [cell for cell in values if verdicts[cell] is None]:
                texts = self._texts(part for cell in unfit for part in values[cell])
                cells = listed(repr(cell) if cell else "empty" for cell in unfit)
                log.warning("%r leaves out texts whose %s is %s: %s", test, name, cells, texts)
            parts = sorted(part for cell in values if verdicts[cell] for part in values[cell])
            if not parts:
                raise InputError(f"no text passes {' and '.join(map(repr, tests))}")
        return parts

    def grouping(self, written: str) -> tuple[str, float | None]:
        """The column, and the width of its bins if it is written like `year/10`."""
        name, _, width = written.rpartition("/")
        if written in self.columns or not _NUMBER.fullmatch(width.strip()) or not name:
            return self.column(written), None
        if float(width) <= 0 or not self.is_numeric(name):
            raise InputError(f"{written!r} needs a column of numbers, and a width above 0")
        return self.column(name), float(width)

    def groups(self, column: str, parts: list[int] | None = None) -> dict[str, list[int]]:
        """The parts with each value, in order. Those with none come last, under the empty string.

        Values that differ only in case are one. A bin is named by its lower end.
        """
        name, width = self.grouping(column)
        groups: dict[str, list[int]] = defaultdict(list)
        labels: dict[str, str] = {}
        for cell, members in self._values(name, parts).items():
            if width:
                value = number(cell)
                cell = "" if value is None else f"{math.floor(value / width + 1e-9) * width:.10g}"
            groups[cell if name == "text" else labels.setdefault(_folded(cell), cell)] += members
        if "" in groups:
            log.warning(
                "texts with no %s are a group of their own: %s", name, self._texts(groups[""])
            )

        def place(label: str) -> tuple[bool, float, str]:
            value = number(label)
            return not label, math.inf if value is None else value, label.casefold()

        return {label: sorted(groups[label]) for label in sorted(groups, key=place)}
