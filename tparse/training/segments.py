"""A corpus as EM visits it: segments, of which each rank parses its share."""

from __future__ import annotations

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import accumulate, chain
from typing import Any, TypeVar

from torch import Tensor

from tparse.corpus.columns import concatenate
from tparse.corpus.corpus import Corpus
from tparse.device.memory import do_jobs
from tparse.errors import InputError
from tparse.models.base import Parts
from tparse.models.trainable import Rows, Trainable
from tparse.training import ranks, rows
from tparse.training.estep import EncodedCorpus, EStep, Tally, observed_rows
from tparse.training.progress import Progress
from tparse.training.schedule import Schedule
from tparse.training.shards import Shards

ModelType = TypeVar("ModelType", bound=Trainable)

RESERVED = -1  # the reserved sentences, as a segment
_SHARD_BITS = 32  # a tally's number for a sentence has 1 + its shard above these; 0 is the opening


def _own(shards: list[int]) -> list[int]:
    return shards[ranks.index() :: ranks.count()]


class Segments:
    """The opening is in memory, on every rank. A later shard is mapped while one rank parses it."""

    def __init__(self, shards: Shards, schedule: Schedule, progress: Progress) -> None:
        self._shards, self._progress = shards, progress
        self._naming: dict[int, dict[int, Future[object]]] = {}  # by segment and shard
        first, self._later = schedule.deal(shards.store.sizes)
        progress.announce("reading and tagging")
        shards.begin(list(chain.from_iterable(map(_own, [first, *self._later]))))
        shards.wait_for(first)
        ranks.wait()
        parts = [shards[shard] for shard in first]
        self.opening = concatenate(parts)
        self._starts = dict(zip(first, accumulate(map(len, parts), initial=0), strict=False))
        shards.report(at_once=not self._later)
        if not self.opening.n_tokens:
            raise InputError("the corpus has no words to train on")
        self._early, self.reserved = schedule.divide(self.opening.lengths)

    def __len__(self) -> int:
        return len(self._early) + len(self._later)

    def _sentences(self, segment: int) -> Tensor:
        return self.reserved if segment == RESERVED else self._early[segment]

    def _shards_of(self, segment: int) -> list[int]:
        return self._later[segment - len(self._early)] if segment >= len(self._early) else []

    def size(self, segment: int) -> int:
        """Its tokens; for shards, by estimate."""
        if shards := self._shards_of(segment):
            return sum(self._shards.store.sizes[shard] for shard in shards)
        return int(self.opening.lengths[self._sentences(segment)].sum())

    def introduce(self, model: ModelType) -> ModelType:
        """Encode the opening, and give the model that has its words and has learned its tags."""
        self._progress.announce("encoding")
        # Encoding is mostly Python and the other mostly torch, so they share the cores well.
        jobs: list[Any] = [model.with_tagger, partial(EncodedCorpus, model)]
        tagging, self._opening = do_jobs([partial(job, self.opening) for job in jobs], model.device)
        return tagging.extended_to(self.opening, self._opening.encoded)

    def _begin_naming(self, segment: int, model: Trainable) -> None:
        if segment < len(self) and segment not in self._naming:
            own = _own(self._shards_of(segment))
            self._naming[segment] = {s: self._shards.then(model.new_names, s) for s in own}

    def with_words_of(self, segment: int, model: ModelType) -> ModelType:
        """The model with a number for each word of a segment, the same on every rank.

        The next segment's words are sought meanwhile, since no M-step changes the vocabulary.
        """
        if shards := self._shards_of(segment):
            self._begin_naming(segment, model)
            own = {shard: job.result() for shard, job in self._naming.pop(segment).items()}
            names: dict[str, object] = {}
            for text in ranks.gather_bytes(json.dumps(own).encode()):
                names |= json.loads(text)
            model = model.with_names(names[str(shard)] for shard in shards)
        self._begin_naming(segment + 1, model)
        return model

    def _encoded(self, model: Trainable, shards: list[int]) -> Iterator[EncodedCorpus]:
        """Each is encoded while the one before it is parsed."""
        with ThreadPoolExecutor(1, "tparse-encoding") as thread:
            jobs = (
                thread.submit(lambda s: EncodedCorpus(model, self._shards[s]), s) for s in shards
            )
            ready = next(jobs, None)
            while ready:
                job, ready = ready, next(jobs, None)
                yield job.result()

    def expect(self, model: Trainable, segment: int, kept: rows.RowFiles | None = None) -> Tally:
        """The E-step, over all ranks. The segment's rows go to `kept`."""
        step = EStep(model, lambda tokens: self._progress.advance(tokens * ranks.count()))
        if shards := self._shards_of(segment):
            for shard, data in zip(_own(shards), self._encoded(model, _own(shards)), strict=True):
                found = step.add(data, origin=shard + 1 << _SHARD_BITS)
                if kept:
                    kept.save(f"shard-{shard}", found)
        else:
            sentences = self._sentences(segment)
            by_length = sentences[self.opening.lengths[sentences].argsort(stable=True)]
            found = step.add(self._opening, by_length[ranks.index() :: ranks.count()])
            if kept:
                found = rows.of_all_ranks(found)
            if kept and ranks.is_first():
                kept.save(f"segment-{segment}", found)
        return step.tally().of_all_ranks()

    def located(self, *lists: Tensor) -> Iterator[tuple[Corpus, list[Tensor]]]:
        """Each shard, in order, and the sentences of a tally's lists that are in it."""
        for shard in range(len(self._shards.store)):
            corpus, start = self._shards[shard], self._starts.get(shard, shard + 1 << _SHARD_BITS)
            yield (
                corpus,
                [own[(own >= start) & (own < start + len(corpus))] - start for own in lists],
            )

    def parts(self, model: Trainable, kept: rows.RowFiles) -> Parts:
        """Each shard, in order, with its rows. The model finds again any that were not kept."""

        def of_segment(segment: int) -> Rows:
            found = kept.load(f"segment-{segment}")
            return (
                EStep(model).add(self._opening, self._sentences(segment))
                if found is None
                else found
            )

        opening = rows.joined(map(of_segment, range(RESERVED, len(self._early))))
        for shard in range(len(self._shards.store)):
            corpus, start = self._shards[shard], self._starts.get(shard)
            if start is not None:
                found = rows.between(opening, start, start + len(corpus))
            elif (loaded := kept.load(f"shard-{shard}")) is not None:
                found = loaded
            else:
                found = observed_rows(model, corpus)[1]
            yield corpus, rows.in_order(found)
