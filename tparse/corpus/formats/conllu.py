"""CoNLL-U, with any further columns; CoNLL-U Plus; and CoNLL-X, which starts as CoNLL-U does."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from operator import itemgetter

from tparse.corpus.builder import CorpusBuilder, Memo, check_length
from tparse.corpus.formats.dialects import sniff, tabbed_lines
from tparse.corpus.formats.stream import LEFT_OUT, LEFT_UNTAGGED, TextStream
from tparse.corpus.limits import MAX_SENTENCE_TOKENS
from tparse.errors import InputError

_USED = ("ID", "FORM", "LEMMA", "UPOS", "XPOS")
_COLUMNS = re.compile(r"^[ \t]*#\s*global\.columns\s*=(.*)", re.MULTILINE)
_COMMENT = re.compile(r"#\s*(newdoc id|[^\s=]++)\s*(?:=(.*))?$")
_OF_SENTENCE = ("speaker", "addressee")
_DOCUMENT_PREFIXES = ("meta::", "meta_", "doc_", "newdoc_")
_OF_DOCUMENT = ("author", "date", "year", "title", "source", "domain", "register")
_ABSTRACTS = re.compile(r"summary\d*|salientEntities")
_FIRST_WORD = re.compile(r"^[ \t]*1(\t[^\t\n]*){9}|^[ \t]*1( +\S+){9} *$", re.MULTILINE)
_RANGE_OR_EMPTY_NODE = re.compile(r"\d+[-.]\d+")
_SPACE_TAGS = ("SPACE", "_SP")  # spaCy's

_SPACE, _NO_WORD = -1, -2  # in the place of a type


def looks_like_conllu(head: str) -> bool:
    if not re.search(r"\n\W{0,9}(1\W|global)", "\n" + head[:8000]):  # a quick way out
        return False
    head = "\n".join(sniff(head[:8000])[1])
    if _COLUMNS.search(head):
        return True
    word = _FIRST_WORD.search(head)
    is_commented = re.search(r"^#\s*(sent_id\s*=|newdoc\b)", head, re.MULTILINE)
    if word and word[1] and len(re.findall(r"^[ \t]*1\t", head, re.MULTILINE)) > 1:
        return bool(re.search(r"^[ \t]*(2\t|$)", head.strip(), re.MULTILINE))  # not a text's number
    return bool(word and (word[1] or is_commented))


def read_conllu(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    def token(is_universal: bool, cells: tuple[str, ...]) -> tuple[int, bool]:
        """The type, and whether it has a tag."""
        form, lemma, upos, xpos = [" ".join(cell.split()) for cell in cells]
        if not form or upos in _SPACE_TAGS or xpos in _SPACE_TAGS:
            return _SPACE if cells[0] or upos in _SPACE_TAGS or not upos else _NO_WORD, False
        upos, xpos = upos.strip("_"), "" if xpos == "_" else xpos
        tag = (upos or xpos) if is_universal else (xpos or upos)
        return builder.type_of(form, tag, "" if lemma == "_" else lemma), bool(tag)

    memos = Memo(lambda is_universal: Memo(partial(token, is_universal)))
    for text in texts:
        _File(text, builder).read(memos[text.tagset == "upos"])


class _File:
    """The numbers show where sentences start, so a blank line too many or too few does no harm."""

    def __init__(self, text: TextStream, builder: CorpusBuilder) -> None:
        self.text, self.builder = text, builder
        self.text_id, self.genre, self.sentence_id = text.document.identifier, "", ""
        self.of_document: dict[str, str] = {}
        self.of_sentence: dict[str, str] = {}
        self.labels: tuple[str, str, str, dict[str, str]] | None = None  # of the open sentence
        self.tokens: list[int] = []
        self.n_sentences = 0
        self.dialect, lines = sniff(text.head())
        declared = _COLUMNS.search("\n".join(lines))
        names = declared[1].upper().split() if declared else list(_USED)
        if "FORM" not in names:
            raise InputError("global.columns names no FORM column")
        text.layout = f"columns {' '.join(names)}" if declared else self.dialect.describe()
        # Each row gains an empty last cell, which stands for a column that the file lacks.
        self.index, *places = (names.index(name) if name in names else -1 for name in _USED)
        self.token_cells, self.width = itemgetter(*places), max(self.index, *places) + 1
        rows = [row for line in lines if len(row := [*line.split("\t"), ""]) > self.width]
        n_tagged = sum(any(tag.strip(" _") for tag in self.token_cells(row)[2:]) for row in rows)
        self.tagged = 2 * n_tagged > len(rows)

    def read(self, memo: Memo) -> None:
        tokens, index, width, token_cells = self.tokens, self.index, self.width, self.token_cells
        last = n_rows = 0  # the number of the last word
        after_blank = False
        for line in tabbed_lines(self.text, self.dialect):
            cells = line.split("\t", width)
            cells.append("")
            if len(cells) <= width or cells[index] != str(last + 1) or index:
                bare = line.strip()
                if not bare or (bare[0] == "#" and (not index or "\t" not in bare)):
                    self.comment(bare)
                    after_blank = True
                    continue
                cells = self.tidy(line)
                written = cells[index] if index >= 0 else "1" if after_blank else str(last + 1)
                if _RANGE_OR_EMPTY_NODE.fullmatch(written) or written in _SPACE_TAGS:
                    continue
                if not written.isdecimal() or len(written) > 9:
                    n_rows += 1
                    self.text.stray(f"{written[:40]!r} is not a word's number", LEFT_OUT)
                    continue
                if written == "1" or (after_blank and int(written) != last + 1):
                    self.end_sentence()
                    last = 0
                if int(written) != last + 1:
                    self.text.stray(f"expected word {last + 1}, found {written}", "it is kept")
                last = int(written) - 1
            if self.labels is None:
                self.start_sentence()
            last, n_rows, after_blank = last + 1, n_rows + 1, False
            number, has_tag = memo[token_cells(cells)]
            if number == _NO_WORD:
                self.text.stray("a word with an empty FORM column", LEFT_OUT)
            elif number != _SPACE:
                if self.tagged and not has_tag:
                    self.text.stray(f"{token_cells(cells)[0][:40]!r} has no tag", LEFT_UNTAGGED)
                tokens.append(number)
                if len(tokens) > MAX_SENTENCE_TOKENS:
                    check_length(len(tokens))
        self.end_sentence()
        self.text.settle_strays(n_rows, "if this is not CoNLL-U, name its --format")

    def tidy(self, line: str) -> list[str]:
        """The cells of a row that may be indented, padded, short, or separated by spaces."""
        cells = (
            (line if self.index else line.lstrip()).split("\t") if "\t" in line else line.split()
        )
        cells += [""] * (self.width + 1)
        cells[self.index] = cells[self.index].strip()
        return cells

    def comment(self, line: str) -> None:
        if not (comment := _COMMENT.match(line)):
            return
        key, value = comment[1], (comment[2] or "").strip()
        if key == "sent_id":  # GUM_bio_byron-3 is sentence 3 of GUM_bio_byron
            self.sentence_id = value.removeprefix(self.text_id + "-")
        elif key in ("newdoc", "newdoc id", "newdoc_id"):
            self.text_id, self.genre = value or self.text.document.identifier, ""
            self.of_document = {}
        elif key in ("genre", "meta::genre"):
            self.genre = value
        elif key in _OF_SENTENCE or key.startswith("speaker_"):
            self.of_sentence[key] = value
        elif key in _OF_DOCUMENT or key.startswith(_DOCUMENT_PREFIXES):
            name = re.sub("|".join(_DOCUMENT_PREFIXES), "", key, count=1)
            if not _ABSTRACTS.fullmatch(name):
                self.of_document[name] = value

    def start_sentence(self) -> None:
        self.n_sentences += 1
        sentence_id = self.sentence_id or str(self.n_sentences)
        self.labels = (self.text_id, sentence_id, self.genre, self.of_document | self.of_sentence)
        self.sentence_id, self.of_sentence = "", {}

    def end_sentence(self) -> None:
        if self.labels:
            self.builder.add(self.tokens, *self.labels)
        self.tokens.clear()
        self.labels = None
