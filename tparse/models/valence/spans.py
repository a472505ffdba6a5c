"""Reads the subject and the complements of a use off its forest.

Complements are the dependents of the use's rule, along the likeliest edges below it. The subject,
and a complement that has moved, are met on the way up, along each node's likeliest parent.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.chart.forest import END, END_EDGE, FIRST_EDGE, HEAD, LABEL, LEFT, NONE, RIGHT, START
from tparse.device import Array, BlockKernel, barrier, device_function, each, raise_to
from tparse.models.valence.phrases import (
    ADJECTIVE,
    CLAUSE,
    KINDS_IN_PLACE,
    MARKED,
    NO_KIND,
    NOMINAL,
    NOUN,
    PREPOSITIONAL,
    RUN,
    SUBJECT,
    VERB,
    WH,
    Phrases,
)
from tparse.models.valence.uses import Uses, best_edge

# A token has places for its subject and then its complements, each with these fields. Positions are
# counted from the token, so 0 is no head or marker, and 0 to 0 no span.
PLACES, FIELDS = 4, 5
KIND, FIRST, LAST, WORD, MARKER = range(FIELDS)  # LAST is one past the end

_LEAST_FLOW = 0.01  # the posterior of an edge that can be a way up
_STEPS = 1 << 14  # to which it is rounded
_NODE_BITS = 24  # of a node's number in its sentence
_NODE_MASK = (1 << _NODE_BITS) - 1


@device_function
def _traits(forest: Array, phrases: Array, node: int) -> int:
    return 0 if node == NONE else phrases.traits[forest.nodes[node, LABEL] + 1]


@device_function
def _kind(forest: Array, phrases: Array, node: int) -> int:
    return NO_KIND if node == NONE else phrases.kinds[forest.nodes[node, LABEL] + 1]


@device_function
def _children(forest: Array, edge: int, head: int) -> Any:
    """The child that has the head, and the other."""
    left, right = np.int64(forest.edges[edge, LEFT]), np.int64(forest.edges[edge, RIGHT])
    if right != NONE and head >= forest.nodes[right, START]:
        return right, left
    return left, right


@device_function
def _below(forest: Array, shares: Array, node: int) -> Any:
    return _children(forest, best_edge(forest, shares, node), forest.nodes[node, HEAD])


@device_function
def _dependent(forest: Array, shares: Array, phrases: Array, use: Any, start: int) -> Any:
    """Of a rule's dependents, the first complement that ends after `start`, and any subject."""
    edge, head = use
    complement = subject = NONE
    while edge != NONE:
        inner, outer = _children(forest, edge, head)
        if _kind(forest, phrases, outer) == NO_KIND:
            subject = outer if _traits(forest, phrases, outer) & SUBJECT else subject
        elif forest.nodes[outer, END] > start and (
            complement == NONE or forest.nodes[outer, END] < forest.nodes[complement, END]
        ):
            complement = outer
        is_hidden = inner != NONE and forest.nodes[inner, LABEL] == NONE
        edge = best_edge(forest, shares, inner) if is_hidden else NONE
    return complement, subject


@device_function
def _one_pp(forest: Array, shares: Array, phrases: Array, node: int, start: int) -> int:
    """The first PP of a run that ends after `start`, less any comma or adverb before it."""
    found = node
    while node != NONE:
        inner, outer = _below(forest, shares, node)
        if inner == NONE:
            break
        if _traits(forest, phrases, outer) & RUN:
            node = outer if forest.nodes[inner, END] <= start else inner
        elif outer == NONE or forest.nodes[outer, END] < forest.nodes[inner, END]:
            node = inner
        else:
            break
        if _traits(forest, phrases, node) & PREPOSITIONAL:
            found = node
        elif forest.nodes[node, LABEL] != NONE:
            break
    return found


@device_function
def _governed(forest: Array, shares: Array, phrases: Array, node: int) -> int:
    """What a preposition or complementizer takes; in a coordination, what the first one does."""
    kind, found = _kind(forest, phrases, node), NONE
    while node != NONE:
        node, outer = _below(forest, shares, node)
        if kind != NO_KIND and _kind(forest, phrases, node) == kind:
            found = NONE
        elif found == NONE and outer != NONE:
            follows = forest.nodes[outer, END] > forest.nodes[node, END]
            found = outer if follows or _traits(forest, phrases, outer) & NOMINAL else found
    return found


@device_function
def _subject_in(forest: Array, shares: Array, phrases: Array, node: int) -> int:
    """The last noun phrase in the part of a rule that is built, or else its head's own subject."""
    wanted = SUBJECT | NOMINAL
    while node != NONE:
        if wanted & NOMINAL and _traits(forest, phrases, node) & (wanted | WH):
            return node
        if forest.nodes[node, LABEL] != NONE:
            wanted = SUBJECT
        node, outer = _below(forest, shares, node)
        if _traits(forest, phrases, outer) & wanted:
            return outer
    return NONE


@device_function
def _object_in(forest: Array, shares: Array, phrases: Array, node: int) -> int:
    """The first noun phrase that depends on a phrase's head."""
    found = NONE
    while node != NONE:
        node, outer = _below(forest, shares, node)
        found = outer if _traits(forest, phrases, outer) & NOMINAL else found
    return found


@device_function
def _climb(forest: Array, flow: Array, phrases: Array, origin: int, node: int, gap: bool) -> Any:
    """A phrase's subject, and if it has a gap, the phrase that fills it."""
    _, shares, ways_up = flow
    subject = filler = NONE
    while ways_up[node] and (gap or subject == NONE):
        parent = origin + (ways_up[node] >> _NODE_BITS & _NODE_MASK)
        place = ways_up[node] & _NODE_MASK
        own, above = _traits(forest, phrases, node), _traits(forest, phrases, parent)
        if place:
            sibling = origin + place - 1
            other = _traits(forest, phrases, sibling)
            precedes = forest.nodes[sibling, START] < forest.nodes[node, START]
            if forest.nodes[parent, HEAD] == forest.nodes[node, HEAD]:
                if subject == NONE and other & (SUBJECT | NOMINAL):
                    subject = sibling
                elif gap and precedes and other & WH:
                    return subject, sibling
                elif gap and own & VERB and not precedes:  # `buy and sell shares`
                    filler = _object_in(forest, shares, phrases, sibling)
                gap = gap and precedes
            elif gap and other & (NOMINAL | WH):
                return subject, sibling
            elif not precedes or above & NOUN or (gap and above & ADJECTIVE):
                break
            elif own & CLAUSE and above & VERB and subject == NONE:
                break  # a finite clause does not share the subject of its verb
            elif subject == NONE:
                subject = _subject_in(forest, shares, phrases, sibling)
        if above & NOMINAL:
            break
        node = parent
    return subject, filler


@device_function
def _write(forest: Array, shares: Array, phrases: Array, node: int, token: int, row: Array) -> None:
    row[FIRST], row[LAST] = forest.nodes[node, START] - token, forest.nodes[node, END] - token
    if row[KIND] != NO_KIND and _traits(forest, phrases, node) & MARKED:
        row[MARKER] = forest.nodes[node, HEAD] - token
        node = _governed(forest, shares, phrases, node)
    if node != NONE:
        row[WORD] = forest.nodes[node, HEAD] - token


@device_function
def _read(forest: Array, flow: Array, phrases: Array, origin: int, use: Any, places: Array) -> None:
    (edge, node), shares = use, flow[1]
    label, token = forest.nodes[node, LABEL] + 1, forest.nodes[node, HEAD]
    place, gap, subject = 1, 0, NONE
    for column in range(phrases.orders.shape[1]):
        kind, start = phrases.orders[label, column], 0
        if kind > NO_KIND and place < PLACES:
            places[place, KIND] = kind
            gap = gap if gap or phrases.clausal[kind] else place
            place += 1
        while kind == KINDS_IN_PLACE and place < PLACES:
            complement, subject = _dependent(forest, shares, phrases, (edge, token), start)
            if complement == NONE:
                break
            places[place, KIND] = _kind(forest, phrases, complement)
            if _traits(forest, phrases, complement) & PREPOSITIONAL:
                complement = _one_pp(forest, shares, phrases, complement, start)
            _write(forest, shares, phrases, complement, token, places[place])
            place, start = place + 1, forest.nodes[complement, END]
    if subject == NONE and not phrases.traits[label] & NOUN:
        subject, filler = _climb(forest, flow, phrases, origin, node, gap > 0)
        if filler != NONE:
            _write(forest, shares, phrases, filler, token, places[gap])
            if places[gap, KIND] == phrases.pp and places[gap, FIRST] < places[gap, WORD]:
                places[gap, MARKER] = places[gap, FIRST]  # `in which`
    while subject != NONE:
        inner = _below(forest, shares, subject)[0]
        if not _traits(forest, phrases, inner) & SUBJECT:
            _write(forest, shares, phrases, subject, token, places[0])
            break
        subject = inner


@BlockKernel
def _read_spans(
    sentence: int, forest: Array, flow: Array, phrases: Array, wanted: Array, found: Array
) -> None:
    (posteriors, shares, ways_up), (offsets, edges, nodes) = flow, wanted
    origin = forest.node_offsets[sentence]
    for parent in each(origin, forest.node_offsets[sentence + 1]):
        if posteriors[parent] > _LEAST_FLOW:
            for edge in range(forest.nodes[parent, FIRST_EDGE], forest.nodes[parent, END_EDGE]):
                left, right = forest.edges[edge, LEFT], forest.edges[edge, RIGHT]
                posterior = posteriors[parent] * shares[edge]
                if posterior > _LEAST_FLOW and left != NONE:
                    way = (np.int64(posterior * _STEPS + 0.5) << _NODE_BITS) + parent - origin
                    way <<= _NODE_BITS
                    if right == NONE:
                        raise_to(ways_up, left, way)
                    else:
                        raise_to(ways_up, left, way + right - origin + 1)
                        raise_to(ways_up, right, way + left - origin + 1)
    barrier()
    for use in each(offsets[sentence], offsets[sentence + 1]):
        _read(forest, flow, phrases, origin, (edges[use], nodes[use]), found[use])


def read_spans(distribution: Distribution, phrases: Phrases, uses: Uses, rows: Tensor) -> Tensor:
    """int16 [row, PLACES, FIELDS], for some rows of the uses, which are in order of sentence."""
    forest = distribution.forest
    ways_up = rows.new_zeros(len(forest.nodes))  # a node's likeliest parent, and its sibling there
    flow = distribution.outside.nodes, distribution.inside.shares, ways_up
    sentences = torch.arange(forest.n_sentences + 1, device=rows.device)
    offsets = torch.searchsorted(uses.sentences[rows], sentences)
    wanted = offsets, uses.edges[rows].long(), uses.nodes[rows].long()
    found = rows.new_zeros(len(rows), PLACES, FIELDS, dtype=torch.int16)
    _read_spans.launch(forest.n_sentences, forest, flow, phrases, wanted, found)
    return found
