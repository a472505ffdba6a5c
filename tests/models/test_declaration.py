"""A model is one folder: the example of docs/extending.md, with no other file changed."""

import json
import re
import shlex
import subprocess
import sys
from importlib import invalidate_caches
from pathlib import Path

import pytest

import tparse
import tparse.models
from tparse.cli import main
from tparse.doctor import workloads

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "extending.md").read_text("utf-8")
TEXT = "otters eat fish\nherons eat eels\notters swim\nherons eat fish\n"


@pytest.fixture
def example(tmp_path, monkeypatch):
    """The page's files, in a folder that is joined to `tparse/models`."""
    for name, source in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    (tmp_path / "text.txt").write_text(TEXT)
    folders = [*tparse.models.__path__, str(tmp_path / "tparse" / "models")]
    monkeypatch.setattr(tparse.models, "__path__", folders)
    monkeypatch.setitem(workloads.WORKLOADS, "induced", workloads.workloads()["induced"])
    monkeypatch.chdir(tmp_path)
    invalidate_caches()
    yield
    sys.modules.pop("tparse.models.induced", None)


def test_the_example_trains_parses_and_is_checked(example, capsys):
    commands = re.findall(r"^tparse (.*)", PAGE, re.MULTILINE)
    printed = []
    for command in commands:
        assert main(shlex.split(command)) == 0, command
        printed.append(capsys.readouterr().out)
    _, parses, report = printed

    rows = Path("runs/induced/metrics.jsonl").read_text().splitlines()
    logs = [json.loads(row)["log_likelihood"] for row in rows]
    assert len(logs) == 4 and logs == sorted(logs) and logs[0] < logs[-1]
    model = tparse.load("runs/induced")
    assert type(model).__name__ == "InducedGrammar" and model.labels == ["X0", "X1", "X2"]
    records = [json.loads(line) for line in parses.splitlines()]
    assert [(r["status"], len(r["kbest"])) for r in records] == [("parsed", 2)] * 4
    assert "induced" in report


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model pcfg --symbols 3", "--symbols does not apply to --model pcfg"),
        ("--model induced --vertical 2", "--vertical does not apply to --model induced"),
        ("--model induced --grammar g", "--grammar does not apply to --model induced"),
    ],
)
def test_options_belong_to_their_models(example, capsys, flags, message):
    assert main(["train", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_run_of_an_unknown_model_is_refused():
    with pytest.raises(tparse.InputError, match="no model named 'induced'"):
        tparse.models.model_class("induced")


def test_help_lists_the_models_options_without_importing_torch():
    program = """
import contextlib, sys
from tparse.cli import main
for command in [], ["train"], ["parse"], ["eval", "fragments"]:
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
sys.exit("torch" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(flag in done.stdout for flag in ("--rare-count", "--vertical", "--brackets"))


def test_a_trainer_may_end_by_calling_its_job(example, tmp_path):
    file = tmp_path / "tparse" / "models" / "induced" / "declaration.py"
    released = "job.train_em(model, digests={}, iterations=2)"
    file.write_text(re.sub("return Plan.*", released, file.read_text()))
    tparse.models._read.cache_clear()
    assert main(["train", "--model", "induced", "--corpus", "text.txt", "--out", "run"]) == 0
    assert len(Path("run/metrics.jsonl").read_text().splitlines()) == 2
