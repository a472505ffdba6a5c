"""The rules for one *chunk*: what lies between two spaces."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tparse.corpus.builder import gap
from tparse.corpus.formats.gutenberg import without_italics
from tparse.corpus.word_lists import read_word_lists

EDITION = 3
GAP = "\ufffc"  # in a paragraph, stands for missing words

_WORDS = read_word_lists(Path(__file__).with_name("words.txt"))

# The rules name these words as they are written, and the next in any case. They treat any other
# word of two or more letters alike, unless n and an apostrophe end it.
STARTERS = frozenset(_WORDS["starters"])
NAMED_WORDS = frozenset(["http", "https", "www"]).union(
    *(
        re.findall("[a-z]+", " ".join(words).lower().replace("|", ""))
        for name, words in _WORDS.items()
        if name not in ("starters", "reporting", "whole")
    )
)
APOSTROPHES = "'’´ʼ"
# What a chunk is that holds only a quotation mark or a bracket, as in tokenized text.
CLOSING, OPENING, EITHER = 1, 2, 3


def _any_of(*lists: str) -> str:
    """A pattern for the words of some lists, with either kind of apostrophe."""
    words = (re.escape(word.replace("|", "")) for name in lists for word in _WORDS[name])
    return "|".join(words).replace("'", "['’]")


_EMOJI = r"\u2600-\u27bf\U0001f000-\U0001faff"
_WHOLE = rf"""(?:https?://|www\.)[^\s<>"]*[\w/] | [\w.+-]{{1,64}}+@[\w-]++(?:\.[\w-]++)++
    | (?i:{_any_of("titles", "shortened")})\.(?!\.) | (?:[A-Za-z]\.){{2,}} | [A-HJ-Z]\.(?!\.)"""
_LITERARY = rf"""(?i:{_any_of("literary titles")})\.(?!\.)
    | (?<![\w'‘]) (?:{_any_of("elided")}) (?!\w) | (?<!\w) (?=['’]) (?i:{_any_of("fused")}) (?!\w)
    | (?<![\w'‘]) (?!(?:{_any_of("whole")})\b) (?=[a-z]{{0,3}}[aeiouy][a-z]{{2}})
      [a-z]{{2,20}}(?<![ae])in['’] (?!\w)"""
_MODERN = rf"""^(?i:{_any_of("clitics")}) (?![\w'’-])
    | (?<!\w) (?:@|\#(?=\d*+[^\W\d])) \w++ (?:['’]s\b)? | [{_EMOJI}][{_EMOJI}\u200d\ufe0f]*+"""
_ORDINARY = r"""[$£€]?\w[\w\u0300-\u036f]*+(?:(?:[-'’&/]|(?<=\d)[.,:](?=\d))[\w\u0300-\u036f]++)*+
    | \.{2,} | -{2,} | `` | '' | \S"""
_FUSED = {word.replace("|", ""): word.index("|") for word in _WORDS["fused"]}
_TITLE = re.compile(rf"(?i:{_any_of('titles', 'literary titles')})\.|[A-HJ-Z]\.")
_CLITIC = re.compile(rf"(.+?)({_any_of('clitics')})", re.IGNORECASE)
_STARTER = re.compile(rf"(?:{_any_of('starters')})\b(?!\.)")
_REPORTING = frozenset(_WORDS["reporting"])
_LOOKALIKES = str.maketrans("´ʼ\u2010\u2011", "’’--")
_SIDES = {
    **dict.fromkeys(["”", "’", "''", "»", ")", "]"], CLOSING),
    **dict.fromkeys(["“", "‘", "``", "`", "«", "„", "(", "["], OPENING),
    **dict.fromkeys("\"'", EITHER),
}
SPEAKER_TOKENS = 5  # that `names_speaker` looks at


class Rules(NamedTuple):
    token: re.Pattern[str]
    quotes: frozenset[str]  # that may close a quotation
    openers: str  # that may come before a sentence's first word


class Chunk(NamedTuple):
    tokens: list[str]
    # A sentence ends between two chunks if `ends + starts` is at least 3.
    ends: int  # 2 after a stop, 1 after an abbreviation
    starts: int  # 1 at a capital or a digit, 2 at a word that is seldom part of a name
    side: int  # CLOSING, OPENING, EITHER, or 0


@cache
def rules_of(edition: int) -> Rules:
    token = " | ".join([*[_WHOLE, _LITERARY, _MODERN][:edition], _ORDINARY])
    quotes = "".join(["\"'”’", "", "»“"][:edition])
    openers = "".join(["\"'“‘([`", "_’", "«„"][:edition])
    return Rules(re.compile(token, re.VERBOSE), frozenset([*quotes, "''"]), openers)


def tokenize(chunk: str, edition: int = EDITION) -> list[str]:
    """The tokens of a string without spaces."""
    if edition > 1:
        chunk = without_italics(chunk).translate(_LOOKALIKES)
    tokens = []
    for token in rules_of(edition).token.findall(chunk):
        if len(token) == 1:
            tokens.append(token)
            continue
        clitics: list[str] = []
        while len(clitics) < 2 and (split := _CLITIC.fullmatch(token)):
            token = split[1]
            clitics.insert(0, split[2])
        cut = _FUSED.get(token.lower().replace("’", "'"))
        tokens += [token[:cut], token[cut:], *clitics] if cut else [token, *clitics]
    return [gap()[0] if token == GAP else token for token in tokens] if edition > 2 else tokens


def analyse(chunk: str, edition: int = EDITION) -> Chunk:
    tokens, (_, quotes, openers) = tokenize(chunk, edition), rules_of(edition)
    last = next((t for t in reversed(tokens) if t not in quotes and t not in ")]"), "")
    if last in (".", "?", "!"):
        ends = 2
    else:
        ends = int(last.endswith((".", "…")) and not _TITLE.fullmatch(last))
    word = chunk.lstrip(openers)
    starts = int(word[:1].isupper() or word[:1].isdigit()) + bool(_STARTER.match(word))
    if edition < 3:
        return Chunk(tokens, ends, starts, 0)
    return Chunk(tokens, ends, starts or int(word.startswith((GAP, "@"))), _SIDES.get(chunk, 0))


def names_speaker(forms: list[str]) -> bool:
    """Whether they start like `Mary asked,` or `I said softly`, rather than `She said so`."""
    for speaker, verb, after in zip(forms, forms[1:], forms[2:], strict=False):
        if not speaker[0].isupper() or (speaker != "I" and _STARTER.fullmatch(speaker)):
            break
        if verb in _REPORTING:
            return not after[0].isalnum() or after.endswith("ly")
    return False
