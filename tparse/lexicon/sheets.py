"""A sample of tokens in which a reader has written the right frames."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from typing import NamedTuple

from tparse.errors import InputError
from tparse.lexicon.entries import PARTS_OF_SPEECH, complements_of

COMPLEMENTS = ("NP", "PP", "PART", "AP", "VTOP", "VGP", "VBASEP", "SBAR")
CLAUSES = ("that", "zero", "wh", "if", "quote")

_NEEDED = ("text", "sentence", "index", "lemma", "checked")
_FRAME = re.compile(r"(\s*[^\s\[\]]+(\s*\[[^\[\]]+\])?)+\s*")


class Checked(NamedTuple):
    """A row that has been read. `frame` is the reader's, or None if it is no such word.

    `tokens` are the sentence as the sheet has it, in which the word is `tokens[place]`.
    """

    line: int
    text: str
    sentence: str
    index: int  # type: ignore[assignment]
    lemma: str
    pos: str
    voice: str
    frame: str | None
    tokens: list[str]
    place: int


def _frame(written: str, known: set[str]) -> str:
    """A frame in the lexicon's notation. Raises ValueError with the fault."""
    text = unicodedata.normalize("NFKC", written)
    if text.upper() == "INTRANS":
        return "INTRANS"
    if not _FRAME.fullmatch(text):
        raise ValueError("its brackets are not like those of PP[to]")
    parts = []
    for kind, word in ((k.upper(), w.strip().lower()) for k, w in complements_of(text)):
        if kind not in known:
            close = get_close_matches(kind, sorted({*known, "INTRANS", "NONE"} - {kind}), 1)
            hint = f" (did you mean {close[0].replace('NONE', 'none')}?)" if close else ""
            raise ValueError(f"{kind} is not a complement{hint}")
        if word and kind not in ("PP", "PART") and (kind != "SBAR" or word not in CLAUSES):
            raise ValueError(f"only PP and PART name a word, and SBAR one of {', '.join(CLAUSES)}")
        parts.append(f"{kind}[{word}]" if word else kind)
    return " ".join(parts)


def _checked(line: int, cells: dict[str, str], known: set[str]) -> Checked:
    written, frame = cells["checked"], None
    try:
        if written.lower() != "none":
            frame = _frame(written, known)
    except ValueError as error:
        choices = f"write INTRANS, some of {' '.join(COMPLEMENTS)}, or none"
        raise ValueError(f"{written!r} is no frame: {error}; {choices}") from None
    if not (index := re.fullmatch(r"(\d{1,9})([.,]0+)?", cells["index"])):
        raise ValueError(f"the index {cells['index']!r} is not a whole number")
    pos, voice = cells.get("pos", "").lower() or "verb", cells.get("voice", "").lower()
    if pos not in PARTS_OF_SPEECH:
        raise ValueError(f"the pos {pos!r} is not verb, noun or adjective")
    if pos == "verb" and voice not in ("active", "passive", ""):
        raise ValueError(f"the voice {voice!r} is not active or passive")
    # A cell that a spreadsheet would take for a formula is written with an apostrophe in front.
    before, word, after, lemma = (
        re.sub(r"^'(?=[-+=@])", "", cells.get(name, ""))
        for name in ("before", "word", "after", "lemma")
    )
    tokens = [*before.split(), word, *after.split()] if word else []
    place = cells["text"], cells["sentence"], int(index[1])
    voice = voice if pos == "verb" else ""
    return Checked(line, *place, lemma, pos, voice, frame, tokens, len(before.split()))


def is_checked_sheet(path: str | PathLike[str], encoding: str | None = None) -> bool:
    from tparse.corpus.tables import open_table

    try:
        open_table(path, ["checked"], encoding=encoding)
    except InputError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Sheet:
    path: str | PathLike[str]
    rows: list[Checked]
    n_blank: int


CheckedSheet = Sheet | str | PathLike[str]  # or its file


def read_sheet(path: str | PathLike[str], encoding: str | None = None) -> Sheet:
    from tparse.corpus.tables import read_table

    table, rows = read_table(path, _NEEDED, encoding=encoding), []
    # Another grammar has complements of its own, which the sheet's frames show.
    found = (kind for _, cells in table for kind, _ in complements_of(cells.get("frame", "")))
    known = {*COMPLEMENTS, *map(str.upper, found)} - {"INTRANS"}
    for line, cells in table:
        try:
            rows += [_checked(line, cells, known)] if cells["checked"] else []
        except ValueError as error:
            raise InputError(f"row {line}: {error}", path, line) from None
    if not rows:
        raise InputError("the column `checked` is empty; write each token's frame in it", path)
    return Sheet(path, rows, len(table) - len(rows))


def read_checked(path: str | PathLike[str], encoding: str | None = None) -> list[Checked]:
    """The rows that have been filled in."""
    return read_sheet(path, encoding).rows
