"""Texts as people hold them. An adapter yields a file's texts, cleaned, for the prose splitter."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.decoding import DecodingError
from tparse.corpus.formats.documents import chat, office, pdf, rows, subtitles, tei, text, web
from tparse.corpus.formats.prose import Text, split_prose
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError


class Adapter(NamedTuple):
    read: Callable[[TextStream], Iterable[Text]]
    title: str
    bytes_per_token: float  # as stored, and roughly


ADAPTERS = {
    "raw": Adapter(text.read_prose, "running prose", 4.7),
    "tei": Adapter(tei.read_tei, "TEI prose", 6),
    "table": Adapter(rows.read_rows, "a table of texts", 5),
    "docx": Adapter(office.read_docx, "Word documents", 3),
    "odt": Adapter(office.read_odt, "OpenDocument text", 3),
    "rtf": Adapter(office.read_rtf, "RTF", 8),
    "pdf": Adapter(pdf.read_pdf, "PDF", 12),
    "epub": Adapter(web.read_epub, "EPUB", 3),
    "html": Adapter(web.read_html, "HTML", 10),
    "markdown": Adapter(web.read_markdown, "Markdown", 5),
    "subtitles": Adapter(subtitles.read_subtitles, "subtitles", 9),
    "chat": Adapter(chat.read_chat, "CHAT transcripts", 25),
    "wiki": Adapter(text.read_wrapped_texts, "texts in <doc> elements", 5),
    "coca": Adapter(text.read_coca, "COCA's linear text", 4.7),
}
MIXED = "documents"  # the format of a corpus whose files need several adapters


def read_documents(format: str, streams: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """Read each file in the format with which it was listed, or else in `format`."""
    for stream in streams:
        adapter = ADAPTERS[stream.document.listing.format or format]
        split_prose(_until_damaged(adapter, stream), builder, 3 if stream.clean else 2)


def _until_damaged(adapter: Adapter, stream: TextStream) -> Iterator[Text]:
    """One bad file among others costs a warning. A wrong encoding is seldom that of one alone."""
    begun = False
    try:
        for found in adapter.read(stream):
            begun = True
            yield found
    except InputError as error:
        if stream.document.listing.alone or isinstance(error, DecodingError):
            raise
        place = f"line {error.line}: " * bool(error.line)
        stream.warn(f"{place}{error.cause}; {'the rest of ' * begun}it is left out")


def read_as_first_release(streams: Iterable[TextStream], builder: CorpusBuilder) -> None:
    """Prose for the runs of format 1, which must resume."""
    for stream in streams:
        blocks = (block for _, block in stream.blocks())
        split_prose([Text(stream.document.stem, {}, blocks, stream, wrapped=True)], builder, 1)
