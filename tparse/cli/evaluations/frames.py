"""Score frames against a gold table: accuracy, count ratios, and each verb's divergence."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.cli.corpus_options import add_corpus_arguments, corpus_from
from tparse.cli.lexicon_io import (
    add_genre_arguments,
    add_inventory_argument,
    groups_from,
    load_valence,
    warn_of_missing,
)
from tparse.cli.options import add_device_arguments, device_from, positive_int
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.corpus import Corpus
    from tparse.evaluation.frames import FrameScores
    from tparse.models.valence import ValenceModel

_KINDS = ("pos", "voice", "construction")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="RUN")
    add("corpus", metavar="CORPUS", help="the sentences that GOLD speaks of")
    about = "a table with the columns text, sentence, index, lemma and frame, or a treebank in "
    about += "CoNLL-U to derive one from (default: CORPUS itself)"
    add("gold", metavar="GOLD", nargs="?", help=about)
    add("--ignore-tags", action="store_true", help="parse the bare words")
    add("--errors", metavar="FILE", help="write each wrong answer, with its sentence, as TSV")
    add("--plot", metavar="FILE", help="draw the reliability of the probabilities: PNG, PDF or SVG")
    add_inventory_argument(parser)
    add("--summary", action="store_true", help="leave out the figures for each verb")
    about = "compare just these verbs, and show their observed and extracted frequencies"
    add("--verbs", nargs="+", default=[], metavar="LEMMA", help=about)
    about = (
        "the gold tokens that a verb needs, overall or in a genre (default: 10; with --verbs, 1)"
    )
    add("--min-tokens", type=positive_int, metavar="N", help=about)
    add("--top", type=positive_int, default=12, metavar="N", help="rows in a table (default: 12)")
    add_genre_arguments(parser)
    add_device_arguments(parser)
    add_corpus_arguments(parser)


def _warn_of_unknown_complements(model: ValenceModel, frames: set[str], path: str) -> None:
    known = {part for frame in model.grammar.frames for part in frame.name.upper().split()}
    if unknown := sorted({part for frame in frames for part in frame.split()} - known):
        logging.getLogger(__name__).warning(
            "%s: no frame of the grammar has %s, so those rows count as wrong; it has %s",
            *(path, ", ".join(map(repr, unknown[:5])), " ".join(sorted(known))),
        )


def _write_errors(path: str, scores: FrameScores, corpus: Corpus) -> None:
    from tparse.display.tables import write_tsv
    from tparse.evaluation.frames.gold import COLUMNS

    rows, columns = [], (*COLUMNS, "answer", "before", "word", "after", *_KINDS)
    for row, answer in zip(scores.gold, scores.answers, strict=True):
        if answer != row.frame:
            sentence, index = corpus[row.sentence], row.index
            words, kinds = sentence.tokens, (getattr(row, name) for name in _KINDS)
            context = " ".join(words[:index]), words[index], " ".join(words[index + 1 :])
            cells = (
                sentence.text,
                sentence.id,
                index,
                row.lemma,
                row.frame,
                answer,
                *context,
                *kinds,
            )
            rows.append(dict(zip(columns, cells, strict=True)))
    write_tsv(rows, path, columns)


def run(args: argparse.Namespace) -> None:
    from tparse.display.tables import format_json
    from tparse.evaluation.frames import compare_distributions, read_gold_frames, score_frames
    from tparse.evaluation.frames.gold import is_treebank
    from tparse.evaluation.frames.printing import as_json, as_text, plot_reliability
    from tparse.lexicon.entries import without_words

    if args.gold is None and not is_treebank(args.corpus, args.encoding):
        cause = "this is no treebank in CoNLL-U, so name a table of its gold frames after it"
        raise InputError(cause if Path(args.corpus).exists() else "no such treebank", args.corpus)
    args.gold = args.gold or args.corpus
    model = load_valence(args.folder, device_from(args, "valence"))
    corpus = corpus_from(args, args.corpus)
    gold = read_gold_frames(args.gold, corpus, encoding=args.encoding)
    groups = groups_from(args, corpus.genres.names)
    frames = {row.frame for row in gold}
    _warn_of_unknown_complements(model, set(map(without_words, frames)), args.gold)
    if any("[" in frame for frame in frames) != (args.inventory == "fine"):
        logging.getLogger(__name__).warning(
            "%s: frames such as `PP[on]` go with `--inventory fine`, and only with it", args.gold
        )
    if args.ignore_tags:
        corpus = corpus.without_tags()
    scores, comparisons = score_frames(model, corpus, gold, args.inventory), []
    if args.errors:
        _write_errors(args.errors, scores, corpus)
    if args.plot:
        plot_reliability(scores, args.plot)
    if not args.summary:
        least = args.min_tokens or (1 if args.verbs else 10)
        comparisons = compare_distributions(
            model,
            corpus,
            gold,
            verbs=args.verbs,
            min_tokens=least,
            groups=groups,
            inventory=args.inventory,
        )
        warn_of_missing(args.verbs, (c.lemma for c in comparisons), "gold tokens, or too few")
    if args.json:
        print(format_json(as_json(scores, comparisons)))
    else:
        print(as_text(scores, comparisons, args.top, frequencies=bool(args.verbs)))
