"""How a corpus is to be read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from tparse.corpus.decoding import check_encoding
from tparse.corpus.detection import list_corpora
from tparse.corpus.files import Document, Source
from tparse.corpus.formats import READERS
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.tagsets.inventory import TAGSETS
from tparse.corpus.treebank import in_sections, section_numbers, tenths
from tparse.errors import InputError


@dataclass(frozen=True)
class Options:
    """The keywords of `read_corpus`."""

    data: Source | None = None
    format: str | None = None
    tagset: Source | None = None
    encoding: str | None = None
    raw: bool = False
    detect_prose: bool = False
    columns: str | None = None
    sections: str | Iterable[int] | None = None
    tenth: str | None = None
    cache: bool = True
    threads: int | None = None
    text_column: str | None = None
    lines: bool = False
    clean: bool = True

    def __post_init__(self) -> None:
        if self.format and self.format not in READERS:
            raise InputError(f"unknown format {self.format!r}; choose from {', '.join(READERS)}")
        if self.table and not self.table.exists():
            raise InputError(
                f"the tag set {str(self.tagset)!r} is not a file or {', '.join(TAGSETS)}"
            )
        if self.encoding:
            check_encoding(self.encoding)
        if self.sections is not None:
            object.__setattr__(self, "sections", section_numbers(self.sections))
        tenths(0, self.tenth)

    @property
    def table(self) -> Path | None:
        """The user's own mapping of tags, if there is one."""
        return Path(self.tagset) if self.tagset and self.tagset not in TAGSETS else None

    def for_reading(self) -> dict[str, Any]:
        """Those that decide which sentences are read, and how. None of them is a path."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["data"], values["cache"], values["threads"]
        return values | {"tagset": None if self.table else self.tagset}

    def files_of(self, places: list[Source]) -> list[tuple[str, list[Document]]]:
        """The format of each file, folder or archive, and the files to read in it."""
        found = list_corpora(
            places,
            format=self.format,
            encoding=self.encoding,
            raw=self.raw,
            columns=bool(self.columns),
            lines=self.lines,
            text_column=self.text_column,
            detect_prose=self.detect_prose,
            clean=self.clean,
        )
        everything = [document for _, documents in found for document in documents]
        wanted = {document.name for document in in_sections(everything, self.sections)}
        return [(format, [d for d in files if d.name in wanted]) for format, files in found]

    def stream(self, document: Document, advance: Callable[[int], Any] | None = None) -> TextStream:
        return TextStream(
            document,
            self.encoding,
            self.columns,
            advance,
            text_column=self.text_column,
            by_lines=self.lines,
            clean=self.clean,
            tagset=None if self.tagset is None else str(self.tagset),
        )
