"""Cuts work into batches that suit the device, and runs them."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import torch
from torch import Tensor

from tparse.device.threads import map_threads

Result = TypeVar("Result")

CPU_BATCH_BYTES = 24 << 20  # about a last-level cache
CUDA_SHARE = 0.25  # of the free memory, which leaves room for costs that were guessed low

_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# torch has a class only for its own CUDA allocator's error: not the CPU's, CUDA's or cuBLAS's.
_NO_MEMORY = re.compile("allocate memory|not enough memory|bad_alloc|out of memory|ALLOC_FAILED")


def is_out_of_memory(error: Exception) -> bool:
    is_named = isinstance(error, MemoryError | torch.OutOfMemoryError)
    return is_named or (isinstance(error, RuntimeError) and bool(_NO_MEMORY.search(str(error))))


def _words_of(path: str) -> list[str]:
    try:
        return Path(path).read_text().split()
    except OSError:
        return []


def free_memory(device: torch.device) -> float:
    """The bytes that can still be had, within a container's limit. Infinite if nothing says."""
    if device.type == "cuda":
        reusable = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + reusable
    bounds = [float(word) for path in _GROUP_LIMITS for word in _words_of(path) if word.isdecimal()]
    words = _words_of("/proc/meminfo")
    if "MemAvailable:" in words:
        bounds.append(1024 * float(words[words.index("MemAvailable:") + 1]))
    elif hasattr(os, "sysconf"):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(bounds, default=float("inf"))


def batch_bytes(device: torch.device) -> float:
    """The memory that one batch should take."""
    return CPU_BATCH_BYTES if device.type == "cpu" else CUDA_SHARE * free_memory(device)


def scratch_cost(worker_bytes: Tensor, device: torch.device) -> Tensor:
    """What a worker's scratch memory adds to a sentence's cost: on a GPU, each has its own."""
    return torch.zeros_like(worker_bytes) if device.type == "cpu" else worker_bytes


def _tapering_ends(total: Tensor, usual: float) -> Tensor:
    """Large batches spend less time in Python, and small ones at the end leave no thread idle."""
    ends, whole = [0.0], float(total)
    while ends[-1] < whole:
        ends.append(ends[-1] + min(max((whole - ends[-1]) / 4, usual / 2), 2 * usual))
    return total.new_tensor(ends)


def plan_batches(costs: Tensor, device: torch.device, padded: bool = True) -> list[Tensor]:
    """Group the indices of `costs`, which are bytes, into batches of like cost, largest first.

    In a `padded` batch on a GPU, every sentence takes as much memory as the costliest.
    """
    if not len(costs):
        return []
    ordered, order = costs.double().sort(descending=True, stable=True)
    budget = batch_bytes(device)
    if device.type == "cpu" or not padded:
        before = ordered.cumsum(0) - ordered
        batch = before // budget
        if device.type == "cpu" and not padded:
            batch = torch.bucketize(before, _tapering_ends(ordered.sum(), budget), right=True)
        return list(order.split(batch.unique_consecutive(return_counts=True)[1].tolist()))
    batches, first = [], 0
    while first < len(order):
        size = max(1, int(budget / max(float(ordered[first]), 1.0)))
        batches.append(order[first : first + size])
        first += size
    return batches


def _attempt(function: Callable[[Tensor], Result], batch: Tensor) -> list[tuple[Tensor, Result]]:
    # As a closure this would refer to itself, and keep whole models alive until a collection.
    try:
        return [(batch, function(batch))]
    except Exception as error:
        if len(batch) == 1 or not is_out_of_memory(error):
            raise
    # The retry is outside the handler, whose traceback keeps the failed tensors alive.
    return [pair for half in batch.tensor_split(2) for pair in _attempt(function, half)]


def map_batches(
    function: Callable[[Tensor], Result], batches: Sequence[Tensor], device: torch.device
) -> Iterator[tuple[Tensor, Result]]:
    """Yield each batch with its result, in order. A batch that exhausts memory is halved.

    On the CPU whole batches go to threads, so that their torch operations run side by side too.
    """
    attempt = partial(_attempt, function)
    threaded = device.type == "cpu" and len(batches) > 1
    for pairs in map_threads(attempt, batches) if threaded else map(attempt, batches):
        yield from pairs
