"""Tables of gold frames, matched to the tokens of a corpus."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import torch

from tparse.corpus import Corpus, read_table
from tparse.corpus.decoding import head_of
from tparse.corpus.files import Source, document_at
from tparse.corpus.formats.conllu import looks_like_conllu
from tparse.errors import InputError
from tparse.evaluation.dependencies import derive_gold_table
from tparse.lexicon import frame_name

log = logging.getLogger(__name__)

COLUMNS = ("text", "sentence", "index", "lemma", "frame")
VOICES = {"verb": ("active", "passive"), "noun": ("",), "adjective": ("",)}
ROLE_COLUMNS = ("text", "sentence", "index", "marker", "role")

# A spreadsheet or a data frame may write 7 as 07, 7.0 or 7,00.
_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,9})(?:[.,]0{1,2})?")


class GoldFrame(NamedTuple):
    """The true frame of a token. `sentence` is an index into the corpus."""

    sentence: int
    index: int  # type: ignore[assignment]
    lemma: str
    frame: str
    pos: str = "verb"
    voice: str = "active"  # empty for nouns and adjectives
    construction: str = ""
    subject: int | None = None  # the position of its head
    objects: tuple[int, ...] = ()


def _plain(identifier: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(identifier)
    return str(int(number[1])) if number else identifier


class _Sentences:
    """Finds sentences by their identifiers."""

    def __init__(self, corpus: Corpus) -> None:
        self._exact: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._loose: dict[tuple[str, str], list[int]] = defaultdict(list)
        texts, ids = corpus.texts.strings(), corpus.sentence_ids.strings()
        self._texts = {text: _plain(text) for text in dict.fromkeys(texts)}
        for number, (text, sentence) in enumerate(zip(texts, ids, strict=True)):
            self._exact[text, sentence].append(number)
            self._loose[self._texts[text], _plain(sentence)].append(number)

    def find(self, text: str, sentence: str) -> int:
        found = self._exact.get((text, sentence)) or self._loose.get(
            (_plain(text), _plain(sentence)), []
        )
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"the corpus has {len(found)} sentences {sentence!r} in {text!r}")
        if _plain(text) in self._texts.values():
            raise InputError(f"the text {text!r} has no sentence {sentence!r} in the corpus")
        known = f"; its first is {next(iter(self._texts))!r}" if self._texts else ""
        raise InputError(f"the corpus has no text {text!r}{known}")


def _position(written: str, column: str) -> int:
    if not written:
        raise InputError(f"the {column} is empty")
    if not _WHOLE_NUMBER.fullmatch(written):
        raise InputError(f"the {column} {written!r} is not a whole number from 0 up")
    return int(_plain(written))


def _token(
    cells: dict[str, str], column: str, sentences: _Sentences, lengths: list[int]
) -> tuple[int, int]:
    index = _position(cells[column], column)
    sentence = sentences.find(cells["text"], cells["sentence"])
    if index >= lengths[sentence]:
        raise InputError(
            f"there is no token {index} in sentence {cells['sentence']!r} of {cells['text']!r}, "
            f"which has {lengths[sentence]} tokens, counted from 0"
        )
    return sentence, index


def _gold_frame(cells: dict[str, str], sentences: _Sentences, lengths: list[int]) -> GoldFrame:
    for name in ("index", "lemma", "frame"):
        if not cells[name]:
            hint = "; a verb with no complement is INTRANS" if name == "frame" else ""
            raise InputError(f"the {name} is empty{hint}")
    sentence, index = _token(cells, "index", sentences, lengths)
    pos = cells.get("pos", "").lower() or "verb"
    if pos not in VOICES:
        raise InputError(f"the pos {cells['pos']!r} is not verb, noun or adjective")
    voice = cells.get("voice", "").lower() or VOICES[pos][0]
    if voice not in VOICES[pos]:
        allowed = "active or passive" if pos == "verb" else "left empty, as only verbs have one"
        raise InputError(f"the voice {cells['voice']!r} should be {allowed}")
    subject = _position(cells["subject"], "subject") if cells.get("subject") else None
    objects = tuple(_position(word, "object") for word in cells.get("objects", "").split())
    frame, construction = frame_name(cells["frame"]), cells.get("construction", "").lower()
    return GoldFrame(
        sentence, index, cells["lemma"], frame, pos, voice, construction, subject, objects
    )


def _warn_of_misalignment(
    gold: list[GoldFrame], lines: list[int | None], corpus: Corpus, path: Source
) -> None:
    """Indices that count from 1, or other tokens, would pass as a poor parser."""
    sentences, indices = torch.tensor([row[:2] for row in gold], device="cpu").T
    tokens = corpus.offsets[sentences] + indices
    words = zip(
        gold, lines, *(c.strings(tokens) for c in (corpus.forms, corpus.lemmas)), strict=True
    )
    odd = [
        (line, form, row.lemma)
        for row, line, form, lemma in words
        if row.lemma[0].lower() not in (form[:1].lower(), lemma[:1].lower())
    ]
    if len(odd) > len(gold) / 2:
        log.warning(
            "%s: the token is %r but the lemma %r, and %d of %d rows are as unlike; "
            "does `index` count the corpus's own tokens, from 0?",
            *(f"{path}:{odd[0][0]}" if odd[0][0] else path, *odd[0][1:], len(odd), len(gold)),
        )


def is_treebank(path: Source, encoding: str | None = None) -> bool:
    """Whether gold frames must be derived from it. A pipe is taken for a table."""
    if not Path(path).is_file():
        return Path(path).is_dir()
    document = document_at(path)
    if document.suffix in (".conllu", ".conll", ".zip"):
        return True
    head = head_of(document, encoding).lower()
    has_header = any(all(name in line for name in COLUMNS) for line in head.split("\n"))
    return not has_header and looks_like_conllu(head)


def _rows(path: Source, encoding: str | None) -> Iterable[tuple[int | None, dict[str, str]]]:
    if not is_treebank(path, encoding):
        return read_table(path, COLUMNS, encoding=encoding)
    return (
        (None, {name: "" if value is None else str(value) for name, value in row.items()})
        for row in derive_gold_table(path, encoding=encoding)
    )


def read_gold_frames(
    path: Source, corpus: Corpus, *, encoding: str | None = None
) -> list[GoldFrame]:
    """Read a table with the columns text, sentence, index, lemma and frame.

    GoldFrame's other fields may be columns too. Without them, each row is an active verb.
    Given a treebank in place of a table, this derives one as `tparse gold` does.
    """
    sentences, lengths = _Sentences(corpus), corpus.lengths.tolist()
    gold: list[GoldFrame] = []
    lines: dict[tuple[int, int], int | None] = {}
    for line, cells in _rows(path, encoding):
        try:
            row = _gold_frame(cells, sentences, lengths)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        if (first := lines.setdefault(row[:2], line)) != line:
            raise InputError(f"this token already has a frame, on line {first}", path, line)
        gold.append(row)
    if not gold:
        raise InputError("there are no rows below the header", path)
    _warn_of_misalignment(gold, list(lines.values()), corpus, path)
    return gold


def read_gold_roles(
    path: Source, corpus: Corpus, *, encoding: str | None = None
) -> list[tuple[int, int, int, bool]]:
    """Each PP's sentence, head and preposition, and whether it is an argument of that head."""
    sentences, lengths = _Sentences(corpus), corpus.lengths.tolist()
    roles: dict[tuple[int, int, int], bool] = {}
    for line, cells in read_table(path, ROLE_COLUMNS, encoding=encoding):
        try:
            verb, marker = (_token(cells, c, sentences, lengths) for c in ("index", "marker"))
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        if (role := cells["role"].lower()) not in ("argument", "adjunct"):
            raise InputError(f"the role {cells['role']!r} is not argument or adjunct", path, line)
        if roles.setdefault((*verb, marker[1]), role == "argument") != (role == "argument"):
            raise InputError("this PP already has the other role", path, line)
    if not roles:
        raise InputError("there are no rows below the header", path)
    return [(*place, is_argument) for place, is_argument in roles.items()]


def gold_sentences(corpus: Corpus, gold: Sequence[GoldFrame]) -> tuple[Corpus, list[int]]:
    """The sentences that have gold frames, and the place among them of each row's."""
    sentences = torch.tensor([row.sentence for row in gold], dtype=torch.int64, device="cpu")
    wanted, places = sentences.unique(return_inverse=True)
    return corpus.select(wanted), places.tolist()
