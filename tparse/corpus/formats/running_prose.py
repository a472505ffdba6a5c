"""Tells running prose from text that has one tokenized sentence a line."""

from __future__ import annotations

import re

from tparse.corpus.decoding import head_of
from tparse.corpus.files import Document

_FILES_SAMPLED = 24
_CLOSERS = r"""["'”’)_]*+"""
# A full stop counts only where a sentence seems to end, and not after a title such as Mr. or Prof.
_ATTACHED = re.compile(
    rf"[^\W\d_]{{2}}[,;:!?]{_CLOSERS}(?!\S)"
    rf"""|(?:(?<![^\W_])[a-z]{{2,3}}|[a-z]{{4}})_?\.{_CLOSERS}"""
    r"""(?= *+$|\s++["'“‘_]?[A-Z])""",
    re.MULTILINE,
)
_DETACHED = re.compile(r"(?<!\S)[.,;:!?](?!\S)(?! \.)(?<!\. \.)")
_INNER_STOP = re.compile(r" [.!?] [A-Z]")
_CONTRACTION = re.compile(r"[a-z](?:n['’]t|['’](?:s|m|re|ll|ve))\b")
_LINE_AS_SENTENCE = re.compile(r"\n(?<![-.,;:!?\"'”’)\]_\s]\n)(?=[A-Z@#])")


def sample_of(documents: list[Document], encoding: str | None = None) -> str:
    sample = documents[:: len(documents) // _FILES_SAMPLED + 1]
    return "\n\n".join(head_of(document, encoding) for document in sample)


def looks_like_prose(text: str) -> bool:
    """Whether punctuation clings to the words, or else a line holds several sentences."""
    if len(text) > 100_000:  # a twentieth of it nearly always settles the matter
        glimpses = "\n".join(text[start : start + 400] for start in range(0, len(text), 8000))
        if (
            len(_ATTACHED.findall(glimpses))
            > 2 * len(_DETACHED.findall(glimpses)) + len(glimpses) / 250
        ):
            return True
    n_words, n_lines = len(text.split()), len(re.findall(r"\S.*", text))
    attached, detached, inner_stops = (
        len(pattern.findall(text)) for pattern in (_ATTACHED, _DETACHED, _INNER_STOP)
    )
    return attached > max(detached, n_words / 100) or inner_stops > max(2 * n_lines, 5)


def wants_lines(text: str, as_prose: bool) -> bool:
    """Whether lines seem to be sentences, as headlines and posts are, with words not yet cut."""
    n_lines = len(re.findall(r"\S.*", text))
    if as_prose:
        return len(_LINE_AS_SENTENCE.findall(text)) >= max(2, 0.4 * n_lines)
    return len(_CONTRACTION.findall(text)) >= max(2, n_lines / 20)
