"""EM in a run folder: from its newest checkpoint, step by step, to its finished model."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from typing import Any, cast

import torch

from tparse.corpus.store import Store
from tparse.device.memory import memory_in_check
from tparse.digests import digest_of
from tparse.models.declaration import Plan
from tparse.models.trainable import Trainable
from tparse.training import ranks
from tparse.training.checkpoints import Checkpoints
from tparse.training.em import EM, Outcome
from tparse.training.files import write_json
from tparse.training.migration import as_begun
from tparse.training.monitor import Monitor, monitor
from tparse.training.problems import report_problems
from tparse.training.rows import RowFiles
from tparse.training.run import Run
from tparse.training.schedule import Schedule, Step
from tparse.training.segments import RESERVED, Segments
from tparse.training.shards import Shards


def _metrics(number: int, step: Step, outcome: Outcome[Any]) -> dict[str, Any]:
    model, found, held_out = outcome
    row = {
        "step": number,
        "phase": step.phase,
        "iteration": step.iteration,
        "segment": step.segment,
        "sentences": found.sentences,
        "tokens": found.tokens,
        "unparsed": len(found.unparsed),
        "log_likelihood": found.log_likelihood,
        "seconds": found.seconds,
        "log_likelihood_per_word": found.log_likelihood_per_word,
        "coverage": 1 - len(found.unparsed) / max(found.sentences, 1),
        "tokens_per_second": found.tokens / found.seconds,
        "dropped_count": found.dropped,
    }
    if held_out:
        row["held_out_log_likelihood_per_word"] = held_out.log_likelihood_per_word
    return row | {"table_sizes": {name: len(table) for name, table in sorted(model.counts.items())}}


class _Trainer:
    def __init__(self, run: Run, initial: Trainable, segments: Segments, plan: Schedule) -> None:
        self.run, self.segments, self.steps = run, segments, plan.steps(len(segments))
        self.checkpoints = Checkpoints(run, initial.device, partial(plan.needed_after, self.steps))
        self.rows = RowFiles(run.checkpoint_folder / "tokens")
        self.em = EM(
            segments, plan, run.progress, initial.counts, self.checkpoints.counts, self.rows
        )
        with run.progress.timing("preparing"):
            self.model = segments.introduce(self.checkpoints.restore() or initial)
        self.done = len(self.checkpoints.metrics)
        run.write_metrics(self.checkpoints.metrics)
        held_out = segments.size(RESERVED)
        tokens = [segments.size(step.segment) + held_out * step.updates for step in self.steps]
        run.progress.plan(sum(tokens) + held_out, sum(tokens[: self.done]))

    def take_step(self, watcher: Monitor) -> None:
        step, passes = self.steps[self.done], self.em.schedule.iterations
        name = f"pass {step.iteration}/{passes}" if step.iteration else step.phase
        name += f", segment {step.segment + 1}/{len(self.segments)}"
        self.run.progress.begin_step(name)
        outcome = self.em.take(step, self.model)
        self.model, self.done = outcome.model, self.done + 1
        row = _metrics(self.done, step, outcome)
        scalars = self.model.scalars()  # before the checkpoint's thread takes the interpreter
        with self.run.progress.timing("saving"):
            self.checkpoints.save(self.model, outcome.found, row)
        watcher.end_step(name, row, scalars)

    def finish(self, watcher: Monitor) -> None:
        run, segments, rows = self.run, self.segments, self.checkpoints.metrics
        run.progress.announce("saving")
        found, model = self.checkpoints.findings(), self.model.estimated()
        last = segments.expect(model, RESERVED, self.rows)
        if not run.writes:
            return
        if last.sentences:
            watcher.end_run(len(rows), last.log_likelihood_per_word)
            final = {"final_held_out_log_likelihood_per_word": last.log_likelihood_per_word}
            run.write_metrics([*rows[:-1], rows[-1] | final])
        unparsed, ambiguous = (torch.cat([*found[name], getattr(last, name)]) for name in found)
        report_problems(run.path / "problems.tsv", segments, model.max_length, unparsed, ambiguous)
        run.finish(model, segments.parts(model, self.rows), self.checkpoints.write_last)


def train(run: Run, plan: Plan, store: Store, settings: dict[str, Any], seed: int) -> Trainable:
    """Carry out a plan, or what is left of it. The initial model's counts stay in the pool."""
    schedule, progress = Schedule(plan.iterations, seed=seed, **plan.schedule), run.progress
    digests = {"corpus": store.digest} | plan.digests | {"schedule": digest_of(asdict(schedule))}
    tagging = plan.model
    if run.has_begun:
        schedule, digests, has_own_tagger = as_begun(run.settings(), store, schedule, digests)
        run.check(digests)
        if has_own_tagger and run.checkpoints():
            tagging = cast(Trainable, run.load_model(tagging.device))
    with memory_in_check(), Shards(store, tagging, progress) as shards:
        with progress.timing("preparing"):
            segments = Segments(shards, schedule, progress)
        run.begin(settings, digests)
        trainer = _Trainer(run, plan.model, segments, schedule)
        with trainer.checkpoints, monitor(run.path, trainer.done + 1) as watcher:
            while trainer.done < len(trainer.steps):
                trainer.take_step(watcher)
                shards.report()
            shares = list(map(int, ranks.gather_bytes(b"%d" % shards.prepared_tokens)))
            with progress.timing("saving"):
                shards.report(at_once=True)
                if run.writes:
                    store.save_manifest(run.path)
                trainer.finish(watcher)
    if run.writes:
        write_json(
            run.path / "times.json", progress.times() | {"prepared_tokens": shares}, indent=2
        )
    return trainer.model
