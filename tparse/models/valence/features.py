"""Gives each shared weight a place in one vector, by which kernels find it.

A feature is a *template*, such as "word after", of a *subject*, such as the rule `VP -> V NP`,
with a *value*, such as "than". Its place is `block + template + value`: each subject has a block,
and each template takes WIDTH places in it. One whose values are pairs of tags takes more.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.weights import CALIBRATION, GRAMMAR, LISTED, Name, Weights

MAX_LISTED = 400  # words that may have weights of their own
WIDTH = 408
PAIRED = 128  # tags that pairs can tell apart; a pair's value is `PAIRED * first + second`
STEP = 0.05  # a weight is one byte of these, so that those in use stay in a core's cache
OTHER, BOUNDARY = 0, 1  # the values of a word or tag that is not listed, and of none at all
ANY = "*"

BIAS, SLOPE = 0, 1  # the values of the template at 0, which every kind of subject has
# A template's name says what its values are: tags, pairs, words, classes or sizes.
TEMPLATES = {
    "rule": ("head word", "head class"),
    "leaf": ("reading",),
    "choice": ("head word", "dependent word"),
    "expansion": (
        *("next tag", "next word", "head tag", "tag before the head", "dependent word"),
        *("dependent tag", "word before the head", "second word before the head"),
        *("tag after the head", "word after the head"),
        *("pair before the head", "pair after the head", "pair across the end", "next pair"),
    ),
    "attachment": (
        *("left tag", "left word", "right tag", "right word"),
        *("second right tag", "last word", "gap size"),
    ),
    "marker": (
        *("verb word", "after-verb word", "after-verb tag", "left tag"),
        *("next word", "last word", "last tag", "gap size"),
        *("next tag", "tag after the phrase", "size"),
    ),
    "phrase": (
        *("previous tag", "previous word", "next tag", "next word", "second next tag"),
        *("first tag", "first word", "last tag", "size"),
    ),
    "role": (
        *("verb word", "noun word", "noun tag", "previous tag", "next tag", "next word"),
        *("gap size", "setting", "statistic"),
    ),
}
CONSTANTS = ("bias", "slope")
SIZES = ("0", "1", "2", "3", "4", "5-6", "7-9", "10-14", "15+")
# A verb's class is the share of its tokens, in the user's corpus, that have an object.
CLASSES = ("unknown", *(f"{10 * tenths}% transitive" for tenths in range(10)))
SETTINGS = ("no object", "object", "first of several", "later in a run", "fronted")
STATISTICS = (
    *("association", "association in frame", "share of PPs", "PPs in frame"),
    *("excess in frame", "excess", "objects", "particles", "clauses", "frequency"),
)


@cache
def _starts(kind: str) -> list[int]:
    """Where the constants and each template begin in a block, and then where it ends."""
    widths = (PAIRED**2 if "pair" in name else WIDTH for name in TEMPLATES[kind])
    return [0, *accumulate(widths, initial=WIDTH)]


def template(kind: str, name: str) -> int:
    """Where a template's values begin in its subject's block."""
    return _starts(kind)[1 + TEMPLATES[kind].index(name)]


def in_steps(weights: Tensor) -> Tensor:
    return (weights / STEP).round().clamp(-127, 127).to(torch.int8)


class Blocks(NamedTuple):
    """Where each subject's block begins, or 0 if it has none."""

    rules: Tensor  # [expansion], then the weights of leaves, as in `CompiledGrammar.constants`
    expansions: Tensor  # [expansion]
    pairs: Tensor  # [parent pool, daughter pool]: a row of `choices`; the last parent is the root
    # [pair, (its block, its attachment's, whether a verb chooses a preposition or particle)]
    choices: Tensor
    phrases: Tensor  # [category]
    markers: Tensor  # [listed word]
    roles: Tensor  # [listed word]
    shared_rule: int  # the blocks of the subject ANY
    shared_choice: int
    shared_role: int


class FeatureSpace:
    """The features of a grammar and a list of words."""

    def __init__(self, grammar: HeadedGrammar, words: Sequence[str], device: torch.device) -> None:
        self.device = device
        self.words = ["(other)", "(none)", *words[:MAX_LISTED]]
        terminals = [name for name in grammar.categories if name not in grammar.phrases]
        self.tags = ["(other)", "(none)", *terminals[: WIDTH - 2]]
        paired = [*self.tags[: PAIRED - 1], *["(later)"] * PAIRED][:PAIRED]
        self._pairs = [f"{first} {second}" for first in paired for second in paired]
        self._readings = ["(other)", *grammar.tags[1:WIDTH]]
        self.size = WIDTH
        self._blocks: dict[tuple[str, str], int] = {}
        self.blocks = self._lay_out(grammar)

    def _block(self, kind: str, subject: str) -> int:
        if (kind, subject) not in self._blocks:
            self._blocks[kind, subject] = self.size
            self.size += _starts(kind)[-1]
        return self._blocks[kind, subject]

    def _lay_out(self, grammar: HeadedGrammar) -> Blocks:
        pools, names, context = grammar.pools, grammar.categories, grammar.context_pools
        shared = [self._block(kind, ANY) for kind in ("rule", "choice", "role")]
        rules, expansions = [], []
        start = grammar.category_pool[grammar.index[grammar.source.start]]
        pairs = {(len(pools), start): "(root) > " + pools[start]}
        for rule, pool in zip(grammar.expansion_rule, grammar.expansion_pool, strict=True):
            _, children, head = grammar.rules[rule]
            written = (names[child] + "'" * (i == head) for i, child in enumerate(children))
            name = f"{pools[pool]} -> {' '.join(written)}"
            rules.append(self._block("rule", name))
            expansions.append(self._block("expansion", name) if pool in grammar.moved else 0)
            for child in children[:head] + children[head + 1 :]:
                daughter = grammar.category_pool[child]
                pairs[pool, daughter] = f"{pools[pool]} > {pools[daughter]}"
        rules += [self._block("leaf", f"weight {weight:g}") for weight in grammar.leaf_weights]
        frames = zip(grammar.expansion_pool, grammar.expansion_frame, strict=True)
        verbal = {pool for pool, frame in frames if frame and frame.pos == "verb"}
        choices = [
            [
                self._block("choice", name),
                self._block("attachment", name) if parent in context else 0,
                parent in verbal and daughter in grammar.marker_pools,
            ]
            for (parent, daughter), name in pairs.items()
        ]
        rows = torch.zeros(len(pools) + 1, len(pools), dtype=torch.int32, device="cpu")
        rows[tuple(zip(*pairs, strict=True))] = torch.arange(len(pairs), device="cpu").int()
        phrases = [
            self._block("phrase", pools[pool]) if pool in context else 0
            for pool in grammar.category_pool
        ]
        markers, roles = ([self._block(kind, w) for w in self.words] for kind in ("marker", "role"))

        def tensor(values: object) -> Tensor:
            return torch.as_tensor(values, dtype=torch.int32, device=self.device)

        tables = (rules, expansions, rows, choices, phrases, markers, roles)
        fields: list[Any] = [*map(tensor, tables), *shared]
        return Blocks(*fields)

    def _values(self, feature: str) -> Sequence[str]:
        if "pair" in feature:
            return self._pairs
        if "word" in feature:
            return self.words
        if "tag" in feature:
            return self.tags
        if "size" in feature:
            return SIZES
        if feature == "reading":
            return self._readings
        if "class" in feature:
            return CLASSES
        return {"setting": SETTINGS, "statistic": STATISTICS, "constant": CONSTANTS}[feature]

    def vector(self, weights: Weights) -> tuple[Tensor, int]:
        """The weights in their places, and how many of them this grammar has no place for."""
        known = {
            (kind, feature): (start, {v: i for i, v in enumerate(self._values(feature))})
            for kind, features in TEMPLATES.items()
            for start, feature in zip(_starts(kind), ("constant", *features), strict=False)
        }
        places, values, unknown = [], [], 0
        for (kind, subject, feature, value), weight in weights.values.items():
            start, numbers = known.get((kind, feature), (0, {}))
            if (kind, subject) in self._blocks and value in numbers:
                places.append(self._blocks[kind, subject] + start + numbers[value])
                values.append(weight)
            elif kind not in (LISTED, GRAMMAR, CALIBRATION):
                unknown += 1
        vector = torch.zeros(self.size, dtype=torch.int8, device=self.device)
        vector[places] = in_steps(torch.tensor(values, device=self.device))
        return vector, unknown

    def names(self, places: Tensor) -> Iterable[Name]:
        subjects, starts = list(self._blocks), places.new_tensor(list(self._blocks.values()))
        rows = torch.searchsorted(starts, places, right=True) - 1
        for row, offset in zip(rows.tolist(), (places - starts[rows]).tolist(), strict=True):
            kind, subject = subjects[row]
            number = bisect_right(_starts(kind), offset) - 1
            feature = ("constant", *TEMPLATES[kind])[number]
            yield kind, subject, feature, self._values(feature)[offset - _starts(kind)[number]]


class Shared(NamedTuple):
    """Weights laid out for a grammar. `unknown` is how many of them it has no place for."""

    weights: Weights
    space: FeatureSpace
    vector: Tensor
    unknown: int

    @classmethod
    def of(cls, weights: Weights, grammar: HeadedGrammar, device: torch.device) -> Shared:
        space = FeatureSpace(grammar, weights.words, device)
        return cls(weights, space, *space.vector(weights))
