"""Show sentences in which a word takes each frame, with their corpus references."""

from __future__ import annotations

import argparse
import logging
import os
import sys
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.cli.lexicon_io import (
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_pos_argument,
    add_run_argument,
    entries_meant,
    open_lexicon,
    select_texts,
    wants_table,
)
from tparse.cli.options import add_device_arguments, positive_int
from tparse.cli.token_sources import add_source_arguments, parsed, run_lexicon
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.lexicon import Lexicon
    from tparse.lexicon.examples import Quotation

log = logging.getLogger(__name__)

_COLUMNS = (
    *("lemma", "pos", "voice", "frame", "probability", "text", "sentence", "index", "genre"),
    *("before", "word", "complements", "after"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    add("lemma", metavar="LEMMA", help="a word, or a phrasal verb such as 'give up'")
    add_pos_argument(parser)
    add("--frame", metavar="FRAME", help="such as 'NP VTOP' (default: each frame)")
    add("--voice", choices=["active", "passive"], help="of a verb (default: both)")
    add_genre_argument(parser)
    add_metadata_arguments(parser)
    add_inventory_argument(parser, None, "fine if --frame names a word, and otherwise surface")
    about = "examples of a frame (default: 3, or 10 with --frame)"
    add("--top", type=positive_int, metavar="N", help=about)
    about = "parse the corpus again, rather than use the run's token table"
    add("--search", action="store_true", help=about)
    add_output_argument(parser)
    add_device_arguments(parser)
    add_source_arguments(parser)


def _print_table(examples: list[Quotation]) -> None:
    from tparse.display.tables import printable

    styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    bold, underlined, dim = (f"\x1b[{n}m{{}}\x1b[0m" if styled else "{}" for n in (1, 4, 2))
    styles = ("{}", bold, underlined, "{}") if styled else ("{}", "*{}*", "[{}]", "{}")
    for (voice, frame), group in groupby(examples, lambda e: (e.voice, e.frame)):
        print(bold.format(printable(frame) + (" (passive)" if voice == "passive" else "")))
        for example in group:
            parts = zip(styles, example.parts(), strict=True)
            text = " ".join(style.format(printable(part)) for style, part in parts if part)
            reference = printable(f"{example.text} {example.sentence}".strip())
            print(f"  {text}  {dim.format(f'({reference}; p = {example.probability:.2f})')}")


def _examples(args: argparse.Namespace, lexicon: Lexicon, lemma: str) -> list[Quotation]:
    return select_texts(args, lexicon).examples(
        lemma,
        pos=args.pos,
        frame=args.frame,
        voice=args.voice,
        genre=args.genre,
        inventory=args.inventory or ("fine" if "[" in (args.frame or "") else "surface"),
        limit=args.top or (10 if args.frame else 3),
    )


def _searched(args: argparse.Namespace, lemma: str) -> list[Quotation]:
    from tparse.training.examples import sentences_with

    return _examples(args, parsed(args, partial(sentences_with, lemma=lemma, pos=args.pos)), lemma)


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import write_tsv
    from tparse.lexicon.token_table import ChangedCorpusError

    if args.voice and args.pos != "verb":
        raise InputError("--voice is for verbs")
    lexicon = None if args.search else run_lexicon(args)
    (lemma,) = entries_meant(lexicon or open_lexicon(args.folder), [args.lemma], args.pos)
    try:
        examples = _examples(args, lexicon, lemma) if lexicon else _searched(args, lemma)
    except ChangedCorpusError:
        if not Path(args.folder).is_dir():
            raise
        log.warning("the corpus has changed since the run was trained; parsing it again")
        examples = _searched(args, lemma)
    if not examples:
        wanted = f"{lemma!r}" + (f" with the frame {args.frame}" if args.frame else "")
        log.warning("no sentence has the %s %s", args.pos, wanted)
    if wants_table(args):
        _print_table(examples)
        return
    rows = (dict(zip(_COLUMNS, (*e[:9], *e.parts()), strict=True)) for e in examples)
    write_tsv(rows, sys.stdout, _COLUMNS)
