"""Brackets that a parse must have."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tparse.corpus import base_label, corpus_from_trees, strip_empty_elements, with_top
from tparse.corpus.builder import Numbering
from tparse.corpus.corpus import Column, Corpus
from tparse.corpus.tree import Tree
from tparse.models.collins.lattice import Words
from tparse.models.collins.symbols import Symbols
from tparse.ragged import offsets_of, ranges, rows_of, select_rows

# What a span must have is a number: a field for each bracket, holding its output label plus 1.
LABEL_BITS = 9
ANY_LABEL = (1 << LABEL_BITS) - 1
MAX_NESTED = 6  # brackets on one span
CROSSING = -1


@dataclass(frozen=True, eq=False)
class BracketedCorpus(Corpus):
    """Brackets are listed under the token where they open, inner ones first."""

    bracket_offsets: Tensor  # [token + 1]
    widths: Tensor  # [bracket]
    bracket_labels: Column  # [bracket]
    exact: bool

    def select(self, sentences: Tensor) -> BracketedCorpus:
        offsets, rows = select_rows(self.bracket_offsets, select_rows(self.offsets, sentences)[1])
        chosen = super().select(sentences)
        assert isinstance(chosen, BracketedCorpus)
        labels = self.bracket_labels.select(rows)
        return replace(
            chosen, bracket_offsets=offsets, widths=self.widths[rows], bracket_labels=labels
        )


def _brackets(tree: Tree) -> list[tuple[int, int, str]]:
    """The start, width and label of each phrase under the root, in postorder."""
    found, position = [], 0
    pending: list[tuple[Tree | str, int | None]] = [(c, None) for c in reversed(tree.children)]
    while pending:
        node, start = pending.pop()
        if isinstance(node, str) or node.is_preterminal:
            position += 1
        elif start is None:
            pending += [(node, position), *((child, None) for child in reversed(node.children))]
        else:
            found.append((start, position - start, base_label(node.label)))
    return found


def bracketed_corpus(trees: Iterable[Tree], *, exact: bool = False) -> BracketedCorpus:
    """The words and tags of trees, with their brackets as constraints on a Collins model's parses.

    Each bracket must be a phrase of the parse, with the same label if the model knows that label.
    With `exact`, the parse has no other phrase.
    """
    cleaned = [strip_empty_elements(with_top(tree)) for tree in trees]
    corpus, names = corpus_from_trees(cleaned), Numbering()
    rows = [
        (first + start, width, names[label])
        for tree, first in zip(cleaned, corpus.offsets.tolist(), strict=False)
        for start, width, label in sorted(_brackets(tree), key=lambda bracket: bracket[0])
    ]
    starts, widths, labels = torch.tensor(rows, dtype=torch.int64, device="cpu").view(-1, 3).T
    offsets = offsets_of(starts.bincount(minlength=corpus.n_tokens))
    return BracketedCorpus(
        **vars(corpus),
        bracket_offsets=offsets,
        widths=widths,
        bracket_labels=Column(labels.int(), list(names)),
        exact=exact,
    )


def place_brackets(
    corpus: BracketedCorpus, parsed: Words, symbols: Symbols
) -> tuple[Tensor, Tensor]:
    """Offsets [sentence + 1] into rows (start, end, wanted), on the tokens that the chart parses.

    Punctuation at the edge of a bracket falls outside it, as it did in training.
    """
    lattice, device = parsed.tags, parsed.positions.device
    offsets = corpus.offsets.to(device)
    starts = rows_of(corpus.bracket_offsets).to(device)
    ends, sentence = starts + corpus.widths.to(device), rows_of(offsets)[starts]
    words = (~parsed.is_mark).nonzero().squeeze(1)
    places = (offsets[rows_of(lattice.offsets)] + parsed.positions)[words]
    first, last = torch.searchsorted(places, starts), torch.searchsorted(places, ends) - 1
    n_tags = len(symbols.tags)
    known = {name: number for number, name in enumerate(symbols.output_names[n_tags:], n_tags + 1)}
    codes = [known.get(name, ANY_LABEL) for name in corpus.bracket_labels.names]
    code = torch.tensor(codes, dtype=torch.int64, device=device)[
        corpus.bracket_labels.ids.to(device)
    ]

    # A bracket is lost if it holds no word, or if its sentence was split inside it.
    rows = ((first <= last) & (ends <= offsets[sentence + 1])).nonzero().squeeze(1)
    rows = rows[(ends - starts)[rows].argsort(stable=True)]
    keys, order = (words[first[rows]] << 16 | words[last[rows]] - words[first[rows]]).sort(
        stable=True
    )
    keys, code = torch.stack([keys, code[rows[order]]], 1).unique_consecutive(dim=0).view(-1, 2).T
    spans, span, sizes = keys.unique_consecutive(return_inverse=True, return_counts=True)
    depth = ranges(torch.zeros_like(sizes), sizes)[1]
    wanted = torch.zeros_like(spans).index_add_(
        0, span, (code << LABEL_BITS * depth) * (depth < MAX_NESTED)
    )
    owner = rows_of(lattice.offsets)[spans >> 16]
    start = (spans >> 16) - lattice.offsets[owner]
    table = torch.stack([start, start + (spans & 0xFFFF) + 1, wanted], 1)
    return offsets_of(owner.bincount(minlength=len(corpus))), table


def wanted_by_span(longest: int, offsets: Tensor, table: Tensor) -> Tensor:
    """[sentence, start, end] from the rows of `place_brackets`: what each span must have."""
    wanted = table.new_zeros(len(offsets) - 1, longest + 1, longest + 1)
    sentence, (start, end, labels) = rows_of(offsets), table.T
    wanted[sentence, start, end] = labels
    # A span crosses a bracket if one of its ends is inside the bracket and the other is beyond it.
    bracket, inner = ranges(start + 1, end - start - 1)
    pair, beyond = ranges(end[bracket] + 1, longest - end[bracket])
    wanted[sentence[bracket[pair]], inner[pair], beyond] = CROSSING
    pair, before = ranges(torch.zeros_like(inner), start[bracket])
    wanted[sentence[bracket[pair]], before, inner[pair]] = CROSSING
    return wanted
