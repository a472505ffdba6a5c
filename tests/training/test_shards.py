"""Training on a corpus too large for the opening, in shards made small for the purpose."""

import json
import os
import shutil
import socket
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import tparse
from tparse.cli import main
from tparse.corpus.store import plan
from tparse.tagger import Tagger
from tparse.training import checkpoints, schedule
from tparse.training.run import Run

SHARD_TOKENS, OPENING_WORDS, N_FILES = 350, 1200, 12
WITH_SMALL_SHARDS = f"""
from tparse.cli import main
from tparse.corpus.store import plan
from tparse.training import schedule
plan.SHARD_TOKENS, schedule.OPENING_WORDS = {SHARD_TOKENS}, {OPENING_WORDS}
raise SystemExit(main())
"""


@pytest.fixture(scope="module", autouse=True)
def small_shards():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "SHARD_TOKENS", SHARD_TOKENS)
        patch.setattr(schedule, "OPENING_WORDS", OPENING_WORDS)
        yield


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    """Untagged files, a sentence a line. The last has one too long to parse whole."""
    folder = tmp_path_factory.mktemp("texts")
    lines = [" ".join(sentence.tokens) for sentence in tparse.read_corpus("sample")]
    lines.append(" , ".join(["she gave him a map"] * 25))
    for number in range(N_FILES):
        own = lines[number * len(lines) // N_FILES : (number + 1) * len(lines) // N_FILES]
        (folder / f"{number:02}.txt").write_text("\n".join(own) + "\n", "utf-8")
    return folder


def command(texts, out, *more):
    return ["train", "--device", "cpu", "--corpus", str(texts), "--out", str(out), *more]


@pytest.fixture(scope="module")
def whole(texts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main(command(texts, folder, "--no-cache")) == 0
    return folder


@cache
def counts_of(run):
    entries = tparse.open_lexicon(run).frames()
    return {(e.lemma, e.pos, e.voice, e.frame): e.count for e in entries if e.count > 1e-4}


@cache
def tokens_of(run):
    names = "text", "sentence", "index", "lemma", "frame", "word", "subject_start"
    columns = tparse.open_lexicon(run).tokens()
    return list(zip(*(columns[name] for name in names), strict=True))


def test_every_sentence_is_visited_once_and_its_tokens_are_in_place(texts, whole):
    corpus, rows = tparse.read_corpus(texts), Run(whole).metrics()[1:]
    assert len(rows) > 2
    assert 0 <= len(corpus) - sum(row["sentences"] for row in rows) <= 1  # the reserve
    words = {(s.text, s.id, i): word for s in corpus for i, word in enumerate(s.tokens)}
    tokens = tokens_of(whole)
    assert all(words[token[:3]] == token[5] for token in tokens)
    assert len({token[0] for token in tokens}) == N_FILES
    gives = sum(count for (lemma, *_), count in counts_of(whole).items() if lemma == "give")
    assert sum(token[3] == "give" for token in tokens) == pytest.approx(gives, abs=1)
    (problem,) = (whole / "problems.tsv").read_text().splitlines()[1:]
    assert problem.split("\t") == [corpus[-1].text, corpus[-1].id, "149", "split"]


def test_two_spellings_are_one_word_as_head_and_as_argument(tmp_path):
    lines = ["They realised the colour ."] * 2 + ["We realized the color ."]
    (tmp_path / "text.txt").write_text("\n".join(lines))
    assert main(command(tmp_path / "text.txt", tmp_path / "run")) == 0
    tokens = tparse.open_lexicon(tmp_path / "run").tokens()
    assert (tokens["lemma"], tokens["c1_head"]) == (["realise"] * 3, ["colour"] * 3)


def test_batch_em_over_shards_is_batch_em_over_the_corpus(texts, tmp_path, monkeypatch):
    options = "--smoothing", "none", "--iterations", "2", "--segment-words", "1000"
    assert main(command(texts, tmp_path / "shards", *options)) == 0
    monkeypatch.setattr(schedule, "OPENING_WORDS", 10**6)
    assert main(command(texts, tmp_path / "joined", *options[:4])) == 0
    assert len(Run(tmp_path / "shards").metrics()) > 3 * len(Run(tmp_path / "joined").metrics())
    assert counts_of(tmp_path / "shards") == pytest.approx(counts_of(tmp_path / "joined"))


@pytest.mark.parametrize("flags", [[], ["--no-cache"]])
def test_a_resumed_run_reads_and_tags_nothing_again(texts, whole, tmp_path, monkeypatch, flags):
    save, last = checkpoints.Checkpoints.save, len(Run(whole).metrics())

    def save_and_stop(self, model, tally, row):
        save(self, model, tally, row)
        if row["step"] == last:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.Checkpoints, "save", save_and_stop)
        assert main(command(texts, tmp_path / "run", *flags)) == 130
    lost = shutil.copytree(tmp_path / "run", tmp_path / "lost")
    shutil.rmtree(lost / "checkpoint" / "tokens")

    monkeypatch.setattr(Tagger, "tag", None)
    monkeypatch.setattr("tparse.corpus.formats.stream.decode", None)
    for run in (tmp_path / "run", lost):
        assert main(["train", "--resume", "--device", "cpu", "--out", str(run)]) == 0
        assert counts_of(run) == counts_of(whole)
        assert not (run / "checkpoint").exists()
    monkeypatch.undo()
    assert tokens_of(tmp_path / "run") == tokens_of(whole)
    # Tokens that were lost have been parsed again, by a model that has seen more.
    assert len({*tokens_of(lost)} & {*tokens_of(whole)}) > 0.9 * len(tokens_of(whole))


def test_two_machines_share_the_preparing_and_learn_the_same(texts, whole, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    (script := tmp_path / "small.py").write_text(WITH_SMALL_SHARDS)
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nnodes", "2"]
    launcher += ["--master-addr", "127.0.0.1", "--master-port", str(port)]
    environment = os.environ | {
        "GLOO_SOCKET_IFNAME": socket.if_indextoname(1),
        "PYTHONPATH": str(Path(tparse.__file__).parents[1]),
    }
    arguments = [script, *command(texts, tmp_path / "run", "--no-cache")]
    nodes = [
        subprocess.Popen([*launcher, "--node-rank", node, *arguments], env=environment)
        for node in "01"
    ]
    try:
        assert [node.wait(600) for node in nodes] == [0, 0]
    finally:
        for node in nodes:
            node.terminate()
    assert counts_of(tmp_path / "run") == pytest.approx(counts_of(whole), abs=1e-8)
    assert tokens_of(tmp_path / "run") == tokens_of(whole)
    shares = json.loads((tmp_path / "run" / "times.json").read_text())["prepared_tokens"]
    assert sum(shares) == tparse.read_corpus(texts).n_tokens
    assert min(shares) > sum(shares) / 3
