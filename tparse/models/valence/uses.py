"""Reads off a forest which frame each word token takes, and what fills it.

A *use* is an edge that gives a head its frame. The edge fixes the last complement; the others, and
the inside of each, are read along the likeliest edges below it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.chart.forest import (
    END,
    END_EDGE,
    EVENT,
    FIRST_EDGE,
    HEAD,
    LABEL,
    LEFT,
    NONE,
    RIGHT,
    SECOND_EVENT,
    START,
)
from tparse.device import Array, BlockKernel, device_function, each, prefetch
from tparse.estimation import Events, Layout
from tparse.estimation.hashing import AHEAD
from tparse.grammar.headed import HeadedGrammar
from tparse.models.valence.cues import NO_TOKEN, Cues, Scorer, size_class, weight_around, weight_at
from tparse.models.valence.events import CONSTANT, FRAMES, MARKERS, RULES, WORDS, CompiledGrammar
from tparse.models.valence.features import STEP, Shared
from tparse.models.valence.slots import (
    CLAUSE,
    EMPTY,
    EVEN_LEVEL,
    FILLED,
    FIRST_NAMED,
    LEVEL_STEP,
    NOT_A_SLOT,
    PREPOSITIONAL,
    RUN,
    SLOTS,
    TOP_LEVEL,
    UNNAMED,
    SlotTables,
    first_word_marker,
)
from tparse.models.valence.templates import (
    BIAS,
    IS_WH,
    LEMMA,
    ROLE_GAP,
    ROLE_HEAD,
    ROLE_NOUN,
    ROLE_PREPOSITION,
    ROLE_SETTING,
    SETTINGS,
    WORD,
    most_features,
)

USES = Layout(token=30, head=FRAMES.widths["head"], frame=FRAMES.widths["frame"])
ROLE_FEATURES = most_features("role", "role")  # those of any preposition, and its own

_WORD_MASK, _WORD_SHIFT = WORDS.mask("head"), WORDS.shift("word")
_DAUGHTER_SHIFT = WORDS.shift("daughter")
_DAUGHTER_MASK = WORDS.mask("daughter") >> _DAUGHTER_SHIFT
_RULE_SHIFT = RULES.shift("rule")
_RULE_MASK = RULES.mask("rule") >> _RULE_SHIFT
_MARKER_HEAD, _MARKER_FRAME, _MARKER_DAUGHTER = map(MARKERS.shift, ("head", "frame", "daughter"))
_LEVEL_BITS, _SLOT_BITS = SLOTS.widths["first_level"], SLOTS.shift("first_level")
_FIRST_OF_SEVERAL, _LATER, _FRONTED = (
    SETTINGS.index(name) for name in ("first of several", "later in a run", "fronted")
)


class Uses(NamedTuple):
    """A row for each use, so a token may have many."""

    sentences: Tensor  # in the batch
    tokens: Tensor  # in the sentence
    ends: Tensor  # of the phrase
    words: Tensor
    frames: Tensor
    slots: Tensor  # in the layout SLOTS
    posteriors: Tensor
    markers: Tensor  # [use, any]: keys in the layout MARKERS, or NONE
    prepositions: Tensor  # [use, slot]: the token of a preposition, or NONE
    odds: Tensor  # [use, slot]: the log odds that the slot's level stands for
    features: Tensor  # [use, slot, ROLE_FEATURES]: the places of their terms, if asked for
    edges: Tensor
    nodes: Tensor  # that they build

    def keys(self, width: int) -> Tensor:
        """In the layout USES, whose `token` is sentence * width + position."""
        tokens = self.sentences * width + self.tokens
        return USES.pack(token=tokens, head=self.words, frame=self.frames)

    def select(self, kept: Tensor) -> Uses:
        rows = kept.nonzero().squeeze(1)
        return Uses(*(column[rows] if len(column) else column for column in self))

    def events(self, genres: Tensor, with_slots: bool) -> dict[str, Events]:
        """The counts of frames, of their markers, and perhaps of their slots."""
        fields = {"head": self.words, "frame": self.frames, "genre": genres[self.sentences]}
        rows, columns = (self.markers != NONE).nonzero(as_tuple=True)
        events = {
            "frames": Events(FRAMES.pack(**fields), self.posteriors),
            "markers": Events(self.markers[rows, columns], self.posteriors[rows]),
        }
        if with_slots:
            rows = (self.slots & SLOTS.mask("first")).nonzero().squeeze(1)
            keys = FILLED.pack(**fields, slots=self.slots)
            events["slots"] = Events(keys[rows], self.posteriors[rows])
        return events


class Reader(NamedTuple):
    """What a model knows that bears on reading its forests."""

    has_frames: Tensor  # [1 + category]
    expansion_frame: Tensor
    is_marker: Tensor  # [pool]
    most_markers: int  # in one rule
    counts_left: int  # whether complements may precede their head
    tables: SlotTables
    word_markers: Tensor  # [word + 1]; the last is for unknown words
    role_blocks: Tensor  # as `Blocks.roles`; empty if the model has no weights
    vector: Tensor

    @classmethod
    def of(
        cls,
        grammar: HeadedGrammar,
        compiled: CompiledGrammar,
        markers: list[int],
        shared: Shared | None,
    ) -> Reader:
        frames = compiled.expansion_frame
        word_markers = frames.new_full((max(markers, default=0) + 2,), UNNAMED)
        word_markers[markers] = first_word_marker(grammar) + torch.arange(
            len(markers), device=frames.device
        )
        most = max(
            sum(grammar.category_pool[c] in grammar.marker_pools for c in rule.children)
            for rule in grammar.rules
        )
        tables = SlotTables.of(grammar, frames.device)
        left = int(grammar.counts_left)
        known = compiled.has_frames, frames, compiled.is_marker, most, left, tables, word_markers
        if shared is None:
            return cls(*known, frames[:0].int().view(0, 0), frames[:0].to(torch.int8))
        return cls(*known, shared.space.blocks.roles, shared.vector)


@device_function
def _frame_of(forest: Array, frames: Array, edge: int) -> int:
    event = forest.edges[edge, EVENT]
    if event == NONE or forest.keys[event] >= CONSTANT:
        return NONE
    return frames[(forest.keys[event] >> _RULE_SHIFT) & _RULE_MASK]


@BlockKernel
def _mark_uses(
    sentence: int, forest: Array, flow: Array, reader: Array, above: float, found: Array
) -> None:
    (posteriors, shares), (is_use, parents) = flow, found
    for node in each(forest.node_offsets[sentence], forest.node_offsets[sentence + 1]):
        if reader.has_frames[forest.nodes[node, LABEL] + 1] & (posteriors[node] > above):
            for edge in range(forest.nodes[node, FIRST_EDGE], forest.nodes[node, END_EDGE]):
                is_framed = _frame_of(forest, reader.expansion_frame, edge) != NONE
                is_use[edge] = is_framed & (posteriors[node] * shares[edge] > above)
                parents[edge] = node


@device_function
def _tie_breaker(forest: Array, edge: int) -> int:
    child = forest.edges[edge, LEFT if forest.edges[edge, RIGHT] == NONE else RIGHT]
    if child == NONE:
        return 0
    start, head = np.int64(forest.nodes[child, START]), np.int64(forest.nodes[child, HEAD])
    return (start << 40) + (head << 20) + forest.nodes[child, LABEL]


@device_function
def best_edge(forest: Array, shares: Array, node: int) -> int:
    """Neither rounding nor the order of the edges settles a tie."""
    best = forest.nodes[node, FIRST_EDGE]
    for edge in range(best + 1, forest.nodes[node, END_EDGE]):
        if shares[edge] > shares[best] * (1 + 1e-9) or (
            shares[edge] > shares[best] * (1 - 1e-9)
            and _tie_breaker(forest, edge) > _tie_breaker(forest, best)
        ):
            best = edge
    return best


@device_function
def _kind(forest: Array, reader: Array, node: int) -> int:
    if node == NONE or forest.nodes[node, LABEL] == NONE:
        return NOT_A_SLOT
    return reader.tables.kinds[forest.nodes[node, LABEL]]


@device_function
def _walk_rule(
    forest: Array, shares: Array, reader: Array, edge: int, head: int, key: int, markers: Array
) -> Any:
    """Write the keys of a rule's markers. Gives its first two slots, in the sentence's order.

    Each is the edge that adds it, and the child that it is. The walk goes from the outside in: it
    meets those on the head's left first, in order, and then those on its right, from the last.
    """
    first = second = (np.int64(NONE), np.int64(NONE))
    n_markers = n_left = 0
    while edge != NONE and forest.edges[edge, RIGHT] != NONE:
        inner, outer = forest.edges[edge, LEFT], forest.edges[edge, RIGHT]
        choice = forest.keys[forest.edges[edge, SECOND_EVENT]]
        daughter = (choice >> _DAUGHTER_SHIFT) & _DAUGHTER_MASK
        if reader.is_marker[daughter]:
            markers[n_markers] = key | daughter << _MARKER_DAUGHTER | choice >> _WORD_SHIFT
            n_markers += 1
        is_left = head >= forest.nodes[inner, END]
        if is_left:
            inner, outer = outer, inner
        if _kind(forest, reader, outer) != NOT_A_SLOT and (reader.counts_left or not is_left):
            slot = np.int64(edge), np.int64(outer)
            if n_left == 0:
                first, second = slot, first
            elif n_left == 1:
                second = slot
            n_left += is_left
        edge = best_edge(forest, shares, inner) if forest.nodes[inner, LABEL] == NONE else NONE
    return first, second


@device_function
def _noun_of(forest: Array, shares: Array, reader: Array, node: int) -> int:
    """The head of a PP's complement, or NONE."""
    head = forest.nodes[node, HEAD]
    while node != NONE:
        edge = best_edge(forest, shares, node)
        node, right = forest.edges[edge, LEFT], forest.edges[edge, RIGHT]
        if right != NONE and forest.nodes[right, HEAD] == head:
            node = right
        elif right != NONE and _kind(forest, reader, right) != RUN:
            return forest.nodes[right, HEAD]
    return NONE


@device_function
def _role_odds(
    reader: Array, cues: Array, rows: Any, frame: int, setting: int, scorer: Array, row: int
) -> float:
    """A PP's log odds of being an argument, from its sentence alone."""
    (head, word, noun), steps = rows, np.int64(0)
    blocks, gap = reader.role_blocks[1 - reader.tables.is_verbal[frame]], max(word - head - 1, 0)
    for block in (blocks[len(blocks) - 1], blocks[cues.rows[word, WORD]]):
        steps += weight_at(scorer, row, block + BIAS)
        steps += weight_at(scorer, row, block + ROLE_GAP + size_class(gap))
        steps += weight_at(scorer, row, block + ROLE_SETTING + reader.tables.settings[frame])
        if setting != NONE:
            steps += weight_at(scorer, row, block + ROLE_SETTING + setting)
        steps += weight_around(scorer, row, cues, block, ROLE_HEAD, head)
        steps += weight_around(scorer, row, cues, block, ROLE_PREPOSITION, word)
        steps += weight_around(scorer, row, cues, block, ROLE_NOUN, noun)
    return STEP * steps


@device_function
def _fronted_preposition(cues: Array, origin: int, head: int) -> int:
    """The token before the nearest wh-word to the left, or NONE."""
    for token in range(head - 1, 0, -1):
        if cues[origin + token, IS_WH]:
            return token - 1
    return NONE


@device_function
def _describe(
    forest: Array, flow: Array, reader: Array, cues: Array, found: Array, uses: Array, place: Any
) -> None:
    (posteriors, shares), (sentence, use) = flow, place
    edge, node, word_clauses = uses.edges[use], uses.nodes[use], found.word_clauses
    label, head, origin = forest.nodes[node, LABEL], forest.nodes[node, HEAD], cues.starts[sentence]
    word, frame = (
        forest.keys[forest.edges[edge, EVENT]] & _WORD_MASK,
        _frame_of(forest, reader.expansion_frame, edge),
    )
    uses.sentences[use], uses.tokens[use], uses.ends[use] = sentence, head, forest.nodes[node, END]
    uses.words[use], uses.frames[use] = word, frame
    uses.posteriors[use] = posteriors[node] * shares[edge]

    key = word << _MARKER_HEAD | frame << _MARKER_FRAME
    first, second = _walk_rule(forest, shares, reader, edge, head, key, uses.markers[use])
    first_kind = _kind(forest, reader, first[1])
    if second[0] == NONE and first_kind == RUN:
        rest = np.int64(best_edge(forest, shares, first[1]))
        if _kind(forest, reader, forest.edges[rest, RIGHT]) == RUN:
            second = rest, np.int64(forest.edges[rest, RIGHT])
    moved_clause = reader.tables.moved_clauses[label]
    if moved_clause != UNNAMED:  # it takes the first slot
        first, second, first_kind = (np.int64(NONE), np.int64(NONE)), first, NOT_A_SLOT
    follows_pp = PREPOSITIONAL <= first_kind <= RUN
    fronted = reader.tables.is_fronted[label] != 0
    code = 0
    for slot in range(2):
        adding, dependent = second if slot else first
        marker, odds, token, noun, setting = EMPTY, 0.0, NONE, NONE, NONE
        if adding != NONE:
            kind = _kind(forest, reader, dependent)
            chosen = forest.keys[forest.edges[adding, SECOND_EVENT]] >> _WORD_SHIFT
            marker = reader.word_markers[min(chosen, len(reader.word_markers) - 1)]
            if kind == CLAUSE:
                marker = reader.tables.clauses[forest.nodes[dependent, LABEL]]
                marker = FIRST_NAMED + word_clauses[chosen] - 1 if word_clauses[chosen] else marker
            elif kind <= RUN:
                token = forest.nodes[dependent, HEAD]
                noun = _noun_of(forest, shares, reader, dependent)
                if follows_pp and second[0] != NONE:
                    setting = _LATER if slot else _FIRST_OF_SEVERAL
        elif fronted:
            fronted, token, setting = False, _fronted_preposition(cues.rows, origin, head), _FRONTED
            chosen = len(reader.word_markers) if token == NONE else cues.rows[origin + token, LEMMA]
            marker = reader.word_markers[min(chosen, len(reader.word_markers) - 1)]
            noun = token - 1 if token > 0 else NONE
        elif slot == 0 and moved_clause != UNNAMED:
            marker = moved_clause
        if token != NONE and len(reader.role_blocks):
            rows = origin + head, origin + token, NO_TOKEN if noun == NONE else origin + noun
            odds = _role_odds(reader, cues, rows, frame, setting, found.scorer, 2 * use + slot)
        uses.prepositions[use, slot], uses.odds[use, slot] = token, odds
        level = min(max(int(math.floor(odds / LEVEL_STEP + 0.5)) + EVEN_LEVEL, 0), TOP_LEVEL)  # noqa: RUF046
        code = code << _SLOT_BITS | marker << _LEVEL_BITS | level
    uses.slots[use] = code


class _Found(NamedTuple):
    offsets: Tensor  # [sentence + 1]
    word_clauses: Tensor
    scorer: Scorer


@BlockKernel
def _describe_uses(
    sentence: int, forest: Array, flow: Array, reader: Array, cues: Array, found: Array, uses: Array
) -> None:
    for use in each(found.offsets[sentence], found.offsets[sentence + 1]):
        later = min(use + AHEAD, len(uses.edges) - 1)
        prefetch(forest.edges[uses.edges[later]], EVENT)
        prefetch(flow[1], uses.edges[later])
        prefetch(forest.nodes[uses.nodes[later]], LABEL)
        _describe(forest, flow, reader, cues, found, uses, (sentence, use))


def find_uses(
    distribution: Distribution,
    reader: Reader,
    cues: Cues,
    word_clauses: Tensor,
    above: float,
    with_features: bool = False,
) -> Uses:
    """The uses whose posterior is more than `above`."""
    forest, flow = distribution.forest, (distribution.outside.nodes, distribution.inside.shares)
    is_use = forest.edges.new_zeros(len(forest.edges), dtype=torch.bool)
    parents = forest.edges.new_empty(len(forest.edges))
    _mark_uses.launch(forest.n_sentences, forest, flow, reader, above, (is_use, parents))
    edges = is_use.nonzero().squeeze(1)
    n_uses = len(edges)
    columns = [
        *edges.new_empty(Uses._fields.index("posteriors"), n_uses),
        forest.weights.new_empty(n_uses),
        edges.new_full((n_uses, reader.most_markers), NONE),
        edges.new_empty(n_uses, 2),
        forest.weights.new_empty(n_uses, 2),
        edges.new_zeros(2 * n_uses * with_features, ROLE_FEATURES),
        edges,
        parents[edges].long(),
    ]
    uses = Uses(*columns)
    offsets, scorer = (
        torch.searchsorted(edges, forest.edge_offsets),
        Scorer(reader.vector, uses.features),
    )
    found = _Found(offsets, word_clauses, scorer)
    _describe_uses.launch(forest.n_sentences, forest, flow, reader, cues, found, uses)
    return uses._replace(features=uses.features.view(-1, 2, ROLE_FEATURES))
