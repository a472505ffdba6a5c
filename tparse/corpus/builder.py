"""Collects sentences as arrays of numbers. Like the readers that use it, it needs no torch."""

from __future__ import annotations

import gc
import json
import unicodedata
from array import array
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

from tparse.corpus.limits import MAX_SENTENCE_TOKENS, MAX_TOKEN_CHARACTERS
from tparse.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MEMO_SIZE = 1 << 19


class Numbering(dict[Any, int]):
    """Numbers its keys in the order in which they are first asked for."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self)
        return number


class Memo(dict[Any, Any]):
    """A function's recent values, by subscript: several times quicker than `lru_cache`."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __missing__(self, key: Hashable) -> Any:
        if len(self) >= _MEMO_SIZE:
            self.clear()
        self[key] = value = self._function(key)
        return value


@contextmanager
def collector_paused() -> Iterator[None]:
    """Types and trees hold no cycles, and looking for some can double the time to read them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def fold(lemma: str) -> str:
    """A lemma as corpora hold it: in lower case, with its accents composed."""
    return unicodedata.normalize("NFC", lemma.lower())


def gap(kind: str = "gap") -> tuple[str, str, str]:
    """The form, tag and lemma of the token that stands for missing words."""
    return f"[{kind}]", "GAP", f"[{kind}]"


def check_token(text: str) -> None:
    if len(text) > MAX_TOKEN_CHARACTERS:
        raise InputError(f"a token of over {MAX_TOKEN_CHARACTERS:,} characters")


def check_length(n_tokens: int) -> None:
    if n_tokens > MAX_SENTENCE_TOKENS:
        raise InputError(
            f"a sentence of over {MAX_SENTENCE_TOKENS:,} tokens; are the sentence breaks missing? "
            "Running prose needs --raw"
        )


class CorpusBuilder:
    """Holds one number for each token: that of its type, a distinct (form, tag, lemma).

    Readers remember the type of each spelling that they meet, so that a token costs one look-up.
    """

    def __init__(self) -> None:
        self.types: dict[tuple[str, str, str], int] = {}
        self.token_type = array("i")
        self.lengths = array("i")
        self.texts, self.ids, self.genres = Numbering(), Numbering(), Numbering()
        self.metadata = Numbering()
        self.labels = array("i")  # [sentence, (text, id, genre, metadata)]
        self.origin: Mapping[str, str] = {}  # the metadata of the file being read
        self._n_drained = [0, 0, 0, 0, 0]

    def type_of(self, form: str, tag: str = "", lemma: str = "") -> int:
        if len(form) + len(tag) + len(lemma) > MAX_TOKEN_CHARACTERS:
            check_token(max(form, tag, lemma, key=len))
        return self.types.setdefault((form, tag, lemma and fold(lemma)), len(self.types))

    def _metadata(self, metadata: Mapping[str, str] | None) -> int:
        return self.metadata[json.dumps({**self.origin, **(metadata or {})})]

    def add(
        self,
        types: list[int],
        text: str,
        sentence_id: str,
        genre: str = "",
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        check_length(len(types))
        self.token_type.fromlist(types)
        self.lengths.append(len(types))
        self.labels.fromlist([self.texts[text], self.ids[sentence_id], self.genres[genre]])
        self.labels.append(self._metadata(metadata))

    def add_all(
        self,
        types: NDArray[Any],
        lengths: NDArray[Any],
        text: str,
        ids: list[str],
        genre: str = "",
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        """Add one text's sentences, which are not none, with all their tokens end to end."""
        check_length(int(lengths.max()))
        labels = array("i", [self.texts[text], 0, self.genres[genre], self._metadata(metadata)])
        labels *= len(ids)
        labels[1::4] = array("i", map(self.ids.__getitem__, ids))
        self.token_type.frombytes(types.astype("i").tobytes())
        self.lengths.frombytes(lengths.astype("i").tobytes())
        self.labels += labels

    def add_texts(
        self,
        types: NDArray[Any],
        lengths: NDArray[Any],
        texts: list[tuple[str, str, Mapping[str, str]]],
        sentence_text: NDArray[Any],
        numbers: NDArray[Any],
    ) -> None:
        """Add sentences of many texts, each an identifier, genre and metadata."""
        import numpy as np

        check_length(int(lengths.max(initial=0)))
        rows = [(self.texts[t], 0, self.genres[g], self._metadata(m)) for t, g, m in texts]
        labels = np.array(rows, "i").reshape(-1, 4)[sentence_text]
        labels[:, 1] = list(map(self.ids.__getitem__, map(str, numbers.tolist())))
        self.token_type.frombytes(types.astype("i").tobytes())
        self.lengths.frombytes(lengths.astype("i").tobytes())
        self.labels.frombytes(labels.tobytes())

    @property
    def numberings(self) -> tuple[dict[Any, int], ...]:
        return self.types, self.texts, self.ids, self.genres, self.metadata

    def drain(self) -> tuple[list[list[Any]], list[bytes]]:
        """Give up the sentences added since the last call, with the names first used in them."""
        names = [
            list(islice(reversed(numbering), len(numbering) - n_drained))[::-1]
            for numbering, n_drained in zip(self.numberings, self._n_drained, strict=True)
        ]
        self._n_drained = list(map(len, self.numberings))
        arrays = [numbers.tobytes() for numbers in (self.token_type, self.lengths, self.labels)]
        del self.token_type[:], self.lengths[:], self.labels[:]
        return names, arrays
