"""The token table, through `tparse tokens` and the lexicon."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy.stats import chisquare

import tparse
from tests.lexicon.planted import TEXTS
from tparse.lexicon import INVENTORIES
from tparse.lexicon.tokens import _type_of

FIXTURES = Path(__file__).parents[1] / "fixtures"


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


def test_a_row_for_every_token_in_corpus_order(planted, cli):
    rows = rows_of(cli("tokens", planted.run, "run", "eat"))
    expected = [
        (s.text, s.id, s.genre, " ".join(s.tokens))
        for s in planted.corpus
        if {"run", "eat"} & set(s.lemmas) and s.tags[0] == "NN1"
    ]
    texts = (" ".join(filter(None, [r["before"], r["word"], r["after"]])) for r in rows)
    assert [(r["text"], r["sentence"], r["genre"], next(texts)) for r in rows] == expected


def test_the_columns_of_a_row(planted, cli):
    row = rows_of(cli("tokens", planted.run, "rely upon"))[0]
    filled = " ".join(f"{name}={cell}" for name, cell in row.items() if cell)
    assert filled.startswith(
        "text=A sentence=87 index=1 lemma=rely pos=verb voice=active frame=PP PP"
    )
    assert (
        "c1_kind=PP c1_marker=upon c1_start=2 c1_end=4 c1_head=luck c1_text=upon luck "
        "c1_pronoun=False c2_kind=PP c2_marker=at c2_start=4 c2_end=6 c2_head=night "
        "c2_text=at night c2_pronoun=False before=cat word=relies after=upon luck at night"
    ) in filled


def test_filters(planted, cli):
    def count(*arguments):
        return len(rows_of(cli("tokens", planted.run, *arguments)))

    assert count("eat", "--voice", "passive") == 5
    assert count("run", "--frame", "np", "--genre", "W ac") == 30
    assert count("run", "--where", "text=C") == 10
    assert count("rely on") == count("--frame", "PP[on]") == 6
    assert count("--pos", "noun", "hope") == count("fond", "--pos", "all") == 1
    assert count("absent") == 0
    assert "the grammar has" in cli("tokens", planted.run, "--frame", "XP", status=2).err


def test_a_sample_is_uniform_and_repeatable(planted, cli, tmp_path):
    table = tparse.open_lexicon(planted.run).token_table
    drawn = Counter(n for s in range(150) for n in table.select(sample=20, seed=s).number.tolist())
    assert len(drawn) == len(table.select())
    assert chisquare(list(drawn.values())).pvalue > 0.01
    cli("tokens", planted.run, "--sample", 7, "--seed", 3, "--out", tmp_path / "sheet.xlsx")
    header, *cells = openpyxl.load_workbook(tmp_path / "sheet.xlsx").active.values
    rows = rows_of(cli("tokens", planted.run, "--sample", 7, "--seed", 3))
    assert [row[:2] for row in cells] == [(row["text"], row["sentence"]) for row in rows]
    assert [row[header.index("checked")] for row in cells] == [None] * 7


@pytest.mark.parametrize("filters", [{}, {"frame": "NP"}])
def test_a_sample_that_is_found_by_trying_rows_is_uniform(planted, monkeypatch, filters):
    """With few such tokens, the tries often fall short and the table is scanned after all."""
    monkeypatch.setattr("tparse.lexicon.token_table._ROWS_PER_TRY", 1)
    table = tparse.open_lexicon(planted.run).token_table
    samples = [table.select(sample=8, seed=s, **filters).number.tolist() for s in range(300)]
    drawn = Counter(number for sample in samples for number in sample)
    assert {len(set(sample)) for sample in samples} == {8}
    assert drawn.keys() == set(table.select(**filters).number.tolist())
    assert chisquare(list(drawn.values())).pvalue > 0.01


def test_counts_by_part_are_the_planted_ones(planted):
    table = tparse.open_lexicon(planted.run).token_table
    found, parts = table.counts_by_part(["run"]), table.parts()
    assert [part[:2] for part in parts] == [(name, genre) for name, (genre, _) in TEXTS.items()]
    cells = zip(found.part, found.frame, found.count, strict=True)
    assert {(parts[part].text, found.frames[frame][1]): n for part, frame, n in cells} == approx(
        {
            ("A", "INTRANS"): 30,
            ("A", "NP"): 10,
            ("B", "INTRANS"): 10,
            ("B", "NP"): 20,
            ("C", "NP"): 10,
        }
    )


@pytest.mark.parametrize("inventory", INVENTORIES)
def test_parts_add_up_to_the_lexicon(sample_run, inventory):
    lexicon = tparse.open_lexicon(sample_run)
    found, totals = lexicon.token_table.counts_by_part(None, inventory), Counter()
    for lemma, frame, count in zip(found.lemma, found.frame, found.count, strict=True):
        totals[found.lemmas[lemma], *found.frames[frame]] += count
    entries = [entry for entry in lexicon.frames(inventory=inventory) if entry.count >= 0.05]
    assert [totals[e.lemma, e.voice, e.frame] for e in entries] == approx(
        [e.count for e in entries]
    )


def test_another_corpus_is_parsed_as_parse_would(sample_run, cli, tmp_path):
    text = tmp_path / "other.txt"
    text.write_text("The porter blurfed the key.  She gave him a letter about the garden.\n" * 3)
    options = "--raw", "--pos"
    rows = rows_of(cli("tokens", sample_run, "--corpus", text, *options, "all"))
    printed = cli("parse", sample_run, text, "--output", "jsonl", *options, "verb", "noun").out
    words = [word for line in printed.splitlines() for word in json.loads(line)["frames"]]
    fields = "index", "lemma", "pos", "frame"
    assert [[r[f] for f in fields] for r in rows] == [[str(w[f]) for f in fields] for w in words]
    assert {row["pos"] for row in rows} == {"verb", "noun"}
    sure = [word["probability"] for word in words]
    assert [float(row["probability"]) for row in rows] == approx(sure, abs=0.02)


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_run_is_parsed_once_and_keeps_its_counts(version, cli, tmp_path):
    run = shutil.copytree(FIXTURES / f"format-{version}" / "valence", tmp_path / "run")
    before = cli("frames", run, "allow").out
    first, again = (cli("tokens", run, "allow") for _ in range(2))
    assert "parsed once" in first.err
    assert (again.out, again.err) == (first.out, "")
    assert cli("frames", run, "allow").out == before
    count = sum(entry.count for entry in tparse.open_lexicon(run).frames("allow"))
    assert len(rows_of(first)) == approx(count, abs=1)


@pytest.mark.parametrize(
    "name", ["tokens/tokens.parquet", "tokens/parts.parquet", "lexicon.sqlite"]
)
def test_a_file_that_is_cut_short_is_made_again(planted, cli, tmp_path, name):
    run = shutil.copytree(planted.run, tmp_path / "run")
    (run / name).write_bytes((run / name).read_bytes()[:-300])
    if name == "lexicon.sqlite":
        assert "whole lexicon file" in cli("frames", run / name, status=2).err
    printed = cli("tokens", run, "rely")
    assert "damaged" in printed.err
    assert printed.out == cli("tokens", planted.run, "rely").out
    assert tparse.open_lexicon(run).has_examples


def test_the_table_has_no_text_and_can_do_without_it(planted, cli, tmp_path):
    files = tparse.open_lexicon(planted.run).token_table.files
    assert all(c.dtype.kind == "i" for c in files.tokens.numbers_at(np.arange(9)).values())
    (row,) = rows_of(cli("tokens", planted.run, "seem", "--no-text"))
    assert (row["c1_head"], row["c1_text"], row["word"]) == ("fond", "", "")


def test_metadata_is_numeric_only_if_nothing_changes():
    cells = [["1871", ""], ["2", "-0.5"], ["007"], ["1.50"], ["1", "x"], [""], ["1" * 20]]
    assert list(map(_type_of, cells)) == [int, float, str, str, str, str, str]
