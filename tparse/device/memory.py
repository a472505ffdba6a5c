"""When glibc keeps freed memory, and when it hands it back.

Keeping it saves each batch from faulting its pages in again. But glibc never hands back the holes
in its heaps, and with a large corpus those come to a gigabyte.
"""

import ctypes
import platform
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from tparse.device.threads import map_threads

LARGE_TOKENS = 5_000_000  # with fewer, the holes are not worth faulting in again

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # glibc's numbers for `mallopt`


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Lets each thread hold on to some 64 MB. It affects the whole process, so only commands do."""
    if glibc := _glibc():
        glibc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        glibc.mallopt(_TRIM_THRESHOLD, 128 << 20)
        glibc.mallopt(_TOP_PAD, 64 << 20)


def release_freed_memory(tokens: int) -> None:
    """Call it between stages of work on so many tokens."""
    if tokens >= LARGE_TOKENS and (glibc := _glibc()):
        glibc.malloc_trim(0)


def do_jobs(jobs: Sequence[Callable[[], Any]], device: torch.device, tokens: int) -> list[Any]:
    """Side by side; but for so many tokens that memory matters, or on a GPU, one at a time."""

    def do(job: Callable[[], Any]) -> Any:
        result = job()
        release_freed_memory(tokens)
        return result

    return list((map_threads if device.type == "cpu" and tokens < LARGE_TOKENS else map)(do, jobs))


@contextmanager
def releasing_freed_memory(tokens: int, seconds: float) -> Iterator[None]:
    """Release it every so many seconds, during work that makes large tensors of unequal sizes."""
    is_over = threading.Event()

    def repeat() -> None:
        while not is_over.wait(seconds):
            release_freed_memory(tokens)

    if tokens >= LARGE_TOKENS:
        threading.Thread(target=repeat, name="tparse-memory", daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
