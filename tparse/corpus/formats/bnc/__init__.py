"""The XML of the British National Corpus (full and Baby) and of the Spoken BNC2014."""

from collections.abc import Iterable

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.bnc.editions import BNC, BNC2014, Edition
from tparse.corpus.formats.bnc.header import Header, Register
from tparse.corpus.formats.bnc.parser import Parser
from tparse.corpus.formats.stream import TextStream


def read_bnc(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    _read(BNC, texts, builder)


def read_bnc2014(texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    _read(BNC2014, texts, builder)


def _read(edition: Edition, texts: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """The scanner takes regular files. The parser takes the rest, and finds every error."""
    from tparse.corpus.formats.bnc.scanner import Scanner  # finding a corpus needs no NumPy

    scanner, parser = Scanner(edition, builder), Parser(edition, builder)
    register = Register()
    for text in texts:
        tables = register.tables(text.document) if edition is BNC2014 else None
        if not scanner.read(text, Header(edition, text.document.identifier, tables)):
            parser.read(text, Header(edition, text.document.identifier, tables))
