"""Examples: the tokens of a word, ranked by their scores, and quoted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from tparse.lexicon.association import frames_asked_for
from tparse.lexicon.counts import Counts
from tparse.lexicon.database import examples_kept
from tparse.lexicon.entries import Entry, marker_runs, without_words
from tparse.lexicon.genres import Genre

_SAME_TEXT = 0.85  # what an example's score is multiplied by for each chosen one from its text
# Most of the parser's errors are rare frames in awkward sentences. So unless a frame is asked for
# by name, it needs a share of the word's tokens, and its examples a share of the word's best score.
_LEAST_SHARE, _LEAST_BARE_SHARE = 0.015, 0.1  # a missed object makes any verb look intransitive
_LEAST_SCORE, _LEAST_SCORE_IF_RARE, _RARE_WORD = 0.72, 0.4, 50
_MAIN_SHARE = 0.2  # from which a frame has its best example shown, whatever that scores
_SPARE = 40  # tokens that are looked at beyond those wanted, since a corpus may repeat a sentence

Span = tuple[int, int]


class Candidate(NamedTuple):
    """A token. `number` is its sentence's place in the corpus, from 0."""

    lemma: str
    voice: str
    surface: str
    fine: str
    probability: float
    score: float
    text: str
    genre: str
    number: int
    checksum: int
    token: int
    end: int
    sentence: str
    spans: Sequence[Span | None] = ()  # of its complements, if they are known


_Found = dict[tuple[str, str, str], list[Candidate]]  # by lemma, voice and frame


class Quotation(NamedTuple):
    """The word is `tokens[index]`, and its phrase ends before `tokens[end]`."""

    lemma: str
    pos: str
    voice: str
    frame: str
    probability: float
    text: str
    sentence: str
    index: int  # type: ignore[assignment]
    genre: str
    end: int
    tokens: list[str]

    def parts(self) -> list[str]:
        """What precedes the word, the word, its complements, and what follows."""
        cuts = 0, self.index, self.index + 1, self.end, None
        return [" ".join(self.tokens[cuts[part] : cuts[part + 1]]) for part in range(4)]


def _in_file(lexicon: Counts, lemmas: Sequence[str], pos: str, genre: Genre) -> Iterator[Candidate]:
    """The best of the table's rows, which the lexicon's file keeps. Older runs have only these."""
    numbers = lexicon.genre_ids(genre)
    genres = lexicon.genres if numbers is None else [lexicon.genres[n] for n in numbers]
    query = """
        SELECT lemma, voice, frame, fine, probability, score, text, genre, number, checksum, token,
            phrase_end, sentence FROM examples WHERE lemma = ? AND pos = ?"""
    heads = [word for lemma in lemmas for word in lemma.split()[:1]]
    for lemma in lexicon.word_ids([*lemmas, *heads]):
        found = (Candidate(*row) for row in lexicon.select("sightings", query, lemma, pos))
        yield from (candidate for candidate in found if candidate.genre in genres)


def _in_table(
    lexicon: Counts, lemmas: Sequence[str], pos: str, genre: Genre, depth: int
) -> Iterator[Candidate]:
    tokens = lexicon.token_table.best(lemmas, depth, pos=pos, parts=lexicon.part_numbers(genre))
    names = [tokens.names[number] for number in tokens.name.tolist()]
    return map(
        Candidate,
        tokens.lemmas(),
        *([name[field] for name in names] for field in (1, 2, 3)),
        *(tokens.probability.tolist(), tokens.score.tolist()),
        *(tokens.of_parts("text"), tokens.of_parts("genre")),
        *(tokens.number.tolist(), tokens.checksums()),
        *(tokens.index.tolist(), tokens.end.tolist(), tokens.sentence_ids()),
        zip(*map(tokens.spans, ("c1", "c2", "c3")), strict=True),
    )


def _is_file_enough(lexicon: Counts, pos: str, genre: Genre, limit: int) -> bool:
    """Whether to use the file's examples: they may have text, or be all that there is.

    A file older than token tables has a digest of its sentences, and gives what it always did.
    """
    table = lexicon.token_table
    if not lexicon.has_examples or lexicon.is_selection:
        return False
    if limit > examples_kept(pos) or genre is not None:
        return not table.can_be_had
    query = "SELECT 1 FROM sentences WHERE id = (SELECT min(id) FROM sentences) AND tokens NOT NULL"
    is_older = isinstance(lexicon.about["sentences"], str)
    return is_older or bool(lexicon.select("sightings", query)) or not table.is_ready


def _candidates(
    lexicon: Counts, lemmas: Sequence[str], pos: str, genre: Genre, inventory: str, limit: int
) -> _Found:
    """Of words and phrasal verbs."""
    if _is_file_enough(lexicon, pos, genre, limit):
        candidates = _in_file(lexicon, lemmas, pos, genre)
    else:
        depth = 2 * limit + _SPARE // len(lemmas)
        candidates = _in_table(lexicon, lemmas, pos, genre, depth)
    runs: dict[str, set[str]] = defaultdict(set)  # the words that follow each head
    for lemma in lemmas:
        head, *words = lemma.lower().split() if lexicon.is_phrase(lemma, pos) else [lemma]
        for known in lexicon.word_ids([head]):
            runs[known].add(" ".join(words))
    found: _Found = defaultdict(list)
    for candidate in candidates:
        lemma, voice, surface, fine = candidate[:4]
        frame = fine if inventory == "fine" else without_words(fine)
        for run in runs[lemma]:
            if not run:
                found[lemma, voice, surface if inventory == "surface" else frame].append(candidate)
            elif run in marker_runs(fine):
                found[f"{lemma} {run}", voice, frame].append(candidate)
    return found


def _best_of(candidates: Iterable[Candidate], limit: int, repeats: bool = False) -> list[Candidate]:
    """The highest scores, with other texts preferred. Any `repeats` of a sentence come last."""
    texts, seen, ranked = Counter[str](), set[int](), []
    for candidate in sorted(candidates, key=lambda c: -c.score):
        is_repeat = candidate.checksum in seen
        if repeats or not is_repeat:
            ranked.append(
                (is_repeat, -candidate.score * _SAME_TEXT ** texts[candidate.text], candidate)
            )
            texts[candidate.text] += not is_repeat
            seen.add(candidate.checksum)
    return [candidate for *_, candidate in sorted(ranked, key=lambda row: row[:2])[:limit]]


def _trusted(entries: Sequence[Entry], found: _Found) -> dict[Entry, list[Candidate]]:
    """Those of a word's frames that are shown unasked, each with the tokens that may be."""
    own = {entry: found[entry.lemma, entry.voice, entry.frame] for entry in entries}
    total = sum(entry.count for entry in entries)
    best = max((c.score for candidates in own.values() for c in candidates), default=0.0)
    least = best * (_LEAST_SCORE if total >= _RARE_WORD else _LEAST_SCORE_IF_RARE)
    trusted = {}
    for entry, candidates in own.items():
        is_bare = (entry.voice, entry.frame) == ("active", "INTRANS")
        if entry.count >= (_LEAST_BARE_SHARE if is_bare else _LEAST_SHARE) * total:
            good = [candidate for candidate in candidates if candidate.score >= least]
            trusted[entry] = good or _best_of(candidates, entry.count >= _MAIN_SHARE * total)
    return trusted


def _quoted(
    lexicon: Counts, chosen: Sequence[tuple[Entry, Candidate]]
) -> list[tuple[Quotation, list[Span]]]:
    """The words come from the lexicon's file, if the user had them put there."""
    checksums = {candidate.number: candidate.checksum for _, candidate in chosen}
    query = f"""
        SELECT id, tokens FROM sentences
        WHERE id IN ({",".join(map(str, checksums))}) AND tokens NOT NULL"""
    tokens = {number: text.split("\t") for number, text in lexicon.select("sightings", query)}
    tokens |= lexicon.token_table.sentences({n: c for n, c in checksums.items() if n not in tokens})
    return [
        (
            Quotation(
                *entry[:4],
                c.probability,
                c.text,
                c.sentence,
                c.token,
                c.genre,
                c.end,
                tokens[c.number],
            ),
            list(filter(None, c.spans or [(c.token + 1, c.end)] * (c.token + 1 < c.end))),
        )
        for entry, c in chosen
        if c.number in tokens
    ]


def ranked(
    lexicon: Counts,
    lemma: str,
    *,
    pos: str = "verb",
    frame: str | None = None,
    voice: str | None = None,
    genre: Genre = None,
    inventory: str = "surface",
    limit: int = 3,
    everything: bool = False,
) -> list[tuple[Entry, Candidate]]:
    """Each frame's best tokens, commonest frame first.

    Unless `everything` is wanted, repeated sentences are left out; and so are doubtful tokens and
    rare frames, if no frame is named.
    """
    names = frames_asked_for(lexicon, frame, pos, voice, inventory)
    found = _candidates(lexicon, [lemma], pos, genre, inventory, limit)
    entries = [
        entry
        for entry in lexicon.frames(lemma, pos=pos, genre=genre, inventory=inventory)
        if entry.frame in names and voice in (None, entry.voice)
    ]
    shown = _trusted(entries, found)
    if everything or frame is not None or not any(shown.values()):
        shown = {entry: found[entry.lemma, entry.voice, entry.frame] for entry in entries}
    return [(e, c) for e, own in shown.items() for c in _best_of(own, limit, everything)]


def examples_for(
    lexicon: Counts, limits: Mapping[Entry, int], inventory: str
) -> list[tuple[Quotation, list[Span]]]:
    """The best trusted examples of many entries, each with the spans of its complements."""
    chosen = []
    for pos in dict.fromkeys(entry.pos for entry in limits):
        entries = [entry for entry in limits if entry.pos == pos]
        lemmas, most = (
            list({entry.lemma for entry in entries}),
            max(map(limits.__getitem__, entries)),
        )
        found = _candidates(lexicon, lemmas, pos, None, inventory, most)
        for _, own in groupby(entries, lambda entry: entry.lemma):
            for entry, candidates in _trusted(list(own), found).items():
                chosen += [(entry, best) for best in _best_of(candidates, limits[entry])]
    return _quoted(lexicon, chosen)


def examples(
    lexicon: Counts,
    lemma: str,
    *,
    pos: str = "verb",
    frame: str | None = None,
    voice: str | None = None,
    genre: Genre = None,
    inventory: str = "surface",
    limit: int = 3,
) -> list[Quotation]:
    """Up to `limit` examples of each frame, or of one, with their words from the corpus.

    With a limit of more than 10, no token is left out for being doubtful or a repeat.
    """
    chosen = ranked(
        lexicon,
        lemma,
        pos=pos,
        frame=frame,
        voice=voice,
        genre=genre,
        inventory=inventory,
        limit=limit,
        everything=limit > examples_kept("verb"),
    )
    return [quotation for quotation, _ in _quoted(lexicon, chosen)]
