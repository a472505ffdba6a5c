"""Joins the words that the ends of lines have broken, and keeps the hyphens that are their own."""

from __future__ import annotations

import re
from itertools import islice

from tparse.corpus.formats.documents.words import WORDS

_REACH = 100_000  # characters on either side, in which a word's other spellings are sought
_ENOUGH_TEXT = 20_000  # characters, among which most broken words also stand whole
_ANY_BREAK = re.compile(r"\n(?:(?<=\w-\n)|(?<=\w- \n))")  # quick, as it starts at the rarer end
_BREAK = re.compile(r"-(?<=[^\W_]-)[ \t]*\n\n?[ \t]*(?!(?:and|or) )(?=([^\W_]+)(-?))")
_WORD = re.compile(r"[^\W_]+")


def join_broken_words(text: str) -> str:
    if not _ANY_BREAK.search(text):
        return text

    def halves(found: re.Match[str]) -> tuple[str, str]:
        return _WORD.findall(text[max(found.start() - 40, 0) : found.start()])[-1], found[1]

    lower = text.lower()

    def nearby(found: re.Match[str]) -> str:
        return lower[max(found.start() - _REACH, 0) : found.start() + _REACH]

    # Many programs break a line only at a hyphen that is there already.
    sample = list(islice(_BREAK.finditer(text), 20))
    n_solid = sum("".join(halves(found)).lower() in nearby(found) for found in sample)
    hyphenates = len(text) < _ENOUGH_TEXT or n_solid > len(sample) / 5

    def mend(found: re.Match[str]) -> str:
        left, right = halves(found)
        if not (right[0].islower() or (left + right).isupper()):  # Anglo-Saxon, or a dash
            return found[0] if found[0].count("\n") > 1 else "-"
        has_others = found[2] or text.endswith("-", 0, found.start() - len(left))
        left, right = left.lower(), right.lower()
        if has_others and WORDS["link"] & {left, right}:
            return "-"
        return "-" if _is_compound(left, right, nearby(found), hyphenates) else ""

    return _BREAK.sub(mend, text)


def _is_compound(left: str, right: str, text: str, hyphenates: bool) -> bool:
    """As the text spells it elsewhere; or else by what its parts are."""
    hyphenated, solid = text.count(f"{left}-{right}"), text.count(left + right)
    if hyphenated or solid or not left.isalpha():
        return hyphenated >= solid
    if right in WORDS["ending"]:
        return False
    if left in WORDS["first part"] and (len(right) > 3 or right in WORDS["first part"]):
        return True
    if left in WORDS["prefix"] or min(len(left), len(right)) < 3:
        return False
    n_words = (f" {left} " in text) + (f" {right} " in text)
    return right in WORDS["last part"] or n_words > hyphenates
