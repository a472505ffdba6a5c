"""Words with two spellings, such as realise and realize."""

import re
from functools import cache, lru_cache
from pathlib import Path

from tparse.corpus.word_lists import read_word_lists

_PLACES = {"endings": r"(?<=\w{{3}})(?:{})$", "parts": "{}", "words": "^(?:{})$"}


@cache
def _rules(verb: bool) -> tuple[re.Pattern[str], dict[str, list[str]]]:
    lists = read_word_lists(Path(__file__).with_name("spellings.txt"))
    others: dict[str, list[str]] = {}
    patterns = []
    for name, place in (_PLACES | ({"verbs": _PLACES["words"]} if verb else {})).items():
        pairs = [pair.split("/") for pair in lists[name]]
        for one, other in pairs:
            others.setdefault(one, []).append(other)
            others.setdefault(other, []).append(one)
        patterns.append(place.format("|".join(re.escape(one) for pair in pairs for one in pair)))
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
