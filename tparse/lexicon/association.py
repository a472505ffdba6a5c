"""Which verbs take a frame: Stefanowitsch and Gries's (2003) collexeme analysis."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

from tparse.errors import InputError
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Entry, frame_matches
from tparse.lexicon.genres import Genre
from tparse.lexicon.statistics import log_likelihood_ratio

_NAMES_LISTED = 60


class Collexeme(NamedTuple):
    """`count` of the lemma's `total` tokens have the frame, where chance would give `expected`.

    `association` is the log likelihood ratio G², negative if the count is below that.
    """

    lemma: str
    count: float  # type: ignore[assignment]
    total: float
    share: float
    expected: float
    association: float


def frames_asked_for(
    lexicon: Counts, frame: str | None, pos: str, voice: str | None, inventory: str
) -> set[str]:
    """The names of the frames that match, of which there must be some."""
    names = {name for own, name in lexicon.frame_names(pos, inventory) if voice in (None, own)}
    if chosen := {name for name in names if frame is None or frame_matches(name, frame)}:
        return chosen
    kind = " ".join(filter(None, [voice, pos]))
    known = f"the grammar has {', '.join(sorted(names)) or 'none'}"
    if len(names) > _NAMES_LISTED:
        known = f"`tparse frames --inventory {inventory}` lists them"
    raise InputError(f"there is no {kind} frame {frame or 'at all'!r}; {known}")


def collexemes(entries: Iterable[Entry], frames: Container[str]) -> list[Collexeme]:
    """The lemmas that have any of the frames, the most attracted first."""
    totals: dict[str, float] = defaultdict(float)
    counts: dict[str, float] = defaultdict(float)
    for entry in entries:
        totals[entry.lemma] += entry.count
        if entry.frame in frames:
            counts[entry.lemma] += entry.count
    in_frame, in_all = sum(counts.values()), sum(totals.values())
    rows = []
    for lemma, count in counts.items():
        total = totals[lemma]
        score = log_likelihood_ratio(count, total, in_frame - count, in_all - total)
        rows.append(Collexeme(lemma, count, total, count / total, total * in_frame / in_all, score))
    return sorted(rows, key=lambda row: (-row.association, row.lemma))


def verbs_taking(
    lexicon: Counts,
    frame: str,
    *,
    pos: str = "verb",
    voice: str = "active",
    genre: Genre = None,
    inventory: str | None = None,
) -> list[Collexeme]:
    """The words that take a frame, the most attracted to it first.

    The inventory is by default `fine` if the frame names a word, and otherwise `surface`.
    """
    inventory = inventory or ("fine" if "[" in frame else "surface")
    voice = voice if pos == "verb" else ""
    names = frames_asked_for(lexicon, frame, pos, voice, inventory)
    entries = lexicon.frames(pos=pos, genre=genre, inventory=inventory)
    return collexemes((entry for entry in entries if entry.voice == voice), names)
