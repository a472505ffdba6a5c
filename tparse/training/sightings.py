"""Gathering the example tokens that an E-step reports."""

from collections.abc import Callable
from typing import TypeAlias

import torch
from torch import Tensor

from tparse.models.trainable import Sightings
from tparse.training import ranks

Shortlist: TypeAlias = Callable[..., Sightings]
"""Gives the best rows of one or more `Sightings`, whatever their order."""

_WAITING_ROWS = 1 << 19
_ROWS_AT_ONCE = 1 << 21
_WIDTH = len(Sightings._fields)


def to_matrix(sightings: Sightings | None) -> Tensor:
    """[row, field] in int64, with the probabilities' bits in the last column."""
    if sightings is None:
        return torch.empty(0, _WIDTH, dtype=torch.int64, device="cpu")
    *numbers, probabilities = sightings
    bits = probabilities.double().view(torch.int64)
    return torch.stack([*(column.long() for column in numbers), bits], 1)


def best_of(matrices: list[Tensor], shortlist: Shortlist) -> Sightings | None:
    """Empties the list as it goes, so that a large corpus's rows are never all there twice."""
    best: list[Sightings] = []
    while matrices:
        parts = [matrices.pop()]
        while matrices and sum(map(len, parts)) < _ROWS_AT_ONCE:
            parts.append(matrices.pop())
        *numbers, bits = torch.cat(parts).T.contiguous()
        del parts
        if len(bits):
            best = [shortlist(*best, Sightings._make([*numbers, bits.view(torch.float64)]))]
    return best[0] if best else None


class Gatherer:
    """Keeps the best sightings of many batches, or with no shortlist, none."""

    def __init__(self, shortlist: Shortlist | None) -> None:
        self._shortlist = shortlist
        self._parts: list[Sightings] = []
        self._waiting = 0

    def add(self, sightings: Sightings | None, sentences: Tensor, starts: Tensor) -> None:
        """The batch was of pieces, which begin at `starts` in these `sentences` of the corpus."""
        if sightings is None or self._shortlist is None:
            return
        found = Sightings(*(column.cpu() for column in sightings))
        shift, owners = starts[found.sentences], sentences[found.sentences]
        moved = found._replace(
            sentences=owners, tokens=found.tokens + shift, ends=found.ends + shift
        )
        self._parts.append(moved)
        self._waiting += len(owners)
        if self._waiting > max(_WAITING_ROWS, len(self._parts[0].sentences)):
            self._parts, self._waiting = [self._shortlist(*self._parts)], 0

    def best(self) -> Tensor:
        """As a matrix."""
        return to_matrix(self._shortlist(*self._parts) if self._shortlist and self._parts else None)


def of_all_ranks(own: Tensor) -> Tensor:
    """Every rank's matrix, one after another."""
    if ranks.count() == 1:
        return own
    sizes = own.new_zeros(ranks.count())
    sizes[ranks.index()] = len(own)
    whole = own.new_zeros(int(ranks.add_up(sizes).sum()), _WIDTH)
    whole.split(sizes.tolist())[ranks.index()].copy_(own)
    return ranks.add_up(whole) if len(whole) else whole
