"""Keeps the token tensors of large corpora, so that each is parsed only once."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file

from tparse import __version__
from tparse.corpus.files import Document
from tparse.corpus.folders import cache_folder

if TYPE_CHECKING:
    from tparse.corpus.corpus import Corpus

log = logging.getLogger(__name__)

MIN_BYTES = 1_000_000  # a smaller corpus is read in less time than torch takes to load

_READERS_VERSION = 4  # raise it whenever a reader's output changes


class Reading(NamedTuple):
    """A corpus, and what its reader had to say."""

    corpus: Corpus
    layouts: list[str]  # each that was found, in the reader's words
    warnings: list[str]


def fingerprint(corpus: Corpus) -> str:
    """A digest of a corpus's content, whatever files it was read from."""
    digest = hashlib.sha256(corpus.tagset.encode())
    digest.update(corpus.offsets.contiguous().numpy().data)
    for column in corpus.columns.values():
        digest.update(json.dumps(column.names).encode())
        digest.update(column.ids.contiguous().numpy().data)
    return digest.hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


class CacheEntry(NamedTuple):
    """The file for some documents read in some way, and a digest of their present state."""

    path: Path
    stamp: str

    @classmethod
    def of(cls, documents: list[Document], options: list[str | None]) -> CacheEntry | None:
        """None if they are not worth caching, or cannot be told to have changed."""
        if sum(d.size for d in documents) < MIN_BYTES or not all(d.stamp for d in documents):
            return None
        place = [str(Path(d.name).resolve()) for d in (documents[0], documents[-1])]
        path = cache_folder() / "corpora" / f"{_digest([place, options])[:24]}.safetensors"
        return cls(path, _digest([__version__, _READERS_VERSION, [d.stamp for d in documents]]))

    def is_current(self) -> bool:
        with self._damage_reported():
            if self.path.exists():
                with safe_open(self.path, "np") as file:
                    if file.metadata()["stamp"] == self.stamp:
                        return True
                log.info("the corpus has changed since it was cached; reading it again")
        return False

    def load(self) -> Reading | None:
        """None if the file is damaged, or has just been replaced."""
        with self._damage_reported():
            return _load(self.path, self.stamp)
        return None

    def save(self, reading: Reading) -> None:
        try:
            _save(reading, self.path, self.stamp)
        except (SafetensorError, OSError) as error:
            log.warning(
                "could not cache the corpus in %s (%s); carrying on", self.path.parent, error
            )

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except (SafetensorError, OSError, ValueError, KeyError, TypeError, RuntimeError):
            log.warning("the corpus cache %s is damaged; reading the corpus again", self.path)


def _load(path: Path, stamp: str) -> Reading | None:
    from tparse.corpus.corpus import COLUMNS, Column, Corpus  # and so torch, which can wait

    with safe_open(path, "pt") as file:
        about = file.metadata()
        if about["stamp"] != stamp:
            return None
        names = json.loads(file.get_tensor("names").numpy().tobytes())
        # Copies, since the file is mapped and may be cleared away during a long run.
        columns = {
            name: Column(file.get_tensor(name).clone(), names[name])
            for name in (*COLUMNS, "metadata")
        }
        corpus = Corpus(file.get_tensor("offsets").clone(), tagset=about["tagset"], **columns)
    if _digest([fingerprint(corpus), names["messages"]]) != about["digest"]:
        raise ValueError("the content does not match its digest")
    return Reading(corpus, *names["messages"])


def _save(reading: Reading, path: Path, stamp: str) -> None:
    corpus, *messages = reading
    columns = corpus.columns | {"metadata": corpus.metadata}
    names = json.dumps(
        {name: column.names for name, column in columns.items()} | {"messages": messages}
    )
    tensors = {name: column.ids.numpy() for name, column in columns.items()}
    tensors["offsets"] = corpus.offsets.numpy()
    tensors["names"] = np.frombuffer(names.encode(), np.uint8)
    digest = _digest([fingerprint(corpus), messages])
    about = {"stamp": stamp, "tagset": corpus.tagset, "digest": digest}
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    try:
        save_file(tensors, unfinished, about)
        unfinished.replace(path)
    finally:
        with suppress(OSError):
            unfinished.unlink()
