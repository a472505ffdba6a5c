"""What a corpus shows about a word and a preposition: whether their PP is an argument."""

from __future__ import annotations

from itertools import chain

import torch
from torch import Tensor

from tparse.estimation import EventTable, Layout
from tparse.estimation.grouping import group_keys
from tparse.grammar.headed import PARTS_OF_SPEECH, HeadedGrammar
from tparse.models.valence.events import FRAMES, MARKERS
from tparse.models.valence.features import ANY
from tparse.models.valence.slots import PP
from tparse.models.valence.templates import ROLE_KINDS, STATISTICS
from tparse.models.valence.weights import Weights

_PAIRS = Layout(head=21, transitive=1, word=21)
_CASES = Layout(head=21, frame=12, word=21)
_STRENGTH = 8.0  # tokens' worth of the average head that is added to each head's counts
_SURE = 20.0  # the log odds of what `%arguments` lists

# With no fitted weights, a PP is an argument if its verb has that preposition more often than
# verbs in general do: their pointwise mutual information is above a threshold.
_PLAIN_SLOPE, _PLAIN_THRESHOLD = 2.0, 0.5


def verb_classes(grammar: HeadedGrammar, n_words: int, frames: list[EventTable]) -> Tensor:
    """[word + 1] places in CLASSES, from some tables of frames. A rare verb tends to the middle."""
    kinds = [(frame.pos == "verb") * (1 + frame.is_transitive) for frame in grammar.frames]
    columns = frames[0].keys.new_tensor(kinds)
    counts = frames[0].counts.new_zeros(3 * (n_words + 1))
    for table in frames:
        heads, numbers = (FRAMES.unpack(table.keys, name) for name in ("head", "frame"))
        counts.index_add_(0, 3 * heads + columns[numbers], table.counts)
    _, without, with_object = counts.view(-1, 3).T
    tenths = (10 * (with_object + 1.25) / (without + with_object + 2)).long()
    return torch.where(without + with_object > 1.5, 1 + tenths, 0).to(torch.int8)


class _Statistics:
    """Of the words of one part of speech, from the rows that are theirs in two tables."""

    def __init__(
        self, grammar: HeadedGrammar, n_words: int, frames: EventTable, pps: EventTable
    ) -> None:
        self._unknown = n_words
        # [frame, (has no object, has one, has a particle, has a clause)]
        kinds = frames.keys.new_tensor(
            [
                [
                    not f.is_transitive,
                    f.is_transitive,
                    *(n in f.name.split() for n in ("PART", "SBAR")),
                ]
                for f in grammar.frames
            ]
        ).view(-1, 4)
        self._transitive = kinds[:, 1]
        heads, numbers = (FRAMES.unpack(frames.keys, name) for name in ("head", "frame"))
        shares = kinds[numbers] * frames.counts[:, None]
        self._tokens = shares.new_zeros(n_words + 1, 4).index_add_(0, heads, shares)

        heads, numbers, _, words = (MARKERS.unpack(pps.keys, name) for name in MARKERS.widths)
        sides, counts = self._transitive[numbers], pps.counts
        keys = _PAIRS.pack(head=heads, transitive=sides, word=words)
        self._pairs = EventTable.from_events(keys, counts)
        # [word, transitive]: the PPs of each head, and those of each preposition
        self._of_heads, self._of_words = (
            counts.new_zeros(2 * n_words + 2).index_add_(0, 2 * ids + sides, counts).view(-1, 2)
            for ids in (heads, words)
        )

    def of(self, heads: Tensor, frames: Tensor, words: Tensor) -> Tensor:
        """[row, STATISTICS]: the head against the average one, so all zero for an unknown head."""
        heads, words = heads.clamp(max=self._unknown), words.clamp(max=self._unknown)
        side = self._transitive[frames][:, None]
        both = torch.arange(2, device=side.device)
        keys = _PAIRS.pack(head=heads[:, None], transitive=both, word=words[:, None])
        # Each of these is a count for the head, then the same for all heads.
        pair = self._pairs.lookup(keys), self._of_words[words]
        pps = self._of_heads[heads], self._of_heads.sum(0).expand(len(heads), 2)
        kinds = self._tokens[heads], self._tokens.sum(0).expand(len(heads), 4)

        def column(counts: tuple[Tensor, Tensor], index: Tensor | int) -> tuple[Tensor, ...]:
            places = torch.zeros_like(side) + index
            return tuple(part.gather(1, places)[:, 0] for part in counts)

        def total(counts: tuple[Tensor, Tensor]) -> tuple[Tensor, ...]:
            return tuple(part[:, :2].sum(1) for part in counts)

        def rates(part: tuple[Tensor, ...], whole: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
            usual = (part[1] + 0.1) / (whole[1] + 1)
            return (part[0] + _STRENGTH * usual) / (whole[0] + _STRENGTH), usual

        def log_ratio(own: Tensor, usual: Tensor) -> Tensor:
            return (own / usual).log().clamp(-3, 4)

        tokens = total(kinds)
        overall, in_frame = (
            rates(total(pair), tokens),
            rates(column(pair, side), column(kinds, side)),
        )
        columns = (
            log_ratio(*overall),
            log_ratio(*in_frame),
            log_ratio(*rates(total(pair), total(pps))),
            log_ratio(*rates(column(pps, side), column(kinds, side))),
            4 * (in_frame[0].sqrt() - in_frame[1].sqrt()),
            4 * (overall[0] - overall[1]),
            *(log_ratio(*rates(column(kinds, kind), tokens)) / 2 for kind in (1, 2, 3)),
            (1000 * tokens[0] / (tokens[1] + 1000)).log1p() / 2,
        )
        return torch.stack(columns, 1)


class Roles:
    """Judges PPs by a corpus's tables of frames and of markers.

    Those of nouns and adjectives are `judged` only by weights that were fitted to such roles.
    """

    def __init__(
        self,
        grammar: HeadedGrammar,
        words: list[str],
        frames: EventTable,
        markers: EventTable,
        weights: Weights | None,
    ) -> None:
        self._grammar, self._words = grammar, words
        self._weights = weights.values if weights else {}
        self._fitted = {name[0] for name in self._weights} & set(ROLE_KINDS)
        self.judged = PARTS_OF_SPEECH if ROLE_KINDS[1] in self._fitted else ("verb",)
        new = frames.keys.new_tensor
        self._parts = new([PARTS_OF_SPEECH.index(frame.pos) for frame in grammar.frames])
        self._is_passive = new([frame.voice == "passive" for frame in grammar.frames]).bool()
        kinds = [(frame.pos, frame.voice, frame.is_transitive) for frame in grammar.frames]
        self._first_alike = new(list(map(kinds.index, kinds)))  # all that matters of a frame
        named = set().union(*chain.from_iterable(grammar.sure_arguments.values()))
        self._ids = {word: number for number, word in enumerate(words) if word in named}

        heads, numbers, daughters, chosen = (
            MARKERS.unpack(markers.keys, name) for name in MARKERS.widths
        )
        is_pp = new([grammar.complements.get(pool) == PP for pool in range(len(grammar.pools))])
        is_agent = self._is_passive[numbers] & self._is_listed("passive", heads, chosen)
        is_counted = is_pp.bool()[daughters] & ~is_agent
        frames = frames.marginal(FRAMES.mask("head", "frame"))
        self._statistics = [
            _Statistics(
                grammar,
                len(words),
                frames.select(self._parts[FRAMES.unpack(frames.keys, "frame")] == part),
                markers.select(is_counted & (self._parts[numbers] == part)),
            )
            for part in range(len(PARTS_OF_SPEECH))
        ]

    def _is_listed(self, voice: str, verbs: Tensor, words: Tensor) -> Tensor:
        found, ids = torch.zeros_like(verbs, dtype=torch.bool), self._ids
        for verb, word in self._grammar.sure_arguments[voice]:
            if word in ids and (verb == ANY or verb in ids):
                found |= (words == ids[word]) & (True if verb == ANY else verbs == ids[verb])
        return found

    def statistics(self, heads: Tensor, frames: Tensor, words: Tensor) -> Tensor:
        """[row, STATISTICS]: each head against others of its part of speech."""
        found = heads.new_zeros(len(heads), len(STATISTICS), dtype=torch.float64)
        for part, statistics in enumerate(self._statistics):
            if len(rows := (self._parts[frames] == part).nonzero().squeeze(1)):
                found[rows] = statistics.of(heads[rows], frames[rows], words[rows])
        return found

    def odds(self, heads: Tensor, frames: Tensor, words: Tensor) -> Tensor:
        """What the corpus adds to the log odds that a PP is an argument."""
        cases = _CASES.pack(head=heads, frame=self._first_alike[frames], word=words)
        keys, rows = group_keys(cases)
        return self._odds(*(_CASES.unpack(keys, name) for name in _CASES.widths))[rows]

    def _odds(self, heads: Tensor, frames: Tensor, words: Tensor) -> Tensor:
        statistics, is_verb = self.statistics(heads, frames, words), self._parts[frames] == 0
        distinct, rows = group_keys(words)
        known = [self._words[w] if w < len(self._words) else "" for w in distinct.tolist()]
        slopes = statistics.new_tensor(
            [
                [
                    [self._weights.get((kind, w, "statistic", s), 0.0) for s in STATISTICS]
                    for w in [ANY, *known]
                ]
                for kind in ROLE_KINDS
            ]
        )
        kinds = (~is_verb).long()
        odds = (statistics * (slopes[kinds, 0] + slopes[kinds, 1 + rows] / 2)).sum(1)
        if ROLE_KINDS[0] not in self._fitted:
            odds = torch.where(is_verb, _PLAIN_SLOPE * (statistics[:, 0] - _PLAIN_THRESHOLD), odds)
        passive, active = (self._is_listed(voice, heads, words) for voice in ("passive", "active"))
        is_sure = is_verb & torch.where(self._is_passive[frames], passive, active)
        return odds.masked_fill(is_sure, _SURE)
