"""Each verb's estimated frame distribution against its observed one, overall and by genre.

These are Tables 4 to 7 of Carroll and Rooth (1998).
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tparse.corpus import Corpus
from tparse.evaluation.frames.gold import GoldFrame
from tparse.evaluation.frames.scoring import FrameEstimates, posteriors_at
from tparse.grammar.headed import INTRANSITIVE
from tparse.lexicon.genres import Groups, group_genres
from tparse.models.valence import ValenceModel

Counts = Mapping[str, float]

LEAST_POISSON_WEIGHT = 0.01


class Comparison(NamedTuple):
    """A verb in one genre, or in all if `genre` is None.

    `relative_entropy_bits` is D(observed || q) for these q: the verb's gold frames in the
    `other_genres`, the `lexicalized` and `unlexicalized` models, and the frequencies that each of
    the two extracts from the gold tokens (`extracted`, `extracted_unlexicalized`).
    """

    lemma: str
    genre: str | None
    tokens: int
    entropy_bits: float
    relative_entropy_bits: dict[str, float | None]
    observed: dict[str, float]
    extracted: dict[str, float]


def complements_of(frame: str) -> list[str]:
    return [] if frame == INTRANSITIVE else re.findall(r"[^\s\[]+(?:\[[^\]]*\])?", frame)


class Poisson(NamedTuple):
    """A distribution over all frames: a Poisson length, then each complement at random."""

    mean_length: float
    n_complements: int

    def probability(self, frame: str) -> float:
        length = len(complements_of(frame))
        log_rate = math.log(self.mean_length / self.n_complements)
        return math.exp(length * log_rate - self.mean_length - math.lgamma(length + 1))

    def smooth(self, counts: Counts, frame: str, weight: float | None = None) -> float:
        """A relative frequency mixed with this distribution, by default as one more token."""
        total = sum(counts.values())
        if not total:
            return self.probability(frame)
        weight = weight or max(1 / (total + 1), LEAST_POISSON_WEIGHT)
        return (1 - weight) * counts.get(frame, 0.0) / total + weight * self.probability(frame)

    def relative_entropy(
        self, observed: Counts, estimated: Counts, weight: float | None = None
    ) -> float:
        total = sum(observed.values())
        return sum(
            n / total * math.log2(n / total / max(self.smooth(estimated, frame, weight), 1e-300))
            for frame, n in observed.items()
        )


def entropy(counts: Counts) -> float:
    total = sum(counts.values())
    return sum(n / total * math.log2(total / n) for n in counts.values() if n)


def _pooled(parts: Iterable[Counts]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return dict(total.most_common())


def _without_heads(model: ValenceModel) -> ValenceModel:
    """Each estimate is its last level of back-off, which is conditioned on no head."""
    return model.with_backoffs(
        {name: backoff.below(len(backoff.levels) - 2) for name, backoff in model.backoffs.items()}
    )


def _extract(
    model: ValenceModel, corpus: Corpus, gold: Sequence[GoldFrame], inventory: str
) -> list[Counts]:
    """The posterior of each active frame at each gold token."""
    return [
        {frame.name: share for frame, share in found.items() if frame.voice == "active"}
        for found in posteriors_at(model, corpus, gold, inventory)
    ]


def compare_distributions(
    model: ValenceModel,
    corpus: Corpus,
    gold: Sequence[GoldFrame],
    *,
    verbs: Sequence[str] = (),
    min_tokens: int = 10,
    groups: Groups | None = None,
    inventory: str = "surface",
) -> list[Comparison]:
    """Compare the `verbs`, or all, wherever they have `min_tokens` gold tokens; commonest first."""
    gold = [row for row in gold if row.voice == "active"]
    estimates = FrameEstimates(model.lexicon, inventory)
    frames = {*estimates.overall, *(row.frame for row in gold)}
    mean_length = sum(len(complements_of(f)) * share for f, share in estimates.overall.items())
    alphabet = {complement for frame in frames for complement in complements_of(frame)}
    poisson = Poisson(mean_length or 1.0, max(len(alphabet), 1))

    totals = Counter(row.lemma.lower() for row in gold)
    wanted = {verb.lower() for verb in verbs} or set(totals)
    lemmas = [lemma for lemma, n in totals.most_common() if n >= min_tokens and lemma in wanted]
    rows_of: dict[str, list[int]] = {lemma: [] for lemma in lemmas}
    gold = [row for row in gold if row.lemma.lower() in rows_of]
    if not gold:
        return []
    for number, row in enumerate(gold):
        rows_of[row.lemma.lower()].append(number)
    groups = group_genres(corpus.genres.names) if groups is None else groups
    group_of = {genre: group for group, genres in groups.items() for genre in genres}
    genres = corpus.genres.strings()
    row_group = [group_of.get(genres[row.sentence]) for row in gold]
    extracted, plain = (
        _extract(m, corpus, gold, inventory) for m in (model, _without_heads(model))
    )

    def compare(lemma: str, genre: str | None, rows: list[int], others: list[int]) -> Comparison:
        observed, elsewhere = (_pooled({gold[i].frame: 1} for i in part) for part in (rows, others))
        counts = _pooled(extracted[i] for i in rows)
        divergence, least = poisson.relative_entropy, LEAST_POISSON_WEIGHT
        divergences = {
            "other_genres": divergence(observed, elsewhere) if others else None,
            "lexicalized": divergence(observed, estimates.of(lemma), least),
            "unlexicalized": divergence(observed, estimates.overall, least),
            "extracted": divergence(observed, counts),
            "extracted_unlexicalized": divergence(observed, _pooled(plain[i] for i in rows)),
        }
        return Comparison(lemma, genre, len(rows), entropy(observed), divergences, observed, counts)

    comparisons = []
    for lemma, rows in rows_of.items():
        comparisons.append(compare(lemma, None, rows, []))
        for group in groups:
            inside = [i for i in rows if row_group[i] == group]
            if len(inside) >= min_tokens:
                others = [i for i in rows if row_group[i] not in (group, None)]
                comparisons.append(compare(lemma, group, inside, others))
    return comparisons
