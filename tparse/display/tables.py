"""Writes rows of results as aligned text, TSV or JSON. A row maps column names to values."""

import csv
import dataclasses
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any, TextIO

Row = Mapping[str, Any]

_FORMULA = re.compile(r"[-+=].|@.*[(|!]", re.DOTALL)
_ROWS = 1000  # that are written at one time
_is_text = str.__instancecheck__


def _plain(value: Any) -> Any:
    """Python's own number or list for one of torch's or NumPy's."""
    return value.tolist() if hasattr(value, "tolist") else value


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def display_width(text: str) -> int:
    """Columns taken on a terminal."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _cell(value: Any, spec: str | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return printable(str(value))
    return format(value, spec or ("," if isinstance(value, int) else ".2f"))


def format_table(
    rows: Iterable[Row],
    columns: Sequence[str] | None = None,
    formats: Mapping[str, str] | None = None,
) -> str:
    """Aligned text, with numbers to the right. `formats` overrides `.2f` for named columns."""
    listed = list(rows)
    padded = []
    for name in columns or dict.fromkeys(chain.from_iterable(listed)):
        values = [_plain(row.get(name)) for row in listed]
        cells = [printable(name), *(_cell(value, (formats or {}).get(name)) for value in values)]
        width = max(map(display_width, cells))
        cells.insert(1, "-" * width)
        numeric = any(type(value) in (int, float) for value in values)
        gaps = ((cell, " " * (width - display_width(cell))) for cell in cells)
        padded.append([gap + cell if numeric else cell + gap for cell, gap in gaps])
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def _tsv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    value = _plain(value)
    return f"{value:.10g}" if isinstance(value, float) else value


def _tsv_cells(column: Sequence[Any]) -> Sequence[Any]:
    """Most columns need no change, which is quicker to find out than cell by cell."""
    is_plain = set(map(type, column)) <= {str, int, bool, NoneType}
    if is_plain and not any(map(_FORMULA.match, set(filter(_is_text, column)))):
        return column
    return list(map(_tsv_cell, column))


def delimited_writer(stream: TextIO, delimiter: str) -> Callable[[Sequence[Sequence[Any]]], None]:
    """What writes rows that are given by column.

    A cell with a delimiter, line break or quotation mark is quoted, as R, pandas and spreadsheets
    expect. Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    minimal = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    # `csv` leaves a lone carriage return bare unless it is part of the line terminator.
    quoted = csv.writer(stream, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)

    def write(columns: Sequence[Sequence[Any]]) -> None:
        rows = zip(*map(_tsv_cells, columns), strict=True)
        if not any("\r" in value for c in columns for value in set(filter(_is_text, c))):
            minimal.writerows(rows)
            return
        for row in rows:
            is_risky = any("\r" in value for value in filter(_is_text, row))
            (quoted if is_risky else minimal).writerow(row)

    return write


def write_tsv(
    rows: Iterable[Row], target: TextIO | str | PathLike[str], columns: Sequence[str] | None = None
) -> None:
    """Write a header and the rows to a stream or a path. Given `columns`, rows are streamed."""
    if isinstance(target, str | PathLike):
        with Path(target).open("w", encoding="utf-8", newline="") as stream:
            write_tsv(rows, stream, columns)
        return
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(chain.from_iterable(rows)))
    write, remaining = delimited_writer(target, "\t"), iter(rows)
    write([[name] for name in columns])
    while some := list(islice(remaining, _ROWS)):
        write([[row.get(name) for row in some] for name in columns])


def _jsonable(value: Any) -> Any:
    value = _plain(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PathLike) else value


def format_json(value: Any) -> str:
    """Strict JSON: infinities and NaN become null. Takes tensors, dataclasses and paths too."""
    return json.dumps(_jsonable(value), indent=2, ensure_ascii=False, allow_nan=False)
