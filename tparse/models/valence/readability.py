"""How good an example each token would make.

A token's score is its probability, squared, less penalties for whatever makes a sentence hard to
read alone or its frame hard to see, after GDEX (Kilgarriff et al. 2008).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.grammar.headed import INTRANSITIVE, Frame
from tparse.models.valence.output import take
from tparse.ragged import offsets_of

_LENGTHS = (7, 18)  # tokens in a sentence that pays nothing for its length
_COMMON_WORDS = 5000  # forms
_STOPS, _QUOTES = frozenset(".!?"), frozenset([*"\"'‘’“”`«»", "``", "''"])
# The price of a token, by how its C5 tag begins. Other tag sets pay for their forms alone.
_TAG_PENALTIES = {"GAP": 1.0, "UNC": 0.6, "ITJ": 0.25, "ZZ0": 0.2, "CJ": 0.04, "NP0": 0.03}
_SPOKEN = ("S ", "S_", "spoken")  # the BNC's genres of speech, which is full of false starts
_FINITE = ("VM0", *(f"V{verb}{form}" for verb in "VBHD" for form in "BDZ"))
_MOVING = ("DTQ", "PNQ", "AVQ", "CJT")  # after these, a complement may be out of its place


@lru_cache(1 << 16)
def _form_penalty(form: str) -> float:
    if form.isalpha():
        return 0.15 * (len(form) > 1 and form.isupper())
    if form in _STOPS or form.strip("-' ’").replace("-", "").replace(" ", "").isalpha():
        return 0.0
    return 0.05 if form in (",", "n't", "n’t") or form in _QUOTES else 0.2


def _tag_penalty(tag: str) -> float:
    listed = sum(price for start, price in _TAG_PENALTIES.items() if tag.startswith(start))
    return listed + 0.1 * ("-" in tag)


class Seen(NamedTuple):
    """Tokens in their likeliest frames."""

    sentences: Tensor
    indices: Tensor  # in the sentence
    sizes: Tensor  # of what follows the token in its phrase
    frames: Tensor
    probabilities: Tensor


def _of_tags(corpus: Corpus, *starts: str) -> Tensor:
    return corpus.tags.by_name(lambda tag: tag.startswith(starts))


def _sentence_penalties(corpus: Corpus, is_stop: Tensor) -> Tensor:
    forms, tags, offsets, lengths = (
        corpus.forms.ids,
        corpus.tags.ids,
        corpus.offsets,
        corpus.lengths,
    )
    counts = forms.bincount(minlength=len(corpus.forms.names))
    is_rare = counts < counts.topk(min(_COMMON_WORDS, len(counts))).values[-1:]
    is_quote = corpus.forms.by_name(_QUOTES.__contains__)
    is_capital = corpus.forms.by_name(lambda form: form[:1].isupper())

    def total(values: Tensor) -> Tensor:
        return torch.segment_reduce(values.float(), "sum", lengths=lengths, unsafe=True)

    def edge(places: Tensor, step: int) -> Tensor:
        """The form at one end of each sentence, inside any quotation mark."""
        places = places.clamp(0, len(forms) - 1)
        return forms[(places + step * is_quote[forms[places]]).clamp(0, len(forms) - 1)]

    prices = take(corpus.forms.by_name(_form_penalty, np.float32) + 0.06 * is_rare, forms)
    prices += take(corpus.tags.by_name(_tag_penalty, np.float32), tags)
    prices[1:] += 0.4 * (forms[1:] == forms[:-1])
    is_spoken = corpus.genres.by_name(lambda genre: genre.startswith(_SPOKEN))
    return (
        total(prices)
        + 0.12 * (_LENGTHS[0] - lengths).clamp(min=0)
        + 0.03 * (lengths - _LENGTHS[1]).clamp(min=0)
        + 0.6 * ~is_capital[edge(offsets[:-1], 1)]
        + 0.6 * ~is_stop[edge(offsets[1:] - 1, -1)]
        + 0.7 * (total(take(_of_tags(corpus, *_FINITE), tags)) == 0)
        + 0.2 * (total(take(is_quote, forms)) % 2)
        + 0.35 * take(is_spoken, corpus.genres.ids)
    )


def example_scores(corpus: Corpus, frames: Sequence[Frame], seen: Seen) -> Tensor:
    """From 0 to 1. A little noise, fixed for each token, mixes the texts and breaks ties."""
    if not corpus.n_tokens:
        return seen.probabilities

    def has_frame(holds: Callable[[Frame], bool]) -> Tensor:
        truths = torch.tensor(list(map(holds, frames)), dtype=torch.bool, device="cpu")
        return take(truths, seen.frames)

    tags, sizes = corpus.tags.ids, seen.sizes
    starts = take(corpus.offsets, seen.sentences)
    places = starts + seen.indices

    def near(step: int, *kinds: str) -> Tensor:
        return take(_of_tags(corpus, *kinds), take(tags, (places + step).clamp_(0, len(tags) - 1)))

    ends = places + 1 + sizes
    is_last = ends >= take(corpus.offsets[1:], seen.sentences)
    ends.clamp_(max=len(tags) - 1)
    is_stop = corpus.forms.by_name(_STOPS.__contains__)
    is_open = ~(is_last | take(_of_tags(corpus, "PUN", "PUQ"), take(tags, ends)))
    goes_on = ~(is_last | take(is_stop, take(corpus.forms.ids, ends)))
    is_bare = has_frame(lambda frame: frame.name == INTRANSITIVE)
    is_passive = has_frame(lambda frame: frame.voice == "passive")
    may_lack_object = is_bare & ~is_passive
    moving = offsets_of(take(_of_tags(corpus, *_MOVING), tags))
    is_doubtful = corpus.tags.by_name(lambda tag: "-" in tag)

    penalties = take(_sentence_penalties(corpus, is_stop), seen.sentences)
    for price, amount in (
        (0.5, take(is_doubtful, take(tags, places))),
        (0.4, take(moving, starts) < take(moving, places)),
        (0.8, (sizes == 0) & ~is_bare),
        (0.03, (sizes - 6).clamp(min=0)),
        (0.15, is_open),
        (0.07, goes_on),
        (0.3, may_lack_object & goes_on),
        (0.25, may_lack_object & near(-1, "TO0", "CJC")),
        (0.25, may_lack_object & (sizes > 0)),
        (0.4, is_passive & ~(near(-1, "VB") | near(-2, "VB"))),
        (0.1, has_frame(lambda frame: frame.name.endswith("NP PP")) & ~near(1, "PNP", "PNX")),
    ):
        penalties.add_(amount, alpha=price)
    penalties += (places * 2654435761 & (1 << 32) - 1) * (0.03 / (1 << 32))
    return seen.probabilities.round(decimals=2) ** 2 * penalties.neg_().exp_()
