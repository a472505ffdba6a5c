"""Tables that hold their own sentences: marked examples, and checked samples."""

from __future__ import annotations

import re

from tparse.corpus import corpus_from_sentences, lemmatize, read_table
from tparse.corpus.files import Source
from tparse.errors import InputError
from tparse.grammar.headed import ENGLISH
from tparse.lexicon import frame_name
from tparse.lexicon.entries import without_words
from tparse.lexicon.sheets import read_checked
from tparse.training.fitting.labels import Gold, Label

_MARKED = re.compile(r"([*+-])([^\W\d_].*)")


def read_examples(path: Source, encoding: str | None = None) -> Gold:
    """Read the columns frame and sentence, as in `NP PP`, `She *put it +on a shelf -after tea .`

    `*` marks the verb, `+` the preposition of an argument, and `-` that of an adjunct.
    """
    path = ENGLISH.with_name("english.examples.tsv") if path == "english" else path
    sentences: list[list[str]] = []
    frames, roles = [], []
    for line, cells in read_table(path, ("frame", "sentence"), encoding=encoding):
        words = cells["sentence"].split()
        marks = {i: found for i, word in enumerate(words) if (found := _MARKED.fullmatch(word))}
        verbs = [index for index, found in marks.items() if found[1] == "*"]
        if len(verbs) != 1:
            cause = f"mark one verb with `*`, as in `She *slept .`; this sentence has {len(verbs)}"
            raise InputError(cause, path, line)
        if not cells["frame"]:
            raise InputError("the frame is empty; a verb with no complement is INTRANS", path, line)
        number, verb = len(sentences), verbs[0]
        frames.append((number, verb, lemmatize(marks[verb][2], "VVD"), frame_name(cells["frame"])))
        roles += [(number, verb, i, found[1] == "+") for i, found in marks.items() if i != verb]
        sentences.append([marks[i][2] if i in marks else word for i, word in enumerate(words)])
    if not sentences:
        raise InputError("there are no rows below the header", path)
    return Gold(corpus_from_sentences(sentences), frames, roles, is_trusted=True)


def read_sample(path: Source, encoding: str | None = None) -> Gold:
    """Read the rows that a reader has checked, in a sheet from `tparse tokens --sample`."""
    sentences, labels = [], []
    for number, row in enumerate(read_checked(path, encoding=encoding)):
        if not row.tokens:
            cause = "the row has no sentence: keep the columns before, word and after"
            raise InputError(cause, path, row.line)
        voice = (row.voice or "active") if row.pos == "verb" else ""
        frame = row.frame and without_words(row.frame)
        sentences.append(row.tokens)
        labels.append(Label(number, row.place, row.lemma, frame, row.pos, voice))
    return Gold(corpus_from_sentences(sentences), labels, is_trusted=True)
