"""Cuts the bytes of BNC XML into numbered items, parsing each distinct one only once.

An *item* is a whole word element, or any other tag, with the characters that follow it.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from itertools import chain
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from tparse.corpus.builder import Numbering
from tparse.corpus.decoding import without_invisibles
from tparse.corpus.formats.bnc.editions import GAPS, UNCLEAR_WORD, WORDS, Edition
from tparse.corpus.formats.bnc.header import DESCRIBING, TURN_ELEMENT
from tparse.corpus.formats.bnc.slices import SliceMemo

_MAX_ITEM_BYTES = 100_000

# What an item is. Those up to UNCLEAR are word elements.
WORD, EMPTY_WORD, UNCLEAR, SENTENCE, MULTIWORD, GAP, HEADER, TURN, OTHER, COMMENT = range(10)

_FORBIDDEN = r"\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff"
_VALUE = rf'[^"<&\n\r\t{_FORBIDDEN}]*+'
_CHARACTERS = rf"[^<&\]{_FORBIDDEN}]*+"
_TAG = re.compile(r"(/?)([A-Za-z_][\w:.-]*+)", re.ASCII)
_PLAIN_TAG = re.compile(rf'(/?)([A-Za-z]++)(?: ([A-Za-z]++)="({_VALUE})")?(/?)>({_CHARACTERS})')
_DECLARATION = re.compile(
    rb"""\?xml version=(["'])1\.0\1( encoding=(["'])[A-Za-z][\w-]*\3)?"""
    rb"""( standalone=(["'])(yes|no)\5)? ?\?>[ \t\r\n]*<"""
)


class IrregularError(Exception):
    """The file needs the parser."""


def require(condition: object) -> None:
    if not condition:
        raise IrregularError


def _cuts(content: bytes) -> NDArray[np.int64]:
    """Where each `<` is that does not end a word, and is not too near the end to tell."""
    codes = np.frombuffer(content, np.uint8)
    places = np.flatnonzero(codes[:-3] == ord("<"))
    four_bytes = np.ndarray(max(len(content) - 3, 0), "<u4", content, strides=1)[places]
    end_w, end_c = np.frombuffer(b"</w></c>", "<u4")
    return places[(four_bytes != end_w) & (four_bytes != end_c)]


class Items:
    """Numbers each item, given less its first `<`, and holds what is known of it."""

    def __init__(self, edition: Edition) -> None:
        self._edition = edition
        self._numbers = SliceMemo(self._add_item)
        self._plain_word = re.compile(
            rf'([wc]) {edition.tag}="({_VALUE})"(?: {edition.lemma}="({_VALUE})")?'
            rf'(?: (?!{edition.tag}=|{edition.lemma}=)([a-z]++)="{_VALUE}")?'
            rf'(?: (?!{edition.tag}=|{edition.lemma}=|\4=)[a-z]++="{_VALUE}")?'
            rf">({_CHARACTERS})</\1>[ \t\r\n]*+"
        )
        self._roles = {TURN_ELEMENT: TURN, edition.sentence: SENTENCE, "mw": MULTIWORD}
        self._roles |= dict.fromkeys(GAPS, GAP)
        self._roles |= dict.fromkeys((edition.text, *DESCRIBING), HEADER)
        self._element_numbers = Numbering()
        self.roles = array("b")
        self.steps = array("b")  # 1 for a start tag, -1 for an end tag, 0 for a whole element
        self.elements = array("i")
        self.types = array("i")  # as a token; -1 until it has been one
        # A word's `Spelling`; for any other tag, its name, its attributes and the text after it.
        self.contents: list[tuple[Any, Any, Any]] = []
        self.multiwords: dict[tuple[int, ...], int] = {}

    def number(self, chunks: Iterator[bytes]) -> NDArray[np.int32]:
        """A file as the numbers of its items."""
        before, opening, rest = next(chunks, b"").partition(b"<")
        require(opening and not without_invisibles(before.decode()).strip())
        if declaration := _DECLARATION.match(rest):
            rest = rest[declaration.end() :]
        numbers = []
        for chunk in chain(chunks, [b""]):
            require(b"\0" not in rest)
            cuts = _cuts(rest)
            starts = np.append(0, cuts + 1)
            ends = cuts if chunk else np.append(cuts, len(rest))
            numbers.append(self._numbers.look_up(rest, starts[: len(ends)], ends))
            rest = rest[starts[-1] :]
            require(len(rest) <= _MAX_ITEM_BYTES)
            rest += chunk
        return np.concatenate(numbers)

    def _add_item(self, written: bytes) -> int:
        require(len(written) <= _MAX_ITEM_BYTES)
        item = written.decode()
        if not item.isascii():
            item = without_invisibles(item)
        if word := self._plain_word.fullmatch(item):
            return self.add_word(word[5], word[2], word[3])
        if (tag := _PLAIN_TAG.fullmatch(item)) and not (tag[1] and (tag[3] or tag[5])):
            step = -1 if tag[1] else 0 if tag[5] else 1
            return self._add_tag(tag[2], step, {tag[3]: tag[4]} if tag[3] else {}, tag[6])
        return self._parse(item)

    def _parse(self, item: str) -> int:
        """Let the XML parser check an item, with as much around it as makes it whole."""
        if item.startswith("!--"):
            tail = ElementTree.fromstring(f"<a><{item}</a>").text or ""
            return self._add(COMMENT, 0, "", ("", {}, tail))
        if not (tag := _TAG.match(item)):
            raise IrregularError
        name = tag[2]
        step = -1 if tag[1] else 0 if name in WORDS or item.partition(">")[0][-1] == "/" else 1
        before, after = f"<{name}>" * (step < 0), f"</{name}>" * (step > 0)
        (element,) = ElementTree.fromstring(f"<a>{before}<{item}{after}</a>")
        attributes = {re.sub("{.*}", "xml:", key): value for key, value in element.items()}
        if name in WORDS and not step:
            tag_and_lemma = map(attributes.get, (self._edition.tag, self._edition.lemma))
            return self.add_word(element.text or "", *tag_and_lemma)
        return self._add_tag(name, step, attributes, element.text or element.tail or "")

    def add_word(self, written: str, tag: str | None, lemma: str | None) -> int:
        form = written.strip()
        role = EMPTY_WORD if not form else UNCLEAR if form == UNCLEAR_WORD else WORD
        return self._add(role, 0, "", (written, tag, lemma))

    def _add_tag(self, name: str, step: int, attributes: dict[str, str], after: str) -> int:
        role = self._roles.get(name, OTHER)
        require(name not in WORDS and (step or role not in (SENTENCE, MULTIWORD)))
        return self._add(role, step, name, (name, attributes, after))

    def _add(self, role: int, step: int, name: str, content: tuple[Any, Any, Any]) -> int:
        self.roles.append(role)
        self.steps.append(step)
        self.elements.append(self._element_numbers[name])
        self.types.append(-1)
        self.contents.append(content)
        return len(self.contents) - 1
