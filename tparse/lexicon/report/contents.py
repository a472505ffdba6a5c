"""What a report shows, as JSON data."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from tparse import __version__
from tparse.corpus.word_lists import read_word_lists
from tparse.lexicon.differences import default_min_count, rank_differences
from tparse.lexicon.entries import PARTS_OF_SPEECH, Entry
from tparse.lexicon.examples import Quotation, Span
from tparse.lexicon.genres import Groups, group_genres
from tparse.lexicon.lexicon import Lexicon
from tparse.lexicon.report.sketches import attractions, phrasal_verbs, sketches
from tparse.lexicon.report.trends import Lines, trend

TOP_WORDS = 3000  # of each part of speech

_LEAST_COUNT = 0.5  # of a word in a voice
_LEAST_SHARE = 0.005  # of a frame
_MOST_GENRES = 24
_MOST_DIFFERENCES = 300
_MOST_DRAWN = {"verb": 1000, "noun": 300, "adjective": 200}  # words, over a column of numbers
_MOST_LINES = 4
_CONTEXT = 14  # tokens kept on either side of a phrase
_LONGEST_PHRASE = 30

Key = tuple[str, ...]  # lemma, part of speech, voice and frame
GenreCounts = dict[tuple[str, str, str], dict[str, dict[str, float]]]
Examples = list[tuple[Quotation, list[Span]]]  # each with the spans of its complements
Finder = Callable[[Mapping[Entry, int]], Examples]  # up to so many of each


def _is_shown(entry: Entry) -> bool:
    total = entry.count / entry.probability
    return total >= _LEAST_COUNT and entry.probability >= _LEAST_SHARE and entry.count >= 0.1


def _genre_counts(
    lexicon: Lexicon, lemmas: Mapping[str, list[str]], groups: Groups, inventory: str
) -> GenreCounts:
    """For each lemma, part of speech and voice, the counts by group and frame."""
    counts: GenreCounts = defaultdict(lambda: defaultdict(dict))
    for pos, words in lemmas.items():
        for group, genres in groups.items():
            for entry in lexicon.frames(*words, pos=pos, genre=genres, inventory=inventory):
                counts[entry.lemma, pos, entry.voice][group][entry.frame] = entry.count
    return counts


def _largest_groups(counts: GenreCounts, groups: Groups) -> list[str]:
    totals: dict[str, float] = defaultdict(float)
    for table in counts.values():
        for group, row in table.items():
            totals[group] += sum(row.values())
    largest = sorted(totals, key=lambda group: -totals[group])[:_MOST_GENRES]
    return [group for group in groups if group in largest]


def _find_examples(find: Finder, entries: Sequence[Entry]) -> dict[Key, list[list[str]]]:
    """The main frames of frequent words get more."""
    limits = {
        e: 1 + (e.count >= 10 and e.probability >= 0.03) * (2 if e.pos == "verb" else 1)
        for e in entries
        if e.count >= 0.5
    }
    found: dict[Key, list[list[str]]] = defaultdict(list)
    for example, spans in find(limits):
        found[example[:4]].append(_quotation(example, spans))
    return found


def _quotation(example: Quotation, spans: Sequence[Span]) -> list[str]:
    """The reference, a mark for each piece of the sentence, and the pieces.

    The marks are `b` for the word, `u` for a complement, and `-` for the rest.
    """
    tokens, index = example.tokens, example.index
    owners: list[int | None] = [None] * len(tokens)
    for number, (start, end) in enumerate([*spans, (index, index + 1)]):
        owners[start:end] = [number] * (end - start)
    end = min(example.end, index + _LONGEST_PHRASE) + _CONTEXT
    start = max(index - _CONTEXT, 0)
    shown = [(None, "…")] * (start > 0) + list(zip(owners, tokens, strict=True))[start:end]
    shown += [(None, "…")] * (end < len(tokens))
    marks, pieces = "", []
    for owner, words in groupby(shown, itemgetter(0)):
        marks += "-" if owner is None else "b" if owner == len(spans) else "u"
        pieces.append(" ".join(word for _, word in words))
    return [f"{example.text} {example.sentence}".strip(), marks, *pieces]


def _listed(lexicon: Lexicon, pos: str) -> list[str]:
    """The lemmas that a report may list, commonest first."""
    lemmas = [lemma for lemma, count in lexicon.lemmas(pos).items() if count >= _LEAST_COUNT]
    if pos != "noun":
        return lemmas
    others = {*chain(*read_word_lists(Path(__file__).with_name("not_nouns.txt")).values())}
    return [lemma for lemma in lemmas if lemma not in others and any(map(str.isalpha, lemma))]


def _lines(words: Sequence[list[Any]]) -> Lines:
    """The frames to draw: the first few of the first voice, for the commoner words."""
    lines: dict[str, dict[str, tuple[str, list[str]]]] = defaultdict(dict)
    for lemma, pos, ((voice, _, _, frames), *_) in sorted(words, key=lambda w: -w[2][0][1]):
        if len(lines[pos]) < _MOST_DRAWN[pos]:
            lines[pos][lemma] = voice, [frame[0] for frame in frames[:_MOST_LINES]]
    return lines


def _other_run(other: Lexicon, lemmas: Mapping[str, list[str]], inventory: str) -> dict[str, Any]:
    """For each `pos/lemma`, its voices, frames and counts."""
    found: dict[str, list[Any]] = defaultdict(list)
    for pos, words in lemmas.items():
        for entry in other.frames(*words, pos=pos, inventory=inventory):
            if _round(entry.count):
                found[f"{pos}/{entry.lemma}"].append([*entry[2:4], _round(entry.count)])
    return found


def _curves(metrics: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    def points(field: str, scale: float = 1) -> list[list[float]]:
        known = (row for row in metrics if math.isfinite(row.get(field, math.nan)))
        return [[row["step"], scale * row[field]] for row in known]

    sizes: dict[str, list[list[float]]] = defaultdict(list)
    for row in metrics:
        for table, size in row.get("table_sizes", {}).items():
            sizes[table].append([row["step"], size])
    charts = {
        "Log likelihood per token": {
            "segment": points("log_likelihood_per_word"),
            "held out": points("held_out_log_likelihood_per_word"),
        },
        "Sentences parsed, %": {"segment": points("coverage", 100)},
        "Events with a count": sizes,
        "Tokens per second": {"segment": points("tokens_per_second")},
    }
    return [
        {"title": title, "series": [[name, line] for name, line in lines.items() if line]}
        for title, lines in charts.items()
        if any(lines.values())
    ]


def _round(count: float) -> float:
    return round(count) if count >= 100 or count < 0.05 else round(count, 1)


def report_contents(
    lexicon: Lexicon,
    *,
    title: str = "",
    metrics: Sequence[Mapping[str, Any]] = (),
    find_examples: Finder | None = None,
    groups: Groups | None = None,
    top: int = TOP_WORDS,
    inventory: str = "surface",
    other: tuple[str, Lexicon] | None = None,
    where: Sequence[str] = (),
    columns: Sequence[str] = (),
) -> dict[str, Any]:
    """The `top` words of each part of speech, and the commoner phrasal verbs made of them.

    A word is [lemma, pos, voices]; a voice is [name, count, counts by genre, frames]; and a frame
    is [name, count, [probability, low, high] in thousandths, markers, counts by genre, examples].
    `other` is a run to compare with, and its name. `where` are the tests that chose the lexicon's
    texts, and `columns` those of the metadata to draw frames over.
    """
    known = {pos: _listed(lexicon, pos) for pos in PARTS_OF_SPEECH}
    simple = {pos: words[:top] for pos, words in known.items() if words}
    phrases = phrasal_verbs(lexicon, simple.get("verb", []), top // 2)
    lemmas = {pos: words + phrases * (pos == "verb") for pos, words in simple.items()}
    every = [
        entry
        for pos, words in lemmas.items()
        for entry in lexicon.frames(*words, pos=pos, inventory=inventory)
    ]
    entries = list(filter(_is_shown, every))
    markers = {
        pos: lexicon.marker_shares(*words, pos=pos) if inventory == "surface" else {}
        for pos, words in simple.items()
    }
    groups = group_genres(lexicon.genres) if groups is None else groups
    by_genre = _genre_counts(lexicon, lemmas, groups if len(groups) > 1 else {}, inventory)
    genres = _largest_groups(by_genre, groups)
    examples = _find_examples(find_examples, entries) if find_examples else {}

    def frame_data(entry: Entry, rows: list[dict[str, float]]) -> list[Any]:
        shares = markers[entry.pos].get((entry.lemma, entry.voice, entry.frame), ())
        return [
            entry.frame,
            _round(entry.count),
            [round(1000 * share) for share in (entry.probability, *entry.interval)],
            [[word, round(100 * share)] for word, share in shares],
            [_round(row.get(entry.frame, 0.0)) for row in rows],
            examples.get(entry[:4], []),
        ]

    def voice_data(frames: list[Entry]) -> list[Any]:
        first = frames[0]
        table = by_genre.get((first.lemma, first.pos, first.voice), {})
        rows = [table.get(genre, {}) for genre in genres]
        total, totals = first.count / first.probability, [_round(sum(r.values())) for r in rows]
        return [first.voice, _round(total), totals, [frame_data(e, rows) for e in frames]]

    words = [
        [lemma, pos, [voice_data(list(frames)) for _, frames in groupby(group, lambda e: e.voice)]]
        for (lemma, pos), group in groupby(entries, lambda e: (e.lemma, e.pos))
    ]
    rare: dict[str, list[Any]] = defaultdict(list)  # frames that only comparisons need
    for entry in (entry for entry in every if entry.count >= _LEAST_COUNT and not _is_shown(entry)):
        table = by_genre.get(entry[:3], {})
        counts = [_round(table.get(genre, {}).get(entry.frame, 0.0)) for genre in genres]
        rare[f"{entry.pos}/{entry.lemma}"].append([*entry[2:4], _round(entry.count), counts])
    tokens = sum({row.get("segment"): row["tokens"] for row in metrics}.values())
    verbs = (lemma for lemma in simple.get("verb", []) if (lemma, "verb", "active") in by_genre)
    active = {lemma: by_genre[lemma, "verb", "active"] for lemma in verbs}
    differences = rank_differences(active, default_min_count(tokens))
    return {
        "title": title,
        "version": __version__,
        "tokens": tokens,
        "known": {pos: len(words) for pos, words in known.items()},
        "has_examples": bool(examples),
        "inventory": inventory,
        "where": list(where),
        "trends": [trend(lexicon, column, _lines(words), inventory) for column in columns],
        "genres": genres,
        "words": words,
        "rare": rare,
        "phrases": phrases,
        "sketches": sketches(lexicon, simple),
        "attractions": attractions(lexicon, inventory),
        "other": other and {"title": other[0], "words": _other_run(other[1], lemmas, inventory)},
        "tested": len(differences),
        "significant": sum(d.is_significant for d in differences),
        "differences": [d._asdict() for d in differences[:_MOST_DIFFERENCES]],
        "curves": _curves(metrics),
    }
