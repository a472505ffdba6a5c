"""Adding up runs of sorted, distinct keys with their counts, without sorting them again.

The keys are cut into ranges, and a task merges every run's share of one range while it is in the
cache. The runs after the first are added in pairs, then the pairs in pairs, and the first run
last. That order does not depend on the ranges, so neither do the sums.

Each range is merged twice, first only to find its size. So the sum is the one large array made.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.device import Array, Kernel, count_workers, device_function
from tparse.device.search import bisect
from tparse.device.sorting import sort_values
from tparse.ragged import offsets_of

_LARGEST_RANGE = 1 << 13  # keys, roughly
_SAMPLES_IN_RANGE = 16


class Run(NamedTuple):
    keys: Tensor
    counts: Tensor


@Kernel
def _cut(
    task: int, worker: int, first: Array, others: Array, ends: Array, lows: Array, cuts: Array
) -> None:
    """Where a range, which begins at the key `lows[row]`, begins in a run."""
    row, run = task // cuts.shape[1], task % cuts.shape[1]
    if run == 0:
        cuts[row, run] = bisect(first, 0, len(first), lows[row])
    else:
        cuts[row, run] = bisect(others, ends[run - 1], ends[run], lows[row])


@device_function
def _copy(source: Any, start: int, end: int, target: Any, place: int) -> int:
    for step in range(end - start):
        origin, goal = np.uint64(start + step), np.uint64(place + step)
        target.keys[goal], target.counts[goal] = source.keys[origin], source.counts[origin]
    return place + end - start


@device_function
def _add(a: Any, i: int, a_end: int, b: Any, j: int, b_end: int, total: Any, place: int) -> int:
    """Merge two stretches into `total` from `place` on, and give their end there.

    Which key comes next cannot be predicted, so the loop has no branch on it. Unsigned indices
    spare the test for negative ones.
    """
    while i < a_end and j < b_end:
        left, right = a.keys[np.uint64(i)], b.keys[np.uint64(j)]
        from_a, from_b = int(left <= right), int(right <= left)
        count = a.counts[np.uint64(i)] * from_a + b.counts[np.uint64(j)] * from_b
        total.keys[np.uint64(place)], total.counts[np.uint64(place)] = min(left, right), count
        i, j, place = i + from_a, j + from_b, place + 1
    return _copy(b, j, b_end, total, _copy(a, i, a_end, total, place))


@Kernel
def _add_range(
    row: int,
    worker: int,
    first: Any,
    others: Any,
    cuts: Array,
    scratch: Any,
    worker_ends: Array,
    starts: Array,
    total: Any,
    sizes: Array,
) -> None:
    """With no `starts`, each worker writes over and over in its own part of `total`."""
    ends, n_runs = worker_ends[worker], cuts.shape[1] - 1
    source, start, end = others, cuts[row, 1], cuts[row + 1, 1]
    if n_runs > 1:
        # A worker has two rooms in `scratch`, and each round of pairs goes from one to the other.
        room = len(scratch.keys) // (2 * len(worker_ends))
        here, there = 2 * worker * room, (2 * worker + 1) * room
        ends[0] = here
        for run in range(1, n_runs + 1):
            ends[run] = _copy(others, cuts[row, run], cuts[row + 1, run], scratch, ends[run - 1])
        while n_runs > 1:
            start, ends[0] = here, there
            for pair in range((n_runs + 1) // 2):
                middle, end = ends[2 * pair + 1], ends[min(2 * pair + 2, n_runs)]
                place = ends[pair]
                ends[pair + 1] = _add(scratch, start, middle, scratch, middle, end, scratch, place)
                start = end
            n_runs, here, there = (n_runs + 1) // 2, there, here
        source, start, end = scratch, ends[0], ends[1]
    place = starts[row] if len(starts) else worker * (len(total.keys) // len(worker_ends))
    end = _add(first, cuts[row, 0], cuts[row + 1, 0], source, start, end, total, place)
    sizes[row] = end - place


def _joined(runs: Sequence[Run]) -> Run:
    if len(runs) == 1:
        return Run(runs[0].keys.contiguous(), runs[0].counts.double().contiguous())
    keys, counts = map(torch.cat, zip(*runs, strict=True))
    return Run(keys, counts.double())


def _find_cuts(first: Tensor, others: Tensor, sizes: list[int]) -> Tensor:
    """[range + 1, run]: where each range begins in the first run, and in each of the others."""
    n_keys = len(first) + len(others)
    wanted = n_keys // (4 * count_workers(n_keys, first.device))
    stride = max(min(wanted, _LARGEST_RANGE) // _SAMPLES_IN_RANGE, len(sizes), 4)
    sample = sort_values(torch.cat([first[::stride], others[::stride]]))
    lows = sample[::_SAMPLES_IN_RANGE].contiguous()
    ends = offsets_of(first.new_tensor(sizes))
    cuts = first.new_empty(len(lows) + 1, len(sizes) + 1)
    _cut.launch(len(lows) * cuts.shape[1], first, others, ends, lows, cuts)
    cuts[0, 0], cuts[0, 1:] = 0, ends[:-1]
    cuts[-1, 0], cuts[-1, 1:] = len(first), ends[1:]
    return cuts


def add_runs(runs: Sequence[Run]) -> Run:
    """The sum of two or more runs, none of them empty. The first is not copied beforehand."""
    first, others = _joined(runs[:1]), _joined(runs[1:])

    def room(size: int) -> Run:
        return Run(first.keys.new_empty(size), first.counts.new_empty(size))

    cuts = _find_cuts(first.keys, others.keys, [len(run.keys) for run in runs[1:]])
    n_ranges, shares = len(cuts) - 1, cuts.diff(dim=0)
    workers = count_workers(n_ranges, cuts.device)
    scratch = room(2 * workers * int(shares[:, 1:].sum(1).max()) if len(runs) > 2 else 0)
    ends, sizes = cuts.new_empty(workers, len(runs)), cuts.new_empty(n_ranges)

    def add(starts: Tensor, size: int) -> Run:
        total = room(size)
        _add_range.launch(
            n_ranges, first, others, cuts, scratch, ends, starts, total, sizes, workers=workers
        )
        return total

    add(sizes[:0], workers * int(shares.sum(1).max()))
    starts = offsets_of(sizes)
    return add(starts, int(starts[-1]))
