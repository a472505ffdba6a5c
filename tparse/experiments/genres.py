"""Tunes a lexicon to a genre as Carroll and Rooth do: by parsing the genre and counting."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from tqdm import tqdm

from tparse.corpus import Corpus
from tparse.estimation import EventTable
from tparse.lexicon import Lexicon
from tparse.lexicon.genres import Groups
from tparse.models.valence import ValenceModel
from tparse.training.estep import EncodedCorpus


class Tuned(NamedTuple):
    """`tokens` were parsed, in `sentences`, of the `available` tokens of the genre."""

    genre: str
    sentences: int
    unparsed: int
    tokens: int
    available: int
    lexicon: Lexicon


def _sample(sentences: Tensor, lengths: Tensor, max_words: int | None, seed: int) -> Tensor:
    """Sentences at random, up to the one that reaches `max_words`."""
    if max_words is None:
        return sentences
    generator = torch.Generator().manual_seed(seed)
    shuffled = sentences[torch.randperm(len(sentences), generator=generator, device="cpu")]
    return shuffled[lengths[shuffled].cumsum(0) - lengths[shuffled] < max_words].sort()[0]


def tune_to_genres(
    model: ValenceModel,
    corpus: Corpus,
    groups: Groups,
    *,
    max_words: int | None = None,
    seed: int = 0,
) -> Iterator[Tuned]:
    """For each group, the lexicon of the frames that the model expects in its sentences alone."""
    lengths = corpus.lengths
    for name, genres in groups.items():
        is_member = torch.tensor([name in genres for name in corpus.genres.names], device="cpu")
        members = is_member[corpus.genres.ids].nonzero().squeeze(1)
        part = corpus.select(_sample(members, lengths, max_words, seed))
        with tqdm(
            total=part.n_tokens,
            desc=name,
            unit=" tokens",
            unit_scale=True,
            disable=None,
            leave=False,
        ) as bar:
            everything = torch.arange(len(part), device="cpu")
            tally = EncodedCorpus(model, part).expect(model, everything, bar.update)
        nothing = dict.fromkeys(tally.counts, EventTable.empty(model.device))
        lexicon = model.extended_to(part).maximize(tally.counts, nothing).lexicon
        available = int(lengths[members].sum())
        yield Tuned(name, len(part), len(tally.unparsed), part.n_tokens, available, lexicon)
