"""Gives each sentence of a forest one event for each of its distinct keys, with tasks in any order.

A builder puts each key in the sentence's hash table, and writes the slot where the event belongs.
Then the slots in use are numbered. So the order of a sentence's events may depend on timing.

A sentence may have a table for each of several kinds of key. Its events then come kind by kind,
which makes the branches of the kernels that weigh them predictable.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.chart.forest import EVENT, NONE, SECOND_EVENT, Forest
from tparse.device import (
    Array,
    BlockKernel,
    Kernel,
    barrier,
    device_function,
    each,
    lowest_bit,
    popcount,
    set_bits,
    settle,
)
from tparse.device.bits import bit, rank_in_word
from tparse.ragged import offsets_of


class Slots(NamedTuple):
    """Each table is a whole number of words, of 64 slots each."""

    kinds: int
    word_offsets: Tensor  # [sentence * kind + 1]
    taken: Tensor  # [word]
    keys: Tensor  # [slot]


def make_slots(most_keys: Tensor) -> Slots:
    """Room for at most so many keys: [sentence, kind]."""
    word_offsets = offsets_of(most_keys.view(-1) // 56 + 1)
    n_words = int(word_offsets[-1])
    taken, keys = most_keys.new_zeros(n_words), most_keys.new_empty(64 * n_words)
    return Slots(most_keys.shape[1], word_offsets, taken, keys)


@device_function
def _words_of(slots: Array, sentence: int) -> Any:
    first = sentence * slots.kinds
    return each(slots.word_offsets[first], slots.word_offsets[first + slots.kinds])


@device_function
def clear_tables(slots: Array, sentence: int) -> None:
    """They can be used after a barrier."""
    for word in _words_of(slots, sentence):
        keys = slots.keys[64 * word : 64 * word + 64]
        for slot in range(64):
            keys[slot] = NONE


@device_function
def table_of(slots: Array, sentence: int, kind: int) -> Any:
    """Its first slot and its size."""
    first = slots.word_offsets[sentence * slots.kinds + kind]
    return 64 * first, 64 * (slots.word_offsets[sentence * slots.kinds + kind + 1] - first)


@device_function
def slot_of(slots: Array, table: Any, key: Any) -> Any:
    first, size = table
    mixed = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    slot = first + np.int64((mixed * np.uint64(size)) >> np.uint64(32))
    while settle(slots.keys, slot, NONE, key) != key:
        slot = slot + 1 if slot + 1 < first + size else first
    set_bits(slots.taken, slot >> 6, bit(slot))
    return slot


@Kernel
def _count_taken(word: int, worker: int, taken: Array, counts: Array) -> None:
    counts[word] = popcount(taken[word])


@BlockKernel
def _number(sentence: int, slots: Array, first_events: Array, forest: Array) -> None:
    for word in _words_of(slots, sentence):
        taken = slots.taken[word]
        for event in range(first_events[word], first_events[word + 1]):
            forest.keys[event] = slots.keys[64 * word + lowest_bit(taken)]
            forest.weights[event] = 1.0
            taken &= ~bit(lowest_bit(taken))
    for edge in each(forest.edge_offsets[sentence], forest.edge_offsets[sentence + 1]):
        for column in range(EVENT, SECOND_EVENT + 1):
            slot: Any = np.int64(forest.edges[edge, column])
            word = max(slot, 0) >> 6
            event = first_events[word] + rank_in_word(slots.taken[word], slot)
            forest.edges[edge, column] = event | (slot >> 63)  # NONE is all ones, and stays so


def number_events(forest: Forest, slots: Slots) -> Forest:
    """Turn the slots in the forest's edges, in place, into events that weigh 1."""
    counts = torch.empty_like(slots.taken)
    _count_taken.launch(len(counts), slots.taken, counts)
    first_events = offsets_of(counts)
    n_events = int(first_events[-1])
    forest = forest._replace(
        event_offsets=first_events[slots.word_offsets[:: slots.kinds]],
        keys=forest.keys.new_empty(n_events),
        weights=forest.weights.new_empty(n_events),
    )
    _number.launch(forest.n_sentences, slots, first_events, forest)
    return forest


@BlockKernel
def _enter(sentence: int, forest: Array, slots: Array) -> None:
    clear_tables(slots, sentence)
    barrier()
    table = table_of(slots, sentence, 0)
    for edge in each(forest.edge_offsets[sentence], forest.edge_offsets[sentence + 1]):
        forest.edges[edge, EVENT] = slot_of(slots, table, np.int64(forest.edges[edge, EVENT]))


def with_events(forest: Forest) -> Forest:
    """Give events to a forest whose edges have keys in their EVENT column. They change in place."""
    distinct = 1 + int(forest.edges[:, EVENT].max()) if len(forest.edges) else 0
    slots = make_slots(forest.edge_offsets.diff().clamp(max=2 * distinct)[:, None])
    _enter.launch(forest.n_sentences, forest, slots)
    return number_events(forest, slots)
