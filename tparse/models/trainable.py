"""What a model needs in order to be trained by EM."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

from torch import Tensor

from tparse.corpus.corpus import Corpus
from tparse.estimation import Events, EventTable
from tparse.models.base import Model
from tparse.models.base import Rows as Rows

Counts: TypeAlias = dict[str, EventTable]


class Expectation(NamedTuple):
    log_likelihood: Tensor  # [sentence]; -inf where there is no parse
    counts: Counts  # the same names for every batch
    dropped: float = 0.0  # the sum of the counts left out as negligible
    rows: Rows | None = None  # whose `sentence` is in the batch


class Observation(NamedTuple):
    """An `Expectation` whose events need not have been added up."""

    log_likelihood: Tensor
    events: Mapping[str, Events | EventTable]
    dropped: float = 0.0
    rows: Rows | None = None  # whose `sentence` is in the batch


class Trainable(Model):
    counts: Counts
    """What `maximize` was given. An untrained model has an empty table under each name."""

    @abstractmethod
    def expect(self, encoded: Any, batch: Tensor) -> Expectation:
        """The E-step for the sentences whose indices are in `batch`."""

    def observe(self, encoded: Any, batch: Tensor) -> Observation:
        """`expect`, for a caller that adds up the events of many batches at once."""
        return Observation(*self.expect(encoded, batch))

    @abstractmethod
    def maximize(self, counts: Counts, reserved: Counts | None = None) -> Self:
        """The M-step: a new model, for which what this one has encoded is still valid.

        `reserved` are the counts of sentences kept out of `counts`, to fit smoothing weights on.
        """

    def estimated(self) -> Self:
        """A copy with its estimates worked out. They take memory only for as long as it lives."""
        return self

    def preparation(self) -> tuple[str, Callable[[Corpus], Corpus]] | None:
        """What to do to a corpus once and keep, such as tagging, and a name for the outcome."""
        return None

    def with_tagger(self, corpus: Corpus) -> Self:
        """A model that has learned from the corpus how to tag bare words, if it needs to."""
        return self

    def extended_to(self, corpus: Corpus, encoded: Any = None) -> Self:
        """A model that can be trained on the corpus, whose encoding is given if it is at hand."""
        return self

    def new_names(self, corpus: Corpus) -> Any:
        """As JSON data, what the model must number before it can count in a further corpus."""

    def with_names(self, names: Iterable[Any]) -> Self:
        """A model that has numbered the `new_names` of some corpora, in this order."""
        return self

    def scalars(self) -> dict[str, float]:
        """Figures of the model's own to plot during training."""
        return {}


def counts_to_tensors(counts: Counts, prefix: str = "counts") -> dict[str, Tensor]:
    return {
        f"{prefix}.{name}.{field}": getattr(table, field)
        for name, table in counts.items()
        for field in ("keys", "counts")
    }


def counts_from_tensors(tensors: dict[str, Tensor], prefix: str = "counts") -> Counts:
    stems = sorted({key.rpartition(".")[0] for key in tensors if key.startswith(prefix + ".")})
    return {
        stem.removeprefix(prefix + "."): EventTable(
            tensors[f"{stem}.keys"], tensors[f"{stem}.counts"]
        )
        for stem in stems
    }
