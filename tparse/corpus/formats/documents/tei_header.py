"""A text's metadata, from its TEI header."""

from __future__ import annotations

import re
from typing import NamedTuple

# Each key, with the elements that may hold it, best first. A path need not name every level.
_SOURCES = {
    "title": ["titleStmt title"],
    "author": ["titleStmt author", "sourceDesc author"],
    "date": [
        *("creation date", "sourceDesc firstEdition date", "setting date", "sourceDesc date"),
        "publicationStmt date",
    ],
    "sex": ["textDesc authorGender", "author sex"],
    "language": ["langUsage language"],
    "keywords": ["keywords term"],
}
_VALUES = (
    "when",
    "key",
    "value",
    "ident",
    "from",
    "notBefore",
)  # attributes that stand for content
_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")


class _Element(NamedTuple):
    names: tuple[str, str]  # its own, and its type
    attributes: dict[str, str]
    start: int  # in the header's pieces of text


class Header:
    """Is shown all of the XML parser's events, and heeds those within a `teiHeader`."""

    def __init__(self) -> None:
        self.metadata: dict[str, str] = {}
        self._people: dict[str, dict[str, str]] = {}
        self._open: list[_Element] = []
        self._text: list[str] = []
        self._found: dict[str, tuple[int, str]] = {}  # each value, and the rank of its source

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._open or name == "teiHeader":
            names = (name, attributes.get("type", ""))
            self._open.append(_Element(names, attributes, len(self._text)))

    def characters(self, content: str) -> None:
        if self._open:
            self._text.append(content)

    def end(self) -> None:
        if not self._open:
            return
        (name, _), attributes, start = self._open.pop()
        if not self._open:
            self._finish()
            return
        stated = next((attributes[key] for key in _VALUES if key in attributes), "")
        written = " ".join(" ".join(self._text[start : start + 50]).split())
        if not (value := (written or stated) if name in ("title", "author") else stated or written):
            return
        parent, above = self._open[-1], {name for element in self._open for name in element.names}
        if parent.names[0] == "person" and name in ("sex", "age", "birth"):
            self._people.setdefault(parent.attributes.get("xml:id", ""), {})[name] = value
        elif parent.names[0] == "textDesc" and name != "authorGender":  # as ELTeC's timeSlot
            self._offer(name, 0, value)
        if name == "author" and "sex" in attributes:
            self._offer("sex", 0, attributes["sex"])
        for key, paths in _SOURCES.items():
            for rank, (*outer, last) in enumerate(map(str.split, paths)):
                if last == name and above.issuperset(outer):
                    self._offer(key, rank, value)

    def _offer(self, key: str, rank: int, value: str) -> None:
        if key not in self._found or rank < self._found[key][0]:
            self._found[key] = (rank, value)

    def _finish(self) -> None:
        self.metadata = {key: value for key, (_, value) in self._found.items()}
        if year := _YEAR.search(self.metadata.get("date", "")):
            self.metadata["year"] = year[0]
        self._found, self._text = {}, []

    def speaker(self, who: str) -> dict[str, str]:
        name = who.lstrip("#")
        return {"speaker": name, **self._people.get(name, {})} if name else {}
