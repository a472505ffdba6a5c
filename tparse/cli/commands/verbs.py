"""Show which verbs take a frame, by their attraction to it or by count."""

import argparse

from tparse.cli.lexicon_io import (
    add_encoding_argument,
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_pos_argument,
    add_run_argument,
    open_selection,
    print_rows,
    wants_table,
)
from tparse.cli.options import positive_int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    add("frame", metavar="FRAME", nargs="+", help="such as 'NP NP' or 'NP PP[to]'")
    orders = ["association", "count", "share"]
    add("--sort", choices=orders, default="association", help="default: association, which is G²")
    add("--top", type=positive_int, metavar="N", help="default: 20 in a table, and all in TSV")
    about = "tokens in the frame that a verb needs (default: 0.5)"
    add("--min-count", type=float, default=0.5, metavar="N", help=about)
    add("--voice", choices=["active", "passive"], default="active", help="default: active")
    add_pos_argument(parser)
    add_genre_argument(parser)
    add_inventory_argument(parser, None, "fine if FRAME names a word, and otherwise surface")
    add_metadata_arguments(parser)
    add_encoding_argument(parser)
    add_output_argument(parser)


def run(args: argparse.Namespace) -> None:
    from tparse.lexicon.association import Collexeme

    query = {name: getattr(args, name) for name in ("pos", "voice", "genre", "inventory")}
    rows = open_selection(args).verbs_taking(" ".join(args.frame), **query)
    rows = [row for row in rows if row.count >= args.min_count]
    rows.sort(key=lambda row: -getattr(row, args.sort))
    top = args.top or (20 if wants_table(args) else None)
    formats = dict.fromkeys(("total", "expected", "association"), ",.1f") | {"share": ".1%"}
    print_rows(args, rows[:top], Collexeme._fields, **formats)
