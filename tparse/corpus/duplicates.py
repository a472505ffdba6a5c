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
    ends = np.cumsum(lengths, dtype=np.int64)
    places = np.arange(len(token_hashes)) - np.repeat(ends - lengths, lengths)
    totals = np.zeros(len(token_hashes) + 1, np.uint64)
    np.cumsum(
        _mixed(token_hashes.astype(np.uint64) | places.astype(np.uint64) << 32), out=totals[1:]
    )
    digests = np.zeros(n_texts, np.uint64)
    np.add.at(digests, sentence_text, _mixed(totals[ends] - totals[ends - lengths]))
    digests[np.bincount(sentence_text, lengths, n_texts) < _FEWEST_TOKENS] = 0
    return digests


def _mixed(numbers: NDArray[Any]) -> NDArray[Any]:
    numbers = numbers * np.uint64(0x9E3779B97F4A7C15)
    return (numbers ^ numbers >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)


def duplicate_warning(digests: NDArray[np.uint64], name_of: Callable[[int], str]) -> str | None:
    """`name_of` gives the identifier of the text with one of the digests, by its place."""
    _, firsts, kinds = np.unique(digests, return_index=True, return_inverse=True)
    originals = firsts[kinds]
    copies = np.flatnonzero((originals != np.arange(len(digests))) & (digests != 0))
    if not len(copies):
        return None
    pairs = [
        f"{name_of(c)} is the same as {name_of(int(originals[c]))}"
        for c in copies[:_PAIRS_NAMED].tolist()
    ]
    listed = "; ".join(pairs) + "; ..." * (len(copies) > _PAIRS_NAMED)
    return f"{len(copies):,} duplicate text(s), each counted again: {listed}"
