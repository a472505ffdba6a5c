"""Train a model and save it in a run folder."""

from __future__ import annotations

import argparse
import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from tparse.arguments import flag, is_given, positive_int
from tparse.cli.corpus_options import add_corpus_arguments, store_from
from tparse.cli.model_options import Training, add_model_arguments, refuse_other_models_options
from tparse.cli.options import add_device_arguments, checked, device_from, seed
from tparse.errors import InputError
from tparse.models import Plan, declaration_of, declarations
from tparse.training.torchrun import is_one_of_several

if TYPE_CHECKING:
    from tparse.training.run import Run

log = logging.getLogger(__name__)

# These are filled in late, so that a resumed run can tell a flag that was left out.
_DEFAULTS = {"corpus": ["sample"], "model": "valence", "seed": 0}
# What a resumed run may change. The contents of its inputs are checked by their digests.
_FREE = {"corpus", "data", "no_cache", "grammar", "init", "weights", "watch", "metadata"}
_UNFLAGGED = {"clean", "detect_prose"}  # how the corpus is read, as the run began
_UNSAVED = {"run", "out", "resume"}
_HEAD_START = 16  # shards that are read while torch is imported, which takes some seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models = [name for declaration in declarations().values() for name in declaration.names]
    add = parser.add_argument
    about = "sample (the default), bnc, brown, or files, folders and archives"
    add("--corpus", nargs="+", metavar="SOURCE", help=about)
    add("--model", choices=models, help="default: valence")
    add("--grammar", metavar="FILE", help="default: the English grammar, or one read off trees")
    add("--iterations", type=positive_int, metavar="N", help="passes of EM over the corpus")
    about = "between updates; default: growing segments for valence, else 5,000,000"
    add("--segment-words", type=positive_int, metavar="N", help=about)
    add("--smoothing", metavar="NAME", help="an estimator, such as none or witten-bell:d=5")
    add("--metadata", metavar="FILE", help="a table with a row for each text, kept with the run")
    add("--seed", type=seed, metavar="N", help="default: 0")
    add("--out", metavar="RUN", help="default: a new folder under runs/")
    add("--resume", action="store_true", help="go on with the run in --out, with its settings")
    add_device_arguments(parser)
    add_corpus_arguments(parser)
    add_model_arguments(parser, "train")


def settings_of(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(args).items() if name not in _UNSAVED}


def _take_settings(args: argparse.Namespace, saved: dict[str, Any], free: set[str]) -> None:
    """Fill in the options that were not given from the run that is being resumed."""
    for name, value in settings_of(args).items():
        if name not in saved or name in ("device", "threads"):
            continue
        if not is_given(value) or name in _UNFLAGGED:
            setattr(args, name, saved[name])
        elif name not in free and json.loads(json.dumps(value)) != saved[name]:
            began = f"with {saved[name]}" if is_given(saved[name]) else "without it"
            cause = f"cannot resume with {flag(name)} {value}: the run began {began}"
            raise InputError(cause, args.out)


def _has_work_left(args: argparse.Namespace) -> bool:
    """Take up the settings of the run that is to be resumed."""
    from tparse.training.run import Run

    if args.out is None:
        raise InputError("--resume needs --out, the folder of the run")
    earlier = Run(args.out)
    if earlier.has_begun:
        free = {"watch"} if earlier.is_finished else _FREE
        _take_settings(args, earlier.settings()["options"], free)
    elif not any(
        map(is_given, (settings_of(args) | dict.fromkeys({"device", *_UNFLAGGED})).values())
    ):
        raise InputError("there is no run to resume here; start it with its options", args.out)
    else:
        log.warning("%s: no run to resume; starting one", args.out)
    if earlier.is_finished:
        log.info("%s: the run is already finished", args.out)
    return not earlier.is_finished


@contextmanager
def _claimed(args: argparse.Namespace) -> Iterator[Run]:
    """The run folder. One process claims it at once; ranks must first join, which takes torch."""
    from tparse.training.run import open_run, shared_run

    if not is_one_of_several():
        with open_run(args.out, args.resume) as folder:
            yield folder
        return
    from tparse.training import ranks

    with ranks.joined(device_from(args)), shared_run(args.out, args.resume) as folder:
        if not folder.writes:
            logging.getLogger("tparse").setLevel(logging.ERROR)
        yield folder


def _train(args: argparse.Namespace, folder: Run, stack: ExitStack) -> None:
    declaration, store = declaration_of(args.model), None
    if declaration.learns_from_prose:
        if not folder.has_begun:
            args.detect_prose = True
        store = stack.enter_context(store_from(args, args.corpus, folder.corpus_folder))
        store.progress = folder.progress.reading
        if not is_one_of_several():
            store.read_ahead(range(min(len(store), _HEAD_START)))
    from tparse.training import ranks, trainer
    from tparse.training.monitor import plot_size

    job = Training(args, args.corpus, checked(args, device_from(args), args.model, ranks.count()))
    answer = declaration.train(job) or job.answer
    if isinstance(answer, Plan):
        store = store or stack.enter_context(job.store(folder.corpus_folder))
        trainer.train(folder, answer, store, settings_of(args), args.seed)
    elif answer is not None:
        folder.begin(settings_of(args), {})
        folder.finish(answer)
        plot_size(folder.path)


def run(args: argparse.Namespace) -> None:
    if args.resume and not _has_work_left(args):
        return
    vars(args).update({name: value for name, value in _DEFAULTS.items() if not getattr(args, name)})
    refuse_other_models_options(args, args.model, "train")
    if args.metadata:
        from tparse.lexicon.metadata import keep_metadata, read_text_sheet
        from tparse.training.lexicon import open_lexicon

        read_text_sheet(args.metadata)  # so that a fault in it costs no training
    with _claimed(args) as folder, ExitStack() as stack:
        _train(args, folder, stack)
        if args.metadata and folder.writes:
            keep_metadata(args.metadata, folder.path)
            open_lexicon(folder.path).with_metadata(args.metadata)  # says what does not match
