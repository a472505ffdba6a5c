"""A user's table with a row for each text, and the matching of its rows to a corpus's texts."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from tparse.errors import InputError

log = logging.getLogger(__name__)

Row = dict[str, str]

_KEY_NAME = re.compile(r"(text|file|doc(ument)?|xml)?[ _:-]?(id(entifier)?|name|path)?", re.I)
_SUFFIX = re.compile(r"\.[a-z][a-z0-9]{0,7}$")


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few, for a message."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + rest


def loosely(name: str) -> str:
    """An identifier less what typing or a spreadsheet may change: its case, and a number's form."""
    name = unicodedata.normalize("NFC", " ".join(name.split())).casefold().replace("\\", "/")
    name = name.removeprefix("'")  # which keeps a cell from being a formula or a number
    if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", name):
        return re.sub(r"\D", "", name)
    return whole[1] if (whole := re.fullmatch(r"0*(\d+)(\.0+)?", name)) else name


def _spellings(path: str) -> list[str]:
    """A path and its shorter forms, the fullest first: less suffixes, and less leading folders."""
    steps = loosely(path).split("/")
    found = []
    for start in range(len(steps)):
        name = "/".join(steps[start:])
        stem = _SUFFIX.sub("", name)
        found += [name, stem, _SUFFIX.sub("", stem)]
    return list(dict.fromkeys(map(loosely, found)))


class _Index:
    """Finds the parts that a cell names: by their text's identifier, or else by their file."""

    def __init__(self, parts: Sequence[Row]) -> None:
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._loose: dict[str, list[int]] = defaultdict(list)
        self._files: dict[str, list[int]] = defaultdict(list)
        in_file: dict[str, list[int]] = defaultdict(list)
        self.paths = ["/".join(filter(None, map(part.get, ("folder", "file")))) for part in parts]
        for number, part in enumerate(parts):
            self._exact[part["text"]].append(number)
            self._loose[loosely(part["text"])].append(number)
            in_file[self.paths[number]].append(number)
        for path, numbers in in_file.items():
            for name in _spellings(path):
                self._files[name] += numbers

    def find(self, cell: str) -> list[int]:
        if not cell or cell in self._exact:
            return self._exact.get(cell, []) if cell else []
        places = (
            index.get(name) for name in _spellings(cell) for index in (self._loose, self._files)
        )
        return next(filter(None, places), [])


class TextSheet(NamedTuple):
    path: Path
    rows: dict[int, Row]  # by line

    def _keys(self, index: _Index) -> dict[int, str]:
        """Each row's cell in the column that names most texts, after its folder if it has one."""
        columns = {
            name: {line: row[name] for line, row in self.rows.items()}
            for name in next(iter(self.rows.values()))
        }
        if folders := next((columns[name] for name in columns if name.lower() == "folder"), None):
            for name, cells in list(columns.items()):
                columns[f"{name} "] = {line: f"{folders[line]}/{cells[line]}" for line in cells}

        def merit(name: str) -> tuple[bool, int]:
            firsts = {
                found[0] for cell in set(columns[name].values()) if (found := index.find(cell))
            }
            # A column of ages can name numbered texts by chance, so a heading counts for more.
            return bool(firsts and _KEY_NAME.fullmatch(name.strip())), len(firsts)

        merits = {name: merit(name) for name in columns}
        most = max(count for _, count in merits.values())
        fit = [name for name in columns if 2 * merits[name][1] >= most]
        return columns[max(fit, key=merits.__getitem__)]

    def match(self, parts: Sequence[Row], is_quiet: bool = False) -> list[Row]:
        """The cells for each part. Texts without a row, and rows without a text, are reported."""
        index = _Index(parts)
        lines: dict[int, int] = {}  # by part
        spare = []
        for line, key in self._keys(index).items():
            found = index.find(key)
            texts = {index.paths[part]: parts[part]["text"] for part in found}
            if len(set(texts.values())) > 1:
                cause = f"{key!r} could be any of the texts {listed(texts.values())}"
                raise InputError(cause, self.path, line)
            for part in found:
                if self.rows[earlier := lines.setdefault(part, line)] != self.rows[line]:
                    cause = f"the text {parts[part]['text']!r} has another row, on line {earlier}"
                    raise InputError(cause, self.path, line)
            if not found:
                spare.append(f"{key or 'no name'} (line {line})")
        bare = list(dict.fromkeys(p["text"] for n, p in enumerate(parts) if n not in lines))
        if not lines:
            cause = (
                f"no column has the identifiers or file names of the texts, such as {listed(bare)}"
            )
            raise InputError(cause, self.path)
        for names, what in ((bare, "texts without a row"), (spare, "rows without a text")):
            if names and not is_quiet:
                log.warning("%s: %s (%s): %s", self.path, what, f"{len(names):,}", listed(names))
        return [self.rows[lines[part]] if part in lines else {} for part in range(len(parts))]


def read_text_sheet(path: str | PathLike[str], encoding: str | None = None) -> TextSheet:
    from tparse.corpus.tables import open_table, read_table

    table = read_table(path, encoding=encoding)
    if not table:
        raise InputError("there are no rows below the header", path)
    names = list(filter(None, open_table(path, encoding=encoding).header))
    rows = {line: {name: cells[name.lower()] for name in names} for line, cells in table}
    return TextSheet(Path(path), rows)
