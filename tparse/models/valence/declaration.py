"""The options, the trainer and the workload of the valence model."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

from tparse.arguments import fraction, positive_int
from tparse.errors import InputError
from tparse.models.declaration import Declaration, Group, Job, Plan, Results, TrainingJob, Trial

if TYPE_CHECKING:
    import argparse

    from tparse.corpus import Corpus
    from tparse.models.base import Model
    from tparse.models.valence import ValenceModel


def _initial_model(job: TrainingJob) -> ValenceModel:
    from tparse.grammar.reader import read_grammar
    from tparse.models.valence import ValenceModel
    from tparse.models.valence.weights import read_weights

    args = job.args
    if args.init is None:
        grammar = read_grammar(args.grammar) if args.grammar else None
        model = ValenceModel(grammar, device=job.device)
    elif args.grammar:
        raise InputError("--init brings its own grammar, so --grammar cannot be given too")
    elif isinstance(loaded := job.load(args.init), ValenceModel):
        model = loaded
    else:
        raise InputError(f"--init needs a valence model, and this is {loaded.name}", args.init)
    if args.own_lexicon:
        if args.init is None:
            raise InputError("--own-lexicon needs --init, the run that helps to parse")
        model = model.as_background()
    if args.weights:
        if args.unsupervised:
            raise InputError("--weights and --unsupervised cannot both be given")
        model = model.with_options(unsupervised=False).with_weights(read_weights(args.weights))
    given = {
        "unsupervised": args.unsupervised or None,
        "rule_smoothing": args.smoothing,
        "word_smoothing": args.word_smoothing or args.smoothing,
        "prune": args.prune_forest,
        "beam": args.beam,
        "min_count": args.min_count,
        "max_length": args.split_over,
        "watch": args.watch,
    }
    return model.with_options(**{name: value for name, value in given.items() if value is not None})


def _supervision(model: ValenceModel) -> str:
    """Which fitted weights the model uses, if any."""
    if model.options.is_plain:
        return "training unsupervised, with no fitted weights"
    if model.shared is None:
        return "the grammar has no fitted weights, so training is unsupervised; see `tparse fit`"
    weights, _, _, unknown = model.shared
    total = weights.size
    if unknown or not weights.were_fitted_to(model.grammar):
        return (
            f"the grammar is not the one that {weights.source} was fitted to; using the "
            f"{total - unknown:,} of its {total:,} weights that still match; "
            "`tparse fit` refits them"
        )
    return f"using the {total:,} fitted weights of {weights.source}"


class Valence(Declaration):
    names = ("valence",)
    model_class = "ValenceModel"
    borrowed_options = ("grammar", "iterations", "segment_words", "metadata")
    other_workloads = ("tagger",)
    record_options = ("pos",)
    learns_from_prose = True

    def add_train_options(self, group: Group) -> None:
        add = group.add_argument
        about = "re-estimate after each pass, not each segment"
        add("--batch-em", action="store_true", help=about)
        add("--init", metavar="RUN", help="go on from this run's model, keeping its counts")
        about = "with --init: parse with that run's help, but count this corpus alone"
        add("--own-lexicon", action="store_true", help=about)
        about = "use no weights fitted to gold frames, as in the paper"
        add("--unsupervised", action="store_true", help=about)
        add("--weights", metavar="FILE", help="from `tparse fit`, in place of the grammar's own")
        about = "the estimator for lexical choice, if it is to differ from --smoothing"
        add("--word-smoothing", metavar="NAME", help=about)
        about = "lexicalize only edges with this unlexicalized posterior (default: all)"
        add("--prune-forest", type=fraction, metavar="P", help=about)
        about = "with fitted weights, skip parses this much worse than the best (default: 1e-5)"
        add("--beam", type=fraction, metavar="RATIO", help=about)
        about = "drop events with a smaller expected count in a sentence (default: 0.01)"
        add("--min-count", type=fraction, metavar="C", help=about)
        about = "share of sentences held out (default: 0.01)"
        add("--reserve", type=fraction, metavar="SHARE", help=about)
        about = "tokens in a sentence (default: 127)"
        add("--split-over", type=positive_int, metavar="N", help=about)
        add("--watch", nargs="+", metavar="VERB", help="plot these verbs' frames in TensorBoard")

    def add_parse_options(self, group: Group) -> None:
        add = group.add_argument
        add("--grammar", metavar="FILE", help="try an edited grammar with the run's counts")
        about = "whose frames to list (default: verb)"
        add("--pos", nargs="+", choices=["verb", "noun", "adjective"], help=about)

    def train(self, job: TrainingJob) -> Plan:
        from tparse.models.valence.plan import plan_for

        args, model = job.args, _initial_model(job)
        if not args.resume:  # a resumed run goes on with the weights that it has
            logging.getLogger(__name__).info(_supervision(model))
        names = "iterations", "segment_words", "batch_em", "reserve"
        return plan_for(model, **{name: getattr(args, name) for name in names})

    def prepare_to_parse(self, model: ValenceModel, job: Job) -> tuple[Model, Corpus]:
        from tparse.grammar.reader import read_grammar
        from tparse.models.valence.transfer import with_grammar

        if job.args.grammar:
            model = with_grammar(model, read_grammar(job.args.grammar))
        return model, job.corpus()

    def parse_keywords(self, args: argparse.Namespace) -> dict[str, Any]:
        return {"pos": args.pos} if args.pos else {}

    def workload(self, trial: Trial) -> Results:
        from tparse.models.valence.workload import workload

        return workload(trial)


DECLARATION = Valence()
