import itertools
import json
import re
from math import exp, log2

import pytest
from pytest import approx

from tparse.errors import InputError
from tparse.evaluation.frames import (
    FrameScores,
    GoldFrame,
    compare_distributions,
    read_gold_frames,
    score_frames,
)
from tparse.evaluation.frames.entropy import Poisson

HEADER = "text\tsentence\tindex\tlemma\tframe\n"
# The planted active counts, with `PP PP` as PP.
OVERALL = {"INTRANS": 60, "NP": 101, "PP": 8, "PART NP": 1, "AP": 1}
U = {frame: count / 171 for frame, count in OVERALL.items()}


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        path = tmp_path / "gold.tsv"
        path.write_text(HEADER + "".join("\t".join(row.split(" ", 4)) + "\n" for row in rows))
        return path

    return write


def test_accuracy_and_cross_entropy_follow_their_definitions(planted, table):
    path = table(
        "A 1 1 run INTRANS",
        "A 31 1 run SBAR",  # a frame that the lexicon lacks
        "A 87 1 rely PP",  # parsed as PP PP
        "A 81 1 rely pp  PP",
        "A 89 2 eat INTRANS",  # parsed as a passive with no complement
        "A 97 0 run INTRANS",  # no parse
        "B 11 1 rush NP",  # a lemma that the lexicon lacks
    )
    scores = score_frames(planted.model, planted.corpus, read_gold_frames(path, planted.corpus))
    assert scores.answers == ["INTRANS", "NP", "PP", "PP", "(passive)", "(none)", "NP"]
    assert scores.accuracy == approx(400 / 7)
    run, rely = (40 + 5 * U["INTRANS"]) / 85, (8 + 5 * U["PP"]) / 13
    estimates = [run, 0, rely, rely, (20 + 5 * U["INTRANS"]) / 85, run, U["NP"]]
    assert scores.bits == approx([-log2(0.99 * p + 0.0001) for p in estimates])
    assert scores.cross_entropy == approx(sum(scores.bits) / 7)
    assert scores.baseline_bits[0] == approx(-log2(0.99 * U["INTRANS"] + 0.0001))
    assert scores.confusion()["INTRANS"] == {"INTRANS": 1, "(passive)": 1, "(none)": 1}
    row = next(row for row in scores.by_frame() if row["frame"] == "NP")
    assert (row["tokens"], row["precision"], row["recall"]) == (1, 50, 100)


def test_every_part_of_speech_voice_and_construction_is_scored(planted, cli, tmp_path):
    rows = [
        "A,31,1,run,verb,active,NP,gap",
        "A,32,1,run,verb,active,INTRANS,plain",  # parsed as NP
        "A,33,1,run,verb,passive,NP,passive",  # the right frame in the wrong voice
        "A,89,2,eat,verb,passive,INTRANS,passive",
        "A,94,3,hope,noun,,PP,plain",
        "A,94,5,fish,noun,,INTRANS,plain",
        "A,31,2,shop,noun,,PP,plain",  # parsed as INTRANS
        "A,34,1,run,noun,,PP,plain",  # parsed as a verb
        "A,95,2,fond,adjective,,PP,plain",
    ]
    path = tmp_path / "tokens.csv"
    path.write_text("\n".join(["text,sentence,index,lemma,pos,voice,frame,construction", *rows]))
    command = "eval", "frames", planted.run, planted.texts, path
    figures = json.loads(cli(*command, "--json").out)
    assert (figures["tokens"], figures["accuracy"]) == (4, 50)
    accuracies = {name: group["accuracy"] for name, group in figures["by_construction"].items()}
    assert accuracies == {"gap": 100, "plain": 0, "passive": 50}
    assert figures["by_voice"]["passive"]["tokens"] == 2
    nouns = figures["by_pos"]["noun"]
    assert [nouns[name] for name in ("precision", "recall", "f1")] == approx([100, 100 / 3, 50])
    assert (nouns["unanswered"], figures["by_pos"]["adjective"]["f1"]) == (1, 100)
    ratios = {(f["voice"] or f["pos"], f["frame"]): f["count_ratio"] for f in figures["frames"]}
    assert ratios == approx(
        {("active", "NP"): 3, ("active", "INTRANS"): 0, ("passive", "NP"): 0}
        | {("passive", "INTRANS"): 1, ("noun", "PP"): 1 / 3, ("noun", "INTRANS"): 2}
        | {("adjective", "PP"): 1}
    )
    assert re.search(r"noun +PP +3 +1\.0 +0\.33 ", cli(*command).out)

    path.write_text("text,sentence,index,lemma,pos,frame\nA,94,3,hope,noun,PP")
    assert "1 noun tokens" in cli(*command).out
    for columns, cells in [("pos", "adverb"), ("voice", "middle"), ("pos,voice", "noun,active")]:
        path.write_text(f"text,sentence,index,lemma,frame,{columns}\nA,94,3,hope,PP,{cells}")
        assert f"csv:2: the {columns.split(',')[-1]} " in cli(*command, status=2).err


def test_the_poisson_distribution_sums_to_one_over_all_frames():
    poisson = Poisson(mean_length=0.8, n_complements=2)
    sequences = (s for n in range(11) for s in itertools.product(["NP", "AP"], repeat=n))
    assert sum(poisson.probability(" ".join(s) or "INTRANS") for s in sequences) == approx(1)
    assert poisson.probability("NP AP") == approx(exp(-0.8) * 0.8**2 / 2 / 4)


def test_relative_entropies_by_genre(planted, table):
    rows = [f"A {n} 1 run INTRANS" for n in (1, 2, 3)] + ["A 31 1 run NP"]
    rows += [f"B {n} 1 run NP" for n in (11, 12, 1)]  # the parser disagrees with the last
    gold = read_gold_frames(table(*rows), planted.corpus)
    overall, science, fiction = compare_distributions(
        planted.model, planted.corpus, gold, min_tokens=3
    )
    assert [c.genre for c in (overall, science, fiction)] == [None, "W ac", "W fict prose"]
    assert fiction.entropy_bits == approx(2 - 0.75 * log2(3))
    assert science.observed == {"NP": 3}
    assert science.extracted == approx({"NP": 2, "INTRANS": 1})

    mean = 112 / 171
    poisson = exp(-mean) * mean / 4  # of NP, with the complements NP, PP, PART and AP
    estimates = {
        "other_genres": (1 + poisson) / 5,
        "lexicalized": 0.99 * (40 + 5 * U["NP"]) / 85 + 0.01 * poisson,
        "unlexicalized": 0.99 * U["NP"] + 0.01 * poisson,
        "extracted": (2 + poisson) / 4,
        "extracted_unlexicalized": (2 + poisson) / 4,
    }
    assert science.relative_entropy_bits == approx({k: -log2(q) for k, q in estimates.items()})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Z 1 1 run NP", "no text 'Z'"),
        ("A 999 1 run NP", "no sentence '999'"),
        ("A 2 2 run NP", "no token 2 .* has 2 tokens"),
        ("A 2 -1 run NP", "not a whole number"),
        ("A 2 1.5 run NP", "not a whole number"),
        ("A 2 1 run ", "frame is empty"),
        ("A 01 1.0 run NP", "already has a frame, on line 2"),
    ],
)
def test_a_bad_row_is_named(planted, table, row, cause):
    with pytest.raises(InputError, match=rf"gold\.tsv:3: .*{cause}"):
        read_gold_frames(table("A 1 1 run NP", row), planted.corpus)


def test_indices_that_count_from_one_are_noticed(planted, table, caplog):
    read_gold_frames(table("A 31 1 run NP"), planted.corpus)
    assert not caplog.text
    read_gold_frames(table("A 31 2 run NP"), planted.corpus)
    assert "'shop' but the lemma 'run'" in caplog.text


def test_the_command(planted, table, cli, tmp_path):
    command = "eval", "frames", planted.run, planted.texts, table("A 1 1 run NP", "A 31 1 run NP")
    figures = json.loads(cli(*command, "--json", "--min-tokens", 2).out)
    assert (figures["accuracy"], figures["baseline_accuracy"]) == (50, 100)
    assert [(row["lemma"], row["tokens"]) for row in figures["verbs"]] == [("run", 2)]
    printed = cli(*command, "--verbs", "run", "--errors", tmp_path / "errors.tsv").out
    assert "Frequencies for 'run'" in printed
    errors = (tmp_path / "errors.tsv").read_text().splitlines()
    assert errors[1:] == ["A\t1\t1\trun\tNP\tINTRANS\tcat\truns\t\tverb\tactive\t"]
    assert "no rows" in cli(*command[:-1], table(), status=2).err


def test_reliability_bands_and_their_error():
    given = [(0.99, "NP"), (1.0, "NP"), (0.9, "PP"), (0.91, "NP"), (0.55, "PP"), (0.0, "(none)")]
    probabilities, answers = zip(*given, strict=True)
    scores = FrameScores([GoldFrame(0, 0, "eat", "NP")] * 6, list(answers), [], [], probabilities)
    bands = {b["from"]: list(b.values())[2:] for b in scores.reliability() if b["tokens"]}
    expected = {0: [1, 0, 0], 0.5: [1, 55, 0], 0.9: [2, 90.5, 50], 0.98: [2, 99.5, 100]}
    assert bands == {low: approx(row) for low, row in expected.items()}
    error = (55 + 2 * 40.5 + 2 * 0.5) / 6
    assert list(scores.calibration().values()) == approx([400 / 6, 75, error])


def test_the_command_scores_each_inventory_and_plots_reliability(planted, table, cli, tmp_path):
    gold = table("A 81 1 rely PP[on]", "A 94 1 give PART[up] NP")
    command = "eval", "frames", planted.run, planted.texts, gold, "--min-tokens", 1
    fine = cli(*command, "--inventory", "fine", "--plot", tmp_path / "plot.svg")
    assert "100.0% of those are right" in fine.out and "warning" not in fine.err
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    other = cli(*command, "--inventory", "arguments", "--json")
    assert json.loads(other.out)["confusion"] == {
        "PP[on]": {"PP": 1},
        "PART[up] NP": {"PART NP": 1},
    }
    assert "--inventory fine" in other.err
    assert "plot.txt" in cli(*command, "--plot", tmp_path / "plot.txt", status=2).err
