"""How often each word takes each frame, in a whole corpus or in some of its texts."""

from __future__ import annotations

import copy
import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from tparse.caching import cached_property
from tparse.corpus.spellings import other_spellings
from tparse.errors import InputError
from tparse.lexicon.database import rows_of, storable
from tparse.lexicon.entries import (
    INVENTORIES,
    PARTS_OF_SPEECH,
    Entry,
    Key,
    Marker,
    frame_name,
    lemma_totals,
    marker_runs,
    markers_of,
    without_words,
)
from tparse.lexicon.genres import Genre, genres_beginning
from tparse.lexicon.metadata import Metadata

if TYPE_CHECKING:
    from tparse.lexicon.by_text import ByText
    from tparse.lexicon.token_table import TokenTable

_Counts = dict[Key, float]
_Test = Callable[[str], bool]

_REMEMBERED = 12

Value = TypeVar("Value")


def _among(column: str, numbers: Iterable[int] | None) -> str:
    return "1" if numbers is None else f"{column} IN ({','.join(map(str, numbers))})"


def _phrases_of(phrases: Sequence[str], inventory: str) -> Callable[[Key], Iterator[Key]]:
    """What a head's fine frame counts as, among phrases such as "give up"."""
    wanted: dict[str, set[str]] = defaultdict(set)
    for head, *words in (phrase.lower().split() for phrase in phrases):
        wanted[head].add(" ".join(words))

    def keys(key: Key) -> Iterator[Key]:
        head, voice, frame = key
        for run in wanted[head] & marker_runs(frame):
            yield f"{head} {run}", voice, frame if inventory == "fine" else without_words(frame)

    return keys


class Counts:
    """The frames of a corpus's words, in an SQLite database: a run's file, or a model's memory.

    `where` and `by` give views of some texts, whose counts are those of the token table.

    `pending` has a function for each table that is to be filled when first needed. `folder` is the
    run, which may keep a sheet of metadata. `tokens` opens the token table.
    """

    def __init__(
        self,
        database: sqlite3.Connection,
        pending: Mapping[str, Callable[[], None]] | None = None,
        *,
        path: Path | None = None,
        folder: Path | None = None,
        tokens: Callable[[], TokenTable] | None = None,
    ) -> None:
        self._database, self._pending = database, dict(pending or {})
        self.path, self.folder = path, folder
        self._whole: Self | None = None  # of a view, which keeps it open
        self._parts: list[int] | None = None
        self._open_tokens = cache(tokens) if tokens else None
        self._memory: dict[object, Any] = {}
        self._frames: dict[tuple[str, str], dict[int, tuple[str, str]]] = {}
        self._word_ids: dict[str, list[tuple[str, int]]] = {}
        self.about: dict[str, Any] = dict(self.select("about", "SELECT * FROM about"))
        self.has_examples = "sentences" in self.about
        self.genres = self._names("genres")

    def __del__(self) -> None:
        if self._whole is None:
            self._database.close()

    @property
    def token_table(self) -> TokenTable:
        if self._open_tokens is None:
            raise InputError("this lexicon has no tokens; open that of a finished run", self.path)
        return self._open_tokens()

    @cached_property
    def metadata(self) -> Metadata:
        """What the corpus says of its texts, and any sheet that was given in training."""
        return Metadata.of(self.token_table.parts(), self.folder)

    @property
    def whole(self) -> Self:
        """The lexicon that this is a view of, or else itself."""
        return self._whole or self

    def remembered(self, key: object, make: Callable[[], Value]) -> Value:
        """Something about the whole corpus, which each of many views would otherwise work out."""
        if key not in self._memory:
            if len(self._memory) >= _REMEMBERED:
                del self._memory[next(iter(self._memory))]
            self._memory[key] = make()
        return self._memory[key]

    def _view(self, parts: list[int] | None, metadata: Metadata) -> Self:
        view = copy.copy(self)
        view._whole, view._parts, view.metadata = self.whole, parts, metadata
        return view

    def of_parts(self, parts: list[int] | None) -> Self:
        """The view of some of the token table's parts."""
        return self._view(parts, self.metadata)

    def with_metadata(self, sheet: str | PathLike[str], encoding: str | None = None) -> Self:
        """With the columns of a table that has a row for each text."""
        return self._view(self._parts, self.metadata.with_sheet(sheet, encoding))

    def where(self, *tests: str) -> Self:
        """The texts that pass every test, such as `year<1880` or `genre=fiction`."""
        return self.of_parts(self.metadata.passing(tests, self._parts))

    def by(self, column: str) -> dict[str, Self]:
        """The texts with each value of a column. `year/10` gathers its numbers into tens."""
        groups = self.metadata.groups(column, self._parts)
        return {value: self.of_parts(parts) for value, parts in groups.items()}

    def without(self, view: Counts) -> Self:
        """The texts that are not in a view."""
        every = range(len(self.metadata.rows))
        own, others = (every if v._parts is None else v._parts for v in (self, view))
        return self.of_parts(sorted(set(own).difference(others)))

    def part_numbers(self, genre: Genre = None) -> list[int] | None:
        """The token table's parts that are in this view and of that genre; None for all."""
        if (numbers := self.genre_ids(genre)) is None:
            return self._parts
        names, genres = {self.genres[number] for number in numbers}, self.metadata.genres
        parts = range(len(genres)) if self._parts is None else self._parts
        return [part for part in parts if genres[part] in names]

    @property
    def is_selection(self) -> bool:
        return self._parts is not None

    def select(self, table: str, query: str, *values: object) -> list[Any]:
        """The rows of a query about `table`."""
        if fill := self._pending.pop(table.replace("arguments", "fine"), None):
            fill()
        return rows_of(self._database, self.path, query, *values)

    def _names(self, table: str) -> list[str]:
        return [name for (name,) in self.select(table, f"SELECT name FROM {table} ORDER BY id")]

    def _table(self, inventory: str, pos: str) -> str:
        """The table of an inventory's counts."""
        if pos not in PARTS_OF_SPEECH:
            raise InputError(f"unknown part of speech {pos!r}: choose verb, noun or adjective")
        if inventory not in INVENTORIES:
            raise InputError(f"unknown inventory {inventory!r}: choose {', '.join(INVENTORIES)}")
        return f"{inventory}_counts"

    def frame_names(self, pos: str = "verb", inventory: str = "surface") -> list[tuple[str, str]]:
        """The voice and name of every frame."""
        return list(self._frames_by_id(pos, inventory).values())

    def _frames_by_id(self, pos: str, inventory: str) -> dict[int, tuple[str, str]]:
        if (pos, inventory) not in self._frames:
            query = "SELECT id, voice, name FROM frame_names WHERE inventory = ? AND pos = ?"
            rows = self.select(self._table(inventory, pos), query, inventory, pos)
            self._frames[pos, inventory] = {row[0]: row[1:] for row in rows}
        return self._frames[pos, inventory]

    def _word(self, written: str) -> list[tuple[str, int]]:
        query = """
            SELECT lemma, id, EXISTS (SELECT 1 FROM surface_counts WHERE word = id)
            FROM words WHERE lemma IN (?, ?) ORDER BY lemma != ? LIMIT 1"""
        own = self.select("surface_counts", query, written, written.lower(), written)
        others = [] if own and own[0][2] else other_spellings(written.lower())
        heads = [r for w in others for r in self.select("words", query, w, w, w) if r[2]]
        return [row[:2] for row in heads[:1] or own]

    def word_ids(self, lemmas: Sequence[str]) -> dict[str, int]:
        """The lemmas that the corpus has: as written, in lower case, or in another spelling."""
        self._word_ids |= {w: self._word(w) for w in storable(lemmas) if w not in self._word_ids}
        return dict(row for w in storable(lemmas) for row in self._word_ids[w])

    def _about(self, lemmas: Sequence[str], column: str = "word") -> str:
        return _among(column, self.word_ids(lemmas).values() if lemmas else None)

    def genre_ids(self, genre: Genre) -> list[int] | None:
        if genre is None:
            return None
        beginnings = [genre] if isinstance(genre, str) else genre
        names = {name for start in beginnings for name in genres_beginning(start, self.genres)}
        return [number for number, name in enumerate(self.genres) if name in names]

    def _by_text(self, lemmas: Sequence[str], pos: str, genre: Genre, inventory: str) -> ByText:
        from tparse.lexicon.by_text import ByText

        self._table(inventory, pos)

        def scan() -> ByText:
            known = list(self.word_ids(lemmas)) if lemmas else None
            found = self.token_table.counts_by_part(known, inventory, pos)
            return ByText.of_parts(found, len(self.metadata.rows))

        by_part = self.remembered(("counts", pos, inventory, *lemmas), scan)
        return by_part.in_texts(self.part_numbers(genre), self.metadata.text_numbers)

    def _counts(
        self, lemmas: Sequence[str], pos: str, genre: Genre, inventory: str, only: _Test = bool
    ) -> _Counts:
        if self.is_selection:
            counts = self._by_text(lemmas, pos, genre, inventory).totals()
            return {key: count for key, count in counts.items() if only(key[2])}
        table, names = self._table(inventory, pos), self._frames_by_id(pos, inventory)
        # A few words' rows are sooner read than the frames are listed.
        wanted = None if lemmas else [n for n, (_, name) in names.items() if only(name)]
        query = f"""
            SELECT lemma, frame, total FROM (
                SELECT word, frame, sum(count) AS total FROM {table}
                WHERE {self._about(lemmas)} AND {_among("+genre", self.genre_ids(genre))}
                    AND {_among("+frame", wanted)}
                GROUP BY word, frame
            ) CROSS JOIN words ON id = word WHERE total > 0"""
        rows = (row for row in self.select(table, query) if row[1] in names)
        return {(lemma, *names[n]): total for lemma, n, total in rows if only(names[n][1])}

    def _phrases(self, lemmas: Sequence[str], pos: str) -> tuple[list[str], list[str]]:
        """Those of the lemmas that are phrases, and their heads."""
        phrases = [lemma for lemma in lemmas if self.is_phrase(lemma, pos)]
        return phrases, [phrase.lower().split()[0] for phrase in phrases]

    def counts(
        self, lemmas: Sequence[str], pos: str, genre: Genre, inventory: str, only: _Test = bool
    ) -> _Counts:
        """Those of words or phrases, or of every word, in the frames whose names `only` passes."""
        counts = self._counts(lemmas, pos, genre, inventory, only)
        phrases, heads = self._phrases(lemmas, pos)
        if phrases:
            keys_of = _phrases_of(phrases, inventory)
            for fine, count in self._counts(heads, pos, genre, "fine").items():
                for key in (key for key in keys_of(fine) if only(key[2])):
                    counts[key] = counts.get(key, 0.0) + count
        return counts

    def by_text(self, lemmas: Sequence[str], pos: str, genre: Genre, inventory: str) -> ByText:
        """The same counts, in each text."""
        counts = self._by_text(lemmas, pos, genre, inventory)
        phrases, heads = self._phrases(lemmas, pos)
        if not phrases:
            return counts
        keys_of, fine = _phrases_of(phrases, inventory), self._by_text(heads, pos, genre, "fine")
        return counts + fine.regrouped(lambda key: dict.fromkeys(keys_of(key), 1.0))

    def texts(self, *lemmas: str, pos: str = "verb", genre: Genre = None) -> dict[str, int]:
        """The number of texts that have each of the lemmas, or each of all."""
        return self.by_text(lemmas, pos, genre, "surface").regrouped(lambda k: {k[0]: 1.0}).texts()

    def is_phrase(self, lemma: str, pos: str = "verb") -> bool:
        """Whether it is several words that the corpus does not treat as one."""
        if len(lemma.split()) < 2:
            return False
        return not (self.word_ids([lemma]) and self.whole._counts([lemma], pos, None, "surface"))

    def lemmas(self, pos: str = "verb", genre: Genre = None, least: float = 0) -> dict[str, float]:
        """The expected count of each lemma that has at `least` so much, commonest first."""
        if self.is_selection:
            totals = lemma_totals(self._counts((), pos, genre, "surface"))
            kept = (pair for pair in totals.items() if pair[1] >= least)
            return dict(sorted(kept, key=lambda pair: -pair[1]))
        query = f"""
            SELECT lemma, total FROM (
                SELECT word, sum(count) AS total FROM surface_counts
                WHERE +frame IN (SELECT id FROM frame_names WHERE pos = ?)
                    AND {_among("+genre", self.genre_ids(genre))}
                GROUP BY word HAVING total >= ?
            ) JOIN words ON id = word ORDER BY total DESC, word"""
        return dict(self.select(self._table("surface", pos), query, pos, least))

    def main_counts(
        self, least: Mapping[str, float], pos: str, genre: Genre, inventory: str
    ) -> _Counts:
        """The frames of some words that reach each word's `least` count, which are few."""
        if self.is_selection:
            counts = self._counts(list(least), pos, genre, inventory)
            return {key: count for key, count in counts.items() if count >= least[key[0]]}
        table = self._table(inventory, pos)
        # Only a frame with a large enough row is added up. One of `arguments` has any number.
        share = 0 if inventory == "arguments" else 1 / max(len(self.genres), 1)
        own = f"{table} WHERE word = (SELECT id FROM words WHERE lemma = ?)"
        query = f"""
            SELECT voice, name, total FROM (
                SELECT frame, sum(count) AS total FROM {own}
                    AND frame IN (SELECT frame FROM {own} AND count >= ?)
                    AND {_among("+genre", self.genre_ids(genre))}
                GROUP BY frame HAVING total >= ?
            ) CROSS JOIN frame_names ON id = frame WHERE pos = ?"""
        return {
            (lemma, voice, frame): count
            for lemma, lowest in least.items()
            for voice, frame, count in self.select(
                table, query, lemma, lemma, share * lowest, lowest, pos
            )
        }

    def frames(
        self, *lemmas: str, pos: str = "verb", genre: Genre = None, inventory: str = "surface"
    ) -> list[Entry]:
        """The frames of the lemmas, or of all, by lemma, then voice, then likeliest first.

        A lemma may be a phrasal or prepositional verb, such as "give up". `genre` is the name of a
        genre or the beginning of the names of several, or a list of those.
        """
        counts = self.counts(lemmas, pos, genre, inventory)
        totals: dict[tuple[str, str], float] = {}
        for (lemma, voice, _), count in counts.items():
            totals[lemma, voice] = totals.get((lemma, voice), 0.0) + count
        entries = [
            Entry(lemma, pos, voice, frame, count / totals[lemma, voice], count)
            for (lemma, voice, frame), count in counts.items()
        ]
        return sorted(entries, key=lambda entry: (entry.lemma, entry.voice, -entry.count))

    def active_counts(self, inventory: str = "surface") -> dict[str, dict[str, float]]:
        """The count of each verb in each of its active frames, under their `frame_name`s."""
        names = {name: frame_name(name) for _, name in self.frame_names("verb", inventory)}
        verbs: dict[str, dict[str, float]] = {}
        for entry in self.frames(inventory=inventory):
            if entry.voice == "active":
                counts, name = verbs.setdefault(entry.lemma, {}), names[entry.frame]
                counts[name] = counts.get(name, 0.0) + entry.count
        return verbs

    def markers(self, *lemmas: str, pos: str = "verb", among: Sequence[str] = ()) -> list[Marker]:
        """The prepositions and particles, or some, in the lemmas' surface frames, by count."""
        self._table("surface", pos)
        query = f"""
            SELECT w.lemma, pos, voice, f.name, k.name, m.lemma, count FROM marker_counts
            CROSS JOIN frame_names f ON f.id = frame JOIN complements k ON k.id = complement
            JOIN words w ON w.id = word JOIN words m ON m.id = marker
            WHERE {self._about(lemmas)} AND {self._about(among, "+marker")} AND pos = ?
            ORDER BY count DESC, word, frame, marker"""
        return list(map(Marker._make, self.select("marker_counts", query, pos)))

    def phrasal_verbs(self, *lemmas: str) -> dict[str, float]:
        """The count of each verb with its first particle or preposition, commonest first."""
        counts: dict[str, float] = defaultdict(float)
        for (lemma, voice, frame), count in self._counts(lemmas, "verb", None, "fine").items():
            for word in markers_of(frame)[:1]:
                if (voice, word) != ("passive", "by"):  # the agent, which any verb may have
                    counts[f"{lemma} {word}"] += count
        return dict(sorted(counts.items(), key=lambda pair: -pair[1]))

    def marker_shares(
        self, *lemmas: str, pos: str = "verb", least: float = 0.02, top: int = 5
    ) -> dict[tuple[str, str, str], list[tuple[str, float]]]:
        """For each lemma, voice and frame, the share of its tokens that have each marker."""
        totals = self.whole._counts(lemmas, pos, None, "surface")
        found: dict[tuple[str, str, str], list[tuple[str, float]]] = {}
        for marker in self.markers(*lemmas, pos=pos):
            key = marker.lemma, marker.voice, marker.frame
            share = min(marker.count / totals.get(key, math.inf), 1.0)
            if share >= least and len(found.setdefault(key, [])) < top:
                found[key].append((marker.word, share))
        return found

    @cached_property
    def relations(self) -> list[str]:
        return self._names("relations")
