"""The words and tags of a treebank."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tparse.corpus.brackets import EMPTY_TAG, WORD, parse_trees, tagged_words, without_comments
from tparse.corpus.builder import CorpusBuilder, Memo
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.limits import MAX_NESTING, MAX_SENTENCE_TOKENS, MAX_TOKEN_CHARACTERS

_LEAF = re.compile(rf"\(([^\s()]++ {WORD})(?<![^()]{{{MAX_TOKEN_CHARACTERS}}})\s*+\)")
_CLOSINGS_THEN_OPENINGS = re.compile(r"[\s)]*+(?:\([^\s()]*+\s*+)*+")


def read_tree_words(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """Skim each file while it is regular, and leave the rest, with any error, to the parser."""

    def type_of(leaf: str) -> int | None:
        tag, word = leaf.split(" ")
        return None if tag == EMPTY_TAG else builder.type_of(word, tag)

    types, steps = Memo(type_of), Memo(_steps)
    for text in texts:
        text_id = text.document.identifier
        for done, tokens in enumerate(_skim(text, types, steps)):
            if tokens is None:
                _parse(replace(text, advance=None), builder, done)
                break
            builder.add(tokens, text_id, str(done + 1))


def _steps(between: str) -> tuple[int, int, bool]:
    """The brackets that close and open between two leaves, and whether one opens a line."""
    if not _CLOSINGS_THEN_OPENINGS.fullmatch(between):
        return MAX_NESTING + 1, 0, False  # more closings than can be open
    return between.count(")"), between.count("("), "\n(" in between


def _skim(text: TextStream, types: Memo, steps: Memo) -> Iterator[list[int] | None]:
    """Each tree's tokens, by counting brackets; None at the first sign of anything unusual."""
    tokens: list[int] = []
    depth = opened = 0
    for _, block in text.blocks():
        parts = _LEAF.split(without_comments(block))
        for between, leaf in zip(parts[::2], [*parts[1::2], None], strict=True):
            closed, now_opened, opens_line = steps[between]
            depth -= closed
            if depth < 0 or (closed and opened) or (depth and opens_line):
                yield None
            if closed and not depth:
                yield tokens
                tokens = []
            depth += now_opened
            if leaf is None:
                opened += now_opened
                continue
            opened = 0  # brackets opened since the last leaf, in earlier blocks
            if not 0 < depth <= MAX_NESTING:
                yield None
            if (number := types[leaf]) is not None:
                tokens.append(number)
        if len(tokens) > MAX_SENTENCE_TOKENS or depth > MAX_NESTING:
            yield None
    if depth:
        yield None


def _parse(text: TextStream, builder: CorpusBuilder, done: int) -> None:
    trees = parse_trees(text.blocks(), text.document.name, bare_words=True)
    for number, tree in enumerate(trees, 1):
        if number > done:
            tokens = [builder.type_of(word, tag) for word, tag in tagged_words(tree)]
            builder.add(tokens, text.document.identifier, str(number))
