"""Print where a run's lexicon file is, or copy it, with its example sentences if asked."""

import argparse
from contextlib import closing
from pathlib import Path

from tparse.cli.lexicon_io import add_run_argument
from tparse.cli.token_sources import add_source_arguments, check_output, run_lexicon
from tparse.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument("--out", metavar="FILE", help="write a copy here")
    about = "put the examples' sentences in the copy, or with no --out in the run's own file"
    parser.add_argument("--with-text", action="store_true", help=about)
    add_source_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from tparse.lexicon.database import add_text, new_file, read_only

    lexicon, tokens = run_lexicon(args), {}
    if lexicon is None or lexicon.path is None:
        cause = "the run is unfinished, or its lexicon cannot be stored"
        raise InputError("this is not the run's corpus" if args.corpus else cause, args.folder)
    path = Path(args.out or lexicon.path)
    check_output(path)
    if args.out and path.exists():
        raise InputError("this file exists already; choose another --out", path)
    if args.with_text:
        if not lexicon.has_examples:
            raise InputError("the run has noted no examples: train it again", args.folder)
        checksums = lexicon.select("sightings", "SELECT id, checksum FROM sentences")
        tokens = lexicon.token_table.sentences(dict(checksums))
    if args.out or args.with_text:
        with new_file(path) as copy, closing(read_only(lexicon.path)) as original:
            original.backup(copy)
            add_text(copy, tokens)
    print(path)
