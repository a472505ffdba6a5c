"""Finds the sentences of a batch of text, with no Python step for a token.

What is found from the start of any sentence on does not depend on what came before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tparse.corpus.builder import check_token
from tparse.corpus.formats.prose.runs import Numbers, Runs, decoded, ranges, runs_of, table_of
from tparse.corpus.formats.prose.shapes import analyse_all
from tparse.corpus.formats.prose.tokens import (
    CLOSING,
    EITHER,
    OPENING,
    SPEAKER_TOKENS,
    names_speaker,
    rules_of,
)
from tparse.corpus.limits import MAX_SENTENCE_TOKENS, MAX_TOKEN_CHARACTERS
from tparse.errors import InputError

_IN_CHUNK = ~table_of(filter(str.isspace, map(chr, range(0x3001))))
_MOST_MARKS = 3  # in a row, between a stop and the next sentence


class TooLong(Exception):
    """Its arguments are the cause, and the place in the batch."""


class Sentences(NamedTuple):
    forms: list[str]  # in order of first appearance
    tokens: Numbers  # indices into `forms`
    offsets: Numbers  # [sentence + 1], into the tokens
    places: Numbers  # [sentence], where it starts in the batch


def _check_chunks(codes: Numbers, chunks: Runs) -> None:
    for chunk in np.flatnonzero(chunks.ends - chunks.starts > MAX_TOKEN_CHARACTERS):
        try:
            check_token(decoded(codes[chunks.starts[chunk] : chunks.ends[chunk]]))
        except InputError as error:
            raise TooLong(error.cause, chunks.starts[chunk]) from None


def _see_through_marks(ends: Numbers, starts: Numbers, sides: Numbers, breaks: Numbers) -> None:
    """A mark that stands alone goes with the chunk before it if it closes, or else the one after.

    A straight quotation mark closes if one has opened since the last stop.
    """
    if len(straight := np.flatnonzero(sides == EITHER)):
        stretches = np.cumsum(breaks[:-1]) + np.r_[0, 0, np.cumsum(ends > 0)][:-2]
        opened = None
        for chunk, stretch in zip(straight.tolist(), stretches[straight].tolist(), strict=True):
            sides[chunk], opened = (CLOSING, None) if opened == stretch else (OPENING, stretch)
    closing = np.flatnonzero((sides == CLOSING) & ~breaks[:-1])
    opening = np.flatnonzero((sides == OPENING) & ~breaks[1:])
    for _ in range(_MOST_MARKS):
        ends[closing], starts[opening] = ends[closing - 1], starts[opening + 1]


def _speakers(found: Sentences, quotes: frozenset[str]) -> list[int]:
    """The sentences that only name the speaker of a question or a cry before them."""
    forms, tokens, offsets = np.array(found.forms, object), found.tokens, found.offsets
    later = np.flatnonzero(np.diff(offsets)[:-1] > 1) + 1
    marks = forms[tokens[offsets[later] - 2]]
    return [
        sentence
        for sentence in later[(marks == "?") | (marks == "!")].tolist()
        for start, end in [offsets[sentence : sentence + 2].tolist()]
        if forms[tokens[start - 1]] in quotes
        and names_speaker(forms[tokens[start : min(end, start + SPEAKER_TOKENS)]].tolist())
    ]


def find_sentences(
    codes: Numbers, pieces: Numbers, lines: Numbers, whole: Numbers, edition: int
) -> Sentences:
    """Cut some text, which is made of pieces that start at the places in `pieces`.

    A blank line ends a sentence. So does any line break in a piece for which `lines` is true, and
    nothing else in one for which `whole` is.
    """
    chunks = runs_of(codes, _IN_CHUNK.take(codes))
    if not len(chunks.kinds):
        return Sentences([], chunks.kinds, np.zeros(1, int), chunks.kinds)
    _check_chunks(codes, chunks)
    kinds = analyse_all(chunks.spelled, edition)
    lengths, ends, starts, sides = (facts.take(chunks.kinds) for facts in kinds[2:])
    firsts = (np.cumsum(kinds.lengths, dtype=np.int32) - kinds.lengths).take(chunks.kinds)
    tokens = kinds.tokens.take(ranges(firsts, lengths))

    newlines = np.flatnonzero(codes == ord("\n")).astype(np.int32)
    following = np.searchsorted(chunks.starts, newlines)
    in_lines = lines[np.searchsorted(pieces, newlines, "right") - 1]
    breaks = np.zeros(len(lengths) + 1, bool)  # before each chunk, and after the last
    breaks[following[in_lines | (np.diff(following, prepend=-1) == 0)]] = breaks[[0, -1]] = True
    _see_through_marks(ends, starts, sides, breaks)
    stops = np.flatnonzero(ends[:-1] + starts[1:] >= 3) + 1
    stops = stops[~whole[np.searchsorted(pieces, chunks.starts[stops], "right") - 1]]
    cuts = breaks.copy()
    cuts[stops] = True

    openings = np.flatnonzero(cuts[:-1])
    sizes = np.add.reduceat(lengths, openings)
    openings, offsets = openings[sizes > 0], np.r_[0, np.cumsum(sizes[sizes > 0])]
    found = Sentences(kinds.forms, tokens, offsets, chunks.starts[openings])
    if edition > 1:
        joined = [s for s in _speakers(found, rules_of(edition).quotes) if not breaks[openings[s]]]
        found = Sentences(*found[:2], np.delete(offsets, joined), np.delete(found.places, joined))
    for place in found.places[np.diff(found.offsets) > MAX_SENTENCE_TOKENS]:
        cause = (
            f"a sentence of over {MAX_SENTENCE_TOKENS:,} tokens; if each line is one, add --lines"
        )
        raise TooLong(cause, place)
    return found
