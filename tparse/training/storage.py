"""Models and tensors on disk, with checksums: JSON and safetensors only."""

import json
import zlib
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import Tensor

from tparse.models import Model, model_class
from tparse.training.files import (
    FORMAT_VERSION,
    DamagedFileError,
    read_json,
    write_text,
    write_whole,
)
from tparse.training.migration import translated_state


def checksum(tensors: dict[str, Tensor]) -> str:
    crc = 0
    for name in sorted(tensors):
        crc = zlib.crc32(
            tensors[name].cpu().contiguous().numpy().data, zlib.crc32(name.encode(), crc)
        )
    return f"{crc:08x}"


def _text_checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def write_tensors(path: Path, tensors: dict[str, Tensor]) -> None:
    plain: dict[str, Tensor] = {}
    storages = set()
    for name, tensor in tensors.items():
        host = tensor.detach().cpu().contiguous()
        storage = host.untyped_storage().data_ptr()
        plain[name] = host.clone() if storage in storages else host  # safetensors refuses aliases
        storages.add(storage)
    metadata = {"crc32": checksum(plain)}

    def write(partial: Path) -> None:
        safetensors.torch.save_file(plain, partial, metadata)
        partial.chmod(path.parent.stat().st_mode & 0o666)  # it would be private to its owner

    write_whole(path, write)


def read_tensors(path: Path, device: torch.device) -> dict[str, Tensor]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            expected = (file.metadata() or {}).get("crc32")
    except (FileNotFoundError, SafetensorError) as error:
        raise DamagedFileError(path, error) from error
    if checksum(tensors) != expected:
        raise DamagedFileError(path, "its checksum is wrong")
    return {name: tensor.to(device) for name, tensor in tensors.items()}


def _link(existing: Path, path: Path) -> bool:
    """Give a file a second name, if the file system can."""
    try:
        path.unlink(missing_ok=True)
        path.hardlink_to(existing)
    except OSError:
        return False
    return True


class ModelWriter:
    """Writes a run's models. They share a long vocabulary, whose text is made only once."""

    def __init__(self) -> None:
        self._state: dict[str, Any] | None = None
        self._state_text = ""

    def write(self, path: Path, model: Model, written: Path | None = None, **extra: Any) -> None:
        """Write `path`, a JSON file, last: once it exists, the tensors beside it do too.

        `written` is a file that has this model's tensors already.
        """
        state, tensors = model.state()
        file = path.with_suffix(".safetensors")
        if written is None or not _link(written, file):
            write_tensors(file, tensors)
        if state != self._state:
            self._state, self._state_text = state, json.dumps(state)
        parts = {"model": json.dumps(model.name), "state": self._state_text}
        parts |= {name: json.dumps(value) for name, value in extra.items()}
        contents = ", ".join(f'"{name}": {text}' for name, text in parts.items())
        crc = _text_checksum(f"{{{contents}}}")
        write_text(path, f'{{"format_version": {FORMAT_VERSION}, "crc32": "{crc}", {contents}}}\n')


def read_model(path: Path, device: torch.device) -> tuple[Model, dict[str, Any]]:
    """The model, and all of its JSON file."""
    data = read_json(path)
    contents = {key: value for key, value in data.items() if key not in ("format_version", "crc32")}
    if _text_checksum(json.dumps(contents)) != data.get("crc32"):
        raise DamagedFileError(path, "its checksum is wrong")
    tensors = read_tensors(path.with_suffix(".safetensors"), device)
    return model_class(data["model"]).from_state(
        translated_state(data, tensors), tensors, device
    ), data
