"""The lemmas and genres that a model knows. Their numbers never change as more are added."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import filterfalse, repeat

import numpy as np
from numpy.typing import NDArray

from tparse.caching import cached_property
from tparse.errors import InputError
from tparse.models.valence.events import MAX_GENRES, MAX_WORDS


@dataclass(frozen=True, eq=False)
class Vocabulary:
    words: list[str] = field(default_factory=list)
    genres: list[str] = field(default_factory=list)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def numbers_for(self, words: list[str]) -> NDArray[np.int64]:
        """What some distinct words will be numbered, once it has been extended by them."""
        numbers = np.fromiter(map(self.numbers.get, words, repeat(-1)), np.int64, len(words))
        is_new = numbers < 0
        numbers[is_new] = len(self.words) + np.arange(is_new.sum())
        return numbers

    def extended(self, words: Iterable[str], genres: Iterable[str] = ()) -> Vocabulary:
        new_words = list(dict.fromkeys(filterfalse(self.numbers.__contains__, words)))
        all_genres = list(dict.fromkeys([*self.genres, *genres]))
        if not new_words and len(all_genres) == len(self.genres):
            return self
        if (size := len(self.words) + len(new_words)) > MAX_WORDS:
            raise InputError(f"there are {size:,} lemmas, and the limit is {MAX_WORDS:,}")
        return Vocabulary(self.words + new_words, all_genres)

    def check_genres(self) -> None:
        """Only counting needs a genre's number, so parsing has no such limit."""
        if len(self.genres) > MAX_GENRES:
            raise InputError(f"there are {len(self.genres):,} genres; the limit is {MAX_GENRES:,}")
