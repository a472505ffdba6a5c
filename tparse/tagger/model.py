"""Training, tagging and saving."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.corpus import Corpus, to_c5
from tparse.corpus.builder import collector_paused
from tparse.device.threads import beside_the_pool, map_threads
from tparse.digests import digest_of
from tparse.errors import InputError
from tparse.estimation.table import EventTable
from tparse.tagger.counts import N_TAGS, Counts, count, no_counts, pooled
from tparse.tagger.format_1 import OnePass
from tparse.tagger.hanta import english
from tparse.tagger.lattice import Lattice
from tparse.tagger.lemmas import labelled
from tparse.tagger.passes import Passes
from tparse.tagger.reviser import Reviser, Weight, bundled_weights
from tparse.tagger.words import EDITION

_RUN_TOKENS = 1 << 17  # whose new words are worked out together
_BATCH_TOKENS = 1 << 15  # on the CPU, so that they stay in the cache
_VERSION = 3  # raise it whenever a tagger's answers change, so that kept ones are not used
_MAX_FORMS = 250_000  # a tagger that has met more starts afresh, to bound its memory
_TABLES = ("lexicon", "before", "after")


@dataclass(frozen=True, eq=False)
class Tagger:
    """Gives C5 tags and lemmas to bare words.

    It adds its `counts` to those of general English, and revises its tags by `weights` in a second
    pass. It keeps its tables and the words that it has met, which saves time and changes no answer.
    """

    counts: Counts
    weights: list[Weight]
    edition: int = EDITION
    one_pass: OnePass | None = None  # which does all the work, in edition 1
    _idle: dict[torch.device, tuple[Passes, Reviser]] = field(default_factory=dict, init=False)

    @classmethod
    def english(cls, corpus: Corpus | None = None) -> Tagger:
        """The tagger of general English, which may also learn from a tagged corpus."""
        if corpus is not None and not corpus.n_tokens:
            raise InputError("there are no words to learn a tagger from")
        return cls(no_counts() if corpus is None else count(to_c5(corpus)), bundled_weights())

    @collector_paused()
    def tag(
        self, corpus: Corpus, device: torch.device | str = "cpu", *, closeness: float = 0.1
    ) -> Corpus:
        """The same words with new tags and lemmas.

        A second or third tag is added, after a hyphen, if it has at least `closeness` times the
        probability of the first.
        """
        corpus, device = replace(corpus.without_tags(), tagset="c5"), torch.device(device)
        if not corpus.n_tokens:
            return corpus
        if self.one_pass:
            return self.one_pass.tag(self.counts, corpus, device)
        with self._tables(device) as (passes, reviser):

            def choose(lattice: Lattice) -> Tensor:
                return lattice.choices(reviser.posteriors(passes.first(lattice)), closeness)

            lattices = (passes.lattice(run) for _, run in passes.words.batches(corpus, _RUN_TOKENS))
            if device.type == "cpu":
                parts = (part for lattice in lattices for part in lattice.parts(_BATCH_TOKENS))
                with beside_the_pool():
                    choices = torch.cat(list(map_threads(choose, parts)))
            else:
                choices = torch.cat(list(map(choose, lattices)))
        return labelled(corpus, choices.cpu(), self.edition)

    @contextmanager
    def _tables(self, device: torch.device) -> Iterator[tuple[Passes, Reviser]]:
        """Lent to one caller at a time. Another meanwhile gets new ones."""
        if not (tables := self._idle.pop(device, None)):
            passes = Passes(pooled(english().counts, self.counts), device, self.edition)
            tables = passes, Reviser(self.weights, passes.estimates.transitions)
            passes.list_words(tables[1].words)
        yield tables
        if len(tables[0].words) < _MAX_FORMS:
            self._idle[device] = tables

    def respells(self, corpus: Corpus) -> bool:
        """Whether a model with this tagger gives one spelling to the lemmas of a ready corpus."""
        return self.edition > (1 if corpus.tagged_by == "tagger" else 2)

    @cached_property
    def digest(self) -> str:
        """Names all that its tags and lemmas depend on."""
        about, tensors = self.state()
        return digest_of([_VERSION, about], tensors.values())[:24]

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        counts = self.counts
        seen = counts.trigrams.nonzero().contiguous()
        tensors = {"trigrams.tags": seen, "trigrams.counts": counts.trigrams[tuple(seen.T)]}
        tensors["cases"] = counts.cases
        for name in _TABLES:
            table: EventTable = getattr(counts, name)
            tensors |= {f"{name}.keys": table.keys, f"{name}.counts": table.counts}
        about = asdict(self.one_pass) if self.one_pass else {"weights": self.weights}
        return {"words": counts.words, **about, "edition": self.edition}, tensors

    @staticmethod
    def from_state(about: dict[str, Any], tensors: dict[str, Tensor]) -> Tagger:
        tables = (EventTable(tensors[f"{n}.keys"], tensors[f"{n}.counts"]) for n in _TABLES)
        trigrams = tensors["trigrams.counts"].new_zeros(N_TAGS, N_TAGS, N_TAGS)
        trigrams[tuple(tensors["trigrams.tags"].T)] = tensors["trigrams.counts"]
        counts = Counts(about["words"], trigrams, tensors["cases"], *tables)
        if about["edition"] == 1:
            return Tagger(counts, [], 1, OnePass(about["multiwords"], about["verbs"]))
        return Tagger(counts, about["weights"], about["edition"])
