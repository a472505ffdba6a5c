"""A run that release 0.1.0 left unfinished goes on as that release would have.

That release made `unfinished-format-1` from part of the bundled sample, with its own grammar and
default schedule, and was stopped after two of four steps. `expected.json` is from its unbroken run.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest

import tparse
from tparse.cli import main
from tparse.training.run import Run

FIXTURE = Path(__file__).parent / "unfinished-format-1"
RESUME = ["train", "--resume", "--out", "run", "--device", "cpu"]


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIXTURE / "run", "run")
    path = Path("corpus.vert")
    path.write_bytes(gzip.decompress((FIXTURE / "corpus.vert.gz").read_bytes()))
    return path


def test_it_ends_as_its_own_release_would_have(corpus):
    expected = json.loads((FIXTURE / "expected.json").read_text())
    assert main(RESUME) == 0
    logs = [row["log_likelihood"] for row in Run("run").metrics()]
    assert logs == pytest.approx(expected["log_likelihoods"], rel=1e-9)
    entries = tparse.load("run", "cpu").lexicon.frames("say")
    counts = {f"{entry.voice} {entry.frame}": entry.count for entry in entries}
    assert counts == pytest.approx(expected["say"], rel=1e-9)


def test_its_corpus_is_still_checked(corpus, capsys):
    corpus.write_text(corpus.read_text("utf-8").replace("said", "told", 1), "utf-8")
    assert main(RESUME) == 2
    assert "another corpus" in capsys.readouterr().err
