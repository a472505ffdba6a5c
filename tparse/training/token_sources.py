"""Where a lexicon's token table and sentences come from: its run, or a parse of some corpus.

Only parsing imports torch.
"""

from __future__ import annotations

import logging
import shutil
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

from tparse.caching import cached_property
from tparse.corpus.catalogue import KNOWN, locate
from tparse.corpus.folders import cache_folder
from tparse.corpus.store import Options, Store, fetch_sentences, is_run_corpus
from tparse.corpus.store.manifest import NAME as MANIFEST
from tparse.errors import InputError
from tparse.lexicon.database import model_signature
from tparse.lexicon.token_files import FOLDER, TableFiles

if TYPE_CHECKING:
    from tparse.corpus import Corpus
    from tparse.models.trainable import Rows
    from tparse.models.valence import ValenceModel

log = logging.getLogger(__name__)

Flags = Mapping[str, Any]  # those of `tparse train` that name a corpus and say how to read it


def _settings(folder: Path) -> dict[str, Any]:
    from tparse.training.run import Run

    run = Run(folder)
    return run.settings() if run.has_begun else {"options": {}, "digests": {}}


def saved_flags(folder: Path) -> dict[str, Any]:
    """A run's own. A relative path is taken from where training began, if it is there."""
    settings = _settings(folder)
    options = settings["options"]

    def located(name: Any) -> Any:
        path = Path(settings.get("directory", ""), name) if isinstance(name, str) else None
        return str(path) if path and path.exists() and name not in KNOWN else name

    sources = options.get("corpus")
    sources = sources if isinstance(sources, list) and "-" not in sources else []
    paths = {name: located(options.get(name)) for name in ("data", "tagset")}
    return {"detect_prose": True} | options | paths | {"corpus": list(map(located, sources))}


def open_corpus(flags: Flags) -> Store:
    if not flags["corpus"]:
        raise InputError("the run does not say where its corpus is; name it with --corpus")
    given = {field.name: flags[field.name] for field in fields(Options) if field.name in flags}
    return Store.open(flags["corpus"], Options(**given, cache=not flags.get("no_cache")))


@contextmanager
def parsing_bar(total: int | None) -> Iterator[Callable[[int], object]]:
    from tqdm import tqdm

    style = {"unit": " tokens", "unit_scale": True, "delay": 2, "leave": False, "disable": None}
    with tqdm(total=total, desc="parsing", **style) as bar:
        yield bar.update


class RunSource:
    """The table of the model with this signature, in its run's folder or else in the cache.

    `given` are flags that say where the run's corpus has gone.
    """

    def __init__(
        self, folder: Path, signature: str, load: Callable[[], ValenceModel], given: Flags
    ) -> None:
        self._folder, self._signature, self._load = folder, signature, load
        self._given = {name: value for name, value in given.items() if value}
        self.can_parse = model_signature(folder) == signature
        # The folder of a lexicon's copy is no place for more files.
        self._homes = [folder, cache_folder() / "lexicons" / signature]
        self._writable = self._homes[not self.can_parse :]

    @cached_property
    def stored(self) -> TableFiles | None:
        for home in self._homes:
            try:
                if (home / FOLDER).is_dir():
                    files = TableFiles(home / FOLDER)
                    if files.model == self._signature:
                        return files
            except InputError as error:
                if error.cause.endswith("upgrade"):
                    raise
                log.warning("%s is damaged, and will be made again when it is needed", error.file)
        return None

    @property
    def _manifest_folder(self) -> Path | None:
        homes = [self.stored.folder.parent] if self.stored else self._writable
        return next((home for home in homes if (home / MANIFEST).is_file()), None)

    def _store(self) -> Store:
        flags = saved_flags(self._folder) | self._given
        try:
            return open_corpus(flags)
        except InputError as error:
            if "corpus" in self._given or not flags["corpus"]:
                raise
            cause = f"cannot read the run's corpus ({error}); name it with --corpus"
            raise InputError(cause) from None

    def _is_as_trained(self, store: Store) -> bool:
        from tparse.corpus import fingerprint

        digest = _settings(self._folder)["digests"].get("corpus")
        return digest == store.digest or digest == fingerprint(store.whole())

    def is_own_corpus(self) -> bool:
        """Whether the corpus that is given, if any, is the run's."""
        if "corpus" not in self._given or not self.can_parse:
            return True
        if "-" in self._given["corpus"]:
            return False
        if home := self._manifest_folder:
            return is_run_corpus(home, self._named() or [])
        with suppress(InputError), self._store() as store:
            return self._is_as_trained(store)
        return False

    def _named(self) -> list[Any] | None:
        if not self._given.keys() & {"corpus", "data"}:
            return None
        sources = self._given.get("corpus") or saved_flags(self._folder)["corpus"]
        return [locate(source, self._given.get("data")) for source in sources] or None

    def _somewhere(self, write: Callable[[Path], object]) -> Path:
        """The first home that can be written."""
        for home in self._writable[:-1]:
            with suppress(OSError):
                Path(mkdtemp(dir=home)).rmdir()
                write(home)
                return home
        self._writable[-1].mkdir(parents=True, exist_ok=True)
        write(self._writable[-1])
        return self._writable[-1]

    def parsed(self) -> TableFiles:
        from tparse.models.valence.token_table import write_table

        if not self.can_parse:
            raise InputError("a lexicon file has no token table; name its run's folder")
        with self._store() as store:
            log.info("the run has no token table, so its corpus is parsed once to make one")
            if not self._is_as_trained(store):
                log.warning("the corpus has changed since the run was trained")
            model = self._load()

            def write(home: Path) -> None:
                write_table(home / FOLDER, model.parameters, _shards(model, store), self._signature)
                store.save_manifest(home)

            folder = self._somewhere(write) / FOLDER
        log.info("stored the token table in %s; the run's counts are as they were", folder)
        self.stored = TableFiles(folder)
        return self.stored

    def sentences(self, numbers: Sequence[int]) -> dict[int, list[str]]:
        if home := self._manifest_folder:
            return fetch_sentences(home, numbers, self._named())
        with self._store() as store:
            return fetch_sentences(self._somewhere(store.save_manifest), numbers)


def _shards(model: ValenceModel, store: Store) -> Iterator[tuple[Corpus, Rows]]:
    from tparse.training.estep import observed_rows

    store.read_ahead(range(len(store)))
    with parsing_bar(sum(store.sizes)) as advance:
        for index in range(len(store)):
            corpus = model.in_own_tags(store.shard(index))
            rows = observed_rows(model, corpus, advance)[1]
            if rows:  # a corpus that has changed may have words that the lexicon lacks
                is_known = rows["word"] < len(model.words)
                rows = {name: column[is_known] for name, column in rows.items()}
            yield corpus, rows


class ParsedSource:
    """A corpus in memory, whose table and lexicon last as long as this does."""

    can_parse = True

    def __init__(self, corpus: Corpus) -> None:
        self._corpus, self.folder = corpus, Path(mkdtemp(prefix="tparse-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    @cached_property
    def stored(self) -> TableFiles:
        return TableFiles(self.folder / FOLDER)

    def parsed(self) -> TableFiles:
        return self.stored

    def sentences(self, numbers: Sequence[int]) -> dict[int, list[str]]:
        from tparse.lexicon.database import storable

        forms, offsets = self._corpus.forms, self._corpus.offsets.numpy()
        return {n: list(storable(forms.strings(slice(*offsets[n : n + 2])))) for n in numbers}
