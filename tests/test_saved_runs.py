"""A run saved in any released format still opens, whole.

Each fixture was made by `tparse train` with the defaults: the valence model from the bundled
sample, and the others from a few model-written trees. `expected.json` has what the release that
made it printed. Never make them again.
"""

import json
import shutil
from pathlib import Path

import pytest

import tparse
from tparse.cli import main
from tparse.training.files import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def runs(request):
    return Path(__file__).parent / "fixtures" / f"format-{request.param}"


@pytest.mark.parametrize("name", ["valence", "pcfg", "collins2", "dop"])
def test_it_gives_the_same_parses(runs, name, device):
    expected = json.loads((runs / name / "expected.json").read_text())["parses"]
    corpus = tparse.corpus_from_sentences([parse["tokens"] for parse in expected])
    for parse, then in zip(tparse.load(runs / name, device).parse(corpus), expected, strict=True):
        assert str(parse.tree) == then["tree"]
        assert parse.logprob == pytest.approx(then["logprob"])
        if "frames" in then:
            frames = [{"pos": "verb"} | frame for frame in then["frames"]]
            assert parse.annotations["frames"] == list(map(pytest.approx, frames))


def test_it_gives_the_same_lexicon(runs):
    entries = tparse.load(runs / "valence").lexicon.frames("allow")
    expected = json.loads((runs / "valence" / "expected.json").read_text())["allow"]
    assert {f"{e.voice} {e.frame}": e.count for e in entries} == pytest.approx(expected)


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_stored_lexicon_gives_the_same_fine_frames(version):
    run = Path(__file__).parent / "fixtures" / f"format-{version}" / "valence"
    entries = tparse.open_lexicon(run / "lexicon.sqlite").frames("rely", inventory="fine")
    expected = json.loads((run / "expected.json").read_text())["rely"]
    assert {f"{e.voice} {e.frame}": e.count for e in entries} == pytest.approx(expected)


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_stored_table_gives_the_same_tokens(version):
    run = Path(__file__).parent / "fixtures" / f"format-{version}" / "valence"
    expected = json.loads((run / "expected.json").read_text())["tokens"]
    columns = tparse.open_lexicon(run).tokens("rely")
    assert {name: columns[name][:3] for name in expected} == expected


def test_it_can_be_reported_on_and_trained_further(runs, tmp_path):
    run = str(shutil.copytree(runs / "valence", tmp_path / "run"))
    assert main(["report", run, "--out", str(tmp_path / "report.html")]) == 0
    assert main(["train", "--init", run, "--out", str(tmp_path / "more")]) == 0
