"""Batch and incremental EM, for any `Trainable` model.

Incremental EM is Neal and Hinton's: the model is estimated from the pooled counts of all the
segments, and a new visit to a segment replaces its old counts in the pool.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Generic, NamedTuple

from tparse.errors import InputError
from tparse.models.trainable import Counts, Trainable
from tparse.training.estep import Tally
from tparse.training.progress import Progress
from tparse.training.rows import RowFiles
from tparse.training.schedule import Schedule, Step
from tparse.training.segments import RESERVED, ModelType, Segments


def _add(counts: Counts, more: Counts) -> Counts:
    return {name: table + more[name] if name in more else table for name, table in counts.items()}


def _subtract(counts: Counts, old: Counts) -> Counts:
    return {name: table - old[name] if name in old else table for name, table in counts.items()}


class Outcome(NamedTuple, Generic[ModelType]):
    model: ModelType  # after the step
    found: Tally  # in the step's segment
    held_out: Tally | None  # in the reserved sentences, if there are any and the model was updated


@dataclass
class EM:
    segments: Segments
    schedule: Schedule
    progress: Progress
    initial: Counts  # that stay in the pool
    last_counts: Callable[[int], Counts]  # of a segment; empty before its first visit
    rows: RowFiles | None = None  # where the last pass leaves its rows

    def _expect(self, model: Trainable, step: Step) -> tuple[Tally, Tally | None]:
        with self.progress.timing("m_steps"):
            model = model.estimated()
        with self.progress.timing("e_steps"):
            is_last_pass = step.iteration == self.schedule.iterations
            found = self.segments.expect(model, step.segment, self.rows if is_last_pass else None)
            holds_out = step.updates and len(self.segments.reserved)
            return found, self.segments.expect(model, RESERVED) if holds_out else None

    def _pool(self, counts: Counts, step: Step, new: Counts) -> Counts:
        if self.schedule.incremental:
            return _add(_subtract(counts, self.last_counts(step.segment)), new)
        return reduce(_add, map(self.last_counts, range(step.segment)), _add(new, self.initial))

    def take(self, step: Step, model: ModelType) -> Outcome[ModelType]:
        """Expect, pool, maximize."""
        if step.iteration <= 1:  # a later pass meets no new word
            with self.progress.timing("preparing"):
                model = self.segments.with_words_of(step.segment, model)
        found, held_out = self._expect(model, step)
        if not step.updates:
            return Outcome(model, found, held_out)
        with self.progress.timing("m_steps"):
            counts = self._pool(model.counts, step, found.counts)
            if step.segment == len(self.segments) - 1 and not any(map(len, counts.values())):
                raise InputError("no sentence of the corpus has a parse under this grammar")
            model = model.maximize(counts, held_out.counts if held_out else None)
        return Outcome(model, found, held_out)
