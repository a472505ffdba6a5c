"""Files that are not text: what they are, and how a library is given one, within the limits."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tparse.corpus.files import Document, check_expansion
from tparse.corpus.limits import MAX_DOCUMENT_BYTES
from tparse.errors import InputError

_MAGIC = {b"PAR1\x15": "parquet", b"\xd0\xcf\x11\xe0": "office", b"SQLite format 3": "sqlite"}
_TELLING_MEMBERS = {
    "word/document.xml": "docx",
    "word/document2.xml": "docx",
    "xl/workbook.xml": "xlsx",
    "META-INF/container.xml": "epub",
    "ppt/presentation.xml": "slides",
    "Index/Document.iwa": "iwork",
}
_OPEN_DOCUMENTS = {b".text": "odt", b".spreadsheet": "ods", b".presentation": "slides"}
_PACKAGE_SUFFIXES = (".docx", ".xlsx", ".epub", ".odt")

REFUSED = {
    "office": "an old Office file, or one with a password; save it as docx or xlsx, with none",
    "ods": "an OpenDocument spreadsheet; save it as xlsx or CSV",
    "slides": "a presentation; save its outline as text, or export it as PDF",
    "iwork": "a Pages or Numbers file; export it as docx or xlsx",
    "sqlite": "a database; export its table as CSV",
}


def container_of(document: Document) -> str | None:
    """The kind of a document that is not stored as text. A mere archive is `zip`."""
    start = next(document.chunks(size=1024), b"")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _kind_of_package(document)
    if start.lstrip().startswith(b"%PDF-") or (document.suffix == ".pdf" and b"%PDF-" in start):
        return "pdf"
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)


def _kind_of_package(document: Document) -> str:
    try:
        with seekable(document, held=False) as stored, zipfile.ZipFile(stored) as package:
            names = set(package.namelist())
            if {"mimetype", "content.xml"} <= names:
                with package.open("mimetype") as member:
                    stated = member.read(100)
                return next((k for end, k in _OPEN_DOCUMENTS.items() if end in stated), "zip")
            return next((kind for name, kind in _TELLING_MEMBERS.items() if name in names), "zip")
    except Exception:  # its reader will say what is wrong
        return document.suffix[1:] if document.suffix in _PACKAGE_SUFFIXES else "zip"


def seekable(document: Document, held: bool = True) -> IO[bytes]:
    """The content, in memory. Unless it must be `held`, a plain file is only opened."""
    if not held and not document.is_compressed:
        return document.open()
    content = io.BytesIO()
    for chunk in document.chunks():
        content.write(chunk)
        check_size(max(content.tell(), document.size), document)
    content.seek(0)
    return content


def check_size(n_bytes: int, document: Document) -> None:
    if n_bytes > MAX_DOCUMENT_BYTES:
        cause = f"a document of over {MAX_DOCUMENT_BYTES:,} bytes; save it as text or CSV"
        raise InputError(cause, document.name)


def open_package(document: Document) -> zipfile.ZipFile:
    """A document that is a zip archive. No member can unpack to more than the size checked here."""
    with damage_named(document, "document"):
        package = zipfile.ZipFile(seekable(document))
    unpacked = sum(member.file_size for member in package.infolist())
    check_expansion(document.size, unpacked, document.name)
    check_size(unpacked, document)
    return package


@contextmanager
def damage_named(document: Document, what: str) -> Iterator[None]:
    """Libraries raise errors of every type for a damaged file."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        detail = str(error).partition("\n")[0][:100] or type(error).__name__
        raise InputError(f"a damaged {what} ({detail})", document.name) from None
