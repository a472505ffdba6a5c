"""How a model declares its options, its trainer and its workload.

Reading corpora, run folders, EM and the doctor all lie above the models, so a declaration imports
none of them. It is handed the command's input, and answers with a model or a plan to train one.
A declaration is read by `tparse --help`: it imports torch and its model only inside functions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeAlias

if TYPE_CHECKING:
    import argparse
    from collections.abc import Iterator

    import torch
    from torch import Tensor

    from tparse.corpus import Corpus, Tree
    from tparse.models.base import Model
    from tparse.models.trainable import Counts, Trainable

Group: TypeAlias = "argparse._ArgumentGroup"
Results: TypeAlias = "Iterator[tuple[str, Tensor]]"


class Plan(NamedTuple):
    """A model to be trained by EM on the command's input."""

    model: Trainable
    iterations: int
    schedule: dict[str, Any] = {}  # noqa: RUF012 (other fields of a `training.schedule.Schedule`)
    digests: dict[str, str] = {}  # noqa: RUF012 (of other inputs, which a resumed run must keep)


class Job(Protocol):
    """The options and the input of a command."""

    args: argparse.Namespace

    def corpus(self) -> Corpus:
        """The command's input, read as its flags say."""

    def trees(self, bare_words: bool = False) -> list[Tree]:
        """The command's input, read as a treebank."""


class TrainingJob(Job, Protocol):
    """One use of `tparse train`."""

    device: torch.device

    def load(self, path: str) -> Model:
        """The model of another run, on this job's device."""


class Trial(Protocol):
    """One run of a workload by `tparse doctor`, on one device and at one size."""

    device: torch.device
    sentences: int

    def trees(self) -> list[Tree]:
        """`sentences` seeded trees in the style of the Penn Treebank."""

    def tagged_text(self) -> Corpus:
        """`sentences` sentences of the bundled sample."""

    def ask(self, model: Model, corpus: Corpus) -> Results:
        """The answers to every query of the model's distributions."""

    def expect(self, model: Trainable, corpus: Corpus) -> Counts:
        """The counts of one E-step."""

    def tables(self, counts: Counts) -> Results:
        """Counts, as results to compare."""


class Declaration(ABC):
    """What the commands know of a model. `declaration.py` has one, named `DECLARATION`."""

    names: ClassVar[tuple[str, ...]]
    """The values of `--model`, which are also the `name`s of the saved models."""

    model_class: ClassVar[str]
    """The subclass of `Model` that the folder's `__init__.py` exports."""

    borrowed_options: ClassVar[tuple[str, ...]] = ()
    """Options that it reads and does not add: another model's, or `grammar`, `iterations` and
    `segment_words`. Each of those is refused for a model that does not name it."""

    record_options: ClassVar[tuple[str, ...]] = ()
    """Its options of `parse` that add a field to the output, which must then be JSONL."""

    other_workloads: ClassVar[tuple[str, ...]] = ()
    """The doctor's workloads, besides its own, that must pass before it runs on a GPU."""

    learns_from_prose: ClassVar[bool] = False
    """Its corpus is read as soon as `train` starts, and cut into sentences if it is prose."""

    def add_train_options(self, group: Group) -> None:  # noqa: B027
        """Add to `tparse train`. An option that is left out must be None or False."""

    def add_parse_options(self, group: Group) -> None:  # noqa: B027
        """Add to `tparse parse`, under the same rule."""

    @abstractmethod
    def train(self, job: TrainingJob) -> Model | Plan:
        """The model that the options ask for, or how EM is to train it."""

    def prepare_to_parse(self, model: Any, job: Job) -> tuple[Model, Corpus]:
        """The model and its input, with the options of `parse` applied."""
        return model, job.corpus()

    def parse_keywords(self, args: argparse.Namespace) -> dict[str, Any]:
        """What its options of `parse` add to the keywords of the model's `parse`."""
        return {}

    @abstractmethod
    def workload(self, trial: Trial) -> Results:
        """Named tensors that every device must agree on, from launching all of its kernels.

        A result may depend on rounding only smoothly, and not at all on the order of threads or
        on the device's random numbers. So compare the best trees by their scores: ties are common.
        """
