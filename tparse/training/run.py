"""Run folders: settings, metrics, checkpoints and the finished model."""

from __future__ import annotations

import itertools
import json
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout

from tparse import __version__
from tparse.corpus import Corpus
from tparse.device import resolve_device
from tparse.errors import InputError
from tparse.models import Model
from tparse.models.trainable import Sightings
from tparse.training import ranks
from tparse.training.lexicon import store_lexicon
from tparse.training.progress import Progress
from tparse.training.storage import (
    DamagedFileError,
    ModelWriter,
    read_json,
    read_model,
    write_json,
    write_text,
)

log = logging.getLogger(__name__)

_LOCK = ".lock"


class Run:
    """A run folder. Of several ranks, all read it and only the first writes."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.checkpoint_folder = self.path / "checkpoint"
        self.progress = Progress()
        self.writer = ModelWriter()
        self._settings = self.path / "settings.json"
        self._metrics = self.path / "metrics.jsonl"
        self._model = self.path / "model.json"

    @property
    def has_begun(self) -> bool:
        return self._settings.exists()

    @property
    def is_finished(self) -> bool:
        return self._model.exists()

    @property
    def began_in_format_1(self) -> bool:
        """Then it goes on as release 0.1.0 would have."""
        return self.has_begun and self.settings()["format_version"] == 1

    def settings(self) -> dict[str, Any]:
        data = read_json(self._settings)
        if not all(isinstance(data.get(part), dict) for part in ("options", "digests")):
            raise DamagedFileError(self._settings, "it lacks its options or digests")
        return data

    def metrics(self) -> list[dict[str, Any]]:
        if not self._metrics.exists():
            return []
        return [json.loads(line) for line in self._metrics.read_text("utf-8").splitlines()]

    def checkpoints(self) -> list[Path]:
        """Their JSON files, newest first."""
        return sorted(self.checkpoint_folder.glob("step-*.json"), reverse=True)

    def load_model(self, device: torch.device) -> Model:
        """The finished model, or else the one in the newest checkpoint."""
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

    def begin(self, settings: dict[str, Any], digests: dict[str, str]) -> None:
        """Record the settings, or check them against those of the run being resumed.

        `digests` stand for the contents of the inputs, which may have moved but not changed.
        """
        if self.has_begun:
            saved = self.settings()
            for name, digest in digests.items():
                if saved["digests"].get(name) != digest:
                    raise InputError(f"cannot resume: the run began with another {name}", self.path)
        elif ranks.is_first():
            record: dict[str, Any] = {"tparse": __version__, "directory": str(Path.cwd())}
            record |= {"options": settings, "digests": digests}
            write_json(self._settings, record, indent=2)

    def write_metrics(self, rows: list[dict[str, Any]]) -> None:
        if ranks.is_first():
            write_text(self._metrics, "".join(json.dumps(row) + "\n" for row in rows))

    def finish(
        self,
        model: Model,
        written: Path | None = None,
        corpus: Corpus | None = None,
        sightings: Sightings | None = None,
    ) -> None:
        """Save the model, after which the checkpoints are of no more use.

        `written` is a checkpoint's file of its tensors, and `sightings` are examples in `corpus`.
        """
        ranks.wait()
        if ranks.is_first():
            self._metrics.touch()
            self.writer.write(self._model, model, written)
            store_lexicon(self.path, model, corpus, sightings)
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
    elif any(file.name != _LOCK and file.suffix != ".partial" for file in run.path.iterdir()):
        raise InputError("this folder is not empty, and is not a run", run.path)


@contextmanager
def open_run(path: str | PathLike[str] | None, resume: bool = False) -> Iterator[Run]:
    """Claim a folder for writing; with no path, a new one under `runs/`."""
    if not ranks.is_first():
        yield Run(ranks.share_text(""))
        return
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
        ranks.share_text(str(run.path))
        yield run
    finally:
        run.progress.close()
        (run.path / _LOCK).unlink(missing_ok=True)
        lock.release()
        if is_new and not any(run.path.iterdir()):
            run.path.rmdir()


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Save a model as a new run folder."""
    with open_run(path) as run:
        run.begin({"model": model.name}, {})
        run.finish(model)


def load_model(path: str | PathLike[str], device: str | torch.device = "auto") -> Model:
    """The model in a run folder."""
    return Run(path).load_model(resolve_device(device))
