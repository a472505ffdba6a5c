"""How words' frames change over a numeric column of the texts' metadata, such as the year."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from tparse.errors import InputError
from tparse.lexicon.lexicon import Lexicon
from tparse.lexicon.metadata import number
from tparse.lexicon.text_sheets import listed

log = logging.getLogger(__name__)

_MOST_COLUMNS = 3  # unless they are named
_MOST_POINTS = 12
_LEAST_TOKENS = 3.0  # of a word at a point
_TIME = re.compile("year|date|decade", re.IGNORECASE)
_AGE = re.compile("(?<![a-z])age", re.IGNORECASE)

Lines = Mapping[str, Mapping[str, tuple[str, list[str]]]]  # by pos and lemma: a voice, its frames


def _numbers(lexicon: Lexicon, column: str) -> dict[int, float]:
    """The column's value in each part of the corpus that has one."""
    rows = lexicon.metadata.rows
    parts = lexicon.part_numbers() or range(len(rows))
    return {p: value for p in parts if (value := number(rows[p].get(column, ""))) is not None}


def _can_be_drawn(lexicon: Lexicon, column: str) -> bool:
    return lexicon.metadata.is_numeric(column) and len({*_numbers(lexicon, column).values()}) > 1


def default_columns(lexicon: Lexicon) -> list[str]:
    """Some whose numbers vary: times, ages, and then the last that were added.

    An older run has none, until some other question has had its token table made.
    """
    try:
        if not lexicon.token_table.is_ready:
            return []
    except InputError:  # an unfinished run
        return []
    columns = [c for c in reversed(lexicon.metadata.columns) if _can_be_drawn(lexicon, c)]
    return sorted(columns, key=lambda c: (not _TIME.search(c), not _AGE.search(c)))[:_MOST_COLUMNS]


def _round_width(span: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_POINTS))
    return next(power * k for k in (1, 2, 5, 10) if power * k * _MOST_POINTS >= span)


def _points(lexicon: Lexicon, written: str) -> tuple[str, float | None, dict[float, Lexicon]]:
    """The column, the width of its bins if it has any, and the texts at each of its values."""
    column, width = lexicon.metadata.grouping(written)
    if not _can_be_drawn(lexicon, column):
        raise InputError(f"frames can be drawn only over numbers that vary, unlike {column!r}")
    numbers = _numbers(lexicon, column)
    # A stray year 0 or 9999 would squeeze the others into one point.
    values, tail = sorted(numbers.values()), len(numbers) // 10
    low, high = values[tail], values[-1 - tail]
    reach = 5 * (high - low) or math.inf
    kept = {value for value in values if low - reach <= value <= high + reach}
    if strays := sorted({*values} - kept):
        cells = listed(f"{value:g}" for value in strays)
        log.warning("values of %s that are far from the others are not drawn: %s", column, cells)
    if width is None and len(kept) > _MOST_POINTS:
        width = _round_width(max(kept) - min(kept))
    groups: dict[float, list[int]] = defaultdict(list)
    for part, value in numbers.items():
        if value in kept:
            groups[math.floor(value / width + 1e-9) * width if width else value].append(part)
    return column, width, {value: lexicon.of_parts(groups[value]) for value in sorted(groups)}


def _point(view: Lexicon, pos: str, lines: Lines, inventory: str) -> dict[str, list[Any]]:
    """For each lemma: its tokens, its texts, and each frame's share and interval in thousandths."""
    table = view.by_text(list(lines[pos]), pos, None, inventory)
    table = table.regrouped(lambda key: {key: 1.0, key[:2]: 1.0})
    totals = table.totals()
    keys = [
        (lemma, voice, frame)
        for lemma, (voice, frames) in lines[pos].items()
        if totals.get((lemma, voice), 0.0) >= _LEAST_TOKENS
        for frame in frames
    ]
    found: dict[str, list[Any]] = {}
    for key, own in zip(keys, table.spreads([(key, key[:2]) for key in keys]), strict=True):
        shares = [round(1000 * share) for share in (own.count / own.total, *own.interval)]
        found.setdefault(key[0], [round(own.total), own.total_texts]).append(shares)
    return found


def trend(lexicon: Lexicon, written: str, lines: Lines, inventory: str) -> dict[str, Any]:
    """`words` has, for each `pos/lemma`, a list of points: the value, and what `_point` gives."""
    column, width, views = _points(lexicon, written)
    words: dict[str, list[Any]] = defaultdict(list)
    for pos in lines:
        for value, view in views.items():
            for lemma, figures in _point(view, pos, lines, inventory).items():
                words[f"{pos}/{lemma}"].append([value, *figures])
    drawn = {word: points for word, points in words.items() if len(points) > 1}
    return {"column": column, "width": width, "words": drawn}
