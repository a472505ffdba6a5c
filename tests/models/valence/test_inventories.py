from collections import Counter

import pytest
from pytest import approx

import tparse
from tests.models.valence.toy import GRAMMAR, corpus_of
from tparse.errors import InputError

# Only `relies` has `on`, and `talks` has `to` and `about`; every verb has `in` now and then.
LINES = {
    "ann relies on bob .": 30,
    "ann relies on bob in june .": 3,
    "ann talks to the boy about bob .": 20,
    "ann talks about bob .": 10,
    "ann talks in june .": 2,
    "ann sleeps .": 30,
    "ann sleeps in june .": 3,
    "ann picks up the pen .": 30,
    "ann picks in june .": 3,
    "ann asks whether bob sleeps .": 10,
    "ann asks that bob sleeps .": 20,
    "ann asks in june .": 3,
}


@pytest.fixture(scope="module")
def model(tmp_path_factory, device):
    corpus = corpus_of(*(line for line, copies in LINES.items() for _ in range(copies)))
    grammar = tparse.parse_grammar(GRAMMAR.replace(" | N' PP", ""))
    run = tmp_path_factory.mktemp("inventories")
    # Contiguous segments: `relies` is counted before any other verb has been seen.
    return tparse.train(corpus, run, grammar=grammar, reserve=0, segment_words=100, device=device)


def counts_of(model, inventory, verb):
    frames, heads, numbers, _, counts = model.frame_counts(inventory)
    found = Counter()
    for head, number, count in zip(heads.tolist(), numbers.tolist(), counts.tolist(), strict=True):
        if model.words[head] == verb:
            found[frames[number].name] += count
    return found


def test_the_whole_corpus_tells_arguments_from_adjuncts(model):
    assert counts_of(model, "surface", "sleeps") == approx({"INTRANS": 30, "PP": 3})
    assert counts_of(model, "arguments", "sleeps")["PP"] < 1.5
    assert counts_of(model, "arguments", "relies")["PP"] > 27
    assert counts_of(model, "fine", "relies").most_common(1)[0][0] == "PP[on]"


def test_fine_frames_name_prepositions_particles_and_clauses(model):
    assert counts_of(model, "fine", "talks").most_common(1)[0][0] == "PP[to] PP[about]"
    assert counts_of(model, "fine", "picks")["PART[up] NP"] == approx(30)
    clauses = counts_of(model, "fine", "asks")
    assert (clauses["SBAR[that]"], clauses["SBAR[if]"]) == approx((20, 10))


@pytest.mark.parametrize("has_slots", [True, False])
def test_every_inventory_counts_every_token(model, has_slots):
    if not has_slots:  # as in a run of format 1
        model = model.maximize({n: table for n, table in model.counts.items() if n != "slots"})
        assert counts_of(model, "fine", "relies").most_common(1)[0][0] == "PP[on]"
    for inventory in ("surface", "arguments", "fine"):
        for verb, total in {"relies": 33, "talks": 32, "picks": 33, "asks": 33}.items():
            assert counts_of(model, inventory, verb).total() == approx(total)


def test_parses_name_the_arguments(model):
    corpus = corpus_of("bob sleeps in may .", "bob relies in may on ann .", "bob sleeps .")
    verbs = [parse.annotations["frames"][0] for parse in model.parse(corpus)]
    expected = [("PP", "INTRANS"), ("PP", "PP"), ("INTRANS", "INTRANS")]
    assert [(verb["frame"], verb["arguments"]) for verb in verbs] == expected
    verbs = [parse.annotations["frames"][0] for parse in model.parse(corpus, inventory="fine")]
    assert [verb["frame"] for verb in verbs] == ["INTRANS", "PP[on]", "INTRANS"]


def test_a_grammar_can_list_arguments(model):
    text = GRAMMAR.replace(" | N' PP", "") + "%arguments active = sleeps : in\n"
    edited = tparse.with_grammar(model, tparse.parse_grammar(text))
    assert counts_of(edited, "fine", "sleeps") == approx({"INTRANS": 30, "PP[in]": 3})


def test_an_unknown_inventory_is_refused(model):
    with pytest.raises(InputError, match="unknown inventory 'deep'"):
        model.frame_counts("deep")
