"""Python strings as a corpus."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.columns import build_corpus, corpus_from_sentences
from tparse.corpus.corpus import Corpus
from tparse.corpus.formats import prose
from tparse.corpus.formats.documents.cleaning import clean
from tparse.errors import InputError

Text: TypeAlias = Corpus | str | Iterable[str] | Iterable[Sequence[str]]


def as_corpus(text: Text) -> Corpus:
    """A string is running prose, and a list of words is one sentence.

    Each string of a list is a text, named by its place in the list, from 0.
    """
    if isinstance(text, Corpus):
        return text
    items = [text] if isinstance(text, str) else list(text)
    strings = [item for item in items if isinstance(item, str)]
    if not strings and all(isinstance(item, Sequence) for item in items):
        return corpus_from_sentences(items)
    if len(strings) < len(items):
        place, odd = next(pair for pair in enumerate(items) if not isinstance(pair[1], str))
        raise InputError(f"item {place} is {odd!r}, and not a string")
    builder = CorpusBuilder()
    prose.split_prose((prose.Text(str(n), {}, [clean(s)]) for n, s in enumerate(strings)), builder)
    return build_corpus(builder)
