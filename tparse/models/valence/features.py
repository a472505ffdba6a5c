"""Gives each shared weight a place in one vector, by which kernels find it.

A feature's place is `block + start + value`: each subject has a block, in which each of its
templates has a start.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.templates import (
    MARKER_KINDS,
    MAX_LISTED,
    PAIRED,
    ROLE_KINDS,
    TEMPLATES,
    WIDTH,
    Template,
    block_size,
)
from tparse.models.valence.weights import CALIBRATION, GRAMMAR, LISTED, Name, Weights

STEP = 0.05  # a weight is one byte of these, so that those in use stay in a core's cache
ANY = "*"


def in_steps(weights: Tensor) -> Tensor:
    return (weights / STEP).round().clamp(-127, 127).to(torch.int8)


class Blocks(NamedTuple):
    """Where each subject's block begins, or 0 if it has none."""

    rules: Tensor  # [expansion], then the weights of leaves, as in `CompiledGrammar.constants`
    expansions: Tensor  # [expansion]
    pairs: Tensor  # [parent pool, daughter pool]: a row of `choices`; the last parent is the root
    choices: Tensor  # [pair, (its block, its attachment's, 1 + its row of `markers`, or 0)]
    phrases: Tensor  # [category]
    markers: Tensor  # [kind of marker, listed word]
    roles: Tensor  # [kind of role, listed word]; the last word is ANY
    shared_rule: int  # the blocks of the subject ANY
    shared_choice: int


class FeatureSpace:
    """The features of a grammar and a list of words."""

    def __init__(self, grammar: HeadedGrammar, words: Sequence[str], device: torch.device) -> None:
        self.device = device
        self.words = ["(other)", "(none)", *words[:MAX_LISTED]]
        terminals = [name for name in grammar.categories if name not in grammar.phrases]
        self.tags = ["(other)", "(none)", *terminals[: WIDTH - 2]]
        paired = [*self.tags[: PAIRED - 1], *["(later)"] * PAIRED][:PAIRED]
        self._named = {
            "words": self.words,
            "tags": self.tags,
            "pairs": [f"{first} {second}" for first in paired for second in paired],
            "readings": ["(other)", *grammar.tags[1:WIDTH]],
        }
        self._sizes = {kind: block_size(kind) for kind in TEMPLATES}
        self.size = WIDTH  # a place below this is no feature
        self._blocks: dict[tuple[str, str], int] = {}
        self.blocks = self._lay_out(grammar)

    def _block(self, kind: str, subject: str) -> int:
        if (kind, subject) not in self._blocks:
            self._blocks[kind, subject] = self.size
            self.size += self._sizes[kind]
        return self._blocks[kind, subject]

    def _lay_out(self, grammar: HeadedGrammar) -> Blocks:
        pools, names, context = grammar.pools, grammar.categories, grammar.context_pools
        shared = [self._block(kind, ANY) for kind in ("rule", "choice")]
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
        marker_rows = {pool: 1 + (frame.pos != "verb") for pool, frame in frames if frame}
        choices = [
            [
                self._block("choice", name),
                self._block("attachment", name) if parent in context else 0,
                marker_rows.get(parent, 0) if daughter in grammar.marker_pools else 0,
            ]
            for (parent, daughter), name in pairs.items()
        ]
        rows = torch.zeros(len(pools) + 1, len(pools), dtype=torch.int32, device="cpu")
        rows[tuple(zip(*pairs, strict=True))] = torch.arange(len(pairs), device="cpu").int()
        phrases = [
            self._block("phrase", pools[pool]) if pool in context else 0
            for pool in grammar.category_pool
        ]
        markers = [[self._block(kind, word) for word in self.words] for kind in MARKER_KINDS]
        roles = [[self._block(kind, word) for word in [*self.words, ANY]] for kind in ROLE_KINDS]

        def tensor(values: object) -> Tensor:
            return torch.as_tensor(values, dtype=torch.int32, device=self.device)

        tables = (rules, expansions, rows, choices, phrases, markers, roles)
        fields: list[Any] = [*map(tensor, tables), *shared]
        return Blocks(*fields)

    def _values(self, template: Template) -> Sequence[str]:
        values = template.values
        return self._named[values] if isinstance(values, str) else values

    def vector(self, weights: Weights) -> tuple[Tensor, int]:
        """The weights in their places, and how many of them this grammar has no place for."""
        known = {
            (kind, name): (template.start, {v: i for i, v in enumerate(self._values(template))})
            for kind, templates in TEMPLATES.items()
            for name, template in templates.items()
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
            name, template = next(item for item in TEMPLATES[kind].items() if offset < item[1].end)
            yield kind, subject, name, self._values(template)[offset - template.start]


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
