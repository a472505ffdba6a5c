"""The options that models declare, and the jobs that `train` and `parse` hand to the models."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from tparse.arguments import flag, is_given
from tparse.cli.corpus_options import corpus_from, store_from, trees_from
from tparse.cli.options import placed
from tparse.errors import InputError
from tparse.models import Declaration, Plan, declaration_of, declarations

if TYPE_CHECKING:
    import torch

    from tparse.corpus import Corpus, Tree
    from tparse.corpus.store import Store
    from tparse.models.base import Model
    from tparse.models.trainable import Trainable

Command: TypeAlias = Literal["train", "parse"]


def _add(declaration: Declaration, parser: argparse.ArgumentParser, command: Command) -> None:
    names = ", ".join(declaration.names)
    if command == "train":
        declaration.add_train_options(parser.add_argument_group(f"--model {names}"))
    else:
        declaration.add_parse_options(parser.add_argument_group(names))


def add_model_arguments(parser: argparse.ArgumentParser, command: Command) -> None:
    for declaration in declarations().values():
        _add(declaration, parser, command)


def refuse_other_models_options(args: argparse.Namespace, model: str, command: Command) -> None:
    def options_of(declaration: Declaration) -> set[str]:
        parser = argparse.ArgumentParser()
        _add(declaration, parser, command)
        return {*vars(parser.parse_args([])), *declaration.borrowed_options}

    own, known = options_of(declaration_of(model)), map(options_of, declarations().values())
    for name in sorted(set().union(*known) - own):
        if is_given(getattr(args, name, None)):
            which = f"--model {model}" if command == "train" else f"a {model} model"
            raise InputError(f"{flag(name)} does not apply to {which}")


def record_options(args: argparse.Namespace) -> list[str]:
    """The models' flags, among those given to `parse`, that need JSONL."""
    names = (name for each in declarations().values() for name in each.record_options)
    return [flag(name) for name in names if is_given(getattr(args, name))]


@dataclass
class Input:
    """A `models.declaration.Job`. It keeps what it reads, since a pipe can be read only once."""

    args: argparse.Namespace
    sources: list[str]

    def __post_init__(self) -> None:
        self._corpus: Corpus | None = None
        self._trees: dict[bool, list[Tree]] = {}

    def corpus(self) -> Corpus:
        if self._corpus is None:
            self._corpus = corpus_from(self.args, self.sources)
        return self._corpus

    def trees(self, bare_words: bool = False) -> list[Tree]:
        if bare_words not in self._trees:
            self._trees[bare_words] = trees_from(self.args, self.sources, bare_words)
        return self._trees[bare_words]


def model_and_input(args: argparse.Namespace) -> tuple[Model, Corpus]:
    """The model and the input of `parse`, with the model's own options applied."""
    from tparse.api import load

    job = Input(args, args.input)

    def prepare(device: torch.device) -> tuple[Model, Corpus]:
        model = load(args.model, device)
        refuse_other_models_options(args, model.name, "parse")
        return declaration_of(model.name).prepare_to_parse(model, job)

    return placed(args, prepare)


@dataclass
class Training(Input):
    """A `models.declaration.TrainingJob`."""

    device: torch.device
    answer: Model | Plan | None = None

    def store(self, folder: Path) -> Store:
        if self._corpus is None:
            return store_from(self.args, self.sources, folder)
        from tparse.corpus.store import Store

        return Store.of(self._corpus)

    def trees(self, bare_words: bool = False) -> list[Tree]:
        if self.sources == ["sample"]:
            raise InputError(f"{self.args.model} needs a treebank: name one with --corpus")
        return super().trees(bare_words)

    def load(self, path: str) -> Model:
        from tparse.training.run import load_model

        return load_model(path, self.device)

    # A declaration may end with one of these three, in place of returning its answer.

    def save(self, model: Model) -> None:
        self.answer = model

    def train_em(
        self, model: Trainable, digests: dict[str, str], iterations: int, **schedule: Any
    ) -> None:
        self.answer = Plan(model, iterations, schedule, digests)

    def train_lexicalized(self, model: Any, **schedule: Any) -> None:
        from tparse.models.valence.plan import plan_for

        self.answer = plan_for(model, **schedule)
