"""Several processes under `torchrun`. With one process, every function here is trivial.

Ranks wait for each other only in Gloo, which fails at once when a rank has gone. NCCL would wait
on, so it is entered only when every rank has said that it is ready.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from tparse.errors import InputError
from tparse.estimation import EventTable
from tparse.training.torchrun import is_one_of_several

# torch's own limit is 10 or 30 minutes, and the first rank may write a lexicon for longer.
LONGEST_WAIT = timedelta(days=1)


def _active() -> bool:
    return dist.is_available() and dist.is_initialized()


def count() -> int:
    return dist.get_world_size() if _active() else 1


def index() -> int:
    return dist.get_rank() if _active() else 0


def is_first() -> bool:
    return index() == 0


def own_device(device: torch.device) -> torch.device:
    """For `cuda`, the GPU of this rank. It has an index, since each thread has a current GPU."""
    if device.type != "cuda" or device.index is not None or not is_one_of_several():
        return device
    rank, gpus = int(os.environ.get("LOCAL_RANK", "0")), torch.cuda.device_count()
    # Every rank refuses, so that none is left waiting for the others.
    if (here := max(rank + 1, int(os.environ.get("LOCAL_WORLD_SIZE", "1")))) > gpus:
        raise InputError(
            f"{here} ranks on this machine need a GPU each, and it has {gpus} (LOCAL_RANK is "
            f"{rank}): give torchrun --nproc-per-node {gpus}, or give tparse --device cpu"
        )
    return torch.device("cuda", rank)


@contextmanager
def joined(device: torch.device) -> Iterator[None]:
    """Join the ranks that `torchrun` started, if it did, each on a GPU of its own."""
    if not is_one_of_several() or _active():
        yield
        return
    if device.type == "cuda":
        device = own_device(device)
        torch.cuda.set_device(device)
        dist.init_process_group("cpu:gloo,cuda:nccl", timeout=LONGEST_WAIT, device_id=device)
    else:
        dist.init_process_group("gloo", timeout=LONGEST_WAIT)
    try:
        yield
    except BaseException:
        # Under NCCL, destroying the group waits for the other ranks, which are waiting for this
        # one. Its exit closes its connections, and that stops them.
        if device.type != "cuda":
            dist.destroy_process_group()
        raise
    wait()
    dist.destroy_process_group()


def _together(operation: Callable[..., object], *args: object) -> None:
    try:
        operation(*args)
    except RuntimeError as error:
        cause = "lost contact with another rank; `--resume` goes on from the last checkpoint"
        raise InputError(f"{cause} ({str(error).splitlines()[0]})") from error


def add_up(values: Tensor) -> Tensor:
    """The sum of all ranks' tensors, in place."""
    if _active():
        total = values.cpu()
        _together(dist.all_reduce, total)
        values.copy_(total)
    return values


def wait() -> None:
    add_up(torch.zeros(1, device="cpu"))


def _gather(values: Tensor) -> list[Tensor]:
    """Every rank's vector, whatever their lengths."""
    sizes = torch.zeros(count(), dtype=torch.int64, device="cpu")
    sizes[index()] = len(values)
    parts = [
        values.contiguous() if rank == index() else values.new_empty(size)
        for rank, size in enumerate(add_up(sizes).tolist())
    ]
    wait()  # a rank may have had no memory for the parts
    for rank, part in enumerate(parts):
        if len(part):
            _together(dist.broadcast, part, rank)
    return parts


def gather_bytes(data: bytes) -> list[bytes]:
    """Every rank's bytes, in order of rank."""
    if not _active():
        return [data]
    octets = torch.from_numpy(np.frombuffer(bytearray(data), dtype=np.uint8))
    return [part.numpy().tobytes() for part in _gather(octets)]


def share_text(text: str) -> str:
    """The first rank's text."""
    return os.fsdecode(gather_bytes(os.fsencode(text))[0])


def merge(table: EventTable) -> EventTable:
    """The sum of all ranks' tables, the same on each to the last bit.

    That takes a sum in a fixed order, as `EventTable.merge` has. torch's `index_add_` on CUDA has
    none, and with three terms or more the ranks' models would drift apart.
    """
    if not _active():
        return table
    return EventTable.merge(map(EventTable, _gather(table.keys), _gather(table.counts)))
