"""The keys of the model's events, and the grammar compiled to tensors that produce them."""

from __future__ import annotations

import torch
from torch import Tensor

from tparse.chart.forest import NONE
from tparse.chart.lexicalize import ArcEvents
from tparse.device import Array, BlockKernel, each
from tparse.estimation import EventClass, EventTable, Layout, probability
from tparse.estimation.backoff import CONTEXTS, EVENTS, prefetch_home
from tparse.estimation.hashing import AHEAD
from tparse.grammar.binarize import binarize
from tparse.grammar.headed import HeadedGrammar

# Fields are ordered so that each level of back-off is a prefix of the key.
WORDS = Layout(word=21, daughter=10, parent=10, head=21)
RULES = Layout(category=10, rule=21, head=21)
# What the lexicon is read from.
FRAMES = Layout(head=21, frame=12, genre=12)
MARKERS = Layout(head=21, frame=11, daughter=10, word=21)

MAX_WORDS = 1 << WORDS.widths["word"]
MAX_GENRES = 1 << FRAMES.widths["genre"]
ROOT_POOL = (1 << WORDS.widths["parent"]) - 1  # the parent that chooses the sentence's head

# A forest's keys are of three kinds. Lexical choices lie below RULE. A CONSTANT is an index
# into the weights that training leaves alone, those of expansions and then those of leaves.
# A leaf's key also names its tag, in the bits above the index.
RULE = 1 << 62
CONSTANT = RULE | 1 << 61
TAG_SHIFT = 32
CONSTANT_MASK = (1 << TAG_SHIFT) - 1


@BlockKernel
def _weigh(sentence: int, forest: Array, words: Array, rules: Array, constants: Array) -> None:
    for event in each(forest.event_offsets[sentence], forest.event_offsets[sentence + 1]):
        later = forest.keys[min(event + AHEAD, len(forest.keys) - 1)]
        if later < RULE:  # most choices are new to their head, and most rules are not
            prefetch_home(words, 0, EVENTS, later)
            prefetch_home(words, 0, CONTEXTS, later)
            prefetch_home(words, 1, EVENTS, later)
        elif later < CONSTANT:
            prefetch_home(rules, 0, EVENTS, later - RULE)
        key = forest.keys[event]
        if key < RULE:
            forest.weights[event] = probability(words, key)
        elif key < CONSTANT:
            forest.weights[event] = probability(rules, key - RULE)
        else:
            forest.weights[event] = constants[key & CONSTANT_MASK]


class CompiledGrammar:
    def __init__(self, grammar: HeadedGrammar, device: torch.device) -> None:
        if len(grammar.pools) > ROOT_POOL or len(grammar.frames) >> MARKERS.widths["frame"]:
            cause = f"a headed grammar may have {ROOT_POOL:,} categories and 2,047 frames"
            raise grammar.source.error(cause)

        def tensor(values: list[int] | list[float], dtype: torch.dtype = torch.int64) -> Tensor:
            return torch.tensor(values, dtype=dtype, device=device)

        start = grammar.index[grammar.source.start]
        self.binarized = binarize(
            grammar.rules, len(grammar.categories), start, device, False, grammar.fronted
        )
        self.chunks = tensor(grammar.chunks)
        self.category_pool = tensor(grammar.category_pool)

        pools = tensor(grammar.expansion_pool)
        expansions = torch.arange(len(pools), device=device)
        probabilities = tensor(grammar.expansion_probability, torch.float64)
        self.expansion_keys = RULES.pack(category=pools, rule=expansions)
        self.rule_base = EventTable.from_events(self.expansion_keys, probabilities)
        self.rule_strengths = EventTable.from_events(
            RULES.pack(category=tensor(list(grammar.pool_priors))),
            tensor(list(grammar.pool_priors.values()), torch.float64),
        )
        self.constants = torch.cat([probabilities, tensor(grammar.leaf_weights, torch.float64)])

        frame_ids = {frame: number for number, frame in enumerate(grammar.frames)}
        frames = [frame_ids[frame] if frame else NONE for frame in grammar.expansion_frame]
        self.expansion_frame = tensor(frames)
        framed = torch.isin(self.category_pool, pools[self.expansion_frame != NONE])
        self.has_frames = torch.cat([framed.new_zeros(1), framed])  # [1 + label]
        self.is_marker = torch.zeros(ROOT_POOL + 1, dtype=torch.bool, device=device)
        self.is_marker[tensor(sorted(grammar.marker_pools))] = True

        # An expansion with no rival needs no event, unless it is counted as a frame.
        is_certain = (probabilities == 1) & (self.expansion_frame == NONE)
        is_fixed = torch.isin(pools, tensor(sorted(grammar.fixed_pools)))
        keys = torch.where(is_fixed, CONSTANT | expansions, RULE | self.expansion_keys).masked_fill(
            is_certain, NONE
        )

        arcs = self.binarized
        self.arc_expansion = tensor([*grammar.rule_expansion, NONE])[arcs.arc_rule]
        rule_keys = torch.where(self.arc_expansion == NONE, NONE, keys[self.arc_expansion])
        parents = tensor([rule.parent for rule in grammar.rules])[arcs.arc_owner]
        dependents = torch.where(arcs.arc_head_is_right, arcs.arc_left, arcs.arc_right)
        choice_keys = WORDS.pack(
            daughter=self.category_pool[arcs.symbol_category[dependents]],
            parent=self.category_pool[parents],
        )
        self.arcs = ArcEvents(
            rule_keys,
            torch.where((rule_keys >= RULE) & (rule_keys < CONSTANT), -1, 0),
            choice_keys.masked_fill(dependents == NONE, NONE),
            arcs.arc_head_is_right,
            int(WORDS.pack(daughter=grammar.category_pool[start], parent=ROOT_POOL)),
            WORDS.shift("word"),
        )

    def event_classes(self, n_words: int) -> dict[str, EventClass]:
        """Under the words lies a uniform choice among `n_words` and one for any other word."""
        word_levels = [("daughter", "parent", "head"), ("daughter", "parent"), ("daughter",), ()]
        rule_levels = [("category", "head"), ("category",)]
        return {
            "rules": EventClass(RULES, ["rule"], rule_levels, self.rule_base, self.rule_strengths),
            "words": EventClass(WORDS, ["word"], word_levels, 1 / (n_words + 1)),
        }

    def weigh(self, forest: Array, words: Array, rules: Array) -> None:
        """Fill in the forest's weights from the arrays of the two estimators."""
        _weigh.launch(forest.n_sentences, forest, words, rules, self.constants)
