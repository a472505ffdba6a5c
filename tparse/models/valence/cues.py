"""What features see of the tokens: their tags, and their lemmas if those are listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import Column, Corpus
from tparse.device import Array, Kernel, device_function, short_loops
from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.encoding import Encoded
from tparse.models.valence.features import FeatureSpace
from tparse.models.valence.templates import (
    BOUNDARY,
    LEMMA,
    N_CUES,
    OTHER,
    PAIR,
    PAIRED,
    SITES,
    TAG,
)
from tparse.ragged import offsets_of, rows_of, select_rows

MARGIN = 3  # rows of BOUNDARY on each side of a sentence
NO_TOKEN = 0  # one of those rows


class Cues(NamedTuple):
    starts: Tensor  # [sentence]: the row of its first token
    rows: Tensor  # int32 [row, cue]
    places: Tensor  # int32 [row, template]: in a subject's block, were that template's site here
    sites: Tensor  # [site + 1]: where its templates begin among those


@Kernel
@short_loops
def _place_templates(row: int, worker: int, rows: Array, templates: Array, places: Array) -> None:
    for column in range(len(templates)):
        cue, token = templates[column, 0], min(max(row + templates[column, 1], 0), len(rows) - 2)
        if cue == PAIR:
            first, second = rows[token, TAG], rows[token + 1, TAG]
            value = PAIRED * min(first, PAIRED - 1) + min(second, PAIRED - 1)
        else:
            value = rows[token, cue]
        places[row, column] = templates[column, 2] + value


@dataclass(frozen=True)
class Cued(Encoded):
    """An encoded corpus, with the cues of each distinct tagged word."""

    type_cues: Tensor
    word_numbers: Tensor  # int32 [word]: among the listed words
    word_clauses: Tensor  # int32 [word]: 1 + the kind of a clause that it heads, or 0
    templates: Tensor  # int32 [template, (cue, shift, start)]; empty if there are no weights
    sites: Tensor

    def cues(self, sentences: Tensor) -> Cues:
        offsets, tokens = select_rows(self.offsets, sentences.to(self.offsets.device))
        owners = rows_of(offsets)
        rows = self.type_cues.new_zeros(len(tokens) + MARGIN * len(offsets), N_CUES)
        rows[:, :LEMMA] = BOUNDARY
        places = torch.arange(len(tokens), device=rows.device) + MARGIN * (owners + 1)
        types = self.token_types.index_select(0, tokens)
        rows.index_copy_(0, places, self.type_cues.index_select(0, types))
        starts = offsets + MARGIN * torch.arange(1, len(offsets) + 1, device=rows.device)
        placed = rows.new_empty(len(rows), len(self.templates))
        _place_templates.launch(len(rows), rows, self.templates, placed)
        return Cues(starts, rows, placed, self.sites)


class Scorer(NamedTuple):
    """Adds up features' weights, in steps. If `listed` has rows, it also records their places.

    The first column of such a row counts the others, and so is the place of no feature.
    """

    vector: Tensor
    listed: Tensor


@device_function
def weight_at(scorer: Array, row: int, place: int) -> Any:
    if len(scorer.listed):
        scorer.listed[row, 0] += 1
        scorer.listed[row, scorer.listed[row, 0]] = place
    return np.int64(scorer.vector[place])


@device_function
def weight_around(scorer: Array, row: int, cues: Array, block: int, site: int, token: int) -> Any:
    """Of a subject's templates at one site."""
    steps = np.int64(0)
    for column in range(cues.sites[site], cues.sites[site + 1]):
        steps += weight_at(scorer, row, block + cues.places[token, column])
    return steps


@device_function
def size_class(size: int) -> int:
    """The place in SIZES."""
    if size < 5:
        return size
    return 5 if size < 7 else 6 if size < 10 else 7 if size < 15 else 8


def with_cues(encoded: Encoded, grammar: HeadedGrammar, space: FeatureSpace | None) -> Cued:
    def tensor(values: Sequence[object]) -> Tensor:
        return torch.tensor(values, dtype=torch.int32, device=encoded.offsets.device)

    def by_word(numbers: dict[str, int]) -> Tensor:
        ids = encoded.numbers
        words, values = tensor([(ids[w], n) for w, n in numbers.items() if w in ids]).view(-1, 2).T
        return values.new_zeros(len(encoded.words) + 1).index_copy_(0, words.long(), values)

    words = by_word({w: i for i, w in enumerate(space.words) if i > BOUNDARY} if space else {})
    kinds = grammar.clause_kinds
    clauses = by_word({word: 1 + kinds.index(kind) for word, kind in grammar.clause_words.items()})
    numbers = {tag: number for number, tag in enumerate(space.tags)} if space else {}
    tags = tensor([numbers.get(name, OTHER) for name in grammar.categories] + [OTHER])
    is_wh = tensor([c in grammar.fronted for c in range(len(grammar.categories) + 1)])

    # A word that the grammar cannot read has no leaf, and gets the last row.
    leaves = torch.cat([encoded.type_leaves[:, :2], encoded.type_leaves.new_full((1, 2), -1)])
    starts, ends = encoded.type_offsets[:-1], encoded.type_offsets[1:]
    first, last = (leaves[torch.where(starts < ends, row, -1)].T for row in (starts, ends - 1))
    columns = tags[first[0]], words[first[1]], tags[last[0]], first[1].int(), is_wh[first[0]]
    known = {field.name: getattr(encoded, field.name) for field in fields(Encoded)}
    cues = torch.stack(columns, 1)
    sites = SITES if space else []
    return Cued(
        **known,
        type_cues=cues,
        word_numbers=words,
        word_clauses=clauses,
        templates=tensor([n for site in sites for template in site for n in template]).view(-1, 3),
        sites=offsets_of(tensor([len(site) for site in sites]).long()),
    )


def with_lexemes(corpus: Corpus, grammar: HeadedGrammar) -> Corpus:
    """Apply `%lexeme`: a form has its own lemma before certain tags, as `going` before `to`."""
    for lemma, forms, tags in grammar.lexemes:
        is_form = corpus.forms.by_name(lambda form: form.lower() in forms)  # noqa: B023
        is_tag = corpus.tags.by_name(lambda tag: tag.partition("-")[0] in tags)  # noqa: B023
        if not (is_form.any() and is_tag.any()):
            continue
        tokens = is_form.index_select(0, corpus.forms.ids[:-1]).nonzero().squeeze(1)
        tokens = tokens[is_tag[corpus.tags.ids[tokens + 1]]]
        tokens = tokens[~torch.isin(tokens + 1, corpus.offsets)]
        names = corpus.lemmas.names + [lemma] * (lemma not in corpus.lemmas.names)
        ids, number = corpus.lemmas.ids, names.index(lemma)
        if (ids[tokens] != number).any():
            corpus = replace(corpus, lemmas=Column(ids.index_fill(0, tokens, number), names))
    return corpus
