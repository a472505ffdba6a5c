"""The torch code keeps to a GPU's rules, and asks little of the host."""

import json
import re
from functools import cache

import pytest
import torch

from tests.device.commands import COMMANDS, run_commands
from tests.device.posing import GPU, posed_gpu
from tests.device.stand_in import stand_in_gpu
from tests.device.support import every_kernel
from tparse.chart.forest import Forest
from tparse.doctor.comparison import CPU, SMALL, disagreement, run_workload
from tparse.doctor.inputs import Size
from tparse.doctor.workloads import WORKLOADS


def _logprobs(printed):
    return [
        json.loads(line)["logprob"] or 0.0
        for command, text in printed.items()
        if command.startswith("parse")
        for line in text.splitlines()
    ]


@cache
def _on_the_gpu(name):
    with stand_in_gpu() as gpu:
        return gpu, run_workload(WORKLOADS[name], GPU, SMALL)


def test_the_workloads_launch_every_kernel():
    launched = {kernel for name in WORKLOADS for kernel in _on_the_gpu(name)[1].launches}
    assert launched == every_kernel(), "a workload must launch each kernel"


@pytest.mark.parametrize("name", WORKLOADS)
def test_workloads_keep_tensors_on_their_device(name):
    gpu, found = _on_the_gpu(name)
    assert gpu.operations > 50
    assert sorted(gpu.faults) == []
    assert disagreement(run_workload(WORKLOADS[name], CPU, SMALL), found) is None


@pytest.mark.parametrize("model", COMMANDS)
def test_commands_keep_tensors_on_their_device(model, tmp_path):
    with stand_in_gpu() as gpu:
        found = _logprobs(run_commands(model, "cuda", tmp_path / "cuda"))
    assert sorted(gpu.faults) == []
    expected = _logprobs(run_commands(model, "cpu", tmp_path / "cpu", ("train", "parse")))
    assert any(expected)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["valence", "tagger", "pcfg", "collins", "dop"])
def test_operations_and_launches_do_not_grow_with_the_batch(name):
    def work(sentences):
        with stand_in_gpu() as gpu:
            outcome = run_workload(WORKLOADS[name], GPU, Size(sentences, 7))
        assert outcome.error is None
        return gpu.operations + outcome.launches.total()

    assert work(1200) - work(200) < 500  # one for each further sentence would make 1,000


def _host(*shape):
    return torch.zeros(shape, dtype=torch.int64, device="cpu")


@pytest.mark.parametrize(
    ("mistake", "fault"),
    [
        (lambda gpu: gpu + _host(3), "add mixes devices"),
        (lambda gpu: torch.cat([gpu, _host(1)]), "cat mixes devices"),
        (lambda gpu: gpu.index_select(0, _host(1)), "index_select mixes devices"),
        (lambda gpu: _host().add_(gpu.sum()), "add_ mixes devices"),
        (lambda gpu: _host(3)[gpu], "a host tensor indexed by a GPU tensor"),
        (lambda gpu: gpu.__setitem__(_host(3), _host(3)), "an assignment from another device"),
        (lambda gpu: (gpu + 1)[1:].numpy(), "numpy of a GPU tensor"),
        (lambda gpu: gpu @ gpu, "matmul of integers"),
        (lambda gpu: torch.arange(3), "arange without a device"),
        (lambda gpu: gpu.double().uniform_(generator=torch.Generator()), "another device's gen"),
    ],
)
def test_a_mistake_is_noticed(mistake, fault):
    with posed_gpu() as gpu:
        mistake(_host(3).to(GPU))
    assert len(gpu.faults) == 1
    assert re.search(fault, gpu.faults.pop())


def test_what_torch_allows_is_no_fault():
    with posed_gpu() as gpu:
        values = torch.arange(3, device="cuda")
        assert (values[_host(2)] + _host()).device == GPU
        assert values.cpu().device == _host(3).copy_(values).device == CPU
    assert not gpu.faults


def test_a_fault_planted_in_the_engine_is_noticed_even_in_the_backward_pass(monkeypatch):
    real = Forest.event_sentences

    def on_host_in_backward(forest):
        sentences = real(forest)
        return sentences if torch.is_grad_enabled() else sentences + _host(len(sentences))

    monkeypatch.setattr(Forest, "event_sentences", on_host_in_backward)
    with stand_in_gpu() as gpu:
        dict(WORKLOADS["pcfg"](GPU, SMALL))
    assert [fault.rpartition(": ")[2] for fault in gpu.faults] == ["add mixes devices"]
