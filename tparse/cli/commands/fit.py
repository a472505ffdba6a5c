"""Fit the weights that all words share to gold frames, for `train --weights` or `%weights`."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.cli.corpus_options import add_corpus_arguments, corpus_from
from tparse.cli.options import add_device_arguments, device_from
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.training.fitting import Gold

log = logging.getLogger(__name__)

_FEW_LABELS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "CORPUS [FRAMES] [ROLES]: gold frames, derived from the treebank if there is no table"
    add("--gold", nargs="+", action="append", default=[], metavar="FILE", help=about)
    about = "tables of marked sentences, with their frames; `english` is the bundled one"
    add("--examples", nargs="+", default=[], metavar="FILE", help=about)
    about = "text from which words learn their preferences (default: the first gold corpus)"
    add("--corpus", nargs="+", metavar="SOURCE", help=about)
    add("--grammar", metavar="FILE", help="default: the English grammar")
    about = "start from the grammar's own weights, as is best with few gold frames"
    add("--adapt", nargs="*", metavar="SHEET", help=f"{about}; and learn from checked samples")
    about = "a filled-in sheet from `tokens --sample`, as after --adapt"
    add("--checked", nargs="+", default=[], metavar="SHEET", help=about)
    about = "a verb that FRAMES leaves out, though it has its lemma, is passive or has a gap"
    add("--complete", action="store_true", help=about)
    add("--notice", metavar="FILE", help="text for the head of the output: credit and terms")
    add("--out", required=True, metavar="FILE", help="the table of weights to write")
    add_device_arguments(parser)
    add_corpus_arguments(parser)


def _gold(args: argparse.Namespace, source: str, tables: list[str]) -> Gold:
    from tparse.evaluation.frames.gold import is_treebank, read_gold_frames, read_gold_roles
    from tparse.training.fitting import Gold

    roles = [path for path in tables[-1:] if len(tables) > 1 or _has_column(path, "role", args)]
    if len(tables) == len(roles) and not is_treebank(source, args.encoding):
        cause = "--gold needs a table of frames after a corpus that is not a CoNLL-U treebank"
        raise InputError(cause, source)
    corpus, frames = corpus_from(args, source), tables[0] if len(tables) > len(roles) else source
    return Gold(
        corpus,
        read_gold_frames(frames, corpus, encoding=args.encoding),
        read_gold_roles(roles[0], corpus, encoding=args.encoding) if roles else (),
        args.complete,
    )


def _has_column(path: str, name: str, args: argparse.Namespace) -> bool:
    """Whether it is a table of tokens with this column. A pipe can be read only once, so is not."""
    from tparse.corpus.tables import open_table

    columns = "sentence", "index", name
    try:
        return Path(path).is_file() and bool(open_table(path, columns, encoding=args.encoding))
    except InputError:
        return False


def _golds(args: argparse.Namespace) -> list[Gold]:
    from tparse.training.fitting import read_examples, read_sample

    golds, sheets = [], [*(args.adapt or ()), *args.checked]
    for files in args.gold:
        if _has_column(files[-1], "checked", args):
            sheets.append(files[-1])
            args.corpus = args.corpus or files[:-1][:1]
        else:
            golds.append(_gold(args, files[0], files[1:]))
    golds += [read_sample(path, args.encoding) for path in sheets]
    return golds + [read_examples(path, args.encoding) for path in args.examples]


def run(args: argparse.Namespace) -> None:
    if not (args.gold or args.examples or args.adapt or args.checked):
        raise InputError("there is nothing to fit to: give --gold, --examples or --adapt SHEET")
    if any(len(files) > 3 for files in args.gold):
        raise InputError("--gold takes a corpus, its table of frames, and perhaps one of roles")
    out = Path(args.out)
    if not out.parent.is_dir() or out.is_dir():
        raise InputError("--out needs the name of a file, in a folder that exists", out)

    from tparse.corpus import read_text
    from tparse.grammar.reader import read_grammar
    from tparse.models.valence import ValenceModel
    from tparse.models.valence.weights import format_weights
    from tparse.training.files import write_text
    from tparse.training.fitting import fit_weights

    notice = read_text(args.notice).splitlines() if args.notice else []
    grammar = read_grammar(args.grammar) if args.grammar else None
    model = ValenceModel(grammar, device=device_from(args, "valence"))
    args.detect_prose, adapt = True, args.adapt is not None
    golds = _golds(args)
    corpus = corpus_from(args, args.corpus) if args.corpus else golds[0].corpus
    n_labels = sum(len(gold.frames) for gold in golds)
    if n_labels < _FEW_LABELS and model.grammar.weights_name and not adapt:
        log.warning("%d frames are few to fit to from nothing; consider --adapt", n_labels)
    weights, held_out, accuracy = fit_weights(model, corpus, golds, adapt)
    write_text(out, format_weights(weights, notice))
    log.info("fitted %s weights to %s frames", f"{weights.size:,}", f"{n_labels:,}")
    if accuracy is not None:
        log.info("%.1f%% of %s held-out verbs were right", accuracy, f"{held_out:,}")
    print(out)
