"""Joins the words that the ends of lines have broken, and keeps the hyphens that are their own."""

from __future__ import annotations

import re
from functools import cache

from tparse.corpus.formats.documents.words import WORDS

_REACH = 100_000  # characters on either side, in which a word's other spellings are sought
_ANY_BREAK = re.compile(r"\n(?:(?<=\w-\n)|(?<=\w- \n))")  # quick, as it starts at the rarer end
_BREAK = re.compile(r"-(?<=[^\W_]-)[ \t]*\n\n?[ \t]*(?!(?:and|or) )(?=([^\W_]+)(-?))")
_LAST_PART = re.compile(r"(-?)([^\W_]+)$")


def join_broken_words(text: str) -> str:
    if not _ANY_BREAK.search(text):
        return text

    @cache
    def nearby(stretch: int) -> str:
        return text[max(stretch - 1, 0) * _REACH : (stretch + 2) * _REACH].lower()

    def mend(found: re.Match[str]) -> str:
        before = _LAST_PART.search(text[max(found.start() - 40, 0) : found.start()])
        assert before
        left, right = before[2], found[1]
        if not (right[0].islower() or (left + right).isupper()):  # Anglo-Saxon, or a dash
            return found[0] if found[0].count("\n") > 1 else "-"
        left, right = left.lower(), right.lower()
        if (before[1] or found[2]) and WORDS["link"] & {left, right}:
            return "-"
        return "-" if _is_compound(left, right, nearby(found.start() // _REACH)) else ""

    return _BREAK.sub(mend, text)


def _is_compound(left: str, right: str, text: str) -> bool:
    """As the text spells it elsewhere; or else by what its parts are."""
    hyphenated, solid = text.count(f"{left}-{right}"), text.count(left + right)
    if hyphenated or solid or not left.isalpha():
        return hyphenated >= solid
    if right in WORDS["ending"]:
        return False
    if left in WORDS["first part"] and len(right) > 3:
        return True
    if left in WORDS["prefix"] or min(len(left), len(right)) < 3:
        return False
    is_number = left.endswith("ty") and right in WORDS["first part"]
    return (
        is_number or right in WORDS["last part"] or (f" {right} " in text and f" {left} " in text)
    )
