"""Prose in text files, and the way from any document's paragraphs to its `Text`."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from tparse.corpus.formats.documents.cleaning import clean, clean_blocks
from tparse.corpus.formats.documents.watch import unlike_prose
from tparse.corpus.formats.gutenberg import book_blocks
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

# WikiExtractor does not escape the quotation marks in a title.
WRAPPER = re.compile(r"""\s*<(?:doc|text)(\s+[\w:-]+=["'].*?["'])\s*>""")
COCA_TEXT = re.compile(r"\s*(?:@@|##)(\d+) ")

_ATTRIBUTE = re.compile(r"""([\w:-]+)=(["'])(.*?)\2(?=\s+[\w:-]+=|$)""")
_WRAPPER_END = re.compile(r"</(?:doc|text)>\s*$")
_COCA_SPEAKER = re.compile(r"@!\S+(?: @?\(\S+\))?(?: :)?|(?<!\S)#(?!\S)")
_PIECE_CHARACTERS = 1 << 18


def read_prose(stream: TextStream) -> Iterator[Text]:
    blocks = book_blocks(stream)
    if stream.clean:
        blocks = clean_blocks(blocks, stream.by_lines)
    if stream.clean and not stream.spans:  # else it was watched when it was first read
        blocks = _watched(blocks, stream)
    yield Text(stream.document.identifier, {}, blocks, stream, wrapped=True, lines=stream.by_lines)


def _watched(blocks: Iterator[str], stream: TextStream, advise: bool = True) -> Iterator[str]:
    """Warn, once, if what is read is not prose: at the start, and now and then after it."""
    unwatched = 0  # how much is still to pass before the next look
    for block in blocks:
        yield block
        if unwatched > 0:
            unwatched -= len(block)
        elif fault := unlike_prose(block, advise):
            stream.warn(fault)
            yield from blocks
        elif len(block) > 1000:
            unwatched = 2 * _PIECE_CHARACTERS


class Rendered(TextStream):
    """A document as the text file that it would be saved as."""

    def __init__(self, source: TextStream, pieces: Iterator[str]) -> None:
        super().__init__(source.document)
        self._head, self._rest = next(pieces, ""), pieces

    def head(self) -> str:
        return self._head

    def pieces(self) -> Iterator[str]:
        return chain([self._head], self._rest)


def whole_text(
    stream: TextStream, paragraphs: Iterable[str], metadata: Mapping[str, str] | None = None
) -> Iterator[Text]:
    """The one text of a document. It is all read first, so that a damaged one adds nothing."""
    content = "\n\n".join(filter(None, map(str.strip, paragraphs)))
    if not content:
        raise InputError("there is no text in it", stream.document.name)
    starts = range(0, len(content), _PIECE_CHARACTERS)
    rendered = Rendered(stream, (content[start : start + _PIECE_CHARACTERS] for start in starts))
    blocks = list(
        _watched(clean_blocks(book_blocks(rendered), stream.by_lines), stream, advise=False)
    )
    about = {key: " ".join(value.split()) for key, value in (metadata or {}).items() if value}
    stream.line = None
    yield Text(
        stream.document.identifier, about, blocks, stream, wrapped=True, lines=stream.by_lines
    )


def part(stream: TextStream, identifier: str, metadata: Mapping[str, str], content: str) -> Text:
    """One of a file's many short texts."""
    paragraphs, genre = [clean(content, stream.by_lines)], metadata.get("genre", "")
    return Text(identifier, metadata, paragraphs, stream, genre, lines=stream.by_lines)


def read_wrapped_texts(stream: TextStream) -> Iterator[Text]:
    """Each `<doc>` or `<text>` is a text. WikiExtractor's have a `url`, and a paragraph a line."""
    about: dict[str, str] = {}
    lines: list[str] = []
    number = 0
    for line in chain(stream.lines(), ["</doc>"]):
        opening, closing = WRAPPER.match(line), _WRAPPER_END.search(line)
        if opening:
            about = {name: html.unescape(v) for name, _, v in _ATTRIBUTE.findall(opening[1])}
        lines.append(line[opening.end() if opening else 0 : closing.start() if closing else None])
        if closing:
            if content := ("\n\n" if "url" in about else "\n").join(lines).strip():
                number += 1
                identifier = about.get("id") or f"{stream.document.identifier}:{number}"
                yield part(stream, identifier, about, content)
            about, lines = {}, []


def read_coca(stream: TextStream) -> Iterator[Text]:
    """The linear text of COCA and its kin: `@@4001` starts a text, and `@!NAME` a turn."""
    identifier = stream.document.identifier
    for line in stream.lines():
        if start := COCA_TEXT.match(line + " "):
            identifier, line = start[1], line[start.end() :]
        yield part(stream, identifier, {}, _COCA_SPEAKER.sub("\n\n", line))
