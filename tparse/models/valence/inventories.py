"""The three ways of naming a frame: as it stands, less its adjuncts, and in detail."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from tparse.errors import InputError
from tparse.estimation import EventTable, Layout, sum_by
from tparse.estimation.grouping import group_keys
from tparse.grammar.headed import INTRANSITIVE, Frame, HeadedGrammar
from tparse.models.valence.events import FRAMES, MARKERS, MAX_WORDS
from tparse.models.valence.roles import Roles
from tparse.models.valence.slots import (
    ADJUNCT,
    EMPTY,
    EVEN_LEVEL,
    FILLED,
    LEVEL_STEP,
    N_MARKERS,
    PP,
    SLOTS,
    UNNAMED,
    first_word_marker,
    named_complements,
)
from tparse.ragged import ranges

INVENTORIES = ("surface", "arguments", "fine")
_NAMES = Layout(frame=12, first=8, second=8)
_COUNTS = Layout(head=21, name=30, genre=12)
_DOUBT = 0.05  # a PP with less doubt than this counts wholly as an argument, or as an adjunct


class FrameCounts(NamedTuple):
    """Expected counts, a row for each head, frame and genre. `numbers` index `frames`."""

    frames: list[Frame]
    heads: Tensor
    numbers: Tensor
    genres: Tensor
    counts: Tensor


class Readings(NamedTuple):
    """The names that uses may have in an inventory. Each use's `shares` sum to one."""

    frames: list[Frame]
    uses: Tensor
    numbers: Tensor
    shares: Tensor


def check_inventory(name: str) -> None:
    if name not in INVENTORIES:
        raise InputError(f"unknown inventory {name!r}: choose {', '.join(INVENTORIES)}")


class Inventories:
    """Names the uses of frames, in the light of a corpus. `markers` are numbers of `words`."""

    def __init__(
        self, grammar: HeadedGrammar, words: list[str], markers: list[int], roles: Roles
    ) -> None:
        self.grammar, self.roles = grammar, roles
        self._labels = ["", "", "other", *grammar.clause_kinds, *(words[w] for w in markers)]
        self._marker_words = [MAX_WORDS - 1] * first_word_marker(grammar) + markers
        self._named = named_complements(grammar)
        self._names: dict[tuple[int, bool], Frame] = {}
        # The complement in each slot. A slot beyond the frame's last goes on with its run of PPs.
        self._slots = [[p for p in f.name.split() if p in self._named] for f in grammar.frames]
        self._may_go = [
            [frame.pos in roles.judged and name == PP for name in [*names, PP, PP][:2]]
            for frame, names in zip(grammar.frames, self._slots, strict=True)
        ]

    def _name(self, number: int, markers: list[int], fine: bool) -> Frame:
        frame, parts = self.grammar.frames[number], []
        last = len(self._slots[number])
        for part in frame.name.split():
            if part not in self._named or not markers or markers[0] == EMPTY:
                parts.append(part)
                continue
            last -= 1
            own, markers = (markers[:1], markers[1:]) if last else (markers, [])
            kept = [f"{part}[{self._labels[m]}]" for m in own if m > ADJUNCT]
            parts += kept if fine else [part] * bool(kept)
        return frame._replace(name=" ".join(parts) or INTRANSITIVE)

    def _named_by(self, code: int, fine: bool) -> Frame:
        """A code is in the layout _NAMES. One shard's are mostly the next one's."""
        if (code, fine) not in self._names:
            number, *markers = ((code & _NAMES.mask(n)) >> _NAMES.shift(n) for n in _NAMES.widths)
            self._names[code, fine] = self._name(number, markers, fine)
        return self._names[code, fine]

    def read(
        self,
        inventory: str,
        heads: Tensor,
        frames: Tensor,
        slots: Tensor,
        odds: Tensor | None = None,
        decide: bool = False,
    ) -> Readings:
        """`odds` [use, slot] are more exact than the slots' levels. `decide` keeps one reading."""
        check_inventory(inventory)
        if inventory == "surface":
            rows = torch.arange(len(frames), device=frames.device)
            return Readings(self.grammar.frames, rows, frames, torch.ones_like(rows).double())
        markers, levels = (
            torch.stack([SLOTS.unpack(slots, name + end) for name in ("first", "second")], 1)
            for end in ("", "_level")
        )
        odds = LEVEL_STEP * (levels - EVEN_LEVEL).double() if odds is None else odds
        may_go = frames.new_tensor(self._may_go, dtype=torch.bool).view(-1, 2)[frames]
        rows, sides = (may_go & (markers != EMPTY)).nonzero(as_tuple=True)
        words = frames.new_tensor(self._marker_words)[markers[rows, sides]]
        doubts = (odds[rows, sides] + self.roles.odds(heads[rows], frames[rows], words)).sigmoid()
        is_clear = (doubts - 0.5).abs() >= (0 if decide else 0.5 - _DOUBT)
        stays = torch.ones_like(odds)
        stays[rows, sides] = torch.where(is_clear, doubts.round(), doubts)

        either = torch.stack([1 - stays, stays], 2)  # [use, slot, whether it stays]
        shares = either[:, 0, :, None] * either[:, 1, None, :]
        rows, *kept = shares.nonzero(as_tuple=True)
        markers = markers[rows] if inventory == "fine" else markers[rows].clamp(max=UNNAMED)
        first, second = markers.masked_fill(torch.stack(kept, 1) == 0, ADJUNCT).T
        codes = _NAMES.pack(frame=frames[rows], first=first, second=second)
        codes, places = group_keys(codes)
        named = [self._named_by(code, inventory == "fine") for code in codes.tolist()]
        numbers = {frame: number for number, frame in enumerate(sorted(set(named)))}
        found = codes.new_tensor([numbers[frame] for frame in named])[places]
        return Readings(list(numbers), rows, found, shares[rows, kept[0], kept[1]])

    def count(self, inventory: str, uses: FilledCounts) -> FrameCounts:
        names, rows, numbers, shares = self.read(inventory, uses.heads, uses.frames, uses.slots)
        keys = _COUNTS.pack(head=uses.heads[rows], name=numbers, genre=uses.genres[rows])
        table = EventTable.from_events(keys, uses.counts[rows] * shares)
        heads, numbers, genres = (_COUNTS.unpack(table.keys, name) for name in _COUNTS.widths)
        return FrameCounts(names, heads, numbers, genres, table.counts)

    def guess_slots(self, frames: EventTable, markers: EventTable) -> FilledCounts:
        """For a run that kept no slots: share each frame out among its markers, slot by slot."""
        grammar, uses = self.grammar, FilledCounts.of(frames)
        numbers = {word: number for number, word in enumerate(self._marker_words)}
        heads, own_frames, daughters, words = (
            MARKERS.unpack(markers.keys, n) for n in MARKERS.widths
        )
        distinct, places = words.unique(return_inverse=True)
        named = words.new_tensor([numbers.get(word, UNNAMED) for word in distinct.tolist()])[places]
        kinds = sorted(self._named)
        pools = [grammar.complements.get(pool) for pool in range(len(grammar.pools))]
        marker_kinds = words.new_tensor([kinds.index(p) if p in kinds else -2 for p in pools])
        for slot, field in enumerate(("first", "second")):
            wanted = [kinds.index(names[slot]) if names[slot:] else -1 for names in self._slots]
            slot_kinds = words.new_tensor(wanted)
            fits = marker_kinds[daughters] == slot_kinds[own_frames]
            owners = FRAMES.pack(head=uses.heads, frame=uses.frames)
            seen = FRAMES.pack(head=heads[fits], frame=own_frames[fits])
            lacking = owners[~torch.isin(owners, seen)].unique()
            blank = torch.where(slot_kinds[FRAMES.unpack(lacking, "frame")] < 0, EMPTY, UNNAMED)
            table = EventTable.from_events(
                torch.cat([seen | named[fits], lacking | blank]),
                torch.cat([markers.counts[fits], torch.ones_like(blank).double()]),
            )
            first, end = (torch.searchsorted(table.keys, owners + n) for n in (0, N_MARKERS))
            rows, chosen = ranges(first, end - first)
            shares = table.counts[chosen] / sum_by(rows, table.counts[chosen], len(owners))[rows]
            code: dict[str, Tensor | int] = {
                field: table.keys[chosen] % N_MARKERS,
                f"{field}_level": EVEN_LEVEL,
            }
            uses = FilledCounts(*(column[rows] for column in uses))
            uses = uses._replace(slots=uses.slots | SLOTS.pack(**code), counts=uses.counts * shares)
        return uses


class FilledCounts(NamedTuple):
    """Expected counts of uses, by what fills their slots."""

    heads: Tensor
    genres: Tensor
    frames: Tensor
    slots: Tensor
    counts: Tensor

    @classmethod
    def of(cls, frames: EventTable, filled: EventTable | None = None) -> FilledCounts:
        """From the tables "frames" and "slots". The second has only the frames that have slots."""
        plain = [FRAMES.unpack(frames.keys, name) for name in ("head", "genre", "frame")]
        columns = [*plain, torch.zeros_like(frames.keys), frames.counts]
        if filled is None:
            return cls(*columns)
        more = [*(FILLED.unpack(filled.keys, name) for name in FILLED.widths), filled.counts]
        kept = ~torch.isin(plain[2], more[2].unique())
        return cls(*(torch.cat([a[kept], b]) for a, b in zip(columns, more, strict=True)))
