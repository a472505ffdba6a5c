"""Training, tagging and saving."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any

import torch
from torch import Tensor

from tparse.caching import cached_property
from tparse.corpus import C5_TAGS, Column, Corpus, to_c5
from tparse.corpus.builder import Numbering
from tparse.corpus.lemma_columns import fill_lemmas
from tparse.device.threads import map_threads
from tparse.errors import InputError
from tparse.estimation.table import EventTable
from tparse.tagger.counts import EDGE, N_TAGS, Counts, count, no_counts, pooled
from tparse.tagger.hanta import english
from tparse.tagger.lemmas import with_lemmas
from tparse.tagger.passes import Passes
from tparse.tagger.reviser import Reviser, Weight, bundled_weights
from tparse.tagger.words import Tokens

_BATCH_TOKENS = 1 << 16
_MAX_CHOICES = 3
_VERSION = 1  # raise it whenever a tagger's answers change, so that kept ones are not used
_CLOSENESS, _REVISED_CLOSENESS = 0.25, 0.1
_TABLES = ("lexicon", "before", "after")


@dataclass(frozen=True, eq=False)
class Tagger:
    """Gives C5 tags and lemmas to bare words.

    A tagger with `weights` adds its counts to those of general English, and revises its tags in a
    second pass. One without knows only its training corpus.
    """

    counts: Counts
    verbs: list[str]  # the lemmas of the training corpus's verbs
    weights: list[Weight] | None = None
    edition: int = 3  # that of the release that made it; see `corpus.formats.prose`

    @classmethod
    def train(cls, corpus: Corpus, *, multiwords: bool = True) -> Tagger:
        """Learn from a corpus with C5 tags, or with tags that `to_c5` maps."""
        if not corpus.n_tokens:
            raise InputError("there are no words to learn a tagger from")
        corpus = to_c5(corpus)
        device = corpus.offsets.device
        is_verb = torch.tensor([t[:2] == "VV" for t in corpus.tags.names], device=device)
        lemmas = corpus.lemmas.ids[is_verb.index_select(0, corpus.tags.ids)]
        lemmas = lemmas.bincount().nonzero()[:, 0]
        return cls(count(corpus, multiwords), sorted(Column(lemmas, corpus.lemmas.names).strings()))

    @classmethod
    def english(cls, corpus: Corpus | None = None) -> Tagger:
        """The tagger of general English, which may also learn from a tagged corpus."""
        learned = cls(no_counts(), []) if corpus is None else cls.train(corpus, multiwords=False)
        return replace(learned, weights=bundled_weights())

    def tag(
        self,
        corpus: Corpus,
        device: torch.device | str = "cpu",
        *,
        closeness: float | None = None,
    ) -> Corpus:
        """The same words with new tags and lemmas.

        A second or third tag is added, after a hyphen, if it has at least `closeness` times the
        probability of the first. The last word of a multiword such as "because of" has the
        multiword's tag, and the words before it are adverbs.
        """
        corpus, device = corpus.without_tags(), torch.device(device)
        if not corpus.n_tokens:
            return replace(corpus, tagset="c5")
        reviser = None if self.weights is None else Reviser(self.weights, device)
        if closeness is None:
            closeness = _REVISED_CLOSENESS if reviser else _CLOSENESS
        counts = pooled(english().counts, self.counts) if reviser else self.counts
        passes = Passes(counts, corpus, device, _BATCH_TOKENS, strict=reviser is not None)
        adverb = torch.tensor([C5_TAGS.index("AV0"), EDGE, EDGE], device=device)

        def look_up(place: slice, tokens: Tokens) -> tuple[slice, Tokens, Tensor, Tensor]:
            units, token_unit = passes.multiwords.join(tokens)
            return place, units, passes.types(units), token_unit

        def decide(run: tuple[slice, Tokens, Tensor, Tensor]) -> tuple[slice, Tensor]:
            place, units, types, token_unit = run
            if reviser:
                first = passes.first(units, types, reviser.words)
                tags, likely = first.tags, reviser.posteriors(first)
            else:
                tags, likely = passes.alone(units, types)
            choices = _choose(tags, likely, closeness).index_select(0, token_unit)
            choices[:-1][token_unit.diff() == 0] = adverb
            return place, choices

        names, ids = Numbering(), torch.empty_like(corpus.forms.ids)
        each = map_threads if device.type == "cpu" else map
        for place, choices in each(decide, starmap(look_up, passes.runs)):
            ids[place] = _number_choices(choices, names).to(ids)
        corpus = replace(corpus, tags=Column(ids, list(names)), tagset="c5")
        return with_lemmas(corpus) if reviser else fill_lemmas(corpus, self.verbs)

    def respells(self, corpus: Corpus) -> bool:
        """Whether a model with this tagger gives one spelling to the lemmas of a ready corpus."""
        return self.edition > (1 if corpus.tagged_by == "tagger" else 2)

    @cached_property
    def digest(self) -> str:
        """Names all that its tags and lemmas depend on."""
        about, tensors = self.state()
        digest = hashlib.sha256(json.dumps([_VERSION, about]).encode())
        for tensor in tensors.values():
            digest.update(tensor.cpu().contiguous().numpy().tobytes())
        return digest.hexdigest()[:24]

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        counts = self.counts
        seen = counts.trigrams.nonzero().contiguous()
        tensors = {"trigrams.tags": seen, "trigrams.counts": counts.trigrams[tuple(seen.T)]}
        tensors["cases"] = counts.cases
        for name in _TABLES:
            table: EventTable = getattr(counts, name)
            tensors |= {f"{name}.keys": table.keys, f"{name}.counts": table.counts}
        about = {"words": counts.words, "multiwords": counts.multiwords, "verbs": self.verbs}
        about["edition"] = self.edition
        return about | ({} if self.weights is None else {"weights": self.weights}), tensors

    @classmethod
    def from_state(cls, about: dict[str, Any], tensors: dict[str, Tensor]) -> Tagger:
        tables = (EventTable(tensors[f"{n}.keys"], tensors[f"{n}.counts"]) for n in _TABLES)
        trigrams = tensors["trigrams.counts"].new_zeros(N_TAGS, N_TAGS, N_TAGS)
        trigrams[tuple(tensors["trigrams.tags"].T)] = tensors["trigrams.counts"]
        dense = trigrams, tensors["cases"]
        counts = Counts(about["words"], about["multiwords"], *dense, *tables)
        return cls(
            counts,
            about["verbs"],
            about.get("weights"),
            about.get("edition", 1 + ("weights" in about)),
        )


def _choose(tags: Tensor, likely: Tensor, closeness: float) -> Tensor:
    """Each token's tags [token, choice], the likeliest first, padded with EDGE."""
    best, places = likely.topk(_MAX_CHOICES)
    close = (best >= closeness * best[:, :1]) & (best > 0)
    return torch.where(close, tags.gather(1, places), EDGE)


def _number_choices(choices: Tensor, names: Numbering) -> Tensor:
    keys = (choices[:, 0] * N_TAGS + choices[:, 1]) * N_TAGS + choices[:, 2]
    distinct, token_key = keys.unique(return_inverse=True)
    triples = [(k // N_TAGS**2, k // N_TAGS % N_TAGS, k % N_TAGS) for k in distinct.tolist()]
    numbers = [names["-".join(C5_TAGS[t] for t in tags if t != EDGE)] for tags in triples]
    return torch.tensor(numbers, device=keys.device)[token_key]
