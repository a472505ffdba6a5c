"""Derive a table of gold frames from an English treebank in Universal Dependencies.

`eval frames` and `fit --gold` read such tables. docs/evaluation.md gives the rules.
"""

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("treebanks", nargs="+", metavar="TREEBANK", help="CoNLL-U: a file, folder or archive")
    add("--out", metavar="FILE", help="the TSV file to write (default: standard output)")
    add("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8)")


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import write_tsv
    from tparse.evaluation.dependencies import COLUMNS, derive_gold_table

    # All are read first, so that a bad line leaves no half of a table.
    tables = (derive_gold_table(path, encoding=args.encoding) for path in args.treebanks)
    write_tsv([row for table in tables for row in table], args.out or sys.stdout, COLUMNS)
