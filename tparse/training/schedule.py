"""Which sentences each step of EM visits."""

import random
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.device.sorting import sort_values

SEGMENT_WORDS = 5_000_000  # Carroll and Rooth's
MIN_SEGMENTS = 4  # incremental EM cuts a small corpus finer, but not below MIN_SEGMENT_WORDS
MIN_SEGMENT_WORDS = 1_000
MAX_RESERVED_WORDS = 100_000
OPENING_WORDS = 5_000_000  # about so much of a corpus is held in memory, and divided by sentences

# Growing segments: each makes the words seen so far GROWTH times as many. There are at least
# GROWING_SEGMENTS, unless the first would then be under MIN_SEGMENT_WORDS.
GROWTH = 1.5
GROWING_SEGMENTS = 12
MAX_FIRST_WORDS = 1_000_000
LEAST_SHARE_OF_POOL = 0.25  # of an earlier run's words, below which the first is not cut either


class Step(NamedTuple):
    phase: str
    iteration: int  # 0 for the bootstrap
    segment: int
    updates: bool  # whether an M-step follows


def _growing_ends(tokens: int, pooled: int) -> list[int]:
    """After how many of the tokens each segment but the last ends."""
    ends = [float(tokens)]
    while ends[0] / GROWTH >= max(MIN_SEGMENT_WORDS, LEAST_SHARE_OF_POOL * pooled) and (
        len(ends) < GROWING_SEGMENTS or ends[0] > MAX_FIRST_WORDS
    ):
        ends.insert(0, ends[0] / GROWTH)
    return [int(end) for end in ends[:-1]]


@dataclass(frozen=True)
class Schedule:
    """Incremental EM re-estimates after each segment, and batch EM after each pass.

    Segments are stretches of the corpus, of about equal size. If `growing`, they are random
    samples of it instead, each half as large as all those before it together. An M-step, whose
    cost follows the pool, is then a fixed share of the cost of the segment that it follows.

    The first segments are sentences of the *opening*, which is all of a small corpus. Each of the
    others is some whole shards, which need not have been read when the run begins.
    """

    iterations: int
    incremental: bool = False
    bootstrap: bool = False  # the model is lexicalized, and starts from no lexical counts
    phase: str = "em"
    segment_words: int | None = None
    reserve: float = 0.0  # the share of sentences kept out of the counts
    seed: int = 0
    growing: bool = False
    pooled_words: int = 0  # that the initial model has counted
    reserved_words: int = MAX_RESERVED_WORDS  # at most
    whole: bool = False  # the opening is all of the corpus, however large

    def deal(self, sizes: list[int]) -> tuple[list[int], list[list[int]]]:
        """The shards of the opening, and of each later segment. `sizes` are their tokens."""
        order, total = list(range(len(sizes))), sum(sizes)
        most = self.segment_words or SEGMENT_WORDS
        if self.whole or total <= OPENING_WORDS or (not self.growing and most < max(sizes)):
            return order, []
        if self.growing:
            random.Random(self.seed).shuffle(order)
        groups: list[list[int]] = []
        seen, end = 0, 0.0
        for shard in order:
            if not groups or seen + sizes[shard] > end:
                end = seen * GROWTH + sizes[shard] if self.growing else seen + most
                end = end if groups else OPENING_WORDS
                # A short last segment would cost a whole M-step.
                end = total if self.growing and groups and total - end < (end - seen) / 2 else end
                groups.append([])
            groups[-1].append(shard)
            seen += sizes[shard]
        return sorted(groups[0]), groups[1:]

    def divide(self, lengths: Tensor) -> tuple[list[Tensor], Tensor]:
        """The opening's segments, and the reserved sentences. Each is in the corpus's order."""
        tokens = max(int(lengths.sum()), 1)
        n_reserved = int(len(lengths) * min(self.reserve, self.reserved_words / tokens))
        generator = torch.Generator().manual_seed(self.seed)
        shuffled = torch.randperm(len(lengths), generator=generator, device="cpu")
        reserved, training = shuffled[:n_reserved].sort()[0], shuffled[n_reserved:]

        if self.growing:
            sizes = lengths[training]
            ends = lengths.new_tensor(_growing_ends(int(sizes.sum()), self.pooled_words))
            numbers = torch.bucketize(sizes.cumsum(0) - sizes, ends, right=True)
        else:
            training = training.sort()[0]
            n_segments = -(-tokens // (self.segment_words or SEGMENT_WORDS))
            if self.incremental and self.segment_words is None:
                n_segments = max(n_segments, min(MIN_SEGMENTS, tokens // MIN_SEGMENT_WORDS))
            starts = (lengths.cumsum(0) - lengths)[training].clamp(max=tokens - 1)
            numbers = starts * n_segments // tokens
        parts = training.split(numbers.unique_consecutive(return_counts=True)[1].tolist())
        return [sort_values(part) for part in parts], reserved

    def steps(self, n_segments: int) -> list[Step]:
        passes = [("bootstrap", 0, 1 if self.incremental else n_segments)] if self.bootstrap else []
        passes += [(self.phase, number + 1, n_segments) for number in range(self.iterations)]
        return [
            Step(phase, iteration, segment, self.incremental or segment == length - 1)
            for phase, iteration, length in passes
            for segment in range(length)
        ]

    def needed_after(self, steps: list[Step], done: int) -> set[int]:
        """The segments whose latest counts will be read once `done` steps are done."""
        if self.incremental:
            return {step.segment for step in steps[done:]}
        return set(range(steps[done].segment if done < len(steps) else 0))
