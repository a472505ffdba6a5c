"""What every model has: parsing a corpus in batches, with every query."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, cast

import torch
from torch import Tensor

from tparse.chart.derivations import Derivations, Step
from tparse.chart.distribution import Distribution
from tparse.chart.forest import NONE
from tparse.corpus.corpus import Corpus, Sentence
from tparse.corpus.strings import Text, as_corpus
from tparse.corpus.tree import Tree
from tparse.device import map_batches, plan_batches
from tparse.errors import InputError
from tparse.models.bounded import could_split, split_for, split_sentence, within_budget
from tparse.models.many_trees import MANY_TREES, share_subtrees, shared_trees
from tparse.models.parses import Parse, ScoredTree, flat_tree, join_pieces

log = logging.getLogger(__name__)

WINDOW = 16384  # sentences that are sorted into batches together, and then put back in order
MAX_TREES = 100_000  # best or sampled, for one sentence
MAX_TREE_TOKENS = 5_000_000  # the number of those trees, times the sentence's length
_STEPS_AT_ONCE = 1 << 19

Rows: TypeAlias = dict[str, Tensor]
"""What a model notes of single tokens, as columns. Two of them are `sentence` and `index`."""

Parts: TypeAlias = Iterable[tuple[Corpus, Rows]]
"""A training corpus, one shard at a time, with the rows of its last pass."""


@dataclass(frozen=True)
class Query:
    """What to find out about each sentence."""

    decoder: str
    k: int = 0
    samples: int = 0
    count: bool = False
    entropy: bool = False
    seed: int = 0


class _Pieces(NamedTuple):
    parses: list[Parse]
    trouble: str = ""  # why the sentence could not be parsed whole


def _in_chunks(derivations: Derivations) -> Iterator[Derivations]:
    """A few at a time, since as Python objects they take a hundred times the room."""
    chunks = derivations.offsets[:-1] // _STEPS_AT_ONCE
    sizes = chunks.unique_consecutive(return_counts=True)[1].tolist()
    if len(sizes) < 2:
        return iter([derivations])
    return map(derivations.select, torch.arange(len(chunks), device=chunks.device).split(sizes))


class Model(ABC):
    """A model gives `encode`, `cost` and `distribution`, and inherits `parse`."""

    name: str  # as `--model` has it
    device: torch.device
    labels: list[str]  # of forest nodes
    root_label: str
    max_length: int = 127  # a longer sentence is split
    decoders: ClassVar[tuple[str, ...]] = ("viterbi", "max-recall")  # the default comes first
    recall_penalty: ClassVar[float] = 0.0
    # On a GPU, does every sentence of a batch take as much memory as its longest?
    pads_batches: ClassVar[bool] = True

    @abstractmethod
    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        """All that `from_state` needs: JSON data, and tensors by name."""

    @classmethod
    @abstractmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Self:
        """Rebuild a saved model, whose tensors are already on the device."""

    def store(self, folder: Path, parts: Parts | None) -> None:  # noqa: B027
        """Write whatever else belongs in the run folder where this model has just been saved."""

    @abstractmethod
    def encode(self, corpus: Corpus) -> Any:
        """The corpus in the model's own numbering, on its device."""

    @abstractmethod
    def cost(self, lengths: Tensor) -> Tensor:
        """Roughly how many bytes parsing sentences of these lengths takes."""

    @abstractmethod
    def distribution(self, encoded: Any, batch: Tensor) -> Distribution:
        """The weighted forest of the sentences whose indices are in `batch` (a CPU tensor)."""

    def distributions(self, corpus: Corpus) -> Iterator[tuple[Tensor, Distribution]]:
        """The corpus's sentences, unsplit, in batches: their indices and their distribution."""
        encoded = self.encode(corpus)
        batches = plan_batches(self.cost(corpus.lengths), self.device, self.pads_batches)
        return map_batches(lambda batch: self.distribution(encoded, batch), batches, self.device)

    def query(
        self,
        *,
        decode: str | None = None,
        k: int = 0,
        samples: int = 0,
        count: bool = False,
        entropy: bool = False,
        seed: int = 0,
    ) -> Query:
        if decode and decode not in self.decoders:
            choices = ", ".join(self.decoders)
            raise InputError(f"the {self.name} model has no {decode} decoder; it has {choices}")
        if not (0 <= k <= MAX_TREES and 0 <= samples <= MAX_TREES):
            raise InputError(f"a sentence can have at most {MAX_TREES:,} best or sampled trees")
        return Query(decode or self.decoders[0], k, samples, count, entropy, seed)

    def parse(self, corpus: Text, **question: Any) -> Iterator[Parse]:
        """One parse for each sentence, in order. The keywords are those of `query`.

        A string is cut into sentences and tokens as running prose, and so is each of a list.
        """
        return self.ask(corpus, self.query(**question))

    def ask(self, text: Text, query: Query) -> Iterator[Parse]:
        corpus, k, samples = as_corpus(text), query.k, query.samples
        lengths = corpus.lengths
        too_many = (lengths <= self.max_length) & (lengths * (k + samples) > MAX_TREE_TOKENS)
        if too_many.any():
            sentence = corpus[int(too_many.nonzero()[0])]
            raise InputError(
                f"{sentence.place}: {k + samples:,} trees of its {len(sentence.tokens):,} tokens "
                f"are over the limit of {MAX_TREE_TOKENS:,} tokens in the trees of one sentence"
            )
        return self._parse_whole(corpus, query)

    def _parse_whole(self, corpus: Corpus, query: Query) -> Iterator[Parse]:
        pieces, owners = split_for(corpus, self.max_length)
        n_pieces = owners.bincount(minlength=len(corpus))
        results = self._parse_pieces(pieces, query, n_pieces[owners] > 1)
        for index, count in enumerate(n_pieces.tolist()):
            own = [next(results) for _ in range(count)]
            parses = [parse for piece in own for parse in piece.parses]
            causes = list(dict.fromkeys(piece.trouble for piece in own if piece.trouble))
            if len(parses) == 1 and not causes:
                yield parses[0]
                continue
            sentence = corpus[index]
            if count > 1:
                length = len(sentence.tokens)
                causes.insert(0, f"{length} tokens are over the limit of {self.max_length}")
            if len(parses) > 1:
                causes.append(f"parsed in {len(parses)} pieces")
            log.warning("%s: %s", sentence.place, "; ".join(causes))
            yield join_pieces(sentence, parses, query.k > 0, query.samples > 0)

    def _parse_pieces(self, corpus: Corpus, query: Query, is_part: Tensor) -> Iterator[_Pieces]:
        """Part of a sentence needs no list of trees, since the whole will have only its best."""
        encoded, n_trees = self.encode(corpus), query.k + query.samples
        costs = self.cost(corpus.lengths) + 500 * n_trees * corpus.lengths * ~is_part
        window = max(1, WINDOW // (1 + n_trees // 4))
        plain = replace(query, k=0, samples=0)

        def parse_batch(batch: Tensor) -> dict[int, _Pieces]:
            if not n_trees:
                return self._parse_or_split(corpus, encoded, batch, query)
            whole, parts = batch[~is_part[batch]], batch[is_part[batch]]
            found = self._parse_or_split(corpus, encoded, whole, query)
            return found | self._parse_or_split(corpus, encoded, parts, plain)

        for first in range(0, len(corpus), window):
            plan = plan_batches(costs[first : first + window], self.device, self.pads_batches)
            batches = [first + batch for batch in plan]
            results: dict[int, _Pieces] = {}
            for _, found in map_batches(parse_batch, batches, self.device):
                results |= found
            yield from (results.pop(index) for index in sorted(results))

    def _parse_or_split(
        self, corpus: Corpus, encoded: Any, batch: Tensor, query: Query
    ) -> dict[int, _Pieces]:
        """Parse each sentence of a batch, in pieces if it is past its budget."""
        if not len(batch):
            return {}

        def parse_part(part: Tensor) -> list[Parse]:
            return self.parse_batch(encoded, part, [corpus[i] for i in part.tolist()], query)

        done, refused = within_budget(parse_part, batch, partial(could_split, self, corpus))
        found = {
            index: _Pieces([parse])
            for part, parses in done
            for index, parse in zip(part.tolist(), parses, strict=True)
        }
        for index, cause in refused.items():
            if len(corpus[index].tokens) < 2:
                found[index] = _Pieces([self.failure(corpus[index], query)], cause)
                continue
            pieces, plain = split_sentence(corpus, index), replace(query, k=0, samples=0)
            every = torch.arange(len(pieces), device="cpu")
            parts = self._parse_or_split(pieces, self.encode(pieces), every, plain)
            found[index] = _Pieces([p for i in sorted(parts) for p in parts[i].parses], cause)
        return found

    # A model may refine any of the steps from here on.

    def parse_batch(
        self, encoded: Any, batch: Tensor, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        return self.answer(self.distribution(encoded, batch), sentences, query)

    def answer(
        self, distribution: Distribution, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        """Put a query to a batch's distribution."""
        parses = [self.failure(sentence, query) for sentence in sentences]
        chosen = self.decode(distribution, sentences, query)
        logprobs = distribution.log_likelihood.tolist()
        for parse, trees, logprob in zip(parses, chosen, logprobs, strict=True):
            if trees and logprob > -math.inf:
                parse.status, parse.logprob = "parsed", logprob
                parse.tree, parse.tree_logprob = trees[0]

        def record(name: str, values: list[Any]) -> None:
            for parse, value in zip(parses, values, strict=True):
                setattr(parse, name, value)

        if query.k:
            record("kbest", self.trees(distribution.best(query.k), sentences))
        if query.samples:
            generator = torch.Generator(self.device).manual_seed(query.seed)
            record("samples", self.trees(distribution.sample(query.samples, generator), sentences))
        if query.count:
            record("parses", distribution.count_parses())
        if query.entropy:
            record("entropy", distribution.entropy().tolist())
        return parses

    def failure(self, sentence: Sentence, query: Query) -> Parse:
        return Parse(
            sentence,
            "failed",
            flat_tree(sentence, self.root_label),
            kbest=[] if query.k else None,
            samples=[] if query.samples else None,
            parses=0 if query.count else None,
        )

    def decode(
        self, distribution: Distribution, sentences: list[Sentence], query: Query
    ) -> list[list[ScoredTree]]:
        """For each sentence, the decoder's tree or none."""
        if query.decoder == "max-recall":
            return self.trees(distribution.max_recall(self.recall_penalty), sentences)
        return self.trees(distribution.best(), sentences)

    def trees(self, derivations: Derivations, sentences: list[Sentence]) -> list[list[ScoredTree]]:
        """For each sentence, its derivations as trees with their log probabilities."""
        trees: list[list[ScoredTree]] = [[] for _ in sentences]
        are_many = int(derivations.sentences.bincount(minlength=1).max()) >= MANY_TREES
        for chunk in _in_chunks(derivations):
            owners, logprobs = chunk.sentences.tolist(), chunk.log_weights().tolist()
            if are_many and type(self).tree is Model.tree:
                tokens = [sentence.tokens for sentence in sentences]
                built = map(self._rooted, shared_trees(chunk, tokens, self.label))
            else:
                built = map(self.tree, chunk.roots(), [sentences[index] for index in owners])
                built = map(share_subtrees, built, repeat({})) if are_many else built
            for index, tree, logprob in zip(owners, built, logprobs, strict=True):
                trees[index].append(ScoredTree(tree, logprob))
        return trees

    def label(self, step: Step) -> str:
        return self.labels[step.label]

    def tree(self, root: Step, sentence: Sentence) -> Tree:
        """The tree of a derivation. Hidden nodes give their children to their parents."""
        top = Tree(self.root_label)
        pending = [(root, top)]
        while pending:
            step, parent = pending.pop()
            if step.label != NONE:
                node = Tree(self.label(step))
                parent.children.append(node)
                parent = node
            if not step.children:
                parent.children.extend(sentence.tokens[step.start : step.end])
            pending.extend((child, parent) for child in reversed(step.children))
        return self._rooted(top.children)

    def _rooted(self, children: list[Tree | str]) -> Tree:
        only = children[0] if len(children) == 1 else None
        is_root = isinstance(only, Tree) and only.label == self.root_label
        return cast(Tree, only) if is_root else Tree(self.root_label, children)
