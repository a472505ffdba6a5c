"""Finds a checked sheet's tokens in a run, and the tokens that they were drawn from."""

from __future__ import annotations

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from tparse.errors import InputError
from tparse.lexicon.corrections import Reading, Sample
from tparse.lexicon.counts import Counts
from tparse.lexicon.entries import INVENTORIES, complements_of, frame_name
from tparse.lexicon.genres import Genre
from tparse.lexicon.sheets import Checked, CheckedSheet, Sheet, read_sheet
from tparse.lexicon.text_sheets import listed, loosely

if TYPE_CHECKING:
    from tparse.lexicon.token_list import Tokens

log = logging.getLogger(__name__)

ALL_WORDS = "*"  # the lemma of the rows for a sample's words together

_BY_CHANCE = 1e-4  # how rarely a random sample may be taken for a filtered one
_FEW = 20  # checked tokens of a word

Item = TypeVar("Item")


class Token(NamedTuple):
    """A row of the token table, with its likeliest frame in each inventory."""

    part: int
    lemma: str
    voice: str
    surface: str
    arguments: str
    fine: str


_Matched = list[tuple[Token, Checked]]


def tokens_of(found: Tokens) -> Iterator[Token]:
    """Those that the token table has selected."""
    frames = [found.frames(inventory) for inventory in INVENTORIES]
    for part, lemma, *own in zip(found.part.tolist(), found.lemmas(), *frames, strict=True):
        yield Token(part, lemma, own[0][1], *(name for _, _, name in own))


def tally(found: Tokens) -> dict[Token, int]:
    """How many of the selected tokens are alike."""
    import numpy as np

    _, kinds = np.unique(found.word.astype(np.int64) << 32 | found.name, return_inverse=True)
    _, firsts, counts = np.unique(kinds << 32 | found.part, return_index=True, return_counts=True)
    tokens = Counter[Token]()
    for token, count in zip(tokens_of(found[firsts]), counts.tolist(), strict=True):
        tokens[token] += count
    return tokens


def _find(whole: Counts, sheet: Sheet, pos: str) -> _Matched:
    """The run's own token for each row. A spreadsheet may have made a number of an identifier."""
    rows = [row for row in sheet.rows if row.pos == pos]
    if not rows:
        raise InputError(f"no {pos} has been checked; try --pos {sheet.rows[0].pos}", sheet.path)
    texts, wanted = [row["text"] for row in whole.metadata.rows], {loosely(r.text) for r in rows}
    parts = [part for part, text in enumerate(texts) if loosely(text) in wanted]
    found = whole.token_table.select(sorted({row.lemma for row in rows}), pos=pos, parts=parts)
    indices = {row.index for row in rows}
    found = found[[at for at, index in enumerate(found.index.tolist()) if index in indices]]
    exact, loose = {}, {}
    columns = tokens_of(found), found.sentence_ids(), found.index.tolist()
    for token, sentence, index in zip(*columns, strict=True):
        exact[texts[token.part], sentence, index, token.lemma] = token
        loose[loosely(texts[token.part]), loosely(sentence), index, loosely(token.lemma)] = token

    firsts: dict[object, Checked] = {}
    matched, lost = [], []
    for row in rows:
        place = row.text, row.sentence, row.index, row.lemma
        if (first := firsts.setdefault(place, row)).frame != row.frame:
            cause = f"row {row.line}: this token has another frame in row {first.line}"
            raise InputError(cause, sheet.path, row.line)
        near = loosely(row.text), loosely(row.sentence), row.index, loosely(row.lemma)
        if not (own := exact.get(place) or loose.get(near)):
            lost.append(row)
        elif first is row:
            matched.append((own, row))
    if 2 * len(lost) > len(rows):
        line, text, sentence, index, lemma, *_ = lost[0]
        cause = f"row {line}: the run has no {lemma!r} at index {index} of {text} {sentence}"
        raise InputError(f"{cause}; is the sheet from another corpus?", sheet.path, line)
    if lost:
        lines = listed(str(row.line) for row in lost)
        log.warning("%s: rows that are no tokens of this run are left out: %s", sheet.path, lines)
    return matched


@cache
def _bare(frame: str, counts_pps: bool = False) -> str:
    """Without its words, and with adjacent PPs as one unless they are counted."""
    bare = " ".join(kind for kind, _ in complements_of(frame))
    return bare if counts_pps else frame_name(bare)


def _detailed(frame: str, fine: str) -> str:
    """A reader's frame, with tparse's word or kind of clause wherever the reader names none."""
    words: dict[str, list[str]] = defaultdict(list)
    for kind, word in complements_of(fine):
        words[kind].append(word)
    parts = []
    for kind, word in complements_of(frame):
        guess = words[kind].pop(0) if words[kind] else "that" * (kind == "SBAR")
        parts.append(f"{kind}[{word or guess}]" if word or guess else kind)
    return " ".join(parts)


def _check_filling(sheet: Sheet, matched: _Matched, inventory: str | None) -> None:
    """Look for signs that the reader meant something else."""
    written = [(token, row.line, row.frame) for token, row in matched if row.frame]
    for _, line, frame in written if inventory == "fine" else ():
        if vague := {"PP", "PART", "SBAR"}.intersection(frame.split()):
            cause = f"row {line}: a fine frame names each {min(vague)}, as in PP[to] or SBAR[that]"
            raise InputError(f"{cause}; or ask for another --inventory", sheet.path, line)
    agreed = {
        name: sum(_bare(getattr(token, name)) == _bare(frame) for token, _, frame in written)
        for name in ("surface", "arguments")
    }
    best = max(agreed, key=agreed.__getitem__)
    if inventory in agreed and agreed[best] - agreed[inventory] > math.sqrt(len(written)):
        log.warning("%s: the frames seem to be those of --inventory %s", sheet.path, best)
    if sheet.n_blank:
        counts = len(sheet.rows), sheet.n_blank
        log.info("%s: %d rows are checked; the %d empty ones count as unread", sheet.path, *counts)
        if not agreed[best]:
            log.warning("%s: only errors are filled in; write the right ones too", sheet.path)


def _confined(
    drawn: Sequence[Item],
    population: Mapping[Item, float],
    value_of: Callable[[Item], str],
    kind_of: Callable[[Item], object],
) -> set[str]:
    """The drawn items' values, if random draws of their kinds would hardly ever have so few."""
    seen, values = set(map(value_of, drawn)), set()
    inside: dict[object, float] = defaultdict(float)
    every: dict[object, float] = defaultdict(float)
    for item, count in population.items():
        values.add(value := value_of(item))
        every[kind_of(item)] += count
        inside[kind_of(item)] += count * (value in seen)
    chance = sum(math.log(inside[k] / every[k]) for k in map(kind_of, drawn) if inside[k])
    choices = math.log(math.comb(len(values | seen), len(seen)))
    return seen if chance + choices < math.log(_BY_CHANCE) else set()


def _check_drawing(
    lexicon: Counts, sheet: Sheet, drawn: Sequence[Token], tokens: Mapping[Token, int]
) -> None:
    """Refuse a sample of some frames only, and warn of one of some texts only."""
    if frames := _confined(drawn, tokens, lambda t: t.surface, _word) or _confined(
        drawn, tokens, lambda t: t.fine, _word
    ):
        cause = f"tparse gave every checked token the frame {listed(sorted(frames))}"
        advice = "so the sample cannot show what it misses; draw one without --frame"
        raise InputError(f"{cause}, {advice}", sheet.path)
    for name in [*lexicon.metadata.columns, "text"]:
        cells = {token: lexicon.metadata.rows[token.part].get(name, "") for token in tokens}
        if values := _confined(drawn, tokens, cells.__getitem__, _word):
            fact = f"every checked token has the {name} {listed(sorted(values))}"
            advice = "tparse is taken to err alike in the other texts, which --where can leave out"
            log.warning("%s: %s; %s", sheet.path, fact, advice)
            return


def _word(token: Token) -> tuple[str, str]:
    return token.lemma, token.voice


def sample_of(
    tokens: Mapping[Token, int],
    answers: Iterable[tuple[Token, str, str | None]],
    texts: Sequence[int],
    inventory: str | None,
) -> Sample:
    """`answers` have the reader's voice and frame, and `texts` each part's text.

    With no inventory, a reading has all that the norms need: its lemma, and both of its frames.
    """
    answers = list(answers)
    # Adjacent PPs are one, as in the gold tables, unless the reader tells them apart.
    counts_pps = inventory != "arguments" and any("PP PP" in (a[2] or "") for a in answers)

    def reading(token: Token, voice: str, frame: str, fine: str) -> Reading:
        name = frame if inventory == "fine" else _bare(frame, counts_pps)
        return (
            Reading("", voice, name, "") if inventory else Reading(token.lemma, voice, name, fine)
        )

    def own(token: Token) -> Reading:
        return reading(token, token.voice, getattr(token, inventory or "surface"), token.fine)

    cells = Counter[tuple[Reading, int]]()
    for token, count in tokens.items():
        cells[own(token), texts[token.part]] += count
    pairs = [
        (own(t), reading(t, voice, frame, _detailed(frame, t.fine)) if frame else None)
        for t, voice, frame in answers
    ]
    return Sample(cells, pairs)


def samples_of(
    lexicon: Counts,
    checked: CheckedSheet,
    lemmas: Sequence[str],
    pos: str,
    genre: Genre,
    inventory: str | None,
) -> dict[str, Sample]:
    """That of each lemma, by default the sheet's; and `ALL_WORDS`, if it was drawn from all."""
    if phrase := next((lemma for lemma in lemmas if lexicon.is_phrase(lemma, pos)), None):
        raise InputError(f"--checked is for single words, not {phrase!r}; try --inventory fine")

    sheet = checked if isinstance(checked, Sheet) else read_sheet(checked)

    def find() -> _Matched:
        matched = _find(lexicon, sheet, pos)
        _check_filling(sheet, matched, inventory)
        return matched

    matched = lexicon.remembered((sheet, pos, inventory), find)
    words = list(lexicon.word_ids(lemmas)) if lemmas else sorted({t.lemma for t, _ in matched})
    parts = lexicon.part_numbers(genre)
    chosen = set(range(len(lexicon.metadata.rows)) if parts is None else parts)
    matched = [(t, row) for t, row in matched if t.part in chosen and t.lemma in words]
    drawn = [token for token, _ in matched]
    is_of_all = not lemmas and len(words) > 1
    if is_of_all:
        counts = lexicon.lemmas(pos, genre)
        is_of_all = not _confined([t.lemma for t in drawn], counts, str, lambda lemma: None)

    found = lexicon.token_table.select(None if is_of_all else words, pos=pos, parts=parts)
    tokens = tally(found)
    by_word: dict[str, dict[Token, int]] = {word: {} for word in words}
    for token, count in tokens.items():
        by_word.get(token.lemma, {})[token] = count
    _check_drawing(
        lexicon, sheet, drawn, {t: n for own in by_word.values() for t, n in own.items()}
    )

    samples = {}
    for word, own in (({ALL_WORDS: tokens} if is_of_all else {}) | by_word).items():
        answers = [(t, row.voice or t.voice, row.frame) for t, row in matched if t in own]
        if own:
            samples[word] = sample_of(own, answers, lexicon.metadata.text_numbers, inventory)
    if few := [word for word, sample in samples.items() if len(sample.pairs) < _FEW]:
        log.warning("%s: under %d checked tokens tell little of %s", sheet.path, _FEW, listed(few))
    return samples
