"""A second pass over the tagger's candidates: a conditional random field with few weights.

A path's score adds, for each token and its tag, the weights of the token's features
(`context.py`), of the tag before, and of the first pass's own opinion. The weights name only
tags, endings and a few hundred common words: all that is known of other words is in the first pass.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from torch import Tensor

from tparse.device import Array, Kernel, count_workers, short_loops
from tparse.tagger.context import MAX_CUES, NONE, TAGS, Context, Features
from tparse.tagger.counts import N_TAGS
from tparse.tagger.lattice import Candidates, Lattice, Transitions

WEIGHTS = Path(__file__).with_name("weights.tsv")
PAIR, SLOPE = "previous tag", "slope"  # the templates that are not features of a token
OPINIONS = ("posterior", "emission")
SLOPES = (0.3, 0.3)  # of the opinions, to which a tag's own are added

_TRIGRAM_POWER = 0.4

Weight = tuple[str, str, str, float]  # template, its cues' values, tag, weight


class FirstPass(NamedTuple):
    """A run of sentences as the hidden Markov model left them."""

    lattice: Lattice
    posteriors: Tensor  # [token, WIDTH]
    context: Context

    def opinions(self) -> tuple[Tensor, Tensor]:
        """The logs [token, WIDTH] of the posteriors and of the emissions."""
        emissions = self.lattice.options.emissions.index_select(0, self.lattice.types)
        return self.posteriors.add(1e-5).log_(), emissions.add_(1e-5).log_()


def second_moves(first: Transitions, pairs: Tensor) -> Transitions:
    """The second pass's weights for three tags in a row."""
    no_habits = pairs.new_ones(1, N_TAGS)
    return Transitions(first.trigrams**_TRIGRAM_POWER * pairs.exp(), no_habits, no_habits)


def emissions_of(scores: Tensor) -> Tensor:
    return scores.clamp_(-25, 25).exp_()


@cache
def bundled_weights() -> list[Weight]:
    lines = WEIGHTS.read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    return [(template, values, tag, float(weight)) for template, values, tag, weight in rows[1:]]


class _Tables(NamedTuple):
    cues: Array  # as in `Features`
    firsts: Array  # [template]
    feature_row: Array  # [feature]; 0 if it has no weight
    weights: Array  # [row, tag]
    slopes: Array  # [opinion, tag]


@Kernel
@short_loops
def _score(
    token: int,
    worker: int,
    types: Array,
    options: Candidates,
    context: Context,
    tables: _Tables,
    scores: Array,
    emissions: Array,
    rows: Array,
) -> None:
    """`scores` starts as the first opinion, and `emissions` is the second."""
    own, cues, places = types[token], tables.cues, context.places[token]
    if options.sizes[own] == 1:
        return
    n_rows = 0
    for template in range(len(cues)):
        feature = np.int64(tables.firsts[template])
        for cue in range(MAX_CUES):
            value = context.properties[places[cues[template, cue, 1]], cues[template, cue, 0]]
            feature += cues[template, cue, 2] * value
        row = tables.feature_row[feature]
        rows[worker, n_rows] = row
        n_rows += row != 0
    for k in range(options.sizes[own]):
        tag = options.tags[own, k]
        score = (
            tables.slopes[0, tag] * scores[token, k] + tables.slopes[1, tag] * emissions[token, k]
        )
        for found in range(n_rows):
            score += tables.weights[rows[worker, found], tag]
        scores[token, k] = score


class Reviser:
    """Its templates and words are those that its weights name."""

    def __init__(self, weights: Sequence[Weight], first: Transitions) -> None:
        named = {
            value
            for template, values, _, _ in weights
            for cue, value in zip(template.split(), values.split(), strict=False)
            if cue.startswith("word:")
        }
        self.words = [NONE, *sorted(named)]
        templates = dict.fromkeys(row[0] for row in weights if row[0] not in (PAIR, SLOPE))
        features = Features(list(templates), self.words)
        rows = {-1: [0.0] * N_TAGS}  # by feature; those with no weight share the first row
        pairs, slopes = [[0.0] * N_TAGS for _ in TAGS], [[usual] * N_TAGS for usual in SLOPES]
        for template, values, tag, weight in weights:
            if template == PAIR:
                row = pairs[TAGS.index(values)]
            elif template == SLOPE:
                row = slopes[OPINIONS.index(values)]
            else:
                row = rows.setdefault(features.number(template, values), [0.0] * N_TAGS)
            row[TAGS.index(tag)] += weight
        floats = first.trigrams.new_tensor
        cues = features.cues.to(first.trigrams.device)
        feature_row = cues.new_zeros(len(features))
        feature_row[list(rows)[1:]] = cues.new_tensor(range(1, len(rows)))
        firsts = cues.new_tensor(features.firsts)
        self._tables = _Tables(
            cues, firsts, feature_row, floats(list(rows.values())), floats(slopes)
        )
        self._moves = second_moves(first, floats(pairs))

    def posteriors(self, first: FirstPass) -> Tensor:
        """The probability [token, WIDTH] of each candidate, given its whole sentence."""
        lattice, (scores, emissions) = first.lattice, first.opinions()
        cues = self._tables.cues
        # A spare cache line keeps the workers' rows apart.
        rows = cues.new_empty(count_workers(len(scores), cues.device), len(cues) + 16)
        given = lattice.types, lattice.options, first.context, self._tables
        _score.launch(len(scores), *given, scores, emissions, rows, workers=len(rows))
        return lattice._replace(model=self._moves).posteriors(emissions_of(scores))
