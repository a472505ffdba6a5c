"""What the ranks do on CUDA, with stand-ins for the GPUs and for the process group."""

import os
import random
import socket
import subprocess
import sys
from unittest import mock

import pytest
import torch

from tparse.errors import InputError
from tparse.estimation import EventTable
from tparse.training import ranks

CUDA = torch.device("cuda")


@pytest.fixture
def group(monkeypatch):
    """The second of two ranks, on a machine with two GPUs."""
    for name, value in {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2", "LOCAL_RANK": "1"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", mock.Mock())
    monkeypatch.setattr(ranks.dist, "destroy_process_group", mock.Mock())
    with mock.patch.object(ranks.dist, "init_process_group", autospec=True) as init:
        yield init


def test_the_process_group_is_bound_to_the_ranks_gpu(group):
    own = torch.device("cuda", 1)
    assert ranks.own_device(CUDA) == own
    with ranks.joined(CUDA):
        torch.cuda.set_device.assert_called_once_with(own)
        group.assert_called_once_with("cpu:gloo,cuda:nccl", timeout=mock.ANY, device_id=own)
    ranks.dist.destroy_process_group.assert_called_once_with()


@pytest.mark.parametrize("error", [InputError("bad input"), KeyboardInterrupt()])
def test_a_failing_rank_does_not_wait_for_the_others_in_nccl(group, monkeypatch, error):
    monkeypatch.setattr(ranks, "wait", mock.Mock())
    with pytest.raises(type(error)), ranks.joined(CUDA):
        raise error
    ranks.dist.destroy_process_group.assert_not_called()
    ranks.wait.assert_not_called()


@pytest.mark.parametrize(("rank", "here"), [("2", "1"), ("0", "3")])
def test_more_ranks_than_gpus_are_refused_by_every_rank(group, monkeypatch, rank, here):
    monkeypatch.setenv("LOCAL_RANK", rank)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", here)
    with pytest.raises(InputError, match=r"3 ranks .* has 2 .*-per-node 2"), ranks.joined(CUDA):
        pass
    group.assert_not_called()


def test_every_rank_gets_the_same_bits_in_whatever_order_cuda_adds(monkeypatch):
    dice, index_add = torch.Generator().manual_seed(0), torch.Tensor.index_add_
    keys = [torch.tensor(sorted(random.Random(n).sample(range(60), 50))) for n in range(5)]
    counts = [torch.rand(50, generator=dice, dtype=torch.float64) for _ in keys]

    def in_any_order(sums, dim, index, values):
        order = torch.randperm(len(index), generator=dice)
        return index_add(sums, dim, index[order], values[order])

    monkeypatch.setattr(torch.Tensor, "index_add_", in_any_order)
    monkeypatch.setattr(ranks, "_active", lambda: True)
    monkeypatch.setattr(ranks, "_gather", lambda own: counts if own.is_floating_point() else keys)
    expected = {}
    for key, count in zip(torch.cat(keys).tolist(), torch.cat(counts).tolist(), strict=True):
        expected[key] = expected.get(key, 0.0) + count
    first, *others = map(ranks.merge, map(EventTable, keys, counts))
    found = dict(zip(first.keys.tolist(), first.counts.tolist(), strict=True))
    assert found == pytest.approx(expected, rel=1e-12)
    assert all(torch.equal(total.counts, first.counts) for total in others)


SECOND_RANK_FAILS = """
import torch
from tparse.training import ranks

with ranks.joined(torch.device("cpu")):
    print(ranks.gather_bytes(b"\\xff\\0" * ranks.index()))
    if not ranks.is_first():
        raise SystemExit("the second rank's fault")
    ranks.wait()
"""


def test_ranks_exchange_bytes_and_stop_when_one_fails():
    """No `torchrun` is there to end them, as it is not when they are on different machines."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        place = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", SECOND_RANK_FAILS],
            env=os.environ | place | {"WORLD_SIZE": "2", "RANK": rank},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in "01"
    ]
    try:
        (out, first), (same, second) = (each.communicate(timeout=300) for each in processes)
    finally:
        for each in processes:
            each.kill()
    assert out == same == str([b"", b"\xff\0"]) + "\n"
    assert "lost contact with another rank" in first
    assert "the second rank's fault" in second
    assert [each.returncode for each in processes] == [1, 1]
