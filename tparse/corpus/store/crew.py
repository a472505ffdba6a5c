"""Has each job read once, by a worker ahead of need or else by the thread that needs it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from threading import Lock, Thread

from tparse.corpus.store.options import Options
from tparse.corpus.store.plan import Job, Part
from tparse.corpus.store.reader import read_jobs
from tparse.corpus.store.shelf import ALL_COLUMNS, Shard, Shelf
from tparse.corpus.store.workers import Worker, workers_for
from tparse.errors import InputError

_ATTEMPTS = 3  # to read a shard that is cleared away as soon as it is written


class Crew:
    def __init__(
        self, jobs: list[Job], options: Options, shelf: Shelf, advance: Callable[[int], object]
    ) -> None:
        self._options, self._shelf, self._advance = options, shelf, advance
        self._claims = {job.key: Lock() for job in jobs}  # held while the job is being read
        self._queue: deque[Job] = deque()
        self._failed: list[Job] = []
        self._workers: dict[Worker, Thread] = {}

    def _claimed(self, jobs: Iterable[Job], name: str = "") -> Generator[Job, None, None]:
        """Those that lack their last part, or the one named. Each is claimed until the next."""
        for job in jobs:
            with self._claims[job.key]:
                if (name or job.key) not in self._shelf:
                    yield job

    def read_here(self, jobs: Iterable[Job]) -> None:
        """Wait for the jobs that others have begun, and do the rest."""
        with closing(self._claimed(jobs)) as claimed:
            read_jobs(claimed, self._options, self._shelf.put, self._advance)

    def read_ahead(self, jobs: Iterable[Job], fewest: int = 1) -> None:
        """Hand jobs to workers, if that many would have enough to do."""
        absent = {job.key: job for job in jobs if job.key not in self._shelf}
        wanted = [job for job in absent.values() if all(d.address for d in job.documents)]
        if not workers_for(wanted, 1):
            return
        threads = self._options.threads
        if threads is None:
            from tparse.device.threads import free_threads

            threads = free_threads()
        n_workers = workers_for(wanted, threads)
        if n_workers < fewest or not (folder := self._shelf.folder()):
            return
        self._queue += wanted
        with suppress(OSError):
            for _ in range(n_workers - sum(t.is_alive() for t in self._workers.values())):
                worker = Worker(self._options, folder)
                thread = Thread(
                    target=self._feed, args=[worker], name="tparse-reading", daemon=True
                )
                self._workers[worker] = thread
                thread.start()

    def _queued(self) -> Iterator[Job]:
        with suppress(IndexError):
            while True:
                yield self._queue.popleft()

    def _feed(self, worker: Worker) -> None:
        with closing(worker), closing(self._claimed(self._queued())) as claimed:
            for job in claimed:
                if not worker.read(job, self._advance):
                    self._failed.append(job)
                    return

    def meet_errors(self) -> None:
        """Read what workers could not, so that a bad file stops a long run at once."""
        self.read_here(list(self._failed))

    def get(self, part: Part, columns: Iterable[str] = ALL_COLUMNS) -> Shard:
        """If it is absent or damaged, its job is read."""
        for _ in range(_ATTEMPTS):
            if shard := self._shelf.get(part.name, columns):
                return shard
            with closing(self._claimed([part.job], part.name)) as claimed:
                read_jobs(claimed, self._options, self._shelf.put, self._advance)
        raise InputError("the corpus cannot be kept here; add --no-cache", self._shelf.folder())

    def wait(self) -> None:
        """Until the workers have stopped."""
        for thread in self._workers.values():
            thread.join()

    def close(self) -> None:
        self._queue.clear()
        for worker in self._workers:
            worker.stop()
        self.wait()
