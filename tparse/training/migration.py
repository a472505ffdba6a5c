"""Translates what earlier releases saved, as it is opened. Nothing else knows their formats.

An old lexicon file is the one exception, since it can be opened without its run.
"""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from tparse.digests import digest_of

if TYPE_CHECKING:
    from torch import Tensor

    from tparse.corpus.store import Store
    from tparse.training.schedule import Schedule


def translated_settings(data: dict[str, Any]) -> dict[str, Any]:
    """A run's settings, with the options under which its corpus is read as it was then."""
    options, version = dict(data["options"]), data["format_version"]
    if version < 3:
        options["clean"] = False
        options["detect_prose"] = version == 2 and options.get("model") == "valence"
    if version < 2 and (options.get("raw") or options.get("format") == "raw"):
        options["format"] = "raw-1"
    return data | {"options": options}


def translated_state(data: dict[str, Any], tensors: dict[str, Tensor]) -> dict[str, Any]:
    """The state in a model's JSON file."""
    state = data["state"]
    if data["format_version"] >= 3 or data["model"] != "valence":
        return state
    from tparse.grammar.headed import HeadedGrammar, counting_right_only
    from tparse.grammar.plain import grammar_from_json, grammar_to_json
    from tparse.models.trainable import counts_from_tensors
    from tparse.models.valence.slots import counted_markers

    written = counting_right_only(grammar_from_json(state["grammar"]))
    state = state | {"grammar": grammar_to_json(written)}
    if tagger := state.get("tagger"):  # a run of format 2 may have kept the tagger of an older one
        state["tagger"] = tagger | {"edition": 2 if "weights" in tagger else 1}
    if data["format_version"] == 2:
        return state
    grammar = HeadedGrammar(written)
    markers = counted_markers(counts_from_tensors(tensors)["markers"], grammar)
    return state | {"markers": markers, "weights": None}


class Begun(NamedTuple):
    schedule: Schedule
    digests: dict[str, str]  # of today's inputs, made as the run's release made them
    has_own_tagger: bool = False  # its checkpoint's, in place of today's


def as_begun(
    saved: dict[str, Any], store: Store, schedule: Schedule, digests: dict[str, str]
) -> Begun:
    """How an unfinished run goes on."""
    version = saved["format_version"]
    if version >= 3:
        return Begun(schedule, digests)
    from tparse.corpus import fingerprint
    from tparse.training.schedule import MAX_RESERVED_WORDS

    schedule, corpus = replace(schedule, whole=True), store.whole()
    if version < 2:
        schedule = replace(schedule, growing=False, reserved_words=MAX_RESERVED_WORDS)
    then = {"corpus": fingerprint(corpus)}
    # The checkpoint has the bundled grammar, weights and default options of its own day.
    if saved["options"].get("grammar"):
        then["grammar"] = digests["grammar"]
    if "schedule" in saved["digests"]:
        plan = asdict(schedule)
        if schedule.reserved_words < MAX_RESERVED_WORDS:
            plan["reserve"] = min(schedule.reserve, schedule.reserved_words / corpus.n_tokens)
        for name in ["reserved_words", "whole", *["growing", "pooled_words"] * (version < 2)]:
            del plan[name]
        then["schedule"] = digest_of(plan)
    return Begun(schedule, then, has_own_tagger=True)
