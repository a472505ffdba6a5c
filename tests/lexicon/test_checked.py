"""Correcting shares by a sheet that a reader has filled in."""

import csv

import pytest
from pytest import approx

from tparse.lexicon.entries import wilson
from tparse.lexicon.sheets import read_checked


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


@pytest.fixture
def filled(planted, cli, tmp_path):
    """A sheet of the tokens that `flags` choose, as a reader fills it in."""

    def fill(reader, *flags):
        rows = rows_of(cli("tokens", planted.run, *flags, "--sample", 60))
        with (tmp_path / "sheet.csv").open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.DictWriter(file, rows[0], delimiter=";")
            writer.writeheader()
            writer.writerows(row | {"checked": reader(row)} for row in rows)
        return tmp_path / "sheet.csv"

    return fill


def agrees(row):
    return row["frame"].lower()


def test_a_reader_who_agrees_changes_no_share_and_widens_the_interval(planted, cli, filled):
    rows = rows_of(cli("frames", planted.run, "--checked", filled(agrees, "run")))
    assert {row["frame"]: float(row["probability"]) for row in rows} == approx(
        {"INTRANS": 0.5, "NP": 0.5}
    )
    assert rows[0]["checked"] == "60"
    assert 0.3 < float(rows[0]["low"]) < wilson(40, 80)[0]


def test_errors_and_false_words_correct_frames_and_norms(planted, cli, filled):
    def reader(row):  # so that 20 of 70 tokens have a clause
        return {"test": "SBAR" if row["text"] == "B" else "NP", "shop": "None"}.get(
            row["after"], "INTRANS"
        )

    sheet = filled(reader, "run")
    rows = {
        row["frame"]: row for row in rows_of(cli("frames", planted.run, "run", "--checked", sheet))
    }
    for frame, share in {"INTRANS": 4 / 7, "SBAR": 2 / 7, "NP": 1 / 7}.items():
        assert float(rows[frame]["probability"]) == approx(share, abs=0.07)
        assert float(rows[frame]["low"]) < share < float(rows[frame]["high"])
    assert sum(float(row["probability"]) for row in rows.values()) == approx(1)
    (norms,) = rows_of(cli("norms", planted.run, "run", "--checked", sheet))
    assert float(norms["count"]) == approx(70, abs=4)
    assert float(norms["that_clause"]) == approx(float(rows["SBAR"]["probability"]), abs=0.02)
    by_text = rows_of(cli("norms", planted.run, "run", "--checked", sheet, "--by", "text"))
    assert [float(row["sentential"]) > 0.5 for row in by_text] == [False, True, False]


def test_empty_rows_are_unread_and_an_unread_voice_is_unsure(planted, cli, filled):
    sheet = filled(
        lambda row: (
            agrees(row)
            * (row["voice"] == "active" and row["index"] == "1" and int(row["sentence"]) % 2)
        ),
        "eat",
    )
    printed = cli("frames", planted.run, "eat", "--checked", sheet)
    active, _, passive = rows_of(printed)
    assert "count as unread" in printed.err
    assert float(active["probability"]) == approx(0.75)
    assert (passive["checked"], passive["probability"]) == ("0", "1")
    assert float(passive["low"]) < 0.1


def test_a_sample_of_all_verbs_has_rows_for_them_together(planted, cli, filled):
    rows = rows_of(cli("frames", planted.run, "--checked", filled(agrees)))
    together = [row for row in rows if row["lemma"] == "*"]
    assert sum(float(row["count"]) for row in together) == approx(176)
    assert sum(int(row["checked"]) for row in {r["voice"]: r for r in together}.values()) == 60


def test_a_sample_drawn_with_filters(planted, cli, filled):
    sheet = filled(agrees, "run", "--frame", "NP")
    assert "without --frame" in cli("frames", planted.run, "--checked", sheet, status=2).err
    sheet = filled(agrees, "run", "--where", "text=A")
    assert "--where" in cli("frames", planted.run, "--checked", sheet).err
    printed = cli("frames", planted.run, "--checked", sheet, "--where", "text=A")
    assert (rows_of(printed)[0]["probability"], printed.err) == ("0.75", "")


def test_fine_frames_serve_every_inventory(planted, cli, filled):
    sheet = filled(lambda row: "pp [On]", "rely")
    for inventory, frame in (("surface", "PP"), ("arguments", "PP"), ("fine", "PP[on]")):
        first, *_ = rows_of(
            cli("frames", planted.run, "--checked", sheet, "--inventory", inventory)
        )
        assert (first["frame"], float(first["count"])) == (frame, approx(8))
    sheet = filled(agrees, "rely")
    flags = "--checked", sheet, "--inventory", "fine"
    assert "row 2: a fine frame names each PP" in cli("frames", planted.run, *flags, status=2).err


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("NP NPP", "row 4: 'NP NPP' is no frame: NPP is not a complement (did you mean"),
        ("NP PP[to", "row 4: 'NP PP[to' is no frame: its brackets"),
        ("NP INTRANS", "row 4"),
        ("SBAR[which]", "row 4"),
    ],
)
def test_a_mistyped_frame_names_its_row(written, cause, planted, cli, filled):
    answers = iter(["NP", "", written])
    sheet = filled(lambda row: next(answers, ""), "run")
    assert cause in cli("norms", planted.run, "--checked", sheet, status=2).err


def test_an_empty_sheet_and_one_of_another_corpus_are_refused(planted, sample_run, cli, filled):
    assert (
        "is empty"
        in cli("frames", planted.run, "--checked", filled(lambda row: "", "run"), status=2).err
    )
    assert (
        "another corpus"
        in cli("frames", sample_run, "--checked", filled(agrees, "run"), status=2).err
    )


def test_a_row_has_its_sentence(filled):
    (row,) = read_checked(filled(agrees, "give"))
    assert (row.frame, row.tokens[row.place], len(row.tokens)) == ("PART NP", "gives", 6)
