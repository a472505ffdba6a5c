"""Runs a workload on two devices, and finds the kernels at fault if they disagree."""

from __future__ import annotations

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor

from tparse.device.kernels import Launch, few_workers, intercept
from tparse.device.source import map_tensors
from tparse.device.threads import free_threads, set_threads
from tparse.doctor.inputs import Size
from tparse.doctor.workloads import Workload

CPU = torch.device("cpu")
SMALL = Size(sentences=8, longest=7)  # enough to launch every kernel, and so to compile it
# Enough to show a race or a bad launch shape: a thread for each sentence makes several blocks, the
# last of them part full, and a thread for each word of the first sentence makes several warps.
# Some workers take a second sentence, and find what the first left in their scratch memory.
CHECK = Size(sentences=150, longest=36, others=7, workers=130)


@dataclass
class Outcome:
    """What a run gave, on the host. Times include compiling, if the run had to."""

    results: dict[str, Tensor] = field(default_factory=dict)
    error: str | None = None
    seconds: float = 0.0
    launches: Counter[str] = field(default_factory=Counter)
    kernel_seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def wait_for(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.synchronize(device)


def in_a_line(error: Exception) -> str:
    return " ".join(str(error).split())[:400] or type(error).__name__


def run_workload(workload: Workload, device: torch.device, size: Size) -> Outcome:
    """Each launch is waited for, so that its time and any fault of its own are put down to it."""
    outcome, lock = Outcome(), threading.Lock()
    threads = free_threads()

    def timed(launch: Launch, run: Callable[[Launch], None]) -> None:
        wait_for(device)
        began = time.perf_counter()
        try:
            run(launch)
            wait_for(device)
        except torch.OutOfMemoryError:
            raise
        except Exception as error:
            raise RuntimeError(f"{launch.kernel.name}: {error}") from error
        share = free_threads() / threads  # the CPU may be running several batches side by side
        with lock:
            outcome.launches[launch.kernel.name] += 1
            outcome.kernel_seconds[launch.kernel.name] += share * (time.perf_counter() - began)

    began = time.perf_counter()
    try:
        with intercept(timed), few_workers(size.workers), torch.enable_grad():
            outcome.results = {name: value.detach().cpu() for name, value in workload(device, size)}
    except Exception as error:  # to report, whatever it is, is the doctor's job
        outcome.error = in_a_line(error)
    outcome.seconds = time.perf_counter() - began
    return outcome


def _agree(expected: Tensor, found: Tensor) -> bool:
    if expected.shape != found.shape or expected.dtype != found.dtype:
        return False
    if not expected.is_floating_point():
        return torch.equal(expected, found)
    relative, absolute = (1e-7, 1e-9) if expected.dtype == torch.float64 else (1e-4, 1e-6)
    return torch.allclose(found, expected, relative, absolute)


def disagreement(expected: Outcome, found: Outcome) -> str | None:
    """How `found` differs from the CPU's outcome, if it does."""
    if expected.error:
        return f"failed on the CPU: {expected.error}"
    if found.error:
        return f"failed: {found.error}"
    wrong = [n for n, value in expected.results.items() if not _agree(value, found.results[n])]
    return f"differs from the CPU in {', '.join(wrong)}" if wrong else None


def _run_on(device: torch.device, launch: Launch, run: Callable[[Launch], None]) -> None:
    """Run a launch of CPU tensors on another device. Tensors that share memory go on sharing it."""
    copies: dict[int, tuple[Tensor, Tensor]] = {}

    def move(tensor: Tensor) -> Tensor:
        if not tensor.numel():
            return tensor.to(device)
        storage = tensor.untyped_storage()
        if storage.data_ptr() not in copies:
            octets = tensor.new_empty(0, dtype=torch.uint8).set_(storage)
            copies[storage.data_ptr()] = octets, octets.to(device)
        values = copies[storage.data_ptr()][1].view(tensor.dtype)
        return values.as_strided(tensor.shape, tensor.stride(), tensor.storage_offset())

    run(launch._replace(args=map_tensors(move, launch.args)))
    for octets, moved in copies.values():
        octets.copy_(moved)


def run_one_kernel(
    workload: Workload, kernel: str | None, device: torch.device, size: Size
) -> Outcome:
    """The workload on the CPU, except for the kernel named, if any."""

    def divert(launch: Launch, run: Callable[[Launch], None]) -> None:
        if launch.kernel.name == kernel:
            _run_on(device, launch, run)
        else:
            run(launch)

    threads = free_threads()
    set_threads(max(threads, 2))  # one worker alone has no forests to gather
    try:
        with intercept(divert):
            return run_workload(workload, CPU, size)
    finally:
        set_threads(threads)
