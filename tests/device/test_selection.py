"""Which device is taken, what is installed for it, and what is said when it cannot be used."""

import logging
import os
import platform
import shlex
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import torch

from tests.device.support import require_numba_cuda
from tparse.cli import main
from tparse.device import installation, resolve_device, selection
from tparse.errors import InputError

CHECKOUT = Path(__file__).parents[2]
A100 = "NVIDIA A100-SXM4-40GB, 580.65.06, 8.0"
V100 = "Tesla V100-PCIE-16GB, 580.65.06, 7.0"
CUDA_13, CUDA_12 = ("torch===2.14.1", "cuda"), ("torch===2.10.0", "cuda12")

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is a shell script")


@pytest.fixture
def nvidia_smi(monkeypatch, tmp_path):
    """Puts a stand-in on the PATH, which prints this and exits so. At first it finds no GPU."""
    program = tmp_path / "nvidia-smi"

    def answer(printed, status=0, before=""):
        program.write_text(f"#!/bin/sh\n{before}\necho {shlex.quote(printed)}\nexit {status}\n")
        program.chmod(0o755)
        selection.remedy.cache_clear()
        selection._warn_once.cache_clear()

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(installation, "PCI_DEVICES", tmp_path / "pci")
    answer("No devices were found", 6)
    yield answer
    selection.remedy.cache_clear()


@pytest.fixture
def machine(monkeypatch, nvidia_smi):
    """A machine with two GPUs as far as torch can tell, to be spoilt by each test."""
    nvidia_smi(f"{A100}\n{A100}")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.version, "hip", None)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_100", "compute_120"])
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: (8, 0))
    return monkeypatch


def _make_installs(target, *variables):
    command = ["make", "--dry-run", "--always-make", f"PYTHON={sys.executable}", *variables, target]
    lines = subprocess.check_output(command, cwd=CHECKOUT, text=True).splitlines()
    (install,) = (line for line in lines if "pip install" in line)
    return shlex.split(install.partition("--no-compile")[2])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="PyPI has other builds elsewhere")
@pytest.mark.parametrize(
    ("printed", "status", "build"),
    [
        (A100, 0, CUDA_13),
        ("NVIDIA GeForce RTX 5090, 595.58.03, 12.0", 0, CUDA_13),
        ("Tesla T4, 550.54.15, 7.5", 0, CUDA_12),
        (f"{A100}\n{V100}", 0, CUDA_12),
        (f"Quadro P400, 580.65.06, 6.1\n{A100}", 0, CUDA_13),
        ("NVIDIA H100, [N/A], [N/A]", 0, CUDA_13),
        ("NVIDIA GeForce GTX 1080, 580.65.06, 6.1", 0, None),
        ("Tesla T4, 470.256.02", 0, None),
        ("No devices were found", 6, None),
        ("NVIDIA-SMI has failed because it couldn't communicate with the NVIDIA driver.", 9, None),
    ],
)
def test_make_installs_what_the_gpu_needs(nvidia_smi, printed, status, build):
    nvidia_smi(printed, status)
    for_cpu = ["--constraint", "constraints.txt", "--editable", ".[dev]"]
    expected = [build[0], "--editable", f".[dev,{build[1]}]"] if build else for_cpu
    assert _make_installs("demo") == _make_installs("test") == expected
    assert _make_installs("demo", "GPU=") == for_cpu


def test_each_build_has_its_extra():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    for build in installation.BUILDS:
        assert f"numba-cuda[cu{build.cuda[:2]}]" in project["optional-dependencies"][build.extra][0]


@pytest.mark.cuda_tools
def test_the_compiler_is_the_one_that_a_gpus_torch_brings():
    require_numba_cuda()
    assert metadata.version("nvidia-nvvm").startswith(installation.BUILDS[0].cuda + ".")


def _advice(reason, caplog):
    """`auto` warns once and takes the CPU, and `cuda` refuses. Both give the same advice."""
    caplog.clear()
    assert resolve_device("auto") == resolve_device("auto") == torch.device("cpu")
    (record,) = caplog.records
    cause, advice = record.getMessage().split("\n  ")
    assert record.levelno == logging.WARNING
    assert cause.startswith(f"THE GPU IS NOT BEING USED: {reason}")
    with pytest.raises(InputError, match=f"^cannot run on CUDA: {reason}") as refusal:
        resolve_device("cuda")
    assert str(refusal.value).endswith(advice)
    return advice


def _pip(extra, *others):
    packages = [*others, "--editable", f"{CHECKOUT}[{extra}]"]
    return "Run: " + shlex.join([sys.executable, "-m", "pip", "install", *packages])


@pytest.mark.parametrize(
    ("built", "hip", "cuda", "reason"),
    [
        (False, None, None, "this build of torch has no CUDA"),
        (True, "6.4", None, "this build of torch has no CUDA"),
        (True, None, "14.0", "torch finds no CUDA device"),
    ],
)
def test_the_wrong_torch_is_to_be_replaced(machine, caplog, built, hip, cuda, reason):
    machine.setattr(torch.backends.cuda, "is_built", lambda: built)
    machine.setattr(torch.version, "hip", hip)
    machine.setattr(torch.version, "cuda", cuda)
    machine.setattr(torch.cuda, "is_available", lambda: bool(hip))
    assert _advice(reason, caplog) == _pip("cuda", CUDA_13[0])


def test_a_torch_that_is_too_new_for_the_gpu_is_to_be_replaced(machine, nvidia_smi, caplog):
    nvidia_smi(V100)
    machine.setattr(torch.cuda, "get_device_capability", lambda: (7, 0))
    reason = "this build of torch has no code for compute capability 7.0"
    assert _advice(reason, caplog) == _pip("cuda12", CUDA_12[0])


@pytest.mark.parametrize(("version", "extra"), [("13.2", "cuda"), ("12.6", "cuda12")])
def test_a_working_torch_is_kept_and_gets_its_extra(machine, caplog, version, extra):
    machine.setattr(torch.version, "cuda", version)
    machine.setattr(selection, "find_spec", lambda name: None)
    assert _advice("numba-cuda is not installed", caplog) == _pip(extra)


def test_what_pip_cannot_mend_is_named(machine, nvidia_smi, caplog):
    machine.setattr(torch.cuda, "is_available", lambda: False)
    reason = "torch finds no CUDA device"
    assert _advice(reason, caplog).endswith("sudo modprobe nvidia_uvm")
    nvidia_smi("Tesla T4, 470.256.02", before="""case "$1" in *compute_cap) exit 2;; esac""")
    assert _advice(reason, caplog).startswith("Driver 470 is too old: install 530 or later")
    nvidia_smi("GeForce GTX 1080, 580.65.06, 6.1")
    assert _advice(reason, caplog).startswith("The GeForce GTX 1080 is too old")
    nvidia_smi("Failed to initialize NVML: Driver/library version mismatch", 18)
    assert _advice(reason, caplog).endswith("sudo reboot")
    nvidia_smi("", 127)
    (card := installation.PCI_DEVICES / "0000:01:00.0").mkdir(parents=True)
    (card / "vendor").write_text("0x10de\n")
    (card / "class").write_text("0x030200\n")
    assert _advice(reason, caplog).startswith("No NVIDIA driver answers")


@pytest.mark.cuda_tools
def test_numba_cuda_without_its_libraries_or_its_driver(machine, caplog):
    require_numba_cuda()
    from numba import cuda

    def fail():
        raise RuntimeError("no libnvrtc\nsearched in many places")

    machine.setattr(cuda.runtime, "get_version", fail)
    assert _advice("numba-cuda cannot start: no libnvrtc.", caplog) == _pip("cuda")
    machine.setattr(cuda.runtime, "get_version", lambda: (13, 0))
    machine.setattr(cuda, "is_available", lambda: False)
    machine.setattr(cuda, "cuda_error", lambda: "the driver is too old")
    _advice("numba-cuda cannot start: the driver is too old", caplog)


def test_a_gpu_that_is_hidden_on_purpose_gets_no_warning(machine, caplog):
    machine.setattr(torch.cuda, "is_available", lambda: False)
    machine.setenv("CUDA_VISIBLE_DEVICES", "")
    assert resolve_device("auto") == torch.device("cpu")
    assert not caplog.records


def test_no_gpu_is_mentioned_by_train_and_not_by_parse(machine, nvidia_smi, tmp_path, capsys):
    nvidia_smi("No devices were found", 6)
    machine.setattr(torch.cuda, "is_available", lambda: False)
    (tmp_path / "trees.mrg").write_text("(S (A a) (B b))\n")
    trees, run = str(tmp_path / "trees.mrg"), str(tmp_path / "run")
    assert main(["train", "--model", "pcfg", "--corpus", trees, "--out", run]) == 0
    assert capsys.readouterr().err.count("running on the CPU: there is no GPU") == 1
    assert main(["parse", run, trees]) == 0
    assert "GPU" not in capsys.readouterr().err


def test_a_working_gpu_is_taken(machine):
    machine.setattr(selection, "_why_no_compiler", lambda: None)
    assert resolve_device() == resolve_device("cuda") == torch.device("cuda")
    assert resolve_device(torch.device("cuda", 1)) == torch.device("cuda:1")
    assert resolve_device("cpu") == torch.device("cpu")
    with pytest.raises(InputError, match="there is no cuda:2; the last device is cuda:1"):
        resolve_device("cuda:2")


@pytest.mark.parametrize("name", ["mps", "cuda:", "cuda:x", "cuda:-1", "auto:0", ""])
def test_an_unknown_device_is_refused(name):
    with pytest.raises(InputError, match="unknown device"):
        resolve_device(name)


def test_cuda_with_no_device_stops_before_a_run_is_made(machine, nvidia_smi, tmp_path, capsys):
    nvidia_smi("No devices were found", 6)
    machine.setattr(torch.cuda, "is_available", lambda: False)
    assert main(["train", "--device", "cuda", "--out", str(tmp_path / "run")]) == 2
    message = "tparse: error: cannot run on CUDA: torch finds no CUDA device\n"
    assert capsys.readouterr().err == message
    assert not (tmp_path / "run").exists()
