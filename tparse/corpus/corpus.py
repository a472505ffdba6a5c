"""A corpus as token tensors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.ragged import select_rows

COLUMNS = ("forms", "tags", "lemmas", "texts", "sentence_ids", "genres")  # the content


class Column(NamedTuple):
    """One string for each token, sentence or text, stored as indices into `names`."""

    ids: Tensor  # int32
    names: list[str]

    def select(self, index: Tensor | slice) -> Column:
        return Column(self.ids[index], self.names)

    def strings(self, index: Tensor | slice = slice(None)) -> list[str]:
        return [self.names[i] for i in self.ids[index].tolist()]

    def by_name(self, value: Callable[[str], object], dtype: type = bool) -> Tensor:
        """[name]: a function of each. `dtype` is NumPy's."""
        return torch.from_numpy(np.fromiter(map(value, self.names), dtype, len(self.names)))


@dataclass(frozen=True)
class Sentence:
    """One sentence as strings. `text` and `id` are the corpus's own identifiers."""

    text: str
    id: str
    genre: str
    tokens: list[str]
    tags: list[str]
    lemmas: list[str]

    @property
    def place(self) -> str:
        """How a message names the sentence."""
        return f"{self.text}, sentence {self.id}" if self.text else f"sentence {self.id}"


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences in their order of reading, held on the CPU. A sentence may be empty.

    A missing tag, lemma or genre is the empty string. Tags are as the corpus writes them: in C5,
    `VVD-VVN` is a choice of two tags, the likelier first. The names in `metadata` are JSON objects
    of strings: what the corpus says of each sentence's text and speaker.
    """

    offsets: Tensor  # int64 [sentence + 1], into the tokens
    forms: Column  # [token]
    tags: Column  # [token]
    lemmas: Column  # [token]
    texts: Column  # [sentence]
    sentence_ids: Column  # [sentence]
    genres: Column  # [sentence]
    tagset: str  # "c5", "c7", "penn", "brown", "upos", "other", or "none" for untagged text
    metadata: Column = field(default=Column(torch.empty(0, device="cpu"), []), kw_only=True)
    # Once it is ready for the valence model, where its tags came from: "corpus" or "tagger".
    tagged_by: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if not self.metadata.names:
            object.__setattr__(self, "metadata", Column(torch.zeros_like(self.texts.ids), ["{}"]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def n_tokens(self) -> int:
        return len(self.forms.ids)

    @property
    def columns(self) -> dict[str, Column]:
        return {name: getattr(self, name) for name in COLUMNS}

    @property
    def lengths(self) -> Tensor:
        return self.offsets.diff()

    def __getitem__(self, index: int) -> Sentence:
        index = range(len(self))[index]
        tokens = slice(*self.offsets[index : index + 2].tolist())
        text, sentence_id, genre = (
            column.names[int(column.ids[index])]
            for column in (self.texts, self.sentence_ids, self.genres)
        )
        forms, tags, lemmas = (c.strings(tokens) for c in (self.forms, self.tags, self.lemmas))
        return Sentence(text, sentence_id, genre, forms, tags, lemmas)

    def __iter__(self) -> Iterator[Sentence]:
        return (self[index] for index in range(len(self)))

    def select(self, sentences: Tensor) -> Corpus:
        """The corpus of the sentences with these indices."""
        offsets, tokens = select_rows(self.offsets, sentences)
        return replace(
            self.regroup(offsets, sentences),
            forms=self.forms.select(tokens),
            tags=self.tags.select(tokens),
            lemmas=self.lemmas.select(tokens),
        )

    def regroup(self, offsets: Tensor, sentences: Tensor) -> Corpus:
        """The same tokens cut at new offsets, each row named after one of the old sentences."""
        return replace(
            self,
            offsets=offsets,
            texts=self.texts.select(sentences),
            sentence_ids=self.sentence_ids.select(sentences),
            genres=self.genres.select(sentences),
            metadata=self.metadata.select(sentences),
        )

    def without_tags(self) -> Corpus:
        """The bare words: no tags and no lemmas."""
        blank = Column(torch.zeros_like(self.forms.ids), [""])
        return replace(self, tags=blank, lemmas=blank, tagset="none", tagged_by="")
