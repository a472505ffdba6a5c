"""Seeded sentences and trees for the workloads."""

import itertools
import random
from functools import cache
from typing import NamedTuple

from tparse.corpus import Corpus, Tree, corpus_from_sentences, read_corpus
from tparse.device.grid import MAX_WORKERS

PHRASES = {
    "TOP": ["S"],
    "S": ["NP-SBJ VP", "NP-SBJ VP", "NP-SBJ VP ."],
    "NP": ["DT NN", "DT JJ NN", "NNS", "NNS", "NP PP", "NP CC NP"],
    "VP": ["VBD", "VBD NP", "VBD NP", "VBD NP PP", "VBD PP", "VBD SBAR"],
    "PP": ["IN NP"],
    "SBAR": ["IN S"],
}
WORDS = {
    "DT": "the a",
    "NN": "heron saw boat light",
    "NNS": "herons boats reeds",
    "JJ": "light grey",
    "VBD": "saw left passed",
    "IN": "after near",
    "CC": "and",
    ".": ".",
}


class Size(NamedTuple):
    sentences: int
    longest: int  # tokens, of the first sentence
    others: int | None = None  # the most tokens in the rest, if that is fewer
    workers: int = MAX_WORKERS  # the most that have scratch memory of their own


def _grow(label: str, dice: random.Random, depth: int) -> Tree:
    if label in WORDS:
        return Tree(label, [dice.choice(WORDS[label].split())])
    choices = PHRASES[label.partition("-")[0]]
    children = (dice.choice(choices) if depth < 12 else choices[0]).split()
    return Tree(label, [_grow(child, dice, depth + 1) for child in children])


@cache
def trees(size: Size, seed: int = 0) -> list[Tree]:
    """Random trees in the style of the Penn Treebank. The first has the greatest length allowed."""
    dice = random.Random(seed)
    grown = (_grow("TOP", dice, 0) for _ in itertools.count())
    first = next(tree for tree in grown if len(tree.words()) == size.longest)
    others = (tree for tree in grown if len(tree.words()) <= (size.others or size.longest))
    return [first, *itertools.islice(others, size.sentences - 1)]


@cache
def tagged_text(size: Size) -> Corpus:
    """Sentences of the bundled sample, over and over if need be. The first is the longest."""
    sample = list(read_corpus("sample", cache=False))
    first = max((s for s in sample if len(s.tokens) <= size.longest), key=lambda s: len(s.tokens))
    others = [s for s in sample if len(s.tokens) <= (size.others or size.longest)]
    random.Random(0).shuffle(others)
    chosen = itertools.islice(itertools.cycle(others), size.sentences - 1)
    return corpus_from_sentences([first, *chosen], tagset="c5")
