"""Compiles rules of any length to tensors of unary and binary arcs.

A rule is built outward from its head: the head takes the children on its right, then those on
its left. Each unfinished stretch is a hidden symbol, shared by the rules that have it in common,
so every tree keeps exactly one derivation. Where the head is the first child, the hidden symbols
form a trie of prefixes.
"""

from collections.abc import Collection, Hashable, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.grammar.outward import joins
from tparse.grammar.recognition import Recognition, recognition_tables
from tparse.ragged import NONE, group_by


class IndexedRule(NamedTuple):
    """A rule over categories numbered from 0."""

    parent: int
    children: tuple[int, ...]
    head: int = 0


class Binarized(NamedTuple):
    """Symbols are numbered so that the child of a unary arc comes before its parent."""

    start: int  # a symbol
    category_symbol: Tensor  # [category]
    symbol_category: Tensor  # [symbol]; NONE if hidden
    left_offsets: Tensor  # [symbol + 1]: arcs are sorted by their left child
    arc_parent: Tensor  # [arc]
    arc_left: Tensor
    arc_right: Tensor  # NONE if the arc is unary
    arc_rule: Tensor  # the rule that the arc finishes, or NONE
    arc_owner: Tensor  # the first rule that uses the arc
    arc_head_is_right: Tensor
    recognition: Recognition


class _Arc(NamedTuple):
    parent: int
    left: int
    right: int
    rule: int
    owner: int
    head_is_right: bool


def _cut_into_arcs(
    rules: Sequence[IndexedRule], n_categories: int, share: bool
) -> tuple[list[_Arc], int]:
    arcs = []
    hidden: dict[Hashable, int] = {}
    for index, (parent, children, head) in enumerate(rules):
        built = children[head]
        if len(children) == 1:
            arcs.append(_Arc(parent, built, NONE, index, index, False))
        for join in joins(len(children), head):
            (left, right), on_left = join.pair(built, children[join.position]), join.on_left
            if join.is_last:
                arcs.append(_Arc(parent, left, right, index, index, on_left))
                continue
            stretch = (None if share else parent, left, right, on_left)
            if stretch not in hidden:
                hidden[stretch] = n_categories + len(hidden)
                arcs.append(_Arc(hidden[stretch], left, right, NONE, index, on_left))
            built = hidden[stretch]
    return arcs, n_categories + len(hidden)


def binarize(
    rules: Sequence[IndexedRule],
    n_categories: int,
    start: int,
    device: torch.device,
    share: bool,
    triggers: Collection[int] = (),
) -> Binarized:
    """Compile rules that have no unary cycle (`graphlib.CycleError` names one).

    With `share`, rules of different parents share hidden symbols too. Lexicalized models must
    know the parent when they choose a dependent, and cannot. `triggers` are rare categories that
    others depend on (see `Recognition`): they save time, and change no parse.
    """
    arcs, n_symbols = _cut_into_arcs(rules, n_categories, share)
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(n_symbols), ()))
    for arc in arcs:
        if arc.right == NONE:
            sorter.add(arc.parent, arc.left)
    order = list(sorter.static_order())

    old = torch.tensor(order, device=device)
    new = torch.cat([old.argsort(), old.new_full((1,), NONE)])  # NONE stays NONE
    table = torch.tensor(arcs, dtype=torch.int64, device=device).view(-1, len(_Arc._fields))
    table[:, :3] = new[table[:, :3]]
    left_offsets, by_left = group_by(table[:, 1], n_symbols)
    parent, left, right, rule, owner, head_is_right = table[by_left].T.contiguous()
    categories = torch.where(old < n_categories, old, NONE)
    triples = table[by_left, :3].tolist()
    return Binarized(
        start=order.index(start),
        category_symbol=new[:n_categories],
        symbol_category=categories,
        left_offsets=left_offsets,
        arc_parent=parent,
        arc_left=left,
        arc_right=right,
        arc_rule=rule,
        arc_owner=owner,
        arc_head_is_right=head_is_right.bool(),
        recognition=recognition_tables(
            triples, categories.tolist(), order.index(start), triggers, device
        ),
    )
