"""A corpus as a sequence of shards, each of which is read when it is first wanted."""

from __future__ import annotations

import os
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, Self

from tparse.caching import cached_property
from tparse.corpus.catalogue import locate
from tparse.corpus.files import Sources, source_list
from tparse.corpus.notices import remembering
from tparse.corpus.store.crew import Crew
from tparse.corpus.store.manifest import File, Manifest, Origin
from tparse.corpus.store.options import Options
from tparse.corpus.store.plan import Job, Part, crc_of, key_of, parts_of, plan, shards_of
from tparse.corpus.store.report import report_duplicates, report_source
from tparse.corpus.store.shelf import Shard, Shelf, use_cache
from tparse.corpus.store.verdicts import Verdict, examine, plain_tagset, reconcile
from tparse.corpus.treebank import tenths
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.corpus.corpus import Corpus

Progress = Callable[[int, int], object]  # is given the bytes read, and the bytes in all

MIN_BYTES = 1_000_000  # a smaller corpus is read in less time than torch takes to load
_SAMPLED = 4  # shards of a source, by which it is judged


class Store(ABC):
    """Shards in the corpus's order. One may be empty. Any thread may ask for any of them."""

    sizes: list[int]  # the tokens in each shard, as estimated before it is read
    progress: Progress | None = None  # which is called from any thread

    @staticmethod
    def open(
        sources: Sources,
        options: Options,
        folder: Path | None = None,
        progress: Progress | None = None,
    ) -> Store:
        """List the files and plan the shards. Only a file too large for one shard is read now.

        Shards are kept in the cache, or else in `folder`, or else in a temporary folder.
        """
        return FileStore(sources, options, folder, progress)

    @staticmethod
    def of(corpus: Corpus) -> Store:
        """One shard, in memory."""
        return _HeldStore(corpus)

    def __len__(self) -> int:
        return len(self.sizes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    @abstractmethod
    def digest(self) -> str:
        """It changes with the files' content and the options, but not if they are moved."""

    @abstractmethod
    def shard(self, index: int) -> Corpus:
        """A corpus with a vocabulary of its own. This waits for the reading, or does it."""

    @abstractmethod
    def prepared(self, index: int, name: str, prepare: Callable[[Corpus], Corpus]) -> Corpus:
        """`prepare(self.shard(index))`, which is kept. `name` must change whenever it would."""

    @abstractmethod
    def whole(self) -> Corpus:
        """All the shards, joined in memory."""

    @abstractmethod
    def save_manifest(self, run: Path) -> None:
        """Write what `fetch_sentences` needs."""

    def read_ahead(self, indices: Iterable[int]) -> None:  # noqa: B027
        """Have other processes begin on these shards, in this order."""

    def report(self) -> None:  # noqa: B027
        """Log what each source was read as, and what was wrong with it."""

    def close(self) -> None:  # noqa: B027
        """Stop reading ahead, and remove any temporary folder."""


class _HeldStore(Store):
    def __init__(self, corpus: Corpus) -> None:
        self._corpus, self.sizes = corpus, [corpus.n_tokens]
        self._prepared: dict[str, Corpus] = {}

    @cached_property
    def digest(self) -> str:
        from tparse.corpus.columns import fingerprint

        return fingerprint(self._corpus)

    def shard(self, index: int) -> Corpus:
        return [self._corpus][index]

    def prepared(self, index: int, name: str, prepare: Callable[[Corpus], Corpus]) -> Corpus:
        if name not in self._prepared:
            self._prepared[name] = prepare(self.shard(index))
        return self._prepared[name]

    def whole(self) -> Corpus:
        return self._corpus

    def save_manifest(self, run: Path) -> None:
        """No file has these sentences, so they are put in the cache."""
        from tparse.corpus.columns import arrays_of

        arrays, place = arrays_of(self._corpus), key_of(self.digest)
        Shelf([use_cache(place)]).put(
            place, Shard(arrays._replace(ids={"forms": arrays.ids["forms"]}), {})
        )
        file = File(0, arrays.n_sentences)
        options = Options(detect_prose=True).for_reading()
        Manifest(options, [Origin("", [], "")], [file], place, [(place, file.sentences)]).save(run)


class FileStore(Store):
    """With `is_brief`, nothing will be asked of it but `whole`, so a small corpus is not cached."""

    def __init__(
        self,
        sources: Sources,
        options: Options,
        folder: Path | None,
        progress: Progress | None,
        is_brief: bool = False,
    ) -> None:
        self._sources, self._options, self.progress = source_list(sources), options, progress
        self._places = [locate(source, options.data) for source in self._sources]
        self._found = options.files_of(self._places)
        self._jobs = plan(self._found, options)
        self._n_bytes, self._n_read = sum(job.n_bytes for job in self._jobs), 0
        self._said: set[Hashable] = set()
        self._judging, self._counting = Lock(), Lock()
        self._judged: list[Verdict] | None = None
        self._cache: str | None = None
        self._shelf = self._open_shelf(folder, is_brief)
        self._crew = Crew(self._jobs, options, self._shelf, self._advance)
        try:
            self._parts = self._divide(fewest_workers=2 if is_brief else 1)
        except BaseException:
            self.close()
            raise
        self._shards = shards_of(self._parts)
        share = {None: 1, "only": 0.1, "rest": 0.9}[options.tenth or None]
        self.sizes = [round(share * sum(part.tokens for part in shard)) for shard in self._shards]

    def _open_shelf(self, folder: Path | None, is_brief: bool) -> Shelf:
        piped = [job.key for job in self._jobs if not all(d.stamp for d in job.documents)]
        if is_brief and (piped or self._n_bytes < MIN_BYTES):
            return Shelf([])
        folders = [folder] if folder else []
        if self._options.cache:
            places = list(map(os.path.realpath, self._places))
            self._cache = key_of(places, piped, self._options.for_reading())
            folders.insert(0, use_cache(self._cache))
        shelf = Shelf(folders, temporary=True)
        shelf.keep_only({job.key for job in self._jobs})
        return shelf

    def _divide(self, fewest_workers: int) -> list[Part]:
        """Only reading a large file tells how many parts it makes."""
        self._crew.read_ahead((job for job in self._jobs if job.piece_tokens), fewest_workers)
        self._crew.wait()
        return [
            part
            for job in self._jobs
            for part in parts_of(
                job, self._about(job)["pieces"] if job.piece_tokens else [job.tokens]
            )
        ]

    def _advance(self, n_bytes: int) -> None:
        with self._counting:
            self._n_read += n_bytes
            if self.progress:
                self.progress(min(self._n_read, self._n_bytes), self._n_bytes)

    def _about(self, job: Job) -> dict[str, Any]:
        return self._crew.get(Part(job, job.key, 0), ()).about

    def _name(self, source: int) -> str:
        return "stdin" if self._sources[source] == "-" else str(self._sources[source])

    @cached_property
    def _samples(self) -> list[list[Part]]:
        by_source = (list(parts) for _, parts in groupby(self._parts, attrgetter("job.source")))
        return [parts[:: (len(parts) - 1) // _SAMPLED + 1] for parts in by_source]

    @cached_property
    def _plain_tagset(self) -> str | None:
        return plain_tagset([format for format, _ in self._found], self._options)

    def _verdicts(self) -> list[Verdict]:
        if tagset := self._plain_tagset:
            return [Verdict(tagset, tagset, False)] * len(self._found)
        with self._judging:
            if self._judged is None:
                names = list(map(self._name, range(len(self._found))))
                examined = list(map(self._examine, range(len(names))))
                self._judged = reconcile(names, examined, self._options)
            return self._judged

    def _examine(self, source: int) -> tuple[str, Counter[str]]:
        sample = (self._crew.get(part, ("forms", "tags")) for part in self._samples[source])
        return examine(self._name(source), self._found[source][0], sample, self._options)

    @cached_property
    def _crcs(self) -> list[list[int]]:
        return [list(map(crc_of, job.documents)) for job in self._jobs]

    @cached_property
    def _table_crc(self) -> int:
        table = self._options.table
        return zlib.crc32(table.read_bytes()) if table and table.is_file() else 0

    @cached_property
    def digest(self) -> str:
        sizes = [[document.size for document in job.documents] for job in self._jobs]
        formats = [format for format, _ in self._found]
        return key_of(self._options.for_reading(), self._table_crc, formats, sizes, self._crcs)

    def read_ahead(self, indices: Iterable[int]) -> None:
        parts = [part for index in indices for part in self._shards[index]]
        if self._options.tenth:
            parts = self._parts
        elif not self._plain_tagset:
            parts = [*chain.from_iterable(self._samples), *parts]
        self._crew.read_ahead(part.job for part in parts)

    def _joined(self, parts: list[Part]) -> Corpus:
        """Parts as one corpus with one tag set. A single part stays in its mapped file."""
        from tparse.corpus.columns import concatenate, corpus_of

        verdicts = self._verdicts()
        are_apart = verdicts[0].mapped and not self._options.table  # each has a table of its own
        corpora = []
        for source, group in groupby(parts, lambda part: part.job.source if are_apart else 0):
            read = (corpus_of(self._crew.get(part).arrays, "other") for part in group)
            corpus = next(read) if len(parts) == 1 else concatenate(read)
            corpora.append(verdicts[source].apply(corpus, self._options))
        return corpora[0] if len(corpora) == 1 else concatenate(corpora)

    def _n_sentences(self, part: Part) -> int:
        return self._crew.get(part, ()).arrays.n_sentences

    def _phase(self, index: int) -> int:
        """Where a shard begins among the tens by which sentences are kept."""
        earlier = self._shards[:index] if self._options.tenth else []
        return sum(map(self._n_sentences, chain.from_iterable(earlier))) % 10

    def _thinned(self, corpus: Corpus, phase: int) -> Corpus:
        if not self._options.tenth:
            return corpus
        kept = corpus.offsets.new_tensor(tenths(phase + len(corpus), self._options.tenth)) - phase
        return corpus.select(kept[kept >= 0])

    def shard(self, index: int) -> Corpus:
        self._crew.meet_errors()
        with remembering(self._said):
            return self._thinned(self._joined(self._shards[index]), self._phase(index))

    def prepared(self, index: int, name: str, prepare: Callable[[Corpus], Corpus]) -> Corpus:
        from tparse.corpus.columns import arrays_of, corpus_of

        parts, verdicts = self._shards[index], self._verdicts()
        taken = [(part.name, verdicts[part.job.source]) for part in parts]
        name = f"{parts[0].name}.{key_of(name, taken, self._table_crc, self._phase(index))}"
        if kept := self._shelf.get(name):
            return corpus_of(kept.arrays, **kept.about)
        with remembering(self._said):
            corpus = prepare(self.shard(index))
        about = {"tagset": corpus.tagset, "tagged_by": corpus.tagged_by}
        self._shelf.put(name, Shard(arrays_of(corpus), about))
        return corpus

    def whole(self) -> Corpus:
        self._crew.read_ahead(self._jobs, fewest=2)
        from tparse.corpus.columns import concatenate  # and torch, while the workers read

        self._crew.read_here(self._jobs)
        if len(self._parts) > 1:
            return self._thinned(self._joined(self._parts), 0)
        copy = concatenate(self._joined([part]) for part in self._parts)  # which holds no file open
        return self._thinned(copy, 0)

    def report(self) -> None:
        self._crew.read_ahead(self._jobs, fewest=2)
        self._crew.read_here(self._jobs)
        verdicts = self._verdicts()
        counts = [
            report_source(
                self._name(source),
                self._found[source][0],
                self._options.tagset or verdicts[source].found,
                map(self._about, jobs),
            )
            for source, jobs in groupby(self._jobs, attrgetter("source"))
        ]
        if any(warnings for _, warnings in counts) and not any(n for n, _ in counts):
            raise InputError("no sentences could be read", self._name(0))
        report_duplicates(self._parts, self._crew.get)

    def _files(self) -> Iterator[File]:
        for job, crcs in zip(self._jobs, self._crcs, strict=True):
            about = self._about(job)
            for document, crc, n_sentences, marks in zip(
                job.documents, crcs, about["sentences"], about["marks"], strict=True
            ):
                file = File(job.source, n_sentences, crc=crc, marks=marks)
                yield file.describing(document, self._places[job.source])

    def save_manifest(self, run: Path) -> None:
        formats = [format for format, _ in self._found]
        origins = zip(self._sources, self._places, formats, strict=True)
        Manifest(
            self._options.for_reading(),
            [Origin.of(*origin, run) for origin in origins],
            list(self._files()),
            self._cache,
            [(part.name, self._n_sentences(part)) for part in self._parts],
        ).save(run)

    def close(self) -> None:
        self._crew.close()
        self._shelf.close()
