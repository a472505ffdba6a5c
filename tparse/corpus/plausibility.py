"""Stops a reading that is probably wrong, as that of a format which nobody listed would be."""

from __future__ import annotations

import re
from collections.abc import Callable

from tparse.corpus.formats.dialects import LINES_SAMPLED, sniff
from tparse.corpus.tagsets.inventory import tag_likeness

JUDGED = ("vertical", "conllu", "tagged")  # the formats in which a wrong guess gives wrong words

_FEWEST_TOKENS = 6  # fewer can look like anything
_NUMBER = re.compile(r"[-+]?\d[\d.,:-]*")
# <s> and <unk> are words in the texts that language models are trained on.
_MARKUP = re.compile(r"""<(?!/?s>|unk>)/?[A-Za-z][\w:.-]*+(?:/?>|$)|\w=["']""")
_JOINED = re.compile(r"[/_|\\:#^]")
_AS_TEXT = "if it is a sentence a line, add --format text"
_NAME_COLUMNS = "name the columns with --columns (such as _,word,lemma,tag)"

# What a file may be that no reader recognizes, and that is not plain text either.
NOT_PLAIN = {
    "rows": f"it has columns, but which are the words and tags is not clear; {_NAME_COLUMNS}; "
    f"or {_AS_TEXT}",
    "word list": f"one token a line, it seems; if so, add --format vertical; {_AS_TEXT}",
    "markup": "many of its tokens would be markup; to read the text between its tags, add --format "
    "html; or if they are words, --format text",
    "json": "JSON, but not objects that each have a text; save it as a table, or if its brackets "
    "are words, add --format text",
    "joined tags": "many tokens have a tag in them, but they are not all word/TAG or word_TAG; add "
    f"--format tagged if they should be, or {_AS_TEXT}",
}


def _is_tag(string: str) -> bool:
    return string.isupper() and tag_likeness(string) == 1


def _has_tag(token: str) -> bool:
    word, *others = _JOINED.split(token)
    if len(others) == 1 and others[0].islower():  # NN:dog
        return _is_tag(word)
    return any(map(str.islower, word)) and any(map(_is_tag, others))


def unlike_plain_text(head: str) -> str | None:
    """The key in `NOT_PLAIN` that fits a file's first lines, if any does."""
    tokens = head.split(maxsplit=2000)[:2000]
    if re.match(r'\s*(\[\s*)*(\{\s*"[^"\n]+"\s*:|\[\s*"[^"\n]*"\s*,\s*")', head):
        return "json"
    if sum(bool(_MARKUP.search(token)) for token in tokens) > max(len(tokens) / 8, 1):
        return "markup"
    if sum(map(_has_tag, tokens)) > max(len(tokens) / 6, 1):
        return "joined tags"
    dialect, lines = sniff(head)
    lines = [line.strip() for line in lines[:LINES_SAMPLED] if line.strip()]
    if len(lines) < 3:
        return None

    def nearly_all(test: Callable[[str], object]) -> bool:
        return sum(map(bool, map(test, lines))) >= 0.8 * len(lines)

    if dialect.separator != " " and dialect.width > 1:
        if nearly_all(lambda line: line.count("\t") + 1 == dialect.width) and (
            nearly_all(lambda line: " " not in line) or nearly_all(re.compile(r"\d+\t").match)
        ):
            return "rows"
    elif dialect.width > 1 and nearly_all(lambda line: len(line.split()) == dialect.width):
        firsts = [line.split()[0] for line in lines]
        if len(lines) >= _FEWEST_TOKENS and firsts[:3] in (["0", "1", "2"], ["1", "2", "3"]):
            return "rows"
    elif nearly_all(lambda line: " " not in line) and len(lines) >= _FEWEST_TOKENS:
        return "word list" if "." in lines else None
    return None


def implausibility(format: str, words: dict[str, int], tags: dict[str, int] | None) -> str | None:
    """What is wrong with a corpus whose format was detected, with the flag that settles it.

    `words` and `tags` hold counts. `tags` is None if they are of a known set or the user's own.
    """
    n_tokens = sum(words.values())
    if n_tokens < _FEWEST_TOKENS:
        return None

    def share(counts: dict[str, int], test: Callable[[str], object]) -> float:
        return sum(count for string, count in counts.items() if test(string)) / n_tokens

    commonest = max(words, key=words.__getitem__)
    if share(words, _MARKUP.search) > 0.25:
        fault = "many words would be markup"
    elif share(words, _has_tag) > 0.5 or (
        format == "tagged" and share(words, _JOINED.search) > 0.6
    ):
        fault = f"most words, such as {commonest[:40]!r}, would have a tag or a lemma in them"
    elif format == "tagged":  # a toy grammar's words may well be numbers, or all alike
        return None
    elif share(words, _NUMBER.fullmatch) > 0.6:
        fault = "most words would be numbers"
    elif format == "vertical" and share(words, _is_tag) > 0.8:
        fault = "most words would be tags"
    elif words[commonest] > 0.6 * n_tokens:
        fault = f"most words would be {commonest[:40]!r}"
    elif tags and format == "vertical" and share(tags, tag_likeness) < 0.5:
        examples = ", ".join(tag[:20] for tag in sorted(tags, key=tags.__getitem__)[:-4:-1])
        fault = f"most tags would be unknown ({examples}; --tagset FILE maps a set of your own)"
    else:
        return None
    if format == "vertical":
        return f"{fault}; {_NAME_COLUMNS}"
    columns = "name the columns with --format vertical --columns LIST, or " * (format == "conllu")
    return f"{fault}; {columns}add --format {format} if that is right"
