"""Writes a table for R, pandas or a spreadsheet, some rows at a time. Text stays text.

The table comes as batches, each of which maps a column's name to its cells. None is an empty cell.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from tparse.display.tables import delimited_writer
from tparse.errors import InputError

Batches = Iterable[Mapping[str, list[Any]]]
Types = Mapping[str, type]  # str, int, float or bool for each column, in order

EXCEL_ROWS = (1 << 20) - 1  # below the header
_EXCEL_CHARACTERS = 32_767  # in a cell
# XML cannot hold these, R stops reading at some, and a terminal obeys others.
_CONTROLS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_EXCEL_ESCAPE = re.compile("_(?=x[0-9a-fA-F]{4}_)")


def _legible(cells: list[Any]) -> list[Any]:
    """Text with its control characters spelled out, as in `\\x1b`."""
    if not _CONTROLS.search("".join(set(filter(None, cells)))):
        return cells
    return [cell and _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], cell) for cell in cells]


def _columns(batch: Mapping[str, list[Any]], types: Types) -> list[list[Any]]:
    return [_legible(batch[name]) if kind is str else batch[name] for name, kind in types.items()]


def write_delimited(batches: Batches, types: Types, stream: TextIO, delimiter: str = "\t") -> None:
    """Nothing is written until the first batch is at hand."""
    write, header = delimited_writer(stream, delimiter), [[name] for name in _legible(list(types))]
    for batch in batches:
        columns = _columns(batch, types)
        write(header)
        write(columns)
        header = []
    write(header)


def _write_text(delimiter: str, batches: Batches, types: Types, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_delimited(batches, types, stream, delimiter)


def _write_xlsx(batches: Batches, types: Types, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("tokens")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if len(value) > _EXCEL_CHARACTERS:
            raise InputError(f"a cell has {len(value):,} characters, too many for Excel: use .csv")
        value = _EXCEL_ESCAPE.sub("_x005F_", value)
        if value[:1] not in ("=", "#"):  # which openpyxl takes for a formula, and for an error
            return value or None
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    try:
        sheet.append(list(map(cell, _legible(list(types)))))
        for batch in batches:
            for row in zip(*_columns(batch, types), strict=True):
                sheet.append(list(map(cell, row)))
    finally:
        book.save(path)  # which also removes its scratch file


def _write_parquet(batches: Batches, types: Types, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
    schema = pa.schema(zip(_legible(list(types)), map(kinds.get, types.values()), strict=True))
    with pq.ParquetWriter(path, schema, compression="zstd") as file:
        for batch in batches:
            file.write_table(pa.table(_columns(batch, types), schema=schema))


_WRITERS: dict[str, Callable[[Batches, Types, Path], None]] = {
    ".tsv": partial(_write_text, "\t"),
    ".csv": partial(_write_text, ","),
    ".xlsx": _write_xlsx,
    ".parquet": _write_parquet,
}


def writer_for(path: Path, n_rows: int = 0) -> Callable[[Batches, Types, Path], None]:
    """What writes the format that a file's name asks for, if that can hold so many rows."""
    if (suffix := path.suffix.lower()) not in _WRITERS:
        raise InputError("the name must end in .tsv, .csv, .xlsx or .parquet", path)
    if suffix == ".xlsx" and n_rows > EXCEL_ROWS:
        cause = f"there are {n_rows:,} rows, and Excel holds {EXCEL_ROWS:,}"
        raise InputError(f"{cause}; choose fewer, or write .csv or .parquet", path)
    return _WRITERS[suffix]
