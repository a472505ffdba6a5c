"""Files, folders and archives as a list of documents. Archives are never unpacked."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple, TypeAlias

from tparse.corpus.limits import FREE_EXPANSION, MAX_EXPANSION
from tparse.errors import InputError

Source: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = Source | Iterable[Source]

CHUNK_BYTES = 1 << 18

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for bad offsets.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


class Listing(NamedTuple):
    """What only the whole folder can tell about a file. It is settled when the files are listed."""

    identifier: str = ""  # if its stem is another file's too
    folder: str = ""  # from the corpus's folder down, with slashes
    format: str = ""  # which may not be that of the other files
    alone: bool = True  # whether it is the corpus's only file


@dataclass(frozen=True)
class Document:
    """A file or a member of an archive, which can be read any number of times."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int  # in bytes, as `open` gives them
    stamp: str | None  # changes whenever the content does; None for a pipe
    address: tuple[str, str] | None = None  # its file, and its name: what a `Finder` needs
    crc: int | None = None  # of a member of an archive, which states it
    listing: Listing = Listing()  # noqa: RUF009

    @property
    def identifier(self) -> str:
        """That of its text, unless the file itself has one. No other file of its corpus has it."""
        return self.listing.identifier or self.stem

    @property
    def metadata(self) -> dict[str, str]:
        about = {"file": PurePath(self.name).name, "folder": self.listing.folder}
        return {key: value for key, value in about.items() if value}

    @property
    def _plain_name(self) -> PurePath:
        return PurePath(_COMPRESSED_SUFFIX.sub("", self.name))

    @property
    def is_compressed(self) -> bool:
        return bool(_COMPRESSED_SUFFIX.search(self.name))

    @property
    def stem(self) -> str:
        return self._plain_name.stem

    @property
    def suffix(self) -> str:
        """The extension in lower case, less that of any compression."""
        return self._plain_name.suffix.lower()

    def chunks(
        self, advance: Callable[[int], Any] | None = None, size: int = CHUNK_BYTES
    ) -> Iterator[bytes]:
        """The decompressed content. `advance` is told how many more stored bytes were read."""
        try:
            with self.open() as stored:
                yield from self._expand(stored, advance, size)
        except InputError:
            raise
        except (OSError, *_DAMAGE) as error:
            cause = getattr(error, "strerror", None) or f"damaged compressed file ({error})"
            raise InputError(cause, self.name) from None

    def _expand(
        self, stored: IO[bytes], advance: Callable[[int], Any] | None, size: int
    ) -> Iterator[bytes]:
        magic = stored.read(10)
        stored.seek(0)
        opens = (open_ for start, open_ in _DECOMPRESSORS.items() if magic.startswith(start))
        stream = next(opens, lambda plain: plain)(stored)
        expanded = position = 0
        while chunk := stream.read(size):
            expanded += len(chunk)
            previous, position = position, stored.tell()
            check_expansion(self.size, expanded, self.name)
            if advance:
                advance(position - previous)
            yield chunk


def check_expansion(stored: int, expanded: int, name: str) -> None:
    if expanded > max(FREE_EXPANSION, MAX_EXPANSION * stored):
        cause = f"expands to over {MAX_EXPANSION} times its size; unpack it first if you trust it"
        raise InputError(cause, name)


def source_list(sources: Sources) -> list[Source]:
    return [sources] if isinstance(sources, str | os.PathLike) else list(sources)


def document_at(source: Source) -> Document:
    """One file, or standard input for `-`."""
    if source == "-":
        return held("stdin", sys.stdin.buffer.read())
    path = Path(source)
    try:
        if not path.is_file():  # a pipe can be read only once
            return held(str(path), path.read_bytes())
        status = path.stat()
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    stamp = f"{path.resolve()} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    name = str(path)
    # In another process, /dev/stdin and /dev/fd/3 are other files.
    address = None if name.startswith(("/dev/", "/proc/")) else (name, name)
    return Document(name, lambda: path.open("rb"), status.st_size, stamp, address)


def held(name: str, content: bytes) -> Document:
    return Document(name, partial(io.BytesIO, content), len(content), None)


def is_archive(document: Document) -> bool:
    """Whether it is a zip file, as some documents are too."""
    try:
        with document.open() as stored:
            return stored.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise InputError(error.strerror or str(error), document.name) from None


def archive_members(document: Document) -> list[Document]:
    """The visible files of a zip archive, sorted by name."""
    try:
        # Given a path, the archive owns its file and closes it with the last of its members.
        archive = zipfile.ZipFile(document.name if document.stamp else document.open())
    except (OSError, *_DAMAGE) as error:
        raise InputError(f"damaged zip archive ({error})", document.name) from None
    members = [member for member in archive.infolist() if not member.filename.endswith("/")]
    check_expansion(document.size, sum(member.file_size for member in members), document.name)
    paths = [(member.filename.replace("\\", "/").split("/"), member) for member in members]
    return [
        Document(
            name := "/".join([document.name, *parts]),
            partial(archive.open, member),
            member.file_size,
            document.stamp and f"{document.stamp} {member.filename}",
            (document.name, name) if document.address else None,
            member.CRC,
        )
        for parts, member in sorted(paths, key=lambda pair: pair[0])
        if not any(map(is_hidden, parts))
    ]


class Finder:
    """Opens documents by their addresses, in another process than the one that listed them."""

    def __init__(self) -> None:
        self._archive = ""
        self._members: dict[str, Document] = {}

    def document(self, file: str, name: str) -> Document:
        if name == file:
            return document_at(Path(file))
        if file != self._archive:
            members = archive_members(document_at(Path(file)))
            self._archive, self._members = file, {member.name: member for member in members}
            if len(self._members) < len(members):
                raise InputError("two members have the same name", file)
        return self._members[name]


def folder_members(folder: Path) -> list[Document]:
    """The visible files in and under a folder, sorted by path. Each real folder is read once."""
    paths, seen = [], set()
    for parent, folders, files in os.walk(folder, onerror=_refuse_folder, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = [
            name
            for name in sorted(folders)
            if not is_hidden(name) and Path(parent, name).resolve() not in seen
        ]
        paths += [Path(parent, name) for name in files if not is_hidden(name)]
    return [document_at(path) for path in sorted(paths) if path.is_file()]


def _refuse_folder(error: OSError) -> None:
    raise InputError(error.strerror or str(error), error.filename)


def is_hidden(name: str) -> bool:
    """Whether an operating system or an editor put it there."""
    if name in (".", ".."):
        return False
    return name.startswith((".", "~$", "__MACOSX")) or name.endswith(("~", ".bak"))
