"""Verb-bias norms: the figures by which experimenters choose their verbs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, Self

from tparse.corpus.word_lists import read_word_lists
from tparse.lexicon.corrections import Reading, Sample
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import A_TOKEN, Key, marker_runs, wilson, without_words
from tparse.lexicon.genres import Genre
from tparse.lexicon.samples import samples_of
from tparse.lexicon.sheets import CheckedSheet
from tparse.lexicon.statistics import entropy_bits

# Each share, and what it is a share of.
_TOTALS = {
    "transitive": "all",
    "passive": "all",
    "direct_object": "active",
    "sentential": "active",
    "double_object": "dative",
    "that_clause": "active",
}
SHARES = tuple(_TOTALS)


def _figures(*names: str) -> Iterator[str]:
    return (f"{name}_{figure}" for name in names for figure in ("count", "low", "high"))


# Scripts may count the columns, so later ones come last.
COLUMNS = (
    *("lemma", "count", "entropy_bits", *SHARES[:5], "active_count", "dative_count"),
    *(*_figures(*SHARES[:5]), "asked", "that_clause", *_figures("that_clause")),
)

_LEAST_DESCRIBED = 0.2  # of NP NP: so few adjectives after an object may be the parser's errors

_Weights = dict[str, float]  # what a token adds to each share's count, and to each total


class Share(float):
    """The number `count / total`, with its 95% interval. With no token it is NaN, and has none."""

    count: float
    total: float
    interval: tuple[float, float] | None

    def __new__(
        cls, count: float, total: float, interval: tuple[float, float] | None = None
    ) -> Self:
        share = super().__new__(cls, min(count / total, 1.0) if total else math.nan)
        share.count, share.total = count, total
        share.interval = (interval or wilson(count, total)) if total else None
        return share

    def __getnewargs__(self) -> tuple[float, float]:  # type: ignore[override]
        return self.count, self.total

    def __iter__(self) -> Iterator[float]:
        """It unpacks as the pair that it was in earlier releases."""
        return iter((self.count, self.total))

    def __len__(self) -> int:
        return 2

    @property
    def value(self) -> float | None:
        return float(self) if self.total else None


class Norms(NamedTuple):
    """`count` is of all the verb's tokens, and `entropy_bits` of its active surface frames."""

    lemma: str
    count: float  # type: ignore[assignment]
    entropy_bits: float | None
    transitive: Share  # passive or with a noun phrase, of all tokens
    passive: Share  # of all tokens
    direct_object: Share  # NP alone but for PPs, of the active tokens
    sentential: Share  # SBAR alone but for PPs, of the active tokens
    double_object: Share  # NP NP less predicatives, of those and NP PP with `to`
    that_clause: Share  # `sentential` less quotations and questions

    def columns(self) -> dict[str, object]:
        """As one flat row, with each share's count and interval."""
        shares: dict[str, Share] = {name: getattr(self, name) for name in SHARES}
        row: dict[str, object] = dict(zip(self._fields[:3], self, strict=False))
        row |= {name: share.value for name, share in shares.items()}
        row |= {"active_count": self.sentential.total, "dative_count": self.double_object.total}
        for name, share in shares.items():
            row |= zip(
                _figures(name), (share.count, *(share.interval or (None, None))), strict=True
            )
        return row


def _but_for_pps(frame: str) -> list[str]:
    return [part for part in frame.split() if part != "PP"]


@cache
def _is_to_dative(fine: str) -> bool:
    return without_words(fine) == "NP PP" and "to" in marker_runs(fine)


@cache
def _of_surface(voice: str, frame: str, is_dative: bool) -> _Weights:
    if voice == "passive":
        return dict.fromkeys(("all", "transitive", "passive"), 1.0)
    alone, is_double = _but_for_pps(frame), is_dative and frame == "NP NP"
    facts = {"all": True, "active": True, "transitive": "NP" in alone}
    facts |= {"direct_object": alone == ["NP"], "sentential": alone == ["SBAR"]}
    facts |= {"double_object": is_double, "dative": is_double}
    return {name: 1.0 for name, holds in facts.items() if holds}


def _of_fine(voice: str, frame: str, per_dative: float) -> _Weights:
    if voice == "passive":
        return {}
    if "SBAR[that]" in frame or "SBAR[zero]" in frame:
        return {"that_clause": 1.0} if _but_for_pps(without_words(frame)) == ["SBAR"] else {}
    return {"dative": per_dative} if _is_to_dative(frame) else {}


def _counts(lexicon: Counts, lemmas: Sequence[str], genre: Genre) -> dict[str, dict[Key, float]]:
    """The surface frames, and the few fine ones that matter."""
    fine = lexicon.counts(lemmas, "verb", genre, "fine", lambda f: bool(_of_fine("active", f, 1)))
    return {"surface": lexicon.counts(lemmas, "verb", genre, "surface"), "fine": fine}


class _Verbs:
    """What each frame of some verbs counts towards, which the whole corpus decides."""

    def __init__(self, whole: Counts, lemmas: Sequence[str]) -> None:
        self.counts = _counts(whole, lemmas, None)
        self._marked: dict[tuple[str, str], float] = defaultdict(float)  # NP PP, by preposition
        for marker in whole.markers(*lemmas, among=["as", "to", "for"]):
            if marker.voice == "active" and without_words(marker.frame) == "NP PP":
                self._marked[marker.lemma, marker.word] += marker.count
        self._with_to: dict[str, float] = defaultdict(float)
        for (lemma, voice, frame), count in self.counts["fine"].items():
            self._with_to[lemma] += count * (voice == "active" and _is_to_dative(frame))

    def _is_dative(self, lemma: str) -> bool:
        """Whether its NP NP is two objects, and not an object and a predicative.

        A verb that takes a predicative noun takes adjectives or `as` too (thought it a pity,
        thought it odd), and one with two objects has a paraphrase with `to` or `for`.
        """
        lists = read_word_lists(Path(__file__).with_name("second_nouns.txt"))
        if lemma in lists["predicative"] or lemma in lists["object"]:
            return lemma in lists["object"]
        keys = ("active", "NP NP"), ("active", "NP AP"), ("passive", "AP")
        double, *adjectives = (self.counts["surface"].get((lemma, *key), 0.0) for key in keys)
        as_, to, for_ = (self._marked.get((lemma, word), 0.0) for word in ("as", "to", "for"))
        return sum(adjectives) + as_ <= max(to + for_, _LEAST_DESCRIBED * double)

    def weights(self, inventory: str, key: Key) -> dict[tuple[str, str], float]:
        """What a token of a frame adds to each of its verb's measures."""
        lemma, voice, frame = key
        # Prepositions are not counted by text, so `to` is shared out like the fine frames with it.
        to, with_to = self._marked.get((lemma, "to"), 0.0), self._with_to[lemma]
        if inventory == "fine":
            found = _of_fine(voice, frame, to / with_to if with_to else 0.0)
        else:
            found = _of_surface(voice, frame, frame == "NP NP" and self._is_dative(lemma))
            if to and not with_to and (voice, frame) == ("active", "NP PP"):
                found = found | {"dative": to / self.counts["surface"].get(key, math.inf)}
        return {(lemma, name): weight for name, weight in found.items()}

    def measure(self, name: str, token: Reading) -> float:
        """What one token adds to a measure."""
        is_dative = token.frame == "NP NP" and self._is_dative(token.lemma)
        found = _of_surface(token.voice, token.frame, is_dative)
        return (found | _of_fine(token.voice, token.fine, 1.0)).get(name, 0.0)


def _row(lemma: str, active: Sequence[float], share_of: Callable[[str], Share]) -> Norms:
    shares = {name: share_of(name) for name in SHARES}
    if shares["double_object"].total < A_TOKEN:
        shares["double_object"] = Share(0, 0)
    return Norms(lemma, shares["passive"].total, entropy_bits(active) if active else None, **shares)


def _intervals_by_text(
    lexicon: Counts, lemmas: Sequence[str], genre: Genre, verbs: _Verbs
) -> dict[tuple[str, str], tuple[float, float]]:
    surface, fine = (
        lexicon.by_text(lemmas, "verb", genre, name).regrouped(partial(verbs.weights, name))
        for name in ("surface", "fine")
    )
    table = surface + fine
    shares = [
        ((lemma, name), (lemma, total))
        for lemma, total in table.keys
        for name in SHARES
        if _TOTALS[name] == total
    ]
    spreads = table.spreads(shares)
    return {key: spread.interval for (key, _), spread in zip(shares, spreads, strict=True)}


def _checked(
    lexicon: Counts,
    lemmas: Sequence[str],
    genre: Genre,
    verbs: _Verbs,
    checked: CheckedSheet,
    clustered: bool,
) -> dict[str, Norms]:
    rows = {}
    for lemma, sample in samples_of(lexicon, checked, lemmas, "verb", genre, None).items():

        def share_of(name: str, sample: Sample = sample) -> Share:
            count, total = (partial(verbs.measure, measure) for measure in (name, _TOTALS[name]))
            return Share(*sample.corrected(count, total, clustered))

        active = [own.count for (voice, _), own in sample.shares().items() if voice == "active"]
        rows[lemma] = _row(lemma, active, share_of)
    return rows


def _counted(
    lexicon: Counts, lemmas: Sequence[str], genre: Genre, verbs: _Verbs, clustered: bool
) -> dict[str, Norms]:
    is_whole = not lexicon.is_selection and genre is None
    counts = verbs.counts if is_whole else _counts(lexicon, lemmas, genre)
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for inventory, own in counts.items():
        for key, count in own.items():
            for measure, weight in verbs.weights(inventory, key).items():
                sums[measure] += weight * count
    active: dict[str, list[float]] = {lemma: [] for lemma, _, _ in counts["surface"]}
    for (lemma, voice, _), count in counts["surface"].items():
        active[lemma] += [count] * (voice == "active")
    intervals = _intervals_by_text(lexicon, lemmas, genre, verbs) if clustered else {}

    def share_of(lemma: str, name: str) -> Share:
        return Share(sums[lemma, name], sums[lemma, _TOTALS[name]], intervals.get((lemma, name)))

    return {lemma: _row(lemma, active[lemma], partial(share_of, lemma)) for lemma in sorted(active)}


def norms(
    lexicon: Counts,
    *lemmas: str,
    genre: Genre = None,
    clustered: bool = False,
    checked: CheckedSheet | None = None,
) -> list[Norms]:
    """A row for each of the verbs, in order and even if it is absent; or for all, by lemma.

    The intervals allow for texts if `clustered`. `checked` is a filled-in sample to correct by.
    """
    verbs = lexicon.remembered(("norms", *lemmas), lambda: _Verbs(lexicon.whole, lemmas))
    if checked is None:
        rows = _counted(lexicon, lemmas, genre, verbs, clustered)
    else:
        rows = _checked(lexicon, lemmas, genre, verbs, checked, clustered)

    def row_of(written: str) -> Norms:
        names = written, *lexicon.word_ids([written]), " ".join(written.lower().split())
        found = next((rows[name] for name in names if name in rows), None)
        return found or _row(written, [], lambda name: Share(0, 0))

    return list(map(row_of, lemmas)) if lemmas else list(rows.values())
