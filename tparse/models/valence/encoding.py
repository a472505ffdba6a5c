"""A corpus as the leaves of the grammar. Each distinct tagged word is worked out once."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.lexicalize import Heads
from tparse.chart.skeleton import Leaves
from tparse.corpus import Column, Corpus, lemmatize
from tparse.corpus.arrays import numbered
from tparse.corpus.tagsets.rules import mixes_classes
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


@lru_cache(1 << 16)  # one shard's words are mostly the next one's
def _leaves(grammar: HeadedGrammar, form: str, tags: str, lemma: str) -> tuple[bytes, list[str]]:
    """A word's rows of `Encoded.type_leaves` with their words left blank, and those words."""
    readings, rows = _readings(grammar, form, tags, lemma), array("q")
    heads = [reading.lemma for reading in readings]
    for place, (category, tag, head, weight) in enumerate(readings):
        key = (grammar.tags.index(tag) if tag in grammar.tags else 0) << TAG_SHIFT
        key |= len(grammar.expansion_rule) + grammar.leaf_weights.index(weight)
        rows.extend((category, 0, CONSTANT | key, place - heads.index(head)))
    return rows.tobytes(), heads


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


def _type_leaves(types: list[Column], grammar: HeadedGrammar) -> tuple[Tensor, Tensor, list[str]]:
    """The offsets and leaves of the types, and the list that the leaves' words are in.

    Most words are read just as any other with their tag is, so only the rest are worked out.
    """
    forms, tags, lemmas = types
    named = grammar.terminals.named_words()
    is_special = (
        forms.by_name(lambda form: form.lower() in named)[forms.ids]
        | tags.by_name(mixes_classes)[tags.ids]
        | lemmas.by_name({"", *named}.__contains__)[lemmas.ids]
    )
    special, leaves_of = is_special.nonzero().squeeze(1), partial(_leaves, grammar)
    worked_out = [leaves_of(_ORDINARY, tag, _ORDINARY) for tag in tags.names]
    worked_out += map(leaves_of, *(column.strings(special) for column in types))
    rows, heads = (list(map(itemgetter(part), worked_out)) for part in range(2))
    numbers, words = numbered(chain(lemmas.names, *heads))
    own_words, head_words = _host(numbers).tensor_split([len(lemmas.names)])

    models = torch.where(is_special, len(tags.names) + is_special.cumsum(0) - 1, tags.ids)
    offsets, chosen = select_rows(offsets_of(_host(list(map(len, heads)))), models)
    leaves = _host(np.frombuffer(b"".join(rows), np.int64)).view(-1, 4).index_select(0, chosen)
    owners = rows_of(offsets)
    leaves[:, 1] = head_words[chosen].where(is_special[owners], own_words[lemmas.ids[owners]])
    return offsets, leaves, words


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
    type_offsets, leaves, lemmas = _type_leaves(types, grammar)
    # New words are numbered as they first appear among the leaves.
    used = list(dict.fromkeys(leaves[:, 1].tolist()))
    words = list(map(lemmas.__getitem__, used))
    vocabulary = known.extended(words, corpus.genres.names)
    numbers = _host(known.numbers_for(words))
    leaves[:, 1] = numbers.new_zeros(len(lemmas)).index_copy_(0, _host(used), numbers)[leaves[:, 1]]
    genre_ids = {genre: number for number, genre in enumerate(vocabulary.genres)}
    genres = _host([genre_ids[name] for name in corpus.genres.names])[corpus.genres.ids]
    tensors = corpus.offsets, genres, token_types, type_offsets, leaves
    return Encoded(corpus, vocabulary, *(tensor.to(device) for tensor in tensors))
