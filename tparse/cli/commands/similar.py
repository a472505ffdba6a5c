"""Show the verbs whose frames are most like a verb's."""

import argparse

from tparse.cli.lexicon_io import (
    add_encoding_argument,
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_pos_argument,
    add_run_argument,
    entries_meant,
    open_selection,
    print_rows,
    warn_of_absent_in_genre,
)
from tparse.cli.options import positive_int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    add("lemmas", metavar="LEMMA", nargs="+")
    add("--top", type=positive_int, default=10, metavar="N", help="default: 10")
    about = "tokens that a neighbour needs (default: 30, or 3 in a small corpus)"
    add("--min-count", type=positive_int, metavar="N", help=about)
    add_pos_argument(parser)
    add_genre_argument(parser)
    add_inventory_argument(parser, "fine")
    add_metadata_arguments(parser)
    add_encoding_argument(parser)
    add_output_argument(parser)


def run(args: argparse.Namespace) -> None:
    from tparse.lexicon.similarity import Neighbour

    lexicon = open_selection(args)
    lemmas = entries_meant(lexicon, args.lemmas, args.pos)
    warn_of_absent_in_genre(args, lexicon, lemmas, args.pos)
    names = "top", "min_count", "pos", "genre", "inventory"
    rows = lexicon.similar(*lemmas, **{name: getattr(args, name) for name in names})
    print_rows(args, rows, Neighbour._fields, similarity=".3f")
