"""The head-lexicalized PCFG of Carroll and Rooth (1998).

A tree's probability is the product of P(rule | head, category) at each node and P(word | head,
category, daughter) at each daughter but the head, with one more lexical choice for the root.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.chart.derivations import Step
from tparse.chart.distribution import Distribution
from tparse.chart.forest import Forest
from tparse.corpus import Corpus, Sentence
from tparse.corpus.strings import Text
from tparse.estimation import Backoff, EventTable
from tparse.grammar.headed import ENGLISH
from tparse.grammar.reader import read_grammar
from tparse.grammar.rules import Grammar
from tparse.lexicon import Lexicon
from tparse.models.base import Parts, Query
from tparse.models.parses import Parse, ScoredTree
from tparse.models.trainable import Counts, Expectation, Observation, Trainable
from tparse.models.valence.cues import Cued, with_cues, with_lexemes
from tparse.models.valence.encoding import Encoded, encode
from tparse.models.valence.estimates import Estimates
from tparse.models.valence.events import CONSTANT, ROOT_POOL, RULE, TAG_SHIFT
from tparse.models.valence.forests import count_events, forest_cost, weighted_forest
from tparse.models.valence.inventories import FrameCounts, check_inventory
from tparse.models.valence.lexicon import lexicon_of, store_lexicon, watched_frames
from tparse.models.valence.options import ValenceOptions
from tparse.models.valence.output import flatten_chunks, frames_of_words
from tparse.models.valence.parameters import Parameters
from tparse.models.valence.reweighting import Reweighted, Setting
from tparse.models.valence.slots import extend_markers
from tparse.models.valence.token_rows import token_rows
from tparse.models.valence.uses import Uses, find_uses
from tparse.models.valence.weights import Weights
from tparse.tagger import Tagger, respelled, tagger_for, warn_unless_english, with_c5_tags


@dataclass(frozen=True)
class FrameQuery(Query):
    """Also says whose frames a parse lists, and how it names them."""

    pos: Sequence[str] = ("verb",)
    inventory: str = "surface"


@cache
def _english() -> Grammar:
    return read_grammar(ENGLISH)


def _part(path: str) -> Any:
    return property(attrgetter(path))


class ValenceModel(Trainable):
    """A head-lexicalized PCFG. Once trained, its `lexicon` has each word's frames.

    It is `Estimates` from some `Parameters`, and a tagger. Nothing changes them: a method that
    would gives another model.
    """

    name = "valence"
    decoders = ("viterbi", "sum-max", "max-recall")
    pads_batches = False

    parameters: Parameters = _part("estimates.parameters")
    backoffs: dict[str, Backoff] = _part("estimates.full_backoffs")
    baselines = _part("estimates.baselines")
    beam = _part("estimates.beam")
    weights: Weights | None = _part("parameters.weights")
    shared = _part("parameters.shared")
    reader = _part("parameters.reader")
    inventories = _part("parameters.inventories")

    def __init__(
        self,
        grammar: Grammar | None = None,
        options: ValenceOptions | None = None,
        device: torch.device | str = "cpu",
    ) -> None:
        """The untrained model of a grammar, by default the English one: no word is preferred."""
        grammar, options = grammar or _english(), options or ValenceOptions()
        self._assemble(Estimates(Parameters.untrained(grammar, options, torch.device(device))))

    def _assemble(self, estimates: Estimates, tagger: Tagger | None = None) -> Self:
        self.estimates, self.tagger, own = estimates, tagger, estimates.parameters
        self.grammar, self.compiled, self.options = own.grammar, own.compiled, own.options
        self.words, self.genres, self.markers = own.words, own.genres, own.markers
        self.counts, self.reserved, self.background = own.counts, own.reserved, own.background
        self.device, self.max_length = own.device, own.options.max_length
        self.labels, self.root_label = own.grammar.categories, own.grammar.source.start
        return self

    @classmethod
    def of(cls, estimates: Estimates, tagger: Tagger | None = None) -> Self:
        return cls.__new__(cls)._assemble(estimates, tagger)

    def _from(self, parameters: Parameters, **changes: Any) -> Self:
        return self.of(Estimates(replace(parameters, **changes)), self.tagger)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        data, tensors = self.parameters.state()
        if self.tagger is not None:
            data["tagger"], own = self.tagger.state()
            tensors |= {f"tagger.{name}": tensor for name, tensor in own.items()}
        return data, tensors

    @classmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Self:
        own = {name[7:]: t for name, t in tensors.items() if name.startswith("tagger.")}
        tagger = Tagger.from_state(data["tagger"], own) if "tagger" in data else None
        return cls.of(Estimates(Parameters.from_state(data, tensors, device)), tagger)

    # Other models made from this one.

    def maximize(self, counts: Counts, reserved: Counts | None = None) -> Self:
        return self._from(self.parameters, counts=counts, reserved=reserved or self.reserved)

    def estimated(self) -> Self:
        estimates = replace(self.estimates)
        _ = estimates.backoffs
        return self.of(estimates, self.tagger)

    def extended_to(self, corpus: Corpus, encoded: Encoded | None = None) -> Self:
        encoded = encoded or self._leaves(corpus)
        encoded.vocabulary.check_genres()
        markers = extend_markers(self.markers, encoded, self.grammar)
        return self._from(self.parameters, vocabulary=encoded.vocabulary, markers=markers)

    def with_tagger(self, corpus: Corpus) -> Self:
        if self.grammar.tagset != "c5":
            return self
        warn_unless_english(corpus)
        return self.of(self.estimates, self.tagger or tagger_for(corpus))

    def new_names(self, corpus: Corpus) -> dict[str, list[str]]:
        if self.grammar.tagset == "c5":
            warn_unless_english(corpus)
        found = self._leaves(corpus).vocabulary
        return {"words": found.words[len(self.words) :], "genres": found.genres}

    def with_names(self, names: Iterable[dict[str, list[str]]]) -> Self:
        found = list(names)
        words, genres = ([n for each in found for n in each[kind]] for kind in ("words", "genres"))
        vocabulary = self.parameters.vocabulary.extended(words, genres)
        vocabulary.check_genres()
        return self._from(self.parameters, vocabulary=vocabulary)

    def as_background(self) -> Self:
        """A copy that parses as this one does, but whose lexicon is empty."""
        return self._from(self.parameters.as_background())

    def with_options(self, **changes: Any) -> Self:
        """The same counts under other `ValenceOptions`."""
        changed = self._from(self.parameters, options=replace(self.options, **changes))
        return changed.with_weights(None) if changed.options.is_plain else changed

    def with_weights(self, weights: Weights | None) -> Self:
        """The same counts under other shared weights, or none. Encode a corpus anew for it."""
        return self._from(self.parameters.with_weights(weights))

    def with_backoffs(self, backoffs: dict[str, Backoff]) -> Self:
        """A copy that parses with other estimates of some classes. They are not saved."""
        return self.of(replace(self.estimates, given=self.backoffs | backoffs), self.tagger)

    def with_beam(self, ratio: float) -> Self:
        """A copy whose E-step keeps to this beam, however little it has counted."""
        estimates = self.with_options(beam=ratio).estimates
        return self.of(replace(estimates, least_for_beam=0), self.tagger)

    # From a corpus to forests, and what is counted in them.

    def preparation(self) -> tuple[str, Callable[[Corpus], Corpus]] | None:
        if self.grammar.tagset != "c5":
            return None
        tagger = self.tagger or Tagger.english()
        return tagger.digest, partial(with_c5_tags, tagger=tagger, device=self.device)

    def in_own_tags(self, corpus: Corpus) -> Corpus:
        """The corpus with the tags that the grammar is written for, guessed if it has none."""
        if self.grammar.tagset != "c5" or not corpus.n_tokens:
            return corpus
        if not corpus.tagged_by:
            warn_unless_english(corpus)
        corpus = with_c5_tags(corpus, self.tagger, self.device)
        if self.tagger is None or self.tagger.respells(corpus):
            return respelled(corpus, self.parameters.vocabulary.numbers)
        return corpus

    def _leaves(self, corpus: Corpus) -> Encoded:
        corpus = with_lexemes(self.in_own_tags(corpus), self.grammar)
        return encode(corpus, self.grammar, self.parameters.vocabulary, self.device)

    def encode(self, corpus: Corpus) -> Cued:
        return with_cues(self._leaves(corpus), self.grammar, self.shared and self.shared.space)

    def cost(self, lengths: Tensor) -> Tensor:
        return forest_cost(self.compiled, lengths)

    def distribution(self, encoded: Cued, batch: Tensor, prune: bool = False) -> Distribution:
        """`prune` is for an E-step, which also has no need of a fixed order among equal trees."""
        least = self.options.prune if prune else 0.0
        beam = self.beam if prune else None
        forest = weighted_forest(
            self.compiled, self.estimates.backoffs, encoded, batch, least, not prune, beam
        )
        if self.shared is None:
            return Distribution(forest)
        blocks, cues = self.shared.space.blocks, encoded.cues(batch)
        setting = Setting(blocks, self.baselines, encoded.word_numbers, cues)
        return Reweighted(forest, setting, self.shared.vector)

    def uses(
        self,
        found: Distribution,
        encoded: Cued,
        batch: Tensor,
        above: float,
        features: bool = False,
    ) -> Uses:
        """The edges of a batch's distribution that give a head its frame."""
        cues = found.setting.cues if isinstance(found, Reweighted) else encoded.cues(batch)
        return find_uses(found, self.reader, cues, encoded.word_clauses, above, features)

    def expect(self, encoded: Cued, batch: Tensor) -> Expectation:
        logs, events, dropped, rows = self.observe(encoded, batch)
        tables = {name: EventTable.from_events(e.keys, e.counts) for name, e in events.items()}
        return Expectation(logs, tables, dropped, rows)

    def observe(self, encoded: Cued, batch: Tensor) -> Observation:
        distribution = self.distribution(encoded, batch, prune=True)
        least = 0.0 if self.options.is_unsmoothed else self.options.min_count
        events, dropped = count_events(distribution, least)
        uses = self.uses(distribution, encoded, batch, least / 10)
        genres = encoded.sentence_genres[batch.to(self.device)]
        events |= uses.events(genres, "slots" in self.counts)
        rows = token_rows(self.grammar, distribution, uses)
        return Observation(distribution.log_likelihood, events, dropped, rows)

    # What it has learned.

    def frame_counts(self, inventory: str = "surface") -> FrameCounts:
        return self.parameters.frame_counts(inventory)

    def store(self, folder: Path, parts: Parts | None) -> None:
        store_lexicon(folder, self.estimates, parts)

    @cached_property
    def lexicon(self) -> Lexicon:
        """The frames of all the sentences seen, reserved ones included."""
        return lexicon_of(self.estimates)

    def scalars(self) -> dict[str, float]:
        return {
            f"frames of {verb}/{frame}": share
            for (verb, frame), share in watched_frames(self.parameters).items()
            if share >= 0.02
        }

    def learned_grammar(self) -> Grammar:
        """The grammar with the unlexicalized probabilities as its weights."""
        source = self.grammar.source
        weights = self.estimates.unlexicalized.tolist()
        pairs = zip(source.rules, self.grammar.rule_expansion, strict=True)
        return replace(source, rules=tuple(replace(r, weight=weights[e]) for r, e in pairs))

    def events(self, forest: Forest) -> dict[str, Tensor]:
        """The keys of a forest's events, by class."""
        keys = forest.keys
        return {
            "rules": keys[(keys >= RULE) & (keys < CONSTANT)] - RULE,
            "words": keys[keys < RULE],
        }

    def describe(self, event_class: str, field: str, value: int) -> str:
        """One field of an event's key, in words."""
        if field in ("head", "word"):
            return self.words[value]
        if field == "rule":
            _, children, head = self.grammar.rules[self.grammar.expansion_rule[value]]
            return " ".join(self.labels[c] + "'" * (i == head) for i, c in enumerate(children))
        return "(root)" if value == ROOT_POOL else self.grammar.pools[value]

    # Parsing.

    def parse(
        self,
        corpus: Text,
        *,
        pos: Sequence[str] = ("verb",),
        inventory: str = "surface",
        **question: Any,
    ) -> Iterator[Parse]:
        """As `Model.parse`. Each parse lists the frames of the words of these parts of speech."""
        check_inventory(inventory)
        query = FrameQuery(**asdict(self.query(**question)), pos=pos, inventory=inventory)
        return self.ask(corpus, query)

    def parse_batch(
        self, encoded: Cued, batch: Tensor, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        distribution = self.distribution(encoded, batch)
        parses = self.answer(distribution, sentences, query)
        namer = self
        if not self.words:  # an untrained model has only this text's prepositions to name
            namer = self.extended_to(encoded.corpus, encoded)
        assert isinstance(query, FrameQuery)
        uses = namer.uses(distribution, encoded, batch, 0.0)
        frames = frames_of_words(
            uses, namer.inventories, self.weights, encoded, batch, query.inventory, query.pos
        )
        for parse, found in zip(parses, frames, strict=True):
            parse.annotations["frames"] = found
        return parses

    def failure(self, sentence: Sentence, query: Query) -> Parse:
        return replace(super().failure(sentence, query), annotations={"frames": []})

    def decode(
        self, distribution: Distribution, sentences: list[Sentence], query: Query
    ) -> list[list[ScoredTree]]:
        if query.decoder != "sum-max":
            return super().decode(distribution, sentences, query)
        derivations = distribution.sum_max(self.compiled.chunks)
        trees = self.trees(derivations, sentences)
        chunks = {self.labels[label] for label in self.grammar.chunks}
        for index, score in zip(
            derivations.sentences.tolist(), derivations.scores.tolist(), strict=True
        ):
            trees[index] = [ScoredTree(flatten_chunks(trees[index][0].tree, chunks), score)]
        return trees

    def label(self, step: Step) -> str:
        """A word is shown under its tag, rather than under its class in the grammar."""
        if step.children:
            return self.labels[step.label]
        return self.grammar.tags[(step.keys[0] - CONSTANT) >> TAG_SHIFT] or self.labels[step.label]
