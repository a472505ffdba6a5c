"""Write one searchable HTML page of a run's frames, norms, examples, genres and training."""

from __future__ import annotations

import argparse
import json
import logging
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.cli.lexicon_io import (
    add_genre_arguments,
    add_inventory_argument,
    add_metadata_arguments,
    add_run_argument,
    groups_from,
    open_lexicon,
    select_texts,
)
from tparse.cli.options import add_device_arguments, positive_int
from tparse.cli.token_sources import (
    add_source_arguments,
    check_output,
    quoting_lexicon,
    run_lexicon,
)
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.lexicon import Entry, Lexicon
    from tparse.lexicon.report.contents import Examples

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_run_argument(parser)
    add("--out", metavar="FILE", help="default: RUN/report.html; - is standard output")
    add("--title", metavar="TEXT", help="default: the name of the run")
    about = "words of each part of speech (default: 3,000)"
    add("--top", type=positive_int, default=3000, metavar="N", help=about)
    add("--no-examples", action="store_true", help="put no corpus text in the page")
    about = "tokens to parse for examples, if --corpus is another corpus (default: 600,000)"
    add("--max-words", type=positive_int, default=600_000, metavar="N", help=about)
    add("--compare", metavar="OTHER", help="a second run, for the page's comparisons")
    add_metadata_arguments(parser)
    about = "columns of numbers to draw frames over, such as age or year/10 (default: up to three)"
    add("--by", nargs="+", default=[], metavar="COLUMN", help=about)
    add_inventory_argument(parser)
    add_genre_arguments(parser)
    add_device_arguments(parser)
    add_source_arguments(parser)


def _examples(
    args: argparse.Namespace, own: Lexicon | None, limits: Mapping[Entry, int]
) -> Examples:
    """`own` is the run's lexicon, unless the examples are to come from another corpus."""
    from tparse.lexicon.examples import examples_for

    try:
        return examples_for(own or quoting_lexicon(args, args.max_words), limits, args.inventory)
    except InputError as error:
        if args.corpus:
            raise
        log.warning("the report will have no examples: %s", error)
        return []


def run(args: argparse.Namespace) -> None:
    from tparse.lexicon.database import replacing
    from tparse.lexicon.report import render_report, report_contents
    from tparse.lexicon.report.trends import default_columns

    if args.no_examples and args.corpus:
        raise InputError("--corpus is for examples, so it cannot go with --no-examples")
    own = run_lexicon(args)
    lexicon = select_texts(args, own or open_lexicon(args.folder))
    folder = lexicon.folder or Path(args.folder)
    path, metrics = Path(args.out or folder / "report.html"), folder / "metrics.jsonl"
    if args.out != "-":
        check_output(path)
    other = args.compare and (Path(args.compare).resolve().name, open_lexicon(args.compare))
    columns = args.by or default_columns(lexicon)
    if args.metadata and not columns:
        log.warning("no column has numbers that vary, so frames are drawn over none")
    contents = report_contents(
        lexicon,
        title=args.title or Path(args.folder).resolve().name,
        metrics=list(map(json.loads, metrics.read_bytes().splitlines()))
        if metrics.exists()
        else (),
        groups=groups_from(args, lexicon.genres),
        find_examples=None if args.no_examples else partial(_examples, args, own and lexicon),
        top=args.top,
        inventory=args.inventory,
        other=other,
        where=args.where,
        columns=columns,
    )
    page = render_report(contents).encode(errors="backslashreplace")
    if args.out == "-":
        sys.stdout.buffer.write(page)
    else:
        with replacing(path.resolve()) as unfinished:
            unfinished.write_bytes(page)
        print(path)
