"""Numbering the distinct keys of a vector."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from tparse.device.sorting import sort_values
from tparse.estimation.hashing import EMPTY, insert, look_up, slots_for

_FEW = 256  # keys that torch groups in less time than a kernel takes to launch


def distinct_keys(keys: Tensor) -> Tensor:
    """The distinct keys, in order."""
    return sort_values(keys).unique_consecutive()


def ranks_among(distinct: Tensor) -> Callable[[Tensor], Tensor]:
    """A function from keys to their places among these, or to -1. No key is below zero."""
    size = slots_for(len(distinct))
    table = distinct.new_full((2 * size,), EMPTY)
    places = torch.arange(len(distinct), device=distinct.device)
    insert.launch(len(distinct), table, table, 0, size, distinct, places)
    return partial(look_up, table)


def group_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct keys in order, and the place of each key among them."""
    if bool((keys[1:] >= keys[:-1]).all()):
        return torch.unique_consecutive(keys, return_inverse=True)
    if len(keys) > _FEW and keys.dtype == torch.int64 and int(keys.min()) >= 0:
        distinct = distinct_keys(keys)
        return distinct, ranks_among(distinct)(keys)
    return torch.unique(keys, return_inverse=True)
