"""What the elements and attributes of each edition mean."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from tparse.corpus.builder import CorpusBuilder, gap
from tparse.corpus.tables import read_table
from tparse.errors import InputError

WORDS = ("w", "c")
GAPS = ("gap", "unclear")

_TRUE_LEMMAS = {
    (row["form"], row["tag"]): row["lemma"]
    for _, row in read_table(Path(__file__).with_name("contractions.tsv"))
}

# A word's characters, tag and lemma, as the file has them.
Spelling = tuple[str, str | None, str | None]
UNCLEAR_WORD = "--UNCLEARWORD"


class Edition(NamedTuple):
    """The names of an edition's elements and attributes, and its genre if it has only one."""

    text: str
    sentence: str
    tag: str
    lemma: str
    genre: str

    def type_of(self, builder: CorpusBuilder, spelling: Spelling) -> int | None:
        """The type of a word, or None if it is empty."""
        written, tag, lemma = spelling
        form = " ".join(written.split())
        if not form:
            return None
        if tag is None:
            raise InputError(f"the word {form[:40]!r} has no {self.tag} attribute")
        if form == UNCLEAR_WORD:
            return builder.type_of(*gap("unclear"))
        tag = tag.strip().upper()
        if tag.startswith(("PU", "Y")):
            lemma = form
        lemma = _TRUE_LEMMAS.get((form.lower(), tag[:2]), lemma or "")
        return builder.type_of(form, tag, " ".join(lemma.split()))


BNC = Edition("bncDoc", "s", "c5", "hw", genre="")
BNC2014 = Edition("text", "u", "pos", "lemma", genre="S conv")
EDITIONS = {"bnc": BNC, "bnc2014": BNC2014}
