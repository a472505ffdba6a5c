"""List every token of some words, with its frames, subject, complements and sentence."""

from __future__ import annotations

import argparse
import logging
import sys
from pathlib import Path

from tparse.cli.lexicon_io import (
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_run_argument,
    entries_meant,
    select_texts,
    wants_table,
)
from tparse.cli.options import add_device_arguments, positive_int, seed
from tparse.cli.token_sources import add_source_arguments, check_output, parsed, run_lexicon

log = logging.getLogger(__name__)

_SHOWN, _CONTEXT = 40, 36  # on a terminal: rows, and characters on each side of the word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    about = "words, or phrasal verbs such as 'give up' (default: every word)"
    add("lemmas", nargs="*", metavar="LEMMA", help=about)
    add("--pos", choices=["verb", "noun", "adjective", "all"], default="verb", help="default: verb")
    add("--voice", choices=["active", "passive"], help="of a verb (default: both)")
    add("--frame", metavar="FRAME", help="the token's likeliest, such as 'NP PP[to]'")
    add_inventory_argument(parser, None, "fine if --frame names a word, and otherwise surface")
    add_genre_argument(parser)
    add_metadata_arguments(parser)
    about = "N tokens at random, with a column `checked` to fill in for `frames --checked`"
    add("--sample", type=positive_int, metavar="N", help=about)
    add("--seed", type=seed, default=0, metavar="N", help="for --sample")
    add("--no-text", action="store_true", help="leave out the sentences, and so need no corpus")
    add("--out", metavar="FILE", help="a .tsv, .csv, .xlsx or .parquet file")
    add_output_argument(parser)
    add_device_arguments(parser)
    add_source_arguments(parser)


def _print_concordance(columns: dict[str, list], total: int) -> None:
    from tparse.display.tables import format_table

    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for row in rows:
        row["before"] = (row["before"] or "")[-_CONTEXT:].rjust(_CONTEXT)
        row["after"] = (row["after"] or "")[:_CONTEXT]
    print(
        format_table(rows, ["text", "sentence", "fine", "probability", "before", "word", "after"])
    )
    if len(rows) < total:
        log.info("these are %s of %s tokens; --out FILE writes all", len(rows), f"{total:,}")


def run(args: argparse.Namespace) -> None:
    from tparse.display.export import write_delimited, writer_for
    from tparse.lexicon.database import replacing
    from tparse.lexicon.tokens import TokenSheet

    path = Path(args.out) if args.out not in (None, "-") else None
    if path:
        check_output(path)
        writer_for(path)
    lexicon = select_texts(args, run_lexicon(args) or parsed(args))
    pos = None if args.pos == "all" else args.pos
    sheet = TokenSheet(
        lexicon,
        entries_meant(lexicon.whole, args.lemmas, pos) if pos else args.lemmas,
        pos=pos,
        with_text=not args.no_text,
        **{n: getattr(args, n) for n in ("voice", "frame", "inventory", "genre", "sample", "seed")},
    )
    total = len(sheet.tokens)
    if total < (args.sample or 1):
        log.warning("there are %s such tokens", f"only {total:,}" if total else "no")
    if path:
        write = writer_for(path, total)
        with replacing(path.resolve()) as unfinished:
            write(sheet.batches(), sheet.types, unfinished)
        log.info("wrote %s tokens to %s", f"{total:,}", path)
    elif wants_table(args) and not args.out:
        _print_concordance(sheet.tokens[: args.sample or _SHOWN].columns(not args.no_text), total)
    else:
        write_delimited(sheet.batches(), sheet.types, sys.stdout)
