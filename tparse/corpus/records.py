"""The rows of CSV, TSV, xlsx, JSON and Parquet files, as lists of strings."""

from __future__ import annotations

import csv
import json
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from datetime import datetime, time
from itertools import chain, islice
from typing import Any, TypeAlias

from tparse.corpus.containers import REFUSED, container_of, damage_named, open_package, seekable
from tparse.corpus.decoding import decode, head_of, line_blocks, without_invisibles
from tparse.corpus.files import Document, check_expansion
from tparse.corpus.limits import MAX_DOCUMENT_BYTES, MAX_LINE_CHARACTERS
from tparse.errors import InputError

Records: TypeAlias = Iterator[tuple[int, list[str]]]  # each with the number of its line or row

_NOT_JSON = re.compile(r"\s*+(?:```|#|//).*|\s*")  # a fence from Markdown, or a comment
JSON_START = re.compile(rf'(?:(?:{_NOT_JSON.pattern})\n)*+\s*((?:\[\s*)?\{{\s*"[^"\n]*"\s*:.*)')

_LINES_SAMPLED = 60
_OBJECTS_SAMPLED = 1000  # for their keys
_ONE_COLUMN = "\x1f"  # a separator that no text has
_HINT = re.compile(r'"?sep=(.)')
# Excel's hint at the separator; the fence round a Markdown table; the rule under a header.
_DECORATION = re.compile(r'"?sep=.\W*|```\w*\s*|[|: ]*---[-: ]*[|\t][-:|\t ]*')
_QUOTED = re.compile(r'\s*"((?:[^"]|"")*+)"\s*')
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


def sheets(
    document: Document, encoding: str | None = None, advance: Callable[[int], Any] | None = None
) -> dict[str, Records]:
    """The rows of each visible sheet, by its name. Only a workbook has more than one."""
    container = container_of(document)
    if container == "xlsx":
        return _workbook(document)
    if container == "parquet":
        return {"": _parquet(document)}
    if container:
        cause = REFUSED.get(container, "not a table; save it as CSV or xlsx")
        raise InputError(cause, document.name)
    head = head_of(document, encoding).replace("\0", "")  # which scraped text may have
    pieces = decode(document, encoding, advance, drop_zeros=True)
    if start := JSON_START.match(head):
        first = start[1].rstrip()  # a long one is cut off
        by_lines = first.startswith("{") and (first.endswith("}") or start.end() == len(head))
        return {"": _keyed(_json_objects(document, pieces, by_lines), document.name)}
    return {"": delimited(_lines(pieces, document.name), head, document.name)}


def _lines(pieces: Iterable[str], name: str) -> Iterator[str]:
    return chain.from_iterable(block.split("\n") for _, block in line_blocks(pieces, name))


def _separator(head: str) -> tuple[str, int]:
    """The one that cuts the first rows most evenly, and the usual number of cells."""
    lines = [line for line in head.split("\n") if line.strip() and not line.startswith("# ")]
    hint = _HINT.match(head.lstrip())

    def evenness(separator: str) -> tuple[int, int]:
        rows = islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), _LINES_SAMPLED)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, n_usual = max(widths.items(), key=lambda item: item[1], default=(1, 0))
        return widths.total() + n_usual, width

    separator = hint[1] if hint and hint[1] != '"' else max("\t;,|", key=lambda s: evenness(s)[0])
    score, width = evenness(separator)
    # A comma and a space are punctuation, under a heading of one word or in rows of any width.
    if lines and separator in ",;" and not hint:
        is_spaced = 2 * head.count(separator + " ") >= head.count(separator)
        is_uneven = score < 1.6 * min(len(lines), _LINES_SAMPLED) and separator + '"' not in head
        if is_spaced and (is_uneven or re.fullmatch(r'\s*"?\w+"?\s*', lines[0])):
            return _ONE_COLUMN, 1
    return separator, width


def delimited(lines: Iterator[str], head: str, name: str) -> Records:
    """Rows of separated cells, of which `head` is a sample. A quoted cell may span lines."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    separator, width = _separator(head)
    taken: list[str] = []  # the lines of the row being read
    again: deque[str] = deque()  # those that turned out to be no part of a row
    number = 1

    def feed() -> Iterator[str]:
        while (line := again.popleft() if again else next(lines, None)) is not None:
            taken.append(line)
            yield line + "\n"

    rows = None
    while True:
        rows = rows or csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            if (cells := next(rows, None)) is None:
                return
            if separator == "\t" and _quotes_were_words(cells, taken, width):
                raise csv.Error
        except csv.Error:
            again.extendleft(reversed(taken[1:]))
            del taken[1:]
            rows, cells = None, _badly_quoted(taken[0], separator, name, number)
        if not _DECORATION.fullmatch(taken[0]):
            yield number, cells[1:] if separator == "|" and taken[0].startswith("|") else cells
        number += len(taken)
        taken.clear()


def _quotes_were_words(cells: list[str], lines: list[str], width: int) -> bool:
    """Whether two quotation marks have joined cells that the tabs alone would cut rightly."""
    if '"' not in lines[0] or not any("\t" in cell for cell in cells):
        return False
    return len(cells) != width or all(line.count("\t") + 1 == width for line in lines[:2])


def _badly_quoted(line: str, separator: str, name: str, number: int) -> list[str]:
    """Among tabs, quotation marks are mostly the text's own. R escapes them with a backslash."""
    line = line.replace('\\"', '""')
    if separator in ("\t", _ONE_COLUMN):
        cells = line.split(separator)
        return [q[1].replace('""', '"') if (q := _QUOTED.fullmatch(c)) else c for c in cells]
    if line.count('"') % 2 and not line.startswith("#"):
        raise InputError("a quotation mark is never closed", name, number)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _cell(value: object) -> str:
    """A typed value as a person would write it."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return value if value.isprintable() else without_invisibles(_UNWRITABLE.sub("", value))
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if isinstance(value, list | dict | bool):
        return _cell(json.dumps(value, ensure_ascii=False, default=str))
    return str(value)


def _workbook(document: Document) -> dict[str, Records]:
    from openpyxl import load_workbook
    from openpyxl.utils.escape import unescape

    def rows(sheet: Any) -> Records:
        sheet.reset_dimensions()  # some programs state them wrongly
        with damage_named(document, "workbook"):
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [_cell(unescape(v) if isinstance(v, str) else v) for v in row]

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
    open_package(document).close()  # which checks its size
    with damage_named(document, "workbook"):
        book = load_workbook(seekable(document), read_only=True, data_only=True)
    return {sheet.title: rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _parquet(document: Document) -> Records:
    from pyarrow.parquet import ParquetFile

    def objects(file: Any) -> Iterator[tuple[int, object]]:
        batches = file.iter_batches(batch_size=1024, use_threads=False)
        return enumerate(chain.from_iterable(batch.to_pylist() for batch in batches), 1)

    with damage_named(document, "Parquet file"), closing(seekable(document, held=False)) as stored:
        file = ParquetFile(stored, buffer_size=1 << 20, pre_buffer=False)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_expansion(document.size, sum(g.total_byte_size for g in groups), document.name)
        yield from _keyed(objects(file), document.name)


def _json_objects(
    document: Document, pieces: Iterator[str], by_lines: bool
) -> Iterator[tuple[int, object]]:
    """JSON Lines, which are streamed; or else one array, which may be within an object."""

    def parsed(text: str, line: int) -> Any:
        try:
            return json.loads(text, strict=False)
        except (ValueError, RecursionError) as error:
            line += getattr(error, "lineno", 1) - 1
            cause = f"malformed JSON: {getattr(error, 'msg', error)}"
            raise InputError(cause, document.name, line) from None

    def unwrapped(value: Any) -> list[object]:
        if isinstance(value, list):
            return value
        inner = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        return inner[0] if len(inner) == 1 else [value]

    if by_lines:
        lines = enumerate(_lines(pieces, document.name), 1)
        objects = ((n, parsed(line, n)) for n, line in lines if not _NOT_JSON.fullmatch(line))
        start = list(islice(objects, 2))
        if len(start) == 1 and document.suffix == ".json":
            return enumerate(unwrapped(start[0][1]), 1)
        return chain(start, objects)
    if document.size > MAX_DOCUMENT_BYTES:
        cause = f"JSON of over {MAX_DOCUMENT_BYTES:,} bytes; save it with an object on each line"
        raise InputError(cause, document.name)
    return enumerate(unwrapped(parsed("".join(pieces), 1)), 1)


def _flat(value: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, inner in value.items():
        if isinstance(inner, dict):
            flat |= _flat(inner, f"{prefix}{key}.")
        else:
            flat[prefix + key] = inner
    return flat


def _keyed(objects: Iterator[tuple[int, object]], name: str) -> Records:
    """Objects as rows, under a header of the first ones' keys. Inner keys are like `user.name`."""

    def flattened() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, value in objects:
            with suppress(RecursionError):
                if isinstance(value, dict):
                    yield number, _flat(value)
                    continue
            raise InputError("not a JSON object of names and values", name, number)

    rows = flattened()
    first = list(islice(rows, _OBJECTS_SAMPLED))
    keys = list(dict.fromkeys(key for _, row in first for key in row))
    yield 0, list(map(_cell, keys))
    for number, row in chain(first, rows):
        yield number, [_cell(row.get(key)) for key in keys]
