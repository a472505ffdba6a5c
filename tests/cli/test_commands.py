import csv
import io
import json
import subprocess
import sys

import pytest

import tparse
from tparse.cli import main
from tparse.corpus import parse_tree


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert main(["train", "--out", str(folder)]) == 0
    return str(folder)


@pytest.fixture
def output(capsys):
    def call(*arguments):
        capsys.readouterr()
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    return call


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def test_frames(run, output):
    rows = rows_of(output("frames", run, "allow"))
    assert list(rows[0]) == ["lemma", "pos", "voice", "frame", "probability", "count"]
    active = [row for row in rows if row["voice"] == "active"]
    assert active[0]["frame"] == "NP VTOP"
    assert sum(float(row["probability"]) for row in active) == pytest.approx(1)

    def total(*options):
        return sum(float(row["count"]) for row in rows_of(output("frames", run, *options)))

    by_genre = [total("--genre", genre) for genre in tparse.load(run).lexicon.genres]
    assert len(by_genre) == 2
    assert sum(by_genre) == pytest.approx(total())
    assert {row["pos"] for row in rows_of(output("frames", run, "--pos", "noun"))} == {"noun"}


def test_collocates(run, output):
    options = "--relation", "object", "--top", 3, "--sort", "probability"
    rows = rows_of(output("collocates", run, "reach", *options))
    probabilities = [float(row["probability"]) for row in rows]
    assert len(rows) == 3
    assert probabilities == sorted(probabilities, reverse=True)


def test_parse_writes_a_line_for_each_line(run, output, tmp_path):
    lines = ["She gave him the key .", "", "f(x) zzz </b> \\ allowed us to stay"]
    (tmp_path / "in.txt").write_text("\n".join(lines) + "\n")
    printed = output("parse", run, tmp_path / "in.txt", "--output", "jsonl", "--k", 2, "--count")
    records = [json.loads(line) for line in printed.splitlines()]
    assert [record["tokens"] for record in records] == [line.split() for line in lines]
    assert [record["status"] for record in records] == ["parsed", "failed", "parsed"]
    assert records[1]["logprob"] is None
    assert records[0]["frames"][0] | {"probability": 1} == {
        "index": 1,
        "lemma": "give",
        "pos": "verb",
        "voice": "active",
        "frame": "NP NP",
        "arguments": "NP NP",
        "probability": 1,
    }
    assert parse_tree(records[2]["tree"]).words()[:2] == ["f-LRB-x-RRB-", "zzz"]
    trees = output("parse", run, tmp_path / "in.txt").splitlines()
    assert trees == [record["tree"] for record in records]


def test_training_goes_on_with_untagged_text(run, output, tmp_path):
    (tmp_path / "in.txt").write_text("They allowed us to stay .\n" * 5)
    output("train", "--init", run, "--corpus", tmp_path / "in.txt", "--out", tmp_path / "more")
    before, after = (
        tparse.load(path).lexicon.frames("allow")[0] for path in (run, tmp_path / "more")
    )
    totals = (tparse.load(path).lexicon.frames() for path in (run, tmp_path / "more"))
    old, new = (sum(entry.count for entry in entries) for entries in totals)
    assert new == pytest.approx(old + 10, abs=0.2)
    assert after.frame == before.frame == "NP VTOP"
    assert 4 < after.count - before.count <= 5


def test_unparsed_and_split_sentences_are_listed(output, tmp_path):
    (tmp_path / "g.grammar").write_text("S -> A' | A' S\n")
    (tmp_path / "in.txt").write_text("x/A y/A\nz/B\n" + "x/A " * 200 + "\n")
    grammar, corpus = ("--grammar", tmp_path / "g.grammar"), ("--corpus", tmp_path / "in.txt")
    output("train", *grammar, *corpus, "--format", "tagged", "--out", tmp_path / "run")
    problems = rows_of((tmp_path / "run" / "problems.tsv").read_text())
    assert [(row["tokens"], row["problem"]) for row in problems] == [
        ("1", "unparsed"),
        ("200", "split"),
    ]
    last = json.loads((tmp_path / "run" / "metrics.jsonl").read_text().splitlines()[-1])
    assert (last["sentences"], last["tokens"], last["unparsed"]) == (3, 203, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train --corpus missing.xml", "missing.xml"),
        ("train --grammar bad.grammar", "bad.grammar:2: "),
        ("train --smoothing magic", "unknown smoothing"),
        ("train --resume", "needs --out"),
        ("train --resume --out RUN --corpus plain.txt", "cannot resume with --corpus"),
        ("train --max-depth 0", "--max-depth does not apply to --model valence"),
        ("train --model dop --iterations 2", "--iterations does not apply"),
        ("train --resume --out nowhere", "no run to resume"),
        ("parse RUN plain.txt --k 100000000000000000000", "at most 100,000"),
        ("frames nowhere", "no such run"),
        ("frames RUN --genre poetry", "no genre"),
        ("collocates RUN say --relation friend", "no relation"),
        ("parse RUN plain.txt --decode best", "no best decoder"),
        ("parse RUN plain.txt --output trees --k 2", "jsonl"),
    ],
)
def test_mistakes(run, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain.txt").write_text("some words\n")
    (tmp_path / "bad.grammar").write_text("S -> A' B\nS -> A B\n")
    assert main([run if word == "RUN" else word for word in arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("runs/*"))


def test_help_imports_nothing_heavy():
    code = (
        "import sys, tparse.cli\n"
        "try: tparse.cli.main(['--help'])\n"
        "except SystemExit: print(sorted({'torch', 'numpy', 'numba'} & set(sys.modules)))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert printed.stdout.splitlines()[-1] == "[]"
