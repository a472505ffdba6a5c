"""Does jobs: turns files into the arrays of a shard.

A job's last part is named by its key, and is written last. It says what was found in each file,
and how large the parts before it are, which only a large file has.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from tparse.corpus.arrays import drain
from tparse.corpus.builder import CorpusBuilder, collector_paused
from tparse.corpus.duplicates import text_digests
from tparse.corpus.files import Document, document_at
from tparse.corpus.formats import READERS
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.store.options import Options
from tparse.corpus.store.plan import Job, piece_name
from tparse.corpus.store.shelf import Shard
from tparse.errors import InputError

Keep = Callable[[str, Shard], object]

_MAX_TYPES = 400_000  # with more, some 150 MB, the next job has a fresh builder


class _Output:
    """The parts of one job, as they are taken from a builder."""

    def __init__(self, job: Job, builder: CorpusBuilder, keep: Keep) -> None:
        self._job, self._builder, self._keep = job, builder, keep
        self._starts: list[int] = []  # each file's first sentence
        self._n_taken = 0  # sentences
        self._pieces: list[int] = []  # the tokens in each
        builder.after_adding = self._cut_if_full if job.piece_tokens else lambda: None

    def start_file(self, document: Document) -> None:
        self._starts.append(self._n_taken + len(self._builder.lengths))
        self._builder.start_file(document.metadata)

    def _cut_if_full(self) -> None:
        if max(len(self._builder.token_type), len(self._builder.lengths)) >= self._job.piece_tokens:
            self._keep(piece_name(self._job.key, len(self._pieces)), self._take())

    def _take(self) -> Shard:
        arrays = drain(self._builder)
        self._n_taken += arrays.n_sentences
        self._pieces.append(int(arrays.offsets[-1]))
        texts = arrays.ids["texts"], len(arrays.names["texts"])
        digests = text_digests(arrays.token_hashes(), np.diff(arrays.offsets), *texts)
        return Shard(arrays, {}, digests)

    def finish(self, texts: list[TextStream]) -> None:
        shard = self._take()
        shard.about.update(
            pieces=self._pieces,
            sentences=np.diff([*self._starts, self._n_taken]).tolist(),
            marks=[text.marks for text in texts],
            layouts=list(dict.fromkeys(text.layout for text in texts if text.layout)),
            warnings=[warning for text in texts for warning in text.warnings],
        )
        self._keep(self._job.key, shard)


def _check_unchanged(job: Job) -> None:
    """A shard must not be kept under the key of what its files once were."""
    stamps = {d.address[0]: d.stamp for d in job.documents if d.address and d.stamp}
    for file, stamp in stamps.items():
        if not stamp.startswith(document_at(Path(file)).stamp or "gone"):
            raise InputError("the file has changed since this command began", file)


@collector_paused()
def read_jobs(
    jobs: Iterable[Job], options: Options, keep: Keep, advance: Callable[[int], Any] | None = None
) -> None:
    """Give each shard to `keep`, with its name. A job is done before the next is asked for."""
    for format, group in groupby(jobs, attrgetter("format")):
        rest = iter(group)
        for first in rest:
            _read_some(format, chain([first], rest), options, keep, advance)


def _read_some(
    format: str,
    jobs: Iterator[Job],
    options: Options,
    keep: Keep,
    advance: Callable[[int], Any] | None,
) -> None:
    """One call of the reader serves many jobs, so that it learns the common words only once."""
    builder = CorpusBuilder()
    begun: list[TextStream] = []

    def texts() -> Iterator[TextStream]:
        for job in jobs:
            output = _Output(job, builder, keep)
            begun.clear()
            for document in job.documents:
                output.start_file(document)
                begun.append(options.stream(document, advance))
                yield begun[-1]  # the reader has finished with it when it asks for the next
                gc.collect(0)  # libraries leave cycles
            _check_unchanged(job)
            output.finish(begun)
            if len(builder.types) > _MAX_TYPES:
                return

    try:
        READERS[format](texts(), builder)
    except InputError as error:
        if error.file is not None or not begun:
            raise
        raise InputError(error.cause, begun[-1].document.name, begun[-1].line) from None
    finally:
        builder.after_adding = lambda: None  # which would hold the builder in a cycle
