"""Carries a trained model's counts over to an edited grammar, so that it can be tried at once."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import torch

from tparse.estimation import EventTable, Layout
from tparse.grammar.headed import HeadedGrammar
from tparse.grammar.rules import Grammar
from tparse.models.trainable import Counts
from tparse.models.valence.estimates import Estimates
from tparse.models.valence.events import FRAMES, MARKERS, ROOT_POOL, RULES, WORDS
from tparse.models.valence.model import ValenceModel
from tparse.models.valence.parameters import Parameters
from tparse.models.valence.slots import N_MARKERS, first_word_marker

log = logging.getLogger(__name__)

_GONE = -1


def _expansions(grammar: HeadedGrammar) -> list[Hashable]:
    """Each by the names of its pool and children, which are the same in any grammar."""
    seen: Counter[Hashable] = Counter()
    names: list[Hashable] = []
    for rule in grammar.expansion_rule:
        parent, children, head = grammar.rules[rule]
        name = head, *(grammar.pools[grammar.category_pool[c]] for c in (parent, *children))
        seen[name] += 1
        names.append((name, seen[name]))
    return names


def _places(old: Sequence[Hashable], new: Sequence[Hashable]) -> list[int]:
    numbers = {name: number for number, name in enumerate(new)}
    return [numbers.get(name, _GONE) for name in old]


def _renumbered(table: EventTable, layout: Layout, **places: list[int]) -> EventTable:
    fields = {
        name: table.keys.new_tensor(numbers)[layout.unpack(table.keys, name)]
        for name, numbers in places.items()
    }
    kept = (torch.stack(list(fields.values())) != _GONE).all(0)
    changed = layout.pack(**{name: column[kept] for name, column in fields.items()})
    keys = table.keys[kept] & ~layout.mask(*places) | changed
    return EventTable.from_events(keys, table.counts[kept])


def with_grammar(model: ValenceModel, grammar: Grammar) -> ValenceModel:
    """The model's tagger and counts under another grammar.

    A rule that both grammars have keeps its counts. A new one starts from its written weight.
    """
    edited = Parameters.untrained(grammar, model.options, model.device)
    old, new = model.grammar, edited.grammar
    if old.tagset != new.tagset:
        raise grammar.error("the run's grammar has another %tagset, so its counts do not apply")
    pools = _places(old.pools, new.pools)
    pools += [_GONE] * (ROOT_POOL - len(pools)) + [ROOT_POOL]
    rules, frames = _places(_expansions(old), _expansions(new)), _places(old.frames, new.frames)
    changes = {
        "words": (WORDS, {"parent": pools, "daughter": pools}),
        "rules": (RULES, {"category": pools, "rule": rules}),
        "frames": (FRAMES, {"frame": frames}),
        "markers": (MARKERS, {"frame": frames, "daughter": pools}),
    }

    def carried(counts: Counts) -> Counts:
        return {
            name: _renumbered(counts[name], layout, **places)
            for name, (layout, places) in changes.items()
            if name in counts
        }

    n_gone = rules.count(_GONE)
    n_new = len(new.expansion_rule) - len(rules) + n_gone
    log.info(
        "rules with the run's counts: %d; new: %d; dropped: %d", len(rules) - n_gone, n_new, n_gone
    )
    edited = replace(
        edited.with_weights(model.weights) if old.weights_name == new.weights_name else edited,
        vocabulary=model.parameters.vocabulary,
        markers=model.markers[: N_MARKERS - first_word_marker(new)],
        counts=carried(model.counts),
        reserved=carried(model.reserved),
        background=carried(model.background),
    )
    return ValenceModel.of(Estimates(edited), model.tagger)
