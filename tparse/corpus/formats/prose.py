"""Running English prose, cut into sentences and into tokens as the BNC cuts them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tparse.corpus.builder import CorpusBuilder, Memo, check_length, check_token
from tparse.corpus.formats.gutenberg import book_lines, without_italics
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.word_lists import read_word_lists

_WORDS = read_word_lists(Path(__file__).with_name("prose.txt"))


def _any_of(*lists: str) -> str:
    """A pattern for the words of some lists, with either kind of apostrophe."""
    words = (re.escape(word.replace("|", "")) for name in lists for word in _WORDS[name])
    return "|".join(words).replace("'", "['’]")


_FUSED = {word.replace("|", ""): word.index("|") for word in _WORDS["fused"]}
_TITLE = re.compile(rf"(?i:{_any_of('titles', 'literary titles')})\.|[A-HJ-Z]\.")
_WHOLE = rf"""(?:https?://|www\.)[^\s<>"]*[\w/] | [\w.+-]{{1,64}}+@[\w-]++(?:\.[\w-]++)++
    | (?i:{_any_of("titles", "shortened")})\.(?!\.) | (?:[A-Za-z]\.){{2,}} | [A-HJ-Z]\.(?!\.)"""
_LITERARY = rf"""(?i:{_any_of("literary titles")})\.(?!\.)
    | (?<![\w'‘]) (?:{_any_of("elided")}) (?!\w) | (?<!\w) (?=['’]) (?i:{_any_of("fused")}) (?!\w)
    | (?<![\w'‘]) (?!(?:{_any_of("whole")})\b) (?=[a-z]{{0,3}}[aeiouy][a-z]{{2}})
      [a-z]{{2,20}}(?<![ae])in['’] (?!\w)"""
_ORDINARY = r"""[$£€]?\w[\w\u0300-\u036f]*+(?:(?:[-'’&/]|(?<=\d)[.,:](?=\d))[\w\u0300-\u036f]++)*+
    | \.{2,} | -{2,} | `` | '' | \S"""
_TOKEN = re.compile(f"{_WHOLE} | {_LITERARY} | {_ORDINARY}", re.VERBOSE)
_PLAIN_TOKEN = re.compile(f"{_WHOLE} | {_ORDINARY}", re.VERBOSE)
_CLITIC = re.compile(rf"(.+?)({_any_of('clitics')})", re.IGNORECASE)
_STARTER = re.compile(rf"(?:{_any_of('starters')})\b(?!\.)")
_REPORTING = frozenset(_WORDS["reporting"])
_QUOTES = frozenset([*"\"'”’", "''"])
_CLOSERS = _QUOTES | {")", "]"}
_OPENERS = "\"'“‘([`"
_LOOKALIKES = str.maketrans("´ʼ\u2010\u2011", "’’--")
_SPEAKER_TOKENS = 3

GAP = "\ufffc"  # in a paragraph, stands for missing words


class Text(NamedTuple):
    """What an adapter yields. Its sentences are numbered from 1, or else on from those of the text
    before, if that has the same identifier."""

    identifier: str
    metadata: Mapping[str, str]
    paragraphs: Iterable[str]  # a blank line within one also ends a paragraph
    source: TextStream | None = None  # at whose `line` each paragraph starts, for messages
    genre: str = ""
    wrapped: bool = False  # `paragraphs` are runs of whole lines: only a blank line ends one
    lines: bool = False  # a line break ends a sentence too
    utterances: bool = False  # each paragraph is one sentence, whatever stops it holds


class _Chunk(NamedTuple):
    """What lies between two spaces."""

    types: list[int]
    # A sentence ends between two chunks if `ends + starts` is at least 3.
    ends: int  # 2 after a stop, 1 after an abbreviation
    starts: int  # 1 at a capital or a digit, 2 at a word that is seldom part of a name


def tokenize(chunk: str, literary: bool = True) -> list[str]:
    """The tokens of a string without spaces."""
    if chunk.isalpha() and chunk.lower() not in _FUSED:
        return [chunk]
    tokens = []
    for token in (
        _TOKEN.findall(without_italics(chunk).translate(_LOOKALIKES))
        if literary
        else _PLAIN_TOKEN.findall(chunk)
    ):
        clitics: list[str] = []
        while len(clitics) < 2 and (split := _CLITIC.fullmatch(token)):
            token = split[1]
            clitics.insert(0, split[2])
        cut = _FUSED.get(token.lower().replace("’", "'"))
        tokens += [token[:cut], token[cut:], *clitics] if cut else [token, *clitics]
    return tokens


class _Splitter:
    def __init__(self, builder: CorpusBuilder, literary: bool) -> None:
        self._builder, self._literary = builder, literary
        self._chunks = Memo(self._analyse)
        self._forms: dict[int, str] = {}

    def _analyse(self, chunk: str) -> _Chunk:
        check_token(chunk)
        tokens = tokenize(chunk, self._literary)
        last = next((token for token in reversed(tokens) if token not in _CLOSERS), "")
        if last in (".", "?", "!"):
            ends = 2
        else:
            ends = int(last.endswith((".", "…")) and not _TITLE.fullmatch(last))
        word = chunk.lstrip(_OPENERS + "_’" * self._literary)
        starts = int(word[:1].isupper() or word[:1].isdigit()) + bool(_STARTER.match(word))
        types = [self._builder.type_of(token) for token in tokens]
        self._forms.update(zip(types, tokens, strict=True))
        return _Chunk(types, ends, starts)

    def _pieces(self, lines: Iterable[str]) -> Iterator[tuple[list[int], bool]]:
        """Runs of tokens up to a stop or a blank line, and whether the paragraph goes on."""
        tokens: list[int] = []
        ended = 0
        for line in lines:
            words = line.split()
            for types, ends, starts in map(self._chunks.__getitem__, words):
                if ended + starts >= 3:
                    yield tokens, True
                    tokens = []
                tokens += types
                ended = ends
            check_length(len(tokens))
            if tokens and not words:
                yield tokens, False
                tokens, ended = [], 0
        if tokens:
            yield tokens, False

    def _names_speaker(self, tokens: list[int]) -> bool:
        """Whether they start like `Mary asked,` or `I said softly`, rather than `She said so`."""
        forms = [self._forms[token] for token in tokens[: _SPEAKER_TOKENS + 2]]
        for speaker, verb, after in zip(forms, forms[1:], forms[2:], strict=False):
            if not speaker[0].isupper() or (speaker != "I" and _STARTER.fullmatch(speaker)):
                break
            if verb in _REPORTING:
                return not after[0].isalnum() or after.endswith("ly")
        return False

    def sentences(self, lines: Iterable[str]) -> Iterator[list[int]]:
        forms = self._forms
        quoted: list[int] = []  # a question or a cry, whose speaker may follow
        for tokens, goes_on in self._pieces(lines):
            if quoted and self._literary and self._names_speaker(tokens):
                tokens = quoted + tokens
            elif quoted:
                yield quoted
            ends_quote = goes_on and len(tokens) > 1 and forms[tokens[-1]] in _QUOTES
            quoted = tokens if ends_quote and forms[tokens[-2]] in ("?", "!") else []
            if not quoted:
                yield tokens
        if quoted:
            yield quoted


def split_prose(texts: Iterable[Text], builder: CorpusBuilder, edition: int = 3) -> None:
    splitter = _Splitter(builder, edition > 1)
    for text in texts:
        pieces = (piece if text.wrapped else piece + "\n" for piece in text.paragraphs)
        pieces = (piece.replace("\n", "\n\n") if text.lines else piece for piece in pieces)
        lines = (line for piece in pieces for line in piece.split("\n"))
        for number, tokens in enumerate(splitter.sentences(lines), 1):
            builder.add(tokens, text.identifier, str(number), text.genre)


def read_prose(texts: Iterable[TextStream], builder: CorpusBuilder, literary: bool = True) -> None:
    """A sentence may run over several lines, but not over a blank one.

    Without `literary`, the conventions of books are ignored, as they were for runs of format 1:
    Project Gutenberg's, elisions, and the speaker after a question.
    """
    splitter = _Splitter(builder, literary)
    for text in texts:
        text_id = text.document.stem
        lines = book_lines(text) if literary else text.lines()
        for number, tokens in enumerate(splitter.sentences(lines), 1):
            builder.add(tokens, text_id, str(number))
