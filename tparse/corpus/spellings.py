"""Words with two spellings, such as realise and realize."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

from tparse.corpus.word_lists import read_word_lists

_PLACES = {"endings": r"(?<=\w{{3}})(?:{})$", "parts": "{}", "words": "^(?:{})$"}


@cache
def _lists() -> dict[str, list[list[str]]]:
    lists = read_word_lists(Path(__file__).with_name("spellings.txt"))
    return {name: [pair.split("/") for pair in pairs] for name, pairs in lists.items()}


def _any_of(spellings: Iterable[str]) -> str:
    """A pattern that tries only those with the right first letter, and them in order."""
    groups = groupby(sorted(spellings, key=itemgetter(0)), itemgetter(0))
    ends = ((first, "|".join(re.escape(one[1:]) for one in group)) for first, group in groups)
    return "|".join(f"{re.escape(first)}(?:{rest})" for first, rest in ends)


@cache
def _rules(verb: bool) -> tuple[re.Pattern[str], dict[str, list[str]]]:
    others: dict[str, list[str]] = {}
    patterns = []
    for name, place in (_PLACES | ({"verbs": _PLACES["words"]} if verb else {})).items():
        for one, other in _lists()[name]:
            others.setdefault(one, []).append(other)
            others.setdefault(other, []).append(one)
        patterns.append(place.format(_any_of(chain.from_iterable(_lists()[name]))))
    return re.compile("|".join(patterns)), others


@lru_cache(1 << 17)
def other_spellings(lemma: str, verb: bool = True) -> tuple[str, ...]:
    """How else a lemma might be spelled. Not all are words: look them up before using them."""
    pattern, others = _rules(verb)
    return tuple(
        lemma[: found.start()] + other + lemma[found.end() :]
        for found in pattern.finditer(lemma)
        for other in others[found[0]]
    )
