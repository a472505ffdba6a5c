"""An English lemmatizer: a list of irregular forms, and spelling rules for the rest.

Saved runs hold its lemmas, so what it answers must not change.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container
from functools import cache, lru_cache
from pathlib import Path

from tparse.corpus.word_lists import read_word_lists

_STEMS = read_word_lists(Path(__file__).with_name("stems.txt"))


def _rule(name: str, *patterns: str, then: str = "") -> re.Pattern[str]:
    """Finds stems that end in a pattern or as stems.txt says, followed by `then`."""
    listed, excepted = (
        [ending.replace("~", r"\b") for ending in _STEMS.get(heading, [])]
        for heading in (name, f"not {name}")
    )
    exceptions = "".join(f"(?<!{ending})" for ending in excepted)
    return re.compile(f"(?:{'|'.join([*patterns, *listed])}){exceptions}{then}$")


_PREFIX = re.compile("|".join([".+-", *_STEMS["prefixes"]]))
_DOUBLED = _rule("doubled", r"([bdgkmnprtv])\1", "[aeiou].*ell")
# One vowel before one consonant mostly shows a lost e, since the consonant would otherwise be
# doubled; the exceptions are unstressed endings (visit, offer).
_LOST_E = _rule(
    "lost e",
    r"(?:[bcdfghjklmnpqrstvwxz]|\by|^|qu|gu)"
    "(?:a[bdfgklmnprt]|i[bdfgklmnpr]|o[bdgklmpt]|u[bdgklmnprt]|e[dgm]|y[klmpr])",
    "[vcu]|(?<![zt])z|(?<!s)s|[bcdfgkpstz]l|[ctv]r|[dlr]g|[aou]ug|[iu]at|uad|[^aeo]uir",
)
_ADDED_K = _rule("added k")
_ENDS_IN_EE = _rule("ee", then="d")
_ENDS_IN_IE = _rule("ie", then="[sd]")
_ADDED_ES = _rule("es", "ss|x|zz|tz|sh|ch|o", then="es")


@cache
def _irregular() -> dict[str, dict[str, str]]:
    classes: dict[str, dict[str, str]] = {}
    for line in Path(__file__).with_name("irregular.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            lemma_of = classes[line.strip("[]")] = {}
        elif line and not line.startswith("#"):
            lemma, *forms = line.split()
            lemma_of.update(dict.fromkeys(forms or [lemma], lemma))
    return classes


def _without_s(word: str) -> list[str]:
    if not word.endswith("s") or word.endswith("ss") or len(word) < 3:
        return [word]
    if word.endswith("ies") and not _ENDS_IN_IE.search(word):
        return [word[:-3] + "y", word[:-1]]
    if _ADDED_ES.search(word):
        return [word[:-2], word[:-1]]
    return [word[:-1].removesuffix("'")]


@lru_cache(1 << 14)  # a past form is asked about under two tags
def _without_ending(word: str, ending: str) -> list[str]:
    stem = word.removesuffix(ending)
    if stem == word or not re.search(r"[aeiouy]", stem) or len(stem) < 2:
        return [word]
    if ending != "ing" and stem.endswith("i"):
        return [stem + "e"] if _ENDS_IN_IE.search(word) else [stem[:-1] + "y", stem + "e"]
    if word.endswith("eed"):
        return [word[:-1] if _ENDS_IN_EE.search(word) else word]
    if _ADDED_K.search(stem):
        return [stem[:-1]]
    if _DOUBLED.search(stem):
        return [stem[:-1], stem]
    if stem[-1] == stem[-2]:
        return [stem, stem[:-1]]
    return [stem + "e", stem] if _LOST_E.search(stem) else [stem, stem + "e"]


def _verb(word: str, tag: str) -> list[str]:
    irregular = _irregular()["verb"]
    if tag[2] in "BI":  # found, lay and saw are also verbs of their own
        return [irregular[word] if word in _STEMS["clipped"] else word]
    if word in irregular:
        return [irregular[word]]
    for cut in range(2, len(word) - 2):
        if word[cut:] in irregular and _PREFIX.fullmatch(word[:cut]):
            return [word[:cut] + irregular[word[cut:]]]
    if tag[2] == "Z":
        return _without_s(word)
    if tag[2] == "G":
        return _without_ending(re.sub(r"in'?$", "ing", word), "ing")
    return _without_ending(word, "ed")


def _plural(word: str) -> list[str]:
    before, hyphen, last = word.rpartition("-")
    if last in _irregular()["noun"]:
        return [before + hyphen + _irregular()["noun"][last]]
    for plural, singular in (("men", "man"), ("theses", "thesis"), ("wives", "wife")):
        if word.endswith(plural):
            return [word.removesuffix(plural) + singular]
    return _without_s(word)


def _candidates(word: str, tag: str) -> list[str]:
    """The likeliest first."""
    if tag.startswith("VV") and len(tag) == 3:
        return _verb(word, tag)
    if tag[:2] in ("VB", "VH", "VD"):
        return [{"B": "be", "H": "have", "D": "do"}[tag[1]]]
    if tag == "NN2":
        return _plural(word)
    if tag in ("AJC", "AJS"):
        listed = _irregular()["adjective"].get(word)
        return [listed] if listed else _without_ending(word, "er" if tag == "AJC" else "est")
    if tag == "VM0":  # Brown leaves contractions whole
        word = re.sub(r".+(?='ll$|'d$)|(?<=.)(n't|not|'ve)$", "", word)
    if tag in ("PNP", "DPS", "VM0", "XX0", "TO0"):
        return [_irregular()["other"].get(word, word)]
    return [word]


@lru_cache(1 << 17)
def possible_lemmas(form: str, tag: str) -> list[str]:
    """The lemmas that spelling allows, the likeliest first."""
    word = unicodedata.normalize("NFC", form.lower())
    if len(word) > 60 or tag.startswith("PU"):
        return [word]
    return _candidates(word.replace("’", "'"), tag.partition("-")[0])


def lemmatize(form: str, tag: str, known: Container[str] = ()) -> str:
    """The lower-case lemma of a word with a C5 tag, or with the first tag of a pair.

    Where spelling leaves a choice (hoped: hope or hop), a lemma in `known` is preferred.
    """
    candidates = possible_lemmas(form, tag)
    return next((lemma for lemma in candidates if lemma in known), candidates[0])


def irregular_forms() -> list[str]:
    """The forms whose lemmas are listed rather than found by rule."""
    return sorted({form for lemma_of in _irregular().values() for form in lemma_of})
