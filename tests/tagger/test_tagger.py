import itertools
import json
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from safetensors.torch import load, save

from tparse.corpus import corpus_from_sentences, read_corpus
from tparse.tagger import Tagger, counts, model
from tparse.tagger.lattice import WIDTH, Candidates, Lattice, Transitions
from tparse.training.run import load_model


@pytest.fixture(scope="module")
def sample():
    return read_corpus("sample")


@pytest.fixture(scope="module")
def tagger(sample):
    return Tagger.english(sample)


def test_posteriors_equal_enumeration(device):
    torch.manual_seed(0)
    sizes = torch.tensor([1, 3, 2, WIDTH, 1])
    shape = (len(sizes), WIDTH)
    options = Candidates(sizes, torch.randint(7, shape), torch.rand(shape), torch.randint(4, shape))
    moves = Transitions(torch.rand(7, 7, 7), torch.rand(4, 7), torch.rand(4, 7))
    sentences = [[3], [1, 2], [2, 3, 4, 1, 1]]

    expected = []
    for types in sentences:
        table = torch.zeros(len(types), WIDTH)
        for path in itertools.product(*(range(sizes[t]) for t in types)):
            cells = [(0, 0), (0, 0), *zip(types, path, strict=True), (0, 0)]
            weight = 1.0
            for a, b, c in zip(cells, cells[1:], cells[2:], strict=False):
                x, y, z = options.tags[a], options.tags[b], options.tags[c]
                weight *= moves.trigrams[x, y, z] * options.emissions[c]
                weight *= moves.after[options.habits[b], z] * moves.before[options.habits[c], y]
            table[range(len(types)), path] += weight
        expected.append(table / table.sum(1, keepdim=True))

    found = Lattice(
        torch.tensor([0, 1, 3, 8], device=device),
        torch.tensor([t for types in sentences for t in types], device=device),
        Candidates(*(part.to(device) for part in options)),
        Transitions(*(part.to(device) for part in moves)),
    ).posteriors()
    torch.testing.assert_close(found.cpu(), torch.cat(expected))


def test_context_and_endings(tagger, device):
    lines = ["She glorped the zibs .", "", "They had put it there ."]
    first, empty, last = tagger.tag(
        corpus_from_sentences(map(str.split, lines)), device, closeness=1
    )
    assert first.tags == ["PNP", "VVD", "AT0", "NN2", "PUN"]
    assert first.lemmas == ["she", "glorp", "the", "zib", "."]
    assert (empty.tags, last.tags[2]) == ([], "VVN")


def test_a_tagger_of_format_1_knows_multiwords_within_a_sentence(device):
    saved = load_model(Path(__file__).parents[1] / "fixtures/format-1/valence").tagger
    about, tensors = saved.state()
    tagger = Tagger.from_state(json.loads(json.dumps(about)), load(save(tensors)))
    lines = ["They left because of the rain .", "because", "of it"]
    whole, first, second = tagger.tag(corpus_from_sentences(map(str.split, lines)), device)
    assert whole.tags[2:4] == ["AV0", "PRP"]
    assert (first.tags[0][:3], second.tags[0]) == ("CJS", "PRF")


def test_close_tags_are_added_after_the_best(tagger, sample, device):
    best, loose = (tagger.tag(sample, device, closeness=c).tags.strings() for c in (1, 0.01))
    assert best == [tag[:3] for tag in loose]
    assert {tag.count("-") for tag in loose} == {0, 1, 2}


def test_a_very_long_sentence_does_not_underflow(tagger, device):
    words = ["She", "told", "him", "the", "story", "."]
    tags = tagger.tag(corpus_from_sentences([words * 300]), device)[0].tags
    assert tags == ["PNP", "VVD", "PNP", "AT0", "NN1", "PUN"] * 300


def test_saving_and_batching_change_nothing(tagger, sample, device, monkeypatch):
    expected = list(tagger.tag(sample, device))
    monkeypatch.setattr(counts, "_BATCH_TOKENS", 1100)
    monkeypatch.setattr(model, "_BATCH_TOKENS", 700)
    monkeypatch.setattr(model, "_RUN_TOKENS", 1500)
    about, tensors = Tagger.english(sample).state()
    reopened = Tagger.from_state(json.loads(json.dumps(about)), load(save(tensors)))
    assert list(reopened.tag(sample, device)) == expected


def test_the_smallest_corpora(device):
    tiny = Tagger.english(corpus_from_sentences([["a"]] * 20, [["AT0"]] * 20))
    assert tiny.tag(corpus_from_sentences([["a", "B"]]), device)[0].tags[0] == "AT0"
    assert tiny.tag(corpus_from_sentences([[]]), device).tagset == "c5"


@pytest.mark.parametrize("most_forms", [0, 100_000])
def test_what_was_tagged_before_changes_nothing(tagger, sample, monkeypatch, most_forms):
    monkeypatch.setattr(model, "_MAX_FORMS", most_forms)
    whole, other = list(tagger.tag(sample)), replace(tagger)
    for part in torch.arange(len(sample)).flip(0).chunk(2):
        assert list(other.tag(sample.select(part))) == [whole[i] for i in part.tolist()]
    assert len(other._idle) == bool(most_forms)


def test_the_digest_follows_the_state(tagger):
    assert Tagger.from_state(*tagger.state()).digest == tagger.digest
    others = Tagger.english(), replace(tagger, edition=2), replace(tagger, weights=[])
    assert tagger.digest not in {other.digest for other in others}
