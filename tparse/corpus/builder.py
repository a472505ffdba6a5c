"""Collects sentences as arrays of numbers. Like the readers that use it, it needs no torch."""

from __future__ import annotations

import gc
import json
import unicodedata
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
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


def _numbers(numbering: dict[Any, int], keys: Iterable[Hashable]) -> Iterator[int]:
    """Number keys as a `Numbering` does, with no Python call for a new one."""
    return map(numbering.setdefault, keys, iter(numbering.__len__, None))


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
    In a sentence, `~type` is a token that the reader has thought better of. It is left out, but
    keeps its place in the vocabulary, on whose order a corpus's fingerprint depends.
    """

    def __init__(self) -> None:
        self.types: dict[tuple[str, str, str], int] = {}
        self.token_type = array("i")
        self.lengths = array("i")
        self.label_names = (Numbering(), Numbering(), Numbering(), Numbering())
        self.labels = array("i")  # [sentence, (text, id, genre, metadata)]
        self.after_adding: Callable[[], object] = lambda: None  # which may take the sentences out
        self._origin: Mapping[str, str] = {}
        self._last_metadata: tuple[Mapping[str, str] | None, str] = (None, "{}")

    def clear(self) -> None:
        """Forget the sentences. Types keep their numbers."""
        del self.token_type[:], self.lengths[:], self.labels[:]
        for names in self.label_names:
            names.clear()

    def start_file(self, metadata: Mapping[str, str]) -> None:
        """The sentences that follow have this metadata, besides their own."""
        self._origin, self._last_metadata = metadata, (None, json.dumps(metadata))

    def type_of(self, form: str, tag: str = "", lemma: str = "") -> int:
        if len(form) + len(tag) + len(lemma) > MAX_TOKEN_CHARACTERS:
            check_token(max(form, tag, lemma, key=len))
        return self.types.setdefault((form, tag, lemma and fold(lemma)), len(self.types))

    def untagged_types(self, forms: Iterable[str]) -> Iterator[int]:
        """`type_of` each form, whose length has been checked."""
        return _numbers(self.types, zip(forms, repeat(""), repeat("")))

    def _written(self, metadata: Mapping[str, str] | None) -> str:
        if metadata != self._last_metadata[0]:
            own = dict(metadata or {})
            self._last_metadata = own, json.dumps({**self._origin, **own})
        return self._last_metadata[1]

    def add(
        self,
        types: list[int],
        text: str,
        sentence_id: str,
        genre: str = "",
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        check_length(len(types))
        texts, ids, genres, abouts = self.label_names
        self.token_type.fromlist(types)
        self.lengths.append(len(types))
        about = abouts[self._written(metadata)]
        self.labels.fromlist([texts[text], ids[sentence_id], genres[genre], about])
        self.after_adding()

    def add_texts(
        self,
        types: NDArray[Any],
        lengths: NDArray[Any],
        texts: Sequence[tuple[str, str, Mapping[str, str]]],
        sentence_text: NDArray[Any],
        ids: NDArray[Any] | list[str],
    ) -> None:
        """Add sentences of many texts, each an identifier, genre and metadata.

        The tokens lie end to end. The sentences' `ids` are strings or whole numbers.
        """
        import numpy as np  # listing a corpus's files does without it

        check_length(int(lengths.max(initial=0)))
        text_names, id_names, genres, abouts = self.label_names
        rows = [(text_names[t], 0, genres[g], abouts[self._written(m)]) for t, g, m in texts]
        labels = np.array(rows, "i").reshape(-1, 4)[sentence_text]
        written = ids if isinstance(ids, list) else map(str, ids.tolist())
        labels[:, 1] = np.fromiter(_numbers(id_names, written), np.int32, len(labels))
        self.token_type.frombytes(types.astype("i", copy=False).tobytes())
        self.lengths.frombytes(lengths.astype("i").tobytes())
        self.labels.frombytes(labels.tobytes())
        self.after_adding()
