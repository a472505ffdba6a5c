"""Where shards are kept: safetensors files that are written whole, checked, and mapped."""

from __future__ import annotations

import json
import logging
import mmap
import os
import shutil
import time
import uuid
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import save_file

from tparse.corpus.arrays import SENTENCE_COLUMNS, TOKEN_COLUMNS, Array, Arrays
from tparse.corpus.folders import cache_folder

log = logging.getLogger(__name__)

ALL_COLUMNS = (*TOKEN_COLUMNS, *SENTENCE_COLUMNS)
KEPT_DAYS = 60

_SUFFIX = ".safetensors"


class Shard(NamedTuple):
    arrays: Arrays
    about: dict[str, Any]
    digests: Array = np.empty(0, np.uint64)  # of its texts, by which duplicates are found


def _encoded(value: object) -> Array:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def write_shard(folder: Path, name: str, shard: Shard) -> None:
    """Others see the whole file or none. A column with one name, as of no tags, takes no room."""
    offsets, ids, names = shard.arrays
    tensors = {"offsets": offsets, "about": _encoded(shard.about), "digests": shard.digests}
    for column in ids:
        tensors[column] = ids[column][: None if len(names[column]) > 1 else 0]
        tensors[f"{column}.names"] = _encoded(names[column])
    checksums = {key: str(zlib.crc32(tensor.data)) for key, tensor in tensors.items()}
    folder.mkdir(parents=True, exist_ok=True)
    unfinished = folder / f"{name}.{uuid.uuid4().hex}.part"
    try:
        save_file(tensors, unfinished, checksums)
        unfinished.replace(folder / (name + _SUFFIX))
    finally:
        with suppress(OSError):
            unfinished.unlink()


def _map_shard(path: Path, columns: Iterable[str]) -> Shard:
    """The library's own loader would copy the arrays, or import torch."""
    with path.open("rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    start = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(bytes(content[8:start]))

    def checked(key: str) -> memoryview:
        first, end = header[key]["data_offsets"]
        part = content[start + first : start + end]
        if str(zlib.crc32(part)) != header["__metadata__"][key]:
            raise ValueError("the content does not match its checksum")
        return part

    arrays = Arrays(np.frombuffer(checked("offsets"), np.int64), {}, {})
    for column in columns:
        names = arrays.names[column] = json.loads(bytes(checked(f"{column}.names")))
        size = arrays.offsets[-1] if column in TOKEN_COLUMNS else arrays.n_sentences
        stored = np.frombuffer(checked(column), np.int32)
        arrays.ids[column] = stored if len(names) > 1 else np.zeros(size, np.int32)
    about = json.loads(bytes(checked("about")))
    return Shard(arrays, about, np.frombuffer(checked("digests"), np.uint64))


class Shelf:
    """Writes to the first of some folders that can be written to, and else keeps shards in memory.

    With `temporary`, the last folder is one that is made when needed and removed on closing.
    """

    def __init__(self, folders: list[Path], temporary: bool = False) -> None:
        self._folders, self._may_add = list(folders), temporary
        self._n_refused = 0
        self._temporary: TemporaryDirectory[str] | None = None
        self._held: dict[str, Shard] = {}
        self._lock = Lock()

    def folder(self) -> Path | None:
        """Where the next shard will go."""
        with self._lock:
            if self._n_refused == len(self._folders) and self._may_add:
                self._may_add = False
                with suppress(OSError):
                    self._temporary = TemporaryDirectory("", "tparse-", ignore_cleanup_errors=True)
                    self._folders.append(Path(self._temporary.name))
            return next(iter(self._folders[self._n_refused :]), None)

    def put(self, name: str, shard: Shard) -> None:
        while folder := self.folder():
            try:
                return write_shard(folder, name, shard)
            except (SafetensorError, OSError) as error:
                with self._lock:
                    if self._folders[self._n_refused :][:1] == [folder]:
                        self._n_refused += 1
                        log.warning(
                            "could not keep the corpus in %s (%s); carrying on", folder, error
                        )
        self._held[name] = shard
        return None

    def _paths(self, name: str) -> list[Path]:
        paths = (folder / (name + _SUFFIX) for folder in self._folders)
        return list(filter(os.path.isfile, paths))

    def __contains__(self, name: str) -> bool:
        return name in self._held or bool(self._paths(name))

    def get(self, name: str, columns: Iterable[str] = ALL_COLUMNS) -> Shard | None:
        """None if it is absent or damaged."""
        if name in self._held:
            return self._held[name]
        for path in reversed(self._paths(name)):
            try:
                return _map_shard(path, columns)
            except FileNotFoundError:
                continue
            except (OSError, ValueError, LookupError, TypeError):
                log.warning("the corpus cache %s is damaged; reading the corpus again", path)
                with suppress(OSError):
                    path.unlink()
        return None

    def keep_only(self, keys: Collection[str]) -> None:
        """Remove the shards of files that have changed or gone, and any that are old."""
        for folder in self._folders:
            files = [*folder.glob(f"*{_SUFFIX}"), *folder.glob("*.part")]
            stale = {file for file in files if file.name.partition(".")[0] not in keys}
            if stale:
                log.info("the corpus has changed since it was cached; reading what has changed")
            for file in files:
                with suppress(OSError):
                    if file in stale or _is_old(file):
                        file.unlink()

    def close(self) -> None:
        self._held.clear()
        if self._temporary:
            self._temporary.cleanup()


def _is_old(path: Path) -> bool:
    return path.stat().st_mtime < time.time() - KEPT_DAYS * 24 * 3600


def use_cache(place: str) -> Path:
    """A corpus's folder in the cache, marked as used. Those that have long been unused go."""
    folder = cache_folder() / "corpora" / place
    with suppress(OSError):
        os.utime(folder)
    with suppress(OSError):
        for other in list(filter(_is_old, folder.parent.iterdir())):
            if other.is_dir():
                shutil.rmtree(other, ignore_errors=True)
            else:
                other.unlink()
    return folder
