import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import tparse
from tparse.lexicon import frame_name
from tparse.lexicon.statistics import chi_squared_tail, holm, log_likelihood_ratio, yates_p_value
from tparse.lexicon.word_lists import read_word_list


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


@given(st.floats(0, 3000), st.integers(1, 400))
def test_the_chi_squared_tail_is_scipys(statistic, freedom):
    assert chi_squared_tail(statistic, freedom) == approx(stats.chi2.sf(statistic, freedom))


@given(st.lists(st.integers(5, 500), min_size=4, max_size=4))
def test_two_shares_are_tested_as_scipy_does(cells):
    a, not_a, b, not_b = cells
    table, shares = [[a, not_a], [b, not_b]], (a, a + not_a, b, b + not_b)
    ratio = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert abs(log_likelihood_ratio(*shares)) == approx(ratio, abs=1e-9)
    if (p_value := yates_p_value(*shares)) is not None:
        assert p_value == approx(stats.chi2_contingency(table).pvalue)


def test_holms_adjustment_never_falls():
    assert holm([0.04, 0.01, 0.03, 0.5]) == approx([0.09, 0.04, 0.09, 0.5])


def test_frames_are_named_whatever_their_case_and_spacing():
    assert frame_name(" np  pp pp") == "NP PP"
    assert frame_name("pp[According To] PP [on]") == "PP[according to] PP[on]"


def test_norms_of_planted_verbs(planted, cli):
    eat, absent, ate = rows_of(cli("norms", planted.run, "eat", "absent", "Ate"))
    figures = ("count", "transitive", "passive", "direct_object", "sentential", "entropy_bits")
    expected = [85, 65 / 85, 5 / 85, 60 / 80, 0, stats.entropy([60, 20], base=2)]
    assert [float(eat[name]) for name in figures] == approx(expected)
    interval = stats.binomtest(5, 85).proportion_ci(method="wilson")
    assert (float(eat["passive_low"]), float(eat["passive_high"])) == approx(tuple(interval))
    assert eat["double_object"] == ""
    assert (absent["lemma"], absent["count"], absent["transitive"]) == ("absent", "0", "")
    assert ate == eat | {"asked": "Ate"}
    (run,) = rows_of(cli("norms", planted.run, "run", "--genre", "W ac"))
    assert float(run["direct_object"]) == approx(30 / 40)
    assert "6% (3-13)" in cli("norms", planted.run, "eat", "--output", "table").out


def test_norms_agree_with_frames_and_genres_add_up(sample_run):
    lexicon = tparse.open_lexicon(sample_run)
    norms = {row.lemma: row for row in lexicon.norms()}
    assert {lemma: row.count for lemma, row in norms.items()} == approx(lexicon.lemmas())
    counts = {e.frame: e.count for e in lexicon.frames("give") if e.voice == "active"}
    to = [
        m.count for m in lexicon.markers("give") if (*m[2:4], m.word) == ("active", "NP PP", "to")
    ]
    assert norms["give"].double_object == approx((counts["NP NP"], counts["NP NP"] + sum(to)))
    parts = [lexicon.norms("give", genre=genre)[0].double_object for genre in lexicon.genres]
    assert sum(part.total for part in parts) == approx(norms["give"].double_object.total, abs=0.5)


@pytest.mark.parametrize(
    "content",
    [
        b"eat\ngive up\n",
        b"\xef\xbb\xbf# my verbs\r\n eat \r\n\r\ngive  up",
        "Verb\r\neat\r\ngive up\r\n".encode("utf-16"),
        b'item;Lemma;note\n1;eat;"a; b"\n2;"give up";\n;;\n',
        b"eat, give up\n",
        b'My study\nitem,verb,note\n#N/A,eat,"two\nlines"\n2,give up\n',
        b"1\teat\n2\tgive\xc2\xa0up\n",
    ],
)
def test_a_word_list_is_read_however_it_was_saved(content, tmp_path):
    (tmp_path / "verbs").write_bytes(content)
    assert read_word_list(tmp_path / "verbs") == ["eat", "give up"]


def test_norms_keep_the_order_of_a_word_list(planted, cli, tmp_path):
    (tmp_path / "verbs").write_text("run\n+cut\neat\nrun\n")
    rows = rows_of(cli("norms", planted.run, "--words", tmp_path / "verbs"))
    assert [row["lemma"] for row in rows] == ["run", "'+cut", "eat", "run"]
    (tmp_path / "verbs").write_text("verb\n")
    assert "no words" in cli("norms", planted.run, "--words", tmp_path / "verbs", status=2).err


def test_verbs_are_ranked_by_their_attraction_to_a_frame(planted, cli):
    rows = {row["lemma"]: row for row in rows_of(cli("verbs", planted.run, "np"))}
    table = [[60, 20], [41, 50]]  # eat and the other verbs, with NP and without
    test = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert next(iter(rows)) == "eat"
    assert float(rows["eat"]["association"]) == approx(test.statistic)
    assert float(rows["eat"]["expected"]) == approx(test.expected_freq[0, 0])
    assert float(rows["run"]["association"]) < 0
    by_count = rows_of(cli("verbs", planted.run, "NP", "--sort", "count"))
    assert [row["count"] for row in by_count] == ["60", "40", "1"]
    assert [row["lemma"] for row in rows_of(cli("verbs", planted.run, "PP[on]"))] == ["rely"]
    assert "no active verb frame" in cli("verbs", planted.run, "XP", status=2).err


def test_phrasal_verbs_are_entries(planted, cli):
    rows = rows_of(cli("frames", planted.run, "Gave  up", "rely on", "rely under"))
    found = [(row["lemma"], row["frame"], row["count"]) for row in rows]
    assert found == [("give up", "PART NP", "1"), ("rely on", "PP", "6")]
    (row,) = rows_of(cli("frames", planted.run, "give up", "--inventory", "fine"))
    assert row["frame"] == "PART[up] NP"


def test_a_form_finds_its_lemma_and_a_slip_gets_suggestions(planted, cli):
    printed = cli("frames", planted.run, "running", "relyy", "a'; DROP TABLE words; --", "\udcff")
    assert {row["lemma"] for row in rows_of(printed)} == {"run"}
    assert "did you mean 'rely'?" in printed.err
    assert tparse.open_lexicon(planted.run).lookup("cats", "noun").lemma == "cat"


def test_two_genres_two_verbs_and_two_runs(planted, sample_run, cli):
    genres = "--genres", "W fict", "W ac"
    first, _ = rows_of(cli("compare", planted.run, "run", *genres))
    p_value = stats.chi2_contingency([[30, 10], [10, 30]]).pvalue
    assert (float(first["p_value"]), first["significant"]) == (approx(p_value), "1")
    assert float(first["adjusted_p_value"]) == approx(2 * p_value)
    assert {row["lemma_a"] for row in rows_of(cli("compare", planted.run, *genres))} == {"run"}

    rows = rows_of(cli("compare", planted.run, "run", "eat"))
    assert (rows[0]["frame"], float(rows[0]["difference"])) == ("INTRANS", approx(0.5 - 20 / 85))
    assert "eat" in cli("compare", planted.run, "run", "eat", "--output", "table").out
    same = rows_of(cli("compare", planted.run, "eat", "--run", planted.run))
    assert {(row["difference"], row["significant"]) for row in same} == {("0", "0")}
    other = rows_of(cli("compare", planted.run, "give", "--run", sample_run))
    assert sum(float(row["count_b"]) for row in other) > 5
    cli("compare", planted.run, "run", status=2)


def test_similar_verbs_share_their_frames(planted, cli):
    (row,) = rows_of(cli("similar", planted.run, "run"))
    expected = math.sqrt(0.5 * 60 / 85) + math.sqrt(0.5 * 20 / 85)
    assert (row["neighbour"], float(row["similarity"])) == ("eat", approx(expected))


def test_collocates_have_logdice_and_the_models_probability(planted, cli):
    rows = rows_of(cli("collocates", planted.run, "eats", "--relation", "VP:NP"))
    # Grain occurs only as 30 of eat's 60 objects. Fish is 30 more, and 7 times something else.
    assert [row["word"] for row in rows] == ["grain", "fish"]
    expected = [14 + math.log2(60 / 90), 14 + math.log2(60 / 97)]
    assert [float(row["logdice"]) for row in rows] == approx(expected)
    of_model = {c.word: c.probability for c in tparse.collocates(planted.model, "eat", "VP:NP")}
    assert {row["word"]: float(row["probability"]) for row in rows} == approx(of_model)


def test_options_may_precede_words_and_another_part_of_speech_is_suggested(planted, cli):
    assert {
        row["lemma"] for row in rows_of(cli("frames", planted.run, "--pos", "noun", "hope"))
    } == {"hope"}
    assert "try --pos adjective" in cli("frames", planted.run, "fond").err
