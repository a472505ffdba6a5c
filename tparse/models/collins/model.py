"""Collins' Models 1 and 2 (Collins 1999), with the details that Bikel (2004) reports."""

from __future__ import annotations

import copy
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.chart.derivations import Step
from tparse.chart.distribution import Distribution
from tparse.corpus.brackets import TOP, with_top
from tparse.corpus.corpus import Corpus, Sentence
from tparse.corpus.splitting import split_long
from tparse.corpus.strings import Text, as_corpus
from tparse.corpus.tree import Tree
from tparse.device import map_batches, plan_batches, resolve_device
from tparse.errors import InputError
from tparse.estimation import Backoff
from tparse.estimation.saving import backoff_from_state, backoff_state
from tparse.models.base import Model, Query
from tparse.models.collins.brackets import BracketedCorpus, place_brackets
from tparse.models.collins.classes import BIGRAM_CLASSES, FRAME_FIELDS, PRIOR_CLASSES, Classes
from tparse.models.collins.coarse import CoarsePass
from tparse.models.collins.derivations import headed_tree, max_recall, treebank_tree
from tparse.models.collins.events import extract
from tparse.models.collins.items import ITEM_BYTES
from tparse.models.collins.lattice import find_words
from tparse.models.collins.lexicon import Lexicon
from tparse.models.collins.preprocessing import PRUNED_TAGS, Node, preprocess
from tparse.models.collins.search import Attempt, Encoded, attempts, chart_items, search_batch
from tparse.models.collins.settings import Settings
from tparse.models.collins.symbols import PREVIOUS_NAMES, Symbols
from tparse.models.collins.tables import Tables, compile_tables
from tparse.models.parses import Parse, ScoredTree
from tparse.models.retries import with_retries
from tparse.treebank.budget import within_limit
from tparse.treebank.heads import HeadRules
from tparse.treebank.unknown_words import SHAPES

log = logging.getLogger(__name__)

_RESERVED = 10  # one tree in so many tunes a smoother that needs reserved data
_KNOWN_TAGS = 0.9  # the share of tokens whose tags the model must know, for any to be used
_OVERSAMPLING = (2, 8, 64)  # derivations drawn for each of the k best trees, until they suffice
_MAX_OVERSAMPLED = 64_000  # but no more than this, or twice k


class CollinsModel(Model):
    """A head-driven lexicalized parser. `backoffs` has its parameter classes by name.

    Items are pruned below `min_posterior`; at 0, none is.
    """

    root_label = TOP
    decoders = ("max-recall", "viterbi")
    recall_penalty = 0.45
    min_posterior = 2e-4

    def __init__(
        self,
        settings: Settings,
        head_rules: HeadRules,
        symbols: Symbols,
        lexicon: Lexicon,
        classes: Classes,
        backoffs: dict[str, Backoff],
        coarse: CoarsePass,
    ) -> None:
        self.name = "collins2" if settings.subcats else "collins1"
        self.device, self.labels = classes.frames.device, symbols.output_names
        self.settings, self.head_rules, self.backoffs = settings, head_rules, backoffs
        self._symbols, self._lexicon, self._classes, self._coarse = (
            symbols,
            lexicon,
            classes,
            coarse,
        )

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        settings: Settings | None = None,
        *,
        head_rules: HeadRules | None = None,
        device: str | torch.device = "auto",
    ) -> Self:
        """Estimate a model from treebank trees, best with their traces and function tags."""
        settings, head_rules = settings or Settings(), head_rules or HeadRules.read()
        device, trees = resolve_device(device), [with_top(tree) for tree in within_limit(trees)]
        headed = (preprocess(tree, head_rules, settings.subcats) for tree in trees)
        roots = [root for root in headed if root is not None]
        if not any(root.children for root in roots):
            raise InputError("the trees have no phrases to learn from")
        if len(roots) < len(trees):
            log.warning(
                "%d of %d trees have no words to learn from", len(trees) - len(roots), len(trees)
            )
        symbols, lexicon = Symbols.of(roots), Lexicon.of(trees, settings)
        events = extract(roots, symbols, lexicon, device)
        classes = Classes.of(settings, symbols, lexicon, events)
        split = None
        if any(classes.smoother(name).needs_reserved for name in classes.by_name):
            most = [root for number, root in enumerate(roots, 1) if number % _RESERVED]
            parts = most, roots[_RESERVED - 1 :: _RESERVED]
            split = [extract(part, symbols, lexicon, device) for part in parts]
        backoffs = {name: classes.fit(name, events, split) for name in classes.by_name}
        coarse = CoarsePass.train(roots, symbols, device)
        return cls(settings, head_rules, symbols, lexicon, classes, backoffs, coarse)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        coarse_data, coarse_tensors = self._coarse.state()
        symbols = self._symbols
        data = {
            "settings": asdict(self.settings),
            "head_rules": self.head_rules.text,
            "symbols": {"tags": symbols.tags, "phrases": symbols.phrases, "bags": symbols.bags},
            "words": self._lexicon.counts,
            "coarse": coarse_data,
        }
        tensors = {f"coarse.{name}": tensor for name, tensor in coarse_tensors.items()}
        for name, backoff in self.backoffs.items():
            tensors |= backoff_state(backoff, f"{name}.")
        return data, tensors | {"frames": self._classes.frames}

    @classmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Self:
        settings, symbols = Settings(**data["settings"]), Symbols(**data["symbols"])
        lexicon = Lexicon(data["words"], settings)
        classes = Classes(settings, symbols, lexicon, tensors["frames"])
        backoffs = {
            name: backoff_from_state(c, tensors, f"{name}.") for name, c in classes.by_name.items()
        }
        own = {
            name.removeprefix("coarse."): t
            for name, t in tensors.items()
            if name.startswith("coarse.")
        }
        coarse = CoarsePass.from_state(data["coarse"], own, device)
        return cls(
            settings, HeadRules(data["head_rules"]), symbols, lexicon, classes, backoffs, coarse
        )

    # Parameters and events.

    def with_backoffs(self, backoffs: Mapping[str, Backoff]) -> Self:
        """A copy in which some classes are replaced, as after pruning."""
        if unknown := backoffs.keys() - self.backoffs.keys():
            raise InputError(f"{self.name} has no parameter class {min(unknown)!r}")
        changed = copy.copy(self)
        changed.backoffs = self.backoffs | dict(backoffs)
        vars(changed).pop("_tables", None)
        return changed

    def field(self, name: str, keys: Tensor, field: str) -> Tensor:
        """One field of a class's keys. It may be one of those that a `frame` stands for."""
        return self._classes.unpack(name, keys, field)

    def describe(self, name: str, field: str, value: int) -> str:
        """What a value means in a field of a class's keys."""
        symbols = self._symbols
        if field == "frame":
            key = self.backoffs[name].event_class.layout.pack(frame=value).to(self.device)
            parts = ((f, int(self.field(name, key, f))) for f in FRAME_FIELDS)
            return " ".join(self.describe(name, *part) for part in parts) if value else "?"
        if field == "subcat":
            return symbols.bag_name(value)
        if field in ("parent", "head", "modifier"):
            return symbols.label_name(value)
        names: dict[str, Sequence[str]] = {"side": ("left", "right"), "verb": ("no-verb", "verb")}
        names |= {"previous": PREVIOUS_NAMES, "shape": SHAPES, "ending": self._lexicon.endings}
        names |= {"tag": [*symbols.tags, "?"], "word": self._lexicon.words}
        return names[field.removeprefix("modifier_")][value]

    def events(self, trees: Iterable[Tree | Node]) -> dict[str, Tensor]:
        """Each class's keys for treebank trees, as in training, or for headed trees."""
        rules, subcats = self.head_rules, self.settings.subcats
        roots = (
            t if isinstance(t, Node) else preprocess(with_top(t), rules, subcats) for t in trees
        )
        events = extract(filter(None, roots), self._symbols, self._lexicon, self.device)
        return {name: self._classes.pack(name, events[name]) for name in self.backoffs}

    def log_probability(self, tree: Tree | Node) -> float:
        """The sum of the logs of a tree's parameters."""
        events = self.events([tree])
        scored = events.keys() - set(PRIOR_CLASSES)
        return math.fsum(
            float(self.backoffs[name].search(events[name]).log().sum()) for name in scored
        )

    def headed_tree(self, root: Step, sentence: Sentence) -> Node:
        """A derivation in the model's own labels, for `events` and `log_probability`."""
        return headed_tree(root, self._symbols, sentence.tokens)

    def bigram_use(self, corpus: Corpus) -> dict[str, tuple[int, int, int]]:
        """By class: the chart's look-ups of a word, those whose context has any word pairs, and
        those that find their own pair."""
        if not self.settings.bigrams:
            raise InputError("the model was trained without lexical bigrams")
        levels = [self.backoffs[name].levels[0].counts for name in BIGRAM_CLASSES]
        keys = (
            *(level.contexts.keys for level in levels),
            *(level.events.keys for level in levels),
        )
        pieces = split_long(corpus, self.max_length)[0]
        encoded, attempt = self.encode(pieces), attempts(self.min_posterior, False)[0]

        def tally(batch: Tensor) -> Tensor:
            return search_batch(encoded, batch, self._tables, self._coarse, attempt, keys)[1].sum(0)

        total = torch.zeros(2, 3, dtype=torch.int64, device=self.device)
        for _, counts in map_batches(
            tally, plan_batches(self.cost(pieces.lengths), self.device), self.device
        ):
            total += counts
        return {name: tuple(row) for name, row in zip(BIGRAM_CLASSES, total.tolist(), strict=True)}

    # Parsing.

    @cached_property
    def _tables(self) -> Tables:
        return compile_tables(self._symbols, self._classes, self.backoffs, self.device)

    def encode(self, corpus: Corpus) -> Encoded:
        _ = self._tables  # built here, before any thread needs them
        words = find_words(
            corpus, self._symbols, self._lexicon, self._classes, self.backoffs, self.device
        )
        if isinstance(corpus, BracketedCorpus):
            return Encoded(words, place_brackets(corpus, words, self._symbols), corpus.exact)
        return Encoded(words)

    def cost(self, lengths: Tensor) -> Tensor:
        cost = self._coarse.grammar.cost(lengths)
        if self.device.type == "cpu":  # a batch shares one chart
            return cost
        return cost + ITEM_BYTES * chart_items(lengths)

    def parse(self, corpus: Text, **query: Any) -> Iterator[Parse]:
        """See `Model.parse`. Tags of another tag set than the treebank's are ignored."""
        corpus = as_corpus(corpus)
        if corpus.tagset not in ("penn", "none"):
            usable = {"", *self._symbols.tags, *PRUNED_TAGS}
            counts = corpus.tags.ids.bincount(minlength=len(corpus.tags.names)).tolist()
            known = sum(
                n for tag, n in zip(corpus.tags.names, counts, strict=True) if tag in usable
            )
            if known < _KNOWN_TAGS * corpus.n_tokens:
                log.warning("the input's tags are not those of the model's treebank; ignoring them")
                corpus = corpus.without_tags()
        return super().parse(corpus, **query)

    def _search(self, encoded: Encoded, batch: Tensor, attempt: Attempt) -> Distribution:
        forest, _ = search_batch(encoded, batch, self._tables, self._coarse, attempt)
        return Distribution(forest)

    def distribution(self, encoded: Encoded, batch: Tensor) -> Distribution:
        return self._search(encoded, batch, attempts(self.min_posterior, False)[0])

    def parse_batch(
        self, encoded: Encoded, batch: Tensor, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        def parse(attempt: Attempt, rows: Tensor, own: list[Sentence]) -> list[Parse]:
            return self.answer(self._search(encoded, rows, attempt), own, query)

        ways = attempts(self.min_posterior, encoded.brackets is not None)
        return with_retries(parse, ways, batch, sentences)

    def answer(
        self, distribution: Distribution, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        parses = super().answer(distribution, sentences, replace(query, k=0))
        if query.k:
            for parse, trees in zip(
                parses, self._distinct(distribution, sentences, query.k), strict=True
            ):
                parse.kbest = trees
        return parses

    def _distinct(
        self, distribution: Distribution, sentences: list[Sentence], k: int
    ) -> list[list[ScoredTree]]:
        """The k trees with the best derivations. Heads and argument marks give a tree several."""
        found: list[list[ScoredTree]] = [[] for _ in sentences]
        is_short = torch.ones(len(sentences), dtype=torch.bool, device=self.device)
        for factor in _OVERSAMPLING:
            forest, n = distribution.forest, min(factor * k, max(2 * k, _MAX_OVERSAMPLED))
            wanted = Distribution(forest, forest.weights * is_short[forest.event_sentences()])
            for row, trees in enumerate(self.trees(wanted.best(n), sentences)):
                first_of: dict[str, ScoredTree] = {}
                for scored in trees:
                    first_of.setdefault(str(scored.tree), scored)
                found[row] = list(first_of.values())[:k] or found[row]
                is_short[row] = len(first_of) < k and len(trees) == n
            if not is_short.any() or n >= _MAX_OVERSAMPLED:
                break
        return found

    def decode(
        self, distribution: Distribution, sentences: list[Sentence], query: Query
    ) -> list[list[ScoredTree]]:
        if query.decoder == "viterbi":
            return self.trees(distribution.best(), sentences)
        return self.trees(max_recall(distribution.forest, self.recall_penalty), sentences)

    def tree(self, root: Step, sentence: Sentence) -> Tree:
        def leaf(position: int, chosen: str) -> Tree:
            token, given = sentence.tokens[position], sentence.tags[position]
            if chosen and (not given or given in self._symbols.tag_ids):
                return Tree(chosen, [token])
            guess = "''" if token in ("'", "’") else self._lexicon.likeliest_tag(token)
            return Tree(given or guess, [token])

        return treebank_tree(root, self.labels, leaf, len(sentence.tokens))
