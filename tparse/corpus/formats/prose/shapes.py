"""Applies the rules to many chunks at once.

Most words are all alike to the rules. A chunk's *shape* has a slot in place of each such word, so
`“Well,` and `“Mary,` have one shape. A novel has a few hundred, and only they meet the rules.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tparse.corpus.formats.prose.runs import SPACE, Numbers, codes_of, ranges, runs_of, table_of
from tparse.corpus.formats.prose.tokens import APOSTROPHES, NAMED_WORDS, analyse

_SLOT, _CAPITAL_SLOT = "\t", "\v"  # white space, which no chunk holds
_IS_APOSTROPHE = table_of(APOSTROPHES)
# Whatever may be part of a word. To take in too much costs only time.
_IN_WORD = table_of(re.findall(r"\w", "".join(map(chr, range(128)))))
_IN_WORD[0x80:0x2000] = _IN_WORD[0x2070:] = True


class Analyses(NamedTuple):
    """What `analyse` says of each of some chunks."""

    forms: list[str]  # of the tokens, in order of first appearance
    tokens: Numbers  # of one chunk after another, as indices into `forms`
    lengths: Numbers  # [chunk]
    ends: Numbers  # [chunk]
    starts: Numbers  # [chunk]
    sides: Numbers  # [chunk]


@lru_cache(1 << 16)
def _analyse_shape(shape: str, edition: int) -> tuple[str, tuple[int, int, int, int]]:
    """Its tokens, with `%s` for each slot; their number; and the rest of its analysis."""
    tail = "q" * (shape.count("q") + 1)  # so the word that fills the slots is nowhere else in it
    chunk = analyse(shape.replace(_SLOT, "z" + tail).replace(_CAPITAL_SLOT, "Z" + tail), edition)
    template = " ".join(chunk.tokens).replace("%", "%%")
    template = template.replace("z" + tail, "%s").replace("Z" + tail, "%s")
    return template, (len(chunk.tokens), chunk.ends, chunk.starts, chunk.side)


def _shapes_of(codes: Numbers) -> tuple[Numbers, tuple[str, ...]]:
    """The shapes of some chunks, and the words that go in their slots."""
    words = runs_of(codes, _IN_WORD.take(codes))
    strings = words.strings()
    ordinary = [
        word.isalpha() and word.isascii() and word.lower() not in NAMED_WORDS for word in strings
    ]
    slotted = np.array(ordinary, bool)[words.kinds] & (words.ends - words.starts > 1)
    slotted &= ~(_IS_APOSTROPHE[codes[words.ends]] & (codes[words.ends - 1] | 32 == ord("n")))
    if len(ats := np.flatnonzero(codes == ord("@"))):  # in an address, lengths matter
        chunk = np.cumsum(codes == SPACE)
        slotted &= ~np.isin(chunk[words.starts], chunk[ats])
    starts, ends = words.starts[slotted], words.ends[slotted]
    shapes = codes.copy()
    shapes[starts] = np.where(codes[starts] < ord("a"), ord(_CAPITAL_SLOT), ord(_SLOT))
    shapes = np.delete(shapes, ranges(starts + 1, ends - starts - 1))
    return shapes, tuple(np.array(strings, object)[words.kinds[slotted]].tolist())


def analyse_all(codes: Numbers, edition: int) -> Analyses:
    """Analyse some chunks, each of which is followed by a space."""
    codes, words = _shapes_of(codes)
    shapes = runs_of(codes, codes != SPACE)
    templates, facts = zip(*(_analyse_shape(s, edition) for s in shapes.strings()), strict=True)
    codes = codes_of(" ".join(np.array(templates, object)[shapes.kinds].tolist()) % words)
    tokens = runs_of(codes, codes != SPACE)
    return Analyses(tokens.strings(), tokens.kinds, *np.array(facts).take(shapes.kinds, 0).T)
