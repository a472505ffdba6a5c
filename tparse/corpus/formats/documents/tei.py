"""TEI prose: its paragraphs, less the header, notes and page furniture, read as running text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from html.entities import html5
from itertools import groupby
from pathlib import Path

from tparse.corpus.formats.documents.tei_header import Header
from tparse.corpus.formats.documents.text import Rendered, part
from tparse.corpus.formats.gutenberg import book_blocks
from tparse.corpus.formats.prose import GAP, Text
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.formats.xml_events import check_depth, parse_xml
from tparse.corpus.limits import MAX_LINE_CHARACTERS
from tparse.corpus.word_lists import read_word_lists
from tparse.errors import InputError

_ELEMENTS = {
    name: frozenset(words)
    for name, words in read_word_lists(Path(__file__).with_name("tei.txt")).items()
}
_NOTE_MARK = re.compile(r"\s*[\[(]?(?:\d{1,4}|[*†‡§]+)[\])]?\s*")
# A break inside a word, a new line, and missing letters. XML cannot hold these characters.
_JOIN, _NEW_LINE, _LETTERS = "\0", "\1", "\2"
_MARKS = {
    _JOIN: (re.compile(f"-? ?{_JOIN}[ {_NEW_LINE}]*"), ""),
    _NEW_LINE: (re.compile(f" ?{_NEW_LINE}[ {_NEW_LINE}]*"), "\n"),
    _LETTERS: (re.compile(rf"(?<!\w)\w*+{_LETTERS}[\w{_LETTERS}]*"), GAP),
}

_Paragraph = tuple[dict[str, str], str]  # with its metadata


def read_tei(stream: TextStream) -> Iterator[Text]:
    identifier, batches = stream.document.identifier, _batches(stream)
    if not stream.clean:
        pieces = ("".join(f"{text}\n\n" for _, text in batch) for batch in batches)
        yield Text(identifier, {}, book_blocks(Rendered(stream, pieces)), stream, wrapped=True)
        return
    for batch in batches:
        for about, paragraphs in groupby(batch, lambda paragraph: paragraph[0]):
            yield part(stream, identifier, about, "\n\n".join(text for _, text in paragraphs))


def _batches(xml: TextStream) -> Iterator[list[_Paragraph]]:
    collector = _Collector(xml.clean)
    try:
        for _ in parse_xml(xml, collector.start, collector.end, collector.characters, html5):
            if sum(map(len, collector.parts)) > MAX_LINE_CHARACTERS:
                raise InputError(f"a paragraph of over {MAX_LINE_CHARACTERS:,} characters")
            if collector.finished:
                yield collector.finished
                collector.finished = []
    except InputError as error:
        raise type(error)(error.cause, xml.document.name, error.line or xml.line) from None


class _Collector:
    """Handles the XML parser's events. Unless it is `clean`, gaps and new lines leave no mark."""

    def __init__(self, clean: bool) -> None:
        self.finished: list[_Paragraph] = []
        self.parts: list[str] = []  # of the paragraph being read
        self._clean, self._header = clean, Header()
        self._speaker: dict[str, str] = {}
        self._open: list[tuple[str, int]] = []  # each element, and the parts that came before it
        self._skipped = 0  # how many of the open elements are, or are in, one that is not text

    def characters(self, content: str) -> None:
        if self._skipped:
            self._header.characters(content)
        elif not self._open or self._open[-1][0] != "choice":
            self.parts.append(content)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._header.start(name, attributes)
        if self._clean and not self._skipped and (mark := _mark(name, attributes)):
            self.parts.append(mark)
            self._skipped += 1
        elif self._skipped or not self._is_text(name, attributes):
            self._skipped += 1
        elif name in _ELEMENTS["block"]:
            self._end_paragraph()
            if name in _ELEMENTS["speech"]:
                self._speaker = self._header.speaker(attributes.get("who", ""))
        elif name in _ELEMENTS["break"] and attributes.get("break") == "no":
            self.parts.append(_JOIN)
        elif name in _ELEMENTS["new word"]:
            self.parts.append(_NEW_LINE if self._clean and name in ("l", "lb") else " ")
        self._open.append((name, len(self.parts)))
        check_depth(len(self._open))

    def _is_text(self, name: str, attributes: dict[str, str]) -> bool:
        if self._open and self._open[-1][0] == "choice":  # the first edited reading stands
            return name not in _ELEMENTS["unedited"] and len(self.parts) == self._open[-1][1]
        if name.startswith("div"):
            return attributes.get("type", "").lower() not in _ELEMENTS["not text type"]
        return name not in _ELEMENTS["not text"]

    def end(self, _: str) -> None:
        name, first_part = self._open.pop()
        self._header.end()
        if self._skipped:
            self._skipped -= 1
        elif name in _ELEMENTS["block"] or not self._open:
            self._end_paragraph()
            if name in _ELEMENTS["speech"]:
                self._speaker = {}
        elif name == "ref" and _NOTE_MARK.fullmatch("".join(self.parts[first_part:])):
            del self.parts[first_part:]

    def _end_paragraph(self) -> None:
        paragraph = " ".join("".join(self.parts).split())
        self.parts.clear()
        for mark, (pattern, replacement) in _MARKS.items():
            if mark in paragraph:
                paragraph = pattern.sub(replacement, paragraph)
        if paragraph.strip(f" \n{GAP}"):
            self.finished.append((self._header.metadata | self._speaker, paragraph))


def _mark(name: str, attributes: dict[str, str]) -> str:
    """What stands for a gap, or for the hyphen at the end of a line as early prints encode it."""
    if name == "gap":
        size = attributes.get("extent", "") + attributes.get("unit", "")
        return _LETTERS if "letter" in size or "char" in size else f" {GAP} "
    return _JOIN if name == "g" and "EOL" in attributes.get("ref", "") else ""
