"""English as the Hanover Tagger (HanTa; Wartena 2019) knows it, in the form of our own counts.

HanTa's model is a trigram HMM over C5 tags, with a lexicon of words and one of stems. Its decoder
is slow, so its tables are read instead. They are not a public interface, hence the pinned version.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from functools import cache
from importlib import metadata, resources
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import C5_TAGS
from tparse.corpus.builder import Numbering, collector_paused
from tparse.corpus.lemmas import irregular_forms, lemmatize
from tparse.corpus.word_lists import read_word_lists
from tparse.errors import InputError
from tparse.estimation.table import EventTable, sum_by
from tparse.tagger.counts import EDGE, LAYOUT, N_TAGS, Counts
from tparse.tagger.words import word_of

VERSION = "1.2.1"

_TOKENS = 2.17e6  # that HanTa learned from: its rarest words have the probability 1 / _TOKENS
_LEAST_LOG = math.log(0.05 / _TOKENS)
_SEEN_LOG = math.log(2.5 / _TOKENS)  # HanTa also lists tags that it has only guessed
_START = 1  # HanTa's number for the start of a sentence
_TAG = {tag: number for number, tag in enumerate(C5_TAGS)}
_STEMS = {"VV": "VV", "NN": "NN", "NNst": "N0", "NNpt": "N0", "AJ": "AJ", "AV": "AV", "NP": "NP"}
_MOST_UNSEEN = 1.5  # HanTa lists every word that it saw three times, so others are rarer than that
_ADDED_COUNT = 30.0  # of a word in additions.txt, with each of its tags

Entry = tuple[str, int, float]  # a word, a tag and their count


class English(NamedTuple):
    counts: Counts
    lemmas: dict[str, dict[str, float]]  # by the first two letters of a tag; N0 is for NN0
    words: frozenset[str]  # other than names and unclassified words
    uninflected: frozenset[str]  # mostly no verb, noun or adjective: always, something


@cache
def additions() -> dict[str, list[str]]:
    return read_word_lists(Path(__file__).with_name("additions.txt"))


def _load() -> Any:
    try:
        installed = metadata.version("HanTa")
    except metadata.PackageNotFoundError:
        installed = None
    if installed != VERSION:
        raise InputError(f"text without tags needs HanTa {VERSION}: pip install HanTa=={VERSION}")
    from HanTa.HanoverTagger import HanoverTagger

    # HanTa unpickles its model. Given a bare name, it would look in the current folder first.
    with resources.as_file(resources.files("HanTa") / "morphmodel_en.pgz") as path:
        return HanoverTagger(str(path.resolve()))


def _stems(hanta: Any, name: str) -> dict[str, float]:
    logs = hanta.LP_m_t[hanta.tag2int[name]]
    once = min(logs.values())
    return {stem.lower(): math.exp(log - once) for stem, log in logs.items()}


def _has_final_y(stem: str) -> bool:
    return stem[-1] == "y" and stem[-2:-1] not in "aeiou"


def _with_s(stem: str) -> str:
    if _has_final_y(stem):
        return stem[:-1] + "ies"
    return stem + ("es" if stem.endswith(("s", "x", "z", "sh", "ch")) else "s")


def _forms(kind: str, stem: str, doubled: set[str]) -> list[tuple[str, str, float]]:
    """The regular forms of a stem, each with its tag and a usual share of the stem's tokens."""
    if kind == "NN":
        return [(stem, "NN1", 0.7), (_with_s(stem), "NN2", 0.3)]
    if kind != "VV":
        return [(stem, {"N0": "NN0"}.get(kind, kind + "0"), 1.0)]
    root = stem + stem[-1] if stem + stem[-1] in doubled else stem
    past = root[:-1] + "ied" if _has_final_y(root) else root.removesuffix("e") + "ed"
    if root.endswith("ie"):
        root = root[:-2] + "y"
    progressive = (root if root.endswith(("ee", "oe", "ye")) else root.removesuffix("e")) + "ing"
    return [
        *((stem, "VVI", 0.25), (stem, "VVB", 0.12), (_with_s(stem), "VVZ", 0.1)),
        *((past, "VVD", 0.15), (past, "VVN", 0.25), (progressive, "VVG", 0.15)),
        *((progressive[:-1] + "'", "VVG", 0.03), (stem.removesuffix("e") + "eth", "VVZ", 0.01)),
    ]


def _trigrams(hanta: Any, number_of: dict[int, int]) -> Tensor:
    """Counts that have HanTa's transition probabilities: each pair of tags as often as it comes."""
    logs = np.full((N_TAGS, N_TAGS, max(hanta.int2tag) + 1), -np.inf)
    for (first, second), row in hanta.LP_trans_word.items():
        if first in number_of and second in number_of:
            logs[number_of[first], number_of[second], list(row)] = list(row.values())
    moves = torch.zeros(N_TAGS, N_TAGS, N_TAGS, dtype=torch.float64, device="cpu")
    thirds = torch.tensor(list(number_of.values()), device="cpu")
    moves.index_add_(2, thirds, torch.from_numpy(logs[:, :, list(number_of)]).exp())
    moves[:EDGE, EDGE] = moves[EDGE, EDGE]  # one sentence follows another
    pairs = moves.new_ones(N_TAGS, N_TAGS)
    for _ in range(20):
        pairs = (pairs[:, :, None] * moves).sum(0)
    counts = (_TOKENS * pairs / pairs.sum())[:, :, None] * moves
    counts[EDGE, EDGE] = counts[:, EDGE].sum(0)
    counts[:EDGE, EDGE] = 0
    return counts.round()


def _cases(hanta: Any, number_of: dict[int, int], totals: Tensor) -> Tensor:
    """HanTa knows only how often a tag has a capital within a sentence. The rest is rough."""
    capital = torch.full_like(totals, 0.1)
    for tag in hanta.LP_case_t.keys() & number_of.keys():
        capital[number_of[tag]] = min(math.exp(hanta.LP_case_t[tag][True]) + 0.003, 0.98)
    contexts = torch.stack([capital, capital.sqrt(), torch.full_like(capital, 0.9)])
    shapes = torch.stack([1 - contexts, 0.9 * contexts, 0.1 * contexts + 0.005], 1)
    return shapes.flatten(0, 1) * totals / 3


def _lemmas(hanta: Any) -> dict[str, dict[str, float]]:
    lemmas: dict[str, dict[str, float]] = defaultdict(dict)
    for name, kind in _STEMS.items():
        lemmas[kind] |= _stems(hanta, name)
    # HanTa lists no stem for a word that it can take apart, such as re-fuse or rela-tion.
    bases = {hanta.tag2int[tag]: tag[:2] for tag in ("VVI", "VVB", "NN1", "AJ0")}
    for word, logs in hanta.cache.items():
        for tag, log in logs:
            if tag in bases and log > _SEEN_LOG:
                lemmas[bases[tag]].setdefault(word, _TOKENS * math.exp(log))
    for kind in ("VV", "NN", "AJ"):
        lemmas[kind] |= dict.fromkeys(additions()[kind], _ADDED_COUNT)
    return dict(lemmas)


def _derived(
    lemmas: dict[str, dict[str, float]], doubled: set[str], listed: Container[str]
) -> Iterator[Entry]:
    """The forms of the stems, so that a word is not only what it happened to be seen as."""
    verbs = lemmas["VV"]
    for kind, stems in lemmas.items():
        for stem, count in stems.items():
            for word, tag, share in _forms(kind, stem, doubled) if stem else ():
                if word not in listed:
                    yield word, _TAG[tag], min(2 * count * share, _MOST_UNSEEN)
                elif kind in ("VV", "NN") and share > 0.05:
                    yield word, _TAG[tag], min(count * share / 3, 3 * _MOST_UNSEEN)
                if tag == "VVN" and count > 1.5 and "un" + stem not in verbs:
                    yield "un" + word, _TAG["AJ0"], 3 * _MOST_UNSEEN
    for word in irregular_forms():
        if word not in listed and word != lemmatize(word, "VVD") in verbs:
            yield from ((word, _TAG["VVD"], 0.5), (word, _TAG["VVN"], 0.5))


def _added(doubled: set[str]) -> Iterator[Entry]:
    for name, words in additions().items():
        for word in words:
            if name in _TAG:
                yield word, _TAG[name], _ADDED_COUNT
            elif name in _STEMS:
                for form, tag, share in _forms(name, word, doubled):
                    yield form, _TAG[tag], _ADDED_COUNT * share
    for length in range(2, 6):
        for marks in product(".!?", repeat=length):
            yield "".join(marks), _TAG["PUN"], 3.0
    # HanTa reads an apostrophe as a double quote.
    yield from (("'", _TAG["PUQ"], 3000.0), ("'", _TAG["POS"], 900.0))


@cache
@collector_paused()
def english() -> English:
    hanta = _load()
    named = _TAG | dict.fromkeys(["EMPTY", "END"], EDGE)
    number_of = {n: named[name] for n, name in hanta.int2tag.items() if name in named}
    number_of[_START] = EDGE
    lemmas = _lemmas(hanta)
    doubled = {*_stems(hanta, "VV_VAR"), *(stem + stem[-1] for stem in additions()["doubled"])}
    only = dict(pair.split("/") for pair in additions()["only"])
    seen = (
        (word, number_of[tag], _TOKENS * math.exp(log))
        for word, logs in hanta.cache.items()
        for tag, log in logs
        if log > _LEAST_LOG and tag in number_of
    )
    found = chain(seen, _derived(lemmas, doubled, hanta.cache), _added(doubled))
    entries = [entry for entry in found if entry[0] not in only]
    entries += [(word, _TAG[tag], _ADDED_COUNT) for word, tag in only.items()]
    forms, tags, counts = zip(*entries, strict=True)
    numbers = Numbering()
    form_word = {form: numbers[word_of(form)] for form in dict.fromkeys(forms)}
    entry_words = torch.tensor([form_word[form] for form in forms], device="cpu")
    entry_tags = torch.tensor(tags, device="cpu")
    entry_counts = torch.tensor(counts, dtype=torch.float64, device="cpu")
    lexicon = EventTable.from_events(LAYOUT.pack(word=entry_words, tag=entry_tags), entry_counts)
    words, trigrams = list(numbers), _trigrams(hanta, number_of)
    cases = _cases(hanta, number_of, trigrams.sum((0, 1)))

    def words_with(wanted: set[str], share: float) -> frozenset[str]:
        fits = torch.tensor([tag in wanted for tag in C5_TAGS], device="cpu")[entry_tags]
        balance = sum_by(entry_words, entry_counts * (fits.double() - share), len(words))
        return frozenset(words[word] for word in (balance > 0).nonzero()[:, 0].tolist())

    ordinary = set(C5_TAGS) - {"NP0", "UNC"}
    no_habits = EventTable.empty(lexicon.keys.device)
    return English(
        Counts(words, trigrams, cases, lexicon, no_habits, no_habits),
        lemmas,
        words_with(ordinary, 0.2),
        words_with({tag for tag in ordinary if tag[:2] not in ("VV", "NN", "AJ")}, 0.5),
    )
