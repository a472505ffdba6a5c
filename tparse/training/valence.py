"""Carroll and Rooth's training schedule."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from tparse.corpus import Corpus, fingerprint
from tparse.errors import InputError
from tparse.estimation import EventTable
from tparse.models.valence import ValenceModel
from tparse.models.valence.cues import with_lexemes
from tparse.models.valence.shortlist import Shortlist
from tparse.training.em import train_em
from tparse.training.run import Run
from tparse.training.schedule import Schedule
from tparse.training.storage import checksum

ITERATIONS = 1  # a second pass doubles the time and leaves the frames as they were
RESERVE = 0.01
RESERVE_WORDS = 10_000  # at most, by default, with growing segments: each step parses them all


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def train_in(
    run: Run,
    model: ValenceModel,
    read: Callable[[], Corpus],
    settings: dict[str, Any],
    *,
    iterations: int | None = None,
    segment_words: int | None = None,
    batch_em: bool = False,
    reserve: float | None = None,
    seed: int = 0,
) -> ValenceModel:
    """Train an untrained model, or a trained one further, in an open run folder.

    The corpus comes from a function, so that it need not be kept beside its retagged copy.
    """
    corpus = read()
    is_trained = any(map(len, [*model.counts.values(), *model.background.values()]))
    # Without smoothing, nothing unseen has a parse: neither a new segment nor reserved sentences.
    unsmoothed = model.options.is_unsmoothed
    if unsmoothed and is_trained:
        raise InputError("a trained model needs smoothing to go on with another corpus")
    is_format_1 = run.began_in_format_1
    incremental = not (batch_em or unsmoothed)
    growing = incremental and segment_words is None and not is_format_1
    if reserve is None:
        most = RESERVE_WORDS / max(corpus.n_tokens, 1) if growing else RESERVE
        reserve = 0.0 if unsmoothed else min(RESERVE, most)
    schedule = Schedule(
        iterations or ITERATIONS,
        incremental=incremental,
        bootstrap=not is_trained,
        phase="lexicalized",
        segment_words=segment_words,
        reserve=reserve,
        seed=seed,
        growing=growing,
        # A parse chooses each of its words once.
        pooled_words=round(sum(t["words"].total() for t in (model.counts, model.background) if t)),
    )
    if is_trained:  # the new corpus brings its own reserve, so the old one joins the counts
        pooled = {name: table + model.reserved[name] for name, table in model.counts.items()}
        model = model.maximize(pooled, dict.fromkeys(pooled, EventTable.empty(model.device)))
    initial, tensors = model.state()
    plan = asdict(schedule)
    if is_format_1:
        del plan["growing"], plan["pooled_words"]
    digests = {
        "corpus": fingerprint(corpus),
        "grammar": _digest(initial["grammar"]),
        "initial model": _digest(
            [initial["words"], initial["options"] | {"watch": None}, checksum(tensors)]
        ),
        "set of weights": _digest(initial["weights"]),
        "schedule": _digest(plan),
    }
    if is_format_1:
        # Its checkpoint has the bundled grammar and the default options of its own day.
        del digests["initial model"], digests["set of weights"]
        if not settings.get("grammar"):
            del digests["grammar"]
    corpus = model.in_own_tags(corpus)
    if not is_format_1:  # done here, it saves the encoding a copy of the lemmas
        corpus = with_lexemes(corpus, model.grammar)
    run.begin(settings, digests)
    return train_em(run, model, corpus, schedule, Shortlist, ValenceModel.compacted)
