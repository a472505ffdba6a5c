"""Ragged tensors: row r of `values` is `values[offsets[r]:offsets[r + 1]]`."""

import torch
from torch import Tensor

NONE = -1  # an index that points at nothing


def offsets_of(sizes: Tensor) -> Tensor:
    """The int64 offsets of rows of the given sizes."""
    offsets = sizes.new_empty(len(sizes) + 1, dtype=torch.int64)
    offsets[:1] = 0
    torch.cumsum(sizes, 0, out=offsets[1:])
    return offsets


def rows_of(offsets: Tensor) -> Tensor:
    """The row of each value."""
    return torch.repeat_interleave(offsets.diff())


def ranges(starts: Tensor, sizes: Tensor) -> tuple[Tensor, Tensor]:
    """Concatenate the ranges `start .. start + size`; give each number's range, and the numbers."""
    offsets = offsets_of(sizes)
    rows = rows_of(offsets)
    shifts = (starts - offsets[:-1]).index_select(0, rows)
    return rows, shifts.add_(torch.arange(len(rows), device=rows.device))


def select_rows(offsets: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """The offsets of the chosen rows once gathered, and the indices of their values."""
    sizes = offsets[rows + 1] - offsets[rows]
    return offsets_of(sizes), ranges(offsets[rows], sizes)[1]


def cuts_of(offsets: Tensor, size: int) -> list[int]:
    """The rows at which runs of about `size` values begin, and the row after the last run."""
    total = int(offsets[-1])
    marks = torch.arange(0, total + size, size, device=offsets.device).clamp_(max=total)
    return torch.searchsorted(offsets, marks).unique().tolist()


def group_by(rows: Tensor, n_rows: int) -> tuple[Tensor, Tensor]:
    """The offsets of values once sorted by row, and the stable order that sorts them."""
    return offsets_of(torch.bincount(rows, minlength=n_rows)), torch.argsort(rows, stable=True)


def best_in_groups(groups: Tensor, values: Tensor, wanted: Tensor) -> Tensor:
    """For each of the `wanted` groups, the index of its largest value: the first, if tied."""
    order = values.argsort(descending=True, stable=True)
    order = order[groups[order].argsort(stable=True)]
    return order[torch.searchsorted(groups[order], wanted)]
