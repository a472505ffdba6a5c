"""The DOP model: a coarse pass, its refinement by fragments, and the choice of a tree."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any, Self

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.chart.derivations import Derivations
from tparse.chart.distribution import Distribution
from tparse.chart.forest import EVENT, LABEL, NONE, Forest
from tparse.corpus import Corpus, Sentence, Tree
from tparse.corpus.strings import Text
from tparse.device import resolve_device
from tparse.errors import InputError
from tparse.estimation import sum_by
from tparse.models.base import Model, Query
from tparse.models.dop import decoding
from tparse.models.dop.first_pass import FirstPass, Pruned
from tparse.models.dop.fragment_graph import Bodies, Productions
from tparse.models.dop.fragments import Fragments, estimate, extract
from tparse.models.dop.items import FragmentIndex
from tparse.models.dop.lexicon import Lexicon, Tokens
from tparse.models.dop.notation import Notation
from tparse.models.dop.preparation import Label, Prepared, prepare
from tparse.models.dop.refinement import COARSE_EDGE, Coarse, refine
from tparse.models.dop.settings import DECODERS, Settings
from tparse.models.parses import Parse, ScoredTree
from tparse.models.retries import with_retries
from tparse.treebank.budget import among
from tparse.treebank.heads import HeadRules

RETRY_SHARE = 1e-2  # of the pruning threshold, for a sentence that had no parse
_SCORED_AT_ONCE = 512  # trees, each of which has a forest of its own derivations


class DOPModel(Model):
    """Data-oriented parsing. Make one with `train`."""

    name = "dop"
    decoders = DECODERS
    recall_penalty = 0.5

    def __init__(
        self,
        settings: Settings,
        labels: list[Label],
        words: list[str],
        productions: Productions,
        counts: Tensor,
        fragments: Fragments,
    ) -> None:
        self.settings, self.device, self.lists_fragments = settings, counts.device, False
        self.labels, self.root_label = [label.category for label in labels], labels[0].category
        self._labels, self._words = labels, words
        self._productions, self._counts = productions, counts
        self._lexicon = Lexicon(productions, counts, labels, words, settings.smooth_words)
        self._first_pass = FirstPass(productions, counts)
        firsts: dict[tuple[str, int], int] = {}
        shown = [
            NONE if label.context else firsts.setdefault((label.category, label.storey), number)
            for number, label in enumerate(labels)
        ]
        self._shown = torch.tensor(shown, dtype=torch.int32, device=self.device)
        self._use(fragments)

    def _use(self, fragments: Fragments) -> None:
        bodies, weights, inner_weights = self._fragments = fragments
        self._index = FragmentIndex.of(bodies, len(self._counts), weights, inner_weights)
        labels, n_labels = bodies.labels(self._productions), len(self._labels)
        over_words = weights * (self._productions.word != NONE)[bodies.production]
        # How much of a label's probability goes to words; all of it, if it is only ever a tag.
        shares = sum_by(labels, over_words, n_labels)
        if not len(inner_weights):
            shares = (shares / sum_by(labels, weights, n_labels)).nan_to_num(0)
        self._word_shares = shares

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        settings: Settings | None = None,
        *,
        device: str | torch.device = "auto",
        head_rules: HeadRules | None = None,
        memory: float | None = None,
    ) -> Self:
        """Estimate a model from trees with one root label.

        Fragments that would take more than `memory` bytes, by default what is free, are refused.
        """
        settings, heads = settings or Settings(), head_rules or HeadRules.read()
        prepared = prepare(trees, settings.markov, settings.splits, heads, resolve_device(device))
        extracted = extract(prepared.treebank, settings, memory)
        return cls.of(prepared, estimate(prepared.treebank, extracted, settings), settings)

    @classmethod
    def of(cls, prepared: Prepared, fragments: Fragments, settings: Settings) -> Self:
        (productions, nodes, _), labels, words = prepared
        counts = nodes.production.bincount().double()
        return cls(settings, labels, words, productions, counts, fragments)

    def with_search(
        self,
        *,
        min_posterior: float | None = None,
        beam: float | None = None,
        derivations: int | None = None,
        fragments: bool = False,
    ) -> Self:
        """A copy with other search settings. With `fragments`, parses list theirs."""
        given: dict[str, Any] = {
            "min_posterior": min_posterior,
            "beam": beam,
            "derivations": derivations,
        }
        other = copy.copy(self)
        other.settings = replace(self.settings, **{k: v for k, v in given.items() if v is not None})
        other.lists_fragments = fragments
        return other

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        data = {"settings": asdict(self.settings), "labels": self._labels, "words": self._words}
        bodies, root_weights, inner_weights = self._fragments
        tensors = {"counts": self._counts, "root": root_weights, "inner": inner_weights}
        tensors |= {f"productions.{k}": v for k, v in self._productions._asdict().items()}
        tensors |= {f"bodies.{k}": v for k, v in bodies._asdict().items()}
        return data, {name: tensor.clone() for name, tensor in tensors.items()}

    @classmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Self:
        bodies = Bodies(*(tensors[f"bodies.{name}"] for name in Bodies._fields))
        return cls(
            Settings(**data["settings"]),
            [Label(*fields) for fields in data["labels"]],
            data["words"],
            Productions(*(tensors[f"productions.{name}"] for name in Productions._fields)),
            tensors["counts"],
            Fragments(bodies, tensors["root"], tensors["inner"]),
        )

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self._productions, self._labels, self._words)

    @property
    def n_fragments(self) -> int:
        """The distinct fragments, or in Goodman's reduction the distinct subtrees."""
        return int(self._fragments.root_weights.count_nonzero())

    def fragments(self) -> Iterator[tuple[Tree, float]]:
        """Each fragment with its probability. An open site is a label with no children."""
        if self.settings.fragments == "all":
            raise InputError("Goodman's reduction keeps no list of its fragments")
        return self._notation.listing(self._fragments)

    def encode(self, corpus: Corpus) -> Tokens:
        return self._lexicon.encode(corpus)

    def cost(self, lengths: Tensor) -> Tensor:
        per_token = 400_000 if self.settings.fragments == "all" else 30_000
        return self._first_pass.cost(lengths) + per_token * lengths

    def first_pass(self, encoded: Tokens, batch: Tensor, retry: bool = False) -> Pruned:
        """On a `retry`, pruning is milder and the given tags may be left."""
        entries = self._lexicon.entries(encoded.select(batch), lenient=retry)
        return self._first_pass.prune(
            entries, self.settings.min_posterior * (RETRY_SHARE if retry else 1)
        )

    def _refine(self, pruned: Pruned, beam: float) -> tuple[Coarse, Distribution]:
        labels = pruned.forest.nodes[:, LABEL]
        shares = self._word_shares[labels][pruned.forest.edge_parents()]
        coarse = Coarse(pruned.forest, pruned.productions, shares * pruned.word_probabilities)
        fine = refine(self._index, coarse, beam, self._first_pass.log_priors[labels])
        return coarse, Distribution(fine)

    def distribution(self, encoded: Tokens, batch: Tensor) -> Distribution:
        """The forest of derivations. Its labels include the pieces of binarized phrases."""
        return self._refine(self.first_pass(encoded, batch), self.settings.beam)[1]

    def parse(self, corpus: Text, *, decode: str | None = None, **query: Any) -> Iterator[Parse]:
        return super().parse(corpus, decode=decode or self.settings.decoder, **query)

    def parse_batch(
        self,
        encoded: Tokens,
        batch: Tensor,
        sentences: list[Sentence],
        query: Query,
        pruned: Pruned | None = None,
    ) -> list[Parse]:
        """Models of the same prepared treebank can share the batch's `first_pass` as `pruned`."""

        def attempt(retry: bool, rows: Tensor, own: list[Sentence]) -> list[Parse]:
            first = pruned if pruned and not retry else self.first_pass(encoded, rows, retry)
            return self._answer(first, own, query, retry)

        parses = with_retries(attempt, (False, True), batch, sentences)
        if query.count:
            entries = self._lexicon.entries(encoded.select(batch))
            counts = Distribution(self._first_pass.prune(entries, 0).forest).count_parses()
            for parse, count in zip(parses, counts, strict=True):
                parse.parses = count
        return parses

    def _answer(
        self, pruned: Pruned, sentences: list[Sentence], query: Query, retry: bool
    ) -> list[Parse]:
        coarse, fine = self._refine(pruned, 0.0 if retry else self.settings.beam)
        parses = [self.failure(sentence, query) for sentence in sentences]
        chosen = self._choose(fine, coarse.forest, query)
        found = zip(
            self._score(chosen, coarse, sentences), fine.log_likelihood.tolist(), strict=True
        )
        for parse, (trees, logprob) in zip(parses, found, strict=True):
            if trees:
                parse.status, parse.logprob = "parsed", logprob
                parse.tree, parse.tree_logprob = trees[0]
        if retry or any(parse.status == "failed" for parse in parses):
            self._fall_back(parses, coarse.forest)
        if query.k:
            best = fine.best(max(query.k, self.settings.derivations))
            trees_of = decoding.sum_by_tree(decoding.project(best, coarse.forest), query.k)
            for parse, trees in zip(parses, self._score(trees_of, coarse, sentences), strict=True):
                parse.kbest = sorted(trees, key=lambda scored: -scored.logprob)
        if query.samples:
            drawn = self._sample(fine, coarse.forest, query.samples, query.seed)
            for parse, trees in zip(parses, self._score(drawn, coarse, sentences), strict=True):
                parse.samples = trees
        if query.entropy:
            for parse, entropy in zip(parses, fine.entropy().tolist(), strict=True):
                parse.entropy = entropy
        if self.lists_fragments:
            self._list_fragments(chosen, coarse, parses)
        return parses

    def _fall_back(self, parses: list[Parse], forest: Forest) -> None:
        """Take the PCFG's tree where the fragments give none, and put the given tags back."""
        best = Distribution(self._as_shown(forest)).best()
        for owner, root in zip(best.sentences.tolist(), best.roots(), strict=True):
            parse = parses[owner]
            if parse.status == "failed":
                parse.status, parse.tree = "fallback", self.tree(root, parse.sentence)
            leaves = (n for n in parse.tree.walk() if isinstance(n, Tree) and n.is_preterminal)
            for leaf, tag in zip(leaves, parse.sentence.tags, strict=True):
                if tag in self._lexicon.tags:
                    leaf.label = tag

    def _as_shown(self, forest: Forest) -> Forest:
        """The coarse forest with splits undone and the pieces of phrases hidden."""
        nodes = forest.nodes.clone()
        nodes[:, LABEL] = self._shown[nodes[:, LABEL]]
        return forest._replace(nodes=nodes)

    def _sample(self, fine: Distribution, forest: Forest, n: int, seed: int) -> Derivations:
        generator = torch.Generator(self.device).manual_seed(seed)
        return decoding.project(fine.sample(n, generator), forest)

    def _choose(self, fine: Distribution, forest: Forest, query: Query) -> Derivations:
        """Each sentence's tree, as a derivation of the coarse forest."""
        if query.decoder == "max-recall":
            return decoding.max_constituents(fine, self._as_shown(forest), self.recall_penalty)
        if query.decoder == "max-rule":
            return decoding.max_rule(fine, forest)
        if query.decoder == "monte-carlo":
            drawn = self._sample(fine, forest, self.settings.derivations, query.seed)
            return decoding.sum_by_tree(replace(drawn, scores=torch.zeros_like(drawn.scores)), 1)
        best = fine.best(self.settings.derivations if query.decoder == "mpp" else 1)
        return decoding.sum_by_tree(decoding.project(best, forest), 1)

    def _derivations_of(self, trees: Derivations, coarse: Coarse) -> Distribution:
        """A forest in which each tree is a sentence of its own."""
        with among(trees.sentences):
            return Distribution(refine(self._index, decoding.alone(trees, coarse)))

    def _score(
        self, chosen: Derivations, coarse: Coarse, sentences: list[Sentence]
    ) -> list[list[ScoredTree]]:
        """For each sentence, its trees, each with the exact sum over all its derivations."""
        rows = torch.arange(len(chosen.sentences), device=self.device)
        parts = map(chosen.select, rows.split(max(_SCORED_AT_ONCE, len(sentences))))
        totals = (self._derivations_of(part, coarse).log_likelihood for part in parts)
        logprobs = iter(torch.cat(list(totals)).tolist())
        found = self.trees(replace(chosen, forest=self._as_shown(coarse.forest)), sentences)
        return [[ScoredTree(tree, next(logprobs)) for tree, _ in trees] for trees in found]

    def _list_fragments(self, chosen: Derivations, coarse: Coarse, parses: list[Parse]) -> None:
        """Annotate each parse with the best derivation of its tree."""
        best = self._derivations_of(chosen, coarse).best()
        events = best.forest.edges[best.edges, EVENT]
        events = events[events != NONE]
        kinds = best.forest.keys[events] & 3
        weights = iter(best.forest.weights[events[kinds != COARSE_EDGE]].tolist())
        for parse in parses:
            parse.annotations["fragments"] = []
        for owner, root in zip(
            chosen.sentences[best.sentences].tolist(), best.roots(), strict=True
        ):
            listed = self._notation.derivation(root, parses[owner].sentence.tokens, weights)
            parses[owner].annotations["fragments"] = listed
