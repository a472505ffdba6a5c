"""The options, the trainer and the workload of the PCFG."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

from tparse.arguments import flag, positive_int, whole_number
from tparse.errors import InputError
from tparse.models.declaration import Declaration, Group, Plan, Results, TrainingJob, Trial

if TYPE_CHECKING:
    from tparse.models.base import Model

ITERATIONS = 10
RESERVE = 0.05  # of the sentences, for a smoother that fits its weights on held-out data

log = logging.getLogger(__name__)


def _refuse(args: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"{flag(name)} {why}")


def _count_in_trees(job: TrainingJob) -> Model:
    from tparse.models.pcfg import PCFG

    why = "needs --grammar: without one, the pcfg is counted from trees in one pass"
    _refuse(job.args, ("iterations", "segment_words", "smoothing"), why)
    if job.args.corpus == ["sample"]:
        raise InputError("the pcfg model needs a --grammar, or a treebank as its --corpus")
    trees = job.trees()
    model = PCFG.from_trees(trees, job.device, job.args.vertical or 1, job.args.horizontal)
    log.info("read %s rules off %s trees", f"{len(model.weights):,}", f"{len(trees):,}")
    return model


def _train_by_em(job: TrainingJob) -> Plan:
    import hashlib

    from tparse.estimation import parse_smoother
    from tparse.grammar.reader import read_grammar
    from tparse.grammar.writer import format_grammar
    from tparse.models.pcfg import PCFG

    args = job.args
    _refuse(args, ("vertical", "horizontal"), "applies to trees, and cannot go with --grammar")
    grammar, smoothing = read_grammar(args.grammar), args.smoothing or "none"
    model = PCFG.from_grammar(grammar, job.device, smoothing)
    if not model.is_normalized:
        log.warning(
            "%s: not every category's weights sum to 1, so the first log likelihood "
            "cannot be compared with later ones",
            args.grammar,
        )
    reserve = RESERVE if parse_smoother(smoothing).needs_reserved else 0.0
    return Plan(
        model,
        args.iterations or ITERATIONS,
        {"segment_words": args.segment_words, "reserve": reserve},
        {"grammar": hashlib.sha256(format_grammar(grammar).encode()).hexdigest()},
    )


class Plain(Declaration):
    names = ("pcfg",)
    model_class = "PCFG"
    borrowed_options = ("grammar", "iterations", "segment_words")
    other_workloads = ("dense",)

    def add_train_options(self, group: Group) -> None:
        about = "from trees: a phrase knows N - 1 ancestors; 2 is parent annotation (default: 1)"
        group.add_argument("--vertical", type=positive_int, metavar="N", help=about)
        about = "from trees: a child depends on N neighbours (default: whole rules)"
        group.add_argument("--horizontal", type=whole_number, metavar="N", help=about)

    def train(self, job: TrainingJob) -> Model | Plan:
        return (_train_by_em if job.args.grammar else _count_in_trees)(job)

    def workload(self, trial: Trial) -> Results:
        from tparse.corpus import corpus_from_trees
        from tparse.models.pcfg import PCFG

        trees = trial.trees()
        model, corpus = PCFG.from_trees(trees[:200], trial.device), corpus_from_trees(trees)
        yield "chart likelihood", model.log_likelihood(corpus)
        yield from trial.tables(trial.expect(model, corpus))
        parses = model.parse(corpus, decode="viterbi")
        yield "Viterbi", model.weights.new_tensor([parse.tree_logprob or 0.0 for parse in parses])
        yield from trial.ask(model, corpus)


DECLARATION = Plain()
