"""No sentence loses a run, whichever way a model finds it too much."""

import pytest
import torch

import tparse
from tparse.corpus import corpus_from_sentences
from tparse.errors import TooAmbiguous
from tparse.grammar.reader import parse_grammar
from tparse.models import base, parses
from tparse.models.bounded import split_for, within_budget
from tparse.training.estep import EncodedCorpus, observed_rows
from tparse.training.run import Run

HEADED = parse_grammar("S -> VP' | VP' S\nVP -> V' | V' NP\nNP -> N' | N NP'")
BINARY = parse_grammar("S -> S' S | V'")
LONG = ["see", "a", "b"] * 5


def too_ambiguous(places):
    raise TooAmbiguous(places, "six tokens")


def no_memory_for_torch(places):
    torch.empty(1 << 60, dtype=torch.uint8, device="cpu")


def no_memory_for_python(places):
    bytearray(1 << 60)


@pytest.fixture(params=[too_ambiguous, no_memory_for_torch, no_memory_for_python])
def six_tokens_at_most(request, monkeypatch):
    distribution = tparse.ValenceModel.distribution

    def limited(self, encoded, batch, **options):
        if places := (encoded.corpus.lengths[batch] > 6).nonzero()[:, 0].tolist():
            request.param(places)
        return distribution(self, encoded, batch, **options)

    monkeypatch.setattr(tparse.ValenceModel, "distribution", limited)


def tagged(*sentences):
    """Only the breaks before verbs are good ones."""
    words = [["but" if word == "see" else word for word in s] for s in sentences]
    tags = [["V" if word == "see" else "N" for word in s] for s in sentences]
    return corpus_from_sentences(words, tags, tagset="other")


def test_parsing_splits_the_sentence_and_says_so(six_tokens_at_most, caplog):
    corpus = tagged(["see"], LONG, ["see", "a"])
    first, long, last = tparse.ValenceModel(HEADED).parse(corpus, k=2)
    assert [parse.status for parse in (first, long, last)] == ["parsed", "fallback", "parsed"]
    assert long.tree.words() == corpus[1].tokens
    assert [frame["index"] for frame in long.annotations["frames"]] == [0, 3, 6, 9, 12]
    assert [tree for tree, _ in long.kbest] == [long.tree]
    assert "sentence 2: too ambiguous" in caplog.text


def test_training_counts_the_pieces_and_lists_the_sentence(six_tokens_at_most, tmp_path):
    corpus = tagged(["see"], LONG, ["see", "a"])
    model = tparse.train(corpus, tmp_path, grammar=HEADED, device="cpu")
    assert sum(entry.count for entry in model.lexicon.frames()) == pytest.approx(7)
    assert [row["unparsed"] for row in Run(tmp_path).metrics()] == [0, 0]
    (problem,) = (tmp_path / "problems.tsv").read_text().splitlines()[1:]
    assert problem.split("\t")[1:] == ["2", "15", "ambiguous"]


@pytest.mark.parametrize("max_length", [127, 9])
def test_rows_are_in_whole_sentences(six_tokens_at_most, max_length):
    corpus = tagged(["see"], ["see", "a"], LONG)
    options = tparse.ValenceOptions(max_length=max_length)
    rows = observed_rows(tparse.ValenceModel(HEADED, options).extended_to(corpus), corpus)[1]
    found = torch.stack([rows["sentence"], rows["index"], rows["end"]], 1).tolist()
    assert found == [[0, 0, 1], [1, 0, 2], *([2, verb, 3] for verb in range(0, 15, 3))]


def test_a_word_that_cannot_be_split_fails_alone(monkeypatch):
    monkeypatch.setattr(tparse.ValenceModel, "distribution", lambda *_, **__: too_ambiguous([0]))
    corpus, model = tagged(["see", "a"], []), tparse.ValenceModel(HEADED)
    assert [parse.status for parse in model.parse(corpus)] == ["failed", "failed"]
    assert EncodedCorpus(model, corpus).expect(model, torch.arange(2)).unparsed.tolist() == [0, 1]


def test_other_errors_are_not_hidden():
    with pytest.raises(RuntimeError, match="size"):
        within_budget(lambda batch: batch + torch.ones(3), torch.arange(2))


def test_only_a_sentence_of_over_a_thousand_tokens_is_cut_fine():
    corpus = tagged(["a"] * 1000, [], ["a"] * 1001, ["a"] * 100)
    pieces, owners = split_for(corpus, 127)
    assert owners.bincount(pieces.lengths).tolist() == [1000, 0, 1001, 100]
    longest = [int(pieces.lengths[owners == sentence].max()) for sentence in range(4)]
    assert 100 < longest[0] <= 127
    assert longest[2] <= 20
    assert longest[3] == 100


def test_many_trees_of_english_are_the_same_with_shared_parts(monkeypatch):
    model, corpus = tparse.ValenceModel(), tparse.read_corpus("sample").select(torch.arange(8))
    plain = [parse.to_json() for parse in model.parse(corpus, k=30)]
    monkeypatch.setattr(base, "MANY_TREES", 3)
    monkeypatch.setattr(parses, "MANY_TREES", 3)
    assert [parse.to_json() for parse in model.parse(corpus, k=30)] == plain


def test_many_trees_are_the_same_in_chunks_and_with_shared_parts(monkeypatch):
    model, corpus = tparse.ValenceModel(BINARY), tagged(["see"] * 7, ["see"] * 5)
    plain = [parse.to_json() for parse in model.parse(corpus, k=200, samples=50)]
    monkeypatch.setattr(base, "MANY_TREES", 3)
    monkeypatch.setattr(parses, "MANY_TREES", 3)
    monkeypatch.setattr(base, "_STEPS_AT_ONCE", 1000)
    found = list(model.parse(corpus, k=200, samples=50))
    assert [parse.to_json() for parse in found] == plain
    assert [len({str(tree) for tree, _ in parse.kbest}) for parse in found] == [132, 14]  # Catalan
    nodes = [node for tree, _ in found[0].kbest for node in tree.walk()]
    assert len(set(map(id, nodes))) < len(nodes) / 4


def test_limits_on_trees_hold_at_their_stated_numbers():
    model = tparse.ValenceModel(HEADED)
    assert len(next(model.parse(tagged(["see", "a"]), k=100_000)).kbest) == 1
    with pytest.raises(tparse.InputError, match="at most 100,000"):
        model.parse(tagged(["see"]), samples=100_001)
    model.parse(tagged(["see"] * 50), samples=100_000)  # refusals come before any parsing
    with pytest.raises(tparse.InputError, match=r"sentence 2: .* limit of 5,000,000"):
        model.parse(tagged(["see"], ["see"] * 51), samples=100_000)
