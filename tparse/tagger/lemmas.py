"""Lemmas for guessed tags, checked against a dictionary."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from tparse.corpus import Column, Corpus, lemmatize
from tparse.corpus.columns import column_of, spread
from tparse.corpus.lemma_columns import distinct_pairs
from tparse.corpus.lemmas import possible_lemmas
from tparse.corpus.tagsets.rules import plain_word
from tparse.tagger.hanta import additions, english

_INFLECTED = frozenset(["NN2", "VVD", "VVG", "VVN", "VVZ", "AJC", "AJS"])


@cache
def _old_forms() -> dict[str, str]:
    return dict(pair.split("/") for pair in additions()["lemmas"])


def _lemma(form: str, tag: str) -> str:
    """The first lemma by the rules that is a word; failing that, a form that is one stays whole."""
    lemmas = possible_lemmas(form, tag)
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
    return lemmatize(form, tag) == _lemma(form, tag)


def with_lemmas(corpus: Corpus) -> Corpus:
    """A newly tagged corpus with its lemmas."""
    forms, tags = corpus.forms, corpus.tags
    pairs, token_pair = distinct_pairs(forms.ids, tags.ids, len(tags.names))
    types = [(forms.names[form], tags.names[tag].split("-")) for form, tag in pairs]

    def column(strings: list[str]) -> Column:
        return spread(column_of(strings), token_pair)

    choices = [
        "-".join([first, *(tag for tag in rest if tag[0] == first[0] or _is_sound(form, tag))])
        for form, (first, *rest) in types
    ]
    lemmas = [_lemma(form, choice[0]) for form, choice in types]
    return replace(corpus, tags=column(choices), lemmas=column(lemmas))
