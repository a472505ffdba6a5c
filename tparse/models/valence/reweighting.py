"""Applies the shared weights to a generative forest.

With `r` the ratio of an event's probability to what it would be if no head were known,

    a rule weighs     (its weight in the grammar) * r ** (1 + slope) * exp(its features)
    a choice weighs   r ** (1 + slope) * exp(its features)

and an edge is multiplied by exp(the features of its node, its rule and its attachment). A choice
leaves out the word's own probability, which is the same in every parse. Fitting asks for the
places of the same features, from the same device functions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.derivations import Derivations
from tparse.chart.distribution import Distribution
from tparse.chart.forest import (
    END,
    END_EDGE,
    EVENT,
    FIRST_EDGE,
    HEAD,
    LABEL,
    NONE,
    RIGHT,
    SECOND_EVENT,
    START,
    Forest,
)
from tparse.device import Array, BlockKernel, Kernel, device_function, each
from tparse.device.search import bisect
from tparse.estimation import Backoff
from tparse.models.valence.cues import TAG, WORD, Cues, size_class
from tparse.models.valence.events import (
    CONSTANT,
    CONSTANT_MASK,
    RULE,
    RULES,
    TAG_SHIFT,
    WORDS,
    CompiledGrammar,
)
from tparse.models.valence.features import BIAS, PAIRED, SLOPE, STEP, WIDTH, Blocks
from tparse.models.valence.forests import unlexicalized
from tparse.ragged import rows_of

_WORD_MASK = WORDS.mask("head")
_WORD_SHIFT = WORDS.shift("word")
_PARENT_SHIFT, _DAUGHTER_SHIFT = WORDS.shift("parent"), WORDS.shift("daughter")
_POOL_MASK = WORDS.mask("parent") >> _PARENT_SHIFT
_RULE_SHIFT = RULES.shift("rule")
_RULE_MASK = RULES.mask("rule") >> _RULE_SHIFT

_LEAST_RATIO = 1e-30  # a smoother may leave an event no probability at all

EVENT_FEATURES = 5  # the first two are slopes
EDGE_FEATURES = 42


class Baselines(NamedTuple):
    """What a model's probabilities are compared with."""

    words: Tensor  # [word + 1]: whatever the head and category; the last is for unknown words
    rules: Tensor  # [expansion]: whatever the head
    written: Tensor  # the logs of the grammar's own weights, as in `CompiledGrammar.constants`
    classes: Tensor  # [word + 1]: places in CLASSES

    @classmethod
    def of(
        cls, compiled: CompiledGrammar, backoffs: dict[str, Backoff], classes: Tensor
    ) -> Baselines:
        words, keys = backoffs["words"], compiled.expansion_keys
        everything = torch.arange(len(classes), device=keys.device) << _WORD_SHIFT
        unigrams = words.below(len(words.levels) - 2).search(everything)
        rules = unlexicalized(compiled, backoffs["rules"])
        return cls(unigrams, rules, compiled.constants.log(), classes)


class Setting(NamedTuple):
    """All that the features of a batch depend on, besides its forest."""

    blocks: Blocks
    baselines: Baselines
    word_numbers: Tensor
    cues: Cues


@device_function
def _event_features(setting: Array, key: int, weight: float) -> Any:
    """The places of two slopes and three biases; `r`, and the log of the grammar's weight; then the
    blocks of its expansion or attachment, and of its marker.
    """
    blocks, baselines, listed = setting.blocks, setting.baselines, setting.word_numbers
    ratio, constant, unknown = 1.0, 0.0, len(baselines.words) - 1
    shared = block = head = other = context = marker = 0
    if key < RULE:
        parent = min((key >> _PARENT_SHIFT) & _POOL_MASK, len(blocks.pairs) - 1)
        pair = blocks.pairs[parent, (key >> _DAUGHTER_SHIFT) & _POOL_MASK]
        shared, block, context = (
            blocks.shared_choice,
            blocks.choices[pair, 0],
            blocks.choices[pair, 1],
        )
        if blocks.choices[pair, 2]:
            marker = blocks.markers[listed[key >> _WORD_SHIFT]]
        usual = baselines.words[min(key >> _WORD_SHIFT, unknown)]
        ratio = weight / usual
        head = block + WIDTH + listed[key & _WORD_MASK]
        other = block + 2 * WIDTH + listed[key >> _WORD_SHIFT]
    elif key < CONSTANT:
        rule = (key >> _RULE_SHIFT) & _RULE_MASK
        shared, block, context = blocks.shared_rule, blocks.rules[rule], blocks.expansions[rule]
        ratio, constant = weight / baselines.rules[rule], baselines.written[rule]
        head = block + WIDTH + listed[key & _WORD_MASK]
        other = block + 2 * WIDTH + np.int64(baselines.classes[min(key & _WORD_MASK, unknown)])
    else:
        block, tag = blocks.rules[key & CONSTANT_MASK], (key - CONSTANT) >> TAG_SHIFT
        constant = baselines.written[key & CONSTANT_MASK]
        head = block + WIDTH + tag if 0 < tag < WIDTH else 0
    return (
        shared + SLOPE,
        block + SLOPE,
        block + BIAS,
        head,
        other,
        ratio,
        constant,
        context,
        marker,
    )


@BlockKernel
def _weigh_events(sentence: int, forest: Array, setting: Array, vector: Array, out: Array) -> None:
    ratios, powers, scores, contexts = out
    for event in each(forest.event_offsets[sentence], forest.event_offsets[sentence + 1]):
        shared, own, bias, head, other, ratio, constant, context, marker = _event_features(
            setting, forest.keys[event], forest.weights[event]
        )
        ratios[event] = max(ratio, _LEAST_RATIO)
        powers[event] = 1.0 + STEP * (np.int64(vector[shared]) + vector[own])
        scores[event] = constant + STEP * (np.int64(vector[bias]) + vector[head] + vector[other])
        contexts[event, 0], contexts[event, 1] = context, marker


@device_function
def _phrase_features(cues: Array, block: int, start: int, end: int) -> Any:
    return (
        block + WIDTH + cues[start - 1, TAG],
        block + 2 * WIDTH + cues[start - 1, WORD],
        block + 3 * WIDTH + cues[end, TAG],
        block + 4 * WIDTH + cues[end, WORD],
        block + 5 * WIDTH + cues[end + 1, TAG],
        block + 6 * WIDTH + cues[start, TAG],
        block + 7 * WIDTH + cues[start, WORD],
        block + 8 * WIDTH + cues[end - 1, TAG],
        block + 9 * WIDTH + size_class(end - start),
    )


@device_function
def _pair(cues: Array, first: int) -> Any:
    return PAIRED * min(cues[first, TAG], PAIRED - 1) + min(cues[first + 1, TAG], PAIRED - 1)


@device_function
def _expansion_features(cues: Array, block: int, head: int, dependent: int, end: int) -> Any:
    pairs = block + 11 * WIDTH
    return (
        block + WIDTH + cues[end, TAG],
        block + 2 * WIDTH + cues[end, WORD],
        block + 3 * WIDTH + cues[head, TAG],
        block + 4 * WIDTH + cues[head - 1, TAG],
        block + 5 * WIDTH + cues[dependent, WORD],
        block + 6 * WIDTH + cues[dependent, TAG],
        block + 7 * WIDTH + cues[head - 1, WORD],
        block + 8 * WIDTH + cues[head - 2, WORD],
        block + 9 * WIDTH + cues[head + 1, TAG],
        block + 10 * WIDTH + cues[head + 1, WORD],
        pairs + _pair(cues, head - 2),
        pairs + PAIRED**2 + _pair(cues, head + 1),
        pairs + 2 * PAIRED**2 + _pair(cues, end - 1),
        pairs + 3 * PAIRED**2 + _pair(cues, end),
    )


@device_function
def _attachment_features(cues: Array, block: int, head: int, split: int, end: int) -> Any:
    return (
        block + WIDTH + cues[split - 1, TAG],
        block + 2 * WIDTH + cues[split - 1, WORD],
        block + 3 * WIDTH + cues[split, TAG],
        block + 4 * WIDTH + cues[split, WORD],
        block + 5 * WIDTH + cues[split + 1, TAG],
        block + 6 * WIDTH + cues[end - 1, WORD],
        block + 7 * WIDTH + size_class(split - 1 - head if head < split else head - split),
    )


@device_function
def _marker_features(cues: Array, block: int, head: int, marker: int, end: int) -> Any:
    return (
        block + BIAS,
        block + WIDTH + cues[head, WORD],
        block + 2 * WIDTH + cues[head + 1, WORD],
        block + 3 * WIDTH + cues[head + 1, TAG],
        block + 4 * WIDTH + cues[marker - 1, TAG],
        block + 5 * WIDTH + cues[marker + 1, WORD],
        block + 6 * WIDTH + cues[end - 1, WORD],
        block + 7 * WIDTH + cues[end - 1, TAG],
        block + 8 * WIDTH + size_class(max(marker - 1 - head, 0)),
        block + 9 * WIDTH + cues[marker + 1, TAG],
        block + 10 * WIDTH + cues[end, TAG],
        block + 11 * WIDTH + size_class(end - marker),
    )


@device_function
def _total(vector: Array, places: Any) -> Any:
    steps = np.int64(0)
    for place in places:
        steps += vector[place]
    return steps


@device_function
def _edge_parts(forest: Array, contexts: Array, edge: int, origin: int) -> Any:
    """The blocks of an edge's rule, attachment and marker; the rows of its split and right head."""
    rule, choice = forest.edges[edge, EVENT], forest.edges[edge, SECOND_EVENT]
    right = forest.edges[edge, RIGHT]
    expansion = 0 if rule == NONE else contexts[rule, 0]
    attachment, marker, split, right_head = 0, 0, origin, origin - 1
    if right != NONE:
        attachment, marker = contexts[choice, 0], contexts[choice, 1]
        split = origin + forest.nodes[right, START]
        right_head = origin + forest.nodes[right, HEAD]
    return expansion, attachment, marker, split, right_head


@device_function
def _weigh_node(
    forest: Array, cues: Array, vector: Array, out: Array, node: int, origin: int, block: int
) -> None:
    contexts, scores = out
    start, end = origin + forest.nodes[node, START], origin + forest.nodes[node, END]
    head, own = origin + forest.nodes[node, HEAD], np.int64(0)
    if block:
        own += _total(vector, _phrase_features(cues, block, start, end))
    for edge in range(forest.nodes[node, FIRST_EDGE], forest.nodes[node, END_EDGE]):
        expansion, attachment, marker, split, right = _edge_parts(forest, contexts, edge, origin)
        steps = own
        if expansion:
            steps += _total(vector, _expansion_features(cues, expansion, head, right, end))
        if attachment:
            steps += _total(vector, _attachment_features(cues, attachment, head, split, end))
        if marker:
            steps += _total(vector, _marker_features(cues, marker, head, right, end))
        scores[edge] = STEP * steps


@BlockKernel
def _weigh_edges(sentence: int, forest: Array, setting: Array, vector: Array, out: Array) -> None:
    cues, contexts = setting.cues, out[0]
    for node in each(forest.node_offsets[sentence], forest.node_offsets[sentence + 1]):
        label = forest.nodes[node, LABEL]
        if label == NONE:  # part of a rule, which has features if its attachments do
            choice = forest.edges[forest.nodes[node, FIRST_EDGE], SECOND_EVENT]
            block, is_wanted = 0, choice != NONE and contexts[choice, 0] != 0
        else:
            block = setting.blocks.phrases[label]
            is_wanted = block != 0
        if is_wanted:
            _weigh_node(forest, cues.rows, vector, out, node, cues.starts[sentence], block)


@dataclass(frozen=True)
class _Shifted(Derivations):
    shifts: Tensor  # [derivation]: what its events' weights leave out of its log probability

    def log_weights(self) -> Tensor:
        return super().log_weights() + self.shifts


class Reweighted(Distribution):
    """P(sentence, tree) = P(sentence) by the `generative` model, times the fitted P(tree | it)."""

    def __init__(self, forest: Forest, setting: Setting, vector: Tensor) -> None:
        ratios, powers, weights = (torch.empty_like(forest.weights) for _ in range(3))
        self._contexts = forest.edges.new_empty(len(weights), 2)
        self.factors = weights.new_zeros(len(forest.edges))
        _weigh_events.launch(
            forest.n_sentences, forest, setting, vector, (ratios, powers, weights, self._contexts)
        )
        # Here logarithms and powers use vector lanes, as they would not in the kernel.
        weights.addcmul_(powers, ratios.log_()).exp_()
        _weigh_edges.launch(
            forest.n_sentences, forest, setting, vector, (self._contexts, self.factors)
        )
        super().__init__(forest, weights, self.factors.exp_())
        self.generative, self.setting = Distribution(forest), setting

    @property
    def log_likelihood(self) -> Tensor:
        return self.generative.log_likelihood

    def _shifted(self, found: Derivations, is_ranked_by_weight: bool = False) -> Derivations:
        scales = (self.generative.inside.log_totals - self.inside.log_totals)[found.sentences]
        shifts = scales.index_add(0, rows_of(found.offsets), self.factors[found.edges].log())
        scores = found.scores + scales if is_ranked_by_weight else found.scores
        return _Shifted(found.forest, found.sentences, scores, found.offsets, found.edges, shifts)

    def best(self, k: int = 1) -> Derivations:
        return self._shifted(super().best(k), is_ranked_by_weight=True)

    def sum_max(self, chunk_labels: Tensor) -> Derivations:
        return self._shifted(super().sum_max(chunk_labels), is_ranked_by_weight=True)

    def max_recall(self, penalty: float = 0.0) -> Derivations:
        return self._shifted(super().max_recall(penalty))

    def sample(self, n: int = 1, generator: torch.Generator | None = None) -> Derivations:
        return self._shifted(super().sample(n, generator))

    def event_features(self, events: Tensor) -> tuple[Tensor, Tensor]:
        """[event, EVENT_FEATURES] places and values. A place below WIDTH is no feature."""
        places = events.new_empty(len(events), EVENT_FEATURES)
        values = self.factors.new_ones(places.shape)
        forest = self.generative.forest
        _list_events.launch(len(events), forest, self.setting, events, places, values)
        return places, values

    def edge_features(self, edges: Tensor, nodes: Tensor) -> Tensor:
        """[edge, EDGE_FEATURES] places, for edges that build these nodes."""
        places = edges.new_zeros(len(edges), EDGE_FEATURES)
        arguments = self.forest, self.setting, self._contexts, edges, nodes, places
        _list_edges.launch(len(edges), *arguments)
        return places


@Kernel
def _list_events(
    row: int,
    worker: int,
    forest: Array,
    setting: Array,
    events: Array,
    places: Array,
    values: Array,
) -> None:
    shared, own, bias, head, other, ratio, _, _, _ = _event_features(
        setting, forest.keys[events[row]], forest.weights[events[row]]
    )
    places[row, 0], places[row, 1], places[row, 2] = shared, own, bias
    places[row, 3], places[row, 4] = head, other
    values[row, 0] = values[row, 1] = math.log(max(ratio, _LEAST_RATIO))


@Kernel
def _list_edges(
    row: int,
    worker: int,
    forest: Array,
    setting: Array,
    contexts: Array,
    edges: Array,
    nodes: Array,
    places: Array,
) -> None:
    node, label = nodes[row], forest.nodes[nodes[row], LABEL]
    sentence = bisect(forest.node_offsets, 0, len(forest.node_offsets), node + 1) - 1
    cues, origin = setting.cues.rows, setting.cues.starts[sentence]
    start, end = origin + forest.nodes[node, START], origin + forest.nodes[node, END]
    head, column = origin + forest.nodes[node, HEAD], 0
    expansion, attachment, marker, split, right = _edge_parts(forest, contexts, edges[row], origin)
    if label != NONE and setting.blocks.phrases[label]:
        for place in _phrase_features(cues, setting.blocks.phrases[label], start, end):
            places[row, column] = place
            column += 1
    if expansion:
        for place in _expansion_features(cues, expansion, head, right, end):
            places[row, column] = place
            column += 1
    if attachment:
        for place in _attachment_features(cues, attachment, head, split, end):
            places[row, column] = place
            column += 1
    if marker:
        for place in _marker_features(cues, marker, head, right, end):
            places[row, column] = place
            column += 1
