"""Any corpus made ready for an English grammar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import torch
from torch import Tensor

from tparse.corpus import Column, Corpus, to_c5
from tparse.corpus.builder import Numbering
from tparse.ragged import select_rows
from tparse.tagger.model import Tagger


@cache
def _general() -> Tagger:
    return Tagger.english()


def tagger_for(corpus: Corpus) -> Tagger:
    """The tagger to keep with a model of this corpus. It learns nothing from its own guesses."""
    guessed = corpus.tagset == "none" or corpus.tagged_by == "tagger"
    return _general() if guessed else Tagger.english(corpus)


def with_c5_tags(corpus: Corpus, tagger: Tagger | None, device: torch.device) -> Corpus:
    """The corpus with C5 tags and lemmas: its own, mapped, or else guessed.

    With no `tagger`, general English does the guessing. A sentence's tags and lemmas do not depend
    on what the tagger has seen before.
    """
    if corpus.tagged_by and corpus.tagset == "c5":
        return corpus

    def guess(part: Corpus) -> Corpus:
        return (tagger or _general()).tag(part, device)

    if corpus.tagset == "none":
        return replace(guess(corpus), tagged_by="tagger")
    return replace(_with_strays_tagged(corpus, guess), tagged_by="corpus")


def _with_strays_tagged(corpus: Corpus, guess: Callable[[Corpus], Corpus]) -> Corpus:
    """A tagged corpus in C5. A token with no tag gets the one guessed for it in its sentence."""
    mapped = to_c5(corpus)
    if "" not in corpus.tags.names:
        return mapped
    strays = corpus.tags.ids == corpus.tags.names.index("")
    if not strays.any():
        return mapped
    sentences = (
        torch.searchsorted(corpus.offsets, strays.nonzero()[:, 0], right=True) - 1
    ).unique()
    guessed = guess(corpus.select(sentences))
    among = strays[select_rows(corpus.offsets, sentences)[1]]
    return replace(
        mapped,
        tags=_overwritten(mapped.tags, strays, guessed.tags.strings(among)),
        lemmas=_overwritten(mapped.lemmas, strays, guessed.lemmas.strings(among)),
    )


def _overwritten(column: Column, where: Tensor, strings: list[str]) -> Column:
    names = Numbering({name: number for number, name in enumerate(column.names)})
    ids = column.ids.new_tensor([names[string] for string in strings])
    return Column(column.ids.masked_scatter(where, ids), list(names))
