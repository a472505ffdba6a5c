"""Writes a model's counts into the tables of a lexicon."""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor

from tparse import __version__
from tparse.corpus import Corpus
from tparse.estimation import EventTable
from tparse.estimation.grouping import distinct_keys
from tparse.grammar.headed import Frame
from tparse.lexicon import Lexicon
from tparse.lexicon.database import create_tables, in_memory, insert, insert_names, storable
from tparse.lexicon.entries import without_words
from tparse.lexicon.excerpts import Excerpts
from tparse.models.trainable import Sightings
from tparse.models.valence.collocates import pairs_of, relation_names
from tparse.models.valence.events import FRAMES, MARKERS
from tparse.models.valence.inventories import FrameCounts
from tparse.models.valence.shortlist import Shortlist

if TYPE_CHECKING:
    from tparse.models.valence.model import ValenceModel

_ROWS = 1 << 16  # that are Python objects at one time
_SIGHTINGS = 1 << 19  # that are named and scored at one time


class Quoted(NamedTuple):
    """The sentences of a lexicon's examples."""

    digest: str
    excerpts: Excerpts


class Examples(NamedTuple):
    # Sightings, some fine frames, each sighting's place among those, and its score.
    parts: list[tuple[Sightings, list[Frame], Tensor, Tensor]]
    sentences: list[Sequence[Any]]  # the columns of their table
    quoted: Quoted


def examples_of(model: ValenceModel, corpus: Corpus, seen: Sightings) -> Examples:
    places = corpus.offsets[seen.sentences] + seen.tokens
    order = (seen.heads.long() * corpus.n_tokens + places).argsort()
    shortlist, parts = Shortlist(model, corpus), []
    for rows in order.split(_SIGHTINGS):
        some = Sightings._make(column[rows] for column in seen)
        frames, places = model.name_sightings("fine", some.heads, some.fine)
        parts.append((some, frames, places, shortlist.scores(some)))

    chosen = distinct_keys(seen.sentences)
    numbers, (excerpts, sums) = chosen.tolist(), Excerpts.of(corpus, chosen, chosen)
    texts, names = (storable(c.strings(chosen)) for c in (corpus.texts, corpus.sentence_ids))
    genre_ids = {name: number for number, name in enumerate(model.genres)}
    genres = list(map(genre_ids.get, corpus.genres.strings(chosen)))
    digest = hashlib.sha256(json.dumps([numbers, sums]).encode()).hexdigest()[:32]
    columns: list[Sequence[Any]] = [numbers, texts, names, genres, sums, [None] * len(sums)]
    return Examples(parts, columns, Quoted(digest, excerpts))


def _is_worth_storing(counts: Tensor, totals: Tensor) -> Tensor:
    """A pair of words seen just once says little about a head that has been seen often."""
    return counts >= (0.01 * totals).clamp(0.1, 1.5)


class Tables:
    """Fills a new database with what a model has counted, reserved sentences included."""

    def __init__(self, model: ValenceModel, database: sqlite3.Connection) -> None:
        self._model, self._database = model, database
        self._frame_ids: dict[tuple[str, Frame], int] = {}
        create_tables(database)
        insert_names(database, "genres", model.genres)
        insert_names(database, "relations", relation_names(model.grammar))
        insert_names(database, "words", model.words)
        database.execute("CREATE INDEX words_by_lemma ON words (lemma)")
        self._numbers("surface", model.grammar.frames)
        declared = list(dict.fromkeys(model.grammar.relations.values()))
        self.note(tparse=__version__, relations=json.dumps(declared))

    def fillers(self) -> dict[str, Callable[[], None]]:
        return {
            "surface_counts": lambda: self._add_frames("surface", self._model.frame_counts()),
            "fine_counts": lambda: self._add_frames("fine", self._model.frame_counts("fine")),
            "marker_counts": self._add_markers,
            "collocate_counts": lambda: self._insert("collocate_counts", *self._collocates()),
        }

    def note(self, **about: object) -> None:
        insert(self._database, "about", list(about), list(about.values()))

    def add_all(self, corpus: Corpus | None = None, seen: Sightings | None = None) -> Quoted | None:
        """Rows are worked out in one thread while another inserts, as SQLite uses just one."""
        model = self._model
        jobs: list[Any] = [partial(model.frame_counts, "fine"), self._collocates]
        if corpus is not None and seen is not None:
            jobs.append(partial(examples_of, model, corpus, seen))
        with ThreadPoolExecutor(1) as pool:
            found: Any = pool.map(call, jobs)
            self._add_frames("surface", model.frame_counts())
            self._add_markers()
            self._add_frames("fine", next(found))
            self._insert("collocate_counts", *next(found))
            return next(map(self.add_examples, found), None)

    def _insert(self, table: str, *columns: Tensor) -> None:
        for start in range(0, len(columns[0]), _ROWS):
            insert(self._database, table, *(c[start : start + _ROWS].tolist() for c in columns))

    def _number(self, inventory: str, frame: Frame) -> int:
        if (inventory, frame) not in self._frame_ids:
            bare = Frame(frame.pos, frame.voice, without_words(frame.name))
            arguments = self._number("arguments", bare) if inventory == "fine" else None
            number = self._frame_ids[inventory, frame] = len(self._frame_ids)
            row = number, inventory, *storable(frame), arguments
            self._database.execute("INSERT INTO frame_names VALUES (?, ?, ?, ?, ?, ?)", row)
        return self._frame_ids[inventory, frame]

    def _numbers(self, inventory: str, frames: Sequence[Frame]) -> Tensor:
        """The frames' ids. Surface frames come first, and so have the grammar's numbers."""
        numbers = [self._number(inventory, frame) for frame in frames]
        return torch.tensor(numbers, dtype=torch.int64, device="cpu")

    def _add_frames(self, inventory: str, found: FrameCounts) -> None:
        names, heads, numbers, genres, counts = found
        frames = self._numbers(inventory, names).to(heads.device)[numbers]
        self._insert(f"{inventory}_counts", heads, frames, genres, counts)

    def _add_markers(self) -> None:
        model, grammar = self._model, self._model.grammar
        table = model.counts["markers"] + model.reserved["markers"]
        kinds = [grammar.complements.get(pool, name) for pool, name in enumerate(grammar.pools)]
        names = sorted({kinds[pool] for pool in grammar.marker_pools})
        insert_names(self._database, "complements", names)
        numbers = table.keys.new_tensor([names.index(k) if k in names else 0 for k in kinds])
        complements = MARKERS.pack(daughter=numbers[MARKERS.unpack(table.keys, "daughter")])
        keys = table.keys & ~MARKERS.mask("daughter") | complements
        table = EventTable.from_events(keys, table.counts)
        fields = (MARKERS.unpack(table.keys, f) for f in ("head", "frame", "daughter", "word"))
        self._insert("marker_counts", *fields, table.counts)

    def _collocates(self) -> Sequence[Tensor]:
        if not len(self._model.counts["words"]):
            return [self._model.counts["words"].keys]
        return pairs_of(self._model, is_wanted=_is_worth_storing)

    def add_examples(self, examples: Examples) -> Quoted:
        """Store references to their sentences."""
        for some, frames, places, scores in examples.parts:
            fine = self._numbers("fine", frames)[places]
            columns = some.heads, some.sentences, some.tokens, some.ends, some.frames, fine
            self._insert("sightings", *columns, some.probabilities, scores)
        insert(self._database, "sentences", *examples.sentences)
        self.note(sentences=examples.quoted.digest)
        return examples.quoted


def watched_frames(model: ValenceModel) -> dict[tuple[str, str], float]:
    """The share of each active frame, for the verbs that the model's options name."""
    wanted = {*model.options.watch, *map(str.lower, model.options.watch)}
    table = model.counts["frames"] + model.reserved["frames"]
    heads = table.keys.new_tensor([n for n, word in enumerate(model.words) if word in wanted])
    table = table.select(torch.isin(FRAMES.unpack(table.keys, "head"), heads))
    table = table.marginal(FRAMES.mask("head", "frame"))
    columns = FRAMES.unpack(table.keys, "head"), FRAMES.unpack(table.keys, "frame"), table.counts
    verbs: dict[str, dict[str, float]] = defaultdict(dict)
    for head, number, count in zip(*(column.tolist() for column in columns), strict=True):
        pos, voice, name = model.grammar.frames[number]
        if (pos, voice) == ("verb", "active"):
            verbs[model.words[head]][name] = count
    return {
        (verb, name): count / sum(counts.values())
        for verb, counts in verbs.items()
        for name, count in counts.items()
    }


def lexicon_of(model: ValenceModel) -> Lexicon:
    """A lexicon in memory, whose tables are filled as they are needed. It has no examples."""
    database = in_memory()
    # The tables get a copy, or a model and the lexicon that it keeps would hold each other.
    return Lexicon(database, Tables(model.maximize(model.counts), database).fillers())
