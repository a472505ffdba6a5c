"""What the tagger sees of a token: its word, case and ending, and any multiword it starts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.corpus.builder import Numbering
from tparse.corpus.tagsets.rules import plain_word
from tparse.estimation.table import EventTable
from tparse.ragged import offsets_of

N_CASES = 9  # (lower, Capital, UPPER) after (lower case, a capital, the start of a sentence)
ENDING = 6  # letters

_DIGITS = re.compile(r"\d{2,}|[02-9]")
_SAME = {
    **dict.fromkeys(["“", "”", "‘", "``", "''", "`"], '"'),
    **dict.fromkeys(["--", "---", "–"], "—"),
    "...": "…",
    "-lrb-": "(",
    "-rrb-": ")",
    "-lsb-": "[",
    "-rsb-": "]",
}
_BEFORE_A_START = frozenset("\"'.?!:(—")


class Tokens(NamedTuple):
    """A run of sentences."""

    offsets: Tensor  # [sentence + 1], from 0
    words: Tensor  # [token]
    cases: Tensor  # [token]


def word_of(form: str) -> str:
    """Case, typography and the value of a number make no difference. An equal copy is not kept."""
    if form.isascii() and form.isalpha():
        return form if form.islower() else form.lower()
    word = plain_word(form)
    word = _SAME.get(word) or (word if word.isalpha() else _DIGITS.sub("0", word))
    return form if word == form else word


def batches(
    corpus: Corpus, numbers: Numbering, size: int, device: torch.device
) -> Iterator[tuple[slice, Tokens]]:
    """Runs of about `size` tokens, with their places in the corpus. New words join `numbers`."""
    forms = corpus.forms.names

    def column(values: Iterable[int]) -> Tensor:
        return torch.from_numpy(np.fromiter(values, np.int64, len(forms))).to(device)

    form_word = column(map(numbers.__getitem__, map(word_of, forms)))
    form_shape = column(form[:1].isupper() + (form.isupper() and len(form) > 1) for form in forms)
    openers = [numbers[word] for word in _BEFORE_A_START if word in numbers]
    opens = torch.isin(form_word, form_word.new_tensor(openers))
    form_context = torch.where(opens, 2, form_shape.clamp(max=1))

    def run(first: int, last: int) -> tuple[slice, Tokens]:
        offsets = corpus.offsets[first : last + 1].unique_consecutive().to(device)
        place = slice(int(offsets[0]), int(offsets[-1]))
        ids = corpus.forms.ids[place].to(device)
        offsets = offsets - place.start
        context = form_context.index_select(0, ids).roll(1).index_fill_(0, offsets[:-1], 2)
        cases = form_shape.index_select(0, ids).add_(context, alpha=3)
        return place, Tokens(offsets, form_word.index_select(0, ids), cases)

    marks = torch.arange(0, corpus.n_tokens + size, size, device=corpus.offsets.device)
    cuts = torch.searchsorted(corpus.offsets, marks.clamp(max=corpus.n_tokens)).unique().tolist()
    return map(run, cuts[:-1], cuts[1:])


def endings_of(words: Sequence[str]) -> Tensor:
    """Keys [length, word] for each word's kind together with its last 0, 1, ... letters."""
    kinds = [0 if w.isalpha() else 1 + ("0" in w or "1" in w) + 2 * w[-1:].isalpha() for w in words]
    text = "".join(word[: -ENDING - 1 : -1].ljust(ENDING) for word in words)
    letters = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32).reshape(-1, ENDING)
    columns = np.column_stack([np.array(kinds, np.int64), letters % 509]).T
    return torch.from_numpy(np.cumsum(columns << 9 * np.arange(ENDING, -1, -1)[:, None], axis=0))


class Multiwords:
    """Finds phrases such as "because of" in text that has them as separate tokens."""

    def __init__(self, phrases: Sequence[str], numbers: Numbering, device: torch.device) -> None:
        """A trie whose edges are keyed by node and word. The root is node 0."""
        edges: dict[int, int] = {}
        node_word = [-1]  # the multiword that ends at each node
        for phrase in phrases:
            node = 0
            for piece in phrase.split():
                node = edges.setdefault(node << 32 | numbers[piece], len(node_word))
                node_word += [-1] * (node == len(node_word))
            node_word[node] = numbers[phrase]
        keys, nodes = (
            torch.tensor(list(values), dtype=torch.int64, device=device)
            for values in (edges, edges.values())
        )
        self._edges = EventTable.from_events(keys, nodes)
        self._node_word = torch.tensor(node_word, device=device)
        self._is_first = torch.zeros(len(numbers) + 1, dtype=torch.bool, device=device)
        self._is_first[keys[keys < 1 << 32]] = True  # the last place stands for all later words

    def find(self, tokens: Tokens) -> tuple[Tensor, Tensor]:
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
        words, lengths = self.find(tokens)
        places = torch.arange(len(words), device=words.device)

        def covered() -> Tensor:
            return ((places + lengths).cummax(0).values.roll(1) > places) & (places > 0)

        lengths[covered()] = 1  # of two that overlap, the first wins
        kept = ~covered()
        words = torch.where(lengths > 1, words, tokens.words)
        before = offsets_of(kept)
        return Tokens(before[tokens.offsets], words[kept], tokens.cases[kept]), before[1:] - 1
