"""What the valence model adds to a parse."""

from collections.abc import Collection, Iterator
from operator import itemgetter
from typing import Any

import torch
from torch import Tensor

from tparse.corpus import Tree
from tparse.errors import InputError
from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.grammar.headed import PARTS_OF_SPEECH
from tparse.models.valence.encoding import Encoded
from tparse.models.valence.inventories import Inventories
from tparse.models.valence.uses import USES, Uses
from tparse.models.valence.weights import Weights


def flatten_chunks(tree: Tree, chunks: set[str]) -> Tree:
    """Leave each chunk with only its tagged words, in place."""
    for node in tree.walk():
        if isinstance(node, Tree) and node.label in chunks and not node.is_preterminal:
            below = (part for part in node.walk() if isinstance(part, Tree))
            node.children = [part for part in below if part.is_preterminal]
    return tree


def take(values: Tensor, places: Tensor) -> Tensor:
    """`values[places]`, in half the time."""
    return values.index_select(0, places)


def best_of_groups(groups: Tensor, values: Tensor, n_groups: int) -> Tensor:
    """The row of each group's largest value: the first, if tied but for rounding.

    An empty group has the number of rows.
    """
    largest = values.new_zeros(n_groups).scatter_reduce_(0, groups, values, "amax")
    rows = torch.arange(len(groups), device=groups.device)
    rows = rows.masked_fill(values < take(largest, groups) * (1 - 1e-9), len(groups))
    return rows.new_full((n_groups,), len(groups)).scatter_reduce_(0, groups, rows, "amin")


def probabilities_of(posteriors: Tensor, is_verb: Tensor, weights: Weights | None) -> Tensor:
    posteriors = posteriors.clamp(max=1)
    return (
        posteriors if weights is None else weights.calibrated(posteriors).where(is_verb, posteriors)
    )


def _renamed(
    inventory: str, uses: Uses, tokens: Tensor, is_best: Tensor, inventories: Inventories
) -> tuple[list[str], Tensor]:
    """For each token, the likeliest of the names that its best frame can have, and its posterior.

    That is summed over all parses: `NP` is the arguments both of `NP` and of `NP` with an adjunct.
    """
    frames, rows, numbers, shares = inventories.read(
        inventory, uses.words, uses.frames, uses.slots, uses.odds
    )
    pairs, groups = group_keys(tokens[rows] * len(frames) + numbers)
    posteriors = sum_by(groups, uses.posteriors[rows] * shares, len(pairs))
    allowed = sum_by(groups, is_best[rows].double(), len(pairs)) > 0
    scores = torch.where(allowed, 1 + posteriors, 0)
    best = best_of_groups(pairs // len(frames), scores, int(tokens.max()) + 1)
    return [frames[number].name for number in (pairs[best] % len(frames)).tolist()], posteriors[
        best
    ]


def _entries(
    uses: Uses,
    inventories: Inventories,
    weights: Weights | None,
    encoded: Encoded,
    batch: Tensor,
    inventory: str,
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each word's sentence and entry. The uses are some of one part of speech."""
    grammar, corpus = inventories.grammar, encoded.corpus
    width = int(corpus.lengths[batch].max()) + 1
    keys, use_keys = group_keys(uses.keys(width))
    posteriors = sum_by(use_keys, uses.posteriors, len(keys))
    tokens, groups = USES.unpack(keys, "token").unique_consecutive(return_inverse=True)
    best = best_of_groups(groups, posteriors, len(tokens))
    use_tokens = groups[use_keys]
    is_best = use_keys == best[use_tokens]

    arguments, _ = _renamed("arguments", uses, use_tokens, is_best, inventories)
    frames = [grammar.frames[number] for number in USES.unpack(keys[best], "frame").tolist()]
    sureness = posteriors[best]
    if inventory != "surface":
        names, sureness = _renamed(inventory, uses, use_tokens, is_best, inventories)
        frames = [frame._replace(name=name) for frame, name in zip(frames, names, strict=True)]

    sentences, positions = (tokens // width).cpu(), (tokens % width).cpu()
    columns = (
        sentences.tolist(),
        positions.tolist(),
        corpus.tags.strings(corpus.offsets[batch[sentences]] + positions),
        sum_by(groups, posteriors, len(tokens)).tolist(),
        USES.unpack(keys[best], "head").tolist(),
        frames,
        probabilities_of(sureness, best.new_tensor(frames[0].pos == "verb") > 0, weights).tolist(),
        arguments,
    )
    for sentence, index, tag, total, word, (pos, voice, name), share, needed in zip(
        *columns, strict=True
    ):
        if total > 0.5 or (pos == "verb" and tag.partition("-")[0] in grammar.verb_tags):
            entry = {"index": index, "lemma": encoded.words[word], "voice": voice, "frame": name}
            yield sentence, entry | {"probability": share, "arguments": needed, "pos": pos}


def frames_of_words(
    uses: Uses,
    inventories: Inventories,
    weights: Weights | None,
    encoded: Encoded,
    batch: Tensor,
    inventory: str,
    parts_of_speech: Collection[str] = ("verb",),
) -> list[list[dict[str, Any]]]:
    """For each sentence, the likeliest frame of each of its words, over all parses.

    A word is listed if it more likely than not has a frame of one of these parts of speech, and as
    a verb also if its tag is in `%verbs`.
    """
    found: list[list[dict[str, Any]]] = [[] for _ in batch]
    for pos in dict.fromkeys(parts_of_speech):
        if pos not in PARTS_OF_SPEECH:
            raise InputError(f"unknown part of speech {pos!r}: choose verb, noun or adjective")
        is_wanted = [frame.pos == pos for frame in inventories.grammar.frames]
        own = uses.select(uses.frames.new_tensor(is_wanted, dtype=torch.bool)[uses.frames])
        if len(own.frames):
            for sentence, entry in _entries(own, inventories, weights, encoded, batch, inventory):
                found[sentence].append(entry)
    return [sorted(entries, key=itemgetter("index")) for entries in found]
