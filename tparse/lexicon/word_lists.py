"""Reads a list of words, as someone typed it or a spreadsheet saved it."""

from __future__ import annotations

import re
import unicodedata

from tparse.corpus.files import Source
from tparse.corpus.tables import read_rows
from tparse.errors import InputError

_HEADER = re.compile(r"(verb|lemma|word)s?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error
_TITLE_ROWS = 6
_BULLET = re.compile(r"^(?:[-*•]|\d+[.)]) +")


def _clean(cell: str) -> str:
    visible = "".join(char for char in cell if unicodedata.category(char) != "Cf")
    text = _BULLET.sub("", " ".join(unicodedata.normalize("NFKC", visible).split()))
    return text.strip("“”").partition(" #")[0]


def read_word_list(path: Source, encoding: str | None = None) -> list[str]:
    """The column headed `verb`, `lemma` or `word`; or else a single row; or else the first column.

    Empty rows and comments are passed over.
    """
    table = (cells for _, cells in read_rows(path, encoding=encoding))
    rows = [c for row in table if not _COMMENT.match(row[0]) and any(c := list(map(_clean, row)))]
    # A table may have titles above its header. In a plain list, `word` further down is a verb.
    headers = (at for at, row in enumerate(rows[:_TITLE_ROWS]) if not at or len(row) > 1)
    for at in headers:
        if named := [place for place, name in enumerate(rows[at]) if _HEADER.fullmatch(name)]:
            column = min(named, key=lambda place: rows[at][place].lower().startswith("word"))
            words = [row[column] for row in rows[at:] if row != rows[at] and len(row) > column]
            break
    else:
        firsts = (next((cell for cell in row if cell and not cell.isdecimal()), "") for row in rows)
        words = rows[0] if len(rows) == 1 else list(firsts)
    if words := list(filter(None, words)):
        return words
    raise InputError("there are no words in this list", path)
