"""Reads corpora of any format."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.corpus.builder import CorpusBuilder, collector_paused
from tparse.corpus.cache import CacheEntry, Reading
from tparse.corpus.catalogue import locate
from tparse.corpus.decoding import check_encoding
from tparse.corpus.description import describe, format_title
from tparse.corpus.detection import list_corpora
from tparse.corpus.files import Document, Source, Sources, source_list
from tparse.corpus.formats import READERS
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.plausibility import JUDGED, implausibility
from tparse.corpus.tagsets.inventory import TAGSETS
from tparse.corpus.treebank import in_sections, tenths
from tparse.corpus.workers import read_in_workers
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.corpus.corpus import Corpus

log = logging.getLogger(__name__)

_TAGSET_OF_FORMAT = {"bnc": "c5", "bnc2014": "c7"}
_MANY_TYPES = 300_000  # some 100 MB of Python objects
_WARNINGS_SHOWN = 20  # for each source


def read_corpus(
    sources: Sources,
    *,
    data: Source | None = None,
    format: str | None = None,
    tagset: Source | None = None,
    encoding: str | None = None,
    raw: bool = False,
    detect_prose: bool = False,
    columns: str | None = None,
    sections: str | Iterable[int] | None = None,
    tenth: str | None = None,
    cache: bool = True,
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    text_column: str | None = None,
    lines: bool = False,
    clean: bool = True,
) -> Corpus:
    """Read files, folders, archives, standard input (`-`) or known corpora such as `bnc`.

    Format and tag set are detected unless named. Tags stay as written, except that they become C5
    if `tagset` is the path of a mapping table, or if the sources have different tag sets. `raw`
    splits running prose, and so does `detect_prose` if plain text looks like it. `columns` lays out
    vertical files (`"word,lemma,tag"`). `sections` and `tenth` are as in `read_trees`. `progress`
    is called with the bytes read and the bytes in all. Up to `threads` processes read at
    once; the default is the number given to `set_threads`.
    """
    options = Options(
        data,
        format,
        tagset,
        encoding,
        raw,
        detect_prose,
        columns,
        sections,
        tenth,
        cache,
        threads,
        text_column,
        lines,
        clean,
    )
    return begin_reading(sources, options, progress)()


@dataclass(frozen=True)
class Options:
    """The keywords of `read_corpus`."""

    data: Source | None = None
    format: str | None = None
    tagset: Source | None = None
    encoding: str | None = None
    raw: bool = False
    detect_prose: bool = False
    columns: str | None = None
    sections: str | Iterable[int] | None = None
    tenth: str | None = None
    cache: bool = True
    threads: int | None = None
    text_column: str | None = None
    lines: bool = False
    clean: bool = True

    def __post_init__(self) -> None:
        format, tagset = self.format, self.tagset
        if format and format not in READERS:
            raise InputError(f"unknown format {format!r}; choose from {', '.join(READERS)}")
        if tagset and tagset not in TAGSETS and not Path(tagset).exists():
            raise InputError(f"the tag set {str(tagset)!r} is not a file or {', '.join(TAGSETS)}")
        if self.encoding:
            check_encoding(self.encoding)


def begin_reading(
    sources: Sources, options: Options, progress: Callable[[int, int], object] | None = None
) -> Callable[[], Corpus]:
    """Read the files, and give the function that makes the corpus of them.

    Given `options.threads`, only that function imports torch, so a command can do both at once.
    """
    sources, o = source_list(sources), options
    found = list_corpora(
        [locate(source, o.data) for source in sources],
        **{name: getattr(o, name) for name in ("format", "encoding", "raw", "lines", "clean")},
        columns=bool(o.columns),
        text_column=o.text_column,
        detect_prose=o.detect_prose,
    )
    wanted = {d.name for d in in_sections([d for _, files in found for d in files], o.sections)}
    found = [(format, [d for d in files if d.name in wanted]) for format, files in found]
    total, done = sum(d.size for _, files in found for d in files), 0

    def advance(n_bytes: int) -> None:
        nonlocal done
        done += n_bytes
        if progress:
            progress(done, total)

    parts = [_Part(s, *files, options, advance) for s, files in zip(sources, found, strict=True)]

    def finish() -> Corpus:
        import torch

        from tparse.corpus.joining import join

        corpus = join([part.corpus() for part in parts], sources, o.tagset)
        if not o.tenth:
            return corpus
        kept = tenths(len(corpus), o.tenth)
        return corpus.select(torch.tensor(kept, dtype=torch.int64, device="cpu"))

    return finish


class _Part:
    """One source, whose files are read at once unless they are cached."""

    def __init__(
        self,
        source: Source,
        format: str,
        documents: list[Document],
        options: Options,
        advance: Callable[[int], None],
    ) -> None:
        self._name, self._options = "stdin" if source == "-" else str(source), options
        self._format = format
        self._texts = [
            TextStream(
                d,
                options.encoding,
                options.columns,
                advance,
                options.text_column,
                options.lines,
                options.clean,
            )
            for d in documents
        ]
        key = [format, options.encoding, options.columns]
        self._entry = CacheEntry.of(documents, key) if options.cache else None
        self._builder = None if self._entry and self._entry.is_current() else self._read()

    @collector_paused()
    def _read(self) -> CorpusBuilder:
        builder, threads = CorpusBuilder(), self._options.threads
        if threads is None:
            from tparse.device.threads import free_threads

            threads = free_threads()
        begun: list[TextStream] = []
        with closing(read_in_workers(self._format, self._texts, builder, threads)) as finished:
            for text in finished:
                begun.append(text)
                if text.advance:
                    text.advance(text.document.size)

        def the_rest() -> Iterator[TextStream]:
            for text in self._texts[len(begun) :]:
                begun.append(text)
                builder.origin = text.document.metadata
                yield text

        try:
            READERS[self._format](the_rest(), builder)
        except InputError as error:
            if error.file is not None:
                raise
            raise InputError(error.cause, begun[-1].document.name, begun[-1].line) from None
        return builder

    def _reading(self) -> Reading:
        from tparse.corpus.columns import build_corpus, repack_names

        if self._builder is None and self._entry and (cached := self._entry.load()):
            return cached
        builder, self._builder = self._builder or self._read(), None
        warnings = [warning for text in self._texts for warning in text.warnings]
        if (n_more := len(warnings) - _WARNINGS_SHOWN) > 1:
            warnings[_WARNINGS_SHOWN:] = [f"and {n_more:,} more warnings about these files"]
        layouts = list(dict.fromkeys(text.layout for text in self._texts if text.layout))
        corpus = build_corpus(builder, _TAGSET_OF_FORMAT.get(self._format))
        is_large = len(builder.types) > _MANY_TYPES
        del builder
        if is_large:
            repack_names(corpus)
        reading = Reading(corpus, layouts, warnings)
        if self._entry:
            self._entry.save(reading)
        return reading

    def corpus(self) -> Corpus:
        """Also says what was decided, and what was wrong."""
        from tparse.corpus.columns import counts_of

        reading, format, o = self._reading(), self._format, self._options
        corpus = reading.corpus
        if format in JUDGED and not (o.format or o.columns):
            tags = counts_of(corpus.tags) if corpus.tagset == "other" and not o.tagset else None
            if fault := implausibility(format, counts_of(corpus.forms), tags):
                raise InputError(f"read as {format_title(format, reading)}, {fault}", self._name)
        if self._name != "sample":
            log.info("%s: read as %s", self._name, describe(format, reading, o.tagset))
        for warning in reading.warnings:
            log.warning("%s", warning)
        return corpus
