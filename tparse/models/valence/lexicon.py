"""Writes a model's counts into the tables of a lexicon, and its rows into a token table."""

from __future__ import annotations

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import call
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from tparse import __version__
from tparse.corpus import Corpus
from tparse.device.memory import has_room_for_two
from tparse.errors import InputError
from tparse.estimation import EventTable
from tparse.grammar.headed import Frame
from tparse.lexicon import Lexicon
from tparse.lexicon.database import (
    LEXICON,
    create_tables,
    in_memory,
    insert,
    insert_names,
    model_signature,
    new_file,
    storable,
)
from tparse.lexicon.entries import without_words
from tparse.models.valence.estimates import Estimates
from tparse.models.valence.events import FRAMES, MARKERS
from tparse.models.valence.pairs import pairs_of, relation_names
from tparse.models.valence.parameters import Parameters

Shards = Iterable[tuple[Corpus, Mapping[str, Tensor]]]

_ROWS = 1 << 16  # that are Python objects at one time


def _is_worth_storing(counts: Tensor, totals: Tensor) -> Tensor:
    """A pair of words seen just once says little about a head that has been seen often."""
    return counts >= (0.01 * totals).clamp(0.1, 1.5)


class Tables:
    """Fills a new database with what a model has counted, reserved sentences included."""

    def __init__(self, parameters: Parameters, database: sqlite3.Connection) -> None:
        self._parameters, self._database, grammar = parameters, database, parameters.grammar
        self._frame_ids: dict[tuple[str, Frame], int] = {}
        create_tables(database)
        insert_names(database, "genres", parameters.genres)
        insert_names(database, "relations", relation_names(grammar))
        insert_names(database, "words", parameters.words)
        database.execute("CREATE INDEX words_by_lemma ON words (lemma)")
        self._numbers("surface", grammar.frames)
        declared = list(dict.fromkeys(grammar.relations.values()))
        self.note(tparse=__version__, relations=json.dumps(declared))

    def fillers(self, estimates: Estimates) -> dict[str, Callable[[], None]]:
        return {
            "surface_counts": partial(self.add_frames, "surface"),
            "fine_counts": partial(self.add_frames, "fine"),
            "marker_counts": self.add_markers,
            "collocate_counts": partial(self.add_collocates, estimates),
        }

    def note(self, **about: object) -> None:
        insert(self._database, "about", list(about), list(about.values()))

    def _insert(self, table: str, *columns: Tensor | np.ndarray) -> None:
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

    def add_frames(self, inventory: str) -> None:
        names, heads, numbers, genres, counts = self._parameters.frame_counts(inventory)
        frames = self._numbers(inventory, names).to(heads.device)[numbers]
        self._insert(f"{inventory}_counts", heads, frames, genres, counts)

    def add_markers(self) -> None:
        own, grammar = self._parameters, self._parameters.grammar
        table = own.counts["markers"] + own.reserved["markers"]
        kinds = [grammar.complements.get(pool, name) for pool, name in enumerate(grammar.pools)]
        names = sorted({kinds[pool] for pool in grammar.marker_pools})
        insert_names(self._database, "complements", names)
        numbers = table.keys.new_tensor([names.index(k) if k in names else 0 for k in kinds])
        complements = MARKERS.pack(daughter=numbers[MARKERS.unpack(table.keys, "daughter")])
        keys = table.keys & ~MARKERS.mask("daughter") | complements
        table = EventTable.from_events(keys, table.counts)
        fields = (MARKERS.unpack(table.keys, f) for f in ("head", "frame", "daughter", "word"))
        self._insert("marker_counts", *fields, table.counts)

    def add_collocates(self, estimates: Estimates) -> None:
        if len(self._parameters.counts["words"]):
            self._insert("collocate_counts", *pairs_of(estimates, is_wanted=_is_worth_storing))

    def add_examples(self, folder: Path, signature: str | None) -> None:
        """The best rows of the run's token table, if it has one of this model."""
        from tparse.lexicon.token_files import FOLDER, UNIT, TableFiles
        from tparse.lexicon.token_table import examples_to_keep

        files = None
        with suppress(InputError):
            files = TableFiles(folder / FOLDER)
        if files is None or files.model != signature:
            return
        rows = examples_to_keep(files)
        surface, fine = (
            self._numbers(own, [Frame(*name[:2], name.frame(own)) for name in files.names]).numpy()
            for own in ("surface", "fine")
        )
        places = rows["word"], rows["number"], rows["index"], rows["index"] + rows["end"]
        figures = rows["probability"] / UNIT, rows["score"] / UNIT
        self._insert("sightings", *places, surface[rows["name"]], fine[rows["name"]], *figures)

        numbers, firsts = np.unique(rows["number"], return_index=True)
        texts, genres = (files.of_parts(rows["part"][firsts], field) for field in ("text", "genre"))
        genre_ids = {name: n for n, name in enumerate(storable(self._parameters.genres))}
        columns = files.sentence_ids(numbers), list(map(genre_ids.get, genres))
        rest = files.checksums(numbers), [None] * len(numbers)
        insert(self._database, "sentences", numbers.tolist(), texts, *columns, *rest)
        self.note(sentences=len(numbers))


def _write_tokens(folder: Path, parameters: Parameters, shards: Shards | None) -> None:
    from tparse.lexicon.token_files import FOLDER
    from tparse.models.valence.token_table import write_table

    if shards is not None:
        write_table(folder / FOLDER, parameters, shards, model_signature(folder))


def store_lexicon(
    folder: Path, estimates: Estimates, shards: Shards | None = None, path: Path | None = None
) -> None:
    """Write the lexicon of the model that has been saved in `folder`, and its token table.

    `shards` are the tagged corpus's, in order, each with its `token_rows`.
    """
    own, signature = estimates.parameters, model_signature(folder)
    has_room = has_room_for_two(own.device, len(own.counts["words"]))
    own.inventories  # noqa: B018  (both threads need it)
    with new_file(path or folder / LEXICON) as database, ThreadPoolExecutor(1) as pool:
        tables = Tables(own, database)
        fillers = tables.fillers(estimates).values()
        filled = (pool.map if has_room else map)(call, fillers)  # SQLite uses just one core
        _write_tokens(folder, own, shards)
        list(filled)
        tables.add_examples(folder, signature)
        tables.note(model=signature)


def store_frames(folder: Path, parameters: Parameters, shards: Shards) -> None:
    """A token table, and only so much of a lexicon as it needs."""
    with new_file(folder / LEXICON) as database:
        tables = Tables(parameters, database)
        tables.add_frames("surface")
        tables.add_frames("fine")
    _write_tokens(folder, parameters, shards)


def watched_frames(parameters: Parameters) -> dict[tuple[str, str], float]:
    """The share of each active frame, for the verbs that the model's options name."""
    wanted = {*parameters.options.watch, *map(str.lower, parameters.options.watch)}
    table = parameters.counts["frames"] + parameters.reserved["frames"]
    heads = table.keys.new_tensor([n for n, word in enumerate(parameters.words) if word in wanted])
    table = table.select(torch.isin(FRAMES.unpack(table.keys, "head"), heads))
    table = table.marginal(FRAMES.mask("head", "frame"))
    columns = FRAMES.unpack(table.keys, "head"), FRAMES.unpack(table.keys, "frame"), table.counts
    verbs: dict[str, dict[str, float]] = defaultdict(dict)
    for head, number, count in zip(*(column.tolist() for column in columns), strict=True):
        pos, voice, name = parameters.grammar.frames[number]
        if (pos, voice) == ("verb", "active"):
            verbs[parameters.words[head]][name] = count
    return {
        (verb, name): count / sum(counts.values())
        for verb, counts in verbs.items()
        for name, count in counts.items()
    }


def lexicon_of(estimates: Estimates) -> Lexicon:
    """A lexicon in memory, whose tables are filled as they are needed. It has no tokens."""
    database = in_memory()
    return Lexicon(database, Tables(estimates.parameters, database).fillers(estimates))
