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
from tparse.models.valence.cues import NO_TOKEN, Cues, Scorer, size_class, weight_around, weight_at
from tparse.models.valence.events import (
    CONSTANT,
    CONSTANT_MASK,
    RULE,
    RULES,
    TAG_SHIFT,
    WORDS,
    CompiledGrammar,
)
from tparse.models.valence.features import STEP, Blocks
from tparse.models.valence.forests import unlexicalized
from tparse.models.valence.templates import (
    ATTACHMENT_END,
    ATTACHMENT_GAP,
    ATTACHMENT_SPLIT,
    BIAS,
    CHOICE_DEPENDENT,
    CHOICE_HEAD,
    CHOICE_RATIO,
    EXPANSION_DEPENDENT,
    EXPANSION_END,
    EXPANSION_HEAD,
    LEAF_READING,
    MARKER_END,
    MARKER_GAP,
    MARKER_HEAD,
    MARKER_ITSELF,
    MARKER_SIZE,
    PHRASE_END,
    PHRASE_SIZE,
    PHRASE_START,
    RATIOS,
    RULE_CLASS,
    RULE_HEAD,
    RULE_RATIO,
    SLOPE,
    WIDTH,
    most_features,
)
from tparse.ragged import rows_of

_WORD_MASK = WORDS.mask("head")
_WORD_SHIFT = WORDS.shift("word")
_PARENT_SHIFT, _DAUGHTER_SHIFT = WORDS.shift("parent"), WORDS.shift("daughter")
_POOL_MASK = WORDS.mask("parent") >> _PARENT_SHIFT
_RULE_SHIFT = RULES.shift("rule")
_RULE_MASK = RULES.mask("rule") >> _RULE_SHIFT

_LEAST_RATIO = 1e-30  # a smoother may leave an event no probability at all

_N_RATIOS, _EVEN = len(RATIOS), RATIOS.index("1")
_FIRST_BOUND = 3.0 ** (0.5 - _EVEN)

EVENT_FEATURES = 6  # the first two are slopes
EDGE_FEATURES = most_features("phrase", "expansion", "attachment", "marker")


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
def _ratio_place(start: int, ratio: float) -> int:
    """An even ratio, as of a word that has not been seen, is no feature."""
    value, bound = 0, _FIRST_BOUND
    for _ in range(_N_RATIOS - 1):
        value += ratio > bound
        bound *= 3
    return (start + value) * (value != _EVEN)


@device_function
def _event_features(setting: Array, key: int, weight: float) -> Any:
    """The places of two slopes, and of the other features; `r`, and the log of the grammar's
    weight; then the blocks of its expansion or attachment, and of its marker.
    """
    blocks, baselines, listed = setting.blocks, setting.baselines, setting.word_numbers
    ratio, constant, unknown = 1.0, 0.0, len(baselines.words) - 1
    shared = block = head = other = level = context = marker = 0
    if key < RULE:
        parent = min((key >> _PARENT_SHIFT) & _POOL_MASK, len(blocks.pairs) - 1)
        pair = blocks.pairs[parent, (key >> _DAUGHTER_SHIFT) & _POOL_MASK]
        shared, block = blocks.shared_choice, blocks.choices[pair, 0]
        context = blocks.choices[pair, 1]
        if blocks.choices[pair, 2]:
            marker = blocks.markers[blocks.choices[pair, 2] - 1, listed[key >> _WORD_SHIFT]]
        ratio = weight / baselines.words[min(key >> _WORD_SHIFT, unknown)]
        head = block + CHOICE_HEAD + listed[key & _WORD_MASK]
        other = block + CHOICE_DEPENDENT + listed[key >> _WORD_SHIFT]
        level = _ratio_place(block + CHOICE_RATIO, ratio)
    elif key < CONSTANT:
        rule = (key >> _RULE_SHIFT) & _RULE_MASK
        shared, block, context = blocks.shared_rule, blocks.rules[rule], blocks.expansions[rule]
        ratio, constant = weight / baselines.rules[rule], baselines.written[rule]
        head = block + RULE_HEAD + listed[key & _WORD_MASK]
        other = block + RULE_CLASS + np.int64(baselines.classes[min(key & _WORD_MASK, unknown)])
        level = _ratio_place(block + RULE_RATIO, ratio)
    else:
        block, tag = blocks.rules[key & CONSTANT_MASK], (key - CONSTANT) >> TAG_SHIFT
        constant = baselines.written[key & CONSTANT_MASK]
        head = block + LEAF_READING + tag if 0 < tag < WIDTH else 0
    slopes, others = (shared + SLOPE, block + SLOPE), (block + BIAS, head, other, level)
    return slopes, others, ratio, constant, context, marker


@device_function
def _total(vector: Array, places: Any) -> Any:
    steps = np.int64(0)
    for place in places:
        steps += vector[place]
    return steps


@BlockKernel
def _weigh_events(sentence: int, forest: Array, setting: Array, vector: Array, out: Array) -> None:
    ratios, powers, scores, contexts = out
    for event in each(forest.event_offsets[sentence], forest.event_offsets[sentence + 1]):
        slopes, others, ratio, constant, context, marker = _event_features(
            setting, forest.keys[event], forest.weights[event]
        )
        ratios[event] = max(ratio, _LEAST_RATIO)
        powers[event] = 1.0 + STEP * _total(vector, slopes)
        scores[event] = constant + STEP * _total(vector, others)
        contexts[event, 0], contexts[event, 1] = context, marker


@device_function
def _node_weight(forest: Array, setting: Array, scorer: Array, row: int, place: Any) -> Any:
    """Of a phrase's features. `origin` is the row of cues of its sentence's first token."""
    (node, origin), cues, steps = place, setting.cues, np.int64(0)
    label = forest.nodes[node, LABEL]
    block = 0 if label == NONE else setting.blocks.phrases[label]
    if block:
        start, end = origin + forest.nodes[node, START], origin + forest.nodes[node, END]
        steps += weight_at(scorer, row, block + PHRASE_SIZE + size_class(end - start))
        steps += weight_around(scorer, row, cues, block, PHRASE_START, start)
        steps += weight_around(scorer, row, cues, block, PHRASE_END, end)
    return steps


@device_function
def _edge_weight(
    forest: Array, cues: Array, contexts: Array, scorer: Array, row: int, place: Any
) -> Any:
    """Of the features of an edge's expansion, attachment and marker."""
    edge, node, origin = place
    head, end = origin + forest.nodes[node, HEAD], origin + forest.nodes[node, END]
    rule, choice = forest.edges[edge, EVENT], forest.edges[edge, SECOND_EVENT]
    right, steps = forest.edges[edge, RIGHT], np.int64(0)
    dependent = NO_TOKEN if right == NONE else origin + forest.nodes[right, HEAD]
    block = 0 if rule == NONE else contexts[rule, 0]
    if block:
        steps += weight_around(scorer, row, cues, block, EXPANSION_HEAD, head)
        steps += weight_around(scorer, row, cues, block, EXPANSION_DEPENDENT, dependent)
        steps += weight_around(scorer, row, cues, block, EXPANSION_END, end)
    block = 0 if right == NONE else contexts[choice, 0]
    if block:
        split = origin + forest.nodes[right, START]
        gap = split - 1 - head if head < split else head - split
        steps += weight_at(scorer, row, block + ATTACHMENT_GAP + size_class(gap))
        steps += weight_around(scorer, row, cues, block, ATTACHMENT_SPLIT, split)
        steps += weight_around(scorer, row, cues, block, ATTACHMENT_END, end)
    block = 0 if right == NONE else contexts[choice, 1]
    if block:
        gap = max(dependent - 1 - head, 0)
        steps += weight_at(scorer, row, block + BIAS)
        steps += weight_at(scorer, row, block + MARKER_GAP + size_class(gap))
        steps += weight_at(scorer, row, block + MARKER_SIZE + size_class(end - dependent))
        steps += weight_around(scorer, row, cues, block, MARKER_HEAD, head)
        steps += weight_around(scorer, row, cues, block, MARKER_ITSELF, dependent)
        steps += weight_around(scorer, row, cues, block, MARKER_END, end)
    return steps


@BlockKernel
def _weigh_edges(sentence: int, forest: Array, setting: Array, scorer: Array, out: Array) -> None:
    (contexts, scores), cues = out, setting.cues
    origin = cues.starts[sentence]
    for node in each(forest.node_offsets[sentence], forest.node_offsets[sentence + 1]):
        label, first = forest.nodes[node, LABEL], forest.nodes[node, FIRST_EDGE]
        if label == NONE:  # part of a rule, which has features if its attachments do
            choice = forest.edges[first, SECOND_EVENT]
            is_wanted = choice != NONE and contexts[choice, 0] != 0
        else:
            is_wanted = setting.blocks.phrases[label] != 0
        if is_wanted:
            own = _node_weight(forest, setting, scorer, 0, (node, origin))
            for edge in range(first, forest.nodes[node, END_EDGE]):
                steps = _edge_weight(forest, cues, contexts, scorer, 0, (edge, node, origin))
                scores[edge] = STEP * (own + steps)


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
        self._scorer = Scorer(vector, forest.keys.new_empty(0, EDGE_FEATURES))
        _weigh_edges.launch(
            forest.n_sentences, forest, setting, self._scorer, (self._contexts, self.factors)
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
        scorer = self._scorer._replace(listed=edges.new_zeros(len(edges), EDGE_FEATURES))
        arguments = self.forest, self.setting, self._contexts, edges, nodes, scorer
        _list_edges.launch(len(edges), *arguments)
        return scorer.listed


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
    slopes, others, ratio, _, _, _ = _event_features(
        setting, forest.keys[events[row]], forest.weights[events[row]]
    )
    places[row, 0], places[row, 1] = slopes
    places[row, 2], places[row, 3], places[row, 4], places[row, 5] = others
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
    scorer: Array,
) -> None:
    node = nodes[row]
    sentence = bisect(forest.node_offsets, 0, len(forest.node_offsets), node + 1) - 1
    origin = setting.cues.starts[sentence]
    _node_weight(forest, setting, scorer, row, (node, origin))
    _edge_weight(forest, setting.cues, contexts, scorer, row, (edges[row], node, origin))
