"""Some rows of a token table, spelled out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from tparse.lexicon.columns import Columns, chosen
from tparse.lexicon.token_files import PLACES, UNIT, TableFiles

_OF_SUBJECT = {"start": int, "end": int, "head": str, "text": str, "pronoun": bool}
_OF_COMPLEMENT = {"kind": str, "marker": str} | _OF_SUBJECT
TYPES: dict[str, type] = {
    "text": str,
    "sentence": str,
    "index": int,
    **dict.fromkeys(("lemma", "pos", "voice", "frame", "arguments", "fine"), str),
    "probability": float,
    **{f"subject_{field}": kind for field, kind in _OF_SUBJECT.items()},
    **{f"{place}_{field}": kind for place in PLACES[1:] for field, kind in _OF_COMPLEMENT.items()},
    **dict.fromkeys(("before", "word", "after"), str),
}
"""The columns, in order."""


class Table(Protocol):
    @property
    def files(self) -> TableFiles: ...
    def lemmas(self, words: np.ndarray) -> list[str | None]: ...
    def sentences(self, checksums: Mapping[int, int]) -> dict[int, list[str]]: ...


class Tokens:
    """Rows in corpus order. `word` numbers their lemmas, and `name` is a place in `names`."""

    def __init__(self, table: Table, rows: Columns) -> None:
        self._table, self.rows, self.names = table, rows, table.files.names
        self.word, self.name, self.part = rows["word"], rows["name"], rows["part"]
        self.number, self.index = rows["number"], rows["index"]

    def __len__(self) -> int:
        return len(self.word)

    def __getitem__(self, rows: Any) -> Tokens:
        """Those that a mask, a slice or some indices choose."""
        return Tokens(self._table, chosen(self.rows, rows))

    @property
    def probability(self) -> np.ndarray:
        return self.rows["probability"] / UNIT

    @property
    def score(self) -> np.ndarray:
        """How good an example each is, from 0 to 1."""
        return self.rows["score"] / UNIT

    @property
    def end(self) -> np.ndarray:
        """The place after each one's phrase."""
        return self.index + self.rows["end"]

    def lemmas(self) -> list[Any]:
        return self._table.lemmas(self.word)

    def frames(self, inventory: str = "surface") -> list[tuple[str, str, str]]:
        """Each one's part of speech, voice and likeliest frame."""
        numbers = self.name.tolist()
        names = {number: self.names[number] for number in set(numbers)}
        frames = {n: (name.pos, name.voice, name.frame(inventory)) for n, name in names.items()}
        return list(map(frames.__getitem__, numbers))

    def of_parts(self, field: str) -> list[str]:
        """The `text` or `genre` of each."""
        return self._table.files.of_parts(self.part, field)

    def sentence_ids(self) -> list[str]:
        return self._table.files.sentence_ids(self.number)

    def checksums(self) -> list[int]:
        return self._table.files.checksums(self.number)

    def spans(self, place: str) -> list[tuple[int, int] | None]:
        """Where the subject or a complement starts and ends, if it is in the sentence."""
        starts, ends = (self.index + self.rows[f"{place}_{side}"] for side in ("start", "end"))
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        return [(start, end) if start < end else None for start, end in pairs]

    def _place(self, place: str, sentences: list[list[str]]) -> dict[str, list[Any]]:
        rows, spans = self.rows, self.spans(place)
        found: dict[str, list[Any]] = {
            "start": [span and span[0] for span in spans],
            "end": [span and span[1] for span in spans],
            "head": self._table.lemmas(rows[f"{place}_head"]),
            "text": [
                " ".join(tokens[span[0] : span[1]]) if span and tokens else None
                for span, tokens in zip(spans, sentences, strict=True)
            ],
            "pronoun": list(
                map([False, True, None].__getitem__, rows[f"{place}_pronoun"].tolist())
            ),
        }
        if place != "subject":
            kinds = [kind or None for kind in self._table.files.kinds]
            found["kind"] = list(map(kinds.__getitem__, rows[f"{place}_kind"].tolist()))
            found["marker"] = self._table.lemmas(rows[f"{place}_marker"])
        return {f"{place}_{field}": values for field, values in found.items()}

    def columns(self, with_text: bool = True) -> dict[str, list[Any]]:
        """Those of `TYPES`. A cell that does not apply is None. Text comes from the corpus."""
        numbers, indices = self.number.tolist(), self.index.tolist()
        wanted = dict(zip(numbers, self.checksums(), strict=True)) if with_text else {}
        read = self._table.sentences(wanted)
        sentences = [read.get(number, []) for number in numbers]
        pairs, frames = list(zip(sentences, indices, strict=True)), self.frames()
        found: dict[str, list[Any]] = {
            "text": self.of_parts("text"),
            "sentence": self.sentence_ids(),
            "index": indices,
            "lemma": self.lemmas(),
            "pos": [frame[0] for frame in frames],
            "voice": [frame[1] or None for frame in frames],
            "frame": [frame[2] for frame in frames],
            **{name: [frame[2] for frame in self.frames(name)] for name in ("arguments", "fine")},
            "probability": self.probability.tolist(),
            "before": [" ".join(tokens[:at]) if tokens else None for tokens, at in pairs],
            "word": [tokens[at] if tokens else None for tokens, at in pairs],
            "after": [" ".join(tokens[at + 1 :]) if tokens else None for tokens, at in pairs],
        }
        for place in PLACES:
            found |= self._place(place, sentences)
        return {name: found[name] for name in TYPES}
