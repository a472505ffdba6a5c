"""The unlexicalized forest of a grammar: every item that is part of some parse, and no other.

The recognizer marks and counts those items, which gives the forest's exact size. Each cell then
sorts its marked links into the edges of its nodes.
"""

from typing import Any

import numpy as np
from torch import Tensor

from tparse.chart.budget import MAX_EDGES
from tparse.chart.cells import (
    CELL_END,
    CELL_START,
    COST,
    END_LINK,
    FIRST_ITEM,
    FIRST_LINK,
    LINK_KEY,
    LINK_LEFT,
    LINK_PARENT,
    LINK_RIGHT,
    N_LINKS,
    SYMBOL,
    Beam,
    Leaves,
    either,
)
from tparse.chart.events import with_events
from tparse.chart.forest import (
    END,
    END_EDGE,
    EVENT,
    FIRST_EDGE,
    LEFT,
    NONE,
    RIGHT,
    Forest,
    empty_forest,
    write_edge,
    write_node,
)
from tparse.chart.recognizer import recognize
from tparse.device import Array, BlockKernel, barrier, device_function, each, prefetch_range
from tparse.grammar.binarize import Binarized
from tparse.ragged import offsets_of

__all__ = ["Leaves", "bare_skeleton", "build_skeleton"]

_NODE = COST  # an item needs its cost no longer


@device_function
def _node_of(rows: Array, item: Any, parent: Any) -> Any:
    return rows[either(item, parent), _NODE] | (item >> 31)  # NONE is all ones, and stays so


@BlockKernel
def _write(sentence: int, categories: Array, chart: Array, firsts: Array, forest: Array) -> None:
    rows, edges, (first_nodes, first_edges) = chart.rows, forest.edges, firsts
    first_cell, end_cell = chart.cell_offsets[sentence], chart.cell_ends[sentence]
    for cell in each(first_cell, end_cell):
        header, node, edge = chart.cells[cell], first_nodes[cell], first_edges[cell]
        start, end = header[CELL_START], header[CELL_END]
        prefetch_range(rows, header[FIRST_ITEM] + 128, header[END_LINK] + 128)
        if chart.n_nodes[cell] == 0:
            continue
        for item in range(header[FIRST_ITEM], header[FIRST_LINK]):
            if rows[item, N_LINKS]:
                label, after = categories[rows[item, SYMBOL]], edge + rows[item, N_LINKS]
                write_node(forest.nodes, node, label, start, end, NONE, edge, after)
                rows[item, _NODE], rows[item, N_LINKS] = node, edge  # from here on, its next edge
                node, edge = node + 1, after
    barrier()
    for cell in each(first_cell, end_cell):
        end_link = chart.cells[cell, END_LINK]
        for link in range(end_link - chart.n_edges[cell], end_link):
            parent = rows[link, LINK_PARENT]
            left = _node_of(rows, rows[link, LINK_LEFT], parent)
            right = _node_of(rows, rows[link, LINK_RIGHT], parent)
            edge = np.int64(rows[parent, N_LINKS])
            rows[parent, N_LINKS] = edge + 1
            write_edge(edges, edge, left, right, rows[link, LINK_KEY], NONE)


@device_function
def _split(forest: Array, left: int) -> Any:
    return forest.nodes[left, END] if left >= 0 else 0


@BlockKernel
def _order_by_rule(sentence: int, forest: Array) -> None:
    """Put the edges of one node and split in the order of their arcs, by which ties are broken."""
    edges = forest.edges
    for node in each(forest.node_offsets[sentence], forest.node_offsets[sentence + 1]):
        first = forest.nodes[node, FIRST_EDGE]
        for edge in range(first + 1, forest.nodes[node, END_EDGE]):
            left, right, key = edges[edge, LEFT], edges[edge, RIGHT], edges[edge, EVENT]
            place, split = edge, _split(forest, left)
            while place > first and edges[place - 1, EVENT] > key:
                before = edges[place - 1]
                if _split(forest, before[LEFT]) != split:
                    break
                write_edge(edges, place, before[LEFT], before[RIGHT], before[EVENT], NONE)
                place -= 1
            write_edge(edges, place, left, right, key, NONE)


def bare_skeleton(
    grammar: Binarized,
    leaves: Leaves,
    edges: Tensor,
    allowed: Tensor | None = None,
    budget: int = MAX_EDGES,
    ordered: bool = True,
    beam: Beam | None = None,
) -> Forest:
    """The forest of `build_skeleton` with no events: an edge's EVENT is the key itself.

    Sums do not need a node's edges to be `ordered` as the grammar's rules are. With a
    `beam`, only the edges of the parses that it keeps are written.
    """
    chart = recognize(grammar, leaves, edges, allowed, budget, beam)
    firsts = offsets_of(chart.n_nodes), offsets_of(chart.n_edges)
    forest = empty_forest(*(offsets[chart.cell_offsets] for offsets in firsts))
    categories = grammar.symbol_category[grammar.recognition.originals]
    _write.launch(forest.n_sentences, categories, chart, firsts, forest)
    if ordered:
        _order_by_rule.launch(forest.n_sentences, forest)
    return forest


def build_skeleton(
    grammar: Binarized,
    leaves: Leaves,
    edges: Tensor,
    allowed: Tensor | None = None,
    budget: int = MAX_EDGES,
) -> Forest:
    """The forest of a batch, labelled with categories.

    Every edge has one event, whose key is its arc, or the number of arcs plus its leaf. `edges`
    estimates the sentences' sizes; if their sum is too low, recognition is repeated. `allowed` is
    a boolean [sentence, start, end, category] that confines the constituents. A sentence whose
    chart outgrows that of a forest of `budget` edges raises `TooAmbiguous`.
    """
    return with_events(bare_skeleton(grammar, leaves, edges, allowed, budget))
