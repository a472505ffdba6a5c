"""The options, the trainer and the workload of the data-oriented parser."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING, Any

from tparse.arguments import flag, fraction, positive_int
from tparse.errors import InputError
from tparse.models.declaration import Declaration, Group, Job, Results, TrainingJob, Trial

if TYPE_CHECKING:
    from tparse.corpus import Corpus
    from tparse.models.base import Model
    from tparse.models.dop import DOPModel, Settings

log = logging.getLogger(__name__)

_RESTRICTIONS = {
    "max_depth": "of a fragment (a sample stops at 14 by default)",
    "max_words": "in a fragment's frontier",
    "max_unlexicalized_depth": "of a fragment without words",
    "max_nonhead_words": "words in a fragment other than its root's head word",
}


def _gigabytes(text: str) -> float:
    if not 0 < float(text) < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of gigabytes")
    return float(text)


class DataOriented(Declaration):
    names = ("dop",)
    model_class = "DOPModel"
    borrowed_options = ("original", "head_rules", "min_posterior")
    record_options = ("fragments",)

    def add_fragment_options(self, group: Group) -> None:
        """The flags that choose the unrestricted fragments and their estimator."""
        add = group.add_argument
        about = "those that recur (the default), a sample, or all by Goodman's reduction"
        add("--fragments", choices=["recurring", "sample", "all"], help=about)
        about = "equal-weights (the default), halving, relative-frequency or good-turing"
        add("--estimator", metavar="NAME", help=about)
        about = "fragments sampled at each depth (default: 400000)"
        add("--sample-size", type=positive_int, metavar="N", help=about)
        about = "binarize phrases, remembering N children (default: 1), or keep them whole"
        add("--markov", metavar="N|whole", help=about)
        add("--splits", metavar="LIST|none", help="label splits, such as parent,verb-form")
        about = "refuse fragments that would need more (default: what is free)"
        add("--max-memory", type=_gigabytes, metavar="GB", help=about)

    def add_train_options(self, group: Group) -> None:
        group.description = "--original gives Bod's own DOP1, and --head-rules applies too"
        self.add_fragment_options(group)
        for name, about in _RESTRICTIONS.items():
            group.add_argument(flag(name), type=int, metavar="N", help=about)

    def add_parse_options(self, group: Group) -> None:
        group.description = "--min-posterior applies too"
        add = group.add_argument
        about = "add the fragments of the tree's best derivation"
        add("--fragments", action="store_true", help=about)
        about = "drop items whose prior times inside is below this share of their span's best"
        add("--beam", type=fraction, metavar="SHARE", help=about)
        about = "how many mpp and monte-carlo sum (default: 1000)"
        add("--derivations", type=positive_int, metavar="N", help=about)

    def settings_from(self, args: argparse.Namespace) -> Settings:
        """The default settings, or with `--original` the paper's, changed by the flags given."""
        from tparse.models.dop import Settings

        names = ("fragments", "estimator", "sample_size", "seed", *_RESTRICTIONS)
        given: dict[str, Any] = {n: v for n in names if (v := getattr(args, n, None)) is not None}
        if args.markov is not None:
            if args.markov != "whole" and not args.markov.isdecimal():
                raise InputError(f"--markov takes a whole number or `whole`, not {args.markov!r}")
            given["markov"] = None if args.markov == "whole" else int(args.markov)
        if args.splits is not None:
            given["splits"] = [] if args.splits == "none" else args.splits.replace(",", " ").split()
        if smoothing := getattr(args, "smoothing", None):
            if smoothing != "none":
                cause = "dop has an --estimator; its only --smoothing is none, for the words"
                raise InputError(cause)
            given["smooth_words"] = False
        if args.original and args.fragments == "all":
            given.setdefault("estimator", "relative-frequency")
        settings = (Settings.original if args.original else Settings)(**given)
        if args.sample_size and settings.fragments != "sample":
            raise InputError("--sample-size needs --fragments sample or --original")
        return settings

    def memory_from(self, args: argparse.Namespace) -> float | None:
        return args.max_memory and args.max_memory * 1e9

    def train(self, job: TrainingJob) -> Model:
        from tparse.models.dop import DOPModel
        from tparse.treebank.heads import HeadRules

        settings, memory = self.settings_from(job.args), self.memory_from(job.args)
        rules, trees = HeadRules.read(job.args.head_rules, job.args.encoding), job.trees()
        model = DOPModel.train(trees, settings, head_rules=rules, device=job.device, memory=memory)
        kind = "subtrees" if settings.fragments == "all" else "fragments"
        log.info(f"took {model.n_fragments:,} {kind} from {len(trees):,} trees")
        return model

    def prepare_to_parse(self, model: DOPModel, job: Job) -> tuple[DOPModel, Corpus]:
        names = ("min_posterior", "beam", "derivations", "fragments")
        return model.with_search(**{name: getattr(job.args, name) for name in names}), job.corpus()

    def workload(self, trial: Trial) -> Results:
        import torch

        from tparse.corpus import corpus_from_trees
        from tparse.models.dop import DOPModel, Settings

        trees = trial.trees()
        corpus = corpus_from_trees(trees)
        for settings in (
            Settings(fragments="recurring"),
            Settings(fragments="sample", sample_size=trial.sentences, max_depth=3),
            Settings(fragments="all"),
        ):
            model = DOPModel.train(trees[:50], settings, device=trial.device)
            n_fragments = torch.tensor(model.n_fragments, device=trial.device)
            yield f"number of fragments ({settings.fragments})", n_fragments
            found = [(batch, each.log_likelihood) for batch, each in model.distributions(corpus)]
            batches, logs = map(torch.cat, zip(*found, strict=True))
            yield f"log likelihood ({settings.fragments})", logs[batches.argsort()]


DECLARATION = DataOriented()
