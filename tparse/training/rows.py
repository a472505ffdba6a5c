"""What a model notes of single tokens, kept in the checkpoint folder until the run ends."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor

from tparse.models.trainable import Rows
from tparse.training import ranks
from tparse.training.files import DamagedFileError
from tparse.training.storage import read_tensors, write_tensors

log = logging.getLogger(__name__)


def joined(parts: Iterable[Rows]) -> Rows:
    filled = [part for part in parts if part]
    return {name: torch.cat([part[name] for part in filled]) for name in next(iter(filled), ())}


def selected(rows: Rows, index: Tensor) -> Rows:
    return {name: column.index_select(0, index) for name, column in rows.items()}


def in_order(rows: Rows) -> Rows:
    """By sentence, and then by token. A token's own rows keep their order."""
    return rows and selected(rows, (rows["sentence"] << 24 | rows["index"]).argsort(stable=True))


def between(rows: Rows, first: int, end: int) -> Rows:
    """The rows of some consecutive sentences, which are then numbered from 0."""
    if not rows:
        return rows
    kept = (rows["sentence"] >= first) & (rows["sentence"] < end)
    rows = selected(rows, kept.nonzero().squeeze(1))
    return rows | {"sentence": rows["sentence"] - first}


def of_all_ranks(rows: Rows) -> Rows:
    if ranks.count() == 1:
        return rows
    return joined(map(safetensors.torch.load, ranks.gather_bytes(safetensors.torch.save(rows))))


class RowFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, name: str, rows: Rows) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        write_tensors(self._folder / f"{name}.safetensors", rows)

    def load(self, name: str) -> Rows | None:
        """None if they are lost, or were never written."""
        try:
            return read_tensors(self._folder / f"{name}.safetensors", torch.device("cpu"))
        except DamagedFileError:
            log.info("the checkpoint lacks the tokens of %s; parsing them again", name)
            return None
