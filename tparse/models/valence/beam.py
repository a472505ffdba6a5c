"""Thins a training sentence's skeleton before it is lexicalized.

Half of a forest's edges lie only in parses that are far less likely than the best, even to a model
that knows no words: the unlexicalized one, with the fitted biases of its rules and choices.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.chart.cells import Beam
from tparse.chart.forest import NONE
from tparse.models.valence.events import CONSTANT_MASK, WORDS, CompiledGrammar
from tparse.models.valence.features import STEP, Blocks
from tparse.models.valence.templates import BIAS

LEAST_EVENTS = 100_000  # with fewer lexical choices counted, a run is quick and stays exact
_STEPS_PER_NAT = 64  # costs are whole numbers, so that their sums are exact
_LEAST_WEIGHT = 1e-30


class GrammarBeam(NamedTuple):
    arc_costs: Tensor
    constant_costs: Tensor  # as in `CompiledGrammar.constants`
    width: int

    def over(self, leaf_keys: Tensor) -> Beam:
        leaves = self.constant_costs[leaf_keys & CONSTANT_MASK]
        return Beam(torch.cat([self.arc_costs, leaves]), self.width)


def _costs(log_weights: Tensor) -> Tensor:
    return (-_STEPS_PER_NAT * log_weights.clamp(min=math.log(_LEAST_WEIGHT))).round().int()


def grammar_beam(
    compiled: CompiledGrammar, rules: Tensor, blocks: Blocks, vector: Tensor, ratio: float
) -> GrammarBeam:
    """Keeps the parses with `ratio` times the best one's weight. `rules` weigh the expansions."""
    biases = STEP * vector[blocks.rules.long() + BIAS].double()
    expansions, keys = compiled.arc_expansion, compiled.arcs.choice_keys
    arcs = (rules.log() + biases[: len(rules)])[expansions].masked_fill(expansions == NONE, 0)
    parents, daughters = (WORDS.unpack(keys.clamp(min=0), name) for name in ("parent", "daughter"))
    choices = blocks.choices[blocks.pairs[parents, daughters].long(), 0].long()
    arcs += (STEP * vector[choices + BIAS].double()).masked_fill(keys == NONE, 0)
    width = 1 + round(-_STEPS_PER_NAT * math.log(ratio))
    return GrammarBeam(_costs(arcs), _costs(compiled.constants.log() + biases), width)
