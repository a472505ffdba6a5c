"""Parse a corpus, writing one line for each sentence."""

from __future__ import annotations

import argparse
import json
import logging
import sys
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tparse.cli.corpus_options import add_corpus_arguments
from tparse.cli.model_options import add_model_arguments, model_and_input, record_options
from tparse.cli.options import add_device_arguments, positive_int, seed
from tparse.errors import InputError
from tparse.models import declaration_of

if TYPE_CHECKING:
    from tparse.models.parses import Parse

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a run folder or a grammar file")
    add("input", metavar="INPUT", nargs="+", help="any corpus, or - for standard input")
    about = (
        "default: trees, or jsonl if more than a tree is asked for; readable draws valence trees"
    )
    add("--output", choices=["trees", "jsonl", "readable"], help=about)
    about = "viterbi, sum-max, max-recall, or one of dop's; treebank models default to their best"
    add("--decode", metavar="NAME", help=about)
    add("--k", type=positive_int, default=0, metavar="N", help="add the N best parses")
    add("--samples", type=positive_int, default=0, metavar="N", help="add N sampled parses")
    add("--count", action="store_true", help="add the number of parses")
    add("--entropy", action="store_true", help="add the entropy of the parses")
    add("--ignore-tags", action="store_true", help="parse the bare words")
    add("--seed", type=seed, default=0, metavar="N", help="for sampling")
    add_model_arguments(parser, "parse")
    add_device_arguments(parser)
    add_corpus_arguments(parser)


def _writer(output: str, model: Any) -> Callable[[Parse], str]:
    if output == "readable":
        from tparse.cli.commands.draw import readable_writer
        from tparse.grammar.headed import HeadedGrammar

        if not isinstance(getattr(model, "grammar", None), HeadedGrammar):
            raise InputError(f"--output readable does not apply to a {model.name} model")
        return readable_writer(model.grammar.source)
    return lambda parse: str(parse.tree) if output == "trees" else json.dumps(parse.to_json())


def run(args: argparse.Namespace) -> None:
    from tqdm import tqdm

    asks_more = args.k or args.samples or args.count or args.entropy or record_options(args)
    output = args.output or ("jsonl" if asks_more else "trees")
    if asks_more and output != "jsonl":
        flags = record_options(args) or ["--k", "--samples", "--count", "--entropy"]
        raise InputError(f"only --output jsonl has room for {', '.join(flags)}")
    sys.set_int_max_str_digits(0)  # the number of parses has no bound
    model, corpus = model_and_input(args)
    write = _writer(output, model)
    parses = model.parse(
        corpus.without_tags() if args.ignore_tags else corpus,
        decode=args.decode,
        k=args.k,
        samples=args.samples,
        count=args.count,
        entropy=args.entropy,
        seed=args.seed,
        **declaration_of(model.name).parse_keywords(args),
    )
    statuses: Counter[str] = Counter()
    for parse in tqdm(parses, total=len(corpus), unit=" sentences", disable=None, delay=2):
        print(write(parse))
        statuses[parse.status] += 1
        if parse.status == "failed":
            log.warning("%s: no parse", parse.sentence.place)
    if statuses["parsed"] < len(corpus):
        summary = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        log.warning("of %s sentences: %s", f"{len(corpus):,}", summary)
