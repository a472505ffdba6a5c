"""What the norms count, on a lexicon of made-up counts."""

import copy

import pytest
from pytest import approx

from tparse.lexicon import Lexicon
from tparse.lexicon.database import create_tables, in_memory

# Each word's active fine frames. `blick` is used like `deem`, and `dax` like `hand`.
COUNTS = {
    "murmur": {"SBAR[quote]": 60, "SBAR[that]": 4, "PP[to] SBAR[zero]": 1, "SBAR[wh]": 5, "NP": 30},
    "make": {"NP NP": 30, "NP PP[to]": 10},
    "get": {"NP NP": 30, "NP AP": 50, "NP PP[to]": 10},
    "blick": {"NP NP": 30, "NP AP": 8, "NP PP[as]": 4, "NP PP[to]": 2},
    "dax": {"NP NP": 30, "NP AP": 2, "NP PP[to]": 10},
    "realise": {"NP SBAR[that]": 5},
}


@pytest.fixture(scope="module")
def lexicon():
    database, frames = in_memory(), {}
    create_tables(database)
    words = [*COUNTS, "to", "as"]
    database.executemany("INSERT INTO words VALUES (?, ?)", enumerate(words))
    database.execute("INSERT INTO complements VALUES (0, 'PP')")
    for word, counts in enumerate(COUNTS.values()):
        for genre, (fine, count) in enumerate(counts.items()):
            surface = " ".join(part.partition("[")[0] for part in fine.split())
            for inventory, name in (("fine", fine), ("surface", surface)):
                frame = frames.setdefault((inventory, name), len(frames))
                row = word, frame, genre, count
                database.execute(f"INSERT INTO {inventory}_counts VALUES (?, ?, ?, ?)", row)
            for marker in (w for w in ("to", "as") if f"[{w}]" in fine):
                row = word, frame, words.index(marker), count
                database.execute("INSERT INTO marker_counts VALUES (?, ?, 0, ?, ?)", row)
    names = [(number, *key) for key, number in frames.items()]
    database.executemany("INSERT INTO frame_names VALUES (?, ?, 'verb', 'active', ?, NULL)", names)
    return Lexicon(database)


def test_that_clauses_leave_out_quotations_and_questions(lexicon):
    murmur, realise = lexicon.norms("murmur", "realise")
    assert (murmur.sentential.value, murmur.that_clause.value) == approx((0.7, 0.05))
    assert realise.that_clause.value == 0


def test_double_objects_leave_out_predicatives_of_any_verb(lexicon):
    rows = lexicon.norms("make", "blick", "get", "dax")
    assert [row.double_object.value for row in rows] == approx([0, 0, 0.75, 0.75])


def test_either_spelling_finds_the_entry(lexicon):
    assert lexicon.frames("Realize") == lexicon.frames("realise") != []
    assert lexicon.norms("realize")[0][:2] == ("realise", 5)
    assert lexicon.lookup("realized").lemma == "realise"


def test_shares_are_plain_numbers_that_keep_their_attributes(lexicon):
    dax, absent = copy.deepcopy(lexicon.norms("dax", "absent"))
    assert isinstance(dax.double_object, float)
    assert (dax.double_object, *dax.double_object) == (0.75, 30, 40)
    assert dax.double_object.interval == approx((0.598, 0.858), abs=1e-3)
    assert absent.passive != absent.passive
    assert (absent.passive.value, absent.passive.interval) == (None, None)
