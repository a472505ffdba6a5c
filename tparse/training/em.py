"""Batch and incremental EM, for any `Trainable` model.

Incremental EM is Neal and Hinton's: the model is estimated from the pooled counts of all the
segments, and a new visit to a segment replaces its old counts in the pool.
"""

from __future__ import annotations

import io
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import torch
from torch import Tensor

from tparse.corpus.corpus import Corpus
from tparse.device.memory import LARGE_TOKENS, do_jobs, release_freed_memory, releasing_freed_memory
from tparse.display.tables import write_tsv
from tparse.errors import InputError
from tparse.models.trainable import Counts, Trainable
from tparse.training import ranks
from tparse.training.checkpoints import Checkpoints
from tparse.training.estep import EncodedCorpus, Tally
from tparse.training.monitor import Monitor, monitor
from tparse.training.run import Run
from tparse.training.schedule import Schedule, Step
from tparse.training.sightings import Shortlist, best_of
from tparse.training.storage import write_text

log = logging.getLogger(__name__)

ModelType = TypeVar("ModelType", bound=Trainable)
ShortlistMaker: TypeAlias = Callable[[Any, Corpus], Shortlist]


def _add(counts: Counts, more: Counts | None) -> Counts:
    more = more or {}
    return {name: table + more[name] if name in more else table for name, table in counts.items()}


def _subtract(counts: Counts, old: Counts | None) -> Counts:
    old = old or {}
    return {name: table - old[name] if name in old else table for name, table in counts.items()}


def _needed_after(steps: list[Step], incremental: bool, done: int) -> set[int]:
    """The segments whose latest counts will be read once `done` steps are done."""
    if incremental:
        return {step.segment for step in steps[done:]}
    return set(range(steps[done].segment if done < len(steps) else 0))


def _describe(number: int, step: Step, lengths: Tensor, tally: Tally) -> dict[str, Any]:
    tokens = int(lengths.sum())
    return {
        "step": number,
        "phase": step.phase,
        "iteration": step.iteration,
        "segment": step.segment,
        "sentences": len(lengths),
        "tokens": tokens,
        "unparsed": len(tally.unparsed),
        "log_likelihood": tally.log_likelihood,
        "seconds": tally.seconds,
        "log_likelihood_per_word": tally.log_likelihood_per_word,
        "coverage": 1 - len(tally.unparsed) / len(lengths),
        "tokens_per_second": tokens / tally.seconds,
        "dropped_count": tally.dropped,
    }


def _report_problems(run: Run, data: EncodedCorpus, unparsed: Tensor, ambiguous: Tensor) -> None:
    """List the sentences that had no parse at their last visit, and those that were split."""
    kinds = [
        ("unparsed", "had no parse", unparsed.sort()[0]),
        ("split", "were too long and were split", (data.n_pieces > 1).nonzero().squeeze(1)),
        ("ambiguous", "were too ambiguous and were split", ambiguous.sort()[0]),
    ]
    kinds = [kind for kind in kinds if len(kind[2])]
    if not ranks.is_first() or not kinds:
        return
    rows = []
    for problem, _, sentences in kinds:
        columns = (data.corpus.texts, data.corpus.sentence_ids)
        names = zip(*(column.strings(sentences) for column in columns), strict=True)
        for pair, length in zip(names, data.corpus.lengths[sentences].tolist(), strict=True):
            text, sentence = (" ".join(name.split()) for name in pair)
            rows.append({"text": text, "sentence": sentence, "tokens": length, "problem": problem})
    path, table = run.path / "problems.tsv", io.StringIO()
    write_tsv(rows, table)
    write_text(path, table.getvalue())
    summary = ", and ".join(f"{len(sentences):,} {what}" for _, what, sentences in kinds)
    log.warning("of %s sentences, %s; see %s", f"{len(data.corpus):,}", summary, path)


class _Training:
    """One run of EM, from its newest checkpoint to its finished model."""

    def __init__(
        self,
        run: Run,
        initial: Trainable,
        corpus: Corpus,
        schedule: Schedule,
        make_shortlist: ShortlistMaker | None,
        compact: Callable[[Any], Any] | None,
    ) -> None:
        self.run, self.schedule, self.lengths = run, schedule, corpus.lengths.int()
        self.segments, self.reserved = schedule.divide(corpus.lengths)
        self.steps = schedule.steps(len(self.segments))
        needed_after = partial(_needed_after, self.steps, schedule.incremental)
        self.checkpoints = Checkpoints(run, initial.device, needed_after)
        is_large = schedule.incremental and corpus.n_tokens >= LARGE_TOKENS
        self.compact = compact if is_large else None
        self.initial_counts = {} if schedule.incremental else initial.counts
        model = self.checkpoints.restore() or initial
        run.write_metrics(self.checkpoints.metrics)

        held_out = int(self.lengths[self.reserved].sum())
        sizes = [int(self.lengths[segment].sum()) for segment in self.segments]
        tokens = [sizes[step.segment] + held_out * step.updates for step in self.steps]
        run.progress.plan(sum(tokens) + held_out, sum(tokens[: len(self.checkpoints.metrics)]))
        run.progress.announce("encoding")
        release_freed_memory(corpus.n_tokens)
        # Encoding is mostly Python, and the other two mostly torch, so they share the cores well.
        jobs: list[Callable[[], Any]] = [
            lambda: model.with_tagger(corpus),
            lambda: EncodedCorpus(model, corpus),
            lambda: make_shortlist and make_shortlist(model, corpus),
        ]
        tagging, self.data, self.shortlist = do_jobs(jobs, model.device, corpus.n_tokens)
        self.model: Trainable = tagging.extended_to(corpus, self.data.encoded)

    def _expect(self, sentences: Tensor, is_last_visit: bool) -> Tally:
        shortlist = self.shortlist if is_last_visit else None
        with releasing_freed_memory(self.data.corpus.n_tokens, seconds=3):
            return self.data.expect(self.model, sentences, self.run.progress.advance, shortlist)

    def _make_room(self) -> None:
        if self.compact:
            self.checkpoints.finish_writing()  # which takes a copy of the counts
            with releasing_freed_memory(self.data.corpus.n_tokens, seconds=0.25):
                self.model = self.compact(self.model)

    def _pool(self, step: Step, new: Counts) -> Counts:
        if self.schedule.incremental:
            return _add(_subtract(self.model.counts, self.checkpoints.counts(step.segment)), new)
        counts = _add(new, self.initial_counts)
        for segment in range(step.segment):
            counts = _add(counts, self.checkpoints.counts(segment))
        return counts

    def take_step(self, number: int, watcher: Monitor) -> None:
        step, passes = self.steps[number - 1], self.schedule.iterations
        name = f"pass {step.iteration}/{passes}" if step.iteration else step.phase
        name += f", segment {step.segment + 1}/{len(self.segments)}"
        self.run.progress.begin_step(name)
        self._make_room()
        tally = self._expect(self.segments[step.segment], step.iteration == passes)
        row = _describe(number, step, self.lengths[self.segments[step.segment]], tally)
        if step.updates:
            held_out = None
            if len(self.reserved):
                held_out = self._expect(self.reserved, is_last_visit=False)
                row["held_out_log_likelihood_per_word"] = held_out.log_likelihood_per_word
            if self.schedule.incremental:  # the old estimates go before the pool is copied
                self.model = self.model.maximize(self.model.counts)
            counts = self._pool(step, tally.counts)
            if step.segment == len(self.segments) - 1 and not any(map(len, counts.values())):
                raise InputError("no sentence of the corpus has a parse under this grammar")
            self.model = self.model.maximize(counts, held_out.counts if held_out else None)
        row["table_sizes"] = {name: len(table) for name, table in sorted(self.model.counts.items())}
        scalars = self.model.scalars()  # before the checkpoint's thread takes the interpreter
        self.checkpoints.save(self.model, tally, row)
        watcher.end_step(name, row, scalars)
        del tally
        release_freed_memory(self.data.corpus.n_tokens)

    def finish(self, watcher: Monitor) -> None:
        self.run.progress.announce("saving")
        self._make_room()
        release_freed_memory(self.data.corpus.n_tokens)
        last, rows = self._expect(self.reserved, is_last_visit=True), self.checkpoints.metrics
        found = self.checkpoints.findings()
        if len(self.reserved):
            watcher.end_run(len(rows), last.log_likelihood_per_word)
            final = {"final_held_out_log_likelihood_per_word": last.log_likelihood_per_word}
            self.run.write_metrics([*rows[:-1], rows[-1] | final])
        unparsed = torch.cat([*found["unparsed"], last.unparsed])
        ambiguous = torch.cat([*found["ambiguous"], last.ambiguous])
        _report_problems(self.run, self.data, unparsed, ambiguous)
        corpus = self.data.corpus
        del self.data
        release_freed_memory(corpus.n_tokens)
        with releasing_freed_memory(corpus.n_tokens, seconds=0.25):
            matrices = [*found.pop("sightings"), last.sightings]
            sightings = best_of(matrices, self.shortlist) if self.shortlist else None
            self.run.finish(self.model, self.checkpoints.newest, corpus, sightings)


def train_em(
    run: Run,
    initial: ModelType,
    corpus: Corpus,
    schedule: Schedule,
    make_shortlist: ShortlistMaker | None = None,
    compact: Callable[[ModelType], ModelType] | None = None,
) -> ModelType:
    """Train, from the run's newest checkpoint if it has one, and finish the run.

    Any counts that the initial model has stay in the pool. `make_shortlist(model, corpus)` gives
    the function that chooses which of the model's sightings are kept as examples. `compact`
    gives a model that parses as another does, in less memory.
    """
    if not corpus.n_tokens:
        raise InputError("the corpus has no words to train on")
    training = _Training(run, initial, corpus, schedule, make_shortlist, compact)
    first = len(training.checkpoints.metrics) + 1
    with training.checkpoints, monitor(run.path, first) as watcher:
        for number in range(first, len(training.steps) + 1):
            training.take_step(number, watcher)
        training.finish(watcher)
    model = training.model
    return cast(ModelType, model.maximize(model.counts) if training.compact else model)
