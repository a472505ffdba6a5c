"""What each category of a grammar is to the reading of subjects and complements.

It all follows from the grammar's declarations, and from which categories can head which.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.grammar.binarize import IndexedRule
from tparse.grammar.headed import IN_PLACE, HeadedGrammar
from tparse.models.valence.slots import PP

# A category's traits, as bits.
SUBJECT = 1  # a daughter in `%relation subject`, or a phrase that only such a one can head
NOMINAL = 2  # a noun phrase, down to its chunk
WH = 4  # a wh-phrase, without its clause
MARKED = 8  # its head is a preposition, particle or complementizer
PREPOSITIONAL = 16  # a PP, or a run of them
RUN = 32
CLAUSE = 64
VERB, NOUN, ADJECTIVE = 128, 256, 512  # it has frames of this part of speech

NO_KIND, KINDS_IN_PLACE = 0, -1


class Phrases(NamedTuple):
    """By category, after a first row for hidden nodes."""

    traits: Tensor
    kinds: Tensor  # of complement: a place in `complement_kinds`
    orders: Tensor  # [category, any]: the kinds that its `%frames` lists, and KINDS_IN_PLACE
    clausal: Tensor  # [kind]
    pp: int  # a kind


def complement_kinds(grammar: HeadedGrammar) -> list[str]:
    """The names of complements, after an empty one for NO_KIND."""
    moved = {name for names in grammar.moved.values() for name in names}
    return ["", *sorted({*grammar.complements.values(), *moved, PP} - {IN_PLACE})]


class _Heads:
    """The categories, as a graph in which each leads to the heads of its rules."""

    def __init__(self, grammar: HeadedGrammar) -> None:
        self.rules: dict[int, list[IndexedRule]] = defaultdict(list)
        for rule in grammar.rules:
            self.rules[rule.parent].append(rule)
        self._heads = {c: [r.children[r.head] for r in rules] for c, rules in self.rules.items()}

    def below(self, some: Iterable[int], ends: Iterable[int] = ()) -> set[int]:
        """These and all that can head them, going no further down than `ends`."""
        found, ends = set(some), set(ends)
        while more := {head for c in found - ends for head in self._heads.get(c, ())} - found:
            found |= more
        return found

    def above(self, some: Iterable[int], share: float = 0.0) -> set[int]:
        """These and all that they can head, in more than a share of its rules."""
        found = set(some)
        while more := {
            category
            for category, heads in self._heads.items()
            if category not in found and sum(head in found for head in heads) > share * len(heads)
        }:
            found |= more
        return found

    def taking(self, some: set[int]) -> set[int]:
        """The categories that have one of these as a dependent."""
        return {
            parent
            for rules in self.rules.values()
            for parent, children, head in rules
            if some.intersection(children[:head] + children[head + 1 :])
        }


def _traits(grammar: HeadedGrammar, names: list[str]) -> dict[int, set[int]]:
    """The categories that have each trait. `names` are those of their kinds of complement."""

    def of_pools(pools: Iterable[int]) -> set[int]:
        wanted = set(pools)
        return {c for c, pool in enumerate(grammar.category_pool) if pool in wanted}

    def framed(pos: str) -> set[int]:
        pairs = zip(grammar.expansion_pool, grammar.expansion_frame, strict=True)
        return of_pools(pool for pool, frame in pairs if frame and frame.pos == pos)

    def named(name: str) -> set[int]:
        return {category for category, own in enumerate(names) if own == name}

    heads = _Heads(grammar)
    subjects = of_pools(d for (_, d), name in grammar.relations.items() if name == "subject")
    pronouns = {r.children[r.head] for c in subjects for r in heads.rules.get(c, ())}
    verbal = heads.above(framed("verb"))
    with_clause = heads.taking(verbal)
    return {
        SUBJECT: heads.above(subjects, 0.99),
        NOMINAL: heads.below(named("NP"), grammar.chunks) | (pronouns - heads.rules.keys()),
        WH: heads.above(grammar.fronted, 0.5) - heads.above(with_clause),
        MARKED: of_pools(grammar.marker_pools | grammar.run_pools)
        | (with_clause - verbal - heads.above(grammar.chunks)),
        PREPOSITIONAL: named(PP),
        RUN: of_pools(grammar.run_pools),
        CLAUSE: of_pools(grammar.clause_pools),
        VERB: framed("verb"),
        NOUN: framed("noun"),
        ADJECTIVE: framed("adjective"),
    }


@lru_cache(maxsize=4)
def phrases_of(grammar: HeadedGrammar, device: torch.device) -> Phrases:
    pools, kinds = grammar.category_pool, complement_kinds(grammar)
    names = [grammar.complements.get(pool, PP * (pool in grammar.run_pools)) for pool in pools]
    traits = _traits(grammar, names)
    numbers = {name: number for number, name in enumerate(kinds)} | {IN_PLACE: KINDS_IN_PLACE}
    moved = [grammar.moved.get(pool, ()) for pool in pools]
    orders = [[numbers[n] for n in (m if IN_PLACE in m else [*m, IN_PLACE])] for m in [(), *moved]]
    width = max(map(len, orders))
    clausal = {names[category] for category in traits[CLAUSE]}
    columns = (
        [sum(bit for bit, own in traits.items() if c in own) for c in range(-1, len(pools))],
        [numbers[name] for name in ["", *names]],
        [order + [NO_KIND] * (width - len(order)) for order in orders],
        [name in clausal for name in kinds],
    )
    tensors = (torch.tensor(column, dtype=torch.int64, device=device) for column in columns)
    return Phrases._make([*tensors, numbers[PP]])
