"""Lemmas for guessed tags, checked against a dictionary."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, lru_cache
from itertools import repeat
from operator import itemgetter
from sys import intern

from torch import Tensor

from tparse.corpus import Corpus
from tparse.corpus.builder import fold
from tparse.corpus.columns import column_of, spread
from tparse.corpus.lemmas import possible_lemmas
from tparse.corpus.tagsets.rules import plain_word
from tparse.estimation.grouping import group_keys
from tparse.tagger.hanta import additions, english
from tparse.tagger.lattice import tags_of
from tparse.tagger.words import kind_of

_INFLECTED = frozenset(["NN2", "VVD", "VVG", "VVN", "VVZ", "AJC", "AJS"])


@cache
def _old_forms() -> dict[str, str]:
    return dict(pair.split("/") for pair in additions()["lemmas"])


def _is_checked(tag: str) -> bool:
    return tag in _INFLECTED or tag[:2] == "VV"


def _lemma(form: str, tag: str) -> str:
    """The first lemma by the rules that is a word; failing that, a form that is one stays whole."""
    lemmas = possible_lemmas(form, tag)
    if not _is_checked(tag):
        return lemmas[0]
    if tag[:2] == "VV" and lemmas[0] in _old_forms():
        return _old_forms()[lemmas[0]]
    dictionary, word = english().lemmas, plain_word(form)
    if tag[:2] == "VV" and word.endswith("eth"):
        lemmas = [*possible_lemmas(word[:-3] + "ing", "VVG"), word]
    elif tag not in _INFLECTED:
        return lemmas[0]
    # The rules offer one stem where they are sure, and they may be wrong about a final e.
    for lemma in (*lemmas, lemmas[0] + "e", lemmas[0].removesuffix("e")):
        if lemma in dictionary[tag[:2]] and (lemma != word or lemmas == [word]):
            return lemma
    is_whole = word in dictionary["N0" if tag == "NN2" else "AJ"] and tag[:2] != "VV"
    return word if is_whole or word in english().uninflected else lemmas[0]


def _is_sound(form: str, tag: str) -> bool:
    """A parser lemmatizes a second tag by the rules alone. That must add no false lemma."""
    return not _is_checked(tag) or possible_lemmas(form, tag)[0] == _lemma(form, tag)


@lru_cache(1 << 18)
def _labels(form: str, choice: int, edition: int) -> tuple[str, str]:
    """A token's tags and lemma."""
    first, *rest = tags_of(choice)
    if edition > 2 and not form.isalpha() and (kind := kind_of(form)):
        is_apart = kind == "emoji" or (kind == "aside" and first == "PUN")
        return "GAP" if kind == "gap" else "ITJ" if is_apart else "NP0", fold(form)
    sound = [tag for tag in rest if tag[0] == first[0] or _is_sound(form, tag)]
    return intern("-".join([first, *sound])), _lemma(form, first)


def labelled(corpus: Corpus, choices: Tensor, edition: int) -> Corpus:
    """The corpus with the tags of each token's choice, and with the lemmas that go with them."""
    pairs, token_pair = group_keys(corpus.forms.ids.long() << 32 | choices)
    forms = map(corpus.forms.names.__getitem__, (pairs >> 32).tolist())
    labels = list(map(_labels, forms, pairs.int().tolist(), repeat(edition)))
    tags, lemmas = (spread(column_of(map(itemgetter(i), labels)), token_pair) for i in range(2))
    return replace(corpus, tags=tags, lemmas=lemmas)
