"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from tparse.corpus.files import Document, Source, document_at, held
from tparse.corpus.limits import MAX_BLANK_LINES, MAX_LINE_CHARACTERS
from tparse.errors import InputError

_HEAD_BYTES = 1 << 15
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", re.IGNORECASE)
_HTML_DECLARATION = re.compile(
    rb"\s*<.*?\bmeta\b[^<>]*charset=[\"']?(?!utf)(\w[\w-]+)", re.IGNORECASE | re.DOTALL
)


class DecodingError(InputError):
    """Bytes that are not text in the encoding tried."""


def check_encoding(name: str, file: str | None = None) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; try utf-8, cp1252 or latin-1", file) from None
    return name


def _encoding_of(document: Document, head: bytes, given: str | None, insist: bool = False) -> str:
    """What a byte-order mark says; else the given encoding; else what the first bytes show.

    Unless told to `insist`, a code page gives way to UTF-8 if the whole file is valid as that.
    """
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    named = codecs.lookup(check_encoding(given)).name if given else ""
    if named.startswith("utf-32"):
        return named
    # Mostly Latin text in UTF-16 has a zero in every other byte.
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if named.startswith("utf-16") or max(even, odd) > max(
        len(head[:2000]) // 4, 10 * min(even, odd)
    ):
        return "utf-16-be" if even > odd else "utf-16-le"
    if not given and (declared := _XML_DECLARATION.match(head)):
        given = check_encoding(declared[1].decode(), document.name)
    elif not given and (declared := _HTML_DECLARATION.match(head[:4000])):
        with suppress(InputError):  # as browsers do, pass over a wrong name and widen Latin-1
            given = check_encoding(
                re.sub(r"(?i)iso-8859-1$|.*ascii", "cp1252", declared[1].decode())
            )
    if not given or (not insist and not named.startswith("utf") and _proves_utf8(document)):
        return "utf-8"
    return given


def _proves_utf8(document: Document) -> bool:
    """Whether it is valid UTF-8, and more than ASCII. Text in a code page hardly ever is."""
    decoder, is_ascii = codecs.getincrementaldecoder("utf-8")(), True
    try:
        for chunk in chain(document.chunks(), [b""]):
            is_ascii &= decoder.decode(chunk, not chunk).isascii()
    except UnicodeDecodeError:
        return False
    return not is_ascii


def is_utf8(document: Document, encoding: str | None = None) -> bool:
    """Whether `decode` would take the bytes for UTF-8."""
    head = next(document.chunks(size=2000), b"")
    return codecs.lookup(_encoding_of(document, head, encoding)).name == "utf-8"


def decode(
    document: Document,
    encoding: str | None = None,
    advance: Callable[[int], Any] | None = None,
    drop_zeros: bool = False,
    insist: bool = False,
) -> Iterator[str]:
    """A document's text in pieces, without byte-order marks, every line ending in `\\n`."""
    chunks = document.chunks(advance)
    head = next(chunks, b"")
    encoding = _encoding_of(document, head, encoding, insist)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, is_ascii = 1, True
    for chunk in chain([head], chunks, [b""]):
        try:
            text = newlines.decode(decoder.decode(chunk, not chunk), not chunk)
        except UnicodeDecodeError as error:
            before = newlines.decode(error.object[: error.start].decode(encoding, "replace"), True)
            cause = f"byte 0x{error.object[error.start]:02x} is not {encoding}"
            if encoding == "utf-8" and not (is_ascii and before.isascii()):
                cause += ", though what comes before it is; mend this line, or"
            elif min(error.object[error.start :][:4].ljust(4)) > 127:  # no Western script
                cause += "; name its encoding with --encoding, or"
            else:
                cause += "; name its encoding (--encoding cp1252, for example), or"
            cause += " save the file as UTF-8"
            raise DecodingError(cause, document.name, line + before.count("\n")) from None
        if drop_zeros:
            text = text.replace("\0", "")
        elif "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError("a zero byte: this is not a text file", document.name, line)
        line, is_ascii = line + text.count("\n"), is_ascii and text.isascii()
        yield without_invisibles(text)


def without_invisibles(text: str) -> str:
    """Drop byte-order marks, zero-width spaces, and the Ctrl-Z with which DOS ends a file."""
    for invisible in "\ufeff\u200b\x1a":
        if invisible in text:  # far quicker than a replacement that finds nothing
            text = text.replace(invisible, "")
    return text


def head_of(document: Document, encoding: str | None = None) -> str:
    """The first lines of a document, decoded as well as may be, to judge its format by."""
    head = next(document.chunks(size=_HEAD_BYTES), b"")
    start = held(document.name, head.rpartition(b"\n")[0] or head)  # the rest need not be read
    text = head.decode(_encoding_of(start, head, encoding), "replace")
    text = without_invisibles(text).replace("\r\n", "\n").replace("\r", "\n")
    return text if len(head) < _HEAD_BYTES else text.rpartition("\n")[0] or text


def line_blocks(pieces: Iterable[str], name: str) -> Iterator[tuple[int, str]]:
    """Regroup text into runs of whole lines, less the last `\\n`, each with its first number."""
    line, rest = 1, ""
    first_blank = 1  # the line after the last that had anything in it
    for piece in pieces:
        block, newline, tail = piece.rpartition("\n")
        if len(rest) + (piece.index("\n") if newline else len(piece)) > MAX_LINE_CHARACTERS:
            raise InputError(f"a line of over {MAX_LINE_CHARACTERS:,} characters", name, line)
        if newline:
            block, rest = rest + block, ""
            following = line + block.count("\n") + 1
            # A piece has fewer lines than the limit, so only the runs at its edges can count.
            filled = block.lstrip()
            if (following - filled.count("\n") - bool(filled)) - first_blank > MAX_BLANK_LINES:
                raise InputError(
                    f"over {MAX_BLANK_LINES:,} blank lines in a row", name, first_blank
                )
            if filled:
                first_blank = following - block.count("\n", len(block.rstrip()))
            yield line, block
            line = following
        rest += tail
    if rest:
        yield line, rest


def read_text(path: Source, *, encoding: str | None = None, fallback: str | None = None) -> str:
    """Read a text file, compressed or not, with its line ends turned into `\\n`.

    A byte-order mark decides the encoding, then `encoding`, and the default is UTF-8. A file that
    does not decode is read in the `fallback` code page if there is one, and is otherwise an error.
    """
    document = document_at(path)
    try:
        return "".join(decode(document, encoding))
    except DecodingError:
        if fallback is None:
            raise
        return "".join(decode(document, fallback))
