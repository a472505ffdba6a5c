"""Two verbs, two genres or two runs, side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tparse.errors import InputError
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Key
from tparse.lexicon.genres import Genre
from tparse.lexicon.statistics import holm, yates_p_value

if TYPE_CHECKING:
    from tparse.lexicon.by_text import ByText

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


def _tables(counts: Mapping[Key, float]) -> _Tables:
    tables: _Tables = defaultdict(dict)
    for lemma, voice, frame in sorted(counts, key=lambda key: (*key[:2], -counts[key])):
        tables[lemma][voice, frame] = counts[lemma, voice, frame]
    return tables


def contrasts(first: Mapping[Key, float], second: Mapping[Key, float]) -> list[Contrast]:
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
    return rows


def adjusted(rows: Sequence[Contrast]) -> list[Contrast]:
    """With Holm's p-values for these tests together."""
    p_values = iter(holm([row.p_value for row in rows if row.p_value is not None]))
    return [r if r.p_value is None else r._replace(adjusted_p_value=next(p_values)) for r in rows]


def allowing_for_texts(rows: Sequence[Contrast], first: ByText, second: ByText) -> list[Contrast]:
    """With p-values that allow for texts, and are never below those of independent tokens."""
    a, b = (
        table.regrouped(lambda key: {key: 1.0, key[0]: 1.0}).spreads(
            [((row[side], row.voice, row.frame), row[side]) for row in rows]
        )
        for side, table in enumerate((first, second))
    )
    return [
        row if row.p_value is None else row._replace(p_value=max(row.p_value, one.p_value(other)))
        for row, one, other in zip(rows, a, b, strict=True)
    ]


def compare(
    lexicon: Counts,
    *lemmas: str,
    genre: Genre = None,
    genres: Sequence[Genre] | None = None,
    other: Counts | None = None,
    pos: str = "verb",
    inventory: str = "surface",
    clustered: bool = False,
) -> list[Contrast]:
    """Two lemmas; or the lemmas, by default all, in two `genres` or here and in an `other` lexicon.

    The tests allow for texts if `clustered`.
    """
    sides = [lemmas, lemmas]
    if genres is None and other is None:
        if len(lemmas) != 2:
            raise InputError("name two words to compare, or two genres, another run or a column")
        sides = [lemmas[:1], lemmas[1:]]
    queries = list(zip((lexicon, other or lexicon), sides, genres or (genre, genre), strict=True))
    if clustered:
        a, b = (source.by_text(words, pos, own, inventory) for source, words, own in queries)
        rows = allowing_for_texts(contrasts(a.totals(), b.totals()), a, b)
    else:
        rows = contrasts(
            *(source.counts(words, pos, own, inventory) for source, words, own in queries)
        )
    return adjusted([row for row in rows if sides[0] != sides[1] or row.lemma_a == row.lemma_b])
