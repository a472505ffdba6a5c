"""The tagger's probabilities, smoothed from its counts."""

from __future__ import annotations

import torch
from torch import Tensor

from tparse.corpus import C5_TAGS
from tparse.estimation.table import EventTable
from tparse.ragged import ranges
from tparse.tagger.counts import EDGE, LAYOUT, N_TAGS, Counts
from tparse.tagger.lattice import WIDTH, Candidates, Transitions
from tparse.tagger.words import endings_of

_RARE = 10  # words seen at most this often show what new words are like
_BEAM = 1e-3  # a candidate's probability, against that of the word's likeliest tag
# The weight of the prior for each kind of outcome seen.
_TRIGRAM_PRIOR, _HABIT_PRIOR, _ENDING_PRIOR, _WORD_PRIOR = 4.0, 10.0, 4.0, 0.6
_HABIT_POWER = 0.7  # below 1, since two neighbours' habits say much the same thing
_TWIN_SHARE = 0.3
# One spelling serves both tags of these pairs, if it ends like this.
_TWINS = (("VVB", "VVI", ""), ("VVD", "VVN", "ed"))
_NOT_VERB = [tag[:2] != "VV" for tag in C5_TAGS] + [True]
_CLOSED = [tag[:2] not in ("VV", "NN", "NP", "AJ", "UN") for tag in C5_TAGS] + [False]


def _no_verbs(seen: Tensor, spellings: list[str]) -> Tensor:
    is_symbol = seen.new_tensor(
        [len(word) == 1 or word == word.upper() for word in spellings]
    ).bool()
    return is_symbol | ((seen * seen.new_tensor(_CLOSED)).sum(1) > 0.9 * seen.sum(1) + 1)


def _smooth(counts: Tensor, prior: Tensor, strength: float) -> Tensor:
    """Witten-Bell over the last axis: the more kinds of outcome, the more the prior weighs."""
    weight = strength * (counts > 0).sum(-1, keepdim=True).clamp(min=1)
    return (counts + weight * prior) / (counts.sum(-1, keepdim=True) + weight)


def _rows(table: EventTable, keys: Tensor, shift: int, outcome_shift: int) -> Tensor:
    """Dense counts [key, tag] of the events whose bits from `shift` up are each key."""
    starts, ends = (torch.searchsorted(table.keys, (keys + step) << shift) for step in (0, 1))
    rows, events = ranges(starts, ends - starts)
    dense = torch.zeros(len(keys), N_TAGS, device=keys.device)
    dense[rows, (table.keys[events] >> outcome_shift) & 127] = table.counts[events].float()
    return dense


class Estimates:
    """A second-order HMM in which common words also choose the tags on either side of them."""

    def __init__(self, counts: Counts, device: torch.device, strict: bool = False) -> None:
        """If `strict`, no symbol is a verb, nor is a function word that was never seen as one."""
        self._strict = strict
        self._lexicon = counts.lexicon.to(device)
        trigrams = counts.trigrams.to(device).float()
        bigrams = trigrams.sum(0)
        self._prior = (bigrams.sum(0) + 0.1) / (bigrams.sum() + 0.1 * N_TAGS)
        following, preceding = (_smooth(b, self._prior, 1) for b in (bigrams, bigrams.T))

        shift = LAYOUT.shift("tag")
        before, after = counts.before.to(device), counts.after.to(device)
        self._habits = before.marginal(LAYOUT.mask("word", "tag"))
        habit_tags = LAYOUT.unpack(self._habits.keys, "tag")
        ratios = []
        for table, side, usual in ((before, "before", preceding), (after, "after", following)):
            own = _rows(table, self._habits.keys >> shift, shift, LAYOUT.shift(side))
            ratio = (
                _smooth(own, usual[habit_tags], _HABIT_PRIOR) / usual[habit_tags]
            ) ** _HABIT_POWER
            ratios.append(torch.cat([ratio.new_ones(1, N_TAGS), ratio]))  # row 0: no habits
        self.transitions = Transitions(_smooth(trigrams, following, _TRIGRAM_PRIOR), *ratios)

        cases = counts.cases.to(device).float().view(3, 3, N_TAGS)  # [context, shape, tag]
        usual_shapes = (cases.sum(2, keepdim=True) + 1) / (cases.sum((1, 2), keepdim=True) + 3)
        self._cases = ((cases + usual_shapes) / (cases.sum(1, keepdim=True) + 1)).flatten(0, 1)
        self._endings = self._count_endings(endings_of(counts.words).to(device))

    def _count_endings(self, endings: Tensor) -> list[tuple[EventTable, EventTable]]:
        """For each length, the endings of rare words, and the tags of each by its row."""
        totals = self._lexicon.marginal(LAYOUT.mask("word"))
        total = totals.lookup(self._lexicon.keys & LAYOUT.mask("word"))
        rare = total <= _RARE
        words, tags = (LAYOUT.unpack(self._lexicon.keys[rare], name) for name in ("word", "tag"))
        shares = (self._lexicon.counts / total.clamp(min=1))[rare]
        tables = []
        for keys in endings[:, words]:
            seen = EventTable.from_events(keys)
            tables.append((seen, EventTable.from_events(seen.find(keys)[0] << 7 | tags, shares)))
        return tables

    def _guess(self, endings: Tensor) -> Tensor:
        """P(tag | ending), each length smoothed by the next shorter (Brants 2000, section 2.3)."""
        guess, own = self._prior[None], torch.zeros_like(endings[0])  # each word's row of it
        for keys, (seen, tags) in zip(endings, self._endings, strict=True):
            rows, found = seen.find(keys)
            longer, places = rows[found].unique(return_inverse=True)
            shorter = torch.empty_like(longer).scatter_(0, places, own[found])
            own[found] = len(guess) + places
            better = _smooth(_rows(tags, longer, 7, 0), guess[shorter], _ENDING_PRIOR)
            guess = torch.cat([guess, better])
        return guess[own]

    def candidates(self, words: Tensor, cases: Tensor, spellings: list[str]) -> Candidates:
        """The likeliest tags of each word in its case, after those of the edge of a sentence."""
        device = words.device
        seen = _rows(self._lexicon, words, LAYOUT.shift("word"), LAYOUT.shift("tag"))
        for *pair, ending in _TWINS:
            fits = seen.new_tensor([word.endswith(ending) for word in spellings])
            columns = [C5_TAGS.index(tag) for tag in pair]
            seen[:, columns] += _TWIN_SHARE * fits[:, None] * seen[:, columns[::-1]]
        guess = self._guess(endings_of(spellings).to(device))
        if self._strict:
            guess[_no_verbs(seen, spellings)] *= guess.new_tensor(_NOT_VERB)
        likely = _smooth(seen, guess, _WORD_PRIOR) * self._cases[cases]
        likely[:, EDGE] = 0
        edge = torch.eye(N_TAGS, device=device)[EDGE:]
        best, tags = torch.cat([edge, likely]).sort(descending=True, stable=True)
        best, tags = best[:, :WIDTH] / best[:, :1], tags[:, :WIDTH].contiguous()
        rows, found = self._habits.find(LAYOUT.pack(word=words[:, None], tag=tags[1:]))
        habits = torch.cat([torch.zeros_like(tags[:1]), torch.where(found, rows + 1, 0)])
        return Candidates(
            (best >= _BEAM).sum(1).byte(), tags.byte(), best / self._prior[tags], habits.int()
        )
