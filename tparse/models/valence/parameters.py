"""What a valence model has learned, as plain data: its vocabulary, counts and fitted weights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cache, reduce
from operator import add
from typing import Any

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.estimation import EventTable
from tparse.grammar.headed import HeadedGrammar
from tparse.grammar.plain import grammar_from_json, grammar_to_json
from tparse.grammar.rules import Grammar
from tparse.models.trainable import Counts, counts_from_tensors, counts_to_tensors
from tparse.models.valence.events import CompiledGrammar
from tparse.models.valence.features import Shared
from tparse.models.valence.inventories import FilledCounts, FrameCounts, Inventories
from tparse.models.valence.options import ValenceOptions
from tparse.models.valence.roles import Roles
from tparse.models.valence.slots import FILLED
from tparse.models.valence.uses import Reader
from tparse.models.valence.vocabulary import Vocabulary
from tparse.models.valence.weights import Weights, weights_of

_TABLES = ("frames", "markers", "rules", "words")
_SETS_OF_COUNTS = ("counts", "reserved", "background")


@dataclass(frozen=True, eq=False)
class Parameters:
    """Changed by `dataclasses.replace`, which leaves behind whatever was worked out from them."""

    grammar: HeadedGrammar
    compiled: CompiledGrammar
    options: ValenceOptions
    device: torch.device
    fitted: Callable[[], Shared | None]  # a grammar's file of weights is read only if it is used
    counts: Counts
    reserved: Counts  # of the sentences on which the smoothing is fitted
    background: Counts = field(default_factory=dict)  # they help to parse, but are not reported
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    markers: list[int] = field(default_factory=list)  # the words that slots can name

    @classmethod
    def untrained(
        cls, source: Grammar, options: ValenceOptions, device: torch.device
    ) -> Parameters:
        grammar = HeadedGrammar(source)
        compiled = CompiledGrammar(grammar, device)

        @cache
        def fitted() -> Shared | None:
            weights = None if options.is_plain else weights_of(grammar)
            return weights and Shared.of(weights, grammar, device)

        has_slots = len(grammar.frames) <= 1 << FILLED.widths["frame"]
        empty = dict.fromkeys([*_TABLES, *["slots"] * has_slots], EventTable.empty(device))
        return cls(grammar, compiled, options, device, fitted, empty, empty)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        data = {
            "grammar": grammar_to_json(self.grammar.source),
            "options": asdict(self.options),
            "words": self.words,
            "genres": self.genres,
            "markers": self.markers,
            "weights": self.weights and self.weights.as_json,
        }
        sets = (counts_to_tensors(getattr(self, name), name) for name in _SETS_OF_COUNTS)
        return data, {name: tensor for tensors in sets for name, tensor in tensors.items()}

    @classmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Parameters:
        grammar, options = grammar_from_json(data["grammar"]), ValenceOptions(**data["options"])
        counts, reserved, background = (counts_from_tensors(tensors, n) for n in _SETS_OF_COUNTS)
        return replace(
            cls.untrained(grammar, options, device),
            counts=counts,
            reserved=reserved,
            background=background,
            vocabulary=Vocabulary(data["words"], data["genres"]),
            markers=data["markers"],
        ).with_weights(data["weights"] and Weights.from_json(data["weights"]))

    def with_weights(self, weights: Weights | None) -> Parameters:
        shared = weights and Shared.of(weights, self.grammar, self.device)
        return replace(self, fitted=lambda: shared)

    def as_background(self) -> Parameters:
        empty = dict.fromkeys(self.counts, EventTable.empty(self.device))
        return replace(
            self,
            background={name: self.all_counts(name) for name in _TABLES},
            counts=empty,
            reserved=empty,
            vocabulary=replace(self.vocabulary, genres=[]),
        )

    @property
    def words(self) -> list[str]:
        return self.vocabulary.words

    @property
    def genres(self) -> list[str]:
        return self.vocabulary.genres

    @property
    def shared(self) -> Shared | None:
        """The fitted weights that all words share, if the model uses any."""
        return self.fitted()

    @property
    def weights(self) -> Weights | None:
        return self.shared and self.shared.weights

    def pooled(self, name: str) -> list[EventTable]:
        """The tables of this name that the model is estimated from."""
        return [counts[name] for counts in (self.counts, self.background) if counts]

    def all_counts(self, name: str) -> EventTable:
        sets = self.counts, self.reserved, self.background
        return reduce(add, (counts[name] for counts in sets if name in counts))

    @cached_property
    def reader(self) -> Reader:
        return Reader.of(self.grammar, self.compiled, self.markers, self.shared)

    @cached_property
    def inventories(self) -> Inventories:
        tables = self.all_counts("frames"), self.all_counts("markers")
        roles = Roles(self.grammar, self.words, *tables, self.weights)
        return Inventories(self.grammar, self.words, self.markers, roles)

    def frame_counts(self, inventory: str = "surface") -> FrameCounts:
        """The expected counts of all the sentences seen, by head, frame and genre."""

        def table(name: str) -> EventTable:
            return self.counts[name] + self.reserved[name]

        if inventory == "surface":
            heads, genres, frames, _, counts = FilledCounts.of(table("frames"))
            return FrameCounts(self.grammar.frames, heads, frames, genres, counts)
        if "slots" in self.counts:
            uses = FilledCounts.of(table("frames"), table("slots"))
        else:
            uses = self.inventories.guess_slots(table("frames"), table("markers"))
        return self.inventories.count(inventory, uses)
