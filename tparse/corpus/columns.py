"""Makes corpora, and their columns, out of strings, arrays and other corpora."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from tparse.corpus.arrays import SENTENCE_COLUMNS, TOKEN_COLUMNS, Arrays, drain, numbered
from tparse.corpus.builder import CorpusBuilder, Numbering
from tparse.corpus.corpus import Column, Corpus, Sentence
from tparse.corpus.tagsets.inventory import detect_tagset
from tparse.errors import InputError
from tparse.ragged import offsets_of

_FIELDS = (*TOKEN_COLUMNS, *SENTENCE_COLUMNS)


def column_of(strings: Iterable[str]) -> Column:
    ids, names = numbered(strings)
    return Column(torch.from_numpy(ids), names)


def spread(column: Column, index: Tensor) -> Column:
    """`column.select(index)` for an int32 index, without a wider copy of it."""
    return Column(column.ids.index_select(0, index), column.names)


def counts_of(column: Column) -> dict[str, int]:
    """How often each string occurs, if it does."""
    counts = torch.bincount(column.ids, minlength=len(column.names)).tolist()
    return {name: count for name, count in zip(column.names, counts, strict=True) if count}


def fingerprint(corpus: Corpus) -> str:
    """A digest of a corpus's content, whatever files it was read from."""
    digest = hashlib.sha256(corpus.tagset.encode())
    digest.update(corpus.offsets.contiguous().numpy().data)
    for column in corpus.columns.values():
        digest.update(json.dumps(column.names).encode())
        digest.update(column.ids.contiguous().numpy().data)
    return digest.hexdigest()


def corpus_of(arrays: Arrays, tagset: str, tagged_by: str = "") -> Corpus:
    """A corpus that shares the arrays' memory."""
    columns = {f: Column(torch.from_numpy(arrays.ids[f]), arrays.names[f]) for f in _FIELDS}
    return Corpus(torch.from_numpy(arrays.offsets), tagset=tagset, tagged_by=tagged_by, **columns)


def arrays_of(corpus: Corpus) -> Arrays:
    columns: dict[str, Column] = {field: getattr(corpus, field) for field in _FIELDS}
    ids = {field: column.ids.int().contiguous().numpy() for field, column in columns.items()}
    names = {field: column.names for field, column in columns.items()}
    return Arrays(corpus.offsets.contiguous().numpy(), ids, names)


def build_corpus(builder: CorpusBuilder, tagset: str | None = None) -> Corpus:
    """Take a builder's sentences. Their tag set is detected unless named."""
    arrays = drain(builder)
    return corpus_of(arrays, tagset or detect_tagset(arrays.counts("tags")))


def concatenate(corpora: Iterable[Corpus]) -> Corpus:
    """A copy of one corpus after another. They are taken to have the tag set of the first."""
    names = {field: Numbering() for field in _FIELDS}
    parts: dict[str, list[Tensor]] = {field: [] for field in _FIELDS}
    lengths, tagsets, taggers = [], [], []
    for corpus in corpora:
        for field in _FIELDS:
            column: Column = getattr(corpus, field)
            renumbered = np.fromiter(map(names[field].__getitem__, column.names), np.int32)
            parts[field].append(torch.from_numpy(renumbered).index_select(0, column.ids))
        lengths.append(corpus.lengths)
        tagsets.append(corpus.tagset)
        taggers.append(corpus.tagged_by)
    if not lengths:
        return build_corpus(CorpusBuilder())
    columns = {field: Column(torch.cat(parts.pop(field)), list(names[field])) for field in _FIELDS}
    tagged_by = "corpus" if "corpus" in taggers else taggers[0]
    return Corpus(offsets_of(torch.cat(lengths)), tagset=tagsets[0], tagged_by=tagged_by, **columns)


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
