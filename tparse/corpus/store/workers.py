"""Processes that read jobs and write their shards.

A worker is a fresh interpreter that imports this module and not torch. Nothing is forked and the
user's script is not run again, so threads, CUDA and a missing `__main__` guard do no harm. It is
sent a line for each job. It answers with a line for each run of bytes read, and an empty one at
the end. Whatever goes wrong, the caller reads that job itself, and so meets any error itself.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tparse.corpus.files import Finder, Listing
from tparse.corpus.store.options import Options
from tparse.corpus.store.plan import Job
from tparse.corpus.store.reader import read_jobs
from tparse.corpus.store.shelf import write_shard

BYTES_PER_WORKER = 2_000_000  # less is read in the time that a worker takes to start
MAX_WORKERS = 16  # each has to learn the common words for itself

# glibc would hand each batch's arrays back to the system, and fault their pages in for the next.
_ENVIRONMENT = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "OPENBLAS_NUM_THREADS": "1",
}


def workers_for(jobs: list[Job], threads: int) -> int:
    """How many are worth starting."""
    if not sys.executable or getattr(sys, "frozen", False):
        return 0
    worthwhile = sum(job.n_bytes for job in jobs) // BYTES_PER_WORKER
    return min(threads, len(jobs), worthwhile, MAX_WORKERS)


class Worker:
    def __init__(self, options: Options, folder: Path) -> None:
        path = os.pathsep.join(map(str, sys.path))
        command = f"from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", command, json.dumps(options.for_reading()), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": path},
        )

    def read(self, job: Job, advance: Callable[[int], object]) -> bool:
        """Have the job done, and say whether it was."""
        assert self._process.stdin and self._process.stdout
        files = [(d.address, d.stamp, d.listing) for d in job.documents]
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(job._asdict() | {"documents": files}).encode())
            self._process.stdin.write(b"\n")
            self._process.stdin.flush()
            for line in self._process.stdout:
                if line.isspace():
                    return True
                advance(int(line))
        return False

    def stop(self) -> None:
        """Any thread may call this."""
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self.stop()


def serve() -> None:
    options, folder = Options(**json.loads(sys.argv[1])), Path(sys.argv[2])
    answers, sys.stdout = sys.stdout, sys.stderr
    finder = Finder()

    def jobs() -> Iterator[Job]:
        for line in sys.stdin.buffer:
            request = json.loads(line)
            documents = [
                replace(finder.document(*address), stamp=stamp, listing=Listing(*listing))
                for address, stamp, listing in request.pop("documents")
            ]
            yield Job(**request, documents=documents)
            print(file=answers, flush=True)

    read_jobs(
        jobs(),
        options,
        lambda name, shard: write_shard(folder, name, shard),
        lambda n_bytes: print(n_bytes, file=answers, flush=True),
    )
