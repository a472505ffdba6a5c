"""The work of one span of a chart: CKY over bit sets.

A cell holds

- *items*, one for each of its symbols, in order;
- *links*, the ways of building them: from leaves, then by split, then from its other items;
- *offers*, the tests (see `Recognition`) that its items put to their right neighbours. The final
  ones come first, and only a span that ends the sentence tries them.

It counts these and then claims rows for them from pools that the whole batch shares, so no sentence
needs an estimate of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from tparse.chart.forest import NONE
from tparse.device import (
    Array,
    accumulate,
    device_function,
    fetch_and_add,
    highest_bit,
    lowest_bit,
    popcount,
    prefetch_range,
)
from tparse.device.bits import bit, holds, rank_in_word
from tparse.grammar.recognition import (
    ENDS_BEFORE,
    EXTENDS_BEFORE,
    FIRST_ARC,
    IS_FINAL,
    PARENT,
    RIGHTS,
    STARTS_AFTER,
    STARTS_WITH,
    WORD,
)

_AHEAD = 64  # rows

_NO_COST_YET = 1 << 30

# The columns of a cell, an item, a link and an offer. An item's COST is its cheapest derivation's,
# and its ALLOWANCE is above zero if it is in a parse that the beam keeps.
CELL_START, CELL_END, FIRST_ITEM, FIRST_LINK, END_LINK = range(5)
SYMBOL, ALLOWANCE, N_LINKS, COST = range(4)
LINK_LEFT, LINK_RIGHT, LINK_KEY, LINK_PARENT = range(4)
_TEST, _ITEM, _NEIGHBOUR, _NEXT_TAKEN = range(4)


class Leaves(NamedTuple):
    """The categories that each token of a batch may have."""

    token_offsets: Tensor  # int64 [sentence + 1]
    leaf_offsets: Tensor  # int64 [token + 1]
    categories: Tensor  # int64 [leaf]


class Beam(NamedTuple):
    """Keeps the parses that cost less than the cheapest plus `width`. With no costs, keeps all."""

    costs: Tensor  # int32, of each arc and then each leaf
    width: int


class Chart(NamedTuple):
    """A sentence has room for a cell for each span. Its cells are in order of width and start."""

    cell_offsets: Tensor  # [sentence + 1]
    cell_ends: Tensor  # [sentence]: the end of those that it uses
    cells: Tensor  # int32 [cell, 5]
    n_nodes: Tensor  # int32 [cell]: the items that reach the root
    n_edges: Tensor  # int32 [cell]: their links, which are the cell's last
    rows: Tensor  # int32 [row, 4]: each cell's items, then its links
    beam: Beam


class Pools(NamedTuple):
    offers: Tensor  # int32 [offer, 4]
    claimed: Tensor  # rows, offers, and the number of claims refused
    is_shared: bool  # by several blocks
    spent: Tensor  # [sentence]: rows
    budget: int


class Scratch(NamedTuple):
    """A sentence of n tokens has n + 1 positions. It sees only its own part of each tensor."""

    context: Tensor  # [position, 4, word]: the symbols that its neighbouring tokens allow
    reach: Tensor  # [position, 4, word]: sets of positions
    span_cells: Tensor  # int32 [2 * cell]: a square of starts and ends
    offer_ranges: Tensor  # int32 [cell, 3]: where the final offers begin, the others, and the end
    symbols: Tensor  # [cell, word]
    first_items: Tensor  # int32 [cell, word]


# The ends of the cells that start at a position and have offers other than final ones, and any at
# all; the starts of those that end there and have items; and the starts of the busy spans whose
# width is the position's number.
ENDS, ALL_ENDS, STARTS, BUSY = range(4)
ROWS, OFFERS, REFUSALS = range(3)


class Span(NamedTuple):
    sentence: int
    start: int
    end: int
    cell: int  # in the sentence


@device_function
def square(own: Array, start: int, end: int) -> Any:
    return start * (len(own.reach) - 1) + end - 1


@device_function
def item_of(own: Array, cell: int, symbol: int) -> Any:
    return own.first_items[cell, symbol >> 6] + rank_in_word(own.symbols[cell, symbol >> 6], symbol)


@device_function
def splits_of(own: Array, start: int, end: int, part: int) -> Any:
    """One word of the set of positions at which a span's left part has offers for it."""
    ends = ALL_ENDS if end == len(own.reach) - 1 else ENDS
    return own.reach[start, ends, part] & own.reach[end, STARTS, part]


@device_function
def write_row(rows: Array, row: int, first: int, second: int, third: int, fourth: int) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = first, second, third, fourth


@device_function
def _take_offers(tests: Array, offers: Array, own: Array, span: Span) -> Any:
    """Try the offers at each split. Returns a chain of those taken, and how many links they make.

    No other span of this width has the same start, so the chain can run through the offers.
    """
    found, taken, n_links = own.symbols[span.cell], np.int64(NONE), 0
    first = np.int64(span.end < len(own.reach) - 1)
    for part in range(own.reach.shape[2] - 1, -1, -1):
        splits = splits_of(own, span.start, span.end, part)
        while splits:
            split = 64 * part + highest_bit(splits)
            splits &= ~bit(split)
            left = own.offer_ranges[own.span_cells[square(own, span.start, split)]]
            right = own.span_cells[square(own, split, span.end)]
            rights = own.symbols[right]
            for offer in range(left[2] - 1, left[first] - 1, -1):
                test = tests[offers[offer, _TEST]]
                met = rights[test[WORD]] & test[RIGHTS]
                is_met = np.int64(met != 0)  # one in five is, so a branch would often be missed
                found[test[PARENT] >> 6] |= is_met << (test[PARENT] & 63)
                n_links += popcount(met)
                offers[offer, _NEIGHBOUR], offers[offer, _NEXT_TAKEN] = right, taken
                taken ^= (taken ^ offer) & -is_met
    return taken, n_links


@device_function
def _close(grammar: Array, allowed: Array, own: Array, span: Span) -> Any:
    """Drop barred symbols and apply unary arcs. Counts items, unary links, offers, final offers."""
    tables, found = grammar.recognition, own.symbols[span.cell]
    n_items = n_links = n_offers = n_final = 0
    before, after = own.context[span.start], own.context[span.end]
    for word in range(len(found)):  # a unary arc's parent comes after its child
        fitting = unseen = before[STARTS_AFTER, word] & after[ENDS_BEFORE, word]
        while found[word] & unseen:
            symbol = 64 * word + lowest_bit(found[word] & unseen)
            unseen &= ~bit(symbol)
            if len(allowed):
                category = grammar.symbol_category[tables.originals[symbol]]
                if category != NONE and not allowed[category]:
                    fitting &= ~bit(symbol)
                    continue
            first, last = tables.unary_offsets[symbol], tables.unary_offsets[symbol + 1]
            for arc in range(first, last):
                found[tables.unary_parents[arc] >> 6] |= bit(tables.unary_parents[arc])
            n_tests = tables.test_offsets[symbol + 1] - tables.test_offsets[symbol]
            n_links += last - first
            extends = (after[EXTENDS_BEFORE, word] >> (symbol & 63)) & 1
            n_offers += n_tests * extends
            n_final += tables.n_final_tests[symbol] * extends
        found[word] &= fitting
        own.first_items[span.cell, word] = n_items
        n_items += popcount(found[word])
    return n_items, n_links, n_offers, n_final


@device_function
def either(item: Any, otherwise: Any) -> Any:
    """The item unless it is NONE. A stand-in for a missing child saves a branch."""
    return np.int64(item) if item >= 0 else np.int64(otherwise)


@device_function
def _lower(chart: Array, item: Any, key: Any, below: Any) -> None:
    """Tell an item of a link, whose children cost `below`."""
    if len(chart.beam.costs):
        chart.rows[item, COST] = min(chart.rows[item, COST], chart.beam.costs[key] + below)


@device_function
def _link_offers(
    tables: Array, chart: Array, offers: Array, own: Array, cell: int, taken: Any, link: int
) -> int:
    rows = chart.rows
    while taken != NONE:
        test, right = tables.tests[offers[taken, _TEST]], np.int64(offers[taken, _NEIGHBOUR])
        if holds(own.symbols[cell], test[PARENT]):
            left, parent = offers[taken, _ITEM], item_of(own, cell, test[PARENT])
            rights, first_right = own.symbols[right, test[WORD]], own.first_items[right, test[WORD]]
            met = rights & test[RIGHTS]
            while met:
                place = lowest_bit(met)
                met &= ~bit(place)
                arc = tables.test_arcs[test[FIRST_ARC] + rank_in_word(test[RIGHTS], place)]
                other = first_right + rank_in_word(rights, place)
                write_row(rows, link, left, other, arc, parent)
                _lower(chart, parent, arc, np.int64(rows[left, COST]) + rows[other, COST])
                link += 1
        taken = np.int64(offers[taken, _NEXT_TAKEN])
    return link


@device_function
def _number_items(rows: Array, own: Array, cell: int, item: int) -> None:
    origin = item
    for word in range(own.symbols.shape[1]):
        own.first_items[cell, word] += origin
        symbols = own.symbols[cell, word]
        while symbols:
            write_row(rows, item, 64 * word + lowest_bit(symbols), 0, 0, _NO_COST_YET)
            symbols &= symbols - 1
            item += 1


@device_function
def _finish_items(
    tables: Array, chart: Array, offers: Array, own: Array, span: Span, places: Any
) -> Any:
    """Write each item's unary links and offers. Final offers go down from the middle, others up."""
    (first_item, end_item, link, middle), rows, found = places, chart.rows, own.symbols[span.cell]
    before, after = own.context[span.start, STARTS_AFTER], own.context[span.end]
    low = high = middle
    for item in range(first_item, end_item):
        symbol = np.int64(rows[item, SYMBOL])
        for arc in range(tables.unary_offsets[symbol], tables.unary_offsets[symbol + 1]):
            if holds(found, tables.unary_parents[arc]):
                parent = item_of(own, span.cell, tables.unary_parents[arc])
                write_row(rows, link, item, NONE, tables.unary_arcs[arc], parent)
                _lower(chart, parent, tables.unary_arcs[arc], rows[item, COST])
                link += 1
        if holds(after[EXTENDS_BEFORE], symbol):
            for test in range(tables.test_offsets[symbol], tables.test_offsets[symbol + 1]):
                # A row is kept by moving past it, which saves a branch.
                wants = tables.tests[test]
                offer = low - 1 if wants[IS_FINAL] else high
                offers[offer, _TEST], offers[offer, _ITEM] = test, item
                is_possible = after[STARTS_WITH, wants[WORD]] & wants[RIGHTS] != 0
                is_kept = is_possible & holds(before, wants[PARENT])
                low -= is_kept & wants[IS_FINAL]
                high += is_kept & ~wants[IS_FINAL]
    return link, low, high


@device_function
def _claim(pools: Array, pool: int, size: int) -> Any:
    if pools.is_shared:
        return fetch_and_add(pools.claimed, pool, size)
    return accumulate(pools.claimed, pool, size)


@device_function
def fill_cell(
    grammar: Array, leaves: Array, masks: Array, chart: Array, pools: Array, own: Array, span: Span
) -> None:
    tables, rows, offers, cell = grammar.recognition, chart.rows, pools.offers, span.cell
    found, token = own.symbols[cell], leaves.token_offsets[span.sentence] + span.start
    for word in range(len(found)):
        found[word] = 0
    taken, n_links = _take_offers(tables.tests, offers, own, span)
    header = chart.cells[chart.cell_offsets[span.sentence] + cell]
    header[FIRST_ITEM] = header[FIRST_LINK] = header[END_LINK] = 0
    if taken == NONE and span.end > span.start + 1:
        return
    first_leaf = leaves.leaf_offsets[token]
    end_leaf = leaves.leaf_offsets[token + (span.end == span.start + 1)]
    for leaf in range(first_leaf, end_leaf):
        symbol = tables.category_symbol[leaves.categories[leaf]]
        found[symbol >> 6] |= bit(symbol)
    is_masked = masks.shape[3] > 0
    allowed = masks[span.sentence, span.start * is_masked, span.end * is_masked]
    n_items, n_unary, n_offers, n_final = _close(grammar, allowed, own, span)

    n_rows = n_items + end_leaf - first_leaf + n_links + n_unary
    if n_items == 0 or accumulate(pools.spent, span.sentence, n_rows) > pools.budget:
        return
    first_item, first_offer = _claim(pools, ROWS, n_rows), _claim(pools, OFFERS, n_offers)
    if first_item + n_rows > len(rows) or first_offer + n_offers > len(offers):
        _claim(pools, REFUSALS, 1)
        return
    prefetch_range(rows, first_item + _AHEAD, first_item + n_rows + _AHEAD)
    _number_items(rows, own, cell, first_item)
    link = first_link = first_item + n_items
    for leaf in range(first_leaf, end_leaf):
        symbol, key = tables.category_symbol[leaves.categories[leaf]], len(grammar.arc_left) + leaf
        if holds(found, symbol):
            write_row(rows, link, NONE, NONE, key, item_of(own, cell, symbol))
            _lower(chart, item_of(own, cell, symbol), key, 0)
            link += 1
    link = _link_offers(tables, chart, offers, own, cell, taken, link)
    middle = first_offer + n_final
    places = first_item, first_link, link, middle
    link, low, high = _finish_items(tables, chart, offers, own, span, places)
    header[CELL_START], header[CELL_END], header[FIRST_ITEM] = span.start, span.end, first_item
    header[FIRST_LINK], header[END_LINK] = first_link, link
    ranges, ends = own.offer_ranges[cell], own.reach[span.start]
    ranges[0], ranges[1], ranges[2] = low, middle, high
    ends[ENDS, span.end >> 6] |= np.int64(high > middle) << (span.end & 63)
    ends[ALL_ENDS, span.end >> 6] |= np.int64(high > low) << (span.end & 63)
    own.reach[span.end, STARTS, span.start >> 6] |= bit(span.start)
