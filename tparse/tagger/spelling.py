"""One entry for a word with two spellings, such as realise and realize."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from functools import lru_cache

import torch

from tparse.corpus import Column, Corpus
from tparse.corpus.builder import Numbering, collector_paused
from tparse.corpus.lemma_columns import distinct_pairs
from tparse.corpus.lemmas import lemmatize
from tparse.corpus.spellings import other_spellings
from tparse.corpus.tagsets.rules import mixes_classes

Changes = dict[tuple[str, bool], str]  # by a lemma, and whether it is a verb's


@collector_paused()
def respelled(corpus: Corpus, known: Container[str]) -> Corpus:
    """A C5 corpus with one spelling for each lemma: one in `known`, or else its commonest."""
    lemmas, tags = corpus.lemmas, corpus.tags
    doubtful = [
        n for n, name in enumerate(lemmas.names) if name not in known and other_spellings(name)
    ]
    if not doubtful:
        return corpus
    is_verb = torch.tensor([tag[:2] == "VV" for tag in tags.names], device="cpu")
    keys = 2 * lemmas.ids + is_verb.index_select(0, tags.ids)
    counts = keys.bincount(minlength=2 * len(lemmas.names)).view(-1, 2).numpy()
    numbers = Numbering(zip(lemmas.names, range(len(lemmas.names)), strict=True))

    def worth(spelling: str, verb: bool) -> tuple[bool, int, str]:
        count = counts[numbers[spelling], int(verb)] if spelling in numbers else 0
        return spelling in known, count, spelling

    changes: Changes = {}
    for number, verb in (
        (n, verb) for n in doubtful for verb in (False, True) if counts[n, int(verb)]
    ):
        lemma = lemmas.names[number]
        best = max(worth(one, verb) for one in (lemma, *other_spellings(lemma, verb)))[-1]
        if best != lemma:
            changes[lemma, verb] = best
    if not changes:
        return corpus
    key_lemma = torch.arange(2 * len(numbers), dtype=torch.int32, device="cpu") // 2
    for (lemma, verb), best in changes.items():
        key_lemma[2 * numbers[lemma] + verb] = numbers[best]
    lemmas = _used(Column(key_lemma.index_select(0, keys), list(numbers)))
    return replace(corpus, lemmas=lemmas, tags=_without_respelled(corpus, changes))


def _used(column: Column) -> Column:
    used = column.ids.bincount(minlength=len(column.names)) > 0
    names = [name for name, is_used in zip(column.names, used.tolist(), strict=True) if is_used]
    return Column((used.cumsum(0) - 1).int().index_select(0, column.ids), names)


@lru_cache(1 << 16)
def _other_lemmas(form: str, written: str) -> dict[str, tuple[str, bool]]:
    """What a parser makes of a word under those of its later tags that are of another class."""
    first, *rest = written.split("-")
    return {tag: (lemmatize(form, tag), tag[:2] == "VV") for tag in rest if tag[0] != first[0]}


def _without_respelled(corpus: Corpus, changes: Changes) -> Column:
    """A parser lemmatizes a second tag by the rules alone, which must bring no spelling back."""
    forms, tags = corpus.forms, corpus.tags
    mixed = tags.by_name(mixes_classes)
    tokens = mixed.index_select(0, tags.ids).nonzero()[:, 0]
    pairs, token_pair = distinct_pairs(forms.ids[tokens], tags.ids[tokens], len(tags.names))
    names = Numbering(zip(tags.names, range(len(tags.names)), strict=True))
    is_unchanged = changes.keys().isdisjoint

    def kept(form: int, number: int) -> int:
        others = _other_lemmas(forms.names[form], written := tags.names[number])
        if is_unchanged(others.values()):
            return number
        return names["-".join(tag for tag in written.split("-") if others.get(tag) not in changes)]

    numbers = tags.ids.new_tensor([kept(*pair) for pair in pairs])
    return Column(tags.ids.index_copy(0, tokens, numbers[token_pair]), list(names))
