"""Gives the files of a corpus distinct identifiers."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import PurePath

from tparse.corpus.files import Document
from tparse.corpus.formats.documents import ADAPTERS


def distinguished(documents: list[Document]) -> list[Document]:
    """A file is known by its stem, or if another has that too, by enough of its path."""
    namesakes = defaultdict(list)
    sizes: Counter[str] = Counter()
    for place, document in enumerate(documents):
        namesakes[document.stem].append(place)
        sizes[document.listing.format] += document.size
    taken, identifiers = set(namesakes), dict[int, str]()
    for places in namesakes.values():
        if len(places) > 1:
            keeper = _keeper({place: documents[place].listing.format for place in places}, sizes)
            renamed = [place for place in places if place != keeper]
            options = zip(
                *(_longer_names(documents[place], place) for place in renamed), strict=True
            )
            names = next(n for n in options if len({*n}) == len(n) and taken.isdisjoint(n))
            identifiers.update(zip(renamed, names, strict=True))
            taken.update(names)
    alone = len(documents) == 1
    return [
        replace(d, listing=d.listing._replace(identifier=identifiers.get(place, ""), alone=alone))
        for place, d in enumerate(documents)
    ]


def _keeper(formats: dict[int, str], sizes: Counter[str]) -> int | None:
    """The one that keeps the stem: `a.txt` beside `a.pdf`, as when only the first was read."""
    plain = {p: f for p, f in formats.items() if f in ("raw", "tei") or f not in ADAPTERS}
    most = max((sizes[format] for format in plain.values()), default=0)
    keepers = [place for place, format in plain.items() if sizes[format] == most]
    return keepers[0] if len(keepers) == 1 else None


def _longer_names(document: Document, place: int) -> Iterator[str]:
    path, folder = PurePath(document.name), document.listing.folder
    for depth in range(3):  # above the folder that was given
        parents = path.parts[:-1][::-1][: len(PurePath(folder).parts) + depth][::-1]
        yield from ("/".join([*parents, name]) for name in (document.stem, path.name))
    yield from (f"{document.stem}#{place + extra}" for extra in count(1))
