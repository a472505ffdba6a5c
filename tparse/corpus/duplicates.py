"""Finds the texts that occur twice, by digests that each shard can make of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FEWEST_TOKENS = 4  # "Thank you ." is said twice in any corpus
_PAIRS_NAMED = 3


def text_digests(
    token_hashes: NDArray[Any], lengths: NDArray[Any], sentence_text: NDArray[Any], n_texts: int
) -> NDArray[np.uint64]:
    """For each text, a number that depends on its sentences' tokens; 0 if it is too short to judge.

    It is a sum over sentences, so the digests of a text's parts add up to that of the whole.
    """
    lengths, sentence_text = lengths[lengths > 0], sentence_text[lengths > 0]
    starts = (np.cumsum(lengths) - lengths).astype(np.uint32)
    weights = np.arange(1, 2 * len(token_hashes), 2, dtype=np.uint32)  # odd, and by place
    weights -= np.repeat(2 * starts, lengths)
    weights *= token_hashes.astype(np.uint32, copy=False)
    digests = np.zeros(n_texts, np.uint64)
    np.add.at(digests, sentence_text, _mixed(np.add.reduceat(weights, starts, dtype=np.uint64)))
    digests[np.bincount(sentence_text, lengths, n_texts) < _FEWEST_TOKENS] = 0
    return digests


def _mixed(numbers: NDArray[Any]) -> NDArray[Any]:
    numbers = numbers * np.uint64(0x9E3779B97F4A7C15)
    return (numbers ^ numbers >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)


def duplicate_warning(digests: NDArray[np.uint64], name_of: Callable[[int], str]) -> str | None:
    """`name_of` gives the identifier of the text with one of the digests, by its place."""
    ordered = digests[digests != 0]
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return None
    places = (np.flatnonzero(digests == d)[:2].tolist() for d in np.unique(repeated[:_PAIRS_NAMED]))
    pairs = [f"{name_of(copy)} is the same as {name_of(first)}" for first, copy in sorted(places)]
    listed = "; ".join(pairs) + "; ..." * (len(repeated) > len(pairs))
    return f"{len(repeated):,} duplicate text(s), each counted again: {listed}"
