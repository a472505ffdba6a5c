"""Gold frames, laid over the forests of their sentences."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.chart.distribution import Distribution
from tparse.chart.forest import EVENT, HEAD, NONE, Forest
from tparse.corpus import Corpus
from tparse.lexicon import frame_name
from tparse.models.valence import ValenceModel
from tparse.models.valence.cues import Cued
from tparse.models.valence.events import CONSTANT, RULE, RULES
from tparse.models.valence.reweighting import Reweighted, Setting

SENTENCES = 48  # in a lesson
FOLDS = 8  # a sentence's fold is its number modulo this
UNLABELLED, ELSEWHERE, IMPOSSIBLE = -1, -2, -3  # a token's label, if it is not a frame's number


class Gold(NamedTuple):
    """A corpus with labels. Sentences are indices into it, and tokens count from their start."""

    corpus: Corpus
    frames: Sequence[tuple[int, int, str, str]]  # sentence, verb, its lemma, its frame
    roles: Sequence[tuple[int, int, int, bool]] = ()  # sentence, verb, preposition, is an argument
    # Whether `frames` has each active token of its lemmas whose complements are in place.
    is_complete: bool = False
    # Whether the labels are beyond doubt. Others may be wrong, and sway the weights only so far.
    is_trusted: bool = False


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
    wrong: Tensor  # those that give a frame in place to a token that has none

    def parsed(self, vector: Tensor) -> Reweighted:
        return Reweighted(self.forest, self.setting, vector)

    def corrected(self, parsed: Reweighted, reward: float) -> Distribution:
        """The distribution in which each gold frame multiplies a tree's weight by `reward`."""
        factors = parsed.factors.clone()
        factors[self.right] *= reward
        factors[self.wrong] /= reward**0.5
        return Distribution(parsed.forest, None, factors)


def frame_labels(model: ValenceModel) -> tuple[dict[str, int], Tensor]:
    """The numbers of the active verbs' frames, as gold tables name them; and each frame's."""
    names = [frame_name(f.name) if f.voice == "active" else None for f in model.grammar.frames]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(filter(None, names)))}
    labels = [numbers[name] if name else IMPOSSIBLE - 1 for name in names]
    return numbers, torch.tensor(labels, device=model.device)


def _token_labels(model: ValenceModel, gold: Gold, corpus: Corpus, is_retagged: bool) -> Tensor:
    tags = corpus.tags.names
    labels = torch.full((corpus.n_tokens,), UNLABELLED, device="cpu")
    if gold.is_complete:
        lemmas = {lemma.lower() for _, _, lemma, _ in gold.frames}
        is_covered = labels.new_tensor([name.lower() in lemmas for name in corpus.lemmas.names])
        is_verb = labels.new_tensor([tag in model.grammar.verb_tags for tag in tags])
        labels[(is_covered[corpus.lemmas.ids] & is_verb[corpus.tags.ids]) == 1] = ELSEWHERE
    if is_retagged:
        is_other = labels.new_tensor(["V" not in {t[:1] for t in name.split("-")} for name in tags])
        labels[is_other[corpus.tags.ids] == 1] = ELSEWHERE
    numbers, starts = frame_labels(model)[0], corpus.offsets.tolist()
    tokens = [starts[sentence] + index for sentence, index, _, _ in gold.frames]
    labels[tokens] = labels.new_tensor([numbers.get(row[3], IMPOSSIBLE) for row in gold.frames])
    return labels.to(model.device)


def _judge_edges(
    model: ValenceModel, forest: Forest, starts: Tensor, labels: Tensor
) -> tuple[Tensor, Tensor]:
    grammar, frames = model.grammar, model.compiled.expansion_frame
    given = torch.where(frames == NONE, IMPOSSIBLE - 1, frame_labels(model)[1][frames])
    in_place = given.new_tensor([not grammar.moved.get(p) for p in grammar.expansion_pool]) == 1
    is_rule = (forest.keys >= RULE) & (forest.keys < CONSTANT)
    rules = RULES.unpack(forest.keys, "rule") * is_rule
    is_framing = torch.cat([is_rule & (given[rules] >= 0), is_rule.new_zeros(1)])
    edges = is_framing[forest.edges[:, EVENT]].nonzero().squeeze(1)
    nodes, rules = forest.edge_parents()[edges], rules[forest.edges[edges, EVENT]]
    sentences = torch.searchsorted(forest.node_offsets, nodes, right=True) - 1
    wanted = labels[starts[sentences] + forest.nodes[nodes, HEAD]]
    return edges[given[rules] == wanted], edges[(wanted == ELSEWHERE) & in_place[rules]]


def make_lessons(
    models: Sequence[ValenceModel],
    gold: Gold,
    folds: Collection[int] = range(FOLDS),
    retag: bool = False,
) -> Iterator[Lesson]:
    """The labelled sentences of some folds, shuffled always in one way, dealt to models in turn.

    The models differ only in their counts, and have shared weights. With `retag`, they see the
    tagger's tags, and the corpus's own say which tokens are no verbs.
    """
    first = models[0]
    encoded = first.encode(gold.corpus)
    corpus = encoded.corpus
    labels = _token_labels(first, gold, corpus, retag)
    if retag:
        encoded = first.encode(gold.corpus.without_tags())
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
            edges = _judge_edges(model, forest, starts, labels)
            yield Lesson(gold, model, encoded, batch, forest, parsed.setting, labels, *edges)
