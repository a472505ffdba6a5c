"""Two verbs, two genres or two runs, side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tparse.errors import InputError
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Entry
from tparse.lexicon.genres import Genre
from tparse.lexicon.statistics import holm, yates_p_value

_Tables = dict[str, dict[tuple[str, str], float]]


class Contrast(NamedTuple):
    """A frame's share of the tokens on each side, active and passive together.

    The p-values are None if the frame is too rare to test. Holm's adjustment is for every frame
    that was tested in the same comparison.
    """

    lemma_a: str
    lemma_b: str
    voice: str
    frame: str
    count_a: float
    count_b: float
    share_a: float
    share_b: float
    difference: float
    p_value: float | None
    adjusted_p_value: float | None

    @property
    def is_significant(self) -> bool:
        return self.adjusted_p_value is not None and self.adjusted_p_value < 0.05


def _tables(entries: Iterable[Entry]) -> _Tables:
    tables: _Tables = defaultdict(dict)
    for entry in entries:
        tables[entry.lemma][entry.voice, entry.frame] = entry.count
    return tables


def contrasts(first: Iterable[Entry], second: Iterable[Entry]) -> list[Contrast]:
    """Compare each lemma that both sides have or, if each has just one, these two."""
    a, b = _tables(first), _tables(second)
    pairs = [(*a, *b)] if len(a) == len(b) == 1 else [(w, w) for w in a if w in b]
    rows = []
    for lemma_a, lemma_b in pairs:
        total_a, total_b = sum(a[lemma_a].values()), sum(b[lemma_b].values())
        own = []
        for key in a[lemma_a] | b[lemma_b]:
            count_a, count_b = a[lemma_a].get(key, 0.0), b[lemma_b].get(key, 0.0)
            shares = count_a / total_a, count_b / total_b
            p_value = yates_p_value(count_a, total_a, count_b, total_b)
            figures = count_a, count_b, *shares, shares[0] - shares[1]
            own.append(Contrast(lemma_a, lemma_b, *key, *figures, p_value, None))
        rows += sorted(own, key=lambda row: -abs(row.difference))
    adjusted = iter(holm([row.p_value for row in rows if row.p_value is not None]))
    return [r if r.p_value is None else r._replace(adjusted_p_value=next(adjusted)) for r in rows]


def compare(
    lexicon: Counts,
    *lemmas: str,
    genre: Genre = None,
    genres: Sequence[Genre] | None = None,
    other: Counts | None = None,
    pos: str = "verb",
    inventory: str = "surface",
) -> list[Contrast]:
    """Two lemmas; or the lemmas, by default all, in two `genres` or here and in an `other` run."""
    sides = [lemmas, lemmas]
    if genres is None and other is None:
        if len(lemmas) != 2:
            raise InputError("name two words to compare, or two genres, or another run")
        sides = [lemmas[:1], lemmas[1:]]
    first, second = (
        source.frames(*words, pos=pos, genre=chosen, inventory=inventory)
        for source, words, chosen in zip(
            (lexicon, other or lexicon), sides, genres or (genre, genre), strict=True
        )
    )
    rows = contrasts(first, second)
    return [row for row in rows if sides[0] != sides[1] or row.lemma_a == row.lemma_b]
