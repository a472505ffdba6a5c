"""The weighted forests of a batch, and the counts of their events."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.chart.events import with_events
from tparse.chart.forest import NONE, Forest
from tparse.chart.lexicalize import lexicalize
from tparse.chart.skeleton import bare_skeleton
from tparse.device import Array, BlockKernel, accumulate, each, scratch_cost
from tparse.estimation import Backoff, Events
from tparse.models.valence.beam import GrammarBeam
from tparse.models.valence.encoding import Encoded
from tparse.models.valence.events import CONSTANT, CONSTANT_MASK, RULE, CompiledGrammar
from tparse.ragged import offsets_of

EDGE_BUDGET = 4_000_000  # for one sentence: some 250 MB; none in BNC Baby reaches it


def _skeleton_edges(lengths: Tensor) -> Tensor:
    """A little more than the English grammar gives. With less, recognition would be repeated."""
    return lengths * (22 + 5 * lengths // 4).clamp(max=80)


def forest_cost(compiled: CompiledGrammar, lengths: Tensor) -> Tensor:
    """Roughly how many bytes the E-step takes for sentences of these lengths."""
    edges = _skeleton_edges(lengths)
    return 40 * edges + scratch_cost(15 * edges + 12 * lengths**2, compiled.constants.device)


def unlexicalized(compiled: CompiledGrammar, rules: Backoff) -> Tensor:
    """The probability of each expansion, given its category alone."""
    return rules.below(0).search(compiled.expansion_keys)


def _likely_edges(
    compiled: CompiledGrammar, rules: Backoff, skeleton: Forest, leaf_keys: Tensor, least: float
) -> Tensor:
    """The edges that pass the unlexicalized model's threshold, and those of its best parse."""
    expansions = compiled.arc_expansion
    arcs = torch.where(expansions == NONE, 1.0, unlexicalized(compiled, rules)[expansions])
    weights = torch.cat([arcs, compiled.constants[leaf_keys & CONSTANT_MASK]])
    skeleton = with_events(skeleton._replace(edges=skeleton.edges.clone()))
    coarse = Distribution(skeleton, weights[skeleton.keys])
    kept = coarse.edge_posteriors() >= least
    kept[coarse.best().edges] = True
    return kept


def weighted_forest(
    compiled: CompiledGrammar,
    backoffs: dict[str, Backoff],
    encoded: Encoded,
    batch: Tensor,
    prune: float = 0.0,
    ordered: bool = True,
    beam: GrammarBeam | None = None,
) -> Forest:
    """The lexicalized forest, with the generative model's probabilities as its weights.

    An edge is left out if it is outside the `beam`, or its unlexicalized posterior below `prune`.
    """
    leaves, heads = encoded.batch(batch)
    rules, edges = backoffs["rules"], _skeleton_edges(leaves.token_offsets.diff())
    within = beam.over(heads.keys) if beam else None
    skeleton = bare_skeleton(compiled.binarized, leaves, edges, None, EDGE_BUDGET, ordered, within)
    kept = _likely_edges(compiled, rules, skeleton, heads.keys, prune) if prune else None
    forest = lexicalize(skeleton, leaves, compiled.arcs, heads, kept, EDGE_BUDGET)
    compiled.weigh(forest, backoffs["words"].arrays, rules.arrays)
    return forest


@BlockKernel
def _sift(sentence: int, forest: Array, counts: Array, least: float, found: Array) -> None:
    """Count the choices and the rules that are kept, and add up what is dropped."""
    sizes, dropped = found
    for event in each(forest.event_offsets[sentence], forest.event_offsets[sentence + 1]):
        key = forest.keys[event]
        count = counts[event] * (key < CONSTANT)
        accumulate(sizes[np.int64(key >= RULE)], sentence, np.int64(count > least))
        accumulate(dropped, sentence, count * (count <= least))


@BlockKernel
def _gather(sentence: int, forest: Array, counts: Array, least: float, found: Array) -> None:
    places, kept = found
    for event in each(forest.event_offsets[sentence], forest.event_offsets[sentence + 1]):
        key = forest.keys[event]
        if key < CONSTANT and counts[event] > least:
            place = accumulate(places[np.int64(key >= RULE)], sentence, 1)
            kept.keys[place], kept.counts[place] = key & ~RULE, counts[event]


def count_events(distribution: Distribution, least: float) -> tuple[dict[str, Events], float]:
    """The "rules" and "words" whose count in a sentence is over `least`, and the others' sum."""
    forest, counts, n = distribution.forest, distribution.counts, distribution.forest.n_sentences
    sizes, dropped = forest.keys.new_zeros(2, n), counts.new_zeros(n)
    _sift.launch(n, forest, counts, float(least), (sizes, dropped))
    places = offsets_of(sizes.view(-1))
    n_words, n_kept = int(places[n]), int(places[-1])
    kept = Events(forest.keys.new_empty(n_kept), counts.new_empty(n_kept))
    _gather.launch(n, forest, counts, float(least), (places[:-1].view(2, n), kept))
    return {
        "rules": Events(kept.keys[n_words:], kept.counts[n_words:]),
        "words": Events(kept.keys[:n_words], kept.counts[:n_words]),
    }, float(dropped.sum())
