"""A run's lexicon file. Opening one that is up to date does not import torch."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.errors import InputError
from tparse.lexicon import Lexicon
from tparse.lexicon.database import add_text, in_memory, new_file, open_file

if TYPE_CHECKING:
    import torch

    from tparse.corpus import Corpus
    from tparse.models import Model
    from tparse.models.trainable import Sightings
    from tparse.models.valence import ValenceModel

log = logging.getLogger(__name__)

LEXICON = "lexicon.sqlite"

_HEAD_BYTES = 1 << 13  # of each of a model's files, which begin with a checksum of the rest


def _signature(folder: Path) -> str | None:
    """What tells a run's finished model from any other."""
    digest = hashlib.sha256()
    for path in (folder / "model.json", folder / "model.safetensors"):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            digest.update(b"%d " % path.stat().st_size + file.read(_HEAD_BYTES))
    return digest.hexdigest()[:32]


def load_valence(run: str | PathLike[str], device: torch.device | str = "cpu") -> ValenceModel:
    from tparse.models.valence import ValenceModel
    from tparse.training.run import load_model

    model = load_model(run, device)
    if not isinstance(model, ValenceModel):
        raise InputError(f"this needs a valence model, and the run holds {model.name}", run)
    return model


def store_lexicon(
    folder: Path,
    model: Model,
    corpus: Corpus | None = None,
    sightings: Sightings | None = None,
    path: Path | None = None,
) -> None:
    """Write the lexicon of the valence model that has been saved in `folder`."""
    if model.name != "valence":
        return
    from tparse.lexicon.sentences import keep_in_cache, saved_options
    from tparse.models.valence.lexicon import Tables

    with new_file(path or folder / LEXICON) as database:
        tables = Tables(model, database)  # type: ignore[arg-type]
        if quoted := tables.add_all(corpus, sightings):
            keep_in_cache(quoted.digest, saved_options(folder), quoted.excerpts)
        tables.note(model=_signature(folder))


def parsed_lexicon(
    model: ValenceModel, corpus: Corpus, advance: Callable[[int], object] = lambda tokens: None
) -> Lexicon:
    """The lexicon of a corpus alone, in memory, with its examples and their text."""
    import torch

    from tparse.models.valence.lexicon import Tables, examples_of
    from tparse.models.valence.shortlist import Shortlist
    from tparse.training.estep import EncodedCorpus
    from tparse.training.sightings import best_of

    corpus = model.in_own_tags(corpus)
    model = model.as_background().extended_to(corpus)
    keep, everything = Shortlist(model, corpus), torch.arange(len(corpus), device="cpu")
    tally = EncodedCorpus(model, corpus).expect(model, everything, advance, keep)
    database = in_memory()
    model = model.maximize(tally.counts)
    tables = Tables(model, database)
    if sightings := best_of([tally.sightings], keep):
        excerpts = tables.add_examples(examples_of(model, corpus, sightings)).excerpts
        add_text(database, excerpts.sentences(excerpts.numbers))
    return Lexicon(database, tables.fillers())


def _in_cache(signature: str) -> Path:
    from tparse.corpus.folders import cache_folder

    return cache_folder() / "lexicons" / f"{signature}.sqlite"


def _opened(path: Path, folder: Path, signature: str) -> Lexicon | None:
    if not path.is_file():
        return None
    try:
        lexicon = Lexicon(open_file(path), path=path, folder=folder)
    except InputError as error:
        if error.cause.endswith("upgrade"):
            raise
        log.warning("%s is damaged; making it again, without examples", path)
        return None
    return lexicon if lexicon.about.get("model") == signature else None


def open_lexicon(run: str | PathLike[str]) -> Lexicon:
    """The stored lexicon of a run folder, or a lexicon file.

    A run that has none gets one, in the cache folder if its own cannot be written.
    """
    folder = Path(run)
    if folder.is_file():
        return Lexicon(open_file(folder), path=folder, folder=folder.parent)
    signature = _signature(folder)
    if signature is None:  # unfinished, or no run at all
        return load_valence(folder).lexicon
    lexicon = _opened(folder / LEXICON, folder, signature)
    if lexicon := lexicon or _opened(_in_cache(signature), folder, signature):
        return lexicon
    model = load_valence(folder)
    for path in (folder / LEXICON, _in_cache(signature)):
        with suppress(InputError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            store_lexicon(folder, model, path=path)
            log.info("stored the run's lexicon in %s", path)
            return Lexicon(open_file(path), path=path, folder=folder)
    return model.lexicon
