"""Removes what print, the web and wrong encodings leave in prose, whatever its format.

Most text needs none of it, so each step first looks for one character, which is nearly free.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from html.entities import html5

from tparse.corpus.formats.documents.hyphens import join_broken_words
from tparse.corpus.formats.documents.pages import without_page_breaks
from tparse.corpus.formats.documents.words import WORDS

_SPELLINGS = {
    **dict(zip("ﬀﬁﬂﬃﬄﬅﬆſ", ["ff", "fi", "fl", "ffi", "ffl", "st", "st", "s"], strict=True)),
    # The soft hyphen, the word joiner, and the marks of direction and of no width.
    **dict.fromkeys("\xad\u2060\u200b\u200c\u200e\u200f\u202a\u202c\ufeff", ""),
    # The punctuation of cp1252, read as Latin-1.
    **dict(zip("\x85\x91\x92\x93\x94\x96\x97", "…‘’“”–—", strict=True)),
    "\u2028": "\n",
    "\u2029": "\n\n",
}
_TRAIL = re.escape(bytes(range(0x80, 0xA0)).decode("cp1252", "ignore")) + "\x80-\xbf"
_MOJIBAKE = re.compile(f"â[€\x80][{_TRAIL}]|[ÂÃ][{_TRAIL}]")  # UTF-8 that was read as cp1252
_ENTITY = re.compile(r"&(?:amp;)*(#\d{1,7};|#[xX][0-9a-fA-F]{1,6};|[A-Za-z]\w{1,30};)")
_ATTRIBUTES = r"(?:\s[^<>=]{1,100}=[^<>]{0,2000})?\s*/?>"
_UNSEEN = re.compile(r"<(script|style)\b[^<>]*>[^<]*</\1>|<!--[^<>]*-->", re.IGNORECASE)
_TAGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (rf"</?(?:{'|'.join(WORDS['block'])}){_ATTRIBUTES}|(?:</?br\s*/?>\s*){{2,}}", "\n\n"),
        (r"</?br\s*/?>[ \t]*\n?", "\n"),
        (rf"</?(?:{'|'.join(WORDS['inline'])}){_ATTRIBUTES}", ""),
    )
]
_BROKEN_SOFTLY = re.compile(r"\xad[ \t]*\n[ \t]*")


def _character(entity: re.Match[str]) -> str:
    name = entity[1]
    return html.unescape(f"&{name}") if name[0] == "#" else html5.get(name, entity[0])


def _redecoded(garbled: re.Match[str]) -> str:
    with suppress(UnicodeError):
        return b"".join(c.encode("latin-1" if c < "Ā" else "cp1252") for c in garbled[0]).decode()
    return garbled[0]


def without_markup(text: str) -> str:
    """Less HTML's entities and tags. Others stay, as they may be words: `<unk>`, `&c.`"""
    if "&" in text:
        text = _ENTITY.sub(_character, text)
    if "<" in text:
        text = _UNSEEN.sub("", text)
        for pattern, replacement in _TAGS:
            text = pattern.sub(replacement, text)
    return text


def clean(text: str, by_lines: bool = False) -> str:
    """`by_lines` says that each line stands alone, so that no word or sentence runs over."""
    text = without_markup(text)
    if not text.isascii():
        if any(sign in text for sign in "€\x80ÂÃ"):
            text = _MOJIBAKE.sub(_redecoded, text)
        if "\xad" in text and not by_lines:
            text = _BROKEN_SOFTLY.sub("", text)
        for odd, plain in _SPELLINGS.items():
            if odd in text:
                text = text.replace(odd, plain)
    if "\n" in text and not by_lines:
        text = join_broken_words(without_page_breaks(text))
    return text


def clean_blocks(blocks: Iterable[str], by_lines: bool = False) -> Iterator[str]:
    """Clean runs of whole lines. A line that ends in a hyphen goes with the run after it."""
    held = ""
    for block in blocks:
        block, held = held + block, ""
        if block.endswith(("-", "\xad")) and not by_lines:
            block, newline, last = block.rpartition("\n")
            held = f"{last}\n"
            if not newline:
                continue
        yield clean(block, by_lines)
    if held:
        yield clean(held, by_lines)
