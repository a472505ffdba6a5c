"""The head-lexicalized PCFG of Carroll and Rooth (1998).

A tree's probability is the product of P(rule | head, category) at each node and P(word | head,
category, daughter) at each daughter but the head, with one more lexical choice for the root.
"""

from __future__ import annotations

import copy
from dataclasses import asdict, replace
from functools import reduce
from operator import add
from typing import Any, Self

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.chart.derivations import Step
from tparse.chart.distribution import Distribution
from tparse.chart.forest import Forest
from tparse.corpus import Corpus, Sentence
from tparse.device.threads import map_threads
from tparse.errors import InputError
from tparse.estimation import Backoff, EventTable
from tparse.grammar.headed import ENGLISH, Frame, HeadedGrammar
from tparse.grammar.plain import grammar_from_json, grammar_to_json
from tparse.grammar.reader import read_grammar
from tparse.grammar.rules import Grammar
from tparse.lexicon import Lexicon
from tparse.models.base import Query
from tparse.models.parses import Parse, ScoredTree
from tparse.models.trainable import (
    Counts,
    Expectation,
    Observation,
    Trainable,
    counts_from_tensors,
    counts_to_tensors,
)
from tparse.models.valence.beam import LEAST_EVENTS, GrammarBeam, grammar_beam
from tparse.models.valence.cues import Cued, with_cues, with_lexemes
from tparse.models.valence.encoding import Encoded, encode
from tparse.models.valence.events import (
    CONSTANT,
    MAX_GENRES,
    ROOT_POOL,
    RULE,
    TAG_SHIFT,
    CompiledGrammar,
)
from tparse.models.valence.features import Shared
from tparse.models.valence.forests import count_events, forest_cost, unlexicalized, weighted_forest
from tparse.models.valence.inventories import (
    FilledCounts,
    FrameCounts,
    Inventories,
    check_inventory,
)
from tparse.models.valence.lexicon import lexicon_of, watched_frames
from tparse.models.valence.options import ValenceOptions
from tparse.models.valence.output import find_sightings, flatten_chunks, frames_of_verbs
from tparse.models.valence.reweighting import Baselines, Reweighted, Setting
from tparse.models.valence.roles import Roles, verb_classes
from tparse.models.valence.slots import FILLED, SLOT_BITS, counted_markers, extend_markers
from tparse.models.valence.uses import Reader, Uses, find_uses
from tparse.models.valence.weights import Weights, weights_of
from tparse.tagger import Tagger, tagger_for, with_c5_tags

_TABLES = ("frames", "markers", "rules", "words")
_ESTIMATED = ("rules", "words")
_SIDE_BY_SIDE = 3_000_000  # choices; a larger model works out one table at a time, to save memory
# Cached until the next M-step.
_FROM_COUNTS = ("backoffs", "baselines", "beam", "inventories", "lexicon")


class ValenceModel(Trainable):
    """A head-lexicalized PCFG. Once trained, its `lexicon` has each word's frames."""

    name = "valence"
    decoders = ("viterbi", "sum-max", "max-recall")
    pads_batches = False
    _inventory = "surface"  # in which parses name their frames

    def __init__(
        self,
        grammar: Grammar | None = None,
        options: ValenceOptions | None = None,
        device: torch.device | str = "cpu",
    ) -> None:
        """The untrained model of a grammar, by default the English one: no word is preferred."""
        self.device = torch.device(device)
        self.grammar = HeadedGrammar(grammar or read_grammar(ENGLISH))
        self.options = options or ValenceOptions()
        self.compiled = CompiledGrammar(self.grammar, self.device)
        self.labels = self.grammar.categories
        self.root_label = self.grammar.source.start
        self.max_length = self.options.max_length
        self.words: list[str] = []
        self.genres: list[str] = []
        self.markers: list[int] = []  # the words that slots can name
        has_slots = len(self.grammar.frames) <= 1 << FILLED.widths["frame"]
        tables = [*_TABLES, *["slots"] * has_slots]
        self.counts = {name: EventTable.empty(self.device) for name in tables}
        self.reserved = self.counts
        self.background: Counts = {}  # earlier corpora's: they help to parse, but are not reported
        self.tagger: Tagger | None = None  # for text that comes without tags

    def _with(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        stale = [*_FROM_COUNTS, *["reader"] * bool(changes.keys() & {"markers", "shared"})]
        for derived in stale:
            vars(changed).pop(derived, None)
        vars(changed).update(changes)
        return changed

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        data: dict[str, Any] = {
            "grammar": grammar_to_json(self.grammar.source),
            "options": asdict(self.options),
            "words": self.words,
            "genres": self.genres,
            "markers": self.markers,
            "weights": self.weights and self.weights.to_json(),
        }
        tensors = counts_to_tensors(self.counts) | counts_to_tensors(self.reserved, "reserved")
        tensors |= counts_to_tensors(self.background, "background")
        if self.tagger is not None:
            data["tagger"], own = self.tagger.state()
            tensors |= {f"tagger.{name}": tensor for name, tensor in own.items()}
        return data, tensors

    @classmethod
    def from_state(
        cls, data: dict[str, Any], tensors: dict[str, Tensor], device: torch.device
    ) -> Self:
        model = cls(grammar_from_json(data["grammar"]), ValenceOptions(**data["options"]), device)
        if "tagger" in data:
            own = {name[7:]: t for name, t in tensors.items() if name.startswith("tagger.")}
            model.tagger = Tagger.from_state(data["tagger"], own)
        saved, counts = data.get("weights"), counts_from_tensors(tensors)
        return model.with_weights(Weights.from_json(saved) if saved else None)._with(
            markers=data.get("markers") or counted_markers(counts["markers"], model.grammar),
            background=counts_from_tensors(tensors, "background"),
            words=data["words"],
            genres=data["genres"],
            counts=counts,
            reserved=counts_from_tensors(tensors, "reserved"),
        )

    def with_tagger(self, corpus: Corpus) -> Self:
        """A copy that can tag plain text. It learns how from this corpus, unless it knows."""
        if self.tagger is not None or self.grammar.tagset != "c5":
            return self
        return self._with(tagger=tagger_for(self.in_own_tags(corpus)))

    def extended_to(self, corpus: Corpus, encoded: Encoded | None = None) -> Self:
        """A copy that knows the corpus's lemmas and genres, and so can be trained on it."""
        corpus = self.in_own_tags(corpus)
        encoded = encoded or self.encode(corpus)
        if len(encoded.genres) > MAX_GENRES:
            raise InputError(
                f"there are {len(encoded.genres):,} genres; the limit is {MAX_GENRES:,}"
            )
        markers = extend_markers(self.markers, encoded, self.grammar)
        model = self.with_tagger(corpus)
        return model._with(words=encoded.words, genres=encoded.genres, markers=markers)

    def _all_counts(self, name: str) -> EventTable:
        tables = self.counts, self.reserved, self.background
        return reduce(add, (counts[name] for counts in tables if name in counts))

    def as_background(self) -> Self:
        """A copy that parses as this one does, but whose lexicon is empty."""
        empty = dict.fromkeys(self.counts, EventTable.empty(self.device))
        known = {name: self._all_counts(name) for name in _TABLES}
        return self._with(background=known, counts=empty, reserved=empty, genres=[])

    def maximize(self, counts: Counts, reserved: Counts | None = None) -> Self:
        return self._with(counts=counts, reserved=reserved or self.reserved)

    def with_options(self, **changes: Any) -> Self:
        """The same counts under other `ValenceOptions`."""
        options = replace(self.options, **changes)
        changed = self._with(options=options, max_length=options.max_length)
        return changed.with_weights(None) if options.is_plain else changed

    def with_weights(self, weights: Weights | None) -> Self:
        """The same counts under other shared weights, or none. Encode a corpus anew for it."""
        return self._with(shared=weights and Shared.of(weights, self.grammar, self.device))

    @cached_property
    def shared(self) -> Shared | None:
        """The fitted weights that all words share, if the model uses any."""
        weights = None if self.options.is_plain else weights_of(self.grammar)
        return weights and Shared.of(weights, self.grammar, self.device)

    @property
    def weights(self) -> Weights | None:
        return self.shared and self.shared.weights

    def naming_frames_in(self, inventory: str) -> Self:
        """A copy whose parses give each verb's `frame` and `probability` in another inventory."""
        check_inventory(inventory)
        changed = copy.copy(self)
        changed._inventory = inventory
        return changed

    def with_backoffs(self, backoffs: dict[str, Backoff]) -> Self:
        """A copy that parses with other estimates of some classes. They are not saved."""
        return self._with(backoffs=self.backoffs | backoffs)

    def _estimate(self, name: str) -> Backoff:
        described, counts = self.compiled.event_classes(len(self.words))[name], self.counts[name]
        if self.background:
            counts += self.background[name]
        return self.options.smoothers()[name].fit(described, counts, self.reserved[name])

    @cached_property
    def backoffs(self) -> dict[str, Backoff]:
        """The smoothed estimates of the "rules" and the "words"."""
        apply: Any = map_threads if self.has_room_for_two_jobs else map
        return dict(zip(_ESTIMATED, apply(self._estimate, _ESTIMATED), strict=True))

    def compacted(self) -> Self:
        """A copy that parses as this one does, in less memory."""
        words = self._estimate("words").compacted()  # the larger first, while there is most room
        return self._with(backoffs={"rules": self._estimate("rules").compacted(), "words": words})

    @property
    def has_room_for_two_jobs(self) -> bool:
        """On a GPU, another thread would have another stream."""
        return self.device.type == "cpu" and len(self.counts["words"]) < _SIDE_BY_SIDE

    @cached_property
    def baselines(self) -> Baselines:
        frames = [counts["frames"] for counts in (self.counts, self.background) if counts]
        classes = verb_classes(self.grammar, len(self.words), frames)
        return Baselines.of(self.compiled, self.backoffs, classes)

    @cached_property
    def beam(self) -> GrammarBeam | None:
        """What thins the forests of an E-step, if anything does."""
        counted = sum(len(counts["words"]) for counts in (self.counts, self.background) if counts)
        if self.shared is None or not self.options.beam or counted < LEAST_EVENTS:
            return None
        rules = unlexicalized(self.compiled, self.backoffs["rules"])
        blocks, vector = self.shared.space.blocks, self.shared.vector
        return grammar_beam(self.compiled, rules, blocks, vector, self.options.beam)

    @cached_property
    def reader(self) -> Reader:
        return Reader.of(self.grammar, self.compiled, self.markers, self.shared)

    @cached_property
    def inventories(self) -> Inventories:
        tables = self._all_counts("frames"), self._all_counts("markers")
        roles = Roles(self.grammar, self.words, *tables, self.weights)
        return Inventories(self.grammar, self.words, self.markers, roles)

    def in_own_tags(self, corpus: Corpus) -> Corpus:
        """The corpus with the tags that the grammar is written for, guessed if it has none."""
        if self.grammar.tagset != "c5" or not corpus.n_tokens:
            return corpus
        return with_c5_tags(corpus, self.tagger, self.device, self.words)

    def encode(self, corpus: Corpus) -> Cued:
        corpus = with_lexemes(self.in_own_tags(corpus), self.grammar)
        encoded = encode(corpus, self.grammar, self.words, self.genres, self.device)
        return with_cues(encoded, self.grammar, self.shared and self.shared.space)

    def cost(self, lengths: Tensor) -> Tensor:
        return forest_cost(self.compiled, lengths)

    def distribution(self, encoded: Cued, batch: Tensor, prune: bool = False) -> Distribution:
        """`prune` is for an E-step, which also has no need of a fixed order among equal trees."""
        least = self.options.prune if prune else 0.0
        beam = self.beam if prune else None
        forest = weighted_forest(
            self.compiled, self.backoffs, encoded, batch, least, not prune, beam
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
        logs, events, dropped, sightings = self.observe(encoded, batch)
        tables = {name: EventTable.from_events(e.keys, e.counts) for name, e in events.items()}
        return Expectation(logs, tables, dropped, sightings)

    def observe(self, encoded: Cued, batch: Tensor) -> Observation:
        distribution = self.distribution(encoded, batch, prune=True)
        least = 0.0 if self.options.is_unsmoothed else self.options.min_count
        events, dropped = count_events(distribution, least)
        uses = self.uses(distribution, encoded, batch, least / 10)
        genres = encoded.sentence_genres[batch.to(self.device)]
        events |= uses.events(genres, "slots" in self.counts)
        sightings = find_sightings(uses, self.reader.tables.is_verbal, self.weights)
        return Observation(distribution.log_likelihood, events, dropped, sightings)

    def frame_counts(self, inventory: str = "surface") -> FrameCounts:
        """The expected counts of all the sentences seen, by head, frame and genre."""

        def table(name: str) -> EventTable:
            return self.counts[name] + self.reserved[name]

        if inventory == "surface":
            heads, genres, frames, _, counts = FilledCounts.of(table("frames"))
            return FrameCounts(self.grammar.frames, heads, frames, genres, counts)
        if "slots" in self.counts:
            uses = FilledCounts.of(table("frames"), table("slots"))
        else:
            uses = self.inventories.guess_slots(table("frames"), table("markers"))
        return self.inventories.count(inventory, uses)

    def name_sightings(
        self, inventory: str, heads: Tensor, fine: Tensor
    ) -> tuple[list[Frame], Tensor]:
        """Some frames, and the number among them of each sighting's. The numbers are on the CPU."""
        heads, fine = heads.to(self.device), fine.to(self.device)
        slots = fine & (1 << SLOT_BITS) - 1
        found = self.inventories.read(inventory, heads, fine >> SLOT_BITS, slots, decide=True)
        return found.frames, found.numbers.cpu()

    @cached_property
    def lexicon(self) -> Lexicon:
        """The frames of all the sentences seen, reserved ones included."""
        return lexicon_of(self)

    def scalars(self) -> dict[str, float]:
        return {
            f"frames of {verb}/{frame}": share
            for (verb, frame), share in watched_frames(self).items()
            if share >= 0.02
        }

    def learned_grammar(self) -> Grammar:
        """The grammar with the unlexicalized probabilities as its weights."""
        source = self.grammar.source
        weights = unlexicalized(self.compiled, self.backoffs["rules"]).tolist()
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

    def parse_batch(
        self, encoded: Cued, batch: Tensor, sentences: list[Sentence], query: Query
    ) -> list[Parse]:
        distribution = self.distribution(encoded, batch)
        parses = self.answer(distribution, sentences, query)
        namer = self
        if not self.words:  # an untrained model has only this text's prepositions to name
            markers = extend_markers([], encoded, self.grammar)
            namer = self._with(words=encoded.words, markers=markers)
        uses = namer.uses(distribution, encoded, batch, 0.0)
        frames = frames_of_verbs(
            uses, namer.inventories, self.weights, encoded, batch, self._inventory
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
