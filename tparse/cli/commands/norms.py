"""Show verbs' transitivity, passive rate, complement biases, dative alternation and entropy."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from tparse.cli.lexicon_io import (
    add_checked_argument,
    add_encoding_argument,
    add_genre_argument,
    add_metadata_arguments,
    add_output_argument,
    add_run_argument,
    by_column,
    checked_sheet,
    entries_meant,
    groups_of,
    open_selection,
    wants_table,
    warn_of_absent_in_genre,
)
from tparse.cli.options import positive_int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    add("lemmas", metavar="LEMMA", nargs="*", help="default: every verb")
    about = "a list of verbs, one a line, or a table with a column `verb`; - is standard input"
    add("--words", "--verbs", "--file", metavar="FILE", help=about)
    about = "with no verbs named, leave out those with fewer tokens"
    add("--min-count", type=positive_int, default=0, metavar="N", help=about)
    add_genre_argument(parser)
    add_metadata_arguments(parser, by=True)
    add_encoding_argument(parser)
    add_checked_argument(parser)
    add_output_argument(parser)


def _table(rows: list[dict[str, Any]], first: list[str]) -> str:
    from tparse.display.tables import format_table
    from tparse.lexicon.norms import SHARES

    def cell(row: dict[str, Any], name: str) -> str | None:
        if row[name] is None:
            return None
        return f"{row[name]:4.0%} ({100 * row[name + '_low']:.0f}-{100 * row[name + '_high']:.0f})"

    cells = [
        {name: row[name] for name in first}
        | {"count": float(row["count"]), "entropy": row["entropy_bits"]}
        | {name.replace("_", " "): cell(row, name) for name in SHARES}
        for row in rows
    ]
    key = "Entropy is in bits, and 95% intervals are in brackets."
    return f"{format_table(cells, formats={'count': ',.1f'})}\n\n{key}"


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import write_tsv
    from tparse.lexicon.norms import COLUMNS

    lexicon = open_selection(args)
    words = list(args.lemmas)
    if args.words:
        from tparse.lexicon.word_lists import read_word_list

        words += read_word_list(args.words, args.encoding)
    lemmas = entries_meant(lexicon, words, offers_pos=False)
    checked = checked_sheet(args)
    clustered = args.clustered or args.by is not None
    more = ["texts"] * clustered
    by, rows = by_column(args, lexicon, [*COLUMNS, *more]), []
    for value, texts in groups_of(args, lexicon).items():
        found = texts.norms(*lemmas, genre=args.genre, clustered=clustered, checked=checked)
        n_texts = texts.texts(*lemmas, genre=args.genre) if clustered else {}
        for row, word in zip(found, words or [row.lemma for row in found], strict=True):
            if words or row.count >= args.min_count:
                about = {"asked": word, "texts": n_texts.get(row.lemma, None if row.count else 0)}
                rows.append(row.columns() | about | dict.fromkeys(by, value))
    warn_of_absent_in_genre(args, lexicon, lemmas)
    if wants_table(args):
        print(_table(rows, [*by, "lemma", *more]))
    else:
        write_tsv(rows, sys.stdout, [*COLUMNS, *more, *by])
