"""What the tagger learns from a corpus: counts, gathered in one pass."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from tparse.corpus import C5_TAGS, Corpus
from tparse.corpus.builder import Numbering
from tparse.device.sorting import sort_values
from tparse.estimation.layout import Layout
from tparse.estimation.table import EventTable, sum_by
from tparse.tagger.words import N_CASES, Words

EDGE = len(C5_TAGS)  # the tag beyond both ends of a sentence
N_TAGS = EDGE + 1
LAYOUT = Layout(word=32, tag=7, before=7, after=7)

_BATCH_TOKENS = 1 << 20
_MAX_HABITS = 40_000


class Counts(NamedTuple):
    words: list[str]
    trigrams: Tensor  # [first, second, third]
    cases: Tensor  # [case, tag]
    lexicon: EventTable  # word, tag
    # For the commonest pairs of word and tag only:
    before: EventTable  # word, tag, before
    after: EventTable  # word, tag, after


def no_counts() -> Counts:
    trigrams = torch.zeros(N_TAGS, N_TAGS, N_TAGS, dtype=torch.float64, device="cpu")
    tables = (EventTable.empty(trigrams.device) for _ in range(3))
    return Counts([], trigrams, trigrams.new_zeros(N_CASES, N_TAGS), *tables)


def pooled(first: Counts, second: Counts) -> Counts:
    """The counts of two corpora together, on the device of the first."""
    device = first.trigrams.device
    numbers = Numbering({word: number for number, word in enumerate(first.words)})
    renumbered = torch.tensor([numbers[w] for w in second.words], dtype=torch.int64, device=device)

    def add(table: EventTable, other: EventTable) -> EventTable:
        other = other.to(device)
        words = renumbered[LAYOUT.unpack(other.keys, "word")]
        keys = other.keys & ~LAYOUT.mask("word") | LAYOUT.pack(word=words)
        return table + EventTable.from_events(keys, other.counts)

    return Counts(
        list(numbers),
        first.trigrams + second.trigrams.to(device),
        first.cases + second.cases.to(device),
        add(first.lexicon, second.lexicon),
        add(first.before, second.before),
        add(first.after, second.after),
    )


def count(corpus: Corpus) -> Counts:
    """Of a pair of tags, the first is counted."""
    device = corpus.offsets.device
    words = Words([], device)
    tag_numbers = torch.tensor([C5_TAGS.index(t[:3]) for t in corpus.tags.names], device=device)
    parts = [EventTable.empty(device)]
    cases = torch.zeros(N_CASES * N_TAGS, dtype=torch.int64, device=device)
    for place, tokens in words.batches(corpus, _BATCH_TOKENS):
        tags = tag_numbers.index_select(0, corpus.tags.ids[place])
        before = tags.roll(1).index_fill_(0, tokens.offsets[:-1], EDGE)
        after = tags.roll(-1).index_fill_(0, tokens.offsets[1:] - 1, EDGE)
        keys = tokens.words << LAYOUT.shift("word")  # as `pack` does, with no copies
        for name, field in ("tag", tags), ("before", before), ("after", after):
            keys.add_(field, alpha=1 << LAYOUT.shift(name))
        distinct, counts = sort_values(keys).unique_consecutive(return_counts=True)
        parts.append(EventTable(distinct, counts.double()))
        if sum(map(len, parts[1:])) > max(len(parts[0]), _BATCH_TOKENS):
            parts = [EventTable.merge(parts)]
        cases += torch.bincount(tokens.cases * N_TAGS + tags, minlength=len(cases))

    events = EventTable.merge(parts)
    lexicon = events.marginal(LAYOUT.mask("word", "tag"))
    least = max([2.0, *lexicon.counts.sort(descending=True).values[_MAX_HABITS:][:1].tolist()])
    common = events.select(lexicon.lookup(events.keys & LAYOUT.mask("word", "tag")) >= least)
    return Counts(
        words.spellings,
        _trigrams(events),
        cases.view(N_CASES, N_TAGS).double(),
        lexicon,
        common.marginal(LAYOUT.mask("word", "tag", "before")),
        common.marginal(LAYOUT.mask("word", "tag", "after")),
    )


def _trigrams(events: EventTable) -> Tensor:
    first, second, third = (LAYOUT.unpack(events.keys, name) for name in ("before", "tag", "after"))
    cells = (first * N_TAGS + second) * N_TAGS + third
    trigrams = sum_by(cells, events.counts, N_TAGS**3).view(N_TAGS, N_TAGS, N_TAGS)
    trigrams[EDGE, EDGE] = trigrams[EDGE].sum(1)
    return trigrams
