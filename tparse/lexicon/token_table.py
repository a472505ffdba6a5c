"""A run's token table: a row for each word that has a frame, and each part's share of counts."""

from __future__ import annotations

import logging
import random
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from tparse.caching import cached_property
from tparse.errors import InputError
from tparse.lexicon.columns import Columns, chosen, joined, order_of, ranks_in
from tparse.lexicon.database import examples_kept, read_only, rows_of, storable
from tparse.lexicon.entries import frame_matches, marker_runs, without_words
from tparse.lexicon.token_files import UNIT, Part, TableFiles, checksum
from tparse.lexicon.token_list import Tokens

log = logging.getLogger(__name__)

# A frame that is likely at no token is shared among the parts as its word is, if it has this count,
# or this share of the word's.
_LEAST_COUNT, _LEAST_SHARE = 0.05, 0.001
# Among so many tokens, fewer examples are kept whose score is below this.
_MANY_TOKENS, _GOOD = 200_000, 0.3
# Rows that are tried for each of a sample's, and those that can be scanned in the time of a try.
_TRIES, _ROWS_PER_TRY = 4, 20_000


class ChangedCorpusError(InputError):
    """The corpus lacks the sentences that the table refers to."""


class Source(Protocol):
    """Where a table and its sentences come from."""

    @property
    def can_parse(self) -> bool:
        """Whether there is a model with which to make a table."""

    @property
    def stored(self) -> TableFiles | None: ...

    def parsed(self) -> TableFiles:
        """A table that is made now."""

    def sentences(self, numbers: Sequence[int]) -> dict[int, list[str]]:
        """The tokens of those that can be found, by their numbers in the corpus."""


class PartCounts(NamedTuple):
    """Expected counts, a row for each lemma, frame and part."""

    lemmas: list[str]
    frames: list[tuple[str, str]]  # voice and name
    lemma: np.ndarray
    frame: np.ndarray
    part: np.ndarray
    count: np.ndarray  # type: ignore[assignment]


def _totals(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, in order, and the sum of each one's values."""
    order = order_of(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[firsts]], np.add.reduceat(values[order].astype(np.float64), firsts)


def _shared_out(cells: Columns, totals: Columns, n_frames: int, n_parts: int) -> Columns:
    """Each word's total in a frame, shared among parts as the cells of that word and frame are."""
    entries = cells["word"].astype(np.int64) * n_frames + cells["frame"]
    keys, counts = _totals(entries * n_parts + cells["part"], cells["count"])
    wanted, amounts = _totals(totals["word"] * n_frames + totals["frame"], totals["count"])
    words, sums = _totals(wanted // n_frames, amounts)
    is_large = (
        amounts
        >= np.minimum(_LEAST_SHARE * sums, _LEAST_COUNT)[words.searchsorted(wanted // n_frames)]
    )
    # The cells of a whole word stand in for those that a frame lacks. They come after the others.
    lacks = is_large & ~np.isin(wanted, entries)
    after = max(int(wanted.max(initial=0)), int(entries.max(initial=0))) + 1
    more = _totals(
        (after + cells["word"].astype(np.int64)) * n_parts + cells["part"], cells["count"]
    )
    owners, parts = np.divmod(np.concatenate([keys, more[0]]), n_parts)
    counts = np.concatenate([counts, more[1]])

    sources = np.where(lacks, after + wanted // n_frames, wanted)
    firsts = owners.searchsorted(sources)
    sizes = owners.searchsorted(sources, "right") - firsts
    rows = np.arange(len(wanted)).repeat(sizes)
    places = np.arange(len(rows)) + (firsts - sizes.cumsum() + sizes)[rows]
    shares = counts[places] / np.bincount(rows, counts[places], len(wanted))[rows]
    word, frame = np.divmod(wanted[rows], n_frames)
    return {"word": word, "frame": frame, "part": parts[places], "count": shares * amounts[rows]}


def _best_rows(groups: Iterable[Columns], keep: Callable[[Columns], np.ndarray]) -> np.ndarray:
    """The places of the rows that `keep` marks, when it is shown them in order of `score`."""

    def best(rows: Columns) -> Columns:
        rows = chosen(rows, order_of(UNIT - rows["score"].astype(np.int64)))
        return chosen(rows, keep(rows))

    return np.sort(best(joined(list(map(best, groups))))["place"])


def examples_to_keep(files: TableFiles) -> Columns:
    """The best examples of each word in each surface frame, and a verb's best in each fine one."""
    surface: dict[tuple[str, ...], int] = defaultdict(lambda: len(surface))
    frames = np.array([surface[name[:3]] for name in files.names], np.int64)
    depths = np.array([examples_kept(name.pos) for name in files.names], np.int64)
    is_verb = np.array([name.pos == "verb" for name in files.names], bool)
    least = _GOOD * UNIT if len(files.tokens) >= _MANY_TOKENS else 0

    def keep(rows: Columns) -> np.ndarray:
        names, entries = rows["name"], rows["word"].astype(np.int64) * len(frames)
        depth = np.where(rows["score"] >= least, depths[names], depths[names] // 3)
        is_first = is_verb[names] & (ranks_in(entries + names) == 0)
        return is_first | (ranks_in(entries + frames[names]) < depth)

    places = _best_rows(files.tokens.scan(None, ["word", "name", "score"]), keep)
    names = "word", "name", "part", "number", "index", "end", "probability", "score"
    rows = files.tokens.numbers_at(places, names)
    # A grammar may let one token head two phrases with frames. It is an example just once.
    steps = [np.diff(rows[name], prepend=-1) for name in ("word", "number", "index")]
    return chosen(rows, np.any(steps, 0))


class TokenTable:
    """`lexicon` is the file whose words the table numbers. Nothing is read until it is needed."""

    def __init__(self, lexicon: Path, source: Source) -> None:
        self._lexicon, self._source = lexicon, source

    @property
    def is_ready(self) -> bool:
        """Whether it can be read without parsing a corpus."""
        return self._source.stored is not None

    @property
    def can_be_had(self) -> bool:
        return self.is_ready or self._source.can_parse

    @cached_property
    def files(self) -> TableFiles:
        return self._source.stored or self._source.parsed()

    def _query(self, query: str, *values: object) -> list[Any]:
        with closing(read_only(self._lexicon)) as database:
            return rows_of(database, self._lexicon, query, *values)

    def lemmas(self, words: np.ndarray) -> list[str | None]:
        """The lemma with each number, if there is one."""
        listed = ",".join(map(str, np.unique(words).tolist()))
        known = dict(self._query(f"SELECT id, lemma FROM words WHERE id IN ({listed})"))
        return list(map(known.get, words.tolist()))

    def _word_ids(self, lemmas: Iterable[str]) -> dict[str, int]:
        """Those that the corpus has, as written or else in lower case."""
        query = "SELECT id FROM words WHERE lemma IN (?, ?) ORDER BY lemma != ? LIMIT 1"
        with closing(read_only(self._lexicon)) as database:
            return {
                lemma: word
                for lemma in storable(list(lemmas))
                for (word,) in rows_of(database, self._lexicon, query, lemma, lemma.lower(), lemma)
            }

    def sentences(self, checksums: Mapping[int, int]) -> dict[int, list[str]]:
        """The tokens of sentences. Any that have changed are left out, with a warning."""
        read = self._source.sentences(sorted(checksums)) if checksums else {}
        found = {n: tokens for n, tokens in read.items() if checksum(tokens) == checksums[n]}
        changed = "the corpus has changed since the run was trained"
        if checksums and not found:
            raise ChangedCorpusError(
                f"{changed}; name the one that it was trained on with --corpus"
            )
        if len(found) < len(checksums):
            log.warning(
                "%s: %s sentences are left out", changed, f"{len(checksums) - len(found):,}"
            )
        return found

    def parts(self) -> list[Part]:
        return self.files.parts()

    def counts_by_part(
        self, lemmas: Sequence[str] | None, inventory: str = "surface", pos: str = "verb"
    ) -> PartCounts:
        """The lexicon's counts of some words, or of all, shared out by tokens' likely frames."""
        level = "surface" if inventory == "surface" else "fine"
        words = None if lemmas is None else list(self._word_ids(lemmas).values())
        among = "1" if words is None else f"word IN ({','.join(map(str, words))})"
        query = "SELECT id, voice, name FROM frame_names WHERE inventory = ? AND pos = ?"
        listed = self._query(query, level, pos)
        query = f"""
            SELECT word, frame, sum(count) FROM {level}_counts WHERE {among}
            AND +frame IN ({",".join(str(row[0]) for row in listed)}) GROUP BY word, frame"""
        word, frame, count = np.array(self._query(query), np.float64).reshape(-1, 3).T

        frames: dict[tuple[str, str], int] = defaultdict(lambda: len(frames))
        rename = without_words if inventory == "arguments" else str
        ids = {number: frames[voice, rename(name)] for number, voice, name in listed}
        totals = {"word": word.astype(np.int64), "count": count}
        totals["frame"] = np.array([ids[number] for number in frame.tolist()], np.int64)
        names = self.files.names
        numbers = [frames[n.voice, n.frame(inventory)] if n.pos == pos else -1 for n in names]
        of_names = np.array(numbers, np.int64)

        def own(rows: Columns) -> Columns:
            rows["frame"] = of_names[rows["name"]]
            is_wanted = words is None or np.isin(rows["word"], words)
            return chosen(rows, (rows["frame"] >= 0) & is_wanted)

        groups = self.files.counts.scan(words, ["word", "name", "part", "count"])
        sizes = max(len(frames), 1), max(self.files.n_parts, 1)
        found = _shared_out(joined(list(map(own, groups))), totals, *sizes)
        distinct, places = np.unique(found["word"], return_inverse=True)
        columns = places, found["frame"], found["part"], found["count"]
        return PartCounts(list(map(str, self.lemmas(distinct))), list(frames), *columns)

    def _matching(
        self,
        lemmas: Sequence[str] | None,
        more: Sequence[str] = (),
        among: np.ndarray | None = None,
        *,
        pos: str | None = "verb",
        voice: str | None = None,
        frame: str | None = None,
        inventory: str = "surface",
        parts: Collection[int] | None = None,
    ) -> Iterator[Columns]:
        """The `place` of each row that is asked for, and `more` columns, a group at a time.

        If some places are given, in order, only the rows `among` those are looked at.
        """
        names = self.files.names
        frames = {name.frame(inventory) for name in names} if frame else set()
        frames = {name for name in frames if frame_matches(name, frame or "")}
        is_named = np.array(
            [
                pos in (None, name.pos)
                and voice in (None, name.voice)
                and (not frame or name.frame(inventory) in frames)
                for name in names
            ],
            bool,
        )
        # A phrase such as "give up" is its head in the fine frames that name the rest.
        words = self._word_ids(lemmas or ())
        phrases = [lemma.lower().split() for lemma in lemmas or () if len(lemma.split()) > 1]
        heads = self._word_ids(phrase[0] for phrase in phrases)
        runs = [
            (heads[head], np.array([" ".join(rest) in marker_runs(n.fine) for n in names], bool))
            for head, *rest in phrases
            if head in heads
        ]
        plain = np.array(list(words.values()), np.int64)
        is_in_part = np.zeros(self.files.n_parts, bool)
        is_in_part[list(parts or ())] = True
        columns = {"name", *more, *["word"] * bool(lemmas), *["part"] * (parts is not None)}
        wanted = [*words.values(), *heads.values()] if lemmas else None
        groups: Iterable[Columns] = self.files.tokens.scan(wanted, sorted(columns))
        if among is not None:
            groups = [self.files.tokens.numbers_at(among, sorted(columns)) | {"place": among}]
        for rows in groups:
            is_wanted = is_named.take(rows["name"])
            if lemmas:
                is_word = np.isin(rows["word"], plain)
                for head, has_run in runs:
                    is_word |= (rows["word"] == head) & has_run[rows["name"]]
                is_wanted &= is_word
            if parts is not None:
                is_wanted &= is_in_part[rows["part"]]
            kept = np.flatnonzero(is_wanted)
            yield {name: rows[name].take(kept) for name in ("place", *more)}

    def _at(self, places: np.ndarray) -> Tokens:
        rows = self.files.tokens.numbers_at(places)
        keys = rows["number"].astype(np.int64) * (int(rows["index"].max(initial=0)) + 1)
        return Tokens(self, chosen(rows, order_of(keys + rows["index"])))

    def select(
        self,
        lemmas: Sequence[str] | None = None,
        *,
        sample: int | None = None,
        seed: int = 0,
        **filters: Any,
    ) -> Tokens:
        """The tokens of some words or phrases, or of all, or a simple random sample of them.

        The filters are `pos` (None for any), `voice`, `frame` with its `inventory`, and `parts`.
        """
        dice, places, n_rows = random.Random(seed), np.empty(0), len(self.files.tokens)
        if sample and not lemmas and _TRIES * sample * _ROWS_PER_TRY < n_rows:
            # Those that fit among some random rows are a random sample too, if there are enough.
            tried = np.sort(dice.sample(range(n_rows), _TRIES * sample))
            places = next(self._matching(lemmas, among=tried, **filters))["place"]
        if len(places) < (sample or 1):
            places = joined(list(self._matching(lemmas, **filters)))["place"]
        if sample is not None and sample < len(places):
            places = places[sorted(dice.sample(range(len(places)), sample))]
        return self._at(places)

    def best(self, lemmas: Sequence[str], depth: int, **filters: Any) -> Tokens:
        """Of the tokens that `select` gives, the best examples of each word in each fine frame."""

        def keep(rows: Columns) -> np.ndarray:
            entries = rows["word"].astype(np.int64) * len(self.files.names) + rows["name"]
            return ranks_in(entries) < depth

        return self._at(
            _best_rows(self._matching(lemmas, ["word", "name", "score"], **filters), keep)
        )
