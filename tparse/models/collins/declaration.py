"""The options, the trainer and the workload of Collins' Models 1 and 2."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from tparse.arguments import fraction, positive_int
from tparse.models.declaration import Declaration, Group, Job, Results, TrainingJob, Trial

if TYPE_CHECKING:
    from tparse.corpus import Corpus
    from tparse.models.base import Model
    from tparse.models.collins import CollinsModel

log = logging.getLogger(__name__)


class Collins(Declaration):
    names = ("collins1", "collins2")
    model_class = "CollinsModel"

    def add_train_options(self, group: Group) -> None:
        add = group.add_argument
        add("--head-rules", metavar="FILE", help="default: the bundled English rules")
        about = "Collins' own back-off levels, smoothing, unknown words and choice of tags"
        add("--original", action="store_true", help=about)
        add("--no-bigrams", action="store_true", help="leave out the word-pair parameters")
        about = "a word seen fewer times is generated as unknown (default: 3, or 6 with --original)"
        add("--rare-count", type=positive_int, metavar="N", help=about)

    def add_parse_options(self, group: Group) -> None:
        about = "prune items below this (default: 0.0002, or 0.0001 for dop); 0 prunes nothing"
        group.add_argument("--min-posterior", type=fraction, metavar="P", help=about)
        about = "INPUT is a treebank whose brackets each parse must have; exact allows no others"
        group.add_argument("--brackets", choices=["partial", "exact"], help=about)

    def train(self, job: TrainingJob) -> Model:
        from tparse.models.collins import CollinsModel, Settings
        from tparse.treebank.heads import HeadRules

        args = job.args
        settings = Settings(
            subcats=args.model == "collins2",
            bigrams=not args.no_bigrams,
            original=args.original,
            smoothing=args.smoothing,
            rare=args.rare_count,
        )
        rules, trees = HeadRules.read(args.head_rules, args.encoding), job.trees()
        log.info("estimating %s from %s trees", args.model, f"{len(trees):,}")
        return CollinsModel.train(trees, settings, head_rules=rules, device=job.device)

    def prepare_to_parse(self, model: CollinsModel, job: Job) -> tuple[CollinsModel, Corpus]:
        from tparse.models.collins import bracketed_corpus

        if job.args.min_posterior is not None:
            model.min_posterior = job.args.min_posterior
        if job.args.brackets is None:
            return model, job.corpus()
        trees = job.trees(bare_words=True)
        return model, bracketed_corpus(trees, exact=job.args.brackets == "exact")

    def workload(self, trial: Trial) -> Results:
        from tparse.corpus import corpus_from_trees
        from tparse.models.collins import CollinsModel

        trees = trial.trees()
        model = CollinsModel.train(trees[:200], device=trial.device)
        yield from trial.ask(model, corpus_from_trees(trees))


DECLARATION = Collins()
