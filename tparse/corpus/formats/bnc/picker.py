"""Reads a few sentences of a file that the scanner has found regular, and none of the rest."""

from __future__ import annotations

import re
from html import unescape

import numpy as np

from tparse.corpus.builder import gap
from tparse.corpus.decoding import is_utf8, without_invisibles
from tparse.corpus.formats.bnc.editions import UNCLEAR_WORD, Edition
from tparse.corpus.formats.stream import TextStream

_TOKEN = re.compile(
    r"<(?:[wc]\s[^>]*+(?<!/)>([^<]*+)|mw[\s>](.*?)</mw>|(gap|unclear)\b[^>]*+(?<=/)>)", re.DOTALL
)
_WORD = re.compile(r"<[wc]\s[^>]*+(?<!/)>([^<]*+)")
# What is left to the reader: a comment, a character's number, a gap around anything but a word,
# and a multiword with a gap or another in it.
_UNUSUAL = re.compile(
    r"<(?:!|(?:gap|unclear)\b[^>]*+(?<!/)>(?!\s*+<w\s[^>]*+>\s*+\w)"
    r"|mw\b(?:[^<]*+<(?!/mw>))+?(?:mw|gap|unclear)\b)"
)


def _tokens(sentence: str) -> list[str] | None:
    if _UNUSUAL.search(sentence) or "&#" in sentence or sentence.count("<") != sentence.count(">"):
        return None
    tokens: list[str] = []
    after_gap = False
    for word, multiword, missing in _TOKEN.findall(without_invisibles(sentence)):
        form = " ".join((" ".join(_WORD.findall(multiword)) if multiword else word).split())
        if missing or form == UNCLEAR_WORD:
            tokens += gap(missing or "unclear")[: not after_gap]
            after_gap = True
        elif form:
            tokens.append(unescape(form) if "&" in form else form)
            after_gap = False
    return tokens


def pick_marked(
    edition: Edition, text: TextStream, wanted: list[int]
) -> dict[int, list[str]] | None:
    """Sentences by their places, from 0. None if the file has to be read after all."""
    content, name = b"".join(text.document.chunks(size=1 << 24)), edition.sentence.encode()
    pairs = np.ndarray(max(len(content) - 2, 0), "<u2", content, strides=1)
    starts = np.flatnonzero(pairs == int.from_bytes(b"<" + name, "little"))
    starts = starts[np.isin(np.frombuffer(content, np.uint8)[starts + 2], list(b"> \t\r\n"))]
    if [len(starts)] != text.marks or not is_utf8(text.document, text.encoding):
        return None
    picked, end_tag = {}, re.compile(rb"</%s\s*>" % name)
    for sentence, start in zip(wanted, starts[wanted].tolist(), strict=True):
        end = end_tag.search(content, start)
        if not end or (tokens := _tokens(content[start : end.start()].decode())) is None:
            return None
        picked[sentence] = tokens
    return picked
