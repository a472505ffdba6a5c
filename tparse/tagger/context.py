"""What the reviser sees around a token: a few cues, alone and in pairs."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tparse.corpus import C5_TAGS
from tparse.device import Array, Kernel, short_loops
from tparse.tagger.counts import EDGE
from tparse.tagger.lattice import Candidates, Lattice, likeliest
from tparse.tagger.words import N_CASES

NONE = "<none>"  # no such token; and the word of a token whose word is not listed
TAGS = (*C5_TAGS, NONE)
_SUFFIXES = ("ing", "ed", "en", "ly", "er", "est", "ss", "s", "al", "ion", "e", "y", "t")
ENDINGS = (NONE, "<symbol>", "<mixed>", *_SUFFIXES)
_ENDING = {suffix: ENDINGS.index(suffix) for suffix in _SUFFIXES}
CASES = tuple(
    f"{shape}/{context}"
    for context in ("lower", "Capital", "start")
    for shape in ("lower", "Capital", "UPPER")
)
COUNTS = ("new", "rare", "known", "common")

# A cue is a property and a place. The places are 0, the token itself; -1, +1, -2 and +2;
# `<adverbs` and `>adverbs`, the nearest token to the left or right that is not an adverb;
# `<nouns` and `>nouns`, the nearest that is no part of a simple noun phrase either;
# `<verb` and `>verb`, the nearest verb; and `end`, the sentence's last token.
# `tag` is the first pass's best tag, and `rival` its second.
TEMPLATES = (
    *("tag:0", "word:0", "ending:0", "case:0", "tag:0 rival:0", "tag:0 count:0", "case:0 count:0"),
    *("case:0 case:+1", "case:0 tag:0", "ending:-1", "ending:+1", "rival:-1", "rival:+1"),
    *("word:-1", "word:+1", "word:-2", "word:+2", "tag:-1", "tag:+1", "tag:-2", "tag:+2"),
    *("tag:-2 tag:-1", "tag:+1 tag:+2", "word:0 tag:-1", "word:0 tag:+1", "word:0 tag:>nouns"),
    *("word:<adverbs", "tag:<adverbs", "tag:>adverbs", "word:<nouns", "tag:<nouns", "tag:>nouns"),
    *("word:<verb", "tag:<verb", "tag:>verb", "tag:<verb tag:<adverbs", "tag:<verb tag:>verb"),
    *("tag:<nouns tag:-1", "tag:+1 tag:>nouns", "word:end", "word:0 word:<verb"),
    *("ending:0 tag:-1", "ending:0 word:-1", "word:0 word:-1", "word:0 word:+1"),
)
MAX_CUES = 2  # of a template

_ADVERBS = ("AV0", "XX0", "PUQ")
_SKIPPED = {
    "adverbs": _ADVERBS,
    "nouns": (*_ADVERBS, "AT0", "DPS", "DT0", "AJ", "NN", "NP0", "PN", "CRD", "ORD", "POS", "PRF"),
    "verb": tuple(tag for tag in C5_TAGS if tag[0] != "V"),
}


PROPERTIES = ("word", "ending", "case", "count", "tag", "rival")
N_TRAITS = 4  # the first properties, which are those of a token's type
PLACES = ("-2", "-1", "0", "+1", "+2", "end", *(side + n for n in _SKIPPED for side in "<>"))
_ABSENT = (0, 0, N_CASES, 0, EDGE, EDGE)
_STOPS = [[not tag.startswith(skipped) for tag in TAGS] for skipped in _SKIPPED.values()]
_RIVAL = 0.03  # the least posterior of a second tag that the reviser is told of


class Context(NamedTuple):
    """A run of sentences after the first pass. One more token stands for all that are absent."""

    properties: Array  # [token + 1, property], as indices into the lists of `values_of`
    places: Array  # [token, place], the token there


def values_of(template: str, words: Sequence[str]) -> list[Sequence[str]]:
    """The values that each cue of a template may have. `words` starts with NONE."""
    values = {"word": words, "ending": ENDINGS, "case": (*CASES, NONE), "count": COUNTS}
    return [values.get(cue.partition(":")[0], TAGS) for cue in template.split()]


def ending_of(word: str) -> int:
    if not word.isalpha() and not word.replace("-", "").replace("'", "").isalpha():
        return 1 + any(map(str.isalnum, word))
    if len(word) < 4:
        return 0
    return _ENDING.get(word[-3:]) or _ENDING.get(word[-2:]) or _ENDING.get(word[-1], 0)


@Kernel
@short_loops
def _look_around(
    sentence: int,
    worker: int,
    offsets: Array,
    types: Array,
    options: Candidates,
    traits: Array,
    likely: Array,
    stops: Array,
    context: Context,
) -> None:
    start, end, absent = offsets[sentence], offsets[sentence + 1], len(types)
    properties, places = context.properties, context.places
    for p in range(start, end):
        own = types[p]
        for trait in range(N_TRAITS):
            properties[p, trait] = traits[own, trait]
        best = likeliest(likely, p, options.sizes[own], 0)
        rival = likeliest(likely, p, options.sizes[own], 1 << best)
        is_close = rival >= 0 and likely[p, rival] >= _RIVAL
        properties[p, N_TRAITS] = options.tags[own, best]
        properties[p, N_TRAITS + 1] = options.tags[own, rival] if is_close else EDGE
        for step in range(5):
            places[p, step] = p + step - 2 if start <= p + step - 2 < end else absent
        places[p, 5] = end - 1
    for kind in range(len(stops)):
        left, right = absent, absent
        for p in range(start, end):
            q = start + end - 1 - p
            places[p, 6 + 2 * kind], places[q, 7 + 2 * kind] = left, right
            left = p if stops[kind, properties[p, N_TRAITS]] else left
            right = q if stops[kind, properties[q, N_TRAITS]] else right


def context_of(lattice: Lattice, traits: Tensor, likely: Tensor) -> Context:
    """Given each type's `traits`, and each token's posteriors."""
    properties = traits.new_empty(len(likely) + 1, len(PROPERTIES))
    properties[-1] = traits.new_tensor(_ABSENT)
    context = Context(properties, traits.new_empty(len(likely), len(PLACES), dtype=torch.int32))
    stops = torch.tensor(_STOPS, device=likely.device)
    _look_around.launch(len(lattice.offsets) - 1, *lattice[:3], traits, likely, stops, context)
    return context


class Features:
    """Numbers the values of some templates' cues, template after template."""

    def __init__(self, templates: Sequence[str], words: Sequence[str]) -> None:
        self.templates, self.words = templates, words
        self.firsts, cues = [0], []
        for template in templates:
            size, own = 1, []
            for cue, values in reversed(
                list(zip(template.split(), values_of(template, words), strict=True))
            ):
                name, _, place = cue.partition(":")
                own.append((PROPERTIES.index(name), PLACES.index(place), size))
                size *= len(values)
            cues.append([*own, *[(0, 0, 0)] * (MAX_CUES - len(own))])
            self.firsts.append(self.firsts[-1] + size)
        # [template, cue, (property, place, stride)]
        self.cues = torch.tensor(cues, dtype=torch.int32, device="cpu").view(-1, MAX_CUES, 3)

    def __len__(self) -> int:
        return self.firsts[-1]

    def number(self, template: str, values: str) -> int:
        number = 0
        for value, all_values in zip(values.split(), values_of(template, self.words), strict=True):
            number = number * len(all_values) + all_values.index(value)
        return self.firsts[self.templates.index(template)] + number

    def name(self, feature: int) -> tuple[str, str] | None:
        """A feature's template and values. A word that is not listed makes no feature."""
        index = bisect.bisect_right(self.firsts, feature) - 1
        template, number = self.templates[index], feature - self.firsts[index]
        found: list[str] = []
        for values in reversed(values_of(template, self.words)):
            number, value = divmod(number, len(values))
            if values is self.words and not value:
                return None
            found.insert(0, values[value])
        return template, " ".join(found)

    def of(self, context: Context, tokens: Tensor) -> Tensor:
        """The features [token, template] of some tokens."""
        properties, places, strides = self.cues.long().unbind(2)
        values = context.properties[context.places[tokens][:, places], properties]
        return (values * strides).sum(2) + torch.tensor(self.firsts[:-1])
