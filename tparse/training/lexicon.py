"""Opening a run's lexicon. One that is up to date does not import torch."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tparse.errors import InputError
from tparse.lexicon import Lexicon
from tparse.lexicon.database import LEXICON, model_signature, open_file

if TYPE_CHECKING:
    import torch

    from tparse.corpus import Corpus
    from tparse.lexicon.token_table import Source, TokenTable
    from tparse.models.valence import ValenceModel
    from tparse.training.token_sources import RunSource

log = logging.getLogger(__name__)


def load_valence(run: str | PathLike[str], device: torch.device | str = "cpu") -> ValenceModel:
    from tparse.models.valence import ValenceModel
    from tparse.training.run import load_model

    model = load_model(run, device)
    if not isinstance(model, ValenceModel):
        raise InputError(f"this needs a valence model, and the run holds {model.name}", run)
    return model


def _with_tokens(path: Path, folder: Path | None, source: Callable[[], Source]) -> Lexicon:
    def table() -> TokenTable:
        from tparse.lexicon.token_table import TokenTable

        return TokenTable(path, source())

    return Lexicon(open_file(path), path=path, folder=folder, tokens=table)


def parsed_lexicon(
    model: ValenceModel, corpus: Corpus, advance: Callable[[int], object] = lambda tokens: None
) -> Lexicon:
    """The frames and tokens of a corpus alone, in temporary files. It has no collocates."""
    from tparse.models.valence.lexicon import store_frames
    from tparse.training.estep import observed_rows
    from tparse.training.token_sources import ParsedSource

    corpus = model.in_own_tags(corpus)
    model, source = model.extended_to(corpus), ParsedSource(corpus)
    tally, rows = observed_rows(model, corpus, advance)
    known = model.parameters
    own = replace(known.as_background(), counts=tally.counts, vocabulary=known.vocabulary)
    store_frames(source.folder, own, [(corpus, rows)])
    return _with_tokens(source.folder / LEXICON, None, lambda: source)


def _signature_in(path: Path) -> str | None:
    return Lexicon(open_file(path), path=path).about.get("model")


def _is_current(path: Path, signature: str) -> bool:
    try:
        return path.is_file() and _signature_in(path) == signature
    except InputError as error:
        if error.cause.endswith("upgrade"):
            raise
        log.warning("%s is damaged (%s); making it again", path, error.cause)
        return False


def _file_of(folder: Path, signature: str, load: Callable[[], ValenceModel]) -> Path | None:
    """A run that has none gets one, in the cache folder if its own cannot be written."""
    from tparse.corpus.folders import cache_folder

    paths = folder / LEXICON, cache_folder() / "lexicons" / f"{signature}.sqlite"
    if current := next((path for path in paths if _is_current(path, signature)), None):
        return current
    from tparse.models.valence.lexicon import store_lexicon

    estimates = load().estimates
    for path in paths:
        with suppress(InputError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            store_lexicon(folder, estimates, path=path)
            log.info("stored the run's lexicon in %s", path)
            return path
    return None


def open_with_source(
    run: str | PathLike[str], given: Mapping[str, Any], load: Callable[[], ValenceModel]
) -> tuple[Lexicon, Callable[[], RunSource] | None]:
    """A lexicon, and where its tokens come from, unless it is a model's in memory.

    `given` are the flags of a `RunSource`, and `load` is called if the model is needed.
    """
    path: Path | None = Path(run)
    folder, load = Path(run), cache(load)
    if folder.is_file():
        folder, signature = folder.parent, _signature_in(folder)
    elif signature := model_signature(folder):
        path = _file_of(folder, signature, load)
    if not (path and signature):  # unfinished, or no run at all
        return load().lexicon, None

    @cache
    def source() -> RunSource:
        from tparse.training.token_sources import RunSource

        return RunSource(folder, signature, load, given)

    return _with_tokens(path, folder, source), source


def open_lexicon(run: str | PathLike[str]) -> Lexicon:
    """The stored lexicon of a run folder, or a lexicon file."""
    path = Path(run)
    return open_with_source(run, {}, partial(load_valence, path.parent if path.is_file() else run))[
        0
    ]
