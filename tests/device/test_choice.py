"""`--device auto` with a usable GPU. The clock is made up: it charges each device for its work."""

import logging
from types import SimpleNamespace

import pytest
import torch

from tests.device.posing import GPU
from tests.device.stand_in import stand_in_gpu
from tparse.cli import main
from tparse.device.kernels import intercept
from tparse.doctor import choice, speed
from tparse.doctor.choice import BATCHES, device_for, peak_speed
from tparse.training import estep


@pytest.fixture
def clock(monkeypatch, tmp_path):
    """A launch takes `clock.prices[device]` seconds. `clock.used` has each launch's device."""
    clock = SimpleNamespace(now=0.0, prices={}, used=[])
    clock.perf_counter = lambda: clock.now

    def charge(launch, run):
        clock.used.append(launch.device.type)
        clock.now += clock.prices[launch.device.type]
        run(launch)

    for module in (choice, estep):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(choice, "BATCHES", (16,))
    monkeypatch.setattr(speed, "DISTINCT", 8)
    monkeypatch.setenv("TPARSE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TPARSE_CUDA_GUARD", "0")
    with stand_in_gpu(), intercept(charge):
        yield clock


@pytest.fixture
def parse(tmp_path, capsys):
    def parse(lines, *options):
        (tmp_path / "a.pcfg").write_text("S -> S S [0.4] | 'a' [0.6]\n")
        (tmp_path / "a.txt").write_text("a a\n" * lines)
        assert main(["parse", f"{tmp_path}/a.pcfg", f"{tmp_path}/a.txt", *options]) == 0
        printed = capsys.readouterr()
        assert printed.out == "(S (S a) (S a))\n" * lines
        return printed.err

    return parse


@pytest.mark.parametrize(("price", "kind", "name"), [(0.1, "cuda", "GPU"), (10, "cpu", "CPU")])
def test_parse_takes_the_faster_and_remembers(clock, parse, price, kind, name):
    clock.prices = {"cpu": 1, "cuda": price}
    said = parse(40)
    assert said.count("timing the") == 2
    assert f"running on the {name}, which is faster here" in said
    assert clock.used[-1] == kind
    clock.used.clear()
    assert parse(40) == "".join(line for line in said.splitlines(True) if "timing" not in line)
    assert set(clock.used) == {kind}


def test_a_damaged_memory_is_timed_again(clock, parse, tmp_path):
    clock.prices = {"cpu": 1, "cuda": 10}
    parse(40)
    for file, text in zip((tmp_path / "cache" / "speeds").iterdir(), ("{", "[]"), strict=True):
        file.write_text(text)
    assert parse(40).count("timing the") == 2


@pytest.mark.parametrize(("lines", "price"), [(3, 1), (40, 0.001)])
def test_a_small_job_never_waits_for_the_gpu(clock, parse, lines, price):
    clock.prices = {"cpu": price, "cuda": price / 100}
    assert "before the GPU is ready" in parse(lines)
    assert set(clock.used) == {"cpu"}


def test_cuda_is_taken_when_asked_for(clock, parse):
    clock.prices = {"cpu": 1, "cuda": 10}
    assert "timing" not in parse(40, "--device", "cuda")
    assert set(clock.used) == {"cuda"}


def test_a_model_that_the_gpu_has_no_room_for_parses_on_the_cpu(clock, parse, monkeypatch):
    def refuse(launch, run):
        if launch.device.type == "cuda":
            raise torch.OutOfMemoryError
        run(launch)

    monkeypatch.setattr("tparse.models.bounded.PAUSES", (0,))
    clock.prices = {"cpu": 1}
    with intercept(refuse):
        assert "running on the CPU, since the GPU has too little free memory" in parse(40)


def test_each_model_has_an_answer_of_its_own(clock, caplog):
    caplog.set_level(logging.INFO, "tparse")
    clock.prices = {"cpu": 1, "cuda": 0.001}
    assert device_for("valence", GPU) == GPU
    clock.prices["cuda"] = 1000
    assert device_for("collins2", GPU) == torch.device("cpu")
    assert device_for("valence", GPU) == GPU
    said = [message[:18] for message in caplog.messages if message.startswith("running")]
    assert said == ["running on the GPU", "running on the CPU", "running on the GPU"]


def test_batches_grow_while_a_gpu_is_not_full_and_no_further():
    def tried(seconds):
        sizes = []
        return peak_speed(lambda n: sizes.append(n) or seconds(n), list(BATCHES)), sizes[-1]

    assert tried(lambda n: n / 128) == (128, 256)
    assert tried(lambda n: max(4, n / 256)) == (256, 4096)
    assert tried(lambda n: 32) == (2, 64)
