"""Finds the sentences of a batch of text, with no Python step for a token.

What is found from the start of any sentence on does not depend on what came before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tparse.corpus.builder import CorpusBuilder, check_token
from tparse.corpus.formats.prose.runs import Numbers, decoded, ranges
from tparse.corpus.formats.prose.tokens import (
    CLOSING,
    EITHER,
    OPENING,
    SPEAKER_TOKENS,
    names_speaker,
    rules_of,
)
from tparse.corpus.formats.prose.vocabulary import Chunks, chunks_of, vocabulary_of
from tparse.corpus.limits import MAX_SENTENCE_TOKENS, MAX_TOKEN_CHARACTERS
from tparse.errors import InputError

_MOST_MARKS = 3  # in a row, between a stop and the next sentence


class TooLong(Exception):
    """Its arguments are the cause, and the place in the batch."""


class Sentences(NamedTuple):
    types: Numbers  # [token], the builder's
    offsets: Numbers  # [sentence + 1], into the tokens
    places: Numbers  # [sentence], where it starts in the batch


def _check_chunks(codes: Numbers, chunks: Chunks) -> None:
    for chunk in np.flatnonzero(chunks.ends - chunks.starts > MAX_TOKEN_CHARACTERS):
        try:
            check_token(decoded(codes[chunks.starts[chunk] : chunks.ends[chunk]]))
        except InputError as error:
            raise TooLong(error.cause, chunks.starts[chunk]) from None


def _see_through_marks(
    ends: Numbers, starts: Numbers, marks: Numbers, sides: Numbers, breaks: Numbers
) -> None:
    """A mark that stands alone goes with the chunk before it if it closes, or else the one after.

    A straight quotation mark closes if one has opened since the last stop.
    """
    straight, opened = np.flatnonzero(sides == EITHER), None
    paragraphs = np.searchsorted(np.flatnonzero(breaks), marks[straight], "right")
    # The stretches between stops, as a mark would see them if it closed, and if it opened.
    stretches = paragraphs + np.searchsorted(np.flatnonzero(ends > 0), marks[straight] - [[1], [0]])
    for mark, closed, begun in zip(straight.tolist(), *stretches.tolist(), strict=True):
        sides[mark], opened = (CLOSING, None) if opened == closed else (OPENING, begun)
    closing = marks[(sides == CLOSING) & ~breaks[marks]]
    opening = marks[(sides == OPENING) & ~breaks[marks + 1]]
    for _ in range(_MOST_MARKS):
        ends[closing], starts[opening] = ends[closing - 1], starts[opening + 1]


def _speakers(
    forms: list[str], tokens: Numbers, offsets: Numbers, later: Numbers, edition: int
) -> list[int]:
    """Those of the `later` sentences, which follow a question or a cry, that name its speaker."""
    quotes, found = rules_of(edition).quotes, []
    ends = np.minimum(offsets[later + 1], offsets[later] + SPEAKER_TOKENS)
    for sentence, start, end in np.column_stack([later, offsets[later], ends]).tolist():
        quote, *first = map(forms.__getitem__, tokens[start - 1 : end].tolist())
        if quote in quotes and names_speaker(first):
            found.append(sentence)
    return found


def find_sentences(
    codes: Numbers,
    pieces: Numbers,
    lines: Numbers,
    whole: Numbers,
    builder: CorpusBuilder,
    edition: int,
) -> Sentences:
    """Cut some text, which is made of pieces that start at the places in `pieces`.

    A blank line ends a sentence. So does any line break in a piece for which `lines` is true, and
    nothing else in one for which `whole` is.
    """
    chunks, known = chunks_of(codes), vocabulary_of(builder, edition)
    if not len(chunks.starts):
        return Sentences(chunks.starts, np.zeros(1, int), chunks.starts)
    _check_chunks(codes, chunks)
    facts = known.facts_of(codes, chunks, builder)
    lengths, ends, starts, sides = (
        facts[name].copy() for name in ("length", "ends", "starts", "side")
    )
    tokens = ranges(facts["first"], lengths)

    newlines = np.flatnonzero(codes == ord("\n"))
    following = np.searchsorted(chunks.starts, newlines)
    in_lines = lines[np.searchsorted(pieces, newlines, "right") - 1]
    breaks = np.zeros(len(lengths) + 1, bool)  # before each chunk, and after the last
    breaks[following[in_lines | (np.diff(following, prepend=-1) == 0)]] = breaks[[0, -1]] = True
    if len(marks := np.flatnonzero(sides > 0)):
        _see_through_marks(ends, starts, marks, sides[marks], breaks)
    stops = np.flatnonzero(ends[:-1] + starts[1:] >= 3) + 1
    stops = stops[~whole[np.searchsorted(pieces, chunks.starts[stops], "right") - 1]]
    cuts = breaks.copy()
    cuts[stops] = True

    openings = np.flatnonzero(cuts[:-1])
    sizes = np.add.reduceat(lengths, openings)
    openings, offsets = openings[sizes > 0], np.r_[0, np.cumsum(sizes[sizes > 0])]
    types = np.frombuffer(known.types, "i").take(tokens)
    if edition > 1:
        later = np.flatnonzero(~breaks[openings[1:]] & (np.diff(offsets)[:-1] > 1)) + 1
        cries = [builder.types.get((mark, "", ""), -1) for mark in "?!"]
        later = later[np.isin(types[offsets[later] - 2], cries)]
        joined = _speakers(known.forms, tokens, offsets, later, edition)
        openings, offsets = np.delete(openings, joined), np.delete(offsets, joined)
    found = Sentences(types, offsets, chunks.starts[openings])
    for place in found.places[np.diff(found.offsets) > MAX_SENTENCE_TOKENS]:
        cause = (
            f"a sentence of over {MAX_SENTENCE_TOKENS:,} tokens; if each line is one, add --lines"
        )
        raise TooLong(cause, place)
    return found
