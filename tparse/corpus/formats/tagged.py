"""Words with their tags, as `word/TAG` or `word_TAG`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from tparse.corpus.builder import CorpusBuilder, Memo, check_length
from tparse.corpus.formats.stream import LEFT_OUT, LEFT_UNTAGGED, TextStream
from tparse.corpus.tagsets.inventory import tag_likeness

BROWN_NAME = re.compile(r"c([a-hj-npr])\d\d", re.IGNORECASE)

_BROWN_GENRES = {
    "a": "news",
    "b": "editorial",
    "c": "reviews",
    "d": "religion",
    "e": "hobbies",
    "f": "lore",
    "g": "belles_lettres",
    "h": "government",
    "j": "learned",
    "k": "fiction",
    "l": "mystery",
    "m": "science_fiction",
    "n": "adventure",
    "p": "romance",
    "r": "humor",
}
# Between paragraphs, and round the copyright notice, in the Penn Treebank's tagged files.
_RULER = re.compile(r"^[ \t]*(?:={5,}\s*$|\*x\*.*)", re.MULTILINE)
_CHUNK = re.compile(r"\[(?<!\S\[)(?:[ \t]+\S+/\S+)++[ \t]+\]")
_MARKUP = re.compile(r"</?[A-Za-z]+/?>$")
_CLOSERS = ("''", ")", "-RRB-", ".")
_SPREADSHEET_CELL = re.compile(r'^"((?=.*(?:,|""))(?:[^"\n]|"")++)"\t*$', re.MULTILINE)

_END = "\n"  # which no line or word can be


def _unquoted(lines: str) -> str:
    """A spreadsheet puts quotes round each line that has a comma or a quote in it."""
    return _SPREADSHEET_CELL.sub(lambda cell: cell[1].replace('""', '"'), lines)


def _first_words(head: str) -> list[str]:
    words = _RULER.sub("", _unquoted(head[:5000])).split(maxsplit=300)[:300]
    return [word for word in words if word not in ("[", "]")]


def _separator(words: list[str]) -> str:
    """Whether these are `word/TAG` or `word_TAG`."""
    return max("/_", key=lambda separator: sum(separator in word[1:] for word in words))


def looks_tagged(head: str) -> bool:
    """Whether most words have a separator, and what follows it looks like a tag."""
    words = _first_words(head)
    separator = _separator(words)
    tags = [word.rpartition(separator)[2] for word in words if separator in word[1:]]
    return 2 * len(tags) > len(words) and sum(map(tag_likeness, tags)) > 0.4 * len(tags)


def read_tagged(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """The tag follows the last separator. Brown's genres are in the names of its files."""

    def type_of(separator: str, written: str) -> int | None:
        form, _, tag = written.rpartition(separator)
        return builder.type_of(form, tag) if form and tag and not _MARKUP.match(written) else None

    memos = {separator: Memo(partial(type_of, separator)) for separator in "/_"}
    for text in texts:
        head = text.head()
        separator = _separator(_first_words(head))
        chunked = separator == "/" and bool(
            _RULER.search(head[:8000]) or _CHUNK.search(head[:8000])
        )
        text.layout = "with chunk brackets, as in the Penn Treebank" * chunked
        text_id = text.document.identifier
        brown = BROWN_NAME.fullmatch(text.document.stem)
        genre = _BROWN_GENRES[brown[1].lower()] if brown else ""
        n_words = 0
        for number, words in enumerate(_run_on(text) if chunked else _one_each(text), 1):
            n_words += len(words)
            types = list(map(memos[separator].__getitem__, words))
            if None in types:
                types = list(_with_strays(text, builder, separator, words, types))
            builder.add(types, text_id, str(number), genre)
        text.settle_strays(n_words, "if the file is untagged, add --format text", "tokens")


def _with_strays(
    text: TextStream,
    builder: CorpusBuilder,
    separator: str,
    words: list[str],
    types: list[int | None],
) -> Iterator[int]:
    """A word with no tag is kept. Markup, and a tag with no word, are not."""
    for word, number in zip(words, types, strict=True):
        if number is None:
            is_word = not (_MARKUP.match(word) or (word[0] == separator and word[1:].isupper()))
            remedy = LEFT_UNTAGGED if is_word else LEFT_OUT
            text.stray(f"{word[:40]!r} is not word{separator}TAG", remedy)
            if not is_word:
                continue
            number = builder.type_of(word.removesuffix(separator) or word)
        yield number


def _words(line: str) -> list[str]:
    return (_unquoted(line) if line[:1] == '"' else line).split()


def _one_each(text: TextStream) -> Iterator[list[str]]:
    return filter(None, map(_words, text.lines()))


def _run_on(text: TextStream) -> Iterator[list[str]]:
    """Line breaks mean nothing: a sentence ends at a ruler, or after the tag `.`.

    While a sentence is given out, `text.line` is that of its first untagged word, if it has one.
    """
    sentence: list[str] = []
    ended, stray_line = False, None
    for line in chain(text.lines(), [_END]):
        here = text.line
        for word in [_END] if line == _END or _RULER.match(line) else _words(line):
            tag = word.rpartition("/")[2]
            if sentence and (word == _END or (ended and tag not in _CLOSERS and word != "]")):
                text.line = stray_line or here
                yield sentence
                sentence, ended, stray_line = [], False, None
            if word not in ("[", "]", _END):
                sentence.append(word)
                ended = ended or word.endswith("/.")
                stray_line = stray_line or (None if "/" in word[1:-1] else here)
        check_length(len(sentence))
