"""The rows of a lexicon, and how frames are written."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import NamedTuple

INVENTORIES = ("surface", "arguments", "fine")
PARTS_OF_SPEECH = ("verb", "noun", "adjective")

Key = tuple[str, str, str]  # a lemma, a voice and a frame

A_TOKEN = 0.5  # a smaller expected count is the parser's doubt about tokens of some other kind
Z = 1.959964  # the normal quantile of a 95% interval
_COMPLEMENT = re.compile(r"([^\s\[]+)\s*(?:\[([^\]]*)\])?")


def wilson(count: float, total: float) -> tuple[float, float]:
    """Wilson's 95% interval for a share."""
    middle = count + Z**2 / 2
    radius = Z * math.sqrt(count * max(1 - count / total, 0) + Z**2 / 4)
    low, high = ((middle + sign * radius) / (total + Z**2) for sign in (-1, 1))
    return max(low, 0.0), min(high, 1.0)


class Entry(NamedTuple):
    """`count` is an expected count, and `probability` its share of the lemma's in this voice."""

    lemma: str
    pos: str
    voice: str
    frame: str
    probability: float
    count: float  # type: ignore[assignment]

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the probability: the sampling error, not the parser's."""
        return wilson(self.count, self.count / self.probability)


class Marker(NamedTuple):
    """A preposition or particle within a frame. `complement` is PP or PART."""

    lemma: str
    pos: str
    voice: str
    frame: str
    complement: str
    word: str
    count: float  # type: ignore[assignment]


class Collocation(NamedTuple):
    """`probability` is the model's, of the word given the lemma and the relation.

    `logdice` is Rychlý's (2008) association score: 14 if the two occur only together, and one
    less for each halving.
    """

    lemma: str
    relation: str
    word: str
    probability: float
    count: float  # type: ignore[assignment]
    logdice: float


def lemma_totals(counts: Mapping[Key, float]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for (lemma, _, _), count in counts.items():
        totals[lemma] = totals.get(lemma, 0.0) + count
    return totals


def complements_of(frame: str) -> list[tuple[str, str]]:
    """Each complement with the word that it names, if any: `NP PP[to]` has (NP, ""), (PP, to)."""
    return _COMPLEMENT.findall(frame)


def frame_name(written: str) -> str:
    """A frame as it is compared: in capitals but for its named words, with adjacent PPs as one."""
    parts = [
        kind.upper() + (f"[{word.strip().lower()}]" if word else "")
        for kind, word in complements_of(unicodedata.normalize("NFKC", written))
    ]
    return " ".join(p for i, p in enumerate(parts) if not (i and p == parts[i - 1] == "PP"))


@cache
def without_words(frame: str) -> str:
    """A fine frame in the notation of the other inventories."""
    return frame_name(" ".join(kind for kind, _ in complements_of(frame)))


def frame_matches(frame: str, wanted: str) -> bool:
    """Whether it is the frame asked for, in which a bare `PP` stands for any `PP[word]`."""
    own, asked = (complements_of(frame_name(name)) for name in (frame, wanted))
    return len(own) == len(asked) and all(
        kind == other and named in ("", word)
        for (kind, word), (other, named) in zip(own, asked, strict=True)
    )


@cache
def markers_of(frame: str) -> list[str]:
    """The particles and prepositions that a fine frame names."""
    named = (word for kind, word in complements_of(frame) if word and kind in ("PP", "PART"))
    return [word for word in named if word != "other"]


@cache
def marker_runs(frame: str) -> set[str]:
    """What a fine frame adds to its verb to make entries: `up`, `with` and `up with`, say."""
    own = markers_of(frame)
    return {" ".join(own[start:end]) for start, end in combinations(range(len(own) + 1), 2)}
