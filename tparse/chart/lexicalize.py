"""Turns a skeleton into the forest whose nodes also have a head word.

Each skeleton node becomes one node, a *version*, for every head that it can have. An edge then has
two events: the choice of its rule, given the head, and the choice of its dependent's head, given
the same. One pass finds the heads, and with them the exact sizes; a second writes the forest.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.budget import MAX_EDGES, check_budget
from tparse.chart.cells import Leaves
from tparse.chart.events import clear_tables, make_slots, number_events, slot_of, table_of
from tparse.chart.forest import (
    END,
    END_EDGE,
    EVENT,
    FIRST_EDGE,
    LABEL,
    LEFT,
    NONE,
    RIGHT,
    START,
    Forest,
    empty_forest,
    write_edge,
    write_node,
)
from tparse.chart.levels import levels_of, tasks_of, upward
from tparse.device import (
    Array,
    BlockKernel,
    accumulate,
    barrier,
    device_function,
    each,
    lowest_bit,
    popcount,
)
from tparse.device.bits import bit, holds, rank, words_for
from tparse.ragged import offsets_of

# The kinds of key, by how many words they hold. A leaf's holds none.
_NO_WORD, _ONE_WORD, _TWO_WORDS = range(3)


class ArcEvents(NamedTuple):
    """For each arc of the skeleton, its events' keys less the words, or NONE for no event.

    The head word goes in a key's lowest bits, and the dependent's at `word_shift`.
    """

    rule_keys: Tensor
    rule_head_masks: Tensor  # 0 for a rule that does not depend on its head, and else all ones
    choice_keys: Tensor
    head_is_right: Tensor
    root_key: int  # the choice of the sentence's head, which goes at `word_shift`
    word_shift: int


class Heads(NamedTuple):
    """For each leaf of the skeleton."""

    words: Tensor
    keys: Tensor  # of the leaf's own event
    # Leaves of one token that have the same word are one head, named by the first of them.
    firsts: Tensor
    tokens: Tensor  # the position in the sentence


class _Census(NamedTuple):
    """For each node of the skeleton. The root's numbers include the hidden node above it."""

    first_leaves: Tensor  # [sentence + 1]
    most_keys: Tensor  # [sentence, kind]
    heads: Tensor  # [node, word]: a set of leaves, counted from the sentence's first
    n_versions: Tensor
    n_edges: Tensor


class _Versions(NamedTuple):
    firsts: Tensor  # [skeleton node + 1]
    first_edges: Tensor  # [skeleton node + 1]
    heads: Tensor  # int32 [node]: a leaf


@device_function
def _sides(skeleton: Array, arcs: Array, edge: int) -> Any:
    """The edge's head child and its dependent."""
    left, right = np.int64(skeleton.edges[edge, LEFT]), np.int64(skeleton.edges[edge, RIGHT])
    swap = (left ^ right) * arcs.head_is_right[skeleton.edges[edge, EVENT]]
    return left ^ swap, right ^ swap


@BlockKernel
def _find_heads(
    sentence: int,
    skeleton: Array,
    levels: Array,
    arcs: Array,
    heads: Array,
    kept: Array,
    census: Array,
) -> None:
    root = skeleton.node_offsets[sentence + 1] - 1
    for level in range(levels.offsets[sentence], levels.offsets[sentence + 1]):
        for task in tasks_of(levels, level):
            node = upward(levels, task)
            own, most = census.heads[node], census.most_keys[sentence]
            n_edges = n_versions = n_plain = n_rules = n_choices = 0
            for edge in range(skeleton.nodes[node, FIRST_EDGE], skeleton.nodes[node, END_EDGE]):
                if len(kept) and not kept[edge]:
                    continue
                if skeleton.edges[edge, LEFT] == NONE:
                    leaf = skeleton.edges[edge, EVENT] - len(arcs.rule_keys)
                    head = heads.firsts[leaf] - census.first_leaves[sentence]
                    own[head >> 6] |= bit(head)
                    n_edges, n_plain = n_edges + 1, n_plain + 1
                    continue
                child, dependent = _sides(skeleton, arcs, edge)
                ways = 1 if dependent == NONE else np.int64(census.n_versions[dependent])
                if ways:
                    versions, arc = census.n_versions[child], skeleton.edges[edge, EVENT]
                    n_edges += versions * ways
                    n_plain += 1 + arcs.rule_head_masks[arc]
                    n_rules += versions & arcs.rule_head_masks[arc]
                    n_choices += versions * ways * (dependent != NONE)
                    for word in range(len(own)):
                        own[word] |= census.heads[child, word]
            for word in range(len(own)):
                n_versions += popcount(own[word])
            if node == root:
                n_edges, n_choices = n_edges + n_versions, n_choices + n_versions
                n_versions += 1
            census.n_versions[node], census.n_edges[node] = n_versions, n_edges
            accumulate(most, _NO_WORD, n_plain)
            accumulate(most, _ONE_WORD, n_rules)
            accumulate(most, _TWO_WORDS, n_choices)
        barrier()


@BlockKernel
def _write(
    sentence: int,
    skeleton: Array,
    arcs: Array,
    heads: Array,
    kept: Array,
    census: Array,
    versions: Array,
    slots: Array,
    forest: Array,
) -> None:
    first, root = skeleton.node_offsets[sentence], skeleton.node_offsets[sentence + 1] - 1
    first_leaf, pairs = census.first_leaves[sentence], table_of(slots, sentence, _TWO_WORDS)
    clear_tables(slots, sentence)
    for node in each(first, root + 1):
        version = versions.firsts[node]
        for word in range(census.heads.shape[1]):
            own = census.heads[node, word]
            while own:
                versions.heads[version] = first_leaf + 64 * word + lowest_bit(own)
                own &= ~bit(lowest_bit(own))
                version += 1
    barrier()

    for node in each(first, root + 1):
        item, made = skeleton.nodes[node], versions.first_edges[node]
        last = versions.firsts[node + 1] - (node == root)
        has_choice = last > versions.firsts[node] + 1 or len(kept) > 0
        for version in range(versions.firsts[node], last):
            head, opened = np.int64(versions.heads[version]), made
            word = heads.words[head]
            for edge in range(item[FIRST_EDGE], item[END_EDGE]):
                if len(kept) and not kept[edge]:
                    continue
                arc = np.int64(skeleton.edges[edge, EVENT])
                if arc >= len(arcs.rule_keys):
                    leaf = arc - len(arcs.rule_keys)
                    if heads.firsts[leaf] == head:
                        event = slot_of(
                            slots, table_of(slots, sentence, _NO_WORD), heads.keys[leaf]
                        )
                        write_edge(forest.edges, made, NONE, NONE, event, NONE)
                        made += 1
                    continue
                child, dependent = _sides(skeleton, arcs, edge)
                place = 0
                if has_choice:
                    if not holds(census.heads[child], head - first_leaf):
                        continue
                    place = rank(census.heads[child], head - first_leaf)
                child = versions.firsts[child] + place
                rule, mask = arcs.rule_keys[arc], arcs.rule_head_masks[arc]
                if rule != NONE:
                    rule = slot_of(
                        slots, table_of(slots, sentence, mask & _ONE_WORD), rule | (word & mask)
                    )
                if dependent == NONE:
                    write_edge(forest.edges, made, child, NONE, rule, NONE)
                    made += 1
                    continue
                for other in range(versions.firsts[dependent], versions.firsts[dependent + 1]):
                    chosen = heads.words[versions.heads[other]] << arcs.word_shift
                    choice = slot_of(slots, pairs, arcs.choice_keys[arc] | word | chosen)
                    swap = (child ^ other) * arcs.head_is_right[arc]
                    write_edge(forest.edges, made, child ^ swap, other ^ swap, rule, choice)
                    made += 1
            label, start, end, token = item[LABEL], item[START], item[END], heads.tokens[head]
            write_node(forest.nodes, version, label, start, end, token, opened, made)
        if node == root:
            opened = made
            for version in range(versions.firsts[node], last):
                chosen = heads.words[versions.heads[version]] << arcs.word_shift
                choice = slot_of(slots, pairs, arcs.root_key | chosen)
                write_edge(forest.edges, made, version, NONE, NONE, choice)
                made += 1
            write_node(forest.nodes, last, NONE, 0, item[END], NONE, opened, made)


def lexicalize(
    skeleton: Forest,
    leaves: Leaves,
    arcs: ArcEvents,
    heads: Heads,
    kept: Tensor | None = None,
    budget: int = MAX_EDGES,
) -> Forest:
    """The lexicalized forest of a bare skeleton, under a hidden root; of the `kept` edges alone.

    An edge's EVENT is its rule or leaf, and its SECOND_EVENT its lexical choice. A sentence with
    more edges than the `budget` raises `TooAmbiguous`.
    """
    if kept is None:
        kept = skeleton.keys.new_empty(0, dtype=torch.bool)
    n_sentences, n_nodes = skeleton.n_sentences, len(skeleton.nodes)
    first_leaves = leaves.leaf_offsets[leaves.token_offsets]
    words = words_for(int(first_leaves.diff().max()) if n_sentences else 0)
    census = _Census(
        first_leaves,
        first_leaves.new_zeros(n_sentences, 3),
        first_leaves.new_zeros(n_nodes, words),
        skeleton.nodes.new_empty(n_nodes),
        first_leaves.new_empty(n_nodes),
    )
    _find_heads.launch(n_sentences, skeleton, levels_of(skeleton), arcs, heads, kept, census)
    firsts, first_edges = offsets_of(census.n_versions), offsets_of(census.n_edges)
    edge_offsets = first_edges[skeleton.node_offsets]
    check_budget(edge_offsets.diff(), budget)
    forest = empty_forest(firsts[skeleton.node_offsets], edge_offsets)
    versions = _Versions(firsts, first_edges, forest.nodes.new_empty(len(forest.nodes)))
    slots = make_slots(census.most_keys)
    _write.launch(n_sentences, skeleton, arcs, heads, kept, census, versions, slots, forest)
    return number_events(forest, slots)
