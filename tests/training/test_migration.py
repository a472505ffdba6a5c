"""A run that an earlier release left unfinished goes on as that release would have.

Each was made from part of the bundled sample, with the grammar and default schedule of its day,
and stopped after two of four steps. `expected.json` is from that release's unbroken run. Format 2's
corpus is prose, with ligatures that are now cleaned away.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest

import tparse
from tparse.cli import main
from tparse.training.run import Run

TESTS = Path(__file__).parents[1]
RESUME = ["train", "--resume", "--out", "run", "--device", "cpu"]


@pytest.fixture(params=[1, 2])
def corpus(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param == 2:
        shutil.unpack_archive(TESTS / "fixtures" / "format-2" / "unfinished.zip")
        return Path("corpus.txt")
    shutil.copytree(TESTS / "training" / "unfinished-format-1", ".", dirs_exist_ok=True)
    path = Path("corpus.vert")
    path.write_bytes(gzip.decompress(Path("corpus.vert.gz").read_bytes()))
    return path


def test_it_ends_as_its_own_release_would_have(corpus):
    expected = json.loads(Path("expected.json").read_text())
    assert main(RESUME) == 0
    logs = [row["log_likelihood"] for row in Run("run").metrics()]
    assert logs == pytest.approx(expected["log_likelihoods"], rel=1e-9)
    entries = tparse.load("run", "cpu").lexicon.frames("say")
    counts = {f"{entry.voice} {entry.frame}": entry.count for entry in entries}
    assert counts == pytest.approx(expected["say"], rel=1e-9)
    # Its checkpoint kept no tokens, so those of the steps already done have been parsed again.
    rows = tparse.open_lexicon("run").tokens("say")["word"]
    assert len(rows) == pytest.approx(sum(counts.values()), abs=1)


def test_its_corpus_is_still_checked(corpus, capsys):
    corpus.write_text(corpus.read_text("utf-8").replace("said", "told", 1), "utf-8")
    assert main(RESUME) == 2
    assert "another corpus" in capsys.readouterr().err
