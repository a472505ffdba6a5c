"""Readers, tag sets, trees and the bundled sample.

Each name is imported on first use, so that the processes which read files start without torch.
"""

# ruff: noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tparse.corpus.brackets import (
        base_label,
        parse_tree,
        strip_empty_elements,
        strip_function_tags,
        tagged_words,
        with_top,
    )
    from tparse.corpus.columns import corpus_from_sentences, fingerprint
    from tparse.corpus.corpus import Column, Corpus, Sentence
    from tparse.corpus.decoding import read_text
    from tparse.corpus.lemmas import lemmatize
    from tparse.corpus.reading import read_corpus
    from tparse.corpus.splitting import split_long
    from tparse.corpus.tables import read_table
    from tparse.corpus.tagsets.mapping import to_c5
    from tparse.corpus.tagsets.rules import C5_TAGS
    from tparse.corpus.tree import Tree
    from tparse.corpus.treebank import corpus_from_trees, read_trees

_HOMES = {
    "brackets": "base_label parse_tree strip_empty_elements strip_function_tags "
    "tagged_words with_top",
    "columns": "corpus_from_sentences fingerprint",
    "corpus": "Column Corpus Sentence",
    "decoding": "read_text",
    "lemmas": "lemmatize",
    "reading": "read_corpus",
    "splitting": "split_long",
    "tables": "read_table",
    "tagsets.mapping": "to_c5",
    "tagsets.rules": "C5_TAGS",
    "tree": "Tree",
    "treebank": "corpus_from_trees read_trees",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
