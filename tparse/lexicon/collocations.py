"""A word's typical partners in each of the grammar's relations."""

import json
import math
from heapq import nlargest
from itertools import product
from operator import attrgetter

from tparse.errors import InputError
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import Collocation


def collocates(
    lexicon: Counts, lemma: str, relation: str | None = None, top: int = 8, sort: str = "logdice"
) -> list[Collocation]:
    """A head's words in each relation, or in one, by `logdice`, `probability` or `count`.

    The best logDice scores are often those of chance meetings, so the `top` words are chosen
    with the score's ratio scaled by count / (count + 1).
    """
    orders = ("logdice", "probability", "count")
    if sort not in orders:
        raise InputError(f"unknown order {sort!r}: choose {', '.join(orders)}")
    declared = json.loads(lexicon.about["relations"])
    if declared and relation not in (None, *declared):
        known = ", ".join(declared)
        raise InputError(f"the grammar has no relation {relation!r}; it has {known}")
    query = """
        SELECT lemma, probability, count, logdice FROM collocate_counts
        JOIN words ON id = collocate WHERE word = ? AND relation = ?"""

    def damped(row: Collocation) -> float:
        return row.logdice + math.log2(row.count / (row.count + 1))

    found, score = [], attrgetter(sort)
    for (head, word), (number, name) in product(
        lexicon.word_ids([lemma]).items(), enumerate(lexicon.relations)
    ):
        if relation in (None, name):
            rows = lexicon.select("collocate_counts", query, word, number)
            pairs = [Collocation(head, name, *row) for row in rows]
            best = nlargest(top, pairs, key=damped if sort == "logdice" else score)
            found += sorted(best, key=score, reverse=True)
    return found
