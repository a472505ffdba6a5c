"""Gathers the texts of every adapter into batches, and adds their sentences to a builder."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.prose.runs import Numbers, encoded
from tparse.corpus.formats.prose.sentences import Sentences, TooLong, find_sentences
from tparse.corpus.formats.prose.tokens import EDITION, GAP
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

_MARK_SPACING = 32  # sentences
_BATCH_CODES = 1_000_000  # most novels are one batch
_BATCH_PIECES = 20_000
_UNSETTLED = 2  # of a batch's last sentences, which the text after it may lengthen or join
_AT_SIGNS = re.compile(r"(?<!\S)@(?: @)+(?!\S)")  # as COCA blanks words


class Text(NamedTuple):
    """What an adapter yields. Its sentences are numbered from 1, or else on from those of the text
    before, if that has the same identifier."""

    identifier: str
    metadata: Mapping[str, str]
    paragraphs: Iterable[str]  # a blank line within one also ends a paragraph
    source: TextStream | None = None  # at whose `line` each paragraph starts, for messages
    genre: str = ""
    wrapped: bool = False  # `paragraphs` are runs of whole lines: only a blank line ends one
    lines: bool = False  # a line break ends a sentence too
    utterances: bool = False  # each paragraph is one sentence, whatever stops it holds


class _Piece(NamedTuple):
    """A paragraph or a run of lines, with the line breaks that come before it."""

    content: bytes
    text: Text
    serial: int  # the same for pieces whose sentences are numbered together
    place: int  # in code units, among the pieces of its source
    line: int | None  # at which `content` starts

    @property
    def end(self) -> int:
        return self.place + len(self.content) // 2

    def between(self, start: int, end: int) -> _Piece:
        first, last = max(start - self.place, 0), end - self.place
        passed = np.count_nonzero(np.frombuffer(self.content, "<u2", first) == ord("\n"))
        line = None if self.line is None else self.line + int(passed)
        content = self.content[2 * first : 2 * last]
        return _Piece(content, self.text, self.serial, self.place + first, line)


def _pieces(texts: Iterable[Text], edition: int) -> Iterator[_Piece]:
    place = 0
    for serial, (_, namesakes) in enumerate(groupby(texts, lambda text: text.identifier)):
        for text in namesakes:
            source, breaks = text.source, 2
            for paragraph in text.paragraphs:
                if edition > 2 and "@" in paragraph:
                    paragraph = _AT_SIGNS.sub(GAP, paragraph)
                content = encoded("\n" * breaks + paragraph)
                line = source.line - breaks if source and source.line else None
                yield _Piece(content, text, serial, place, line)
                breaks, place = 1 if text.wrapped else 2, place + len(content) // 2


def _within(pieces: Iterator[_Piece], spans: list[tuple[int, int]]) -> Iterator[_Piece]:
    """What lies in some spans, with a blank line after each. Nothing further is read."""
    piece = next(pieces)
    for start, end in spans:
        for piece in chain([piece], pieces):  # noqa: B020
            if piece.end > start:
                yield piece.between(start, end)
            if piece.end >= end:
                break
        yield piece._replace(content=encoded("\n\n"))


class _Splitter:
    """At work on one source."""

    def __init__(self, builder: CorpusBuilder, source: TextStream | None, edition: int) -> None:
        self._builder, self._source, self._edition = builder, source, edition
        self._n_sentences = 0
        self._last = (0, 0)  # the serial and the number of the last sentence

    def split(self, pieces: Iterable[_Piece]) -> None:
        batch, room = list[_Piece](), _BATCH_CODES
        for number, piece in enumerate(pieces, 1):
            batch.append(piece)
            room -= len(piece.content) // 2
            if room <= 0 or number % _BATCH_PIECES == 0:
                batch, room = self._split_batch(batch, _UNSETTLED), _BATCH_CODES
        self._split_batch(batch, 0)

    def _split_batch(self, pieces: list[_Piece], n_unsettled: int) -> list[_Piece]:
        """Add a batch's sentences, but for the last few, whose pieces are returned."""
        starts = np.cumsum([0, *(len(piece.content) // 2 for piece in pieces)])[:-1]
        found = self._find(pieces, starts)
        owners = np.searchsorted(starts, found.places, "right") - 1
        places = found.places + ([piece.place for piece in pieces] - starts)[owners]
        n = max(len(owners) - n_unsettled, 0)
        if n:
            self._add(found, pieces, owners[:n])
        if self._source:
            marks = places[-self._n_sentences % _MARK_SPACING : n : _MARK_SPACING]
            self._source.marks += marks.tolist()
        self._n_sentences += n
        if n == len(owners):
            return []
        first, *rest = pieces[owners[n] :]
        return [first.between(int(places[n]), first.end), *rest]

    def _find(self, pieces: list[_Piece], starts: Numbers) -> Sentences:
        codes = np.frombuffer(b"".join([piece.content for piece in pieces]), "<u2")
        lines = np.array([piece.text.lines for piece in pieces], bool)
        whole = np.array([piece.text.utterances for piece in pieces], bool)
        try:
            return find_sentences(codes, starts, lines, whole, self._builder, self._edition)
        except TooLong as error:
            cause, place = error.args
        owner = np.searchsorted(starts, place, "right") - 1
        piece = pieces[owner]
        line = piece.between(piece.place + int(place - starts[owner]), piece.end).line
        raise InputError(cause, self._source.document.name if self._source else None, line)

    def _add(self, found: Sentences, pieces: list[_Piece], owners: Numbers) -> None:
        """Add the first sentences found, given the piece in which each starts."""
        used, sentence_piece = np.unique(owners, return_inverse=True)
        pieces = [pieces[piece] for piece in used.tolist()]
        serials = np.array([piece.serial for piece in pieces])[sentence_piece]
        numbers = np.arange(1, len(serials) + 1) - np.searchsorted(serials, serials)
        numbers[serials == self._last[0]] += self._last[1]
        self._last = (serials[-1], numbers[-1])
        self._builder.add_texts(
            found.types[: found.offsets[len(owners)]],
            np.diff(found.offsets[: len(owners) + 1]),
            [(piece.text.identifier, piece.text.genre, piece.text.metadata) for piece in pieces],
            sentence_piece,
            numbers,
        )


def split_prose(texts: Iterable[Text], builder: CorpusBuilder, edition: int = EDITION) -> None:
    """Add the sentences of one file's texts, be they long or many, to a builder.

    Their source is left with `marks`, by which `pick_sentences` finds a sentence again.
    """
    texts = iter(texts)
    if first := next(texts, None):
        source, pieces = first.source, _pieces(chain([first], texts), edition)
        if source and source.spans:
            pieces = _within(pieces, source.spans)
        _Splitter(builder, source, edition).split(pieces)


def pick_sentences(
    read: Callable[[Iterable[TextStream], CorpusBuilder], None],
    text: TextStream,
    wanted: list[int],
    builder: CorpusBuilder,
) -> dict[int, list[str]] | None:
    """Some sentences of a file, counted from 0, given the `marks` that `read` once left on it.

    Only the sentences near them are cut. If the file has no marks, the answer is None. A
    builder that serves for many files learns the common words only once.
    """
    if not text.marks or not wanted:
        return None
    stretches = sorted({sentence // _MARK_SPACING for sentence in wanted})
    marks = [*text.marks, sys.maxsize]
    builder.clear()
    read([replace(text, marks=[], spans=[(marks[s], marks[s + 1]) for s in stretches])], builder)
    types, offsets = list(builder.types), np.cumsum([0, *builder.lengths])
    picked = {}
    for sentence in wanted:
        stretch, further = divmod(sentence, _MARK_SPACING)
        row = stretches.index(stretch) * _MARK_SPACING + further
        own = builder.token_type[offsets[row] : offsets[row + 1]]
        picked[sentence] = [types[number][0] for number in own]
    return picked
