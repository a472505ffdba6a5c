"""Another program takes the GPU's memory in the middle of the work. No sentence is lost for it."""

import itertools
import json
from types import SimpleNamespace

import pytest
import torch

from tests.device.commands import write_files
from tests.device.posing import GPU
from tests.device.stand_in import stand_in_gpu
from tparse.cli import main
from tparse.corpus import corpus_from_sentences
from tparse.errors import InputError
from tparse.models import bounded
from tparse.models.valence import ValenceModel

TRAIN = ["train", "--corpus", "tagged.txt", "--segment-words", "150", "--device", "cuda"]
PARSE = ["parse", "whole", "tagged.txt", "--output", "jsonl", "--device", "cuda"]


def _steps(run):
    rows = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
    return [(row["unparsed"], round(row["log_likelihood"], 6)) for row in rows]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds `whole`, a run that had all the memory it wanted."""
    folder = tmp_path_factory.mktemp("shortage")
    write_files(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("TPARSE_CUDA_GUARD", "0")
        assert main([*TRAIN, "--out", "whole", "--device", "cpu"]) == 0
        yield folder


@pytest.fixture
def shortage(monkeypatch):
    """`shortage(forest, seconds, left)`: from that forest on, for so long, `left` bytes remain."""
    distribution, calls = ValenceModel.distribution, itertools.count(1)

    def arrange(forest, seconds, left=0):
        capacity, pauses = gpu.capacity, []

        def squeezed(*args, **options):
            if next(calls) == forest:
                gpu.capacity = gpu.allocated + left
            return distribution(*args, **options)

        def sleep(pause):
            pauses.append(pause)
            if sum(pauses) >= seconds:
                gpu.capacity = capacity

        monkeypatch.setattr(ValenceModel, "distribution", squeezed)
        monkeypatch.setattr(bounded, "time", SimpleNamespace(sleep=sleep))

    with stand_in_gpu() as gpu:
        yield arrange


def test_training_waits_for_memory(folder, shortage, capsys):
    shortage(forest=3, seconds=5)
    assert main([*TRAIN, "--out", "waited"]) == 0
    assert "out of memory; waiting" in capsys.readouterr().err
    assert _steps(folder / "waited") == _steps(folder / "whole")
    assert not (folder / "waited" / "problems.tsv").exists()


def test_training_stops_when_none_comes_and_resumes_on_the_cpu(folder, shortage, capsys):
    shortage(forest=3, seconds=1000)
    assert main([*TRAIN, "--out", "stopped"]) == 2
    said = capsys.readouterr().err
    assert "error: out of memory" in said
    assert "ambiguous" not in said
    assert 0 < len(_steps(folder / "stopped")) < len(_steps(folder / "whole"))
    assert main(["train", "--resume", "--out", "stopped", "--device", "cpu"]) == 0
    assert _steps(folder / "stopped") == _steps(folder / "whole")


def test_parsing_waits_for_memory(folder, shortage, capsys):
    shortage(forest=1, seconds=5)
    assert main(PARSE) == 0
    out, said = capsys.readouterr()
    assert "out of memory; waiting" in said
    assert [json.loads(line)["status"] for line in out.splitlines()] == ["parsed"] * 40


def test_parsing_stops_when_the_models_tables_do_not_fit(folder, shortage, capsys):
    shortage(forest=1, seconds=1000, left=100_000)
    assert main(PARSE) == 2
    out, said = capsys.readouterr()
    assert not out
    assert "error: out of memory" in said


@pytest.mark.parametrize(
    ("tables", "free", "words", "splits"),
    [(1, 600, 2, True), (700, 600, 2, False), (1, 100, 2, False), (1, 600, 1, False)],
    ids=["ample room", "tables too large", "little room", "one word"],
)
def test_a_sentence_is_blamed_only_if_nothing_else_is_short(tables, free, words, splits):
    model = SimpleNamespace(device=GPU, encode=lambda corpus: corpus)
    model.distribution = lambda *_: torch.empty(tables << 20, dtype=torch.uint8, device=GPU)
    with stand_in_gpu(capacity=free << 20):
        assert bounded.could_split(model, corpus_from_sentences([["a"] * words]), 0) == splits


@pytest.mark.parametrize("message", ["CUDA error: out of memory", "CUBLAS_STATUS_ALLOC_FAILED"])
def test_cudas_own_errors_are_known_for_a_shortage(message, monkeypatch):
    def fail(batch):
        raise RuntimeError(message)

    monkeypatch.setattr(bounded, "PAUSES", (0, 0))
    with pytest.raises(InputError, match=f"out of memory.*{message}"):
        bounded.within_budget(fail, torch.arange(5))
