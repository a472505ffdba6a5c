"""Closed forms on the grammar X -> X X | a, whose trees the Catalan numbers count."""

import math

import pytest
import torch

from tparse.chart import budget
from tparse.chart.cells import Beam
from tparse.chart.decoders import best_derivations
from tparse.chart.distribution import Distribution
from tparse.chart.forest import END, EVENT, HEAD, LABEL, LEFT, START
from tparse.chart.skeleton import Leaves, bare_skeleton, build_skeleton
from tparse.device import batches
from tparse.errors import TooAmbiguous
from tparse.grammar.binarize import IndexedRule, binarize
from tparse.ragged import offsets_of

BINARY = [IndexedRule(0, (0, 0)), IndexedRule(0, (1,))]


def forest_of(lengths, device, rules=BINARY, estimate=None, allowed=None, **limits):
    grammar = binarize(rules, 1 + max(max(r.parent, *r.children) for r in rules), 0, device, True)
    sizes = torch.tensor(lengths, device=device)
    tokens = torch.arange(sum(lengths) + 1, device=device)
    leaves = Leaves(offsets_of(sizes), tokens, torch.ones_like(tokens[1:]))
    edges = sizes**3 if estimate is None else torch.full_like(sizes, estimate)
    return build_skeleton(grammar, leaves, edges, allowed, **limits)


def catalan(n):
    return math.comb(2 * n - 2, n - 1) // n if n else 0


def test_counts_are_exact_beyond_floating_point(device):
    lengths = [1, 2, 5, 0, 63, 64, 65, 130]
    assert Distribution(forest_of(lengths, device)).count_parses() == list(map(catalan, lengths))


@pytest.mark.parametrize("weight", [1e-90, 1e-7, 1.0, 1e60])
def test_no_underflow_or_overflow(device, weight):
    lengths = [1, 9, 140]
    forest = forest_of(lengths, device)
    distribution = Distribution(forest, forest.weights * weight)
    events = [3 * n - 1 for n in lengths]  # n leaves, n unary rules and n - 1 binary ones
    expected = [
        math.log(catalan(n)) + e * math.log(weight) for n, e in zip(lengths, events, strict=True)
    ]
    assert distribution.log_likelihood.tolist() == pytest.approx(expected)
    totals = torch.bincount(forest.event_sentences(), distribution.counts)
    assert totals.tolist() == pytest.approx(events)
    entropies = [math.log(catalan(n)) for n in lengths]
    assert distribution.entropy().tolist() == pytest.approx(entropies, abs=1e-9)


def test_a_low_estimate_gives_the_same_forest(device):
    lengths = [3, 20, 1, 12]
    roomy, cramped = forest_of(lengths, device), forest_of(lengths, device, estimate=1)
    assert torch.equal(roomy.nodes, cramped.nodes)
    assert torch.equal(roomy.edges[:, :EVENT], cramped.edges[:, :EVENT])
    assert torch.equal(roomy.keys[roomy.edges[:, EVENT]], cramped.keys[cramped.edges[:, EVENT]])


def test_a_sentence_past_its_budget_is_named_and_a_large_batch_is_out_of_memory(monkeypatch):
    cpu = torch.device("cpu")
    with pytest.raises(TooAmbiguous, match="over 1,000 edges") as caught:
        forest_of([3, 30, 9, 40], cpu, budget=1000)
    assert caught.value.sentences == [1, 3]
    monkeypatch.setattr(budget, "_BATCH_EDGES", 100)
    monkeypatch.setattr(batches, "CPU_BATCH_BYTES", 100)
    assert forest_of([30], cpu).n_sentences == 1
    with pytest.raises(torch.OutOfMemoryError):
        forest_of([30, 30], cpu)


def test_gradient_is_right_and_finite_with_no_parse(device):
    forest = forest_of([4, 0, 3], device)
    weights = torch.linspace(0.2, 1, len(forest.keys), dtype=torch.float64, device=device)
    weights.requires_grad_()
    assert torch.autograd.gradcheck(lambda w: Distribution(forest, w).log_likelihood[::2], weights)

    barred = Distribution(forest, weights * (forest.event_sentences() == 0))
    assert barred.log_likelihood[1:].tolist() == [-math.inf, -math.inf]
    barred.log_likelihood.sum().backward()
    assert weights.grad.isfinite().all()
    assert not barred.counts[forest.event_sentences() == 2].any()
    assert barred.best(3).sentences.tolist() == barred.sample(3).sentences.tolist() == [0, 0, 0]


def test_kbest_lists_all_tied_trees_once(device):
    best = Distribution(forest_of([6], device)).best(100)
    rows = {tuple(row.tolist()) for row in best.edges.split(best.offsets.diff().tolist())}
    assert len(best.sentences) == len(rows) == catalan(6)


def test_states_end_only_with_the_sentence(device):
    nodes = forest_of([9], device, [IndexedRule(0, (1, 0)), IndexedRule(0, (1,))]).nodes
    states = nodes[nodes[:, LABEL] == 0]
    assert states[:, START].tolist() == list(range(8, -1, -1))
    assert set(states[:, END].tolist()) == {9}


def test_a_mask_confines_constituents(device):
    allowed = torch.ones(1, 6, 6, 2, dtype=torch.bool, device=device)
    allowed[0, 1, 4] = False
    count = Distribution(forest_of([5], device, allowed=allowed)).count_parses()
    assert count == [catalan(5) - catalan(3) * catalan(3)]


@pytest.mark.parametrize("width", [1, 3, 5, 1000])
def test_a_beam_keeps_just_the_edges_of_the_parses_within_it(device, width):
    rules = [*BINARY, IndexedRule(0, (1, 0)), IndexedRule(0, (0, 1, 1))]
    grammar = binarize(rules, 2, 0, device, True)
    tokens = torch.arange(6, device=device)
    leaves = Leaves(tokens[::5].contiguous(), tokens, torch.ones_like(tokens[1:]))
    costs = (torch.arange(len(grammar.arc_left) + 5, device=device) * 7 % 5).int()

    def named(forest, edges):
        spans = forest.nodes[:, :HEAD].tolist()
        rows = zip(forest.edge_parents()[edges].tolist(), forest.edges[edges].tolist(), strict=True)
        return {
            (*spans[node], row[LEFT] >= 0 and spans[row[LEFT]][END], row[EVENT])
            for node, row in rows
        }

    whole = bare_skeleton(grammar, leaves, tokens[5:] ** 3)
    every = best_derivations(whole, -costs[whole.edges[:, EVENT]].double(), 10_000)
    assert 100 < len(every.scores) < 10_000
    within = every.select((every.scores > every.scores[0] - width).nonzero().squeeze(1))
    thinned = bare_skeleton(grammar, leaves, tokens[5:] ** 3, beam=Beam(costs, width))
    assert named(thinned, slice(None)) == named(whole, within.edges)
    assert (len(thinned.edges) == len(whole.edges)) == (width == 1000)
