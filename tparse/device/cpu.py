"""The CPU target: threads take tasks from a shared counter."""

import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from torch import Tensor

from tparse.device import intrinsics, vectors
from tparse.device.rewriting import without_wraparound
from tparse.device.source import Array, Linker, fingerprint, map_tensors, rebind
from tparse.device.threads import free_threads, map_threads

LANES = 1  # threads to a sentence

# Kernels allocate nothing, so reference counting (`_nrt`) is off. Sums may be reordered, which
# lets loops use vector lanes; infinities and NaNs keep their meaning.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, [args[1]])


@intrinsic
def _fetch_and_add(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _element(context, builder, signature, args)
        return builder.atomic_rmw("add", pointer, args[2], "monotonic")

    return array.dtype(array, numba.int64, array.dtype), generate


@intrinsic
def _compare_and_swap(typing: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _element(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(pointer, *args[2:], "monotonic"), 0)

    return array.dtype(array, numba.int64, array.dtype, array.dtype), generate


@intrinsic
def _popcount(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return numba.int64(numba.int64), generate


@intrinsic
def _highest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.xor(builder.ctlz(args[0], cgutils.true_bit), args[0].type(63))

    return numba.int64(numba.int64), generate


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(_element(context, builder, signature, args), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]  # a read, kept close, of data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (pointer, *hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *hints])

    return numba.void(array, numba.int64), generate


@intrinsic
def _expect_short_loops(typing: Any) -> Any:
    """Most loops over a forest run once or twice: unrolled or vectorized, they are slower."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noimplicitfloat")

    return numba.void(), generate


@intrinsic
def _expect_nothing(typing: Any) -> Any:
    return numba.void(), lambda *_: None


inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
INTRINSICS = {
    intrinsics.popcount: _popcount,
    intrinsics.lowest_bit: trailing_zeros,
    intrinsics.highest_bit: _highest_bit,
    intrinsics.compare_and_swap: _compare_and_swap,
    intrinsics.fetch_and_add: _fetch_and_add,
    intrinsics.prefetch: _prefetch,
    vectors.add_rows: vectors.add_rows_on_cpu,
}
_linker = Linker(inline, INTRINSICS)
_short_linker = Linker(lambda f: inline(without_wraparound(f, _expect_short_loops)), INTRINSICS)
# Each kernel's copy of a driver sees that kernel, and any hint to the compiler, under these names.
body: Any = None
hint: Any = None


def _drive_tasks(worker: int, counter: Array, tasks: int, grain: int, args: Any) -> None:
    hint()
    first = _fetch_and_add(counter, 0, grain)
    while first < tasks:
        for task in range(first, min(first + grain, tasks)):
            body(task, worker, *args)
        first = _fetch_and_add(counter, 0, grain)


def _drive_blocks(worker: int, counter: Array, sentences: int, args: Any) -> None:
    hint()
    sentence = _fetch_and_add(counter, 0, 1)
    while sentence < sentences:
        body(sentence, *args)
        sentence = _fetch_and_add(counter, 0, 1)


def _drive_spans(worker: int, counter: Array, lengths: Array, upward: bool, args: Any) -> None:
    # Spans go start by start rather than width by width, which keeps a row in the cache.
    sentence = _fetch_and_add(counter, 0, 1)
    while sentence < len(lengths):
        length = lengths[sentence]
        for row in range(length):
            start = length - 1 - row if upward else row
            for column in range(length - start):
                body(sentence, start, start + 1 + column if upward else length - column, *args)
        sentence = _fetch_and_add(counter, 0, 1)


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in Numba's cache."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__ == __name__
        if ours and self._unsaid.acquire(blocking=False):
            logging.getLogger(__name__).info("compiling kernels; later runs will reuse them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _compile(driver: Callable[..., None], function: Callable[..., None]) -> Any:
    if driver is _drive_blocks or hasattr(function, "has_short_loops"):
        bound = rebind(driver, body=_short_linker.link(function), hint=_expect_short_loops)
    else:
        bound = rebind(driver, body=_linker.link(function), hint=_expect_nothing)
    # Numba's cache goes by name and watches only this file, so the name stands for the rest.
    bound.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    return numba.njit(nogil=True, cache=True, **_OPTIONS)(bound)


def _view(tensor: Tensor) -> Array:
    return (tensor.detach() if tensor.requires_grad else tensor).numpy()


def _run(compiled: Any, workers: int, *args: Any) -> None:
    arrays = map_tensors(_view, args)
    counter = np.zeros(1, np.int64)
    if workers == 1:
        compiled(0, counter, *arrays)
    else:
        list(map_threads(lambda worker: compiled(worker, counter, *arrays), range(workers)))


def count_workers(tasks: int) -> int:
    return max(1, min(tasks, free_threads()))


def launch(function: Callable[..., None], tasks: int, workers: int, args: tuple[Any, ...]) -> None:
    grain = max(1, tasks // (64 * workers))
    _run(_compile(_drive_tasks, function), workers, tasks, grain, args)


def launch_blocks(function: Callable[..., None], sentences: int, args: tuple[Any, ...]) -> None:
    _run(_compile(_drive_blocks, function), count_workers(sentences), sentences, args)


def sweep(
    function: Callable[..., None], lengths: Tensor, upward: bool, args: tuple[Any, ...]
) -> None:
    _run(_compile(_drive_spans, function), count_workers(len(lengths)), lengths, upward, args)
