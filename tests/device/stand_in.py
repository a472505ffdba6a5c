"""A target for posed tensors that runs the CPU's machine code as a GPU shares work out.

Tasks run in a shuffled order, on CUDA's workers; where there are many, in runs of neighbours.
The tasks within a block keep their order: `tracing.py` shuffles those.
"""

import random
import sys
from contextlib import contextmanager

import numba
import numpy as np
import torch

from tests.device.posing import posed_gpu
from tparse.device import cpu, grid
from tparse.device.source import map_tensors

_MANY = 512
_TARGET = "tparse.device.cuda"
LANES, count_workers = grid.LANES, grid.count_workers


def launch(function, tasks, workers, args):
    compiled, counter = cpu._compile(cpu._drive_tasks, function), np.zeros(1, np.int64)
    with torch._C.DisableTorchFunction():
        arrays = map_tensors(lambda tensor: tensor.detach().numpy(), args)
    step = -(-tasks // _MANY)
    # Numba takes longer to find the arguments' types than to run a few tasks.
    run = compiled.compile(tuple(map(numba.typeof, (0, counter, 0, 0, arrays))))
    for first in random.Random(tasks).sample(range(0, tasks, step), -(-tasks // step)):
        counter[0] = first
        run(first % workers, counter, min(first + step, tasks), step, arrays)


def launch_blocks(function, sentences, args):
    with torch._C.DisableTorchFunction():
        cpu.launch_blocks(function, sentences, args)


def sweep(function, lengths, upward, args):
    with torch._C.DisableTorchFunction():
        cpu.sweep(function, lengths, upward, args)


@contextmanager
def _running_on(target):
    real = sys.modules.get(_TARGET)
    sys.modules[_TARGET] = target
    try:
        yield
    finally:
        del sys.modules[_TARGET]
        if real is not None:
            sys.modules[_TARGET] = real


@contextmanager
def stand_in_gpu(**properties):
    """Within `gpu.running_on(target)`, another stand-in takes the launches."""
    with _running_on(sys.modules[__name__]), posed_gpu(**properties) as gpu:
        gpu.running_on = _running_on
        yield gpu
