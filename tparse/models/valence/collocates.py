"""The words that a head chooses, as in Carroll and Rooth's Table 1."""

from __future__ import annotations

from typing import NamedTuple

from tparse.errors import InputError
from tparse.models.valence.model import ValenceModel
from tparse.models.valence.pairs import pairs_of, relation_names


class Collocate(NamedTuple):
    """`probability` is the model's, of the word given the lemma and the relation."""

    lemma: str
    relation: str
    word: str
    probability: float
    count: float  # type: ignore[assignment]


def collocates(
    model: ValenceModel, lemma: str, relation: str | None = None, top: int = 8
) -> list[Collocate]:
    """The likeliest words seen in each of the grammar's `%relation`s to a head, or in one."""
    declared = dict.fromkeys(model.grammar.relations.values())
    if declared and relation not in (None, *declared):
        raise InputError(f"the grammar has no relation {relation!r}; it has {', '.join(declared)}")
    if lemma not in model.words:
        return []
    pairs, found = pairs_of(model.estimates, model.words.index(lemma)), []
    order = pairs.probabilities.argsort(descending=True, stable=True)
    for number, name in enumerate(relation_names(model.grammar)):
        if relation in (None, name):
            best = order[pairs.relations[order] == number][:top]
            rows = zip(*(column[best].tolist() for column in pairs[2:5]), strict=True)
            found += [Collocate(lemma, name, model.words[word], *rest) for word, *rest in rows]
    return found
