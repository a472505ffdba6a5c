"""Gold frames, laid over the forests of their sentences."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.chart.forest import EVENT, HEAD, Forest
from tparse.corpus import Corpus
from tparse.device import map_batches
from tparse.models.valence import ValenceModel
from tparse.models.valence.cues import Cued
from tparse.models.valence.events import CONSTANT, RULE, RULES
from tparse.models.valence.reweighting import Reweighted, Setting
from tparse.models.valence.uses import Uses, find_uses
from tparse.training.fitting.labels import UNLABELLED, Gold, Labels

# A token's loss is -log(p + (1 - p) / reward), where p is the posterior of its gold frame. So a
# label that the model finds far less likely than 1 / reward, often a wrong one, is let go.
REWARD, TRUSTED_REWARD = math.exp(6), math.exp(12)
SENTENCES = 48  # in a lesson
FOLDS = 8  # a sentence's fold is its number modulo this

T = TypeVar("T")


class Lesson(NamedTuple):
    """Some sentences of a gold corpus, as one model sees them."""

    gold: Gold
    model: ValenceModel
    encoded: Cued
    sentences: Tensor
    forest: Forest
    setting: Setting
    labels: Tensor  # [token of the corpus]
    right: Tensor  # the edges that give a token its gold frame
    wrong: Tensor  # those that give it a frame which its label rules out

    def parsed(self, vector: Tensor) -> Reweighted:
        return Reweighted(self.forest, self.setting, vector)

    def uses(self, found: Distribution, features: bool = False) -> tuple[Uses, Tensor]:
        """Also each use's token in the gold corpus."""
        reader, cues, encoded = self.model.reader, self.setting.cues, self.encoded
        uses = find_uses(found, reader, cues, encoded.word_clauses, 1e-5, features)
        starts = encoded.offsets[self.sentences.to(uses.tokens.device)]
        return uses, starts[uses.sentences] + uses.tokens

    def corrected(self, parsed: Reweighted) -> Distribution:
        """The distribution in which each gold frame multiplies a tree's weight by a reward."""
        reward = TRUSTED_REWARD if self.gold.is_trusted else REWARD
        factors = parsed.factors.clone()
        factors[self.right] *= reward
        factors[self.wrong] /= reward
        return Distribution(parsed.forest, None, factors)


def _judge_edges(
    forest: Forest, verdicts: Tensor, starts: Tensor, labels: Tensor
) -> tuple[Tensor, Tensor]:
    is_rule = (forest.keys >= RULE) & (forest.keys < CONSTANT)
    rules = RULES.unpack(forest.keys, "rule") * is_rule
    is_framing = torch.cat([is_rule & verdicts.any(0)[rules].bool(), is_rule.new_zeros(1)])
    edges = is_framing[forest.edges[:, EVENT]].nonzero().squeeze(1)
    nodes, rules = forest.edge_parents()[edges], rules[forest.edges[edges, EVENT]]
    sentences = torch.searchsorted(forest.node_offsets, nodes, right=True) - 1
    found = verdicts[labels[starts[sentences] + forest.nodes[nodes, HEAD]], rules]
    return edges[found > 0], edges[found < 0]


def make_lessons(
    models: Sequence[ValenceModel],
    gold: Gold,
    folds: Collection[int] = range(FOLDS),
    retagged: Corpus | None = None,
) -> Iterator[Lesson]:
    """The labelled sentences of some folds, shuffled always in one way, dealt to models in turn.

    The models differ only in their counts, and have shared weights. If there is a `retagged`
    copy of the corpus they see that, and the corpus's own tags say which tokens are no verbs.
    """
    first = models[0]
    encoded = first.encode(gold.corpus)
    corpus = encoded.corpus
    known = Labels(first.grammar, first.device)
    labels = known.of_tokens(gold, corpus, with_non_verbs=retagged is not None)
    if retagged is not None:
        encoded = first.encode(retagged)
    tokens = (labels != UNLABELLED).nonzero().squeeze(1).cpu()
    sentences = torch.searchsorted(corpus.offsets, tokens, right=True).unique() - 1
    is_wanted = torch.isin(sentences % FOLDS, sentences.new_tensor(list(folds)))
    sentences = sentences[is_wanted & (corpus.lengths[sentences] <= first.max_length)]
    order = torch.randperm(len(sentences), generator=torch.Generator().manual_seed(0), device="cpu")
    size = SENTENCES // 6 if gold.is_trusted else SENTENCES
    for number, batch in enumerate(sentences[order].split(size) if len(order) else ()):
        # Trusted labels are few, and must hold whatever the corpus.
        for model in models if gold.is_trusted else [models[number % len(models)]]:
            parsed = model.distribution(encoded, batch)
            assert isinstance(parsed, Reweighted)
            forest, starts = parsed.generative.forest, encoded.offsets[batch.to(model.device)]
            edges = _judge_edges(forest, known.verdicts, starts, labels)
            yield Lesson(gold, model, encoded, batch, forest, parsed.setting, labels, *edges)


def map_lessons(function: Callable[[Lesson], T], lessons: Sequence[Lesson]) -> list[T]:
    """Side by side, where the device allows."""
    if not lessons:
        return []
    numbers = torch.arange(len(lessons), device="cpu").split(1)
    found = map_batches(lambda n: function(lessons[int(n)]), numbers, lessons[0].model.device)
    return [result for _, result in found]
