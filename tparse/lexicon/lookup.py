"""Finds the entry that a user means by a word."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from difflib import SequenceMatcher, get_close_matches
from typing import NamedTuple

from tparse.corpus.spellings import other_spellings
from tparse.lexicon.counts import Counts

INFLECTIONS = {
    "verb": ("VVD", "VVG", "VVN", "VVZ"),
    "noun": ("NN2",),
    "adjective": ("AJC", "AJS"),
}
_ENDINGS = {
    "VVD": ["ed"],
    "VVN": [],
    "VVG": ["ing"],
    "VVZ": ["s", "es"],
    "NN2": ["s", "es"],
    "AJC": ["er"],
    "AJS": ["est"],
}
# An entry this rare, in tokens and beside the lemma that it is a form of, is a tagger's slip.
_SLIP_COUNT, _SLIP_SHARE = 3.0, 0.02


class Found(NamedTuple):
    """`lemma` is the entry meant, if there is one. `others` may have been meant instead."""

    lemma: str | None
    others: list[str]


class _Entries(dict[str, float]):
    """The count of any lemma, which is in here if it has one."""

    def __init__(self, lexicon: Counts, pos: str) -> None:
        self._lexicon, self._pos = lexicon, pos

    def __missing__(self, lemma: str) -> float:
        entries = self._lexicon.frames(lemma, pos=self._pos)
        name = " ".join(lemma.lower().split())  # and not another spelling
        return self.setdefault(lemma, sum(e.count for e in entries if e.lemma.lower() == name))

    def __contains__(self, lemma: object) -> bool:
        return self[str(lemma)] > 0


def _lemmas_of(form: str, pos: str, counts: _Entries) -> list[str]:
    """The other entries of which it may be a form or a spelling, commonest first."""
    from tparse.corpus.lemmas import lemmatize

    head, *rest = form.lower().split() or [""]
    heads = {head, *(lemmatize(head, tag, counts) for tag in INFLECTIONS[pos])}
    found = {" ".join([h, *rest]) for own in heads for h in (own, *other_spellings(own))}
    known = (lemma for lemma in found if lemma != form.lower() and lemma in counts)
    return sorted(known, key=lambda lemma: (-counts[lemma], lemma))


def _suggestions(lexicon: Counts, word: str, pos: str) -> list[str]:
    """Entries that are spelled alike, or else a phrase's head."""
    head, *rest = word.lower().split() or [""]
    counts = lexicon.lemmas(pos)
    if rest and head in counts:
        return [head]
    close = get_close_matches(head, [w for w, n in counts.items() if n >= 0.5], 8, 0.72)
    return sorted(close, key=lambda w: (-SequenceMatcher(None, w, head).ratio(), -counts[w]))[:3]


def inflected_forms(lemmas: Collection[str], pos: str) -> dict[str, list[str]]:
    """The forms that the lemmatizer takes to each lemma, for a search that has no lemmatizer."""
    from tparse.corpus.lemmas import irregular_forms, lemmatize

    tags = INFLECTIONS[pos]
    guesses = [(form, tag) for form in irregular_forms() for tag in tags]
    for lemma in filter(None, lemmas):
        stems = {lemma, lemma + lemma[-1], lemma.removesuffix("e"), re.sub("y$", "i", lemma)}
        guesses += [(stem + end, tag) for stem in stems for tag in tags for end in _ENDINGS[tag]]
    forms: dict[str, set[str]] = defaultdict(set)
    for form, tag in guesses:
        if (lemma := lemmatize(form, tag, lemmas)) in lemmas and lemma != form:
            forms[lemma].add(form)
    return {lemma: sorted(found) for lemma, found in forms.items()}


def parts_of_speech(lexicon: Counts, word: str) -> dict[str, float]:
    """The count of the word, or else of its lemma, in each that it has, commonest first."""
    found = {}
    for pos in INFLECTIONS:
        counts = _Entries(lexicon, pos)
        if lemmas := [word] if word in counts else _lemmas_of(word, pos, counts):
            found[pos] = counts[lemmas[0]]
    return dict(sorted(found.items(), key=lambda pair: -pair[1]))


def lookup(lexicon: Counts, word: str, pos: str = "verb") -> Found:
    """The word's own entry, or else that of its lemma, or else some suggestions."""
    counts = _Entries(lexicon, pos)
    own = lexicon.frames(word, pos=pos) if word in counts else []
    lemmas = _lemmas_of(word, pos, counts)
    if own and not (lemmas and counts[word] < min(_SLIP_COUNT, _SLIP_SHARE * counts[lemmas[0]])):
        spellings = other_spellings(word.lower(), pos == "verb")
        return Found(
            own[0].lemma, [w for w in lemmas if counts[w] > counts[word] or w in spellings]
        )
    if lemmas:
        return Found(lemmas[0], [own[0].lemma] if own else [])
    return Found(None, _suggestions(lexicon, word, pos))
