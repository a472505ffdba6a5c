"""The tagger of a run saved by release 0.1, which tags as it did then. None is learned any more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tparse.corpus import C5_TAGS, Corpus
from tparse.corpus.columns import column_of, spread
from tparse.corpus.lemma_columns import fill_lemmas
from tparse.estimation.table import EventTable
from tparse.ragged import offsets_of
from tparse.tagger.counts import Counts
from tparse.tagger.lattice import tags_of
from tparse.tagger.passes import Passes
from tparse.tagger.words import Tokens, Words

_BATCH_TOKENS = 1 << 16
_CLOSENESS = 0.25
_ADVERB = C5_TAGS.index("AV0") + 1  # as a choice


@dataclass(frozen=True)
class OnePass:
    """Knows only its training corpus, and has no reviser.

    The last word of a multiword has the multiword's tag, and the words before it are adverbs.
    """

    multiwords: list[str]
    verbs: list[str]  # the lemmas of the training corpus's verbs

    def tag(self, counts: Counts, corpus: Corpus, device: torch.device) -> Corpus:
        passes = Passes(counts, device, edition=1)
        multiwords = _Multiwords(self.multiwords, passes.words)
        parts = []
        for _, tokens in passes.words.batches(corpus, _BATCH_TOKENS):
            units, token_unit = multiwords.join(tokens)
            lattice = passes.lattice(units)
            choices = lattice.choices(lattice.posteriors(), _CLOSENESS)
            parts.append(choices.index_select(0, token_unit))
            parts[-1][:-1][token_unit.diff() == 0] = _ADVERB
        distinct, token_choice = torch.cat(parts).cpu().unique(return_inverse=True)
        tags = spread(column_of("-".join(tags_of(one)) for one in distinct.tolist()), token_choice)
        return fill_lemmas(replace(corpus, tags=tags), self.verbs)


class _Multiwords:
    """Finds phrases such as "because of" in text that has them as separate tokens."""

    def __init__(self, phrases: Sequence[str], known: Words) -> None:
        """A trie whose edges are keyed by node and word. The root is node 0."""
        device = known.device
        edges: dict[int, int] = {}
        node_word = [-1]  # the multiword that ends at each node
        for phrase in phrases:
            node = 0
            for piece in phrase.split():
                node = edges.setdefault(node << 32 | known.number(piece), len(node_word))
                node_word += [-1] * (node == len(node_word))
            node_word[node] = known.number(phrase)
        keys, nodes = (
            torch.tensor(list(values), dtype=torch.int64, device=device)
            for values in (edges, edges.values())
        )
        self._edges = EventTable.from_events(keys, nodes)
        self._node_word = torch.tensor(node_word, device=device)
        self._is_first = torch.zeros(len(known.spellings) + 1, dtype=torch.bool, device=device)
        self._is_first[keys[keys < 1 << 32]] = True  # the last place stands for all later words

    def _find(self, tokens: Tokens) -> tuple[Tensor, Tensor]:
        """The longest multiword that starts at each token, or else its word; and its length."""
        words, lengths = tokens.words.clone(), torch.ones_like(tokens.words)
        starts = self._is_first.index_select(0, words.clamp(max=len(self._is_first) - 1))
        starts = starts.nonzero()[:, 0]
        ends = tokens.offsets[torch.searchsorted(tokens.offsets, starts, right=True)]
        nodes, length = torch.zeros_like(starts), 0
        while len(starts):
            nodes = self._edges.lookup(nodes << 32 | tokens.words[starts + length]).long()
            length += 1
            whole = self._node_word[nodes] >= 0
            words[starts[whole]], lengths[starts[whole]] = self._node_word[nodes[whole]], length
            alive = (nodes > 0) & (starts + length < ends)
            starts, ends, nodes = starts[alive], ends[alive], nodes[alive]
        return words, lengths

    def join(self, tokens: Tokens) -> tuple[Tokens, Tensor]:
        """The tokens with each multiword as one, and the unit that each old token is part of."""
        words, lengths = self._find(tokens)
        places = torch.arange(len(words), device=words.device)

        def covered() -> Tensor:
            return ((places + lengths).cummax(0).values.roll(1) > places) & (places > 0)

        lengths[covered()] = 1  # of two that overlap, the first wins
        kept = ~covered()
        words = torch.where(lengths > 1, words, tokens.words)
        before = offsets_of(kept)
        return Tokens(before[tokens.offsets], words[kept], tokens.cases[kept]), before[1:] - 1
