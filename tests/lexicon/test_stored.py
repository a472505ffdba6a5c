"""The lexicon's file, and the examples that it refers to."""

import csv
import json
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

import tparse
from tparse.lexicon import INVENTORIES

OLD_RUN = Path(__file__).parents[1] / "fixtures" / "format-1" / "valence"


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


def query(path, text, *values):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(text, values).fetchall()


@pytest.fixture
def old_run(tmp_path):
    ignored = shutil.ignore_patterns("*.sqlite")
    return shutil.copytree(OLD_RUN, tmp_path / "old", ignore=ignored)


def test_reading_imports_nothing_heavy(sample_run, tmp_path):
    commands = [
        *(["frames", "gave"], ["norms"], ["examples", "allow"], ["collocates", "allow"]),
        *(["examples", "allow", "--no-cache"], ["verbs", "NP"], ["similar", "give"]),
        *(["compare", "give", "allow"], ["report", "--top", "9", "--out", str(tmp_path / "page")]),
        ["tokens", "give"],
    ]
    program = f"""
import sys, tparse.cli
for name, *rest in {commands}:
    assert tparse.cli.main([name, sys.argv[1], *rest]) == 0
assert tparse.open_lexicon(sys.argv[1]).examples("allow")
sys.exit(" ".join(sys.modules.keys() & {{"torch", "pandas", "numba", "scipy", "matplotlib"}}) or 0)
"""
    done = subprocess.run([sys.executable, "-c", program, sample_run], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("inventory", INVENTORIES)
def test_the_file_its_views_and_the_model_agree(sample_run, device, inventory):
    model = tparse.load(sample_run, device)
    stored = tparse.open_lexicon(sample_run).frames(inventory=inventory)
    text = (
        "SELECT lemma, voice, frame, probability FROM frames WHERE inventory = ? AND pos = 'verb'"
    )
    viewed = {row[:3]: row[3] for row in query(sample_run / "lexicon.sqlite", text, inventory)}
    for entries in (stored, model.lexicon.frames(inventory=inventory)):
        assert {(e.lemma, e.voice, e.frame): e.probability for e in entries} == approx(viewed)
    frames, _, numbers, _, counts = model.frame_counts(inventory)
    total = sum(
        n for f, n in zip(numbers.tolist(), counts.tolist(), strict=True) if frames[f].pos == "verb"
    )
    assert sum(entry.count for entry in stored) == approx(total)


def test_an_old_run_gets_its_file_on_first_use(old_run, cli):
    expected = json.loads((old_run / "expected.json").read_text())["allow"]
    first, again = (
        cli("frames", old_run, "allow"),
        cli("frames", old_run / "lexicon.sqlite", "allow"),
    )
    assert {f"{r['voice']} {r['frame']}": float(r["count"]) for r in rows_of(first)} == approx(
        expected
    )
    assert (again.out, again.err) == (first.out, "")
    (old_run / "lexicon.sqlite").write_bytes(b"damaged" * 999)
    assert cli("frames", old_run, "allow").out == first.out


def test_a_folder_that_cannot_be_written_has_its_file_in_the_cache(old_run, cli, monkeypatch):
    write = Path.write_bytes  # permissions would not stop root

    def refuse(path, content):
        if path.parent == old_run:
            raise PermissionError(13, "Permission denied")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refuse)
    before = set(old_run.iterdir())
    assert rows_of(cli("norms", old_run, "allow"))[0]["count"] != "0"
    assert set(old_run.iterdir()) == before
    assert Path(cli("lexicon", old_run).out.strip()).parent.name == "lexicons"


def test_another_models_file_or_a_later_schema_is_not_read(planted, old_run, cli):
    shutil.copy(planted.run / "lexicon.sqlite", old_run)
    assert rows_of(cli("frames", old_run, "allow"))
    query(old_run / "lexicon.sqlite", "PRAGMA user_version = 99")
    assert "upgrade" in cli("frames", old_run, status=2).err
    assert "not a run folder" in cli("frames", old_run / "model.json", status=2).err


def test_text_is_stored_only_when_asked_for(planted, cli, tmp_path):
    assert b"relies" not in (planted.run / "lexicon.sqlite").read_bytes()
    cli("lexicon", planted.run, "--with-text", "--out", tmp_path / "copy.sqlite")
    found = query(tmp_path / "copy.sqlite", "SELECT tokens FROM examples WHERE lemma = 'seem'")
    assert found == [("cat\tseems\tfond\tof\tfish",)]
    assert rows_of(cli("examples", tmp_path / "copy.sqlite", "seem"))[0]["word"] == "seems"
    cli("lexicon", planted.run, "--out", tmp_path / "copy.sqlite", status=2)


def test_examples_in_each_inventory_and_of_a_phrasal_verb(planted, cli):
    def shown(*arguments):
        rows = rows_of(cli("examples", planted.run, *arguments))
        return [(row["lemma"], row["frame"], row["complements"]) for row in rows]

    assert shown("give", "--inventory", "fine") == [("give", "PART[up] NP", "up hope of fish")]
    assert shown("relied on") == [("rely on", "PP", "on luck")]  # and not its five copies
    assert shown("rely", "--frame", "pp[on]") == [("rely", "PP[on]", "on luck")]


def test_parsing_finds_fine_frames_and_phrasal_verbs_where_none_are_stored(old_run, cli):
    corpus = "--corpus", "sample"
    rows = rows_of(cli("examples", old_run, "allow for", "--inventory", "fine", *corpus))
    assert (rows[0]["frame"], rows[0]["complements"][:4]) == ("PP[for]", "for ")
    assert rows_of(cli("examples", old_run, "absent for", *corpus)) == []
    page = cli("report", old_run, "--inventory", "fine", "--top", 9, "--out", "-", *corpus).out
    assert '"has_examples":true' in page


def test_examples_follow_a_corpus_that_moves_or_changes(planted, cli, tmp_path, monkeypatch):
    corpus, run = tmp_path / "corpus.txt", tmp_path / "run"
    lines = ["cat/NN1 eats/VVZ fish/NN1", "dog/NN1 eats/VVZ meat/NN1", "dog/NN1 runs/VVZ"]
    corpus.write_text("\n".join(lines))
    grammar = planted.run.parent / "toy.grammar"
    cli("train", "--corpus", corpus, "--grammar", grammar, "--reserve", 0, "--out", run)

    def objects(*arguments):
        return sorted(
            row["complements"] for row in rows_of(cli("examples", run, "eat", *arguments))
        )

    with monkeypatch.context() as patch:
        patch.setattr("tparse.corpus.store.sentences.read_jobs", None)
        assert objects() == ["fish", "meat"]  # from the cache
    with zipfile.ZipFile(tmp_path / "moved.zip", "w") as archive:
        archive.write(corpus, corpus.name)
    corpus.write_text("\n".join(lines).replace("meat", "bones"))
    assert objects() == ["fish"]
    assert "has changed" in cli("examples", run, "eat").err
    assert objects("--search") == ["bones", "fish"]
    corpus.unlink()
    assert "--corpus" in cli("examples", run, "eat", status=2).err
    assert objects("--corpus", tmp_path / "moved.zip") == ["fish", "meat"]


def test_prose_is_read_again_as_training_read_it(sample_run, cli, tmp_path):
    prose, run = tmp_path / "prose.txt", tmp_path / "run"
    prose.write_text("She opened the door. He found the key, and then\nhe left the room. " * 9)
    cli("train", "--corpus", prose, "--init", sample_run, "--no-cache", "--out", run)
    printed = cli("examples", run, "open")
    assert [row["complements"] for row in rows_of(printed)] == ["the door"]
    assert "changed" not in printed.err
    assert tparse.open_lexicon(run).examples("open")[0].tokens[-1] == "."


def test_sentences_that_read_well_come_first(planted):
    words = [line.split() for line in ("cat eat fish", "Cat eat fish of sea", "Cat eat FISH")]
    tags = [["NN1", "VVZ", "NN1", "PRF", "NN1"][: len(line)] for line in words]
    corpus = tparse.corpus_from_sentences(words, tags, tagset="c5")
    found = tparse.find_examples(planted.model, corpus, "eat")
    assert [example.sentence.id for example in found] == ["2", "3", "1"]


def test_a_large_top_gives_every_token(planted, cli):
    assert len(rows_of(cli("examples", planted.run, "eat", "--frame", "NP", "--top", 2000))) == 60
    assert len(rows_of(cli("examples", planted.run, "eat", "--frame", "NP"))) == 2


def test_an_old_run_quotes_the_examples_that_it_noted_without_parsing(cli, tmp_path):
    run = shutil.copytree(OLD_RUN.parents[1] / "format-2" / "valence", tmp_path / "run")
    text = "SELECT text, sentence FROM examples WHERE lemma = 'allow' ORDER BY score DESC"
    row = rows_of(cli("examples", run, "allow", "--top", 1))[0]
    assert (row["text"], row["sentence"]) in query(run / "lexicon.sqlite", text)
    assert row["word"].startswith("allow")
    assert not (run / "tokens").exists()
    cli("tokens", run, "allow")
    assert rows_of(cli("examples", run, "allow", "--top", 1))[0] == row
