"""The second pass and its fitting, against plain Python and autograd."""

import itertools
import random
from types import SimpleNamespace

import pytest
import torch

from tparse.corpus import corpus_from_sentences, read_corpus
from tparse.tagger import Tagger, fitting, reviser
from tparse.tagger.context import _SKIPPED, NONE, PROPERTIES, TAGS, TEMPLATES, Features, values_of
from tparse.tagger.counts import EDGE, N_TAGS, no_counts
from tparse.tagger.hanta import english
from tparse.tagger.passes import Passes

CPU = torch.device("cpu")
LINES = ["Time flies", "We never saw her duck", "like that"]


@pytest.fixture(scope="module")
def own():
    passes = Passes(english().counts, CPU)
    second = reviser.Reviser(reviser.bundled_weights(), passes.estimates.transitions)
    passes.list_words(second.words)

    def first_pass(corpus):
        ((_, tokens),) = passes.words.batches(corpus, 1000)
        return passes.first(passes.lattice(tokens))

    return SimpleNamespace(first_pass=first_pass, reviser=second, words=second.words)


def candidates(first):
    """Each token's number of tags, and its tags."""
    _, types, options, _ = first.lattice
    return options.sizes[types], options.tags[types].long()


def cues(first, words, template, token):
    """A template's values, by walking along the sentence."""
    start, end = next(p for p in itertools.pairwise(first.lattice.offsets.tolist()) if p[1] > token)
    columns = dict(zip(PROPERTIES, first.context.properties.T.tolist(), strict=True))
    found = []
    for cue, values in zip(template.split(), values_of(template, words), strict=True):
        name, place = cue.split(":")
        if place[0] in "<>":
            walk = range(token - 1, start - 1, -1) if place[0] == "<" else range(token + 1, end)
            stops = (i for i in walk if not TAGS[columns["tag"][i]].startswith(_SKIPPED[place[1:]]))
            at = next(stops, -1)
        else:
            at = end - 1 if place == "end" else token + int(place)
        found.append(values[columns[name][at]] if start <= at < end else NONE)
    return " ".join(found)


def enumerated(first, unary, pairs, slopes, allowed=None):
    """Each sentence's paths, with their scores."""
    opinions, (sizes, all_tags) = torch.stack(first.opinions()), candidates(first)
    for start, end in itertools.pairwise(first.lattice.offsets.tolist()):
        paths = list(itertools.product(*map(range, sizes[start:end].tolist())))
        choices, places = torch.tensor(paths), torch.arange(start, end)
        tags = all_tags[places, choices]
        scale = torch.tensor(reviser.SLOPES)[:, None] + slopes
        own = unary[places, choices] + (opinions[:, places, choices] * scale[:, tags]).sum(0)
        if allowed is not None:
            own = own.masked_fill(~allowed[places, choices], -torch.inf)
        padded = torch.nn.functional.pad(tags, (2, 1), value=EDGE)
        a, b, c = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
        moves = reviser._TRIGRAM_POWER * first.lattice.model.trigrams[a, b, c].log() + pairs[b, c]
        yield places, choices, own.sum(1) + moves.sum(1)


def test_features_equal_a_walk_along_the_sentence(own):
    sample = read_corpus("sample")
    corpus = sample.select(torch.tensor(random.Random(0).sample(range(len(sample)), 6)))
    first, features = own.first_pass(corpus), Features(TEMPLATES, own.words)
    found = features.of(first.context, torch.arange(corpus.n_tokens))
    for template, row in zip(TEMPLATES, found.T.tolist(), strict=True):
        for token, feature in enumerate(row):
            values = cues(first, own.words, template, token)
            pairs = zip(template.split(), values.split(), strict=True)
            unlisted = any(cue.startswith("word") and value == NONE for cue, value in pairs)
            assert features.name(feature) == (None if unlisted else (template, values))


def test_posteriors_equal_enumeration(own):
    weights = reviser.bundled_weights()
    table = {(template, values, tag): weight for template, values, tag, weight in weights}
    first = own.first_pass(corpus_from_sentences(map(str.split, LINES)))
    unary = torch.zeros_like(first.posteriors)
    for token, template in itertools.product(range(len(unary)), TEMPLATES):
        values = cues(first, own.words, template, token)
        tags = candidates(first)[1][token].tolist()
        unary[token] += torch.tensor([table.get((template, values, TAGS[t]), 0) for t in tags])
    pairs, slopes = (
        torch.tensor([[table.get((name, row, tag), 0.0) for tag in TAGS] for row in rows])
        for name, rows in ((reviser.PAIR, TAGS), (reviser.SLOPE, reviser.OPINIONS))
    )
    expected = torch.zeros_like(unary)
    for places, choices, scores in enumerated(first, unary, pairs, slopes):
        for path, probability in zip(choices, scores.softmax(0), strict=True):
            expected[places, path] += probability
    torch.testing.assert_close(own.reviser.posteriors(first), expected, atol=1e-4, rtol=0)


def test_gradients_equal_autograd(own):
    torch.manual_seed(0)
    first = own.first_pass(corpus_from_sentences(map(str.split, LINES)))
    gold = torch.rand(len(first.posteriors), N_TAGS) < 0.5
    batch = fitting._Batch(first, gold, Features(TEMPLATES, own.words))
    cells, batch.cells = batch.cells.unique(return_inverse=True)
    shapes = len(cells), (N_TAGS, N_TAGS), (2, N_TAGS)
    table, pairs, slopes = weights = [(0.1 * torch.randn(s)).requires_grad_() for s in shapes]
    unary, allowed = torch.zeros_like(first.posteriors), torch.ones_like(first.posteriors).bool()
    rows, columns = batch.used.nonzero().T
    unary[batch.tokens[rows], columns] = table[batch.cells].sum(1)
    allowed[batch.tokens] = ~batch.wrong
    right, every = (
        sum(scores.logsumexp(0) for *_, scores in enumerated(first, unary, pairs, slopes, mask))
        for mask in (allowed, None)
    )
    expected = torch.autograd.grad(right - every, weights)
    expected[1][:, EDGE] = 0
    with torch.no_grad():
        torch.testing.assert_close(batch.gradients(*weights), list(expected), atol=1e-3, rtol=0)


@pytest.mark.parametrize("tag", ["AVP", "AV0"])
def test_fitting_learns_a_corpus_s_convention(tag):
    corpus = corpus_from_sentences([["We", "came", "back"]] * 40, [["PNP", "VVD", tag]] * 40)
    weights = fitting.fit(corpus, n_weights=30, epochs=20)
    assert sum(row[0] in TEMPLATES for row in weights) <= 30
    assert Tagger(no_counts(), weights).tag(corpus)[0].tags[2][:3] == tag
