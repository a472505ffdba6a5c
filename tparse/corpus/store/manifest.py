"""`corpus.json`: which files and shards a run's sentences are in. It holds no text."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tparse.corpus.catalogue import KNOWN, locate
from tparse.corpus.files import Document, Source
from tparse.corpus.store.plan import key_of, readers_version
from tparse.errors import InputError

NAME = "corpus.json"
_VERSION = 1


class Origin(NamedTuple):
    """A source: as it was named, then as a whole path, and as a path from the run's folder."""

    name: str
    paths: list[str]  # none for a pipe, or for a corpus that was given in memory
    format: str

    @classmethod
    def of(cls, name: Source, place: Source, format: str, run: Path) -> Origin:
        paths = []
        if place != "-" and (Path(place).is_file() or Path(place).is_dir()):
            paths.append(str(Path(place).resolve()))
            with suppress(ValueError):  # on another drive
                paths.append(Path(os.path.relpath(paths[0], run.resolve())).as_posix())
        return cls(str(name), paths, format)

    def find(self, run: Path) -> Path | None:
        if not self.paths:
            return None
        for path in [*(run / path for path in self.paths), Path(self.name)]:
            if path.exists() and (self.name not in KNOWN or path != Path(self.name)):
                return path
        with suppress(InputError):
            return Path(locate(self.name)) if self.name in KNOWN else None
        return None


class File(NamedTuple):
    source: int
    sentences: int
    address: tuple[str, ...] = ()  # a `Document`'s, from its source; none if it has none
    listing: tuple[Any, ...] = ()
    size: int = 0
    crc: int = 0  # of its bytes
    stamp: str = ""
    marks: tuple[int, ...] = ()  # by which its reader can find a sentence again

    def describing(self, document: Document, place: Source) -> File:
        address = (Path(os.path.relpath(part, place)).as_posix() for part in document.address or ())
        return self._replace(
            address=tuple(address),
            listing=document.listing,
            size=document.size,
            stamp=key_of(document.stamp),
        )


class Manifest(NamedTuple):
    options: dict[str, Any]
    sources: list[Origin]
    files: list[File]
    cache: str | None  # the name of the shards' folder in the cache
    shards: list[tuple[str, int]]  # the name of each, and its number of sentences
    readers: str = ""

    def save(self, run: Path) -> None:
        content = self._asdict() | {
            "sources": [source._asdict() for source in self.sources],
            "files": [file._asdict() for file in self.files],
            "readers": readers_version(),
        }
        unfinished = run / f"{NAME}.{os.getpid()}.part"
        unfinished.write_text(json.dumps({"format_version": _VERSION, **content}), "utf-8")
        unfinished.replace(run / NAME)

    @classmethod
    def load(cls, run: Path) -> Manifest:
        try:
            content = json.loads((run / NAME).read_bytes())
            if content.pop("format_version") > _VERSION:
                raise InputError("written by a later release of tparse", run / NAME)
            sources = [Origin(**source) for source in content.pop("sources")]
            files = [File(**file) for file in content.pop("files")]
            return cls(**content, sources=sources, files=files)
        except InputError:
            raise
        except OSError as error:
            raise InputError(error.strerror or str(error), run / NAME) from None
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError("the file is damaged", run / NAME) from None
