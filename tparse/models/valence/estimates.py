"""The M-step's result: smoothed probabilities, each worked out when it is first needed."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial, reduce
from operator import add

from torch import Tensor

from tparse.caching import cached_property
from tparse.device.memory import do_jobs
from tparse.estimation import Backoff
from tparse.models.valence.beam import LEAST_EVENTS, GrammarBeam, grammar_beam
from tparse.models.valence.forests import unlexicalized
from tparse.models.valence.parameters import Parameters
from tparse.models.valence.reweighting import Baselines
from tparse.models.valence.roles import verb_classes

_CLASSES = ("words", "rules")  # the larger first, while there is most room


@dataclass(frozen=True, eq=False)
class Estimates:
    parameters: Parameters
    given: dict[str, Backoff] = field(default_factory=dict)  # in place of those from the counts
    least_for_beam: int = LEAST_EVENTS  # with fewer choices counted, an E-step is exact

    def _estimate(self, name: str, compact: bool) -> Backoff:
        own = self.parameters
        smoother, counts = own.options.smoothers()[name], reduce(add, own.pooled(name))
        fit = smoother.fit_compact if compact else smoother.fit
        return fit(own.compiled.event_classes(len(own.words))[name], counts, own.reserved[name])

    def _estimates(self, compact: bool) -> dict[str, Backoff]:
        names = [name for name in _CLASSES if name not in self.given]
        jobs = [partial(self._estimate, name, compact) for name in names]
        found = do_jobs(jobs, self.parameters.device, self._n_choices)
        return dict(zip(names, found, strict=True)) | self.given

    @property
    def _n_choices(self) -> int:
        return sum(map(len, self.parameters.pooled("words")))

    @cached_property
    def backoffs(self) -> dict[str, Backoff]:
        """The smoothed estimates of the "rules" and the "words": only what parsing reads."""
        return self._estimates(compact=True)

    @cached_property
    def full_backoffs(self) -> dict[str, Backoff]:
        """The same with the counts of every level, for those who study them."""
        return self._estimates(compact=False)

    @property
    def unlexicalized(self) -> Tensor:
        """The probability of each expansion, given its category alone."""
        return unlexicalized(self.parameters.compiled, self.backoffs["rules"])

    @cached_property
    def baselines(self) -> Baselines:
        own = self.parameters
        classes = verb_classes(own.grammar, len(own.words), own.pooled("frames"))
        return Baselines.of(own.compiled, self.backoffs, classes)

    @cached_property
    def beam(self) -> GrammarBeam | None:
        """What thins the forests of an E-step, if anything does."""
        own = self.parameters
        if own.shared is None or not own.options.beam or self._n_choices < self.least_for_beam:
            return None
        blocks, vector = own.shared.space.blocks, own.shared.vector
        return grammar_beam(own.compiled, self.unlexicalized, blocks, vector, own.options.beam)
