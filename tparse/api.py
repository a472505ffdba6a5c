"""The entry points that span several layers."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import cast

import torch

from tparse.corpus import Corpus
from tparse.corpus.store import Store
from tparse.device import resolve_device
from tparse.errors import InputError
from tparse.grammar.headed import is_headed
from tparse.grammar.reader import read_grammar
from tparse.grammar.rules import Grammar
from tparse.models import Model
from tparse.models.pcfg import PCFG
from tparse.models.valence import ValenceModel, ValenceOptions
from tparse.models.valence.plan import plan_for
from tparse.training import trainer
from tparse.training.run import load_model, shared_run


def load(path: str | PathLike[str], device: str | torch.device = "auto") -> Model:
    """The model in a run folder, or the untrained model of a grammar file."""
    if not Path(path).exists():
        raise InputError("no such run folder or grammar file", path)
    if Path(path).is_dir():
        return load_model(path, device)
    grammar = read_grammar(path)
    if is_headed(grammar):
        return ValenceModel(grammar, device=resolve_device(device))
    return PCFG.from_grammar(grammar, resolve_device(device))


def train(
    corpus: Corpus,
    out: str | PathLike[str] | None = None,
    *,
    grammar: Grammar | None = None,
    options: ValenceOptions | None = None,
    iterations: int | None = None,
    segment_words: int | None = None,
    batch_em: bool = False,
    reserve: float | None = None,
    seed: int = 0,
    resume: bool = False,
    device: str | torch.device = "auto",
) -> ValenceModel:
    """Train a valence model into the run folder `out`, as `tparse train` does."""
    model = ValenceModel(grammar, options, resolve_device(device))
    plan = plan_for(
        model,
        iterations=iterations,
        segment_words=segment_words,
        batch_em=batch_em,
        reserve=reserve,
    )
    settings = {"model": model.name, "valence": asdict(model.options)}
    with shared_run(out, resume) as run:
        return cast(ValenceModel, trainer.train(run, plan, Store.of(corpus), settings, seed))
