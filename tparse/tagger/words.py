"""What the tagger sees of a token: its word, case and ending."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.corpus.tagsets.rules import plain_word
from tparse.ragged import cuts_of

# Edition 2 is release 0.2's tagger. Edition 3 sees all quotation marks alike, and knows `kind_of`.
EDITION = 3
N_CASES = 9  # (lower, Capital, UPPER) after (lower case, a capital, the start of a sentence)
ENDING = 6  # letters

_DIGITS = re.compile(r"\d{2,}|[02-9]")
_SAME = {
    **dict.fromkeys(["“", "”", "‘", "``", "''", "`"], '"'),
    **dict.fromkeys(["--", "---", "–"], "—"),
    "...": "…",
    "-lrb-": "(",
    "-rrb-": ")",
    "-lsb-": "[",
    "-rsb-": "]",
}
_BEFORE_A_START = frozenset("\"'.?!:(—")
_QUOTES = frozenset('"«»„‚‹›')
# A token's role in the rules that look at its neighbours. Those from _WORD on are words.
_OTHER, _SINGLE, _APOSTROPHE, _ASIDE, _WORD, _OWNER, _GOVERNOR = range(7)
_NO_OWNERS = re.compile("is|was|has|does|says|as|his|its|this|us|yes|thus|'s")
_GOVERNORS = re.compile("an?|the|my|y?our|of|to|in|on|at|for|from|with|about|by|via|see|visit")
_KINDS = re.compile(
    r"(?P<gap>\[gap\]$)|(?P<mention>@\w)|(?P<emoji>[\u2600-\u27bf\U0001f000-\U0001faff])"
    r"|(?P<aside>#\d*[^\W\d]|https?://)"
)
# The passes see a token of those kinds as a word that is only ever a name, or as punctuation.
_A_NAME, _A_MARK = "canada", "!"


class Tokens(NamedTuple):
    """A run of sentences."""

    offsets: Tensor  # [sentence + 1], from 0
    words: Tensor  # [token]
    cases: Tensor  # [token]


def word_of(form: str) -> str:
    """Case, typography and the value of a number make no difference. An equal copy is not kept."""
    if form.isascii() and form.isalpha():
        return form if form.islower() else form.lower()
    word = plain_word(form)
    word = _SAME.get(word) or (word if word.isalpha() else _DIGITS.sub("0", word))
    return form if word == form else word


def kind_of(form: str) -> str | None:
    """`gap`, `mention`, `emoji`, or `aside` for a hashtag or a link."""
    return found.lastgroup if (found := _KINDS.match(form)) else None


class Words:
    """Numbers words, starting with the known ones, and remembers what it saw in each form."""

    def __init__(self, known: Sequence[str], device: torch.device, edition: int = EDITION) -> None:
        self.spellings, self.device, self._edition = list(known), device, edition
        self._numbers = {word: number for number, word in enumerate(known)}
        self._codes: dict[str, int] = {}

    def __len__(self) -> int:
        """The forms that it remembers."""
        return len(self._codes)

    def number(self, word: str) -> int:
        number = self._numbers.setdefault(word, len(self.spellings))
        if number == len(self.spellings):
            self.spellings.append(word)
        return number

    def aliased(self, listed: dict[str, int]) -> dict[str, int]:
        """To its neighbours, an apostrophe that may be a quotation mark is one."""
        return listed | {"'": listed.get('"', 0)} if self._edition > 2 else listed

    def _code(self, form: str) -> int:
        """Its word, its role beside an apostrophe, the context that it gives, and its shape."""
        word, shape = word_of(form), form[:1].isupper() + (form.isupper() and len(form) > 1)
        role = _OTHER
        if self._edition > 2:
            if word in _QUOTES:
                word, role = '"', _SINGLE if form in "‘`‚‹›" else _OTHER
            elif word == "'":
                role = _APOSTROPHE
            elif kind := kind_of(form):
                word, shape = (_A_MARK, 0) if kind == "emoji" else (_A_NAME, 1)
                role = {"aside": _ASIDE, "emoji": _OTHER}.get(kind, _WORD)
            elif word.endswith(("s", "x", "z")) and not _NO_OWNERS.fullmatch(word):
                role = _OWNER
            elif len(word) < 6 and _GOVERNORS.fullmatch(word):
                role = _GOVERNOR
            elif word[:1].isalnum():
                role = _WORD
        context = 2 if word in _BEFORE_A_START else min(shape, 1)
        self._codes[form] = code = self.number(word) << 7 | role << 4 | context << 2 | shape
        return code

    def batches(self, corpus: Corpus, size: int) -> Iterator[tuple[slice, Tokens]]:
        """Runs of about `size` tokens, with their places in the corpus."""
        code_of = self._codes.get
        codes = np.array(
            [code_of(form) or self._code(form) for form in corpus.forms.names], np.int64
        )
        form_code = torch.from_numpy(codes).to(self.device)

        def run(first: int, last: int) -> tuple[slice, Tokens]:
            offsets = corpus.offsets[first : last + 1].unique_consecutive().to(self.device)
            place = slice(int(offsets[0]), int(offsets[-1]))
            codes = form_code.index_select(0, corpus.forms.ids[place].to(self.device))
            offsets, words, small = offsets - place.start, codes >> 7, codes.byte()
            for word, rule in ('"', _quotation_marks), (_A_MARK, _last_asides):
                if len(found := rule(offsets, small >> 4 & 7)):
                    words[found] = self.number(word)
            context = (small >> 2 & 3).roll(1).index_fill_(0, offsets[:-1], 2)
            return place, Tokens(offsets, words, (small & 3).add_(context, alpha=3).long())

        cuts = cuts_of(corpus.offsets, size)
        return map(run, cuts[:-1], cuts[1:])


def _last_asides(offsets: Tensor, roles: Tensor) -> Tensor:
    """The hashtags and links that no word follows, and that no word such as `to` governs."""
    if not len(asides := (roles == _ASIDE).nonzero()[:, 0]):
        return asides
    n_words = (roles >= _WORD).cumsum(0)
    ends = offsets[torch.searchsorted(offsets, asides, right=True)]
    is_governed = (roles[asides - 1] == _GOVERNOR) & ~torch.isin(asides, offsets)
    return asides[(n_words[ends - 1] == n_words[asides]) & ~is_governed]


def _quotation_marks(offsets: Tensor, roles: Tensor) -> Tensor:
    """The apostrophes that are surely quotation marks.

    Only one after a word such as `boys` may be possessive. Even that is not if no word follows it,
    and the sentence's other single marks are odd in number.
    """
    marks = ((roles == _APOSTROPHE) | (roles == _SINGLE)).nonzero()[:, 0]
    sentences = torch.searchsorted(offsets, marks, right=True)
    after_owner = (marks > offsets[sentences - 1]) & (roles[marks - 1] == _OWNER)
    sure = ~after_owner | (roles[marks] == _SINGLE)
    is_open = torch.bincount(sentences[sure], minlength=len(offsets))[sentences] % 2 == 1
    before_word = (marks + 1 < offsets[sentences]) & (roles[(marks + 1) % len(roles)] >= _WORD)
    return marks[sure | (is_open & ~before_word)]


def endings_of(words: Sequence[str]) -> Tensor:
    """Keys [length, word] for each word's kind together with its last 0, 1, ... letters."""
    kinds = [0 if w.isalpha() else 1 + ("0" in w or "1" in w) + 2 * w[-1:].isalpha() for w in words]
    text = "".join(word[: -ENDING - 1 : -1].ljust(ENDING) for word in words)
    letters = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32).reshape(-1, ENDING)
    columns = np.column_stack([np.array(kinds, np.int64), letters % 509]).T
    return torch.from_numpy(np.cumsum(columns << 9 * np.arange(ENDING, -1, -1)[:, None], axis=0))
