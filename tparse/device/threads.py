"""The pool of CPU threads. Kernels release the GIL, so plain Python threads run them at once."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import torch

from tparse.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()
_threads = torch.get_num_threads()


def set_threads(threads: int) -> None:
    """Set the number of CPU threads for kernels and for torch. The default is torch's."""
    global _threads
    if threads < 1:
        raise InputError(f"the number of threads must be at least 1, not {threads}")
    _threads = threads
    torch.set_num_threads(threads)


def free_threads() -> int:
    """How many threads the caller may use: only its own, if it is a thread of the pool."""
    return 1 if getattr(_local, "in_pool", False) else _threads


@contextmanager
def beside_the_pool() -> Iterator[None]:
    """Keep the caller's torch operations to one thread. With no core free, more only wait."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _enter_pool() -> None:
    _local.in_pool = True
    torch.get_num_threads()  # torch sets up a thread on first use, which would undo the next line
    torch.set_num_threads(1)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has a pool of its own."""
    return ThreadPoolExecutor(threads, "tparse", _enter_pool)


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on the pool, working only a little ahead of the consumer."""
    threads = free_threads()
    if threads == 1:
        yield from map(function, items)
        return
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(_pool(threads, os.getpid()).submit(function, item))
            if len(running) > 3 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        wait([future for future in running if not future.cancel()])
