"""Runs `tparse train` as a user would, and measures it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Training:
    seconds: float
    cpu_seconds: float
    gigabytes: float  # the peak of all its processes together, not counting mapped files
    metrics: list[dict]

    def total(self, field: str, iteration: int | None = None) -> float:
        """The sum over the lexicalized steps, or over those of one pass."""
        rows = (row for row in self.metrics if row["phase"] == "lexicalized")
        return sum(row[field] for row in rows if iteration in (None, row["iteration"]))

    @property
    def speed(self) -> float:
        """Tokens a second in the lexicalized E-steps."""
        return self.total("tokens") / self.total("seconds")


def _own_bytes(process: int) -> int:
    """The anonymous memory of a process and its children, on Linux."""
    total = 0
    for file in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError, IndexError):
            if f"Pid:\t{process}\n" in (status := file.read_text()):  # its own line, or PPid
                total += 1024 * int(status.split("RssAnon:")[1].split()[0])
    return total


def tparse_in(checkout: Path, *arguments: object, **options) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "tparse", *map(str, arguments)]
    return subprocess.Popen(command, cwd=checkout, env=environment, **options)


def train(
    corpus: Path | None, out: Path, threads: int, *flags: object, checkout: Path = CHECKOUT
) -> Training:
    """Train on a folder, or else on the sample, with a checkout's code and no corpus cache."""
    command = ["train", "--no-cache", "--device", "cpu", "--out", out.resolve()]
    command += ["--corpus", corpus.resolve()] if corpus else []
    began, peak = time.perf_counter(), 0
    with tparse_in(checkout, *command, "--threads", threads, *flags) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, _own_bytes(process.pid))
            time.sleep(0.2)
    seconds, (_, status, usage) = time.perf_counter() - began, ended
    if status:
        sys.exit("training failed")
    metrics = [json.loads(line) for line in (out / "metrics.jsonl").read_text().splitlines()]
    return Training(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9, metrics)


def compile_kernels(corpus: Path, threads: int, checkout: Path = CHECKOUT) -> None:
    """Train on a few of the corpus's texts, so that later runs find every kernel compiled."""
    with tempfile.TemporaryDirectory() as folder:
        (texts := Path(folder, "texts")).mkdir()
        for file in sorted(path for path in corpus.rglob("*") if path.is_file())[:3]:
            (texts / file.name).write_bytes(file.read_bytes())
        train(texts, Path(folder, "run"), threads, checkout=checkout)
