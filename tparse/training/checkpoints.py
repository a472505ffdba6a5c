"""The state of EM between steps, which lives in the run's checkpoint folder.

`step-N.json` and `step-N.safetensors` hold the model after step N. `counts-N.safetensors` holds
what step N found in its segment: its problems, and its counts if a later step needs them.
The JSON file is written last, so a checkpoint exists whole or not at all; the one before it
is kept in case of damage. A thread writes each checkpoint while the next step runs.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self, cast

import torch
from torch import Tensor

from tparse.errors import InputError
from tparse.models.base import Model
from tparse.models.trainable import Counts, Trainable, counts_from_tensors, counts_to_tensors
from tparse.training import ranks
from tparse.training.estep import Tally
from tparse.training.files import DamagedFileError
from tparse.training.run import Run
from tparse.training.storage import ModelWriter, read_model, read_tensors, write_tensors

log = logging.getLogger(__name__)

_FINDINGS = ("unparsed", "ambiguous")  # the sentences that a `Tally` lists


class Checkpoints:
    """`needed_after(steps)` are the segments whose counts the steps after those will read."""

    def __init__(
        self, run: Run, device: torch.device, needed_after: Callable[[int], set[int]]
    ) -> None:
        self._run = run
        self._device = device
        self._needed_after = needed_after
        self._writer = ModelWriter()
        self._thread = ThreadPoolExecutor(1, "tparse-checkpoints")
        self._writing: Future[None] | None = None
        self.metrics: list[dict[str, Any]] = []  # a row for each step done
        self._newest: Path | None = None  # the tensors of the last model that was given to `save`

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Whatever stopped the run, the checkpoint that is under way is finished."""
        self._thread.shutdown()

    def _file(self, kind: str, step: int, suffix: str = ".safetensors") -> Path:
        return self._run.checkpoint_folder / f"{kind}-{step:07d}{suffix}"

    def _segment_files(self, metrics: list[dict[str, Any]]) -> dict[int, Path]:
        return {row["segment"]: self._file("counts", row["step"]) for row in metrics}

    def restore(self) -> Trainable | None:
        """Go back to the newest checkpoint that is whole, and give its model."""
        paths = self._run.checkpoints()
        for path in paths:
            try:
                model, data = read_model(path, self._device)
                for segment, file in self._segment_files(data["metrics"]).items():
                    if segment in self._needed_after(len(data["metrics"])):
                        read_tensors(file, torch.device("cpu"))
            except DamagedFileError as error:
                log.warning("cannot resume from %s: %s", path.stem, error)
                continue
            self.metrics = data["metrics"]
            log.info("resuming after step %d", len(self.metrics))
            return cast(Trainable, model)
        if paths:
            cause = "no checkpoint is whole; to train from the start, remove this folder"
            raise InputError(cause, self._run.checkpoint_folder)
        return None

    def _finish_writing(self) -> None:
        """Wait for the thread, and raise what it raised."""
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()

    def counts(self, segment: int) -> Counts:
        """What the last visit to a segment counted, if there was one. All ranks ask together."""
        file = self._segment_files(self.metrics).get(segment)
        if file is None:
            return {}
        self._finish_writing()
        ranks.wait()
        return counts_from_tensors(read_tensors(file, self._device))

    def findings(self) -> dict[str, list[Tensor]]:
        """All but the counts of the last visit to each segment. Only the first rank has any."""
        self._finish_writing()
        found: dict[str, list[Tensor]] = {name: [] for name in _FINDINGS}
        for file in self._segment_files(self.metrics if ranks.is_first() else []).values():
            try:
                tensors = read_tensors(file, torch.device("cpu"))
            except DamagedFileError as error:
                log.warning("%s, so its sentences count, but their problems are not listed", error)
                continue
            for name in tensors.keys() & found.keys():
                found[name].append(tensors[name])
        return found

    def save(self, model: Trainable, tally: Tally, row: dict[str, Any]) -> None:
        self.metrics.append(row)
        if not ranks.is_first():
            return
        found = {name: getattr(tally, name) for name in _FINDINGS}
        if row["segment"] in self._needed_after(row["step"]):
            found |= counts_to_tensors(tally.counts)
        self._finish_writing()
        self._writing = self._thread.submit(self._write, model, found, self.metrics.copy())
        self._newest = self._file("step", row["step"])

    def write_last(self, path: Path, model: Model) -> None:
        """Write the last step's model elsewhere too, with no second copy of its tensors."""
        self._writer.write(path, model, self._newest)

    def _write(
        self, model: Trainable, found: dict[str, Tensor], metrics: list[dict[str, Any]]
    ) -> None:
        step = len(metrics)
        self._run.checkpoint_folder.mkdir(exist_ok=True)
        write_tensors(self._file("counts", step), found)
        self._writer.write(self._file("step", step, ".json"), model, metrics=metrics)
        self._run.write_metrics(metrics)

        needed = set()
        for kept in (step - 1, step):
            needed |= {self._file("step", kept), self._file("step", kept, ".json")}
            needed |= set(self._segment_files(metrics[:kept]).values())
        for file in set(self._run.checkpoint_folder.iterdir()) - needed:
            if file.is_file():
                file.unlink()
