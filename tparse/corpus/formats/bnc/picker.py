"""Reads a few sentences of a regular BNC file, and none of the rest."""

from __future__ import annotations

import io
from dataclasses import replace

import numpy as np

from tparse.corpus.arrays import drain
from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.bnc.editions import Edition
from tparse.corpus.formats.bnc.header import Header
from tparse.corpus.formats.bnc.parser import Parser
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError


def pick_marked(
    edition: Edition, text: TextStream, wanted: list[int]
) -> dict[int, list[str]] | None:
    """Sentences by their places, from 0. None unless the start tags are as many as were marked."""
    content, name = b"".join(text.document.chunks(size=1 << 24)), edition.sentence.encode()
    pairs = np.ndarray(max(len(content) - 2, 0), "<u2", content, strides=1)
    starts = np.flatnonzero(pairs == int.from_bytes(b"<" + name, "little"))
    starts = starts[np.isin(np.frombuffer(content, np.uint8)[starts + 2], list(b"> \t\r\n"))]
    if [len(starts)] != text.marks:
        return None
    end_tag = b"</%s>" % name
    chosen = (content[start : content.find(end_tag, start)] for start in starts[wanted].tolist())
    excerpt = b"<excerpt>" + end_tag.join(chosen) + end_tag + b"</excerpt>"
    document = replace(text.document, open=lambda: io.BytesIO(excerpt), size=len(excerpt))
    builder = CorpusBuilder()
    try:
        Parser(edition, builder).read(replace(text, document=document), Header(edition, ""))
    except InputError:
        return None
    arrays = drain(builder)
    if arrays.n_sentences != len(wanted):
        return None
    return {sentence: arrays.tokens(row) for row, sentence in enumerate(wanted)}
