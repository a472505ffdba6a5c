"""How much memory a run holds on to.

Keeping freed memory saves each batch from faulting its pages in again. But glibc never hands back
the holes in its heaps, and with a large model those come to a gigabyte.
"""

import ctypes
import mmap
import platform
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import call
from pathlib import Path
from typing import TypeVar

import torch

from tparse.device.threads import map_threads

Result = TypeVar("Result")

SLACK = 256 << 20  # bytes by which a process may grow before it hands back what it has freed
FLOOR = 2 << 30  # and below which it never does, since the pages would be faulted in again
SIDE_BY_SIDE = 3_000_000  # events; jobs on more than these take turns, to save memory

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # glibc's numbers for `mallopt`
_STATM = Path("/proc/self/statm")


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Lets each thread hold on to some 64 MB. It affects the whole process, so only commands do."""
    if glibc := _glibc():
        glibc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        glibc.mallopt(_TRIM_THRESHOLD, 128 << 20)
        glibc.mallopt(_TOP_PAD, 64 << 20)


def _resident() -> int:
    """The process's bytes in memory, less those of mapped files."""
    _, resident, mapped, *_ = map(int, _STATM.read_text().split())
    return (resident - mapped) * mmap.PAGESIZE


@contextmanager
def memory_in_check() -> Iterator[None]:
    """Meanwhile, hand freed memory back whenever the process has grown by `SLACK`."""
    is_over = threading.Event()

    def watch(glibc: ctypes.CDLL) -> None:
        least = _resident()
        while not is_over.wait(0.1):
            least = min(least, now := _resident())
            if now > max(least + SLACK, FLOOR):
                glibc.malloc_trim(0)
                least = _resident()

    if (glibc := _glibc()) and _STATM.exists():
        threading.Thread(target=watch, args=[glibc], name="tparse-memory", daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def has_room_for_two(device: torch.device, events: int) -> bool:
    """Jobs run side by side, unless on a GPU or on so many events that memory matters."""
    return device.type == "cpu" and events < SIDE_BY_SIDE


def do_jobs(
    jobs: Sequence[Callable[[], Result]], device: torch.device, events: int = 0
) -> list[Result]:
    return list((map_threads if has_room_for_two(device, events) else map)(call, jobs))
