"""Turns rows into tokens, and finds their sentences and texts."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from operator import itemgetter

from tparse.corpus.builder import CorpusBuilder, Memo, check_length, gap
from tparse.corpus.formats.dialects import tabbed_lines
from tparse.corpus.formats.stream import LEFT_OUT, LEFT_UNTAGGED, TextStream
from tparse.corpus.formats.vertical.columns import NAMES
from tparse.corpus.formats.vertical.layout import (
    COCA_TEXT,
    FINAL,
    LEMPOS,
    MARKUP,
    Layout,
    Style,
    is_comment,
    layout_of,
    split_cells,
)
from tparse.corpus.limits import MAX_SENTENCE_TOKENS

_ATTRIBUTE = re.compile(r"""(?<![\w:])([\w:]++)=(["'])(.*?)\2""")
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_ENTITY = re.compile("|".join(_ENTITIES))
_CLOSERS = ("''", "”", "’", ")")
_COCA_BREAK = re.compile(r"</?[a-z]+>|@!.+|@qwx\d+")  # markup, a speaker, or boilerplate removed
_SHORTEST_GAP = 3  # COCA puts ten @ in the place of ten words, and fewer at the end of a text
_MAX_LINES_KEPT = 300_000
_DESCRIBING = {*NAMES["paragraph element"], *NAMES["division element"]}
_MINOR = {*NAMES["sentence element"], *NAMES["paragraph element"]}
_ADVICE = "name the columns with --columns, or another --format"

# What a row is.
_WORD, _UNTAGGED, _QUOTE, _AT, _NO_WORD, _SPACE, _NEW_TEXT, _BREAK = range(8)
# Its kind and type; whether it ends a sentence; and whether it clings to such an end.
_Row = tuple[int, int, bool, bool]


def _unescaped(written: str) -> str:
    """As `xml.sax.saxutils` has it, which takes longer to import than all the readers."""
    return _ENTITY.sub(lambda entity: _ENTITIES[entity[0]], written) if "&" in written else written


def _row(builder: CorpusBuilder, style: Style, cells: tuple[str, str, str]) -> _Row:
    form, tag, lemma = (
        " ".join((_unescaped(cell) if style.escaped else cell).split()) for cell in cells
    )
    if not form:
        return _SPACE if cells[0] or tag in NAMES["white space tag"] else _NO_WORD, 0, False, False
    if style.coca and COCA_TEXT.fullmatch(form):
        return _NEW_TEXT, 0, False, False
    if style.coca and (_COCA_BREAK.fullmatch(form) or (form, tag) == ("#", "null")):
        return _BREAK, 0, False, False
    if style.table:  # NA is R's missing value
        if tag in NAMES["white space tag"][:2]:
            return _SPACE, 0, False, False
        tag, lemma = tag * (tag not in ("NA", "_")), lemma * (lemma != "NA" or form == "NA")
    if style.lempos and (suffixed := LEMPOS.fullmatch(lemma)):
        lemma = suffixed[1]
    lemma = "" if lemma in NAMES["no lemma"] else lemma.strip("|").partition("|")[0]
    final = tag == "SENT" if style.ends == "SENT" else style.ends == "stop" and form in FINAL
    kind = _UNTAGGED if style.tagged and not tag else _WORD
    if style.coca and form == "@":
        kind = _AT
    elif (style.coca or style.table) and form == '"' and kind == _WORD:
        kind = _QUOTE
    return kind, builder.type_of(form, tag, lemma), final, final or form in _CLOSERS


def read_vertical(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    memos = Memo(lambda style: Memo(partial(_row, builder, style)))
    words_by_layout = Memo(lambda _: {})
    for text in texts:
        layout = layout_of(text.head().replace("\0", ""), text.columns)
        text.layout, text.drops_zeros = layout.describe(), layout.style.coca
        words = words_by_layout[layout.dialect, layout.header, layout.style, *layout.roles.items()]
        _File(text, builder, layout).read(memos[layout.style], words)


class _File:
    def __init__(self, text: TextStream, builder: CorpusBuilder, layout: Layout) -> None:
        self.text, self.builder, self.layout = text, builder, layout
        self.text_id, self.genre, self.sentence_id = text.document.identifier, "", ""
        self.open: dict[str, dict[str, str]] = {}  # the metadata of each element that is open
        self.metadata: dict[str, str] = {}  # all of that
        self.of_sentence = self.metadata  # as it was when the sentence began
        if layout.style.coca:  # wlp_fic_1990.txt
            parts = re.split(r"[\W_]", text.document.stem.lower())
            self.genre = next((part for part in parts if part in NAMES["coca genre"]), "")
        self.tokens: list[int] = []
        self.n_sentences = 0
        self.ended = self.in_quotes = False
        self.labels: dict[str, str] = {}  # the last value in each column of labels
        self.index = -1
        self.n_ats = self.ats_end = 0  # the length of the last run of @, and the row after it

    def read(self, memo: Memo, words: dict[str, int]) -> None:
        """`words` gathers the types of lines that are an ordinary word and nothing more."""
        dialect, header, roles, style = self.layout
        # Each row is padded, so that its last cell is empty and stands for any that it lacks.
        padding = [""] * (max(roles.values()) + 1)
        token_cells = itemgetter(*(roles.get(role, -1) for role in ("word", "tag", "lemma")))
        label_roles = [r for r in ("text", "genre", "paragraph", "sentence") if r in roles]
        label_cells = itemgetter(-1, *(roles[role] for role in label_roles))
        index, tokens, n_rows = roles.get("index"), self.tokens, 0
        labels: tuple[str, ...] = ()
        unlabelled = index is None and not label_roles
        lines = tabbed_lines(self.text, dialect, multiline=style.table)
        if header is not None:
            next((line for line in lines if line == header), None)
        for line in lines:
            if not self.ended and len(tokens) < MAX_SENTENCE_TOKENS and line in words:
                tokens.append(words[line])
                n_rows += 1
                continue
            bare = line.strip()
            if not bare:
                if style.ends == "blank":
                    self.end_sentence()
                continue
            if bare[0] == "<" and (markup := MARKUP.fullmatch(bare)):
                self.element(markup[1].lower(), markup[2])
                continue
            if line == header or (bare[0] == "#" and is_comment(bare, dialect)):
                continue
            cells = (line.split("\t") if "\t" in bare else split_cells(line, dialect)) + padding
            if label_roles and labels != (labels := label_cells(cells)):
                self.relabel(dict(zip(label_roles, map(str.strip, labels[1:]), strict=True)))
            written = token_cells(cells)
            if index is not None and not self.count(cells[index].strip(), written[1]):
                continue
            n_rows += 1
            kind, number, final, clings = memo[written]
            if kind == _QUOTE:
                clings, self.in_quotes = self.in_quotes, not self.in_quotes
            elif kind and not self.unusual(kind, written[0].strip(), n_rows):
                continue
            if self.ended and not clings:
                self.end_sentence()
            tokens.append(number)
            if final:
                self.ended = True
            elif kind == _WORD and unlabelled and len(words) < _MAX_LINES_KEPT:
                words[line] = number
            if len(tokens) > MAX_SENTENCE_TOKENS:
                check_length(len(tokens))
        self.end_sentence()
        self.text.settle_strays(n_rows, _ADVICE)

    def unusual(self, kind: int, word: str, row: int) -> bool:
        """Deal with a row that is not an ordinary word, and say whether it is a token."""
        roles = self.layout.roles
        if kind == _UNTAGGED:
            self.text.stray(f"{word[:40]!r} has no tag in column {roles['tag'] + 1}", LEFT_UNTAGGED)
        elif kind == _NO_WORD:
            self.text.stray(f"no word in column {roles['word'] + 1}", LEFT_OUT)
        elif kind == _BREAK:
            self.end_paragraph()
        elif kind == _NEW_TEXT and "text" not in roles:
            self.start_text(word[2:])
        elif kind == _AT:
            self.n_ats = self.n_ats + 1 if row == self.ats_end and self.tokens else 1
            self.ats_end = row + 1
            if self.n_ats == _SHORTEST_GAP:
                self.tokens[1 - _SHORTEST_GAP :] = [~self.tokens[-1], self.builder.type_of(*gap())]
            return self.n_ats < _SHORTEST_GAP
        return kind == _UNTAGGED

    def count(self, index: str, tag: str) -> bool:
        """Follow the tokens' numbers. A range such as 1-2, which has no tag, is not a token."""
        if not index.isdecimal() or len(index) > 18:
            is_range = re.fullmatch(r"\d+[-–]\d+", index)
            return not (is_range or (index and self.layout.style.tagged and tag in ("_", "NA")))
        if int(index) <= self.index and self.layout.style.ends == "index":
            self.end_sentence()
        self.index = int(index)
        return True

    def relabel(self, labels: dict[str, str]) -> None:
        """An empty cell continues the label above it."""
        for role, label in labels.items():
            if label and label != self.labels.get(role):
                self.labels[role] = label
                if role == "text":
                    self.start_text(re.sub(r"^(##|@@)", "", label))
                elif role == "paragraph":
                    self.end_paragraph()
                else:
                    self.end_sentence()
        self.genre = self.labels.get("genre", self.genre)
        if not self.tokens and self.layout.style.ends == "column":
            label = self.labels.get("sentence", "")  # which may be the sentence itself
            self.sentence_id = label if " " not in label else ""

    def element(self, name: str, written_attributes: str) -> None:
        """A line of markup. `name` starts with a slash in an end tag."""
        bare = name.lstrip("/")
        is_sentence, is_text = (bare in NAMES[f"{kind} element"] for kind in ("sentence", "text"))
        if bare in NAMES["paragraph element"] and self.layout.style.ends != "markup":
            self.end_paragraph()
        if is_sentence or is_text:
            self.end_sentence(even_empty=is_sentence and name != bare and bool(self.sentence_id))
        elif bare not in _DESCRIBING:
            return
        attributes = {key: value for key, _, value in _ATTRIBUTE.findall(written_attributes)}
        self.describe(bare, attributes)
        if name == bare:
            given_id = attributes.get("id") or attributes.get("xml:id") or attributes.get("n")
            if is_sentence:
                self.sentence_id = given_id or str(self.n_sentences + 1)
            elif is_text:
                self.genre = attributes.get("genre", "")
                if given_id:
                    self.start_text(given_id)

    def describe(self, element: str, attributes: dict[str, str]) -> None:
        """An element's attributes hold until it ends. Below a division, only a speaker's count."""
        kept = {
            "speaker" if key == "who" else key: _unescaped(value)
            for key, value in attributes.items()
            if key not in NAMES["no metadata"]
            and (element not in _MINOR or key.startswith(tuple(NAMES["of a speaker"])))
        }
        if kept != self.open.get(element, {}):
            self.open[element] = kept
            self.metadata = {k: v for about in self.open.values() for k, v in about.items()}
            if not self.tokens:
                self.of_sentence = self.metadata

    def start_text(self, text_id: str) -> None:
        self.end_paragraph()
        self.text_id, self.n_sentences = text_id, 0

    def end_paragraph(self) -> None:
        self.end_sentence()
        self.in_quotes = False

    def end_sentence(self, even_empty: bool = False) -> None:
        if self.tokens or even_empty:
            self.n_sentences += 1
            sentence_id = self.sentence_id or str(self.n_sentences)
            self.builder.add(self.tokens, self.text_id, sentence_id, self.genre, self.of_sentence)
            self.tokens.clear()
            self.sentence_id, self.ended, self.of_sentence = "", False, self.metadata
