"""The code for what fills a frame: its prepositions, particles and kinds of clause.

A *slot* is a complement that the fine inventory names. A use of a frame records its first two,
each as a *marker*, the number of its name, and a *level*, which says how much the PP looks like an
argument in its sentence. What the corpus says of the verb is added only when the counts are read,
so that all of the corpus has its say.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from tparse.estimation import EventTable, Layout
from tparse.grammar.headed import IN_PLACE, Frame, HeadedGrammar
from tparse.models.valence.encoding import Encoded
from tparse.models.valence.events import MARKERS
from tparse.models.valence.templates import SETTINGS

SLOTS = Layout(first=8, first_level=3, second=8, second_level=3)
SLOT_BITS = sum(SLOTS.widths.values())
FILLED = Layout(head=21, genre=12, frame=8, slots=SLOT_BITS)  # the keys of the table "slots"

# The first markers. The grammar's kinds of clause follow, and then the corpus's words.
EMPTY, ADJUNCT, UNNAMED, FIRST_NAMED = range(4)
N_MARKERS = 1 << SLOTS.widths["first"]
LEVEL_STEP = 1.25  # in log odds
EVEN_LEVEL, TOP_LEVEL = 3, 7

# What a category is, as a dependent. A RUN is the rest of a run of PPs.
NOT_A_SLOT, PREPOSITIONAL, RUN, PARTICLE, CLAUSE = range(5)
PP = "PP"


def named_complements(grammar: HeadedGrammar) -> set[str]:
    pools = {*grammar.marker_pools, *grammar.clause_pools}
    return {grammar.complements[pool] for pool in pools if pool in grammar.complements}


def _setting(frame: Frame) -> str:
    if frame.pos == "verb":
        return "object" if frame.is_transitive else "no object"
    return "of a noun" if frame.pos == "noun" else "of an adjective"


class SlotTables(NamedTuple):
    """A grammar's part in finding slots. By category, with a last row for hidden nodes."""

    kinds: Tensor
    clauses: Tensor  # the marker of a clause
    moved_clauses: Tensor  # that of the clause that has moved from a phrase
    is_fronted: Tensor  # whether the phrase's PP has moved to the front
    settings: Tensor  # [frame]: the place in SETTINGS of its PPs
    is_verbal: Tensor  # [frame]

    @classmethod
    def of(cls, grammar: HeadedGrammar, device: torch.device) -> SlotTables:
        named = named_complements(grammar)
        clausal = {grammar.complements.get(pool) for pool in grammar.clause_pools}

        def kind(pool: int) -> int:
            name = grammar.complements.get(pool)
            if pool in grammar.run_pools:
                return RUN
            if name not in named:
                return NOT_A_SLOT
            return PREPOSITIONAL if name == PP else CLAUSE if name in clausal else PARTICLE

        def clause(pool: int) -> int:
            name = grammar.clause_pools.get(pool)
            return UNNAMED if name is None else FIRST_NAMED + grammar.clause_kinds.index(name)

        def moved_clause(pool: int) -> int:
            return clause(pool) if clausal & set(grammar.moved.get(pool, ())) else UNNAMED

        def is_fronted(pool: int) -> bool:
            return list(grammar.moved.get(pool, ())) == [IN_PLACE, PP]

        pools = [*grammar.category_pool, -1]
        columns = (
            *(
                [column(pool) for pool in pools]
                for column in (kind, clause, moved_clause, is_fronted)
            ),
            [SETTINGS.index(_setting(frame)) for frame in grammar.frames],
            [frame.pos == "verb" for frame in grammar.frames],
        )
        return cls(*(torch.tensor(c, dtype=torch.int64, device=device) for c in columns))


def first_word_marker(grammar: HeadedGrammar) -> int:
    return FIRST_NAMED + len(grammar.clause_kinds)


def extend_markers(markers: list[int], encoded: Encoded, grammar: HeadedGrammar) -> list[int]:
    """Add the corpus's commonest words that can head a `%markers` category, while there is room."""
    heads = {c for c, pool in enumerate(grammar.category_pool) if pool in grammar.marker_pools}
    while (
        more := {rule.children[rule.head] for rule in grammar.rules if rule.parent in heads} - heads
    ):
        heads |= more
    categories, words = encoded.type_leaves[:, :2].T
    sizes = encoded.type_offsets.diff()
    counts = encoded.token_types.bincount(minlength=len(sizes)).repeat_interleave(sizes)
    wanted = torch.isin(categories, categories.new_tensor(sorted(heads)))
    totals = counts.new_zeros(len(encoded.words)).index_add_(0, words[wanted], counts[wanted])
    order = totals.argsort(descending=True, stable=True)[
        : min(N_MARKERS, int(totals.count_nonzero()))
    ]
    return list(dict.fromkeys(markers + order.tolist()))[: N_MARKERS - first_word_marker(grammar)]


def counted_markers(markers: EventTable, grammar: HeadedGrammar) -> list[int]:
    """For a model of format 1, which has no list of them: the commonest that it counted."""
    table = markers.marginal(MARKERS.mask("word"))
    order = table.counts.argsort(descending=True, stable=True)
    return table.keys[order[: N_MARKERS - first_word_marker(grammar)]].tolist()
