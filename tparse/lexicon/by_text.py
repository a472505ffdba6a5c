"""Counts in each text, and how much a share varies between texts.

Tokens of one text are not independent, so a share of n tokens is as certain as one of fewer
independent tokens: its *effective* number (Korn and Graubard 1998). That comes from the jackknife
over texts, which stays cautious when a few texts hold most of the tokens.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtr, stdtrit

from tparse.lexicon.entries import A_TOKEN, Z, wilson

if TYPE_CHECKING:
    from tparse.lexicon.token_table import PartCounts


class Spread(NamedTuple):
    """A share's `count` and `total`, and the texts that have some of each."""

    count: float  # type: ignore[assignment]
    total: float
    texts: int
    total_texts: int
    effective: float  # the independent tokens that would give the same variance
    freedom: float  # the degrees of freedom of that variance
    for_low: float  # fewer still, for the doubt about it: the tokens that each end rests on
    for_high: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.interval_of(self.count / self.total)

    def interval_of(self, share: float) -> tuple[float, float]:
        """Wilson's 95% interval for a share that varies between texts as this one does."""
        low, high = self.for_low, self.for_high
        return wilson(share * low, low)[0], wilson(share * high, high)[1]

    def p_value(self, other: Spread) -> float:
        """Welch's test of two shares, each of its effective number of tokens."""
        a, b = self.count / self.total, other.count / other.total
        u, v = 1 / self.effective, 1 / other.effective
        pooled = (a * v + b * u) / (u + v)
        if not 0 < pooled < 1:
            return 1.0
        doubt = u**2 / self.freedom + v**2 / other.freedom
        freedom = (u + v) ** 2 / doubt if doubt else np.inf
        return float(2 * stdtr(freedom, -abs(a - b) / np.sqrt(pooled * (1 - pooled) * (u + v))))


def _effective_sizes(
    share: np.ndarray, total: np.ndarray, least: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The last four fields of `Spread`. Each size is from `least` up to `total`."""
    binomial, freedom = share * (1 - share), np.maximum(least - 1, 1.0)
    most = np.maximum(total / least, 1.0)  # of the variance, over that of independent tokens
    effect = np.maximum(variance * total / np.maximum(binomial, 1e-12), 1.0)
    effect = np.where(least < 1.01, most, effect)  # a single text shows nothing of it
    # A rare frame may be common in a few texts, which a sample easily misses. So the effect is
    # drawn towards that of very unlike texts, by up to one text's worth, on the side away from 0.
    seen, unseen = 4 * binomial * freedom, (1 - 2 * share) ** 4
    guarded = (seen * effect + unseen * (1 + most) / 2) / (seen + unseen)
    guarded = np.maximum(guarded, effect)
    doubt = (stdtrit(freedom, 0.975) / Z) ** 2
    near, far = (total / np.minimum(own * doubt, most) for own in (effect, guarded))
    ends = np.where(share > 0.5, (far, near), (near, far))
    return total / np.minimum(guarded, most), freedom, *ends


class ByText:
    """`counts` is [key, text]. `is_one_text` says that only one text was looked in."""

    def __init__(self, keys: list[Any], counts: Any, is_one_text: bool = False) -> None:
        self.keys, self.counts, self.is_one_text = keys, counts, is_one_text

    @classmethod
    def of_parts(cls, table: PartCounts, n_parts: int) -> ByText:
        """From the token table's counts, with a column for each part."""
        n_frames = max(len(table.frames), 1)
        codes, rows = np.unique(
            table.lemma.astype(np.int64) * n_frames + table.frame, return_inverse=True
        )
        pairs = (divmod(code, n_frames) for code in codes.tolist())
        keys = [(table.lemmas[lemma], *table.frames[frame]) for lemma, frame in pairs]
        counts = sparse.csc_array((table.count, (rows, table.part)), (len(keys), n_parts))
        counts.eliminate_zeros()
        return cls(keys, counts)

    @classmethod
    def of_cells(cls, cells: Mapping[tuple[Any, int], float]) -> ByText:
        """From the count of each key and text."""
        numbers: dict[Hashable, int] = {}
        rows = [numbers.setdefault(key, len(numbers)) for key, _ in cells]
        texts, columns = np.unique([text for _, text in cells], return_inverse=True)
        counts = sparse.csr_array((list(cells.values()), (rows, columns)), dtype=float)
        return cls(list(numbers), counts, len(texts) == 1)

    def in_texts(self, parts: Sequence[int] | None, text_numbers: Sequence[int]) -> ByText:
        """Some of the parts, or all, added up by text."""
        numbers = text_numbers if parts is None else [text_numbers[part] for part in parts]
        texts, text_of = np.unique(np.array(numbers, dtype=np.int64), return_inverse=True)
        starts = self.counts.indptr
        if parts is not None and all(starts[part] == starts[part + 1] for part in parts):
            return _nothing(len(texts))  # as for most of many short texts, so it has to be quick
        chosen = (self.counts if parts is None else self.counts[:, parts]).tocoo()
        used, rows = np.unique(chosen.row, return_inverse=True)
        counts = sparse.csr_array(
            (chosen.data, (rows, text_of[chosen.col])), (len(used), len(texts))
        )
        return ByText([self.keys[row] for row in used.tolist()], counts, len(texts) == 1)

    def totals(self) -> dict[Any, float]:
        return self._sums(self.counts) if self.keys else {}

    def texts(self) -> dict[Any, int]:
        """How many texts have a token of each key."""
        return self._sums(self.counts >= A_TOKEN) if self.keys else {}

    def _sums(self, cells: Any) -> dict[Any, Any]:
        return dict(zip(self.keys, cells.sum(axis=1).tolist(), strict=True))

    def regrouped(self, weights_of: Callable[[Any], Mapping[Any, float]]) -> ByText:
        """Counts under other keys, to each of which a key adds with some weight."""
        numbers: dict[Hashable, int] = {}
        cells = [
            (numbers.setdefault(new, len(numbers)), old, weight)
            for old, key in enumerate(self.keys)
            for new, weight in weights_of(key).items()
            if weight
        ]
        if not cells:
            return _nothing(self.counts.shape[1])
        new, old, weights = np.array(cells).T
        places, shape = (new.astype(int), old.astype(int)), (len(numbers), len(self.keys))
        counts = sparse.csr_array((weights, places), shape) @ self.counts
        return ByText(list(numbers), counts, self.is_one_text)

    def __add__(self, other: ByText) -> ByText:
        if not (self.keys and other.keys):
            return self if self.keys else other
        counts = sparse.vstack([self.counts, other.counts], format="csr")
        stacked = ByText(self.keys + other.keys, counts, self.is_one_text)
        return stacked.regrouped(lambda key: {key: 1.0})

    def spreads(self, shares: Sequence[tuple[Any, Any]]) -> list[Spread]:
        """Each share is the key of its count, which may be absent, and that of its total."""
        if not shares:
            return []
        place = {key: number for number, key in enumerate(self.keys)}
        own = np.array([place.get(key, len(place)) for key, _ in shares])
        base = np.array([place[key] for _, key in shares])
        table = sparse.vstack([self.counts, sparse.csr_array((1, self.counts.shape[1]))], "csr")
        table.sort_indices()
        sums, texts = table.sum(axis=1), (table >= A_TOKEN).sum(axis=1)
        count, total = sums[own], sums[base]
        share = np.minimum(count / total, 1.0)

        # Leaving out a text with y of n moves the share by (share * n - y) / (total - n). The sum
        # of the squares is multiplied out, so that only texts with some y need be visited.
        every, some = table.tocoo(), table[own].tocoo()
        odds = every.data / np.maximum(sums[every.row] - every.data, 1e-9)
        n = np.asarray(table[base[some.row], some.col]).ravel() if some.nnz else some.data
        moves = some.data * (some.data - 2 * share[some.row] * n)
        moves /= np.maximum(total[some.row] - n, 1e-9) ** 2
        squares = share**2 * np.bincount(every.row, odds**2, len(sums))[base]
        squares += np.bincount(some.row, moves, len(own))

        # If each text's tokens were all alike, they would be worth this many (Kish 1965).
        least = total**2 / table.power(2).sum(axis=1)[base]
        sizes = _effective_sizes(share, total, least, squares * (1 - 1 / least))
        if self.is_one_text:  # then the question is about that text alone
            sizes = total, np.full_like(total, np.inf), total, total
        columns = count, total, texts[own], texts[base], *sizes
        return list(map(Spread._make, zip(*(column.tolist() for column in columns), strict=True)))


@cache
def _nothing(n_texts: int) -> ByText:
    return ByText([], sparse.csr_array((0, n_texts)))
