"""The fitted weights, the beam and the compact estimates together, against plainer workings."""

import math
from collections import Counter

import pytest
import torch
from pytest import approx

import tparse
from tests.models.valence.toy import GRAMMAR, corpus_of
from tparse.models.valence.events import FRAMES, RULES, WORDS
from tparse.models.valence.weights import Weights

TRAINING = ["ann sees bob with the lamp .", "bob eats with ann .", "ann eats cal of dot ."] * 4
SENTENCES = ["ann sees bob with the lamp .", "cal eats dot of ann .", "eve takes bob in cal ."]
VERBAL, NOMINAL, SLOPE, MARKER = 0.5, -1.0, -0.4, 0.75
WEIGHTS = {
    ("listed", "with", "", ""): 0.0,
    ("rule", "VP -> V' NP PP", "constant", "bias"): VERBAL,
    ("rule", "NP -> N' PP", "constant", "bias"): NOMINAL,
    ("rule", "*", "constant", "slope"): SLOPE,
    ("choice", "*", "constant", "slope"): SLOPE,
    ("marker", "with", "next tag", "D"): MARKER,
}


def frame_counts(model, corpus):
    encoded = model.encode(corpus)
    table = model.expect(encoded, torch.arange(len(corpus))).counts["frames"]
    heads, frames = (FRAMES.unpack(table.keys, name).tolist() for name in ("head", "frame"))
    counts = Counter()
    for head, frame, count in zip(heads, frames, table.counts.tolist(), strict=True):
        counts[encoded.words[head], model.grammar.frames[frame]] += count
    return counts


def log_odds_by_hand(model, line):
    """Of the two trees of `N V N P ... .`, from the full estimates and the weights' definition."""
    grammar, rules, choices = model.grammar, model.backoffs["rules"], model.backoffs["words"]
    _, verb, noun, word, after, *_ = line.split()
    numbers = {lemma: n for n, lemma in enumerate(model.encode(corpus_of(line)).words)}

    def keys(layout, **fields):
        return layout.pack(**{n: torch.tensor([v], device=model.device) for n, v in fields.items()})

    def rule(head, parent, *children):
        wanted = grammar.index[parent], tuple(grammar.index[child] for child in children), 0
        number = grammar.rule_expansion[grammar.rules.index(wanted)]
        key = keys(RULES, category=grammar.pools.index(parent), rule=number, head=numbers[head])
        ratio = float(rules.search(key) / rules.below(0).search(key))
        return math.log(grammar.expansion_probability[number]) + (1 + SLOPE) * math.log(ratio)

    def choice(head, parent):  # the preposition's own probability is the same in both trees
        pools = {"parent": grammar.pools.index(parent), "daughter": grammar.pools.index("PP")}
        key = keys(WORDS, word=numbers[word], head=numbers[head], **pools)
        return (1 + SLOPE) * math.log(float(choices.search(key)))

    verbal = rule(verb, "VP", "V", "NP", "PP") + rule(noun, "NP", "N") + choice(verb, "VP")
    nominal = rule(verb, "VP", "V", "NP") + rule(noun, "NP", "N", "PP") + choice(noun, "NP")
    return verbal + VERBAL + MARKER * ((word, after) == ("with", "the")) - nominal - NOMINAL


@pytest.fixture(scope="module")
def toy(device):
    model = tparse.ValenceModel(tparse.parse_grammar(GRAMMAR), device=device)
    corpus = corpus_of(*TRAINING)
    model = model.with_weights(Weights("", WEIGHTS)).with_options(min_count=0.0).extended_to(corpus)
    return model.maximize(model.expect(model.encode(corpus), torch.arange(len(corpus))).counts)


@pytest.mark.parametrize("line", SENTENCES)
def test_counts_are_those_of_the_enumerated_trees_within_the_beam(toy, line):
    share = 1 / (1 + math.exp(-log_odds_by_hand(toy, line)))
    for ratio, expected in (1e-7, {"NP PP": share, "NP": 1 - share}), (0.9, {"NP PP": 1}):
        counts = frame_counts(toy.with_beam(ratio), corpus_of(line))
        assert {frame.name: n for (_, frame), n in counts.items()} == approx(expected, rel=1e-5)


def test_the_english_defaults_count_nearly_as_an_exact_run_does(sample_run, device):
    model = tparse.load(sample_run, device)
    corpus = tparse.read_corpus("sample").select(torch.arange(200))
    default = frame_counts(model.with_beam(model.options.beam), corpus)
    exact = model.with_options(beam=0.0, min_count=0.0)
    exact = frame_counts(exact.with_backoffs(exact.backoffs), corpus)
    moved = sum(abs(default[key] - exact[key]) for key in exact | default) / 2
    assert 0 < moved < 0.02 * exact.total()
