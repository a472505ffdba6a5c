import json
import math
from contextlib import contextmanager

import pytest
import torch

from tests.device.posing import GPU
from tests.device.stand_in import stand_in_gpu
from tparse.cli import main
from tparse.device import selection
from tparse.device.grid import LANES
from tparse.device.kernels import intercept
from tparse.doctor.comparison import CHECK, SMALL, Outcome, disagreement
from tparse.doctor.guard import guarded
from tparse.doctor.inputs import Size, tagged_text
from tparse.errors import InputError
from tparse.models import declarations


def test_with_no_gpu_it_says_so_and_times_the_cpu(monkeypatch, capsys):
    monkeypatch.setattr(selection, "why_no_cuda", lambda: "none here")
    assert main(["doctor", "estimators", "--sentences", "5"]) == 0
    printed = capsys.readouterr().out
    assert "not usable: none here" in printed
    assert f"torch       {torch.__version__}" in printed
    assert "cpu_ms" in printed
    assert "cuda_ms" not in printed
    assert printed.endswith("No GPU was checked.\n")


def test_long_sentences_agree_and_each_kernel_is_timed(capsys, monkeypatch):
    monkeypatch.setattr("tparse.doctor.comparison.CHECK", SMALL)
    monkeypatch.setattr("tparse.doctor.speed.DISTINCT", 30)
    with stand_in_gpu() as gpu:
        status = main(["doctor", "--sentences", "6", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert [row for row in report["workloads"] if not row["ok"]] == []
    assert (status, report["ok"], report["device"], gpu.faults) == (0, True, "cuda", set())
    assert all(row["cuda_ms"] > 0 for row in report["kernels"])
    for row in report["workloads"]:
        assert row["speedup"] == pytest.approx(row["cpu_ms"] / row["cuda_ms"])
    e_step = report["e_step"]
    assert (e_step["verdict"], e_step["sentences"]) == ("agrees", 60)
    speeds = e_step["cuda_tokens_per_second"], e_step["cpu_tokens_per_second"]
    assert e_step["speedup"] == pytest.approx(speeds[0] / speeds[1])
    assert report["found"]["cuda:0"] == "Posed GPU, sm_80, 16 GiB"


def test_an_unknown_workload_is_refused(capsys):
    assert main(["doctor", "valance"]) == 2
    assert "unknown workload 'valance': choose from estimators" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("expected", "found", "agrees"),
    [
        ([1.0, -torch.inf], [1 + 1e-9, -torch.inf], True),
        ([1.0], [1 + 1e-6], False),
        ([1.0], [torch.nan], False),
        ([-torch.inf], [-1e300], False),
        ([1.0, 1.0], [1.0], False),
    ],
)
def test_only_rounding_is_forgiven(expected, found, agrees):
    outcomes = (Outcome({"x": torch.tensor(v, dtype=torch.float64)}) for v in (expected, found))
    assert (disagreement(*outcomes) is None) == agrees


@pytest.fixture
def short_check(monkeypatch):
    monkeypatch.setattr("tparse.doctor.guard.CHECK", SMALL)


def _broken(launch, run):
    if launch.device.type == "cuda":
        raise RuntimeError("illegal address")
    run(launch)


@pytest.mark.parametrize("model", [name for each in declarations().values() for name in each.names])
@pytest.mark.usefixtures("short_check")
def test_every_model_is_guarded(model):
    with stand_in_gpu(), intercept(_broken), pytest.raises(InputError, match="illegal address"):
        guarded(GPU, model)


def test_the_guard_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("TPARSE_CUDA_GUARD", "0")
    with stand_in_gpu(), intercept(_broken):
        assert guarded(GPU, "valence") == GPU


def _slightly_wrong(launch, run):
    """On the GPU, the look-up of events is a little off in the 65th task: past any first block."""
    run(launch)
    if launch.kernel.name.endswith("backoff._look_up") and launch.device.type == "cuda":
        launch.args[-1][64] *= 1 + 1e-5


def test_the_doctor_names_a_wrong_kernel_and_no_other(capsys):
    with stand_in_gpu(), intercept(_slightly_wrong):
        assert main(["doctor", "estimators", "--quick", "--json"]) == 1
    verdicts = {
        row["kernel"]: row["verdict"] for row in json.loads(capsys.readouterr().out)["kernels"]
    }
    assert verdicts.pop("estimation.backoff._look_up") == "differs from the CPU in look-up"
    assert set(verdicts.values()) == {"agrees when alone"}


@contextmanager
def _largest_launches():
    """The most tasks that each kernel is given on the GPU."""
    most = {}

    def note(launch, run):
        if launch.device.type == "cuda":
            most[launch.kernel.name] = max(launch.tasks, most.get(launch.kernel.name, 0))
        run(launch)

    with stand_in_gpu(), intercept(note):
        yield most


@pytest.fixture(scope="module")
def checked():
    with _largest_launches() as most:
        assert guarded(GPU, "valence") == GPU
    return most


def test_the_check_launches_every_kernel_that_a_default_run_does(checked, tmp_path, monkeypatch):
    monkeypatch.setenv("TPARSE_CUDA_GUARD", "0")
    text = tmp_path / "text.txt"
    text.write_text("".join(" ".join(s.tokens) + "\n" for s in tagged_text(Size(60, 9))))
    options = ["--segment-words", "300", "--reserve", "0.1", "--device", "cuda"]
    with _largest_launches() as used:
        assert main(["train", "--corpus", str(text), *options, "--out", f"{tmp_path}/run"]) == 0
    assert {"estimation.merging._add_range", "tagger.reviser._score"} <= set(used) <= set(checked)


def test_the_check_gives_each_kernel_several_blocks_and_some_a_second_sentence(checked):
    assert {kernel for kernel, tasks in checked.items() if 0 < tasks <= 2 * LANES} == set()
    assert checked["chart.recognizer._parse"] < CHECK.sentences <= checked["chart.inside._outside"]


@pytest.mark.parametrize("model", ["pcfg", "collins2", "dop"])
def test_the_other_models_pass_their_checks(model):
    with stand_in_gpu() as gpu:
        assert guarded(GPU, model) == GPU
    assert not gpu.faults


@pytest.fixture
def words(tmp_path, short_check):
    (tmp_path / "ab.pcfg").write_text("S -> S S [0.4] | 'a' [0.6]\n")
    (tmp_path / "ab.txt").write_text("a a a\n")
    return ["--model", "pcfg", "--grammar", f"{tmp_path}/ab.pcfg", "--corpus", f"{tmp_path}/ab.txt"]


def _first_likelihood(run):
    return json.loads((run / "metrics.jsonl").read_text().splitlines()[0])["log_likelihood"]


def test_the_guard_lets_a_sound_gpu_train(words, tmp_path, capsys):
    with stand_in_gpu():
        assert main(["train", *words, "--device", "cuda", "--out", f"{tmp_path}/run"]) == 0
    assert "checking the GPU" in capsys.readouterr().err
    assert _first_likelihood(tmp_path / "run") == pytest.approx(math.log(2 * 0.4**2 * 0.6**3))


def test_a_faulty_gpu_stops_cuda_and_is_left_by_auto(words, tmp_path, capsys):
    command = ["train", *words, "--out", f"{tmp_path}/run"]
    with stand_in_gpu(), intercept(_broken):
        assert main([*command, "--device", "cuda"]) == 2
        assert "cannot run on CUDA: the pcfg check failed" in capsys.readouterr().err
        assert not (tmp_path / "run").exists()
        assert main(command) == 0
    assert "running on the CPU, since on CUDA the pcfg check failed" in capsys.readouterr().err
    assert _first_likelihood(tmp_path / "run") == pytest.approx(math.log(2 * 0.4**2 * 0.6**3))
