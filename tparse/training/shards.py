"""A corpus's shards in a model's own tags. Threads prepare them while the E-steps run."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from tparse.corpus.corpus import Corpus
from tparse.corpus.store import Store
from tparse.models.trainable import Trainable
from tparse.training import ranks
from tparse.training.progress import Progress

Result = TypeVar("Result")


class Shards:
    def __init__(self, store: Store, model: Trainable, progress: Progress) -> None:
        self.store, self._progress = store, progress
        self._preparation = model.preparation()
        self._thread = ThreadPoolExecutor(1, "tparse-preparing")
        self._second_thread = ThreadPoolExecutor(1, "tparse-naming")
        self._begun: dict[int, Future[None]] = {}
        self.prepared_tokens = 0  # by this rank, and not found ready in the store
        self._has_reported = not ranks.is_first()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for thread in self._thread, self._second_thread:
            thread.shutdown(cancel_futures=True)

    def _load(self, shard: int) -> Corpus:
        if self._preparation is None:
            return self.store.shard(shard)
        name, prepare = self._preparation

        def counted(corpus: Corpus) -> Corpus:
            self.prepared_tokens += corpus.n_tokens
            with self._progress.timing("tagging"):
                return prepare(corpus)

        return self.store.prepared(shard, name, counted)

    def _write(self, shard: int, share: float) -> None:
        self._load(shard)
        self._progress.prepared(share)

    def begin(self, shards: list[int]) -> None:
        """Have these read and tagged, in this order, and written to the store."""
        self.store.read_ahead(shards)
        self._begun = {s: self._thread.submit(self._write, s, 1 / len(shards)) for s in shards}

    def wait_for(self, shards: list[int]) -> None:
        """Also raises what went wrong with any later shard, so that no more time is lost."""
        for shard, future in self._begun.items():
            if shard in shards or future.done():
                future.result()

    def report(self, at_once: bool = False) -> None:
        """Say how the corpus was read: once, and not until all of it has been, unless `at_once`."""
        if not self._has_reported and (at_once or all(f.done() for f in self._begun.values())):
            self._has_reported = True
            self.store.report()

    def then(self, work: Callable[[Corpus], Result], shard: int) -> Future[Result]:
        """Begin some work on a shard, once it is ready and earlier such work is done."""
        return self._second_thread.submit(lambda: work(self[shard]))

    def __getitem__(self, shard: int) -> Corpus:
        self.wait_for([shard])
        return self._load(shard)
