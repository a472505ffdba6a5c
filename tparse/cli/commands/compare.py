"""Set two verbs, genres, runs or groups of texts side by side, and test their differences."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator
from itertools import groupby, islice
from typing import TYPE_CHECKING

from tparse.cli.lexicon_io import (
    add_encoding_argument,
    add_genre_argument,
    add_inventory_argument,
    add_metadata_arguments,
    add_output_argument,
    add_pos_argument,
    add_run_argument,
    by_column,
    entries_meant,
    groups_of,
    open_lexicon,
    open_selection,
    select_texts,
    wants_table,
)
from tparse.cli.options import positive_int

if TYPE_CHECKING:
    from tparse.lexicon import Lexicon
    from tparse.lexicon.comparison import Contrast

_LEAST_SHARE = 0.01  # on either side, of a frame in a table whose difference is not significant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    about = "two words; or with --genres, --run or --by, any number (default: all that differ)"
    add("lemmas", metavar="LEMMA", nargs="*", help=about)
    about = "compare two genres, each named by how the names of some begin"
    add("--genres", nargs=2, metavar=("A", "B"), help=about)
    add("--run", dest="other", metavar="OTHER", help="compare RUN with this one")
    about = "differences shown when no word is named (default: 30 in a table, and all in TSV)"
    add("--top", type=positive_int, metavar="N", help=about)
    add_pos_argument(parser)
    add_genre_argument(parser)
    add_inventory_argument(parser)
    add_metadata_arguments(parser, by=True)
    add_encoding_argument(parser)
    add_output_argument(parser)


def _table(rows: list[Contrast], names: list[str], with_lemmas: bool) -> str:
    from tparse.display.tables import format_table

    a, b = names if names[0] != names[1] else (f"{name} ({n})" for n, name in enumerate(names, 1))
    cells = [
        ({"lemma": row.lemma_a} if with_lemmas else {})
        | {"frame": row.frame + " (passive)" * (row.voice == "passive")}
        | {f"% {a}": 100 * row.share_a, f"% {b}": 100 * row.share_b}
        | {f"n {a}": row.count_a, f"n {b}": row.count_b, "Holm p": row.adjusted_p_value}
        | {"higher in": (a if row.difference > 0 else b) if row.is_significant else ""}
        for row in rows
        if row.is_significant or max(row.share_a, row.share_b) >= _LEAST_SHARE
    ]
    formats = {f"{kind} {name}": ",.1f" for kind in "%n" for name in (a, b)}
    return format_table(cells, formats=formats | {"Holm p": ".2g"})


def _tables(args: argparse.Namespace, value: str, rows: list[Contrast]) -> Iterator[str]:
    from tparse.display.tables import printable

    sides = args.genres or (args.other and [args.folder, args.other])
    if _is_against_rest(args):
        sides = [value or "none", "the rest"]
    if args.by is not None:
        yield printable(f"== {args.by}: {value or 'none'}")
    if not args.lemmas:
        yield _table(rows[: args.top or 30], sides, with_lemmas=True)
        yield f"{len(rows):,} differences are significant (Holm p < 0.05); the largest come first."
        return
    for lemmas, group in groupby(rows, lambda row: [row.lemma_a, row.lemma_b]):
        title = f"{printable(lemmas[0])}\n" if sides else ""
        yield title + _table(list(group), sides or lemmas, with_lemmas=False)


def _is_against_rest(args: argparse.Namespace) -> bool:
    """Whether `--by` alone says what is compared: each value's texts with all the others."""
    return args.by is not None and not (args.genres or args.other or len(args.lemmas) == 2)


def _sides(args: argparse.Namespace, lexicon: Lexicon) -> dict[str, tuple[Lexicon, Lexicon | None]]:
    """For each value of `--by`, the texts on one side, and those on the other if they differ."""
    groups = groups_of(args, lexicon)
    if args.other:
        others = groups_of(args, select_texts(args, open_lexicon(args.other)))
        return {value: (own, others[value]) for value, own in groups.items() if value in others}
    if _is_against_rest(args):
        unknown = groups.pop("", None)
        known = lexicon.without(unknown) if unknown else lexicon
        return {value: (own, known.without(own)) for value, own in groups.items()}
    return {value: (own, None) for value, own in groups.items()}


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import write_tsv
    from tparse.errors import InputError
    from tparse.lexicon.comparison import Contrast, adjusted

    if args.genres and args.genre is not None:
        raise InputError("give either --genre or --genres")
    lexicon = open_selection(args)
    lemmas, sides = entries_meant(lexicon, args.lemmas, args.pos), _sides(args, lexicon)
    clustered = args.clustered or args.by is not None
    query = {name: getattr(args, name) for name in ("genre", "genres", "pos", "inventory")}
    groups = {
        value: own.compare(*lemmas, other=other, clustered=clustered, **query)
        for value, (own, other) in sides.items()
    }
    if not (_is_against_rest(args) and len(groups) == 2):  # which are one test, seen from each side
        together = iter(adjusted([row for rows in groups.values() for row in rows]))
        groups = {value: list(islice(together, len(rows))) for value, rows in groups.items()}
    if not any(groups.values()):
        logging.getLogger(__name__).warning("there is nothing to compare: one side has no tokens")
    for value, rows in groups.items() if not lemmas else ():
        groups[value] = sorted(
            (r for r in rows if r.is_significant), key=lambda r: -abs(r.difference)
        )
    if wants_table(args):
        tables = [table for value, rows in groups.items() for table in _tables(args, value, rows)]
        key = "`higher in` marks the differences that are significant (Holm p < 0.05)."
        print(*filter(None, tables), *[key] * bool(lemmas), sep="\n\n")
        return

    columns = [*Contrast._fields, "significant", *["texts_a", "texts_b"] * clustered]
    by, records = by_column(args, lexicon, columns), []
    for value, (own, other) in sides.items():
        a, b = (
            source.texts(*lemmas, pos=args.pos, genre=genre) if clustered else {}
            for source, genre in zip(
                (own, other or own), args.genres or [args.genre] * 2, strict=True
            )
        )
        for row in groups[value][: None if lemmas else args.top]:
            texts = {"texts_a": a.get(row.lemma_a), "texts_b": b.get(row.lemma_b)}
            cells = texts | dict.fromkeys(by, value) | {"significant": int(row.is_significant)}
            records.append(row._asdict() | cells)
    write_tsv(records, sys.stdout, [*columns, *by])
