"""What an E-step notes of each token: its likely frames, and the spans of the likeliest."""

from __future__ import annotations

import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.grammar.headed import PARTS_OF_SPEECH, HeadedGrammar
from tparse.models.valence.output import best_of_groups, take
from tparse.models.valence.phrases import phrases_of
from tparse.models.valence.slots import SLOT_BITS
from tparse.models.valence.spans import FIELDS, PLACES, read_spans
from tparse.models.valence.uses import USES, Uses

_LIKELY = 0.03  # the posterior from which a frame has a row


def token_rows(grammar: HeadedGrammar, distribution: Distribution, uses: Uses) -> dict[str, Tensor]:
    """A row for each likely frame of each token, as the likeliest use of that frame fills it.

    A token that more likely than not has a frame of some part of speech is *listed*, by the row of
    the likeliest. Only that row has `spans` (see `spans.py`) and an `end`, counted from the token.
    """
    width = int(uses.tokens.max()) + 1 if len(uses.tokens) else 1
    keys, groups = group_keys(uses.keys(width))
    posteriors = sum_by(groups, uses.posteriors, len(keys))
    rows = best_of_groups(groups, uses.posteriors, len(keys))

    # A token has a place for each part of speech.
    parts = keys.new_tensor([PARTS_OF_SPEECH.index(frame.pos) for frame in grammar.frames])
    places = take(parts, USES.unpack(keys, "frame"))
    places.add_(USES.unpack(keys, "token"), alpha=len(PARTS_OF_SPEECH))
    n_places = distribution.forest.n_sentences * width * len(PARTS_OF_SPEECH)
    is_sure = sum_by(places, posteriors, n_places) > 0.5 + 1e-9
    best = best_of_groups(places, posteriors, n_places)[is_sure]

    is_other = (posteriors >= _LIKELY).index_fill_(0, best, False)
    kept = torch.cat([best, is_other.nonzero().squeeze(1)])
    rows, n_others = take(rows, kept), len(kept) - len(best)
    sentences, tokens, ends, words, frames, slots = (take(column, rows) for column in uses[:6])
    ends = (ends - tokens).short()
    ends[len(best) :] = 0
    spans = read_spans(distribution, phrases_of(grammar, keys.device), uses, rows[: len(best)])
    return {
        "sentence": sentences,
        "index": tokens.int(),
        "word": words.int(),
        "frame": frames << SLOT_BITS | slots,
        "posterior": take(posteriors, kept).float(),
        "end": ends,
        "spans": torch.cat([spans, spans.new_zeros(n_others, PLACES, FIELDS)]),
    }
