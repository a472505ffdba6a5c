"""Divides a corpus's files into jobs without reading them, and names what each job will give."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from tparse import __version__
from tparse.corpus.detection import estimated_tokens
from tparse.corpus.files import CHUNK_BYTES, Document
from tparse.corpus.store.options import Options
from tparse.digests import digest_of
from tparse.errors import InputError

SHARD_TOKENS = 500_000
_LARGE = 4  # a file of more shards' worth is cut into several

_BYTES_PER_TOKEN = {
    "bnc": 40,
    "bnc2014": 70,
    "conllu": 60,
    "trees": 25,
    "brown": 9,
    "tagged": 9,
    "vertical": 16,
    "text": 5,
}
_COMPRESSION = 5

Item = TypeVar("Item")


class Job(NamedTuple):
    """Consecutive files of one source. They make one part, unless they are one large file."""

    key: str  # changes with the files, the options and the readers
    source: int
    format: str
    documents: list[Document]
    tokens: int  # an estimate
    piece_tokens: int  # the size at which a large file is cut; 0 for any other job

    @property
    def n_bytes(self) -> int:
        return sum(document.size for document in self.documents)


class Part(NamedTuple):
    """One of the files that a job writes."""

    job: Job
    name: str
    tokens: int  # an estimate, unless it is a piece of a large file


def key_of(*values: object) -> str:
    return digest_of(values)[:24]


@cache
def readers_version() -> str:
    """A digest of the code and word lists that decide what a file is read as."""
    files = sorted(Path(__file__).parents[1].rglob("*"))
    kept = [file for file in files if file.suffix in (".py", ".txt", ".tsv")]
    return key_of(__version__, [zlib.crc32(file.read_bytes()) for file in kept])


def crc_of(document: Document) -> int:
    """The CRC-32 of a file as it is stored."""
    if document.crc is not None:
        return document.crc
    crc = 0
    try:
        with document.open() as stored:
            while chunk := stored.read(CHUNK_BYTES):
                crc = zlib.crc32(chunk, crc)
    except OSError as error:
        raise InputError(error.strerror or str(error), document.name) from None
    return crc


def _tokens_in(document: Document, format: str) -> int:
    if (tokens := estimated_tokens(document)) is not None:
        return tokens
    per_token = _BYTES_PER_TOKEN.get(document.listing.format or format, _BYTES_PER_TOKEN["text"])
    return int(document.size * (_COMPRESSION if document.is_compressed else 1) / per_token)


def _runs(items: Iterable[Item], size: Callable[[Item], int]) -> Iterator[tuple[list[Item], int]]:
    """A run takes the next item if that brings its tokens nearer to a shard's."""
    run: list[Item] = []
    total = 0
    for item in items:
        tokens = size(item)
        if run and total + tokens / 2 > SHARD_TOKENS:
            yield run, total
            run, total = [], 0
        run.append(item)
        total += tokens
    yield run, total


def _state(document: Document) -> str:
    if document.stamp:
        return document.stamp
    with document.open() as held:  # it came through a pipe
        return hashlib.sha256(held.read()).hexdigest()


def plan(sources: list[tuple[str, list[Document]]], options: Options) -> list[Job]:
    """The jobs for each source's format and files. Even a source without files has one."""
    jobs = []
    for source, (format, documents) in enumerate(sources):
        for run, tokens in _runs(documents, partial(_tokens_in, format=format)):
            piece_tokens = SHARD_TOKENS * (tokens > _LARGE * SHARD_TOKENS)
            files = [(_state(document), document.metadata, document.listing) for document in run]
            key = key_of(readers_version(), options.for_reading(), format, piece_tokens, files)
            jobs.append(Job(key, source, format, run, tokens, piece_tokens))
    return jobs


def piece_name(key: str, piece: int) -> str:
    return f"{key}.{piece}"


def parts_of(job: Job, sizes: list[int]) -> list[Part]:
    """A job's parts, given the tokens in each."""
    names = [*(piece_name(job.key, piece) for piece in range(len(sizes) - 1)), job.key]
    return [Part(job, name, size) for name, size in zip(names, sizes, strict=True)]


def shards_of(parts: list[Part]) -> list[list[Part]]:
    """A shard is one part, or several small ones, as when many files are each named as a source."""
    return [run for run, _ in _runs(parts, lambda part: part.tokens)]
