"""Tables as people save them: CSV, TSV, xlsx, JSON Lines and Parquet."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from itertools import chain, islice
from statistics import median_high
from typing import Any, NamedTuple

from tparse.corpus.files import Document, Source, document_at
from tparse.corpus.records import Records, sheets
from tparse.errors import InputError

_ROWS_SAMPLED = 50


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by the header's names, in lower case


class Table(NamedTuple):
    header: list[str]  # as written, but tidied; a name may be empty
    line: int  # the header's; 0 if the names are keys, as in JSON
    rows: Records  # as wide as the header, with their line breaks and other inner white space
    other_sheets: list[str]  # that have something in them


def tidy(cell: str) -> str:
    """On one line, with single spaces and composed accents."""
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def filled(records: Records) -> Records:
    """Less empty rows, the space round cells, and the empty cells at the ends of rows."""
    for number, cells in records:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def read_rows(path: Source, *, encoding: str | None = None) -> Records:
    """Every filled row of the first sheet, for a table that may have no header."""
    for records in sheets(document_at(path), encoding).values():
        if rows := list(filled(records)):
            return iter(rows)
    return iter([])


def open_table(
    source: Source | Document,
    columns: Sequence[str] = (),
    *,
    encoding: str | None = None,
    advance: Callable[[int], Any] | None = None,
    is_header: Callable[[list[str], list[list[str]]], bool] | None = None,
) -> Table:
    """A table's header, and its rows as a stream.

    The header is the first row that names all of `columns`, in any case; if there are none, it is
    the first that is no title or comment. Of a workbook's sheets, the fullest with such a header
    is taken. Empty rows and repeats of the header are passed over. If `is_header` says, of that
    row and the next ones, that it is none, then it is the first row and the names are empty.
    """
    document = source if isinstance(source, Document) else document_at(source)
    streams = {name: filled(rows) for name, rows in sheets(document, encoding, advance).items()}
    starts = {name: list(islice(rows, _ROWS_SAMPLED)) for name, rows in streams.items()}
    for name in sorted(starts, key=lambda name: -sum(len(cells) for _, cells in starts[name])):
        rows = chain(starts[name], streams[name])
        if found := _header(rows, [cells for _, cells in starts[name]], columns):
            line, header = found
            below = [cells for number, cells in starts[name] if number > line]
            if line and is_header and not is_header(header, below):
                rows = chain([(line, header)], rows)
                header = [""] * max(map(len, [header, *below]))
            others = [other for other in starts if other != name and starts[other]]
            return Table(header, line, _below(header, rows, document.name), others)
    wanted = f" with the columns {', '.join(columns)}" * bool(columns)
    raise InputError(f"no header row{wanted}", document.name)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or cells == ["#"]


def _header(
    rows: Records, sample: list[list[str]], columns: Sequence[str]
) -> tuple[int, list[str]] | None:
    width = median_high([len(cells) for cells in sample if not _is_comment(cells)] or [1])
    for number, cells in rows:
        names = list(map(tidy, cells))
        if columns:
            if set(map(str.lower, columns)) <= set(map(str.lower, names)):
                return number, names
        elif not number or (2 * len(cells) > width and not _is_comment(cells)):
            return number, names
    return None


def _below(header: list[str], rows: Records, name: str) -> Records:
    width, repeated = len(header), [name.lower() for name in header]
    for number, cells in rows:
        if len(cells) > width:
            if _is_comment(cells):
                continue
            cause = f"{len(cells)} cells, but the header has {width}"
            raise InputError(f"{cause}; does a cell with a separator lack quotes?", name, number)
        if cells[-1].lower() != repeated[-1] or [cell.lower() for cell in cells] != repeated:
            yield number, cells + [""] * (width - len(cells))


def read_table(
    path: Source, columns: Sequence[str] = (), *, encoding: str | None = None
) -> list[Row]:
    """The rows below a table's header, which is the first row that names all of `columns`.

    Cells may be quoted or padded, and those missing at the end of a row are empty. Empty rows,
    repeats of the header and rows that start with `#` and a space are passed over.
    """
    table = open_table(path, columns, encoding=encoding)
    names = [name.lower() for name in table.header]
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are named {repeated[0]!r}", path, table.line or None)
    return [
        Row(number, dict(zip(names, map(tidy, cells), strict=True)))
        for number, cells in table.rows
        if not _is_comment(cells if any(cells[1:]) else cells[:1])
    ]
