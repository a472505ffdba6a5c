"""Words whose frames are alike."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Key, lemma_totals
from tparse.lexicon.genres import Genre

_LEAST_SHARE = 0.01  # a rarer frame of a word is as likely the parser's error as its own
_SMALL = 50_000  # tokens of a part of speech


class Neighbour(NamedTuple):
    """`similarity` is 1 for the same shares of the same frames, and 0 for no frame in common.

    `shared` names the frames that add most to it.
    """

    lemma: str
    neighbour: str
    similarity: float
    count: float  # type: ignore[assignment]
    shared: str


def _profiles(
    counts: Mapping[Key, float], totals: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """The square roots of each word's shares."""
    tables: dict[str, dict[str, float]] = {lemma: {} for lemma in sorted(totals)}
    for (lemma, voice, frame), count in counts.items():
        if count >= _LEAST_SHARE * totals[lemma]:
            tables[lemma][frame + " (passive)" * (voice == "passive")] = count
    sums = {lemma: sum(table.values()) for lemma, table in tables.items()}
    return {
        lemma: {frame: math.sqrt(count / sums[lemma]) for frame, count in table.items()}
        for lemma, table in tables.items()
    }


def similar(
    lexicon: Counts,
    *lemmas: str,
    top: int = 10,
    min_count: float | None = None,
    pos: str = "verb",
    genre: Genre = None,
    inventory: str = "fine",
) -> list[Neighbour]:
    """Each lemma's nearest words by Bhattacharyya's coefficient, the sum of sqrt(p * q).

    Neighbours have `min_count` tokens: by default 30, or 3 in a small corpus.
    """
    counts = lexicon.lemmas(pos, genre, 30 if min_count is None else min_count)
    # The common words alone mostly show that the corpus is not small.
    is_unsettled = min_count is None and sum(counts.values()) < _SMALL
    if is_unsettled and sum(lexicon.lemmas(pos, genre).values()) < _SMALL:
        counts = lexicon.lemmas(pos, genre, 3)
    least = {lemma: _LEAST_SHARE * count for lemma, count in counts.items()}
    profiles = _profiles(lexicon.main_counts(least, pos, genre, inventory), counts)
    names = list(profiles)
    takers: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for number, lemma in enumerate(names):
        for frame, root in profiles[lemma].items():
            takers[frame].append((number, root))

    asked = lexicon.counts(lemmas, pos, genre, inventory)
    found = []
    for lemma, own in _profiles(asked, lemma_totals(asked)).items():
        scores = [0.0] * len(names)
        for frame, root in own.items():
            for number, other in takers[frame]:
                scores[number] += root * other
        best = heapq.nlargest(top + 1, range(len(names)), key=scores.__getitem__)
        for number in [n for n in best if names[n] != lemma and scores[n] > 0][:top]:
            name = names[number]
            parts = {f: root * profiles[name][f] for f, root in own.items() if f in profiles[name]}
            shared = "; ".join(heapq.nlargest(3, parts, key=parts.__getitem__))
            found.append(Neighbour(lemma, name, min(scores[number], 1.0), counts[name], shared))
    return found
