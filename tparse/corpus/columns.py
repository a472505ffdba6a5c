"""Makes corpora, and their columns, out of strings, builders and other corpora."""

from __future__ import annotations

import gc
import json
from array import array
from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np
import torch
from torch import Tensor

from tparse.corpus.builder import CorpusBuilder, Numbering
from tparse.corpus.corpus import COLUMNS, Column, Corpus, Sentence
from tparse.corpus.tagsets.inventory import detect_tagset
from tparse.errors import InputError
from tparse.ragged import offsets_of


def column_of(strings: Iterable[str]) -> Column:
    strings = list(strings)
    names = {name: number for number, name in enumerate(dict.fromkeys(strings))}
    return Column(_tensor(array("i", map(names.__getitem__, strings))), list(names))


def spread(column: Column, index: Tensor) -> Column:
    """`column.select(index)` for an int32 index, without a wider copy of it."""
    return Column(column.ids.index_select(0, index), column.names)


def _tensor(numbers: array[int]) -> Tensor:
    return torch.from_numpy(np.asarray(numbers))


def counts_of(column: Column) -> dict[str, int]:
    """How often each string occurs, if it does."""
    counts = torch.bincount(column.ids, minlength=len(column.names)).tolist()
    return {name: count for name, count in zip(column.names, counts, strict=True) if count}


def build_corpus(builder: CorpusBuilder, tagset: str | None = None) -> Corpus:
    """What a builder holds. Its tag set is detected unless named."""
    token_type = _tensor(builder.token_type)
    forms, tags, lemmas = (
        spread(column_of(map(itemgetter(field), builder.types)), token_type) for field in range(3)
    )
    labels = _tensor(builder.labels).view(-1, 4)
    texts, ids, genres, metadata = (
        Column(labels[:, field].clone(memory_format=torch.contiguous_format), list(names))
        for field, names in enumerate(builder.numberings[1:])
    )
    offsets = offsets_of(_tensor(builder.lengths).long())
    tagset = tagset or detect_tagset(counts_of(tags))
    return Corpus(offsets, forms, tags, lemmas, texts, ids, genres, tagset, metadata=metadata)


def repack_names(corpus: Corpus) -> None:
    """Make the names anew, side by side, once the builder that they came from is gone.

    Scattered among its garbage, they would keep Python from handing any of that memory back.
    """
    lists = [column.names for column in corpus.columns.values()]
    texts = list(map(json.dumps, lists))
    for names in lists:
        names.clear()
    gc.collect()  # this also empties Python's lists of free tuples, which lie all over it
    for names, text in zip(lists, texts, strict=True):
        names += json.loads(text)


def concatenate(corpora: Sequence[Corpus]) -> Corpus:
    """One corpus after another. They are taken to have the tag set of the first."""
    if len(corpora) < 2:
        return corpora[0] if corpora else build_corpus(CorpusBuilder())
    columns = {}
    for field in (*COLUMNS, "metadata"):
        names, parts = Numbering(), []
        for corpus in corpora:
            column: Column = getattr(corpus, field)
            renumbered = _tensor(array("i", map(names.__getitem__, column.names)))
            parts.append(renumbered.index_select(0, column.ids))
        columns[field] = Column(torch.cat(parts), list(names))
    offsets = offsets_of(torch.cat([corpus.lengths for corpus in corpora]))
    tagged_by = "corpus" if any(c.tagged_by == "corpus" for c in corpora) else corpora[0].tagged_by
    return Corpus(offsets, tagset=corpora[0].tagset, tagged_by=tagged_by, **columns)


def corpus_from_sentences(
    sentences: Iterable[Sequence[str] | Sentence],
    tags: Iterable[Sequence[str]] | None = None,
    lemmas: Iterable[Sequence[str]] | None = None,
    *,
    tagset: str | None = None,
) -> Corpus:
    """Make a corpus from `Sentence`s, or from lists of words with optional tags and lemmas.

    Lists of words are numbered from 1. The tag set is detected unless named.
    """
    rows = list(sentences)
    tag_rows, lemma_rows = (None if given is None else list(given) for given in (tags, lemmas))
    if any(given is not None and len(given) != len(rows) for given in (tag_rows, lemma_rows)):
        raise InputError("tags and lemmas need one list for each sentence")
    builder = CorpusBuilder()
    for index, row in enumerate(rows):
        if isinstance(row, str):
            raise InputError(f"sentence {index + 1} is a string, not a list of words")
        if not isinstance(row, Sentence):
            blank = [""] * len(row)
            row_tags, row_lemmas = (list(r[index]) if r else blank for r in (tag_rows, lemma_rows))
            row = Sentence("", str(index + 1), "", list(row), row_tags, row_lemmas)
        if not len(row.tokens) == len(row.tags) == len(row.lemmas):
            raise InputError(f"sentence {index + 1} needs one tag and one lemma for each word")
        types = list(map(builder.type_of, row.tokens, row.tags, row.lemmas))
        builder.add(types, row.text, row.id, row.genre)
    return build_corpus(builder, tagset)
