"""Running English prose, cut into sentences and into tokens as the BNC cuts them.

An *edition* is a set of rules. Unfinished runs resume under the one that they began with.

1. Release 0.1.
2. Adds the conventions of books: italics, elisions, and the speaker after a question.
3. Adds gaps, mentions, hashtags, emoji, and text that is already cut into tokens.
"""

from __future__ import annotations

from collections.abc import Iterable

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.gutenberg import book_blocks
from tparse.corpus.formats.prose.texts import Text, pick_sentences, split_prose
from tparse.corpus.formats.prose.tokens import GAP, tokenize
from tparse.corpus.formats.stream import TextStream

__all__ = ["GAP", "Text", "pick_sentences", "split_prose", "tokenize"]


def read_prose(texts: Iterable[TextStream], builder: CorpusBuilder, literary: bool = True) -> None:
    for text in texts:
        blocks = book_blocks(text) if literary else (block for _, block in text.blocks())
        whole = Text(text.document.identifier, {}, blocks, text, wrapped=True, lines=text.by_lines)
        split_prose([whole], builder, 2 + text.clean if literary else 1)
