"""Verb-bias norms: the figures by which experimenters choose their verbs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Entry, marker_runs, wilson, without_words
from tparse.lexicon.genres import Genre
from tparse.lexicon.statistics import entropy_bits

SHARES = ("transitive", "passive", "direct_object", "sentential", "double_object")
COLUMNS = (
    *("lemma", "count", "entropy_bits", *SHARES, "active_count", "dative_count"),
    *(f"{name}_{figure}" for name in SHARES for figure in ("count", "low", "high")),
)

_A_TOKEN = 0.5  # a smaller expected count is the parser's doubt about tokens of some other kind


class Share(NamedTuple):
    """`count` of `total` tokens. With no token, it has no value and no interval."""

    count: float  # type: ignore[assignment]
    total: float

    @property
    def value(self) -> float | None:
        return min(self.count / self.total, 1.0) if self.total else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return wilson(self.count, self.total) if self.total else None


class Norms(NamedTuple):
    """`count` is of all the verb's tokens, and `entropy_bits` of its active surface frames."""

    lemma: str
    count: float  # type: ignore[assignment]
    entropy_bits: float | None
    transitive: Share  # passive or with a noun phrase, of all tokens
    passive: Share  # of all tokens
    direct_object: Share  # NP alone but for PPs, of the active tokens
    sentential: Share  # SBAR alone but for PPs, of the active tokens
    double_object: Share  # NP NP, of NP NP and NP PP with `to`

    def columns(self) -> dict[str, object]:
        """As one flat row of `COLUMNS`."""
        shares: dict[str, Share] = {name: getattr(self, name) for name in SHARES}
        row: dict[str, object] = dict(zip(self._fields[:3], self, strict=False))
        row |= {name: share.value for name, share in shares.items()}
        row |= {"active_count": self.sentential.total, "dative_count": self.double_object.total}
        for name, share in shares.items():
            low, high = share.interval or (None, None)
            row |= {f"{name}_count": share.count, f"{name}_low": low, f"{name}_high": high}
        return row


def _is_np_pp(frame: str) -> bool:
    return without_words(frame) == "NP PP"


def _to_datives(lexicon: Counts, lemmas: Sequence[str], genre: Genre) -> dict[str, float]:
    """Each verb's count of NP PP with `to`.

    Markers are not counted by genre, so a genre has its share of the fine frames with `to`.
    """
    counts: dict[str, float] = defaultdict(float)
    for marker in lexicon.markers(*lemmas):
        if marker.word == "to" and marker.voice == "active" and _is_np_pp(marker.frame):
            counts[marker.lemma] += marker.count
    if genre is None:
        return counts
    names = (frame for _, frame in lexicon.frame_names("verb", "fine"))
    nearest = {frame for frame in names if _is_np_pp(frame) and "to" in marker_runs(frame)}

    def totals(chosen: Genre) -> dict[str, float]:
        found: dict[str, float] = defaultdict(float)
        for entry in lexicon.frames(*lemmas, genre=chosen, inventory="fine"):
            if entry.voice == "active" and entry.frame in nearest:
                found[entry.lemma] += entry.count
        return found

    here, anywhere = totals(genre), totals(None)
    return {lemma: counts[lemma] * count / anywhere[lemma] for lemma, count in here.items()}


def _norms(lemma: str, entries: Sequence[Entry], to_dative: float) -> Norms:
    active = Counter({entry.frame: entry.count for entry in entries if entry.voice == "active"})
    total, n_active = sum(entry.count for entry in entries), sum(active.values())
    n_passive = sum(entry.count for entry in entries if entry.voice == "passive")
    with_object = sum(count for frame, count in active.items() if "NP" in frame.split())
    datives = active["NP NP"] + to_dative

    def alone(complement: str) -> Share:
        frames = (f for f in active if [p for p in f.split() if p != "PP"] == [complement])
        return Share(sum(active[frame] for frame in frames), n_active)

    return Norms(
        lemma,
        total,
        entropy_bits(active.values()) if active else None,
        Share(with_object + n_passive, total),
        Share(n_passive, total),
        alone("NP"),
        alone("SBAR"),
        Share(active["NP NP"], datives) if datives >= _A_TOKEN else Share(0, 0),
    )


def norms(lexicon: Counts, *lemmas: str, genre: Genre = None) -> list[Norms]:
    """A row for each of the verbs, in order and even if it is absent; or for all, by lemma."""
    entries: dict[str, list[Entry]] = defaultdict(list)
    for entry in lexicon.frames(*lemmas, genre=genre):
        entries[entry.lemma].append(entry)
    datives = _to_datives(lexicon, lemmas, genre)
    folded = ((w, w if w in entries else " ".join(w.lower().split())) for w in lemmas or entries)
    names = [name if name in entries else written for written, name in folded]
    return [_norms(name, entries.get(name, ()), datives.get(name, 0.0)) for name in names]
