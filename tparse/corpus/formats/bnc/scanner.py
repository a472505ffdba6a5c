"""Reads regular BNC XML by array operations on the numbers of its items.

Nesting, sentences, multiwords and gaps are all found without a loop over words. Anything that is
not covered here, every error included, leaves the file to the parser.
"""

from __future__ import annotations

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from tparse.corpus.arrays import Array, numbered
from tparse.corpus.builder import CorpusBuilder, gap
from tparse.corpus.decoding import is_utf8
from tparse.corpus.formats.bnc.editions import Edition
from tparse.corpus.formats.bnc.header import TURN_ELEMENT, WITH_CONTENT, Header
from tparse.corpus.formats.bnc.items import (
    COMMENT,
    EMPTY_WORD,
    GAP,
    HEADER,
    MULTIWORD,
    SENTENCE,
    TURN,
    UNCLEAR,
    WORD,
    IrregularError,
    Items,
    require,
)
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.limits import MAX_NESTING

_CHUNK_BYTES = 1 << 20
_MAX_ITEMS = 400_000  # remembered from one file to the next


class Scanner:
    def __init__(self, edition: Edition, builder: CorpusBuilder) -> None:
        self._edition, self._builder = edition, builder
        self._items = Items(edition)

    def read(self, text: TextStream, header: Header) -> bool:
        """Add a file's sentences and say so, or add none. Their number is the file's one mark."""
        if len(self._items.contents) > _MAX_ITEMS:
            self._items = Items(self._edition)
        try:
            text.marks.append(self._add_sentences(self._number(text), header))
        except (IrregularError, ElementTree.ParseError, ValueError):  # InputError is one
            return False
        if text.advance:
            text.advance(text.document.size)
        return True

    def _number(self, text: TextStream) -> Array:
        """The file as the numbers of its items."""
        if is_utf8(text.document, text.encoding):
            chunks = text.document.chunks(size=_CHUNK_BYTES)
        else:
            chunks = filter(None, map(str.encode, replace(text, advance=None).pieces()))
        return self._items.number(chunks)

    def _add_sentences(self, numbers: Array, header: Header) -> int:
        items = self._items
        roles, steps = np.asarray(items.roles)[numbers], np.asarray(items.steps)[numbers]
        self._check_nesting(numbers, roles, steps)
        bounds = np.flatnonzero(roles == SENTENCE)
        starts, ends = bounds[::2], bounds[1::2]
        require(len(bounds) and (steps[starts] == 1).all())
        self._read_header(header, numbers, np.flatnonzero(roles == HEADER), starts[0])
        inside = np.cumsum(steps * (roles == SENTENCE), dtype=np.int8).view(bool)
        require(inside[(roles <= UNCLEAR) | (roles == MULTIWORD)].all())

        self._join_multiwords(numbers, roles, steps)
        is_token = (roles == WORD) | (roles == UNCLEAR)
        is_token[self._gaps(roles, steps, is_token, inside)] = True
        places = np.flatnonzero(is_token)
        types = self._types(numbers[places])

        gaps = np.flatnonzero(roles[places] != WORD)
        gap_sentence = np.searchsorted(starts, places[gaps])
        repeats = gaps[1:][(np.diff(gaps) == 1) & (np.diff(gap_sentence) == 0)]
        types[repeats] = ~types[repeats]
        ids = [
            items.contents[number][1].get("n") or str(count)
            for count, number in enumerate(numbers[starts].tolist(), 1)
        ]
        lengths = np.diff(np.searchsorted(places, ends), prepend=0)
        turns = starts if self._edition.sentence == TURN_ELEMENT else np.flatnonzero(roles == TURN)
        speakers = [
            items.contents[number][1].get("who", "") if items.steps[number] > 0 else ""
            for number in numbers[turns].tolist()
        ]
        turn_speaker, names = numbered(["", *speakers])
        texts = [(header.text_id, header.genre, header.metadata(name)) for name in names]
        sentence_speaker = turn_speaker[np.searchsorted(turns, starts, "right")]
        self._builder.add_texts(types, lengths, texts, sentence_speaker, ids)
        return len(ids)

    def _check_nesting(self, numbers: Array, roles: Array, steps: Array) -> None:
        """There is one root, with only comments around it, and each end tag has its start tag."""
        tags = np.flatnonzero(steps)
        depths = np.cumsum(steps[tags], dtype=np.int64)
        require(len(tags) and depths[-1] == 0 and (depths[:-1] > 0).all())
        require(depths.max() < MAX_NESTING)
        outside = np.r_[: tags[0], tags[-1] + 1 : len(numbers)]
        require((roles[outside] == COMMENT).all())
        for number in numbers[np.r_[outside, tags[-1]]].tolist():
            require(not self._items.contents[number][2].strip(" \t\r\n"))
        # Among the tags of one depth, each start tag is followed by its end tag.
        paired = tags[np.argsort((depths + (steps[tags] < 0)).astype(np.int16), kind="stable")]
        elements = np.asarray(self._items.elements)[numbers[paired]]
        require((elements[::2] == elements[1::2]).all())

    def _read_header(
        self, header: Header, numbers: Array, places: Array, first_sentence: int
    ) -> None:
        for place in places.tolist():
            number = numbers[place]
            name, attributes, after = self._items.contents[number]
            if self._items.steps[number] >= 0:
                require(place < first_sentence)
                header.start(name, attributes)
            if name in WITH_CONTENT and self._items.steps[number] > 0:
                require(self._items.steps[numbers[place + 1]] < 0)
                header.content(name, after)

    def _join_multiwords(self, numbers: Array, roles: Array, steps: Array) -> None:
        """Put each outermost multiword, as one word, in the place of its end tag."""
        items = self._items
        tags = np.flatnonzero(roles == MULTIWORD)
        depths = np.cumsum(steps[tags], dtype=np.int64)
        starts, ends = tags[(depths == 1) & (steps[tags] > 0)], tags[depths == 0]
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            parts = tuple(numbers[start:end].tolist())
            if parts not in items.multiwords:
                require(all(items.roles[part] != SENTENCE for part in parts))
                form = " ".join(items.contents[p][0] for p in parts if items.roles[p] < SENTENCE)
                tag = items.contents[parts[0]][1].get("c5", "UNC")
                items.multiwords[parts] = items.add_word(form, tag, form)
            numbers[end] = items.multiwords[parts]
        edges = np.zeros_like(steps)
        edges[starts], edges[ends] = 1, -1
        roles[np.cumsum(edges, dtype=np.int8).view(bool) & (roles < SENTENCE)] = EMPTY_WORD
        roles[ends] = np.asarray(items.roles)[numbers[ends]]

    @staticmethod
    def _gaps(roles: Array, steps: Array, is_word: Array, inside: Array) -> Array:
        """Where each gap ends that is in a sentence and has no word in it."""
        tags = np.flatnonzero(roles == GAP)
        starts, ends = tags[steps[tags] >= 0], tags[steps[tags] <= 0]
        require((starts[1:] > ends[:-1]).all())
        words = np.flatnonzero(is_word)
        empty = np.searchsorted(words, starts) == np.searchsorted(words, ends)
        return ends[empty & inside[ends]]

    def _types(self, tokens: Array) -> Array:
        """The builder meets new types in the order of the text, as it does under the parser."""
        items = self._items
        for number in dict.fromkeys(tokens[np.asarray(items.types)[tokens] < 0].tolist()):
            content = items.contents[number]
            if items.roles[number] == GAP:
                items.types[number] = self._builder.type_of(*gap(content[0]))
            else:
                items.types[number] = self._edition.type_of(self._builder, content) or 0
        return np.asarray(items.types)[tokens]
