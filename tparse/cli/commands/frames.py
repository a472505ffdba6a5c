"""Show how often words take each complement frame."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tparse.cli.lexicon_io import (
    add_checked_argument,
    add_encoding_argument,
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_pos_argument,
    add_run_argument,
    by_column,
    can_print,
    checked_sheet,
    entries_meant,
    groups_of,
    open_selection,
    wants_table,
    warn_of_absent_in_genre,
)
from tparse.cli.options import fraction

if TYPE_CHECKING:
    from tparse.display.bars import Markers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    about = "words, or phrasal verbs such as 'give up' (default: every lemma)"
    add("lemmas", metavar="LEMMA", nargs="*", help=about)
    add_pos_argument(parser)
    add_genre_argument(parser)
    add_inventory_argument(parser)
    about = "leave out frames below this probability (default: 0.01 in a table, and 0 in TSV)"
    add("--min-probability", type=fraction, metavar="P", help=about)
    about = "add to the TSV the 95%% interval (low, high) and the prepositions and particles"
    add("--details", action="store_true", help=about)
    add_metadata_arguments(parser, by=True)
    add_encoding_argument(parser)
    add_checked_argument(parser)
    add_output_argument(parser)


def _bars(args: argparse.Namespace, rows: Sequence[Any], markers: Markers) -> list[str]:
    """A paragraph for each lemma and voice, and last a key."""
    from tparse.display.bars import ASCII_BLOCKS, BLOCKS, format_bars

    least = 0.01 if args.min_probability is None else args.min_probability
    columns = shutil.get_terminal_size((100, 24)).columns
    blocks = BLOCKS if can_print(BLOCKS) else ASCII_BLOCKS
    texts = list(format_bars(rows, markers, least=least, columns=columns, blocks=blocks))
    for place, row in enumerate({(row.lemma, row.voice): row for row in rows}.values()):
        if hasattr(row, "texts"):
            more = f" in {row.lemma_texts:,} text{'s' * (row.lemma_texts != 1)}"
            more += f", {row.checked:,} checked" * bool(args.checked)
            texts[place] = texts[place].replace("\n", more + "\n", 1)
    return texts


def _print_bars(args: argparse.Namespace, groups: dict[str, Any], markers: Markers) -> None:
    from tparse.display.tables import printable

    key = None
    for value, rows in groups.items():
        if rows:
            *paragraphs, key = _bars(args, rows, markers)
            heading = [] if args.by is None else [printable(f"== {args.by}: {value or 'none'}")]
            print(*heading, *paragraphs, sep="\n")
    if key:
        print(key)
    if key and markers and (args.genre is not None or args.where or args.by):
        print("The shares of prepositions and particles are those of the whole corpus.")


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import write_tsv
    from tparse.lexicon import Entry

    lexicon, as_table = open_selection(args), wants_table(args)
    # A word that is an entry of its own is shown, however likely it is to be another's form.
    lemmas = [*args.lemmas, *entries_meant(lexicon, args.lemmas, args.pos)]
    query = {"pos": args.pos, "genre": args.genre, "inventory": args.inventory}
    checked = checked_sheet(args)
    clustered = args.clustered or args.by is not None
    groups: dict[str, Sequence[Any]] = {
        value: texts.estimates(*lemmas, checked=checked, clustered=clustered, **query)
        if clustered or args.checked
        else texts.frames(*lemmas, **query)
        for value, texts in groups_of(args, lexicon).items()
    }
    warn_of_absent_in_genre(args, lexicon, lemmas, args.pos)
    has_markers = args.inventory == "surface" and (as_table or args.details)
    markers = lexicon.marker_shares(*lemmas, pos=args.pos) if has_markers else {}
    if as_table:
        _print_bars(args, groups, markers)
        return

    def details(entry: Entry) -> dict[str, object]:
        shares = markers.get((entry.lemma, entry.voice, entry.frame), ())
        listed = "; ".join(f"{word} {share:.3f}" for word, share in shares)
        return dict(zip(("low", "high", "markers"), (*entry.interval, listed), strict=True))

    more = ["low", "high", "markers"] * args.details
    more += ["low", "high", "texts", "lemma_texts"] * bool(clustered or args.checked)
    columns = [*Entry._fields, *dict.fromkeys(more), *["checked"] * bool(args.checked)]
    by = by_column(args, lexicon, columns)
    rows = (
        entry._asdict() | dict.fromkeys(by, value) | (details(entry) if args.details else {})
        for value, entries in groups.items()
        for entry in entries
        if entry.probability >= (args.min_probability or 0)
    )
    write_tsv(rows, sys.stdout, [*columns, *by])
