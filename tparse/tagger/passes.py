"""A tagger's tables on one device, with the words that it has met so far."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from tparse.tagger.context import N_TRAITS, context_of, ending_of
from tparse.tagger.counts import LAYOUT, Counts
from tparse.tagger.estimates import Estimates
from tparse.tagger.lattice import Candidates, Lattice
from tparse.tagger.reviser import FirstPass
from tparse.tagger.words import EDITION, N_CASES, Tokens, Words

_COUNTS = (0.01, 3.0, 30.0)  # between a new, a rare, a known and a common word


def _with_room(table: Tensor, n_rows: int) -> Tensor:
    """Doubled as needed, with zeros."""
    if n_rows <= len(table):
        return table
    return torch.cat(
        [table, table.new_zeros(max(n_rows - len(table), len(table)), *table.shape[1:])]
    )


class Passes:
    """A *type* is a word in one case. Its candidates are found once, when it is first met."""

    def __init__(self, counts: Counts, device: torch.device, edition: int = EDITION) -> None:
        self.words = Words(counts.words, device, edition)
        self.estimates = Estimates(counts, device, strict=edition > 1)
        lexicon = counts.lexicon.to(device)
        totals = lexicon.counts.new_zeros(len(counts.words) + 1)  # the last is for new words
        totals.index_add_(0, LAYOUT.unpack(lexicon.keys, "word"), lexicon.counts)
        self._word_count = torch.bucketize(totals, totals.new_tensor(_COUNTS))
        self._listed: dict[str, int] = {}
        none = lexicon.keys[:0]
        self._key_type = none.int()  # by word and case
        self._options = self.estimates.candidates(none, none, [])
        self._traits = torch.zeros(1, N_TRAITS, dtype=torch.int16, device=device)
        self._n_types = 1

    def list_words(self, words: Sequence[str]) -> None:
        """Say, before any text, which words a reviser has weights for."""
        self._listed = self.words.aliased({word: place for place, word in enumerate(words)})

    def lattice(self, tokens: Tokens) -> Lattice:
        """Types are only added, so other threads may go on with earlier lattices."""
        keys = tokens.words * N_CASES + tokens.cases
        self._key_type = _with_room(self._key_type, len(self.words.spellings) * N_CASES)
        if len(new := keys[self._key_type.index_select(0, keys) == 0].unique()):
            self._add_types(new)
        types = self._key_type.index_select(0, keys)
        return Lattice(tokens.offsets, types, self._options, self.estimates.transitions)

    def _add_types(self, keys: Tensor) -> None:
        words, cases = keys // N_CASES, keys % N_CASES
        spellings = [self.words.spellings[word] for word in words.tolist()]
        added = Candidates(
            *(part[1:] for part in self.estimates.candidates(words, cases, spellings))
        )
        traits = [
            keys.new_tensor([self._listed.get(word, 0) for word in spellings]),
            keys.new_tensor([ending_of(word) for word in spellings]),
            cases,
            self._word_count[words.clamp(max=len(self._word_count) - 1)],
        ]
        rows = slice(self._n_types, self._n_types + len(keys))
        self._options = Candidates(*(_with_room(table, rows.stop) for table in self._options))
        self._traits = _with_room(self._traits, rows.stop)
        for table, more in zip(
            (*self._options, self._traits), (*added, torch.stack(traits, 1)), strict=True
        ):
            table[rows] = more
        self._key_type[keys] = torch.arange(rows.start, rows.stop, device=keys.device).int()
        self._n_types = rows.stop

    def first(self, lattice: Lattice) -> FirstPass:
        likely = lattice.posteriors()
        return FirstPass(lattice, likely, context_of(lattice, self._traits, likely))
