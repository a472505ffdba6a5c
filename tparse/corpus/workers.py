"""Reads files in several processes, with the result that one process would give.

A worker is a fresh interpreter that imports this module and not torch. Nothing is forked and the
user's script is not run again, so threads, CUDA and a missing `__main__` guard do no harm. It is
sent one file at a time, and answers with that file's sentences and the types that are new to it.
Whatever goes wrong, the caller goes on alone from that file, and so meets any error itself.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from array import array
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

import numpy as np

from tparse.corpus.builder import CorpusBuilder, collector_paused
from tparse.corpus.files import Finder
from tparse.corpus.formats import READERS
from tparse.corpus.formats.stream import TextStream

BYTES_PER_WORKER = 2_000_000  # less is read in the time that a worker takes to start
MAX_WORKERS = 16  # each has to learn the common words for itself

_Answer = tuple["_Worker", dict[str, Any], list[bytes]]


class _Merger:
    """Adds to a builder what is drained from one other, turning that one's numbers into its own."""

    def __init__(self, builder: CorpusBuilder) -> None:
        self._builder = builder
        self._renumbered = [array("i") for _ in builder.numberings]

    def add(self, names: list[list[Any]], arrays: list[bytes]) -> None:
        new_names = [map(tuple, names[0]), *names[1:]]
        for new, numbering, renumbered in zip(
            new_names, self._builder.numberings, self._renumbered, strict=True
        ):
            renumbered.fromlist([numbering.setdefault(name, len(numbering)) for name in new])
        types, _, labels = (np.frombuffer(numbers, np.int32) for numbers in arrays)
        type_map, *label_maps = map(np.asarray, self._renumbered)
        columns = [label_map[labels[field::4]] for field, label_map in enumerate(label_maps)]
        self._builder.token_type.frombytes(type_map[types].tobytes())
        self._builder.lengths.frombytes(arrays[1])
        self._builder.labels.frombytes(np.stack(columns, 1).tobytes())


class _Worker:
    def __init__(self, format: str, builder: CorpusBuilder) -> None:
        self.merger = _Merger(builder)
        path = os.pathsep.join(map(str, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, format],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )

    def ask(self, text: TextStream) -> _Answer:
        assert self.process.stdin and self.process.stdout
        _send(self.process.stdin, [text.document.address, text.encoding, text.columns])
        answer = json.loads(self.process.stdout.readline())
        arrays = [self.process.stdout.read(size) for size in answer["sizes"]]
        if list(map(len, arrays)) != answer["sizes"]:
            raise ValueError("the answer broke off")
        return self, answer, arrays

    def close(self) -> None:
        with suppress(OSError), self.process:
            pass


def _send(pipe: IO[bytes], message: object, *arrays: bytes) -> None:
    pipe.writelines([json.dumps(message).encode(), b"\n", *arrays])
    pipe.flush()


def read_in_workers(
    format: str, texts: list[TextStream], builder: CorpusBuilder, processes: int
) -> Generator[TextStream, None, None]:
    """Add texts to the builder in order, giving each when it is in. This may stop at any text."""
    worthwhile = sum(text.document.size for text in texts) // BYTES_PER_WORKER
    n_workers = min(processes, len(texts), worthwhile, MAX_WORKERS)
    can_start = sys.executable and not getattr(sys, "frozen", False)
    if n_workers < 2 or not can_start or not all(text.document.address for text in texts):
        return
    workers: list[_Worker] = []
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def ask(worker: _Worker, text: TextStream) -> _Answer:
        try:
            return worker.ask(text)
        finally:
            idle.put(worker)

    # Files are handed out here and in order, because a worker sends each type only once.
    pool = ThreadPoolExecutor(n_workers, "tparse-reading")
    try:
        for _ in range(n_workers):
            workers.append(_Worker(format, builder))
            idle.put(workers[-1])
        for text, (worker, answer, arrays) in _in_order(
            texts, lambda text: pool.submit(ask, idle.get(), text), ahead=8 * n_workers
        ):
            worker.merger.add(answer["names"], arrays)
            text.layout = sys.intern(answer["layout"])
            text.warnings += answer["warnings"]  # the answer's own list would pin its memory
            yield text
    except (OSError, ValueError):
        return
    finally:
        for worker in workers:
            worker.process.kill()
        pool.shutdown()
        for worker in workers:
            worker.close()


def _in_order(
    texts: list[TextStream], submit: Callable[[TextStream], Future[_Answer]], ahead: int
) -> Iterator[tuple[TextStream, _Answer]]:
    pending: deque[tuple[TextStream, Future[_Answer]]] = deque()
    for text in texts:
        pending.append((text, submit(text)))
        while pending and (pending[0][1].done() or len(pending) > ahead or text is texts[-1]):
            earliest, future = pending.popleft()
            yield earliest, future.result()


@collector_paused()
def _serve(format: str) -> None:
    builder, finder = CorpusBuilder(), Finder()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def texts() -> Iterator[TextStream]:
        for request in sys.stdin.buffer:
            address, encoding, columns = json.loads(request)
            text = TextStream(finder.document(*address), encoding, columns)
            builder.origin = text.document.metadata
            yield text  # the reader has finished with it when it asks for the next
            names, arrays = builder.drain()
            answer = {"names": names, "sizes": list(map(len, arrays))}
            _send(answers, answer | {"layout": text.layout, "warnings": text.warnings}, *arrays)

    READERS[format](texts(), builder)


if __name__ == "__main__":
    _serve(sys.argv[1])
