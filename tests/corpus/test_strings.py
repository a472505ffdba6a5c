import pytest

import tparse
from tparse.corpus.strings import as_corpus


def test_a_string_is_prose_and_a_list_has_a_text_for_each():
    assert [s.tokens for s in as_corpus("She didn't go. He ﬁnished.")] == [
        ["She", "did", "n't", "go", "."],
        ["He", "finished", "."],
    ]
    texts = as_corpus(iter(["One sentence. Another.", "", "A third"]))
    assert [(s.text, s.id) for s in texts] == [("0", "1"), ("0", "2"), ("2", "1")]
    assert [s.tokens for s in as_corpus([["a.b", "c"], []])] == [["a.b", "c"], []]
    assert len(as_corpus([])) == len(as_corpus("")) == 0


def test_what_is_no_string_is_named():
    with pytest.raises(tparse.InputError, match="item 1 is nan"):
        as_corpus(["Fine.", float("nan")])


def test_a_model_parses_strings():
    first, second = tparse.ValenceModel().parse("She sold the boat. He left.", pos=["verb", "noun"])
    assert [(f["lemma"], f["pos"]) for f in first.annotations["frames"]] == [
        ("sell", "verb"),
        ("boat", "noun"),
    ]
    assert second.sentence.tokens == ["He", "left", "."]
