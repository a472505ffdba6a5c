"""The pairs of a head and a word that it chooses, in each of the grammar's relations."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.estimation import EventTable, Layout, sum_by
from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.estimates import Estimates
from tparse.models.valence.events import ROOT_POOL, WORDS
from tparse.ragged import ranges

_PAIRS = Layout(head=WORDS.widths["head"], relation=20, word=WORDS.widths["word"])
_CONTEXT = ("daughter", "parent", "head")


class Pairs(NamedTuple):
    """A row for each head, relation and word, in that order."""

    heads: Tensor
    relations: Tensor  # into `relation_names`
    words: Tensor
    probabilities: Tensor
    counts: Tensor
    logdice: Tensor


def _relations(grammar: HeadedGrammar) -> dict[tuple[int, int], str]:
    """In a grammar with no `%relation`, each pair of parent and daughter is one: `VP:NP`."""
    pool = grammar.category_pool
    pairs = (
        (pool[parent], pool[child])
        for parent, children, head in grammar.rules
        for child in children[:head] + children[head + 1 :]
    )
    return grammar.relations or {pair: ":".join(grammar.pools[p] for p in pair) for pair in pairs}


def relation_names(grammar: HeadedGrammar) -> list[str]:
    return sorted(set(_relations(grammar).values()))


def pairs_of(
    estimates: Estimates,
    head: int | None = None,
    is_wanted: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> Pairs:
    """The words seen in a relation to one head, or to any.

    `is_wanted` chooses among them by their counts, and those of their heads in the relation.
    """
    parameters = estimates.parameters
    table, size = parameters.counts["words"], ROOT_POOL + 1
    numbers = {name: number for number, name in enumerate(relation_names(parameters.grammar))}
    named = {d * size + p: numbers[name] for (p, d), name in _relations(parameters.grammar).items()}
    relation_of = torch.full((size * size,), -1, dtype=torch.int64, device=parameters.device)
    relation_of[table.keys.new_tensor(list(named))] = table.keys.new_tensor(list(named.values()))

    def relations(keys: Tensor) -> Tensor:
        return relation_of[(keys & WORDS.mask("daughter", "parent")) >> WORDS.shift("parent")]

    def as_pairs(keys: Tensor) -> Tensor:
        fields = {name: WORDS.unpack(keys, name) for name in ("head", "word")}
        return _PAIRS.pack(relation=relations(keys), **fields)

    table = table.select(relations(table.keys) >= 0)
    word_counts = sum_by(WORDS.unpack(table.keys, "word"), table.counts, len(parameters.words))
    if head is not None:
        table = table.select(WORDS.unpack(table.keys, "head") == head)
    pairs = EventTable.from_events(as_pairs(table.keys), table.counts)
    if is_wanted:
        own = pairs.keys & ~_PAIRS.mask("word")
        pairs = pairs.select(
            is_wanted(pairs.counts, EventTable.from_events(own, pairs.counts).lookup(own))
        )
    heads, names, words = (_PAIRS.unpack(pairs.keys, name) for name in _PAIRS.widths)

    # A relation may cover several contexts, which are mixed by their counts.
    contexts = table.marginal(WORDS.mask(*_CONTEXT))
    groups, order = as_pairs(contexts.keys).sort(stable=True)
    own = pairs.keys & ~_PAIRS.mask("word")
    first, end = (torch.searchsorted(groups, own, right=right) for right in (False, True))
    rows, places = ranges(first, end - first)
    weights = contexts.counts[order[places]]
    keys, by_key = (contexts.keys[order[places]] | WORDS.pack(word=words[rows])).sort()
    found = torch.empty_like(weights).index_copy_(
        0, by_key, estimates.backoffs["words"].search(keys)
    )
    totals = sum_by(rows, weights, len(pairs))
    probabilities = sum_by(rows, found * weights, len(pairs)) / totals
    logdice = 14 + (2 * pairs.counts / (totals + word_counts[words])).log2()
    return Pairs(heads, names, words, probabilities, pairs.counts, logdice)
