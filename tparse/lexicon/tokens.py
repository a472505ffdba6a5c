"""A lexicon's tokens as plain columns, with their texts' metadata."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from tparse.errors import InputError
from tparse.lexicon.association import frames_asked_for
from tparse.lexicon.counts import Counts
from tparse.lexicon.genres import Genre

if TYPE_CHECKING:
    from tparse.lexicon.token_list import Tokens

_ROWS = 50_000  # that are Python objects at one time
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)  # but not `007`, which is a name
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,7})(\.\d{0,6}[1-9])?", re.ASCII)


def _type_of(cells: Sequence[str]) -> type:
    """A column of metadata has numbers only if that changes none of its cells."""
    filled = set(cells) - {""}
    patterns = {int: _WHOLE, float: _DECIMAL} if filled else {}
    return next((kind for kind, its in patterns.items() if all(map(its.fullmatch, filled))), str)


class TokenSheet:
    """The tokens that a question selects. `types` has the columns, in order."""

    def __init__(
        self,
        lexicon: Counts,
        lemmas: Sequence[str],
        *,
        pos: str | None = "verb",
        voice: str | None = None,
        frame: str | None = None,
        inventory: str | None = None,
        genre: Genre = None,
        sample: int | None = None,
        seed: int = 0,
        with_text: bool = True,
    ) -> None:
        from tparse.lexicon.token_list import TYPES

        inventory = inventory or ("fine" if "[" in (frame or "") else "surface")
        if voice not in (None, "active", "passive"):
            raise InputError(f"unknown voice {voice!r}: choose active or passive")
        if voice and pos not in (None, "verb"):
            raise InputError("only verbs have a voice")
        lexicon.frame_names(pos or "verb", inventory)  # which refuses unknown ones
        if frame is not None and pos:
            frames_asked_for(lexicon, frame, pos, voice, inventory)
        self.tokens: Tokens = lexicon.token_table.select(
            lemmas,
            pos=pos,
            voice=voice,
            frame=frame,
            inventory=inventory,
            parts=lexicon.part_numbers(genre),
            sample=sample,
            seed=seed,
        )
        self._with_text, self._has_checks = with_text, sample is not None
        self.types = TYPES | ({"checked": str} if self._has_checks else {})
        self._metadata: dict[str, Callable[[int], Any]] = {}
        for column in lexicon.metadata.columns:
            name, cells = column, [row.get(column, "") for row in lexicon.metadata.rows]
            while name.casefold() in (*TYPES, "checked") or name in self._metadata:
                name = f"text_{name}"
            kind = self.types[name] = _type_of(cells)
            self._metadata[name] = [kind(cell) if cell else None for cell in cells].__getitem__

    def _columns(self, tokens: Tokens) -> dict[str, list[Any]]:
        columns, parts = tokens.columns(self._with_text), tokens.part.tolist()
        if self._has_checks:
            columns["checked"] = [None] * len(parts)
        return columns | {name: list(map(cell, parts)) for name, cell in self._metadata.items()}

    def columns(self) -> dict[str, list[Any]]:
        return self._columns(self.tokens)

    def batches(self) -> Iterator[dict[str, list[Any]]]:
        """The columns of some rows at a time."""
        for start in range(0, len(self.tokens), _ROWS):
            yield self._columns(self.tokens[start : start + _ROWS])


def tokens(lexicon: Counts, *lemmas: str, **query: Any) -> dict[str, list[Any]]:
    """A row for every token of the lemmas, or of all, as columns for `pandas.DataFrame`.

    `pos` (None for any), `voice`, `frame`, `inventory` and `genre` choose among them. `sample`
    draws so many at random, by `seed`. `with_text=False` does without the corpus.
    """
    return TokenSheet(lexicon, lemmas, **query).columns()
