"""Gold frames, derived by rule from English treebanks in Universal Dependencies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from tparse.corpus.files import Source
from tparse.errors import InputError
from tparse.evaluation.dependencies.reading import read_dependencies
from tparse.evaluation.dependencies.rules import Token, tokens_of

__all__ = ["COLUMNS", "derive_gold_table"]

COLUMNS = ("text", "sentence", *Token._fields)


def derive_gold_table(treebank: Source, *, encoding: str | None = None) -> Iterator[dict[str, Any]]:
    """A row for each verb, noun and predicative adjective of a CoNLL-U file, folder or archive."""
    token = None
    for text, sentence, words in read_dependencies(treebank, encoding):
        for token in tokens_of(words):
            objects = " ".join(map(str, token.objects))
            yield {"text": text, "sentence": sentence, **token._asdict(), "objects": objects}
    if token is None:
        raise InputError("no word has the UPOS tag VERB, NOUN or ADJ", treebank)
