import csv
import json
import shutil

import pytest
from pytest import approx
from scipy.stats import binomtest

from tparse.corpus import read_corpus
from tparse.lexicon import Entry
from tparse.models.valence.tokens import token_frames
from tparse.training.examples import find_examples
from tparse.training.run import load_model


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


@pytest.mark.parametrize(("count", "total"), [(1, 1), (3, 10), (400, 1000)])
def test_the_interval_is_wilsons(count, total):
    entry = Entry("run", "verb", "active", "NP", count / total, count)
    expected = binomtest(count, total).proportion_ci(method="wilson")
    assert entry.interval == approx(tuple(expected), abs=1e-6)


def test_piped_frames_have_more_columns_only_when_asked(planted, cli):
    assert cli("frames", planted.run, "rely").out.splitlines() == [
        "lemma\tpos\tvoice\tframe\tprobability\tcount",
        "rely\tverb\tactive\tPP\t0.75\t6",
        "rely\tverb\tactive\tPP PP\t0.25\t2",
    ]
    single, double = rows_of(cli("frames", planted.run, "rely", "--details"))
    assert single["markers"] == "on 1.000"
    assert sorted(double["markers"].split("; ")) == ["at 1.000", "upon 1.000"]
    assert float(single["low"]) < 0.75 < float(single["high"])
    assert rows_of(cli("frames", planted.run, "run", "--genre", "w ac"))[0]["count"] == "30"


def test_bars_show_how_sure_a_share_is(planted, cli):
    lines = cli("frames", planted.run, "eat", "give", "--output", "table").out.splitlines()
    common = next(line for line in lines if line.startswith("  NP "))
    rare = next(line for line in lines if line.startswith("  PART NP"))
    assert [common.count(block) for block in "█▒░"] == [15, 3, 2]  # 75% of 24, from 65% to 83%
    assert [rare.count(block) for block in "█▒░"] == [5, 19, 0]
    assert rare.endswith("up 100%")


def test_token_posteriors_agree_with_parses_in_split_sentences(sample_run, device):
    model, corpus = (
        load_model(sample_run, device).with_options(max_length=12).with_weights(None),
        read_corpus("sample"),
    )
    found = token_frames(model, corpus, 0.55)
    columns = (found.sentences, found.indices, found.frames, found.posteriors)
    verbs = {
        (sentence, index, *model.grammar.frames[frame][1:]): posterior
        for sentence, index, frame, posterior in zip(*(c.tolist() for c in columns), strict=True)
        if model.grammar.frames[frame].pos == "verb" and posterior > 0.6
    }
    expected = {
        (sentence, verb["index"], verb["voice"], verb["frame"]): verb["probability"]
        for sentence, parse in enumerate(model.parse(corpus))
        for verb in parse.annotations["frames"]
        if verb["probability"] > 0.6
    }
    assert len(expected) > 200
    assert verbs == approx(expected, abs=0.02)
    assert ((found.indices < found.ends) & (found.ends <= corpus.lengths[found.sentences])).all()


def test_examples_of_each_part_of_speech(planted):
    def phrases(lemma, **options):
        examples = find_examples(planted.model, planted.corpus, lemma, limit=1, **options)
        return [(e.frame, " ".join(e.sentence.tokens[e.index : e.end])) for e in examples]

    assert phrases("Give") == [("PART NP", "gives up hope of fish")]
    assert phrases("eat", voice="passive") == [("INTRANS", "eaten")]
    assert phrases("hope", pos="noun") == [("PP", "hope of fish")]
    assert phrases("fond", pos="adjective", frame="pp") == [("PP", "fond of fish")]
    assert phrases("run", frame="PP") == phrases("absent") == []


def test_every_token_of_a_rare_frame_is_found(planted):
    examples = find_examples(planted.model, planted.corpus, "eat", voice="passive", limit=9)
    assert sorted(e.sentence.id for e in examples) == ["89", "90", "91", "92", "93"]


def test_examples_carry_their_references(planted, cli):
    command = "examples", planted.run, "run", "--frame", "NP"
    rows = rows_of(cli(*command, "--genre", "W fict", "--top", 99))
    assert {(r["text"], r["before"], r["word"], r["complements"]) for r in rows} == {
        ("A", "cat", "runs", "shop")
    }
    assert sorted(int(r["sentence"]) for r in rows) == list(range(31, 41))
    printed = cli("examples", planted.run, "seem", "--output", "table").out
    assert printed == "AP\n  cat *seems* [fond of fish]  (A 95; p = 1.00)\n"
    assert "the grammar has AP, INTRANS" in cli(*command[:-1], "XP", status=2).err


def test_the_corpus_is_found_from_where_training_began(planted, cli, tmp_path):
    run = shutil.copytree(planted.run, tmp_path / "run")
    (run / "corpus.json").unlink()  # as in a run of an earlier release
    settings = json.loads((run / "settings.json").read_text())
    settings["options"]["corpus"] = ["texts"]
    for directory, status in ((tmp_path, 2), (planted.texts.parent, 0)):
        (run / "settings.json").write_text(json.dumps(settings | {"directory": str(directory)}))
        printed = cli("examples", run, "seem", status=status)
        assert ("--corpus" in printed.err) == bool(status)
    assert len(rows_of(cli("examples", run, "seem", "--corpus", planted.texts))) == 1
