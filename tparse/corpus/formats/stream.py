"""What a reader is given, and where it leaves what it has to say."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from tparse.corpus.decoding import decode, head_of, line_blocks
from tparse.corpus.files import Document
from tparse.errors import InputError

LEFT_OUT = "it is left out"
LEFT_UNTAGGED = "it is kept, for the tagger to tag"

_STRAYS_LISTED = 5


@dataclass
class TextStream:
    """A document being read. An `InputError` that names no file is placed at `line`."""

    document: Document
    encoding: str | None = None
    columns: str | None = None  # as the user named them
    advance: Callable[[int], Any] | None = None
    text_column: str | None = None  # of a table, as the user named it
    by_lines: bool = False  # whether a line break always ends a sentence of prose
    clean: bool = True  # False reads prose as release 0.2 did
    tagset: str | None = None  # as the user named it
    line: int | None = None
    drops_zeros: bool = False  # which otherwise show that the file is not text
    layout: str = ""  # what the reader decided about the file, in a few words
    warnings: list[str] = field(default_factory=list)
    marks: list[int] = field(default_factory=list)  # left by the prose splitter, to find sentences
    spans: list[tuple[int, int]] | None = None  # from mark to mark: all that it is to read
    _first_stray: tuple[str, int | None] = ("", None)
    _n_strays: int = 0

    def head(self) -> str:
        return head_of(self.document, self.encoding)

    def pieces(self) -> Iterator[str]:
        return decode(self.document, self.encoding, self.advance, self.drops_zeros, not self.clean)

    def blocks(self) -> Iterator[tuple[int, str]]:
        return line_blocks(self.pieces(), self.document.name)

    def lines(self) -> Iterator[str]:
        for first, block in self.blocks():
            for self.line, line in enumerate(block.split("\n"), first):
                yield line

    def warn(self, message: str) -> None:
        """Say something about the whole file. It is said again if the corpus is cached."""
        self.warnings.append(f"{self.document.name}: {message}")

    def stray(self, fault: str, remedy: str) -> None:
        """Report a bad row or token at the current line, and what was done about it."""
        self._n_strays += 1
        if self._n_strays == 1:
            self._first_stray = (fault, self.line)
        if self._n_strays <= _STRAYS_LISTED:
            self.warnings.append(f"{self.document.name}:{self.line}: {fault}; {remedy}")

    def settle_strays(self, n_rows: int, advice: str, unit: str = "rows") -> None:
        """Refuse the file if most of its rows, good and bad together, were strays."""
        if 2 * self._n_strays > n_rows:
            fault, line = self._first_stray
            cause = f"{fault}, and {self._n_strays:,} of {n_rows:,} {unit} are bad; {advice}"
            raise InputError(cause, self.document.name, line)
        if self._n_strays > _STRAYS_LISTED:
            self.warn(f"{self._n_strays - _STRAYS_LISTED:,} more bad {unit}")
