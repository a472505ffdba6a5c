"""The real CUDA target on a machine with no driver.

Numba types, compiles and caches each kernel, and packs each launch's arguments, just as it would
for a GPU. Only the driver's part is replaced: the stand-in computes what the GPU would have.

    python -m tests.device.driverless workloads [NAME ...]
    python -m tests.device.driverless probes

The first prints a line of JSON for each kernel and set of argument types, on sm_80. With no
name, it runs every workload, and each model's `train` and `parse` commands too.
"""

import ctypes
import json
import logging
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from threading import Thread
from types import SimpleNamespace
from unittest import mock

import torch
from cuda.core._kernel_arg_handler import ParamHolder
from cuda.pathfinder import find_nvidia_binary_utility
from numba import cuda
from numba.cuda import codegen, dispatcher
from numba.cuda.cudadrv import devices, driver

from tests.device import posing, probes, stand_in
from tests.device.commands import COMMANDS, run_commands
from tests.device.posing import GPU, PosedGpu, posed_gpu
from tparse.device import cuda as target
from tparse.device.kernels import BlockKernel, SpanKernel, intercept
from tparse.doctor.comparison import SMALL
from tparse.doctor.workloads import WORKLOADS

CAPABILITIES = [(8, 0, ""), (9, 0, "a")]  # as Numba names them


class Driver:
    """GPUs of compute capability 8.0. `libraries` has the code of each kernel launched."""

    def __init__(self):
        self.device = SimpleNamespace(id=0, compute_capability=(8, 0))
        self.libraries, self.launches, self.current = {}, [], None

    @contextmanager
    def __getitem__(self, index):
        self.current = index
        try:
            yield
        finally:
            self.current = None

    def create_external_stream(self, handle):
        return driver.Context.create_external_stream(self, handle)

    def launch(self, stream, config, library, *args):
        ParamHolder(args)  # refuses what cannot be a parameter
        sizes = [
            ctypes.sizeof(a) if hasattr(a, "_type_") else 1 if isinstance(a, bool) else 8
            for a in args
        ]
        if library not in self.libraries:
            self.libraries[library] = parameter_sizes(library.get_asm_str())
        assert sizes == self.libraries[library], "the arguments do not fit the parameters"
        self.launches.append((self.current, int(stream.handle), config.grid[0], config.block[0]))


def parameter_sizes(ptx):
    declared = re.search(r"\.entry [^(]*\(([^)]*)\)", ptx)[1]
    return [int(bits) // 8 for bits in re.findall(r"\.param \.[a-z](\d+)", declared)]


def _interface(tensor):
    """What a CUDA tensor would say of itself, by torch's own code."""
    with torch._C.DisableTorchFunction(), mock.patch.object(torch.Tensor, "is_cuda", True):
        return _cuda_array_interface(tensor)


_cuda_array_interface = torch.Tensor.__cuda_array_interface__.fget


@contextmanager
def driverless_gpu():
    fake = Driver()

    def get_cufunc(library):
        return SimpleNamespace(kernel=library, module=SimpleNamespace(initialized=True))

    def also_compute(launch, run):
        run(launch)
        if launch.device.type != "cuda":
            return
        function, args = launch.kernel.function, launch.args
        if isinstance(launch.kernel, SpanKernel):
            stand_in.sweep(function, args[0], launch.upward, args[1:])
        elif isinstance(launch.kernel, BlockKernel):
            stand_in.launch_blocks(function, launch.tasks, args)
        else:
            workers = launch.workers or target.count_workers(launch.tasks)
            stand_in.launch(function, launch.tasks, workers, args)

    patches = [
        (devices._runtime, "get_or_create_context", lambda number: fake),
        (devices._runtime, "ensure_context", nullcontext),
        (cuda, "gpus", fake),
        (codegen.CUDACodeLibrary, "get_cufunc", get_cufunc),
        (dispatcher, "launch", fake.launch),
        (torch.Tensor, "__cuda_array_interface__", property(_interface)),
    ]
    with ExitStack() as stack:
        for patch in patches:
            stack.enter_context(mock.patch.object(*patch))
        with posed_gpu(), intercept(also_compute):
            yield fake


def assemble(ptx):
    """What ptxas reports of the machine code."""
    architecture = re.search(r"\.target (\w+)", ptx)[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [find_nvidia_binary_utility("ptxas"), "-v", "-arch", architecture, "kernel.ptx"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {
        "registers": int(re.search(r"Used (\d+) registers", done.stderr)[1]),
        "spilled_bytes": sum(map(int, re.findall(r"(\d+) bytes spill", done.stderr))),
        "stack_bytes": max(map(int, re.findall(r"(\d+) bytes stack frame", done.stderr))),
        "parameter_bytes": sum(parameter_sizes(ptx)),
        "architecture": architecture,
    }


def compile_workloads(names):
    kernels = {}

    def note(launch, run):
        run(launch)
        for library in fake.libraries:
            kernels.setdefault(library, {"kernel": launch.kernel.name, "workload": name})

    with driverless_gpu() as fake, intercept(note):
        for name in names or sorted(WORKLOADS, key=lambda name: name != "valence"):
            dict(WORKLOADS[name](GPU, SMALL))
        for name in [] if names else COMMANDS:
            with tempfile.TemporaryDirectory() as folder:
                run_commands(name, "cuda", Path(folder), ("train", "parse"))
    for library, kernel in kernels.items():
        yield kernel | assemble(library.get_asm_str(cc=CAPABILITIES[0]))


def probe_launches():
    """The device, stream, blocks and threads a block of some launches."""
    logging.basicConfig()
    logging.getLogger(target.__name__).setLevel(logging.INFO)
    found = {}

    def visit(tasks, workers):
        counts = (torch.zeros(n, dtype=torch.int64, device=GPU) for n in (tasks, workers))
        probes._visit.launch(tasks, *counts, workers=workers)

    def note(name):
        found[name], fake.launches = fake.launches, []

    with driverless_gpu() as fake:
        for probe in probes.PROBES:
            probe(GPU)
        fake.launches.clear()
        visit(3, 3)
        note("default stream")
        with mock.patch("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=0x1230)):
            visit(3, 3)
        note("side stream")
        with mock.patch.object(stand_in, "launch"):
            visit(1 << 20, target.count_workers(1 << 20))
        note("many tasks")
        trees = torch.zeros(2, 4, 4, dtype=torch.float64, device=GPU)
        probes._count_trees.upward(torch.tensor([3, 2], device=GPU), trees)
        note("widths")
        probes.blocks_meet_at_barriers(GPU)
        note("blocks")

        def elsewhere():
            with PosedGpu(capacity=1000), mock.patch.object(posing, "GPU", torch.device("cuda:1")):
                visit(3, 3)

        (thread := Thread(target=elsewhere)).start()
        thread.join()
        note("other thread and device")
        exhausted = driver.CudaAPIError(2, "loading results in CUDA_ERROR_OUT_OF_MEMORY")
        with mock.patch.object(dispatcher, "launch", side_effect=exhausted):
            try:
                visit(3, 3)
            except Exception as error:
                found["driver out of memory"] = type(error).__name__
        cubins = [library.get_cubin(cc=CAPABILITIES[0]) for library in fake.libraries]
        found["linked"] = all(bytes(cubin.code).startswith(b"\x7fELF") for cubin in cubins)
        codes = (library.get_asm_str(cc=cc) for library in fake.libraries for cc in CAPABILITIES)
        found["architectures"] = sorted({assemble(ptx)["architecture"] for ptx in codes})
    return found


if __name__ == "__main__":
    for row in [probe_launches()] if sys.argv[1] == "probes" else compile_workloads(sys.argv[2:]):
        print(json.dumps(row))
