"""The interface of linear back-off estimators, and their names."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from tparse.errors import InputError
from tparse.estimation.backoff import Backoff, Level
from tparse.estimation.events import EventClass, LevelCounts
from tparse.estimation.grouping import group_keys
from tparse.estimation.table import EventTable, sum_by

SMOOTHERS: dict[str, type[Smoother]] = {}


class Reserved(NamedTuple):
    """The reserved events whose contexts a level has seen."""

    counts: Tensor
    context: Tensor  # the row among the level's contexts
    seen: Tensor  # the event's count in the level
    lower: Tensor  # its probability at the level below


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a smoother may consult to estimate a level."""

    counts: LevelCounts
    lower: Tensor  # [event] its probability at the level below
    depth: int
    below: Backoff
    reserved_table: EventTable | None

    def reserved(self) -> Reserved:
        described, contexts = self.below.event_class, self.counts.contexts
        table = self.reserved_table or EventTable.empty(contexts.keys.device)
        table = table.marginal(described.event_mask(self.depth))
        rows, found = contexts.find(table.keys & described.context_mask(self.depth))
        keys = table.keys[found]
        seen = self.counts.events.lookup(keys)
        return Reserved(table.counts[found], rows[found], seen, self.below.search(keys))

    def strengths(self) -> Tensor | float:
        """[context] the event class's trust in its base, which only the last level has."""
        strengths = self.below.event_class.strengths
        if strengths is None or self.below.levels:
            return 1.0
        return strengths.lookup(self.counts.contexts.keys, missing=1.0)


@dataclass(frozen=True)
class Smoother(ABC):
    """A way to share each context's mass between its events and the level below.

    To add one, write a frozen dataclass of numeric parameters, `class Mine(Smoother, name="mine")`,
    with an `estimate` method. `str(smoother)` is the text that `parse_smoother` reads back, and
    the form in which a smoother goes into JSON.
    """

    name: ClassVar[str]
    needs_reserved: ClassVar[bool] = False  # whether reserved data improves the fit

    def __init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if name is not None:
            cls.name = name
            SMOOTHERS[name] = cls

    def __str__(self) -> str:
        settings = ",".join(f"{field.name}={getattr(self, field.name)}" for field in fields(self))
        return f"{self.name}:{settings}" if settings else self.name

    @abstractmethod
    def estimate(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        """One level's own mass [event], and the weight of the level below [context]."""

    def handed_down(self, counts: Tensor) -> Tensor:
        """What each event of this level adds to the counts of the level below."""
        return counts

    def at(self, depth: int) -> Smoother:
        """The smoother of one level."""
        return self

    def tuned(self, fitted: Backoff) -> Smoother:
        """A smoother that keeps what this one learnt from reserved data in making `fitted`."""
        return self

    def require(self, holds: bool, condition: str) -> None:
        if not holds:
            raise InputError(f"smoothing {self}: {condition}")

    def fit(
        self,
        event_class: EventClass,
        table: EventTable | Sequence[EventTable | None],
        reserved: EventTable | None = None,
    ) -> Backoff:
        """Estimate a class from its counts.

        Each level is counted from the one above, unless `table` is a sequence with a table in that
        level's place, as for a level that several classes pool.
        """
        tables = [table] if isinstance(table, EventTable) else table
        backoff = Backoff(event_class, [])
        counted = self._count(event_class, tables)
        while counted:
            counts, event_lower = counted.pop()
            if event_lower is None:
                lower = backoff.search(counts.events.keys)
            else:
                lower = backoff.levels[0].probabilities.index_select(0, event_lower)
            del event_lower
            depth = len(counted)
            own, rest = self.at(depth).estimate(Evidence(counts, lower, depth, backoff, reserved))
            backoff = Backoff(event_class, [Level.over(lower, counts, own, rest), *backoff.levels])
        return backoff

    def fit_compact(
        self, event_class: EventClass, table: EventTable, reserved: EventTable | None = None
    ) -> Backoff:
        """`fit(...).compacted()`, which a smoother may know how to reach with less memory."""
        return self.fit(event_class, table, reserved).compacted()

    def _count(
        self, event_class: EventClass, tables: Sequence[EventTable | None]
    ) -> list[tuple[LevelCounts, Tensor | None]]:
        """Each level's counts, and its events' rows in the next level if that is their sum."""
        levels: list[LevelCounts] = []
        event_lower: list[Tensor | None] = [None] * len(event_class.levels)
        for depth in range(len(event_class.levels)):
            mask = event_class.event_mask(depth)
            events = tables[depth] if depth < len(tables) else None
            if events is None:
                above = levels[-1].events
                keys, rows = group_keys(above.keys & mask)
                handed = self.at(depth - 1).handed_down(above.counts)
                events = EventTable(keys, sum_by(rows, handed, len(keys)))
                event_lower[depth - 1] = rows
            else:
                if mask != event_class.layout.mask(*event_class.layout.widths):
                    events = events.marginal(mask)
                events = events.at_least(torch.finfo(torch.float64).tiny)
            levels.append(LevelCounts.of(events, event_class.context_mask(depth)))
        return list(zip(levels, event_lower, strict=True))


@dataclass(frozen=True)
class PerLevel(Smoother):
    """A smoother for each level, most specific first. The last serves any further levels."""

    smoothers: Sequence[Smoother]

    def __str__(self) -> str:
        return "/".join(map(str, self.smoothers))

    @property
    def needs_reserved(self) -> bool:  # type: ignore[override]
        return any(smoother.needs_reserved for smoother in self.smoothers)

    def at(self, depth: int) -> Smoother:
        return self.smoothers[min(depth, len(self.smoothers) - 1)].at(depth)

    def estimate(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        return self.at(evidence.depth).estimate(evidence)

    def tuned(self, fitted: Backoff) -> Smoother:
        return PerLevel([self.at(depth).tuned(fitted) for depth in range(len(fitted.levels))])


def parse_smoother(text: str) -> Smoother:
    """Read `NAME[:PARAMETER=VALUE,...]`, or several of these joined by `/`, one for each level."""
    if "/" in text:
        return PerLevel(tuple(map(parse_smoother, text.split("/"))))
    name, _, settings = (part.strip() for part in text.partition(":"))
    if name not in SMOOTHERS:
        raise InputError(f"unknown smoothing {name!r}: choose from {', '.join(sorted(SMOOTHERS))}")
    whole = {field.name: field.type in (int, "int") for field in fields(SMOOTHERS[name])}
    values: dict[str, float] = {}
    for setting in settings.split(",") if settings else []:
        parameter, _, value = (part.strip() for part in setting.partition("="))
        if parameter not in whole:
            known = ", ".join(whole) or "none"
            raise InputError(f"smoothing {name} has no parameter {parameter!r} (it has {known})")
        if parameter in values:
            raise InputError(f"smoothing {name}: {parameter} is given twice")
        try:
            values[parameter] = int(value) if whole[parameter] else float(value)
        except ValueError:
            values[parameter] = math.nan
        if not abs(values[parameter]) < 1e18:
            kind = "a whole number" if whole[parameter] else "a number"
            raise InputError(f"smoothing {name}: {parameter} must be {kind}, not {value!r}")
    return SMOOTHERS[name](**values)
