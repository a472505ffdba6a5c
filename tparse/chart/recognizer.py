"""Every item that a grammar can build, width by width, and then which of them reach the root.

One leaf of context on each side leaves few items that are in no parse. Only a *busy* span, one
with two parts to combine, gets a cell, and a cell is a task.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tparse.chart.budget import check_budget
from tparse.chart.cells import (
    ALL_ENDS,
    ALLOWANCE,
    BUSY,
    COST,
    END_LINK,
    ENDS,
    FIRST_ITEM,
    FIRST_LINK,
    LINK_KEY,
    LINK_LEFT,
    LINK_PARENT,
    LINK_RIGHT,
    N_LINKS,
    OFFERS,
    REFUSALS,
    ROWS,
    STARTS,
    Beam,
    Chart,
    Leaves,
    Pools,
    Scratch,
    Span,
    either,
    fill_cell,
    item_of,
    splits_of,
    square,
    write_row,
)
from tparse.device import (
    Array,
    BlockKernel,
    barrier,
    device_function,
    each,
    raise_to,
    runs_in_order,
    scratch_offsets,
    set_bits,
)
from tparse.device.bits import holds, rank, words_for
from tparse.grammar.binarize import Binarized
from tparse.grammar.recognition import STARTS_AFTER
from tparse.ragged import offsets_of, rows_of

_ROWS_PER_EDGE, _OFFERS_PER_EDGE = 2.6, 1.8  # about what the pools need
_CPU_SLACK = 1.3  # small batches vary more, and memory that is not touched costs nothing there


@device_function
def _allow(tables: Array, leaves: Array, row: Array, side: int, token: int, at_edge: bool) -> None:
    for word in range(len(row)):
        row[word] = tables.neighbours[len(tables.neighbours) - 1, side, word] if at_edge else 0
    if not at_edge:
        for leaf in range(leaves.leaf_offsets[token], leaves.leaf_offsets[token + 1]):
            allowed = tables.neighbours[leaves.categories[leaf], side]
            for word in range(len(row)):
                row[word] |= allowed[word]


@device_function
def _recognize(
    sentence: int,
    grammar: Array,
    leaves: Array,
    masks: Array,
    chart: Array,
    pools: Array,
    own: Array,
) -> int:
    """Returns the number of cells."""
    tables, reach, length, n_cells = grammar.recognition, own.reach, len(own.reach) - 1, 0
    for position in each(0, length + 1):
        context, token = own.context[position], leaves.token_offsets[sentence] + position
        for side in range(STARTS_AFTER):
            _allow(tables, leaves, context[side], side, token, position == length)
        _allow(tables, leaves, context[STARTS_AFTER], STARTS_AFTER, token - 1, position == 0)
        for part in range(reach.shape[2]):
            reach[position, ENDS, part] = reach[position, ALL_ENDS, part] = 0
            reach[position, STARTS, part] = reach[position, BUSY, part] = 0
    barrier()
    for width in range(1, length + 1):
        busy = reach[width, BUSY]
        for start in each(0, length + 1 - width):
            splits = np.int64(width == 1)
            for part in range(len(busy)):
                splits |= splits_of(own, start, start + width, part)
            set_bits(busy, start >> 6, np.int64(splits != 0) << (start & 63))
        barrier()
        for start in each(0, length + 1 - width):
            if holds(busy, start):
                span = Span(sentence, start, start + width, n_cells + rank(busy, start))
                own.span_cells[square(own, start, span.end)] = span.cell
                fill_cell(grammar, leaves, masks, chart, pools, own, span)
        n_cells += rank(busy, length)
        barrier()
    return n_cells


@device_function
def _mark(chart: Array, cell: int) -> None:
    """Pass allowances down a cell's links. Those that are kept move to the end."""
    header, rows, n_nodes = chart.cells[cell], chart.rows, 0
    most = 0
    for item in range(header[FIRST_ITEM], header[FIRST_LINK]):
        most = max(most, rows[item, ALLOWANCE])
    if most == 0:
        return
    last: Any = np.int64(header[END_LINK]) - 1
    place = last
    for link in range(last, header[FIRST_LINK] - 1, -1):
        left, right = rows[link, LINK_LEFT], rows[link, LINK_RIGHT]
        key, parent = rows[link, LINK_KEY], rows[link, LINK_PARENT]
        allowance = np.int64(rows[parent, ALLOWANCE])
        if len(chart.beam.costs):
            allowance -= chart.beam.costs[key] - rows[parent, COST]
            allowance -= rows[either(left, parent), COST] * (left >= 0)
            allowance -= rows[either(right, parent), COST] * (right >= 0)
        is_kept: Any = np.int64(allowance > 0)
        n_nodes += is_kept & (rows[parent, N_LINKS] == 0)
        rows[parent, N_LINKS] += is_kept
        write_row(rows, place, left, right, key, parent)
        place -= is_kept
        raise_to(rows[either(left, parent)], ALLOWANCE, np.int32(allowance))
        raise_to(rows[either(right, parent)], ALLOWANCE, np.int32(allowance))
    chart.n_nodes[cell], chart.n_edges[cell] = n_nodes, last - place


@device_function
def _mark_from_root(sentence: int, start: int, chart: Array, own: Array, n_cells: int) -> None:
    length, end = len(own.reach) - 1, chart.cell_offsets[sentence] + n_cells
    if not holds(own.reach[length, STARTS], 0) or not holds(own.symbols[n_cells - 1], start):
        return
    for _ in each(0, 1):
        chart.cell_ends[sentence] = end
        chart.rows[item_of(own, n_cells - 1, start), ALLOWANCE] = chart.beam.width
    for width in range(length, 0, -1):
        first = end - rank(own.reach[width, BUSY], length)
        barrier()
        for cell in each(first, end):
            _mark(chart, cell)
        end = first


@BlockKernel
def _parse(
    block: int,
    grammar: Array,
    leaves: Array,
    masks: Array,
    chart: Array,
    pools: Array,
    scratch: Array,
    origins: Array,
) -> None:
    positions, cells = origins
    position, cell, sentence = positions[block], cells[block], block
    while sentence < len(chart.cell_ends):
        length = leaves.token_offsets[sentence + 1] - leaves.token_offsets[sentence]
        own = Scratch(
            scratch.context[position:],
            scratch.reach[position : position + length + 1],
            scratch.span_cells[2 * cell :],
            scratch.offer_ranges[cell:],
            scratch.symbols[cell:],
            scratch.first_items[cell:],
        )
        n_cells = _recognize(sentence, grammar, leaves, masks, chart, pools, own)
        _mark_from_root(sentence, grammar.recognition.start, chart, own, n_cells)
        if not pools.is_shared:
            for _ in each(0, 1):
                pools.claimed[OFFERS] = 0
        sentence += len(cells) - 1
        barrier()


def _with_twins(leaves: Leaves, is_trigger: Tensor) -> Leaves:
    """Give the tokens before a sentence's first trigger the twins of their categories."""
    seen = offsets_of(is_trigger.index_select(0, leaves.categories))[leaves.leaf_offsets]
    earlier = seen[leaves.token_offsets[:-1]].index_select(0, rows_of(leaves.token_offsets))
    is_early = (seen[1:] == earlier).index_select(0, rows_of(leaves.leaf_offsets))
    return leaves._replace(categories=leaves.categories.add(is_early, alpha=len(is_trigger)))


def recognize(
    grammar: Binarized,
    leaves: Leaves,
    edges: Tensor,
    allowed: Tensor | None,
    budget: int,
    beam: Beam | None,
) -> Chart:
    """The arguments are `bare_skeleton`'s."""
    lengths = leaves.token_offsets.diff()
    if grammar.recognition.is_trigger.any():
        leaves = _with_twins(leaves, grammar.recognition.is_trigger)
    spans, words = lengths * (lengths + 1) // 2, grammar.recognition.neighbours.shape[2]
    if allowed is None:
        allowed = lengths.new_empty(len(lengths), 1, 1, 0, dtype=torch.bool)

    def integers(*shape: int) -> Tensor:
        return lengths.new_empty(shape, dtype=torch.int32)

    origins, cell_offsets = (
        (scratch_offsets(lengths + 1), scratch_offsets(spans)),
        offsets_of(spans),
    )
    n_positions, n_cells, n_spans = (int(offsets[-1]) for offsets in (*origins, cell_offsets))
    scratch = Scratch(
        lengths.new_empty(n_positions, 4, words),
        lengths.new_empty(n_positions, 4, words_for(1 + int(lengths.max()) if len(spans) else 0)),
        integers(2 * n_cells),
        integers(n_cells, 3),
        lengths.new_empty(n_cells, words),
        integers(n_cells, words),
    )
    blocks, most_rows = len(origins[0]) - 1, int(_ROWS_PER_EDGE * budget)
    room = float(edges.clamp(max=budget).sum()) * (_CPU_SLACK if runs_in_order(spans.device) else 1)
    while True:
        room += 1024
        if _ROWS_PER_EDGE * room >= 1 << 31:
            raise torch.OutOfMemoryError("a chart is too large to number in 32 bits")
        chart = Chart(
            cell_offsets,
            torch.zeros_like(lengths),
            integers(n_spans, 5),
            integers(n_spans).zero_(),
            integers(n_spans).zero_(),
            integers(int(_ROWS_PER_EDGE * room), 4),
            beam or Beam(integers(0), 1),
        )
        offers = integers(int(_OFFERS_PER_EDGE * room), 4)
        pools = Pools(offers, spans.new_zeros(3), blocks > 1, torch.zeros_like(spans), most_rows)
        _parse.launch(blocks, grammar, leaves, allowed, chart, pools, scratch, origins)
        check_budget((pools.spent * budget + most_rows - 1) // most_rows, budget)
        claimed = pools.claimed.tolist()
        if not claimed[REFUSALS]:
            return chart._replace(rows=chart.rows[: claimed[ROWS]])
        del chart, offers, pools
        room *= 2
