"""What the commands that read a lexicon share."""

from __future__ import annotations

import argparse
import logging
import math
import sys
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import torch

    from tparse.lexicon import Lexicon
    from tparse.lexicon.sheets import Sheet
    from tparse.models.valence import ValenceModel

log = logging.getLogger(__name__)

_SLIP_SHARE = 0.05  # of a word's commonest part of speech: one that is rarer may be the tagger's


def load_valence(run: str, device: torch.device | str = "cpu") -> ValenceModel:
    from tparse.training import lexicon

    return lexicon.load_valence(run, device)


def open_lexicon(run: str) -> Lexicon:
    from tparse.training import lexicon

    return lexicon.open_lexicon(run)


def add_run_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="RUN", help="a run folder, or its lexicon.sqlite")


def add_pos_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pos", choices=["verb", "noun", "adjective"], default="verb")


def add_genre_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--genre", metavar="NAME", help="a genre, or how the names of some begin")


def add_metadata_arguments(parser: argparse.ArgumentParser, by: bool = False) -> None:
    """Add the flags for `open_selection`."""
    add = parser.add_argument
    about = "a table with a row for each text, matched by identifier or file name"
    add("--metadata", metavar="FILE", help=about)
    about = "only the texts that pass every test, such as 'year<1880' 'genre=fiction'"
    add("--where", nargs="+", action="extend", default=[], metavar="TEST", help=about)
    if by:
        about = "rows for each value of a column, such as author, text, or year/10 for decades"
        add("--by", metavar="COLUMN", help=about)
        about = "intervals and tests that allow for texts that differ, as with --by"
        add("--clustered", action="store_true", help=about)


def select_texts(args: argparse.Namespace, lexicon: Lexicon) -> Lexicon:
    """With the sheet of `--metadata`, and just the texts of `--where`."""
    from tparse.lexicon.metadata import is_test

    while len(args.where) > 1 and "lemmas" in args and not is_test(args.where[-1]):
        args.lemmas = [args.where.pop(), *args.lemmas]  # words that follow the tests
    if args.metadata:
        lexicon = lexicon.with_metadata(args.metadata, getattr(args, "encoding", None))
    return lexicon.where(*args.where) if args.where else lexicon


def open_selection(args: argparse.Namespace) -> Lexicon:
    return select_texts(args, open_lexicon(args.folder))


def groups_of(args: argparse.Namespace, lexicon: Lexicon) -> dict[str, Lexicon]:
    """The texts of each value of `--by`; or else all, under the empty string."""
    return {"": lexicon} if args.by is None else lexicon.by(args.by)


def by_column(args: argparse.Namespace, lexicon: Lexicon, others: Container[str]) -> list[str]:
    """The name of the column for the values of `--by`, if it was given, apart from `others`."""
    if args.by is None:
        return []
    name = args.by.rpartition("/")[0] if lexicon.metadata.grouping(args.by)[1] else args.by
    return [f"by_{name}" if name in others else name]


def add_checked_argument(parser: argparse.ArgumentParser) -> None:
    about = "a filled-in sheet from `tokens --sample`, to correct the shares and intervals by"
    parser.add_argument("--checked", metavar="FILE", help=about)


def checked_sheet(args: argparse.Namespace) -> Sheet | None:
    from tparse.lexicon.sheets import read_sheet

    return None if args.checked is None else read_sheet(args.checked, args.encoding)


def add_encoding_argument(parser: argparse.ArgumentParser) -> None:
    """For a command that reads no corpus, and so lacks the flag."""
    parser.add_argument("--encoding", metavar="NAME", help="of tables and lists (default: UTF-8)")


def add_inventory_argument(
    parser: argparse.ArgumentParser, default: str | None = "surface", otherwise: str = ""
) -> None:
    about = (
        "surface frames have every PP, arguments leaves adjuncts out, and fine also names each "
        f"preposition, particle and kind of clause (default: {default or otherwise})"
    )
    choices = ["surface", "arguments", "fine"]
    parser.add_argument("--inventory", choices=choices, default=default, help=about)


def entries_meant(
    lexicon: Lexicon,
    words: Sequence[str],
    pos: str = "verb",
    what: str = "frames",
    offers_pos: bool = True,
) -> list[str]:
    """For each word, its entry or its lemma's; or else itself, with a warning and suggestions."""
    meant = []
    for word in words:
        lemma, others = lexicon.whole.lookup(word, pos)
        kinds = lexicon.whole.parts_of_speech(word)
        listed = " or ".join(map(repr, others))
        if lemma is None:
            hint = f"; did you mean {listed}?" if others else ""
            if kinds:
                hint = f"; {'try --pos' if offers_pos else 'it is listed as'} {next(iter(kinds))}"
            log.warning("%r has no %s %s%s", word, pos, what, hint)
        elif lemma.lower().split() != word.lower().split():
            log.info("%r is taken to mean %r", word, lemma)
        elif others:
            log.info("%r may also mean %s", word, listed)
        elif offers_pos and kinds.get(pos, math.inf) < _SLIP_SHARE * max(kinds.values(), default=0):
            log.info("%r has few %s %s; try --pos %s", word, pos, what, next(iter(kinds)))
        meant.append(lemma or word)
    return meant


def add_output_argument(parser: argparse.ArgumentParser) -> None:
    about = "default: a table on a terminal, and otherwise tsv"
    parser.add_argument("--output", choices=["table", "tsv"], help=about)


def add_genre_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    about = (
        "the genres to compare: how their names begin, or groups such as 'sci=W ac:nat,W ac:tech'"
    )
    choice.add_argument("--genres", nargs="+", default=[], metavar="GENRE", help=about)
    about = "keep the BNC's genres apart, rather than in families such as 'W ac'"
    choice.add_argument("--fine-genres", action="store_true", help=about)


def groups_from(args: argparse.Namespace, genres: Sequence[str]) -> dict[str, list[str]]:
    from tparse.lexicon.genres import group_genres

    return group_genres(genres, args.genres, fine=args.fine_genres)


def wants_table(args: argparse.Namespace) -> bool:
    return args.output == "table" or (args.output is None and sys.stdout.isatty())


def can_print(characters: str) -> bool:
    """Whether standard output's encoding has them."""
    try:
        characters.encode(sys.stdout.encoding or "ascii")
    except UnicodeEncodeError:
        return False
    return True


def warn_of_missing(asked: Iterable[str], found: Iterable[str], what: str) -> None:
    known = {lemma.lower() for lemma in found}
    for lemma in asked:
        if lemma.lower() not in known:
            log.warning("%r has no %s", lemma, what)


def warn_of_absent_in_genre(
    args: argparse.Namespace, lexicon: Lexicon, lemmas: Sequence[str], pos: str = "verb"
) -> None:
    if lemmas and (args.genre is not None or lexicon.is_selection):
        known = dict.fromkeys(entry.lemma for entry in lexicon.whole.frames(*lemmas, pos=pos))
        here = (entry.lemma for entry in lexicon.frames(*lemmas, pos=pos, genre=args.genre))
        place = "these texts" if lexicon.is_selection else "this genre"
        warn_of_missing(known, here, f"{pos} frames in {place}")


def print_rows(
    args: argparse.Namespace, rows: Sequence[Any], columns: Sequence[str], **formats: str
) -> None:
    """Print named tuples. `formats` are for the columns of a table."""
    from tparse.display.tables import format_table, write_tsv

    records = [row._asdict() for row in rows]
    if wants_table(args):
        print(format_table(records, columns, {"probability": ".3f", "count": ",.1f"} | formats))
    else:
        write_tsv(records, sys.stdout, columns)
