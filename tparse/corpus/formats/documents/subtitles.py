"""Subtitles and captions. A sentence runs on over cues, and only what is said is text."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from tparse.corpus.containers import damage_named
from tparse.corpus.formats.documents.text import whole_text
from tparse.corpus.formats.documents.web import source_of
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream

TIMING = re.compile(r"^[ \t]*[\d:]+:\d\d[,.]\d+ *--> *[\d:]+:\d\d[,.]\d+", re.MULTILINE)

_VOICE = re.compile(r"<v[ .]([^<>]*)>")
_TAG = re.compile(r"<rt>[^<>]*</rt>|</?[\w.:]+(?: [^<>]*)?>")
_SOUND = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|[♪♫]")
_TURN = re.compile(
    r"^(?:(?:[-–—](?!-)|>>+) ?)?[A-Z][A-Z .'\d]+:(?!\S)|^(?:[-–—](?!-)|>>+)"
    r"|(?<=[.?!]) (?:-|>>+)(?= ?[A-Z])"
)
_TRAILING_OFF = re.compile(r"(?:\.\.\.|…)\n(?:\.\.\.|…| )*(?=[a-z])|\n(?:\.\.\.|…)")
_STOP = re.compile(r"[.?!](?!\S)")
_PAUSE, _LONG_PAUSE = 700, 5000  # milliseconds


class _Cue(NamedTuple):
    start: int
    end: int
    lines: list[str]


def _only_cues(source: str) -> str:
    """Less WebVTT's header, notes, styles and names of cues, which pysubs2 would take for text."""
    cues, voice = [], None
    for block in source.split("\n\n"):
        if timing := TIMING.search(block):
            if (found := _VOICE.search(block)) and found[1] != voice:
                voice = found[1]
                block = _VOICE.sub("- ", block)
            cues.append(_TAG.sub("", block[timing.start() :]))
    return "\n\n".join(cues)


def _cues(stream: TextStream) -> list[_Cue]:
    from pysubs2 import SSAFile

    source = source_of(stream)
    is_vtt = source.lstrip().startswith("WEBVTT")
    with damage_named(stream.document, "file of subtitles"):
        events = SSAFile.from_string(*((_only_cues(source), "vtt") if is_vtt else (source,)))
    cues = []
    for event in sorted((e for e in events if e.is_text), key=lambda event: event.start):
        said = _SOUND.sub(" ", html.unescape(event.plaintext))
        lines = (" ".join(line.split()) for line in said.split("\n"))
        cues.append(_Cue(event.start, event.end, list(filter(None, lines))))
    return [cue for cue in cues if cue.lines]


def _unseen(before: list[str], lines: list[str]) -> list[str]:
    """The lines of a cue, less the end of the one before, if they begin with that."""
    now = "\n".join(lines)
    for first in range(len(before)):
        shown = " ".join(before[first:])
        if f"{' '.join(lines)} ".startswith(f"{shown} "):
            return list(filter(None, map(str.strip, now[len(shown) :].split("\n"))))
    return lines


def _unrolled(cues: list[_Cue]) -> list[_Cue]:
    """Rolling captions show each line again. Elsewhere, a line that is repeated was said twice."""
    fresh = cues[:1] + [b._replace(lines=_unseen(a.lines, b.lines)) for a, b in pairwise(cues)]
    n_rolled = sum(new.lines != cue.lines for new, cue in zip(fresh, cues, strict=True))
    return fresh if n_rolled > len(cues) / 3 else cues


def read_subtitles(stream: TextStream) -> Iterator[Text]:
    cues = _unrolled(_cues(stream))
    said = " ".join(line for cue in cues for line in cue.lines)
    has_stops = len(_STOP.findall(said)) > said.count(" ") / 100
    if said and not has_stops:
        stream.warn("it has hardly any stops, so its sentences are ended only at pauses")
    parts, last_end = [], 0
    for start, end, lines in cues:
        pause, last_end = start - last_end, end
        if lines and pause >= (_LONG_PAUSE if has_stops else _PAUSE):
            parts += [""] * (not has_stops or lines[0][0].isupper())
        parts += [_TURN.sub("\n\n", line) for line in lines]
    turns = _TRAILING_OFF.sub("\n", "\n".join(parts)).split("\n\n")
    return whole_text(stream, turns if stream.by_lines else (" ".join(t.split()) for t in turns))
