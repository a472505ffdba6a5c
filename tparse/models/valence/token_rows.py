"""What an E-step notes of each token: its likely frames, and the spans of the likeliest."""

from __future__ import annotations

import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.grammar.headed import PARTS_OF_SPEECH, HeadedGrammar
from tparse.models.valence.output import best_of_groups
from tparse.models.valence.phrases import phrases_of
from tparse.models.valence.slots import SLOT_BITS
from tparse.models.valence.spans import FIELDS, PLACES, read_spans
from tparse.models.valence.uses import Uses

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
    sentences, tokens, frames = uses.sentences[rows], uses.tokens[rows], uses.frames[rows]

    parts = frames.new_tensor([PARTS_OF_SPEECH.index(frame.pos) for frame in grammar.frames])
    words = (sentences * width + tokens) * len(PARTS_OF_SPEECH) + parts[frames]
    n_words = distribution.forest.n_sentences * width * len(PARTS_OF_SPEECH)
    is_listed = torch.zeros_like(rows, dtype=torch.bool)
    is_sure = sum_by(words, posteriors, n_words) > 0.5 + 1e-9
    is_listed[best_of_groups(words, posteriors, n_words)[is_sure]] = True

    kept = (is_listed | (posteriors >= _LIKELY)).nonzero().squeeze(1)
    rows, tokens, is_listed = rows[kept], tokens[kept], is_listed[kept]
    listed = is_listed.nonzero().squeeze(1)
    spans = rows.new_zeros(len(rows), PLACES, FIELDS, dtype=torch.int16)
    spans[listed] = read_spans(distribution, phrases_of(grammar, rows.device), uses, rows[listed])
    return {
        "sentence": sentences[kept],
        "index": tokens.int(),
        "word": uses.words[rows].int(),
        "frame": frames[kept] << SLOT_BITS | uses.slots[rows],
        "posterior": posteriors[kept].float(),
        "end": ((uses.ends[rows] - tokens) * is_listed).short(),
        "spans": spans,
    }
