"""Reads BNC XML event by event: any well-formed file, and the error in any other."""

from __future__ import annotations

from functools import partial

from tparse.corpus.builder import CorpusBuilder, Memo, check_length, check_token, gap
from tparse.corpus.formats.bnc.editions import GAPS, UNCLEAR_WORD, WORDS, Edition, Spelling
from tparse.corpus.formats.bnc.header import TURN_ELEMENT, WITH_CONTENT, Header
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.formats.xml_events import check_depth, parse_xml
from tparse.errors import InputError


class Parser:
    def __init__(self, edition: Edition, builder: CorpusBuilder) -> None:
        self.edition, self.builder = edition, builder
        self.types = Memo(partial(edition.type_of, builder))
        self.header = Header(edition, "")
        self.characters: list[str] = []
        self.word: dict[str, str] | None = None  # the attributes of the open w or c
        self.multiword: list[str] = []
        self.multiword_tags: list[str] = []  # of each open mw
        self.tokens: list[int] = []
        self.sentence_id: str | None = None  # None between sentences
        self.gap_start = self.depth = self.n_sentences = 0
        self.after_gap = self.in_content = False
        self.turn_speaker = self.speaker = ""  # of the open turn, and of the open sentence

    def read(self, text: TextStream, header: Header) -> None:
        self.header, self.n_sentences = header, 0
        for _ in parse_xml(text, self._start, self._end, self.characters.append):
            check_length(max(len(self.tokens), len(self.multiword)))
            if self.word is None and not self.in_content:
                self.characters.clear()
            check_token("".join(self.characters).strip())
        self._end_sentence()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name in WORDS:
            if self.word is not None or not self.depth:
                raise InputError(
                    "a word " + ("inside a word" if self.depth else "outside the text")
                )
            self.word = attributes
            self.characters.clear()
            return
        self.depth += 1
        check_depth(self.depth)
        if name == TURN_ELEMENT:
            self.turn_speaker = attributes.get("who", "")
        if name == self.edition.sentence:
            self._end_sentence()
            self.sentence_id = attributes.get("n") or str(self.n_sentences + 1)
            self.speaker = self.turn_speaker
        elif name == "mw":
            self.multiword_tags.append(attributes.get("c5", "UNC"))
        elif name in GAPS:
            self.gap_start = len(self.tokens)
        elif name in WITH_CONTENT and self.word is None:
            self.in_content = True
            self.characters.clear()
        else:
            if name == self.edition.text:
                self._end_sentence()
            self.header.start(name, attributes)

    def _end(self, name: str) -> None:
        if name in WORDS:
            word, self.word = self.word or {}, None
            written = "".join(self.characters)
            if self.multiword_tags:
                self.multiword.append(written)
            else:
                self._add_word((written, word.get(self.edition.tag), word.get(self.edition.lemma)))
            return
        self.depth -= 1
        if name == TURN_ELEMENT:
            self.turn_speaker = ""
        if name == self.edition.sentence:
            self._end_sentence()
        elif name == "mw":
            tag = self.multiword_tags.pop()
            if not self.multiword_tags:
                form = " ".join(self.multiword)
                self.multiword.clear()
                self._add_word((form, tag, form))
        elif name in GAPS:
            # Around words, `unclear` marks the transcriber's doubt, and nothing is missing.
            if self.sentence_id is not None and self.gap_start == len(self.tokens):
                self._add(self.builder.type_of(*gap(name)), is_gap=True)
        elif name in WITH_CONTENT and self.in_content:
            self.in_content = False
            self.header.content(name, "".join(self.characters))

    def _add_word(self, spelling: Spelling) -> None:
        if (number := self.types[spelling]) is not None:
            self._add(number, is_gap=spelling[0].strip() == UNCLEAR_WORD)

    def _add(self, number: int, is_gap: bool) -> None:
        """Adjacent gaps are one."""
        self.tokens.append(~number if is_gap and self.after_gap else number)
        self.after_gap = is_gap

    def _end_sentence(self) -> None:
        """Words that stray outside any sentence make one of their own."""
        if self.sentence_id is not None or self.tokens:
            self.n_sentences += 1
            sentence_id = self.sentence_id or str(self.n_sentences)
            header, about = self.header, self.header.metadata(self.speaker)
            self.builder.add(self.tokens, header.text_id, sentence_id, header.genre, about)
        self.tokens, self.sentence_id, self.after_gap, self.speaker = [], None, False, ""
