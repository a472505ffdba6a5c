"""The three shapes of kernel, launched on the device where their tensors are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tparse.device.grid import MAX_RESIDENT_BLOCKS, MAX_WORKERS
from tparse.ragged import offsets_of


def _target(device: torch.device) -> ModuleType:
    return import_module(f"tparse.device.{device.type}")


_most_workers = [MAX_WORKERS]


@contextmanager
def few_workers(most: int) -> Iterator[None]:
    """Make workers and blocks use their scratch memory again, as only a huge batch would."""
    _most_workers.append(most)
    try:
        yield
    finally:
        _most_workers.pop()


def count_workers(tasks: int, device: torch.device) -> int:
    """How many rows of scratch memory a launch needs. Give it this number as its `workers`."""
    return min(_target(device).count_workers(tasks), _most_workers[-1])


def runs_in_order(device: torch.device) -> bool:
    """Whether the tasks of `each` run one after another, so that one may need an earlier one."""
    return _target(device).LANES == 1


def scratch_offsets(sizes: Tensor) -> Tensor:
    """Scratch memory for only as many blocks of a `BlockKernel` as can run at once: [block + 1].

    Block b is to take sentences b, b + blocks, ..., and has room for the largest of their `sizes`.
    On the CPU that also keeps the memory in the cache.
    """
    blocks = min(count_workers(len(sizes), sizes.device), MAX_RESIDENT_BLOCKS)
    padded = torch.cat([sizes, sizes.new_zeros(blocks - len(sizes) % blocks)])
    return offsets_of(padded.view(-1, blocks).amax(0))


class Launch(NamedTuple):
    """One call of a kernel. For a `SpanKernel`, the first of `args` has the sentences' lengths."""

    kernel: Kernel | BlockKernel | SpanKernel
    args: tuple[Any, ...]
    tasks: int = 0
    workers: int | None = None
    upward: bool = True

    @property
    def device(self) -> torch.device:
        devices, parts = set[torch.device](), list(self.args)
        for part in parts:
            if isinstance(part, tuple):
                parts += part
            elif isinstance(part, Tensor):
                devices.add(part.device)
        if len(devices) != 1:
            raise ValueError(f"{self.kernel.name} needs tensors on one device: {devices}")
        return devices.pop()

    def run(self) -> None:
        target, function = _target(self.device), self.kernel.function
        if isinstance(self.kernel, SpanKernel):
            target.sweep(function, self.args[0], self.upward, self.args[1:])
        elif isinstance(self.kernel, BlockKernel):
            target.launch_blocks(function, self.tasks, self.args)
        else:
            workers = self.workers or target.count_workers(self.tasks)
            target.launch(function, self.tasks, workers, self.args)


_handlers: list[Callable[[Launch], None]] = [Launch.run]


@contextmanager
def intercept(handle: Callable[[Launch, Callable[[Launch], None]], None]) -> Iterator[None]:
    """Give every thread's launches to `handle`, with the function that would have run them."""
    run = _handlers[-1]
    _handlers.append(lambda launch: handle(launch, run))
    try:
        yield
    finally:
        _handlers.pop()


class _Source:
    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self.name = f"{function.__module__.removeprefix('tparse.')}.{function.__name__}"


class Kernel(_Source):
    """Decorates `function(task, worker, *args)`, whose tasks may run in any order or at once.

    A worker runs one task at a time, so `worker` can index scratch memory. Arguments are tensors,
    numbers, or (named) tuples of these.
    """

    def launch(self, tasks: int, *args: Any, workers: int | None = None) -> None:
        """Run tasks `0 .. tasks`, with at most `workers` workers."""
        if tasks:
            _handlers[-1](Launch(self, args, tasks, workers))


class BlockKernel(Kernel):
    """Decorates `function(sentence, *args)`, whose loops over `each` are the sentence's tasks.

    On CUDA a block of threads shares out those tasks, and meets at every `barrier`. Each thread
    runs all the code outside the loops, which must therefore write no array; and no variable
    carries a value out of a task. No index is negative. The CPU gives a sentence to one thread.
    """

    def launch(self, sentences: int, *args: Any) -> None:  # type: ignore[override]
        super().launch(sentences, *args)


class SpanKernel(_Source):
    """Decorates `function(sentence, start, end, *args)`, the work of one chart cell.

    The CPU gives each sentence to one thread; CUDA runs all spans of one width at once. A cell
    adds to memory outside itself only through `accumulate`.
    """

    def upward(self, lengths: Tensor, *args: Any) -> None:
        """Visit each span after the spans that it contains."""
        self._sweep(lengths, True, args)

    def downward(self, lengths: Tensor, *args: Any) -> None:
        """Visit each span after the spans that contain it."""
        self._sweep(lengths, False, args)

    def _sweep(self, lengths: Tensor, upward: bool, args: tuple[Any, ...]) -> None:
        if len(lengths):
            _handlers[-1](Launch(self, (lengths, *args), upward=upward))
