"""Fits the reviser's weights to a tagged corpus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import torch
from torch import Tensor

from tparse.corpus import Corpus, to_c5
from tparse.tagger.context import NONE, TAGS, TEMPLATES, Features
from tparse.tagger.counts import EDGE, N_TAGS
from tparse.tagger.hanta import english
from tparse.tagger.lattice import WIDTH
from tparse.tagger.passes import Passes
from tparse.tagger.reviser import (
    OPINIONS,
    PAIR,
    SLOPE,
    SLOPES,
    FirstPass,
    Weight,
    emissions_of,
    second_moves,
)
from tparse.tagger.words import word_of

_BATCH_TOKENS = 4000
_N_WORDS = 300
_RATE, _SLOPE_RATE = 0.2, 0.03
_PENALTY = 0.5  # on each weight's size, against the log likelihood of the whole corpus


class _Batch:
    """Sentences with the candidates that agree with their gold tags."""

    def __init__(self, first: FirstPass, gold: Tensor, features: Features) -> None:
        self.lattice = offsets, types, options, _ = first.lattice
        sizes, tags = options.sizes[types], options.tags[types].long()
        self.tokens = (sizes > 1).nonzero()[:, 0]
        self.tags, self.opinions = tags[self.tokens], torch.stack(first.opinions())[:, self.tokens]
        self.used = torch.arange(WIDTH) < sizes[self.tokens, None]
        right = gold[self.tokens].gather(1, self.tags) & self.used
        self.wrong = ~right & right.any(1, keepdim=True)
        found = features.of(first.context, self.tokens)[self.used.nonzero()[:, 0]]
        self.cells = (found * N_TAGS + self.tags[self.used, None]).int()  # [candidate, template]
        before = tags.roll(1, 0).index_fill_(0, offsets[:-1], EDGE)
        self.pair_cells = (before[:, :, None] * N_TAGS + tags[:, None]).flatten().short()

    def gradients(self, table: Tensor, pairs: Tensor, slopes: Tensor) -> list[Tensor]:
        """Of the log likelihood: each weight's expected count on right paths, less that on all.

        The step past the end of a sentence has no weight of its own.
        """
        scores = (self.opinions * (torch.tensor(SLOPES)[:, None] + slopes)[:, self.tags]).sum(0)
        cells = self.cells.flatten()
        scores[self.used] += table.index_select(0, cells).view(self.cells.shape).sum(1)
        lattice = self.lattice._replace(model=second_moves(self.lattice.model, pairs))
        ones = torch.ones(len(lattice.types), WIDTH)
        right, every = (
            lattice.pair_posteriors(ones.index_copy(0, self.tokens, emissions_of(allowed)))
            for allowed in (scores.masked_fill(self.wrong, -torch.inf), scores)
        )
        excess = right - every
        alone = excess.sum(1)[self.tokens]
        each = alone[self.used].repeat_interleave(self.cells.shape[1])
        return [
            torch.bincount(cells, each, len(table)),
            torch.bincount(self.pair_cells, excess.flatten(), N_TAGS**2).view_as(pairs),
            torch.zeros_like(slopes).index_add_(
                1, self.tags.flatten(), (self.opinions * alone).flatten(1)
            ),
        ]


def _batches(corpus: Corpus, features: Features) -> Iterator[_Batch]:
    choices = [name.split("-") for name in corpus.tags.names]
    gold = torch.tensor([[tag in choice for tag in TAGS] for choice in choices])
    passes = Passes(english().counts, torch.device("cpu"))
    passes.list_words(features.words)
    for place, tokens in passes.words.batches(corpus, _BATCH_TOKENS):
        yield _Batch(passes.first(passes.lattice(tokens)), gold[corpus.tags.ids[place]], features)


def fit(corpus: Corpus, n_weights: int = 5000, epochs: int = 4) -> list[Weight]:
    """Adagrad with an L1 penalty; then again with only the `n_weights` features that do most.

    Where the corpus gives a choice of tags, any of them is right.
    """
    generator = torch.Generator().manual_seed(0)
    corpus = to_c5(corpus).select(torch.randperm(len(corpus), generator=generator))
    seen = Counter(map(word_of, corpus.forms.strings()))
    common = (word for word, _ in seen.most_common() if word in english().words)
    words = [NONE, *[word for word in common if " " not in word][:_N_WORDS]]
    features = Features(TEMPLATES, words)
    batches = list(_batches(corpus, features))
    # Only the pairs of feature and tag that occur have a weight.
    occurs = torch.zeros(len(features) * N_TAGS, dtype=torch.bool)
    for batch in batches:
        occurs[batch.cells] = True
    cells, renumbered = occurs.nonzero()[:, 0], occurs.cumsum(0).int() - 1
    for batch in batches:
        batch.cells = renumbered[batch.cells]
    names = [features.name(cell) for cell in (cells // N_TAGS).unique().tolist()]
    cell_name = (cells // N_TAGS).unique(return_inverse=True)[1]
    allowed = torch.tensor([name is not None for name in names])[cell_name]

    weights = [torch.zeros(shape) for shape in (len(cells), (N_TAGS, N_TAGS), (2, N_TAGS))]
    squares = [torch.ones_like(part) for part in weights]
    table, pairs, slopes = weights
    for epoch in range(2 * epochs):
        if epoch == epochs:
            worth = table.abs() * squares[0].sqrt()
            allowed &= worth > worth.sort(descending=True).values[: n_weights + 1][-1]
            table *= allowed
        for index in torch.randperm(len(batches), generator=generator).tolist():
            gradients = batches[index].gradients(*weights)
            gradients[0] *= allowed
            rates = (_RATE, _RATE / 2, _SLOPE_RATE)
            for part, square, gradient, rate in zip(
                weights, squares, gradients, rates, strict=True
            ):
                step = rate * square.addcmul_(gradient, gradient).rsqrt()
                part.addcmul_(step, gradient)
                shrink = step.mul_(_PENALTY / len(batches))
                part -= part.clamp(-shrink, shrink)

    rows: list[Weight] = []
    for cell in table.nonzero()[:, 0].tolist():
        if name := names[int(cell_name[cell])]:
            rows.append((*name, TAGS[int(cells[cell]) % N_TAGS], float(table[cell])))
    for template, values, part, least in (PAIR, TAGS, pairs, 0.1), (SLOPE, OPINIONS, slopes, 0.01):
        for row, tag in (part.abs() >= least).nonzero().tolist():
            rows.append((template, values[row], TAGS[tag], float(part[row, tag])))
    return [(*row[:3], round(row[3], 2)) for row in rows if round(row[3], 2)]
