"""Gets the words of a run's sentences, which the run does not hold. Nothing here needs torch.

A sentence comes from the cache if its file is unchanged, or else from its place in that file, if
the reader left marks that lead to it. Failing both, the file is read.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path, PurePath

from tparse.caching import cached_property
from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.catalogue import locate
from tparse.corpus.files import Document, Finder, Listing, Source, Sources, source_list
from tparse.corpus.formats import READERS
from tparse.corpus.formats.bnc.editions import EDITIONS
from tparse.corpus.formats.bnc.picker import pick_marked
from tparse.corpus.formats.prose import pick_sentences
from tparse.corpus.store.manifest import File, Manifest
from tparse.corpus.store.options import Options
from tparse.corpus.store.plan import SHARD_TOKENS, Job, crc_of, key_of, readers_version
from tparse.corpus.store.reader import read_jobs
from tparse.corpus.store.shelf import Shard, Shelf, use_cache
from tparse.errors import InputError

Found = dict[int, list[str]]  # the tokens of sentences, by number

_PICKED = 1 / 8  # of a file's sentences; for more, it is as quick to read it


def fetch_sentences(run: Source, numbers: Iterable[int], source: Sources | None = None) -> Found:
    """The tokens of sentences, by their numbers in the whole corpus on which a run was trained.

    `source` says where that corpus is now. A file that has changed gives what it now has at those
    places, if anything, so the caller must check them.
    """
    corpus = _Corpus(Path(run), source)
    places = {corpus.place_of(int(number)): int(number) for number in numbers}
    return {places[place]: tokens for place, tokens in corpus.sentences(sorted(places)).items()}


def is_run_corpus(run: Source, source: Sources) -> bool:
    """Whether some files are those on which a run was trained, wherever they are now.

    Of a corpus that was given in memory, only the number of sentences is known.
    """
    corpus = _Corpus(Path(run), source)
    files = corpus.manifest.files
    try:
        documents = [document for _, found in corpus.listed for document in found]
        if files and not files[0].stamp:
            return corpus.read(corpus.listed, [])[1] == files[0].sentences
    except InputError:  # it cannot be read as that corpus was
        return False
    if sorted(document.size for document in documents) != sorted(file.size for file in files):
        return False
    return sorted(map(crc_of, documents)) == sorted(file.crc for file in files)


def _by_part(sizes: Iterable[int], places: Iterable[int]) -> dict[tuple[int, int], list[int]]:
    """Places in a whole as places in its parts, under each part's number and first place."""
    starts, parts = list(accumulate(sizes, initial=0)), defaultdict(list)
    for place in places:
        if 0 <= place < starts[-1]:
            part = bisect_right(starts, place) - 1
            parts[part, starts[part]].append(place - starts[part])
    return parts


class _Corpus:
    """A run's corpus, as it is to be found now."""

    def __init__(self, run: Path, source: Sources | None) -> None:
        self.manifest, self._finder = Manifest.load(run), Finder()
        self._options = Options(**self.manifest.options)
        self._is_named, self._builder = source is not None, CorpusBuilder()
        self._places: list[Source | None] = (
            [origin.find(run) for origin in self.manifest.sources]
            if source is None
            else [locate(named) for named in source_list(source)]
        )

    def place_of(self, number: int) -> int:
        """A sentence's place among all those that were read, of which a tenth may be left out."""
        tenth = self._options.tenth
        return 10 * number + 9 if tenth == "only" else number + number // 9 if tenth else number

    @cached_property
    def listed(self) -> list[tuple[str, list[Document]]]:
        """Listing opens every file, so it is done only if one is not where it should be."""
        return self._options.files_of([place for place in self._places if place])

    @cached_property
    def _by_name_or_size(self) -> dict[str | int, list[Document]]:
        index: dict[str | int, list[Document]] = defaultdict(list)
        for _, documents in self.listed:
            for document in documents:
                index[PurePath(document.name).name].append(document)
                index[document.size].append(document)
        return index

    def _at_address(self, file: File) -> Document | None:
        if len(self._places) != len(self.manifest.sources):
            return None
        if not (place := self._places[file.source]):
            name = self.manifest.sources[file.source].name
            cause = f"cannot read the run's corpus ({name}: no such file or folder)"
            raise InputError(f"{cause}; name it with --corpus")
        address = [str(Path(place, part)) for part in file.address]
        with suppress(InputError, KeyError):
            return self._finder.document(*address) if Path(address[0]).is_file() else None
        return None

    def _find(self, file: File) -> tuple[Document | None, bool]:
        """The file, or else the likeliest to be it; and whether it is unchanged."""
        if document := self._at_address(file):
            is_intact = self._is_unchanged(document, file)
            if is_intact or not self._is_named:
                return document, is_intact
        name = PurePath(self.manifest.sources[file.source].name, file.address[1]).name
        namesakes = self._by_name_or_size[name]
        for candidate in [*namesakes, *self._by_name_or_size[file.size]]:
            if self._is_unchanged(candidate, file):
                return candidate, True
        return (namesakes[0] if len(namesakes) == 1 else document), False

    @staticmethod
    def _is_unchanged(document: Document, file: File) -> bool:
        if document.size != file.size:
            return False
        return key_of(document.stamp) == file.stamp or crc_of(document) == file.crc

    def sentences(self, places: list[int]) -> Found:
        files = self.manifest.files
        wanted = _by_part((file.sentences for file in files), places)
        # What never was a file cannot have changed.
        documents = {
            n: self._find(files[n]) if files[n].address else (None, True) for n, _ in wanted
        }
        found = self._from_cache(
            start + sentence
            for (n, start), sentences in wanted.items()
            if documents[n][1]
            for sentence in sentences
        )
        for (n, start), sentences in wanted.items():
            if sentences := [s for s in sentences if start + s not in found]:
                tokens = self._from_file(files[n], *documents[n], sentences)
                found |= {start + sentence: words for sentence, words in tokens.items()}
        return found

    def _from_cache(self, places: Iterable[int]) -> Found:
        if not self.manifest.cache:
            return {}
        shelf, shards, found = (
            Shelf([use_cache(self.manifest.cache)]),
            self.manifest.shards,
            Found(),
        )
        for (n, start), sentences in _by_part((size for _, size in shards), places).items():
            if shard := shelf.get(shards[n][0], ["forms"]):
                found |= {start + s: shard.arrays.tokens(s) for s in sentences}
        return found

    def _from_file(
        self, file: File, document: Document | None, is_intact: bool, sentences: list[int]
    ) -> Found:
        if not file.address:
            if not self._is_named:
                raise InputError("the run does not say where its corpus is; name it with --corpus")
            is_paired = len(self.listed) == len(self.manifest.sources)
            return self.read([self.listed[file.source]] if is_paired else self.listed, sentences)[0]
        if not document:
            return {}
        document = replace(document, listing=Listing(*file.listing))
        format = self.manifest.sources[file.source].format
        is_marked = is_intact and file.marks and self.manifest.readers == readers_version()
        if is_marked and len(sentences) <= _PICKED * file.sentences:
            text = replace(self._options.stream(document), marks=list(file.marks))
            if format in EDITIONS:
                picked = pick_marked(EDITIONS[format], text, sentences)
            else:
                picked = pick_sentences(READERS[format], text, sentences, self._builder)
            if picked:
                return picked
        with suppress(InputError):  # it has changed, for it could once be read
            return self.read([(format, [document])], sentences)[0]
        return {}

    def read(
        self, sources: list[tuple[str, list[Document]]], sentences: list[int]
    ) -> tuple[Found, int]:
        """Some sentences of files that are read as one stream, and how many they have in all."""
        found, start = Found(), 0

        def keep(_: str, shard: Shard) -> None:
            nonlocal start
            end = start + shard.arrays.n_sentences
            for s in sentences[bisect_left(sentences, start) : bisect_left(sentences, end)]:
                found[s] = shard.arrays.tokens(s - start)
            start = end

        jobs = [Job("", 0, format, documents, 0, SHARD_TOKENS) for format, documents in sources]
        read_jobs(jobs, self._options, keep)
        return found, start
