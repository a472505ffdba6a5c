"""The corpus whose tokens a command lists or quotes: the run's own, or one that is named."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tparse.cli.corpus_options import add_corpus_arguments, corpus_from
from tparse.cli.options import device_from
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.corpus import Corpus
    from tparse.lexicon import Lexicon
    from tparse.models.valence import ValenceModel


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    about = "where the run's corpus is now, or another corpus, which is then parsed"
    parser.add_argument("--corpus", nargs="+", metavar="SOURCE", help=about)
    add_corpus_arguments(parser)


def _given(args: argparse.Namespace) -> dict[str, Any]:
    parser = argparse.ArgumentParser()
    add_source_arguments(parser)
    defaults = vars(parser.parse_args([]))
    return {name: value for name in defaults if (value := getattr(args, name)) != defaults[name]}


def _folder(args: argparse.Namespace) -> Path:
    path = Path(args.folder)
    return path.parent if path.is_file() else path


def _model(args: argparse.Namespace) -> ValenceModel:
    from tparse.training.lexicon import load_valence

    return load_valence(_folder(args), device_from(args, "valence") if "device" in args else "cpu")


def _corpus(args: argparse.Namespace) -> Corpus:
    from tparse.training.token_sources import open_corpus, saved_flags

    if args.corpus:
        return corpus_from(argparse.Namespace(**vars(args) | {"detect_prose": True}), args.corpus)
    with open_corpus(saved_flags(_folder(args)) | _given(args)) as store:
        return store.whole()


def run_lexicon(args: argparse.Namespace) -> Lexicon | None:
    """The run's lexicon, quoting from where the flags say; None if that is another corpus."""
    from tparse.training.lexicon import open_with_source

    lexicon, source = open_with_source(args.folder, _given(args), partial(_model, args))
    return lexicon if source and source().is_own_corpus() else None


def parsed(args: argparse.Namespace, choose: Callable[[Corpus], Corpus] | None = None) -> Lexicon:
    """The lexicon of the corpus that is named, or of the run's, or of the part that is chosen."""
    from tparse.training.lexicon import parsed_lexicon
    from tparse.training.token_sources import parsing_bar

    model, corpus = _model(args), _corpus(args)
    corpus = choose(corpus) if choose else corpus
    with parsing_bar(corpus.n_tokens) as advance:
        lexicon = parsed_lexicon(model, corpus, advance)
    if not args.corpus:
        lexicon.folder = _folder(args)  # which may keep a sheet of metadata
    return lexicon


def quoting_lexicon(args: argparse.Namespace, max_words: int) -> Lexicon:
    """One to take examples from. If that needs a parse, it is of sentences all over the corpus."""

    def spread(corpus: Corpus) -> Corpus:
        import torch

        step = -(-corpus.n_tokens // max_words)
        return corpus.select(torch.arange(0, len(corpus), max(step, 1), device="cpu"))

    return run_lexicon(args) or parsed(args, spread)


def check_output(path: Path) -> None:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError("--out needs the name of a file, in a folder that exists", path)
