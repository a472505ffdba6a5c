"""Carroll and Rooth's training schedule."""

from typing import Any

from tparse.digests import digest_of
from tparse.errors import InputError
from tparse.estimation import EventTable
from tparse.models.declaration import Plan
from tparse.models.valence.model import ValenceModel

ITERATIONS = 1  # a second pass doubles the time and leaves the frames as they were
RESERVE = 0.01
RESERVE_WORDS = 10_000  # at most, by default, with growing segments: each step parses them all


def plan_for(
    model: ValenceModel,
    *,
    iterations: int | None = None,
    segment_words: int | None = None,
    batch_em: bool = False,
    reserve: float | None = None,
) -> Plan:
    """How to train an untrained model, or a trained one further."""
    is_trained = any(map(len, [*model.counts.values(), *model.background.values()]))
    # Without smoothing, nothing unseen has a parse: neither a new segment nor reserved sentences.
    unsmoothed = model.options.is_unsmoothed
    if unsmoothed and is_trained:
        raise InputError("a trained model needs smoothing to go on with another corpus")
    incremental = not (batch_em or unsmoothed)
    schedule: dict[str, Any] = {
        "incremental": incremental,
        "bootstrap": not is_trained,
        "phase": "lexicalized",
        "segment_words": segment_words,
        "reserve": (0.0 if unsmoothed else RESERVE) if reserve is None else reserve,
        "growing": incremental and segment_words is None,
        # A parse chooses each of its words once.
        "pooled_words": round(sum(table.total() for table in model.parameters.pooled("words"))),
    }
    if schedule["growing"] and reserve is None:
        schedule["reserved_words"] = RESERVE_WORDS
    if is_trained:  # the new corpus brings its own reserve, so the old one joins the counts
        pooled = {name: table + model.reserved[name] for name, table in model.counts.items()}
        model = model.maximize(pooled, dict.fromkeys(pooled, EventTable.empty(model.device)))
    state, tensors = model.state()
    initial = [state["words"], state["options"] | {"watch": None}]
    digests = {
        "grammar": digest_of(state["grammar"]),
        "initial model": digest_of(initial, (tensors[name] for name in sorted(tensors))),
        "set of weights": digest_of(state["weights"]),
    }
    return Plan(model, iterations or ITERATIONS, schedule, digests)
