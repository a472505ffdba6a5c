"""Forward-backward over pairs of tags, among each token's few candidates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import C5_TAGS
from tparse.device import Array, Kernel, count_workers, device_function, short_loops
from tparse.ragged import cuts_of

WIDTH = 6  # candidates for a token, at most
EDGE_TYPE = 0  # stands beyond both ends of a sentence
MAX_CHOICES = 3

_TINY = 1e-37


class Candidates(NamedTuple):
    """The tags that each type of token may have."""

    sizes: Array  # [type]
    tags: Array  # [type, WIDTH]
    emissions: Array  # [type, WIDTH], proportional to P(word, case | tag)
    habits: Array  # [type, WIDTH], rows of `Transitions.before` and `.after`


class Transitions(NamedTuple):
    trigrams: Array  # [first, second, third]: P(third | first, second)
    # How much likelier each neighbouring tag is beside this word and tag than beside the tag.
    before: Array  # [habit, tag]
    after: Array  # [habit, tag]


@device_function
def _type_at(types: Array, place: int, start: int) -> Any:
    return np.int64(types[place]) if start <= place else EDGE_TYPE


@device_function
def _habits(
    options: Candidates, model: Transitions, left: int, j: int, right: int, k: int
) -> float:
    """What two neighbouring candidates think of each other's tags."""
    if len(model.before) == 1:
        return 1.0
    after = model.after[options.habits[left, j], options.tags[right, k]]
    return after * model.before[options.habits[right, k], options.tags[left, j]]


@Kernel
@short_loops
def _forward_backward(
    sentence: int,
    worker: int,
    offsets: Array,
    types: Array,
    options: Candidates,
    model: Transitions,
    likely: Array,
    pairs: Array,
    scratch: Array,
) -> None:
    """Turns each token's emissions in `likely` into posteriors, and fills any rows of `pairs`.

    Row p of `joint` and `reach` is over the candidates of tokens p - 1 and p. The first sweep
    leaves forward weights in `joint`, and the second turns them into posteriors:
    reach[p, j, k] = sum_i forward[p - 1, i, j] * trigram(i, j, k)
    posterior[p - 1, i, j] = forward[p - 1, i, j]
        * sum_k trigram(i, j, k) * posterior[p, j, k] / reach[p, j, k]
    """
    start, end = offsets[sentence], offsets[sentence + 1]
    joint, reach = scratch[worker, 0], scratch[worker, 1]
    tags, sizes = options.tags, options.sizes
    joint[0, 0, 0], scale = 1, 1.0
    for p in range(start, end):
        a, b, c = (
            _type_at(types, p - 2, start),
            _type_at(types, p - 1, start),
            _type_at(types, p, p),
        )
        n_a, n_b, n_c = np.int64(sizes[a]), np.int64(sizes[b]), np.int64(sizes[c])
        last, row = p - start, p - start + 1
        total = 0.0
        for j in range(n_b):
            for k in range(n_c):
                weight = np.float32(0)
                for i in range(n_a):
                    weight += joint[last, i, j] * model.trigrams[tags[a, i], tags[b, j], tags[c, k]]
                reach[row, j, k] = weight
                forward = weight * scale * likely[p, k] * _habits(options, model, b, j, c, k)
                if p == end - 1:
                    forward *= model.trigrams[tags[b, j], tags[c, k], tags[EDGE_TYPE, 0]]
                    forward *= _habits(options, model, c, k, EDGE_TYPE, 0)
                joint[row, j, k] = forward
                total += forward
        scale = 1 / total
    for p in range(end - 1, start - 1, -1):
        a, b, c = (
            _type_at(types, p - 2, start),
            _type_at(types, p - 1, start),
            _type_at(types, p, p),
        )
        n_a, n_b, n_c = np.int64(sizes[a]), np.int64(sizes[b]), np.int64(sizes[c])
        last, row = p - start, p - start + 1
        for k in range(WIDTH):
            likely[p, k] = 0
        for j in range(n_b):
            for k in range(n_c):
                posterior = np.float32(joint[row, j, k] * scale)
                likely[p, k] += posterior
                if len(pairs):
                    pairs[p, j, k] = posterior
                reach[row, j, k] = posterior / max(reach[row, j, k], np.float32(_TINY))
            for i in range(n_a):
                ahead = np.float32(0)
                for k in range(n_c):
                    ahead += reach[row, j, k] * model.trigrams[tags[a, i], tags[b, j], tags[c, k]]
                joint[last, i, j] *= ahead
        scale = 1.0


class Lattice(NamedTuple):
    """A run of sentences, none of which is empty."""

    offsets: Tensor  # [sentence + 1]
    types: Tensor  # [token]
    options: Candidates
    model: Transitions

    def parts(self, size: int) -> Iterator[Lattice]:
        """Runs of about `size` tokens."""
        for first, last in pairwise(cuts_of(self.offsets, size)):
            offsets = self.offsets[first : last + 1]
            types = self.types[int(offsets[0]) : int(offsets[-1])]
            yield self._replace(offsets=offsets - offsets[0], types=types)

    def posteriors(self, emissions: Tensor | None = None, pairs: Tensor | None = None) -> Tensor:
        """The probability [token, WIDTH] of each candidate, given its whole sentence.

        Tokens may have `emissions` of their own, which are overwritten.
        """
        likely = (
            self.options.emissions.index_select(0, self.types) if emissions is None else emissions
        )
        pairs = likely.new_empty(0, WIDTH, WIDTH) if pairs is None else pairs
        sentences, longest = len(self.offsets) - 1, int(self.offsets.diff().max())
        workers = count_workers(min(sentences, 4 * len(likely) // longest), likely.device)
        scratch = likely.new_empty(workers, 2, longest + 1, WIDTH, WIDTH)
        _forward_backward.launch(sentences, *self, likely, pairs, scratch, workers=workers)
        return likely

    def pair_posteriors(self, emissions: Tensor) -> Tensor:
        """The same [token, WIDTH, WIDTH] for a candidate of the token before, and one of this."""
        pairs = emissions.new_zeros(len(emissions), WIDTH, WIDTH)
        self.posteriors(emissions, pairs)
        return pairs

    def choices(self, likely: Tensor, closeness: float) -> Tensor:
        """Each token's closest tags, the likeliest first, as a number for `tags_of`."""
        chosen = likely.new_empty(len(likely), dtype=torch.int32)
        _choose.launch(len(likely), self.types, self.options, likely, float(closeness), chosen)
        return chosen


@device_function
def likeliest(likely: Array, token: int, size: int, taken: int) -> int:
    """The best of a token's candidates whose bit is not in `taken`, or else -1."""
    best, most = -1, 0.0
    for k in range(np.int64(size)):
        if not taken >> k & 1 and likely[token, k] > most:
            best, most = k, likely[token, k]
    return best


@Kernel
@short_loops
def _choose(
    token: int,
    worker: int,
    types: Array,
    options: Candidates,
    likely: Array,
    closeness: float,
    chosen: Array,
) -> None:
    own, taken, least, choice = types[token], 0, 0.0, np.int64(0)
    for rank in range(MAX_CHOICES):
        k = likeliest(likely, token, options.sizes[own], taken)
        if k < 0 or likely[token, k] < least:
            break
        least, taken = max(least, closeness * likely[token, k]), taken | 1 << k
        choice |= (np.int64(options.tags[own, k]) + 1) << 8 * rank
    chosen[token] = choice


@cache
def tags_of(choice: int) -> tuple[str, ...]:
    return tuple(C5_TAGS[byte - 1] for byte in choice.to_bytes(MAX_CHOICES, "little") if byte)
