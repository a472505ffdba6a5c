"""Runs a `tparse` command with Numba's CUDA simulator as its GPU, through the real launch code.

    NUMBA_ENABLE_CUDASIM=1 python -m tests.device.simulated ORDER ARGUMENT ...

ORDER is `threads` for the simulator's own host threads, or a seed by which each launch's threads
run one by one in a shuffled order. The threads of a `BlockKernel` always take turns, in a new order
after each barrier. The argument `probes` runs the probes instead of a command.
"""

import random
import sys
import threading
from contextlib import contextmanager
from unittest import mock

import numpy as np
import torch
from numba import cuda
from numba.cuda.simulator import kernel as simulator

from tests.device import stand_in
from tests.device.posing import GPU, posed_gpu
from tests.device.probes import PROBES
from tparse.cli import main
from tparse.device import cuda as target

LANES = 5  # each is a Python thread, and a few show a missing barrier as well as many
MOST_TASKS = 5000  # a larger launch, which fills the tagger's tables, would take minutes


def _as_cuda_array(tensor, sync):
    """The simulator copies a bare array in and out, but lets a wrapped one be."""
    assert tensor.is_cuda
    with torch._C.DisableTorchFunction():
        return simulator.FakeCUDAArray(tensor.numpy())


def _take_turns(manager, block, args, dice):
    """Run a block's threads one at a time, each as far as its next barrier."""
    done, errors = threading.Semaphore(0), []

    class Lane(threading.Thread):
        def __init__(self, index):
            super().__init__(daemon=True)
            self.blockIdx, self.threadIdx = simulator.Dim3(*block), simulator.Dim3(*index)
            self.turn, self.has_ended = threading.Semaphore(0), False
            self.start()

        def syncthreads(self):
            done.release()
            self.turn.acquire()

        def run(self):
            self.turn.acquire()
            try:
                with np.errstate(over="ignore"):
                    manager._f(*args)
            except Exception as error:
                errors.append(error)
            self.has_ended = True
            done.release()

    lanes = [Lane(index) for index in np.ndindex(*manager._block_dim)]
    while not lanes[0].has_ended:
        for lane in dice.sample(lanes, len(lanes)):
            lane.turn.release()
            done.acquire()
        if errors:
            raise errors[0]
        assert len({lane.has_ended for lane in lanes}) == 1, "only some threads reach a barrier"


def _schedule(order):
    """Replace the simulator's schedule, which takes blocks in order and polls at barriers."""
    dice, own, waiting = random.Random(order), simulator.BlockManager.run, []

    def run(manager, block, *args):
        if manager._f.__name__ == "_drive_blocks":
            _take_turns(manager, block, args, dice)
            return
        if order == "threads":
            own(manager, block, *args)
            return
        waiting.extend((block, thread) for thread in np.ndindex(*manager._block_dim))
        if block[0] + 1 < manager._grid_dim[0]:
            return
        host = threading.current_thread()
        dice.shuffle(waiting)
        try:
            for block, thread in waiting:
                host.blockIdx, host.threadIdx = simulator.Dim3(*block), simulator.Dim3(*thread)
                manager._f(*args)
        finally:
            waiting.clear()

    return mock.patch.object(simulator.BlockManager, "run", run)


def _launch(function, tasks, workers, args, simulate=target.launch):
    (simulate if tasks <= MOST_TASKS else stand_in.launch)(function, tasks, workers, args)


@contextmanager
def simulated_gpu(order):
    with (
        mock.patch.object(target, "launch", _launch),
        mock.patch.object(cuda, "as_cuda_array", _as_cuda_array, create=True),
        mock.patch.object(cuda, "external_stream", lambda _: cuda.stream()),
        mock.patch.object(target, "LANES", LANES),
        _schedule(order),
        np.errstate(over="ignore"),  # hashes wrap around
        posed_gpu() as gpu,
    ):
        yield gpu


if __name__ == "__main__":
    with simulated_gpu(sys.argv[1]):
        if sys.argv[2] != "probes":
            sys.exit(main(sys.argv[2:]))
        for probe in 3 * PROBES:
            probe(GPU)
