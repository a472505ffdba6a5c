"""Mapping tables: ordered rules that give a token a C5 tag by its tag, word and neighbours."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tparse.corpus.files import Source
from tparse.corpus.tables import read_table
from tparse.errors import InputError

C5_TAGS = tuple(
    """AJ0 AJC AJS AT0 AV0 AVP AVQ CJC CJS CJT CRD DPS DT0 DTQ EX0 GAP ITJ NN0 NN1 NN2 NP0 ORD PNI
    PNP PNQ PNX POS PRF PRP PUL PUN PUQ PUR TO0 UNC VBB VBD VBG VBI VBN VBZ VDB VDD VDG VDI VDN VDZ
    VHB VHD VHG VHI VHN VHZ VM0 VVB VVD VVG VVI VVN VVZ XX0 ZZ0""".split()  # noqa: SIM905
)

_BROWN_MARKS = re.compile(r"(?<=.)-(?:TL|HL|NC)\b")
_DITTO = re.compile(r"([A-Z]{2,}\d?)([2-9])([1-9])")
_WILDCARD = re.compile(r"(?<!\\)\*")


def is_c5(tag: str) -> bool:
    return all(part in C5_TAGS for part in tag.split("-"))


def plain_tag(tag: str) -> str:
    """A tag as tables list it: upper case, less Brown's and CLAWS's marks and any second choice."""
    first = tag.partition("_")[0] if tag.islower() else tag  # COCA's vvd_vvn
    tag = _BROWN_MARKS.sub("", first.upper()).partition("|")[0].rstrip("%@") or tag
    if ditto := _DITTO.fullmatch(tag):  # II32 is word 2 of a preposition of 3 words
        return ditto[1] if ditto[2] == ditto[3] or tag[0] in "NJ" else "RR"
    return tag


class Choice:
    """Some strings, in which `*` stands for any run of characters and `\\*` for a star."""

    def __init__(self, options: Iterable[str]) -> None:
        split = [[part.replace("\\*", "*") for part in _WILDCARD.split(o)] for o in options]
        self.literals = {parts[0] for parts in split if len(parts) == 1}
        wild = [".*".join(map(re.escape, parts)) for parts in split if len(parts) > 1]
        self.pattern = re.compile("|".join(wild)) if wild else None

    def __contains__(self, text: str) -> bool:
        return text in self.literals or bool(self.pattern and self.pattern.fullmatch(text))


class Neighbour(NamedTuple):
    """One token of a rule's context, or with `repeats` as many as there are."""

    tags: Choice
    words: Choice
    repeats: bool


@dataclass(frozen=True)
class Rule:
    tags: Choice
    words: Choice | None
    before: list[Neighbour]  # the nearest first
    after: list[Neighbour]
    c5: str


def mixes_classes(tags: str) -> bool:
    """Whether a choice of tags spans classes of word, as NN1-VVG does, and so has two lemmas."""
    return len({tag[:1] for tag in tags.split("-")}) > 1


def plain_word(form: str) -> str:
    return unicodedata.normalize("NFC", form.lower()).replace("’", "'")


def _neighbours(cell: str) -> list[Neighbour]:
    neighbours = []
    for item in cell.split():
        repeats = len(item) > 2 and item[0] + item[-1] == "()"
        options = (item[1:-1] if repeats else item).split("|")
        words = Choice(plain_word(option) for option in options if option == option.lower())
        tags = Choice(option for option in options if option == option.upper())
        neighbours.append(Neighbour(tags, words, repeats))
    return neighbours


def read_rules(path: Source) -> list[Rule]:
    rules = []
    for line, cells in read_table(path, ["tag", "c5"]):
        if unknown := cells.keys() - {"tag", "word", "before", "after", "c5", "note", ""}:
            cause = f"unknown column {min(unknown)!r}; use tag, word, before, after, c5 and note"
            raise InputError(cause, path)
        if not cells["tag"]:
            raise InputError("a row with no tag", path, line)
        if not is_c5(c5 := cells["c5"].upper()):
            raise InputError(f"{c5!r} is not a C5 tag, or several joined by hyphens", path, line)
        words = plain_word(cells.get("word", "")).split()
        before, after = (_neighbours(cells.get(side, "")) for side in ("before", "after"))
        tags = Choice(cells["tag"].upper().split())
        rules.append(Rule(tags, Choice(words) if words else None, before[::-1], after, c5))
    return rules


@cache
def bundled_rules(name: str) -> list[Rule]:
    return read_rules(Path(__file__).with_name(f"{name}.tsv"))
