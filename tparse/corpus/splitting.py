"""Cuts sentences that are too long to parse whole."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from tparse.corpus.corpus import Column, Corpus
from tparse.corpus.tables import read_table
from tparse.ragged import ranges


def _strengths(side: str) -> dict[str, float]:
    rows = [row for _, row in read_table(Path(__file__).with_name("breaks.tsv"))]
    return {w: float(r["strength"]) for r in rows if r["side"] == side for w in r["words"].split()}


_AFTER, _BEFORE = _strengths("after"), _strengths("before")
_STOP = _AFTER["."]
_CLOSERS = "’ ” '' ) ] -rrb- -rsb-"
_IMBALANCE = 4.0  # the cost of a cut at the very edge, against one in the middle
_EXTRA_CUT = 2.0  # the cost of leaving a piece that has to be cut again


def split_long(corpus: Corpus, limit: int) -> tuple[Corpus, Tensor]:
    """Cut each sentence of over `limit` tokens at its best breaks, judged by the words alone.

    Gives the same tokens as a corpus of pieces, and the index of each piece's sentence.
    """
    if limit < 1:
        raise ValueError("the limit is at least one token")
    offsets, piece_sentence = corpus.offsets, torch.arange(len(corpus), device="cpu")
    if not (corpus.lengths > limit).any():
        return corpus, piece_sentence
    words = Column(corpus.forms.ids, list(map(str.lower, corpus.forms.names)))
    after, before = (
        words.by_name(defaultdict(float, side).__getitem__, np.float32)
        for side in (_AFTER, _BEFORE)
    )
    is_closer = words.by_name(set(_CLOSERS.split()).__contains__)
    forms = corpus.forms.ids

    while len(long := (offsets.diff() > limit).nonzero()[:, 0]):
        starts, sizes = offsets[long], offsets.diff()[long]
        margins = (sizes // 10).clamp(min=1)
        rows, cuts = ranges(starts + margins, sizes - 2 * margins + 1)  # a cut precedes its token
        last, second_last = forms[cuts - 1], forms[(cuts - 2).clamp(min=0)]
        closed_stop = is_closer[last] & (after[second_last] == _STOP)
        strength = torch.where(closed_stop, _STOP, after[last]) + before[forms[cuts]]
        left, size = cuts - starts[rows], sizes[rows]
        n_pieces = (left + limit - 1) // limit + (size - left + limit - 1) // limit
        score = strength - _IMBALANCE * (2 * left / size - 1).abs() - _EXTRA_CUT * n_pieces
        best = score.new_zeros(len(long)).scatter_reduce(0, rows, score, "amax", include_self=False)
        tied = score == best[rows]
        chosen = starts.scatter_reduce(0, rows[tied], cuts[tied], "amax")
        offsets = torch.cat([offsets, chosen]).sort().values
        piece_sentence = torch.cat([piece_sentence, piece_sentence[long]]).sort().values
    return corpus.regroup(offsets, piece_sentence), piece_sentence
