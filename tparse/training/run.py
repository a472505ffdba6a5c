"""Run folders: settings, metrics, checkpoints and the finished model.

Claiming one does not import torch, so that its corpus can be read during that import.
"""

from __future__ import annotations

import itertools
import json
import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from tparse import __version__
from tparse.errors import InputError
from tparse.training.files import DamagedFileError, read_json, write_json, write_text
from tparse.training.migration import translated_settings
from tparse.training.progress import Progress

if TYPE_CHECKING:
    import torch

    from tparse.models import Model
    from tparse.models.base import Parts

log = logging.getLogger(__name__)

_LOCK = ".lock"


class Run:
    """A run folder. Of several ranks, all read it and only the first writes."""

    def __init__(self, path: str | PathLike[str], writes: bool = True) -> None:
        self.path, self.writes = Path(path), writes
        self.checkpoint_folder = self.path / "checkpoint"
        self.corpus_folder = self.checkpoint_folder / "corpus"  # if the cache is not to be used
        self.progress = Progress(is_shown=writes)
        self._settings = self.path / "settings.json"
        self._metrics = self.path / "metrics.jsonl"
        self._model = self.path / "model.json"

    @property
    def has_begun(self) -> bool:
        return self._settings.exists()

    @property
    def is_finished(self) -> bool:
        return self._model.exists()

    def settings(self) -> dict[str, Any]:
        """As this release would have written them."""
        data = read_json(self._settings)
        if not all(isinstance(data.get(part), dict) for part in ("options", "digests")):
            raise DamagedFileError(self._settings, "it lacks its options or digests")
        return translated_settings(data)

    def metrics(self) -> list[dict[str, Any]]:
        if not self._metrics.exists():
            return []
        return [json.loads(line) for line in self._metrics.read_text("utf-8").splitlines()]

    def checkpoints(self) -> list[Path]:
        """Their JSON files, newest first."""
        return sorted(self.checkpoint_folder.glob("step-*.json"), reverse=True)

    def load_model(self, device: torch.device) -> Model:
        """The finished model, or else the one in the newest checkpoint."""
        from tparse.training.storage import read_model

        if self.is_finished:
            return read_model(self._model, device)[0]
        for path in self.checkpoints():
            try:
                model = read_model(path, device)[0]
            except DamagedFileError as error:
                log.warning("%s", error)
            else:
                log.warning("%s: the run is unfinished; using %s", self.path, path.stem)
                return model
        if self.has_begun:
            raise InputError("the run has no model yet; finish it with `--resume`", self.path)
        cause = "not a run folder (no model.json)" if self.path.exists() else "no such run folder"
        raise InputError(cause, self.path)

    def check(self, digests: dict[str, str]) -> None:
        """`digests` stand for the inputs' contents: those may have moved, but not changed."""
        saved = self.settings()["digests"]
        for name, digest in digests.items():
            if saved.get(name) != digest:
                raise InputError(f"cannot resume: the run began with another {name}", self.path)

    def begin(self, settings: dict[str, Any], digests: dict[str, str]) -> None:
        """Record the settings, unless the run is being resumed."""
        if self.writes and not self.has_begun:
            record: dict[str, Any] = {"tparse": __version__, "directory": str(Path.cwd())}
            record |= {"options": settings, "digests": digests}
            write_json(self._settings, record, indent=2)

    def write_metrics(self, rows: list[dict[str, Any]]) -> None:
        if self.writes:
            write_text(self._metrics, "".join(json.dumps(row) + "\n" for row in rows))

    def finish(
        self,
        model: Model,
        parts: Parts | None = None,
        write: Callable[[Path, Model], None] | None = None,
    ) -> None:
        """Save the model, and whatever it stores beside itself. The checkpoints then go."""
        from tparse.training.storage import ModelWriter

        if self.writes:
            self._metrics.touch()
            (write or ModelWriter().write)(self._model, model)
            model.store(self.path, parts)
            shutil.rmtree(self.checkpoint_folder, ignore_errors=True)
            log.info("saved the model in %s", self.path)


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = parent / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


def _check_free(run: Run, resume: bool) -> None:
    if run.is_finished:
        raise InputError("this folder holds a finished run; choose another `--out`", run.path)
    if run.has_begun:
        if not resume:
            cause = "this folder holds an unfinished run; add `--resume` or choose another `--out`"
            raise InputError(cause, run.path)
        return
    files = {*run.path.iterdir(), *run.checkpoint_folder.glob("*")}
    files -= {run.path / _LOCK, run.checkpoint_folder, run.corpus_folder}
    if any(file.suffix != ".partial" for file in files):
        raise InputError("this folder is not empty, and is not a run", run.path)


@contextmanager
def open_run(path: str | PathLike[str] | None, resume: bool = False) -> Iterator[Run]:
    """Claim a folder for writing; with no path, a new one under `runs/`."""
    is_new = path is None or not Path(path).exists()
    run = Run(_new_folder(Path("runs")) if path is None else path)
    run.path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(run.path / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError("another run is writing to this folder", run.path) from None
    try:
        _check_free(run, resume)
        try:
            yield run
        finally:
            if not run.has_begun:
                shutil.rmtree(run.checkpoint_folder, ignore_errors=True)
    finally:
        run.progress.close()
        (run.path / _LOCK).unlink(missing_ok=True)
        lock.release()
        if is_new and not any(run.path.iterdir()):
            run.path.rmdir()


@contextmanager
def shared_run(path: str | PathLike[str] | None, resume: bool = False) -> Iterator[Run]:
    """`open_run` for ranks that have joined. The first claims the folder, and tells the others."""
    from tparse.training import ranks

    if ranks.is_first():
        with open_run(path, resume) as run:
            ranks.share_text(str(run.path))
            yield run
    else:
        yield Run(ranks.share_text(""), writes=False)


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Save a model as a new run folder."""
    with shared_run(path) as run:
        run.begin({"model": model.name}, {})
        run.finish(model)


def load_model(path: str | PathLike[str], device: str | torch.device = "auto") -> Model:
    """The model in a run folder."""
    from tparse.device import resolve_device

    return Run(path).load_model(resolve_device(device))
