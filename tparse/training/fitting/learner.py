"""A sparse online optimizer."""

import torch
from torch import Tensor

from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.models.valence.features import STEP, in_steps
from tparse.models.valence.templates import WIDTH


class Learner:
    """FTRL-Proximal (McMahan et al. 2013): Adagrad's steps, with an L1 penalty.

    A weight stays exactly where it began until its gradients sum to more than `penalty`.
    """

    def __init__(self, vector: Tensor, rate: float, penalty: float) -> None:
        """`vector` is in steps, and is changed in place. The penalty pulls it back to its start."""
        self._start, self.weights = STEP * vector.float(), STEP * vector.float()
        self.vector, self.rate, self.penalty = vector, rate, penalty
        self._sums, self._squares = (torch.zeros_like(self.weights) for _ in range(2))

    def step(self, places: Tensor, gradients: Tensor) -> None:
        """Descend. A place may come many times, and one below WIDTH is no feature."""
        kept = (places >= WIDTH).nonzero().squeeze(1)
        places, groups = group_keys(places[kept])
        gradient = sum_by(groups, gradients[kept], len(places)).float()
        before = self._squares[places]
        after = before + gradient**2
        pull = (
            (after.sqrt() - before.sqrt())
            / self.rate
            * (self.weights[places] - self._start[places])
        )
        sums = self._sums[places] + gradient - pull
        self._sums[places], self._squares[places] = sums, after
        excess = sums - sums.clamp(-self.penalty, self.penalty)
        weights = self._start[places] - excess * self.rate / (1 + after.sqrt())
        self.weights[places], self.vector[places] = weights, in_steps(weights)
