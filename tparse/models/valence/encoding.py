"""A corpus as the leaves of the grammar. Each distinct tagged word is worked out once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.lexicalize import Heads
from tparse.chart.skeleton import Leaves
from tparse.corpus import Column, Corpus, lemmatize
from tparse.estimation import Layout
from tparse.estimation.grouping import distinct_keys, ranks_among
from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.events import CONSTANT, TAG_SHIFT
from tparse.models.valence.vocabulary import Vocabulary
from tparse.ragged import offsets_of, ranges, rows_of, select_rows

_CHUNK = 1 << 17  # tokens sorted at a time, in the cache
_ORDINARY = "any other"  # a word that no grammar names


class Reading(NamedTuple):
    category: int
    tag: str
    lemma: str
    weight: float


@lru_cache(1 << 16)  # one shard's words are mostly the next one's
def _readings(grammar: HeadedGrammar, form: str, written: str, lemma: str) -> list[Reading]:
    tags = [written] if written in grammar.index else written.split("-")
    lemma = lemma or form.lower()
    readings: dict[str, Reading] = {}
    for tag in tags:
        # The corpus's lemma goes with the first tag: `building` as NN1-VVG is not a verb's lemma.
        relemmatized = grammar.tagset == "c5" and tag[:1] != tags[0][:1]
        own_lemma = lemmatize(form, tag) if relemmatized else lemma
        own_lemma = grammar.terminals.spelling(own_lemma)
        for name, weight in grammar.terminals.categories(form, own_lemma, tag):
            weight *= 1 if tag == tags[0] else grammar.second_tag_weight
            if name in grammar.index and (name not in readings or readings[name].weight < weight):
                readings[name] = Reading(grammar.index[name], tag, own_lemma, weight)
    return list(readings.values())


def _word_types(corpus: Corpus) -> tuple[list[Column], Tensor]:
    """The forms, tags and lemmas of the distinct tagged words, and each token's among them."""
    columns = {"form": corpus.forms, "tag": corpus.tags, "lemma": corpus.lemmas}
    layout = Layout.for_sizes(**{name: len(column.names) for name, column in columns.items()})
    chunks = [slice(first, first + _CHUNK) for first in range(0, corpus.n_tokens + 1, _CHUNK)]

    def keys(chunk: slice) -> Tensor:
        return layout.pack(**{name: column.ids[chunk] for name, column in columns.items()})

    distinct = distinct_keys(torch.cat([distinct_keys(keys(chunk)) for chunk in chunks]))
    rank, token_types = ranks_among(distinct), torch.empty_like(corpus.forms.ids, dtype=torch.int32)
    for chunk in chunks:
        token_types[chunk] = rank(keys(chunk))
    types = [
        Column(layout.unpack(distinct, name), column.names) for name, column in columns.items()
    ]
    return types, token_types


def _host(values: object) -> Tensor:
    return torch.from_numpy(np.array(values, dtype=np.int64))


def _type_leaves(
    types: list[Column], grammar: HeadedGrammar, lemma_ids: dict[str, int]
) -> tuple[Tensor, Tensor]:
    """The offsets and leaves of the types. A leaf's word is in `lemma_ids`, which grows to suit.

    Most words are read just as any other with their tag is, so only the rest are worked out.
    """
    forms, tags, lemmas = types
    named = grammar.terminals.named_words()
    is_special = (
        _host([form.lower() in named for form in forms.names])[forms.ids]
        | _host([len({tag[:1] for tag in name.split("-")}) > 1 for name in tags.names])[tags.ids]
        | _host([not lemma or lemma in named for lemma in lemmas.names])[lemmas.ids]
    ).bool()
    special = is_special.nonzero().squeeze(1)
    worked_out = [(_ORDINARY, tag, _ORDINARY) for tag in tags.names]
    worked_out += zip(*(column.strings(special) for column in types), strict=True)

    tag_ids = {tag: number for number, tag in enumerate(grammar.tags)}
    first_weight = len(grammar.expansion_rule)
    weight_ids = {w: number for number, w in enumerate(grammar.leaf_weights, first_weight)}
    rows, sizes = list[int](), list[int]()
    for form, written, lemma in worked_out:
        readings = _readings(grammar, form, written, lemma)
        heads = [reading.lemma for reading in readings]
        sizes.append(len(readings))
        for place, (category, tag, head, weight) in enumerate(readings):
            key = CONSTANT | tag_ids.get(tag, 0) << TAG_SHIFT | weight_ids[weight]
            rows += category, lemma_ids.setdefault(head, len(lemma_ids)), key
            rows.append(place - heads.index(head))

    models = torch.where(is_special, len(tags.names) + is_special.cumsum(0) - 1, tags.ids)
    offsets, chosen = select_rows(offsets_of(_host(sizes)), models)
    leaves, owners = _host(rows).view(-1, 4)[chosen], rows_of(offsets)
    own_lemmas = _host([lemma_ids.setdefault(name, len(lemma_ids)) for name in lemmas.names])
    leaves[:, 1] = torch.where(is_special[owners], leaves[:, 1], own_lemmas[lemmas.ids[owners]])
    return offsets, leaves


@dataclass(frozen=True)
class Encoded:
    corpus: Corpus  # in the grammar's tag set
    vocabulary: Vocabulary  # the model's, then the corpus's other lemmas and genres
    offsets: Tensor  # [sentence + 1]
    sentence_genres: Tensor
    token_types: Tensor
    type_offsets: Tensor  # [type + 1]
    type_leaves: Tensor  # [leaf, (category, word, key, distance back to its head's first leaf)]

    @property
    def words(self) -> list[str]:
        return self.vocabulary.words

    @property
    def numbers(self) -> dict[str, int]:
        return self.vocabulary.numbers

    def batch(self, sentences: Tensor) -> tuple[Leaves, Heads]:
        token_offsets, tokens = select_rows(self.offsets, sentences.to(self.offsets.device))
        types = self.token_types.index_select(0, tokens)
        starts = self.type_offsets.index_select(0, types)
        sizes = self.type_offsets[1:].index_select(0, types) - starts
        leaf_tokens, rows = ranges(starts, sizes)
        columns = (column.contiguous() for column in self.type_leaves.index_select(0, rows).T)
        categories, words, keys, distances = columns
        firsts = torch.arange(len(rows), device=rows.device) - distances
        origins = token_offsets.index_select(0, rows_of(token_offsets))
        positions = leaf_tokens - origins.index_select(0, leaf_tokens)
        leaves = Leaves(token_offsets, offsets_of(sizes), categories)
        return leaves, Heads(words, keys, firsts, positions)


def encode(
    corpus: Corpus, grammar: HeadedGrammar, known: Vocabulary, device: torch.device
) -> Encoded:
    types, token_types = _word_types(corpus)
    lemma_ids: dict[str, int] = {}
    type_offsets, leaves = _type_leaves(types, grammar, lemma_ids)
    # New words are numbered as they first appear among the leaves.
    used, lemmas = list(dict.fromkeys(leaves[:, 1].tolist())), list(lemma_ids)
    words = [lemmas[lemma] for lemma in used]
    vocabulary = known.extended(words, corpus.genres.names)
    numbers = _host(list(map(vocabulary.numbers.__getitem__, words)))
    leaves[:, 1] = numbers.new_zeros(len(lemmas)).index_copy_(0, _host(used), numbers)[leaves[:, 1]]
    genre_ids = {genre: number for number, genre in enumerate(vocabulary.genres)}
    genres = _host([genre_ids[name] for name in corpus.genres.names])[corpus.genres.ids]
    tensors = corpus.offsets, genres, token_types, type_offsets, leaves
    return Encoded(corpus, vocabulary, *(tensor.to(device) for tensor in tensors))
