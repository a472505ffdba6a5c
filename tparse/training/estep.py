"""The E-step over any set of a corpus's sentences, shared among ranks."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tparse.corpus.corpus import Corpus
from tparse.device import map_batches, plan_batches
from tparse.device.memory import do_jobs, release_freed_memory
from tparse.estimation.summing import EventSum
from tparse.models.bounded import split_for, split_sentence, within_budget
from tparse.models.trainable import Counts, Observation, Trainable
from tparse.ragged import offsets_of, ranges
from tparse.training import ranks
from tparse.training.sightings import Gatherer, Shortlist, of_all_ranks


@dataclass(frozen=True)
class Tally:
    """The outcome of an E-step."""

    counts: Counts
    unparsed: Tensor  # sentences, of which at least one piece had no parse
    ambiguous: Tensor  # sentences that were past their budget, and so were split
    sightings: Tensor  # those on the shortlist, as a matrix
    parsed_tokens: int
    log_likelihood: float
    dropped: float
    seconds: float

    @property
    def log_likelihood_per_word(self) -> float:
        return self.log_likelihood / max(self.parsed_tokens, 1)


class _Found(NamedTuple):
    """What was observed in some sentences, or for pieces of one that was too ambiguous."""

    sentences: Tensor
    starts: Tensor  # of the pieces, in their sentences
    observed: Observation
    is_split: bool = False


def _expect(model: Trainable, corpus: Corpus, encoded: Any, batch: Tensor) -> Iterator[_Found]:
    done, refused = within_budget(lambda part: model.observe(encoded, part), batch)
    for part, observed in done:
        yield _Found(part, torch.zeros_like(part), observed)
    for index in refused:
        alone = batch.new_tensor([index])
        if corpus.offsets[index + 1] - corpus.offsets[index] < 2:
            no_parse = Observation(alone.new_full((1,), -math.inf, dtype=torch.float64), {})
            yield _Found(alone, torch.zeros_like(alone), no_parse)
            continue
        pieces = split_sentence(corpus, index)
        every = torch.arange(len(pieces), device="cpu")
        for parts, starts, observed, _ in _expect(model, pieces, model.encode(pieces), every):
            yield _Found(alone.expand_as(parts), pieces.offsets[parts] + starts, observed, True)


class EncodedCorpus:
    """A corpus made ready for a model and its successors, with long sentences in pieces."""

    def __init__(self, model: Trainable, corpus: Corpus) -> None:
        self.corpus = corpus
        self._pieces, self._owners = split_for(corpus, model.max_length)
        self.n_pieces = self._owners.bincount(minlength=len(corpus)).int()  # [sentence]
        self._first_piece = offsets_of(self.n_pieces)
        self._lengths = self._pieces.lengths
        self._starts = (self._pieces.offsets[:-1] - corpus.offsets[self._owners]).int()
        self.encoded: Any = model.encode(self._pieces)

    def expect(
        self,
        model: Trainable,
        sentences: Tensor,
        advance: Callable[[int], object] = lambda tokens: None,
        shortlist: Shortlist | None = None,
    ) -> Tally:
        """`advance` is told of the sentences' tokens, in step with the work that is done."""
        pieces = ranges(self._first_piece[sentences], self.n_pieces[sentences])[1]
        lengths = self._lengths[pieces]
        tokens = self.corpus.n_tokens
        shard = pieces[lengths.argsort(stable=True)[ranks.index() :: ranks.count()]]
        costs = model.cost(self._lengths[shard]).double()
        plan = plan_batches(costs, model.device, model.pads_batches)
        work = costs.new_tensor([0, *(float(costs[batch].sum()) for batch in plan)]).cumsum(0)
        shares = iter((work / work[-1].clamp(min=1) * lengths.sum()).round().long().diff().tolist())

        def expect_batch(batch: Tensor) -> list[_Found]:
            return list(_expect(model, self._pieces, self.encoded, batch))

        batches = [shard[batch] for batch in plan]
        if batches:  # a first call may compile kernels and build tables, so it is not timed
            within_budget(lambda batch: model.observe(self.encoded, batch), batches[-1][-1:])
        began = time.perf_counter()
        sums = {name: EventSum(model.device) for name in sorted(model.counts)}
        logs = torch.zeros_like(self._lengths, dtype=torch.float64)
        splits, dropped, sightings = torch.zeros_like(logs), logs.new_zeros(1), Gatherer(shortlist)
        for _, found in map_batches(expect_batch, batches, model.device):
            for part, starts, observed, is_split in found:
                logs.index_add_(0, part, observed.log_likelihood.cpu().double())
                if is_split:
                    splits[part] = 1
                dropped += observed.dropped
                for name, events in observed.events.items():
                    sums[name].add(events)
                sightings.add(observed.sightings, self._owners[part], self._starts[part] + starts)
            advance(next(shares, 0))

        release_freed_memory(tokens)
        jobs = [sightings.best, *(own.total for own in sums.values())]
        best, *totals = do_jobs(jobs, model.device, tokens)
        counts = dict(zip(sums, map(ranks.merge, totals), strict=True))
        logs, splits = ranks.add_up(logs[pieces]), ranks.add_up(splits[pieces])
        parsed = logs > -math.inf
        seconds = time.perf_counter() - began
        return Tally(
            counts,
            unparsed=self._owners[pieces[~parsed]].unique(),
            ambiguous=self._owners[pieces[splits > 0]].unique(),
            sightings=of_all_ranks(best),
            parsed_tokens=int(lengths[parsed].sum()),
            log_likelihood=math.fsum(logs[parsed].tolist()),
            dropped=float(ranks.add_up(dropped)),
            seconds=seconds,
        )
