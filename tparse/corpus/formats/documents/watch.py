"""Notices what has no place in prose, so that a format which nobody listed is not misread."""

from __future__ import annotations

import re

_WATCHED_CHARACTERS = 1500
# What has no place in prose, what to do about it, and its signs.
_NOT_PROSE = {
    (what, advice): re.compile("|".join(signs), re.MULTILINE)
    for what, advice, *signs in (
        (
            "time codes",
            "save it without them, or as SRT, or as a table with a column of text",
            r"\d:\d\d(?::\d\d|[.,]\d| ?[-\])])",
            r"^\d\d?:\d\d",
            r"^[\d.]+\s+\d+\.\d+\s",
        ),
        ("Markdown", "add --format markdown", r"\]\(\S+\)|\*\*\w[^*\n]*\*\*|^#{1,6} +\w|^```"),
        (
            "markup",
            "save it as text without the markup",
            r"<(?!/?s>|unk>)[/$]?[A-Za-z][^<>\n@]*>",
            r"\\[a-z]{2,}\b|\[/[a-z]+\]|^\.\. [\w-]+::",  # TeX and Toolbox; BBCode; Sphinx
            r"\[\[|\{\{|^==+[^=\n]+==",  # wikis
            r'"\w+": |[{}]$|\);$',  # JSON and programs
            r"^(?:From|To|Subject|Message-ID): |^[*%]\w{3}:",  # mail; CHAT
            r"^__label__|^={4,}$",  # fastText; a heading's rule
        ),
        (
            "labels before its lines",
            "put a tab after each, so that it is read as a table",
            r"^(?:[A-Z]\w{0,12}:|\d+) +[A-Z].*[.?!]$",
        ),
        (
            "rows of cells",
            "if it is a table, add --format table",
            r"^ *\S[^\t\n]*+\t+ *\S",
            r"^[^|\n]*\w ?\|.*\w",
            r"^[^\s,;]++[,;](?!\d{3}\b(?![,;]))[^\s,;\"'”’_—-]|[^\s\d][,;]\d+$",
        ),
    )
}


def unlike_prose(text: str, advise: bool = True) -> str | None:
    """A warning that quotes a line, if much at either end of a text is no part of sentences.

    The advice holds only for a text file.
    """
    start, end = text[:_WATCHED_CHARACTERS], text[_WATCHED_CHARACTERS:][-_WATCHED_CHARACTERS:]
    return _foreign_matter(start, advise) or _foreign_matter(end[end.find("\n") + 1 :], advise)


def _foreign_matter(text: str, advise: bool) -> str | None:
    for (what, advice), pattern in _NOT_PROSE.items():
        places = [found.start() for found in pattern.finditer(text)]
        if len(places) >= max(2, text.count(" ") / 60):
            start = max(text.rfind("\n", 0, places[0]) + 1, places[0] - 40)
            line = text[start : start + 100].partition("\n")[0]
            fault = f"it seems to have {what}, which will be read as words, as in {line!r}"
            return f"{fault}; {advice}" if advise else fault
    return None
