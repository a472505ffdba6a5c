"""Compiles one kernel source for the CPU and for CUDA, and launches it on torch tensors.

Nothing outside this package knows which device it runs on.
"""

from tparse.device.batches import batch_bytes, free_memory, map_batches, plan_batches, scratch_cost
from tparse.device.intrinsics import (
    accumulate,
    barrier,
    compare_and_swap,
    each,
    fetch_and_add,
    highest_bit,
    lowest_bit,
    popcount,
    prefetch,
    prefetch_range,
    raise_to,
    set_bits,
    settle,
)
from tparse.device.kernels import (
    BlockKernel,
    Kernel,
    SpanKernel,
    count_workers,
    runs_in_order,
    scratch_offsets,
)
from tparse.device.selection import resolve_device
from tparse.device.source import Array, device_function, short_loops
from tparse.device.threads import set_threads

__all__ = [
    "Array",
    "BlockKernel",
    "Kernel",
    "SpanKernel",
    "accumulate",
    "barrier",
    "batch_bytes",
    "compare_and_swap",
    "count_workers",
    "device_function",
    "each",
    "fetch_and_add",
    "free_memory",
    "highest_bit",
    "lowest_bit",
    "map_batches",
    "plan_batches",
    "popcount",
    "prefetch",
    "prefetch_range",
    "raise_to",
    "resolve_device",
    "runs_in_order",
    "scratch_cost",
    "scratch_offsets",
    "set_bits",
    "set_threads",
    "settle",
    "short_loops",
]
