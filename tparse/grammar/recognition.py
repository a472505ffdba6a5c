"""The tables with which `chart/recognizer.py` applies a binarized grammar to sets of symbols."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.ragged import NONE

# Rows of `Recognition.neighbours`: the symbols that can come before a leaf of some category, those
# whose right sibling can begin with it, those that can begin with it, and those that can follow it.
ENDS_BEFORE, EXTENDS_BEFORE, STARTS_WITH, STARTS_AFTER = range(4)
# Columns of `Recognition.tests`. RIGHTS are bits of one WORD of a set of symbols, and the arcs
# that they stand for are in `test_arcs`, in the same order, from FIRST_ARC. A test IS_FINAL
# if its parent can only end the sentence, as a state category does.
RIGHTS, WORD, PARENT, FIRST_ARC, IS_FINAL = range(5)


class Recognition(NamedTuple):
    """Arcs by their left child. A *test* tries at once many right children for one parent.

    Symbols have other numbers here, chosen so that those which go together share a word of a set.
    Some symbols can only come somewhere after a *trigger*, as a gap does after a wh-word. So each
    category has a twin, numbered after them all, which stands for it until a trigger has been seen.
    """

    start: int
    originals: Tensor  # [symbol]: its number in the grammar
    is_trigger: Tensor  # [category]
    category_symbol: Tensor  # [2 * category]
    # The last category stands for the edge of the sentence. It keeps state categories at the end.
    neighbours: Tensor  # int64 [2 * category + 1, 4, word]
    unary_offsets: Tensor  # [symbol + 1]
    unary_arcs: Tensor
    unary_parents: Tensor
    test_offsets: Tensor  # [symbol + 1]
    n_final_tests: Tensor  # [symbol]
    tests: Tensor  # [test, 5]
    test_arcs: Tensor


Arcs = Sequence[Sequence[int]]  # (parent, left, right)


def _spread(sets: list[int], links: Sequence[tuple[int, int]]) -> list[int]:
    """Bit sets grown until each link's target holds all that its source does."""
    sets = list(sets)
    targets: list[set[int]] = [set() for _ in sets]
    for source, target in links:
        targets[source].add(target)
    changed = set(range(len(sets)))
    while changed:
        source = changed.pop()
        for target in targets[source]:
            if sets[source] & ~sets[target]:
                sets[target] |= sets[source]
                changed.add(target)
    return sets


def _neighbours(arcs: Arcs, categories: list[int], start: int, edge: int) -> list[list[int]]:
    """For each row of `Recognition.neighbours` and each symbol, the categories as bits."""
    own = [0 if category == NONE else 1 << category for category in categories]
    leftmost = [(parent, left) for parent, left, _ in arcs]
    rightmost = [(parent, left if right == NONE else right) for parent, left, right in arcs]
    first, last = (_spread(own, [pair[::-1] for pair in side]) for side in (leftmost, rightmost))
    after, before = [0] * len(own), [0] * len(own)
    for _, left, right in arcs:
        if right != NONE:
            after[left] |= first[right]
            before[right] |= last[left]
    extends = list(after)
    after[start] |= 1 << edge
    before[start] |= 1 << edge
    return [_spread(after, rightmost), extends, first, _spread(before, leftmost)]


def _untriggered(
    arcs: Arcs, n_symbols: int, start: int, triggers: set[int]
) -> tuple[set[int], list[int]]:
    """The symbols that can do without a trigger inside; and for each, whether it can before it."""
    plain = {NONE, *range(n_symbols)} - triggers - {parent for parent, _, _ in arcs}
    while more := {p for p, left, right in arcs if left in plain and right in plain} - plain:
        plain |= more
    links = [(parent, left) for parent, left, _ in arcs]
    links += [(parent, right) for parent, left, right in arcs if right != NONE and left in plain]
    return plain, _spread([symbol == start for symbol in range(n_symbols)], links)


def _transpose_bits(sets: list[int], width: int) -> Tensor:
    """From a bit set for each symbol to a row of int64 words over symbols for each bit."""
    size = width // 8 + 1
    padded = sets + [0] * (-len(sets) % 64)
    data = bytearray(b"".join(bits.to_bytes(size, "little") for bits in padded))
    bits = np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, size), axis=1, bitorder="little")
    octets = np.packbits(bits[:, :width].T, axis=1, bitorder="little")
    return torch.from_numpy(np.ascontiguousarray(octets).view(np.int64))


def _packing_order(arcs: Arcs, n_symbols: int) -> list[int]:
    """Children before their unary parents, and the unary children of one parent side by side."""
    heights, tops = [0] * n_symbols, list(range(n_symbols))
    for parent, child, right in reversed(arcs):
        if right == NONE and heights[parent] >= heights[child]:
            heights[child], tops[child] = heights[parent] + 1, tops[parent]
    return sorted(range(n_symbols), key=lambda symbol: (-heights[symbol], tops[symbol]))


def _signed(word: int) -> int:
    return word - (word >> 63 << 64)


def recognition_tables(
    arcs: Arcs, categories: list[int], start: int, triggers: Collection[int], device: torch.device
) -> Recognition:
    """`arcs` are sorted by their left child, and `categories` has each symbol's, or NONE."""
    order = _packing_order(arcs, len(categories))
    new = {old: number for number, old in enumerate(order)} | {NONE: NONE}
    arcs = [[new[symbol] for symbol in arc] for arc in arcs]
    categories, start = [categories[old] for old in order], new[start]
    unary: list[tuple[int, int, int]] = []
    tests: dict[tuple[int, ...], dict[int, int]] = defaultdict(dict)  # from right child to arc
    repeats: Counter[tuple[int, ...]] = Counter()  # a repeated rule needs a bit in another test
    for arc, (parent, left, right) in sorted(enumerate(arcs), key=lambda pair: pair[1][1]):
        if right == NONE:
            unary.append((left, arc, parent))
        else:
            repeats[parent, left, right] += 1
            tests[left, right >> 6, parent, repeats[parent, left, right]][right] = arc
    edge = 1 + max(categories)
    allowed = _neighbours(arcs, categories, start, edge)
    is_final = [following == 1 << edge for following in allowed[ENDS_BEFORE]]
    n_final_tests = Counter(left for left, _, parent, _ in tests if is_final[parent])
    rows = []
    test_arcs: list[int] = []
    for (_, word, parent, _), members in tests.items():
        rights = _signed(sum(1 << (right & 63) for right in members))
        rows.append((rights, word, parent, len(test_arcs), is_final[parent]))
        test_arcs += [members[right] for right in sorted(members)]

    def tensor(values: Sequence[object]) -> Tensor:
        return torch.tensor(values, dtype=torch.int64, device=device)

    def offsets_by_left(entries: Iterable[Sequence[int]]) -> Tensor:
        sizes = Counter(entry[0] for entry in entries)
        return tensor([0, *accumulate(sizes[symbol] for symbol in range(len(categories)))])

    symbols = {category: symbol for symbol, category in enumerate(categories)}
    plain, is_free = _untriggered(arcs, len(categories), start, {symbols[c] for c in triggers})
    neighbours = torch.stack([_transpose_bits(side, edge + 1) for side in allowed], 1)
    twins = neighbours.clone()
    twins[:, STARTS_AFTER] &= _transpose_bits(is_free, 1)
    return Recognition(
        start,
        tensor(order),
        tensor([symbols[category] not in plain for category in range(edge)]),
        tensor([symbols[category] for category in range(edge)] * 2),
        torch.cat([neighbours[:edge], twins]).to(device),
        offsets_by_left(unary),
        tensor([arc for _, arc, _ in unary]),
        tensor([parent for _, _, parent in unary]),
        offsets_by_left(tests),
        tensor([n_final_tests[symbol] for symbol in range(len(categories))]),
        tensor(rows).view(-1, 5),
        tensor(test_arcs),
    )
