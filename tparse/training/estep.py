"""The E-step over any sentences of one or more corpora."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import torch
from torch import Tensor

from tparse.corpus.corpus import Corpus
from tparse.device import map_batches, plan_batches
from tparse.device.memory import do_jobs
from tparse.estimation.summing import EventSum
from tparse.models.bounded import could_split, split_for, split_sentence, within_budget
from tparse.models.trainable import Counts, Observation, Rows, Trainable
from tparse.ragged import offsets_of, ranges
from tparse.training import ranks
from tparse.training.rows import in_order, joined

Advance: TypeAlias = Callable[[int], object]  # is told of tokens, in step with the work done


def _unwatched(tokens: int) -> None:
    pass


@dataclass(frozen=True)
class Tally:
    """The outcome of an E-step."""

    counts: Counts
    unparsed: Tensor  # sentences, of which at least one piece had no parse
    ambiguous: Tensor  # sentences that were past their budget, and so were split
    sentences: int
    tokens: int
    parsed_tokens: int
    log_likelihood: float
    dropped: float
    seconds: float

    @property
    def log_likelihood_per_word(self) -> float:
        return self.log_likelihood / max(self.parsed_tokens, 1)

    def of_all_ranks(self) -> Tally:
        if ranks.count() == 1:
            return self
        counts = {name: ranks.merge(table) for name, table in self.counts.items()}
        _, unparsed, ambiguous, *figures = vars(self).values()
        own = json.dumps([unparsed.tolist(), ambiguous.tolist(), *figures]).encode()
        every = list(zip(*map(json.loads, ranks.gather_bytes(own)), strict=True))
        lists = (unparsed.new_tensor(sorted(n for own in each for n in own)) for each in every[:2])
        return Tally(counts, *lists, *map(sum, every[2:-1]), max(every[-1]))  # type: ignore[call-arg]


class _Found(NamedTuple):
    """What was observed in some sentences, or for pieces of one that was too ambiguous."""

    sentences: Tensor
    starts: Tensor  # of the pieces, in their sentences
    observed: Observation
    is_split: bool = False


def _observe(model: Trainable, corpus: Corpus, encoded: Any, batch: Tensor) -> Iterator[_Found]:
    observe = partial(model.observe, encoded)
    done, refused = within_budget(observe, batch, partial(could_split, model, corpus))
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
        for parts, starts, observed, _ in _observe(model, pieces, model.encode(pieces), every):
            yield _Found(alone.expand_as(parts), pieces.offsets[parts] + starts, observed, True)


class EncodedCorpus:
    """A corpus made ready for a model and its successors, with long sentences in pieces."""

    def __init__(self, model: Trainable, corpus: Corpus) -> None:
        self.corpus = corpus
        self.pieces, self.owners = split_for(corpus, model.max_length)
        self.lengths = self.pieces.lengths
        self.encoded: Any = model.encode(self.pieces)
        self._first_piece = offsets_of(self.owners.bincount(minlength=len(corpus)))

    def pieces_of(self, sentences: Tensor | None) -> Tensor:
        if sentences is None:
            return torch.arange(len(self.pieces), device="cpu")
        firsts = self._first_piece[sentences]
        return ranges(firsts, self._first_piece[sentences + 1] - firsts)[1]

    def placed(self, rows: Rows, pieces: Tensor, starts: Tensor) -> Rows:
        """A batch's rows, in whole sentences. Its members begin at `starts` in these `pieces`."""
        rows = {name: column.cpu() for name, column in rows.items()}
        members, sentences = rows["sentence"].long(), self.owners[pieces]
        shifts = self.pieces.offsets[pieces] - self.corpus.offsets[sentences] + starts
        return rows | {"sentence": sentences[members], "index": rows["index"] + shifts[members]}

    def expect(self, model: Trainable, sentences: Tensor, advance: Advance = _unwatched) -> Tally:
        step = EStep(model, advance)
        step.add(self, sentences)
        return step.tally()


class EStep:
    """Adds up what a model expects in one corpus after another."""

    def __init__(self, model: Trainable, advance: Advance = _unwatched) -> None:
        self._model, self._advance = model, advance
        self._sums = {name: EventSum(model.device) for name in sorted(model.counts)}
        none = torch.empty(0, dtype=torch.int64, device="cpu")
        self._unparsed, self._ambiguous, self._logs = [none], [none], list[float]()
        self._sentences = self._tokens = self._parsed_tokens = 0
        self._dropped, self._began = 0.0, time.perf_counter()

    def _batches(self, data: EncodedCorpus, pieces: Tensor) -> Iterator[_Found]:
        model, lengths = self._model, data.lengths[pieces]
        costs = model.cost(lengths).double()
        plan = plan_batches(costs, model.device, model.pads_batches)
        work = costs.new_tensor([0, *(float(costs[batch].sum()) for batch in plan)]).cumsum(0)
        shares = iter((work / work[-1].clamp(min=1) * lengths.sum()).round().long().diff().tolist())

        def observe(batch: Tensor) -> list[_Found]:
            return list(_observe(model, data.pieces, data.encoded, batch))

        batches = [pieces[batch] for batch in plan]
        if len(batches) > 1 and not self._tokens:
            # A first call may compile kernels and build tables. One thread does that, untimed.
            observe(batches[-1][-1:])
            self._began = time.perf_counter()
        for _, found in map_batches(observe, batches, model.device):
            yield from found
            self._advance(next(shares, 0))

    def add(self, data: EncodedCorpus, sentences: Tensor | None = None, origin: int = 0) -> Rows:
        """Parse some sentences, or all, and give their rows, in no order.

        The tally lists a sentence as its number plus `origin`.
        """
        pieces, rows = data.pieces_of(sentences), []
        logs = torch.zeros_like(data.lengths, dtype=torch.float64)
        for part, starts, observed, is_split in self._batches(data, pieces):
            logs.index_add_(0, part, observed.log_likelihood.cpu().double())
            self._dropped += observed.dropped
            for name, events in observed.events.items():
                self._sums[name].add(events)
            if observed.rows:
                rows.append(data.placed(observed.rows, part, starts))
            if is_split:
                self._ambiguous.append(origin + data.owners[part])
        logs, lengths = logs[pieces], data.lengths[pieces]
        parsed = logs > -math.inf
        self._unparsed.append(origin + data.owners[pieces[~parsed]])
        self._logs.append(math.fsum(logs[parsed].tolist()))
        self._sentences += len(data.corpus if sentences is None else sentences)
        self._tokens += int(lengths.sum())
        self._parsed_tokens += int(lengths[parsed].sum())
        return joined(rows)

    def tally(self) -> Tally:
        jobs = [own.total for own in self._sums.values()]
        return Tally(
            dict(zip(self._sums, do_jobs(jobs, self._model.device, self._tokens), strict=True)),
            torch.cat(self._unparsed).unique(),
            torch.cat(self._ambiguous).unique(),
            self._sentences,
            self._tokens,
            self._parsed_tokens,
            math.fsum(self._logs),
            self._dropped,
            time.perf_counter() - self._began,
        )


def observed_rows(
    model: Trainable, corpus: Corpus, advance: Advance = _unwatched
) -> tuple[Tally, Rows]:
    """Parse a whole corpus. The rows are in its order."""
    step = EStep(model, advance)
    rows = step.add(EncodedCorpus(model, corpus))
    return step.tally(), in_order(rows)
