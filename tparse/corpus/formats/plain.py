"""Plain text: one sentence a line, split at white space."""

from __future__ import annotations

from collections.abc import Iterable

from tparse.corpus.builder import CorpusBuilder, Memo
from tparse.corpus.formats.stream import TextStream


def read_plain(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """Every line is a sentence, even a blank one, and its number is its identifier."""
    type_of = Memo(builder.type_of).__getitem__
    for text in texts:
        text_id = text.document.identifier
        for line in text.lines():
            builder.add(list(map(type_of, line.split())), text_id, str(text.line))
