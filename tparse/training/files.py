"""Files that are written whole or not at all, and JSON that says its format. No torch."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from safetensors import SafetensorError

from tparse.errors import InputError

FORMAT_VERSION = 3


class DamagedFileError(InputError):
    def __init__(self, file: Path, cause: object) -> None:
        super().__init__(f"the file is damaged or missing ({cause})", file)


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        write(partial)
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except (OSError, SafetensorError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write ({cause}); earlier files are intact", path) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_whole(path, lambda partial: partial.write_text(text, encoding="utf-8"))


def write_json(path: Path, data: dict[str, Any], indent: int | None = None) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION} | data, indent=indent) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
        version = int(data["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise DamagedFileError(path, error) from error
    if version > FORMAT_VERSION:
        cause = f"it has format {version}, and this tparse reads up to {FORMAT_VERSION}: upgrade"
        raise InputError(cause, path)
    return data
