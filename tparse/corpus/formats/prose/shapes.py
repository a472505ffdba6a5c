"""Applies the rules to many chunks at once.

Most words are all alike to the rules. A chunk's *shape* has a slot in place of each such word, so
`“Well,` and `“Mary,` have one shape. A novel has a few hundred, and only they meet the rules.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from string import ascii_letters
from typing import NamedTuple

import numpy as np

from tparse.corpus.formats.keys import bytes_at, masks_for
from tparse.corpus.formats.prose.runs import (
    SPACE,
    Numbers,
    codes_of,
    edges_of,
    ranges,
    runs_of,
    table_of,
)
from tparse.corpus.formats.prose.tokens import APOSTROPHES, NAMED_WORDS, STARTERS, analyse

_SLOT, _CAPITAL_SLOT = "\t", "\v"  # white space, which no chunk holds
_IS_APOSTROPHE, _IS_LETTER = table_of(APOSTROPHES), table_of(ascii_letters)
# Whatever may be part of a word. To take in too much costs only time.
_IN_WORD = table_of(re.findall(r"\w", "".join(map(chr, range(128)))))
_IN_WORD[0x80:0x2000] = _IN_WORD[0x2070:] = True
_LONGEST_NAMED = 8  # letters
_MASKS = masks_for(_LONGEST_NAMED)
_LOWER = np.frombuffer(b" " * _LONGEST_NAMED, np.uint64)


def _keys_of(words: Iterable[str]) -> Numbers:
    return np.array(list(words), f"S{_LONGEST_NAMED}").view(np.uint64)


_NAMED, _STARTERS = _keys_of(NAMED_WORDS) | _LOWER, _keys_of(STARTERS)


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
    """Its tokens, each with a space after it; their number; and the rest of its analysis."""
    tail = "q" * (shape.count("q") + 1)  # so the word that fills the slots is nowhere else in it
    chunk = analyse(shape.replace(_SLOT, "z" + tail).replace(_CAPITAL_SLOT, "Z" + tail), edition)
    template = " ".join([*chunk.tokens, ""]).replace("z" + tail, _SLOT).replace("Z" + tail, _SLOT)
    return template, (len(chunk.tokens), chunk.ends, chunk.starts, chunk.side)


def _ordinary_words(codes: Numbers) -> tuple[Numbers, Numbers]:
    """The starts and lengths of the words that go in slots."""
    starts, ends = edges_of(_IS_LETTER.take(codes)).reshape(-1, 2).T
    lengths, after = ends - starts, codes[ends]
    narrow = np.pad(codes.astype(np.uint8), (0, _LONGEST_NAMED))
    keys = bytes_at(narrow, starts, lengths, _MASKS)[:, 0]
    is_odd = (lengths == 1) | _IN_WORD[codes[starts - 1]] | _IN_WORD[after]
    is_odd |= _IS_APOSTROPHE[after] & (codes[ends - 1] | 32 == ord("n"))
    is_odd |= np.isin(keys | _LOWER, _NAMED) | np.isin(keys, _STARTERS)
    if len(ats := np.flatnonzero(codes == ord("@"))):  # in an address, lengths matter
        chunk = np.cumsum(codes == SPACE)
        is_odd |= np.isin(chunk[starts], chunk[ats])
    return starts[~is_odd], lengths[~is_odd]


def analyse_all(codes: Numbers, edition: int) -> Analyses:
    """Analyse some chunks, each of which is followed by a space."""
    starts, lengths = _ordinary_words(codes)
    letters, slotted, is_kept = ranges(starts, lengths), codes.copy(), np.ones(len(codes), bool)
    slotted[starts] = np.where(codes[starts] < ord("a"), ord(_CAPITAL_SLOT), ord(_SLOT))
    is_kept[letters], is_kept[starts] = False, True
    shapes = runs_of(slotted[is_kept])
    templates, facts = zip(*(_analyse_shape(s, edition) for s in shapes.strings()), strict=True)

    cut = codes_of("".join(np.array(templates, object)[shapes.kinds].tolist()))
    widths = np.ones(len(cut), np.intp)
    widths[cut == ord(_SLOT)] = lengths
    cut = cut.repeat(widths)
    cut[cut == ord(_SLOT)] = codes.take(letters)
    tokens = runs_of(cut)
    return Analyses(tokens.strings(), tokens.kinds, *np.array(facts).take(shapes.kinds, 0).T)
