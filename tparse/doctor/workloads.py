"""Small uses of the engine and of each model, with results that every device must agree on.

The models declare their own: see `Declaration.workload`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import torch
from torch import Tensor

from tparse.chart.dense import inside
from tparse.chart.distribution import Distribution
from tparse.corpus import C5_TAGS, Corpus, Tree
from tparse.device import map_batches, plan_batches
from tparse.doctor.inputs import Size, tagged_text, trees
from tparse.estimation import SMOOTHERS, EventClass, EventTable, Layout, parse_smoother, sum_by
from tparse.models import Declaration, declarations
from tparse.models.base import Model
from tparse.models.declaration import Results
from tparse.models.trainable import Counts, Trainable
from tparse.tagger import tagger_for
from tparse.training.estep import EncodedCorpus

Workload: TypeAlias = Callable[[torch.device, Size], Results]


def _queries(distribution: Distribution) -> dict[str, Tensor]:
    """One number for each sentence from each query."""
    forest, spans = distribution.forest, distribution.span_posteriors()
    best, recall, samples = distribution.best(3), distribution.max_recall(), distribution.sample(2)

    def total(sentences: Tensor, values: Tensor) -> Tensor:
        return sum_by(sentences, values.double(), forest.n_sentences)

    weights = forest.weights.clone().requires_grad_()
    logs = Distribution(forest, weights).log_likelihood
    (slopes,) = torch.autograd.grad(logs, weights, torch.ones_like(logs))
    parses = [count % 1009 for count in distribution.count_parses()]
    return {
        "log likelihood": distribution.log_likelihood,
        "counts": total(forest.event_sentences(), distribution.counts * forest.weights.sqrt()),
        "gradient": total(forest.event_sentences(), slopes * forest.weights**2),
        "span posteriors": total(spans.sentences, spans.posteriors * (spans.labels + spans.ends)),
        "entropy": distribution.entropy(),
        "number of parses": forest.weights.new_tensor(parses),
        "k-best scores": total(best.sentences, best.scores),
        "k-best trees": total(best.sentences, best.log_weights()),
        "max-recall": total(recall.sentences, recall.scores),
        # Whichever tree is drawn, its weight over its posterior is the sentence's likelihood.
        "samples": total(samples.sentences, samples.log_weights() - samples.scores),
    }


def _in_order(parts: list[tuple[Tensor, Tensor]]) -> Tensor:
    """From batches with a value for each sentence, the values of all the sentences."""
    batches, values = zip(*parts, strict=True)
    return torch.cat(values)[torch.cat(batches).argsort()]


@dataclass
class Trial:
    """A `models.declaration.Trial`."""

    device: torch.device
    size: Size
    sentences: int = field(init=False)

    def __post_init__(self) -> None:
        self.sentences = self.size.sentences

    def trees(self) -> list[Tree]:
        return trees(self.size)

    def tagged_text(self) -> Corpus:
        return tagged_text(self.size)

    def ask(self, model: Model, corpus: Corpus) -> Results:
        encoded = model.encode(corpus)
        batches = plan_batches(model.cost(corpus.lengths), model.device)
        answers = list(
            map_batches(lambda b: _queries(model.distribution(encoded, b)), batches, model.device)
        )
        for name in answers[0][1]:
            yield name, _in_order([(batch, answer[name]) for batch, answer in answers])

    def expect(self, model: Trainable, corpus: Corpus) -> Counts:
        every = torch.arange(len(corpus), device="cpu")
        return EncodedCorpus(model, corpus).expect(model, every).counts

    def tables(self, counts: Counts) -> Results:
        for name, table in counts.items():
            yield f"keys of {name}", table.keys
            yield f"counts of {name}", table.counts


def estimators(device: torch.device, size: Size) -> Results:
    layout, dice = Layout(wide=6, narrow=6, future=6), torch.Generator().manual_seed(0)
    skewed = torch.rand(3, 2, 20 * size.sentences, generator=dice, device="cpu") ** 4
    keys = layout.pack(**dict(zip(layout.widths, (64 * skewed).long().to(device), strict=True)))
    counts, reserved = map(EventTable.from_events, keys)
    event_class = EventClass(layout, ["future"], [("wide", "narrow"), ("wide",)], 1 / 64)
    for name in SMOOTHERS:
        yield name, parse_smoother(name).fit(event_class, counts, reserved).search(keys)
    yield "look-up", parse_smoother("witten-bell").fit(event_class, counts).probabilities(keys)
    many = torch.randint(20_000, (4, 100 + 15 * size.sentences), generator=dice, device="cpu")
    many = many.to(device)
    merged = EventTable.merge(map(EventTable.from_events, [many.flatten(), *many]))
    yield from Trial(device, size).tables({"a sum of tables": merged})


def tagger(device: torch.device, size: Size) -> Results:
    words = tagged_text(size).without_tags()
    tags = tagger_for(words).tag(words, device).tags
    choices = [sum(1 << C5_TAGS.index(tag) % 62 for tag in name.split("-")) for name in tags.names]
    yield "tags", torch.tensor(choices, device=tags.ids.device)[tags.ids]


def dense(device: torch.device, size: Size) -> Results:
    dice, longest = torch.Generator().manual_seed(0), min(size.others or size.longest, 16)
    root, rules, emissions = (
        torch.rand(shape, generator=dice, dtype=torch.float64, device="cpu").to(device)
        for shape in ((1, 12), (1, 4, 12, 12), (size.sentences, longest, 8))
    )
    lengths = longest - torch.arange(size.sentences, device=device) % longest
    for name, fused in (("products", False), ("kernels", True)):
        logs = inside(root, rules.requires_grad_(), emissions, lengths, fused)
        yield f"log likelihood by {name}", logs
        yield f"counts by {name}", torch.autograd.grad(logs.sum(), rules)[0]


def _declared(declaration: Declaration) -> Workload:
    return lambda device, size: declaration.workload(Trial(device, size))


def workloads() -> dict[str, Workload]:
    """The engine's own, and one for each folder of `tparse.models`."""
    own: dict[str, Workload] = {"estimators": estimators, "tagger": tagger, "dense": dense}
    return own | {folder: _declared(each) for folder, each in declarations().items()}


WORKLOADS = workloads()
