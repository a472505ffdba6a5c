"""Running heads and page numbers, which stand in the middle of a sentence that crosses pages."""

from __future__ import annotations

import re
from collections import Counter

_NUMBER = r"(?:[Pp]age |p\. ?)?(?:[-–—\[] ?)?\d{1,4}(?: ?[-–—\]]| ?(?:of|/) ?\d{1,4})?"
_PAGE_NUMBER = re.compile(rf"{_NUMBER}|(?=[ivx])x{{0,3}}(?:ix|iv|v?i{{0,3}})")
_EDGE_NUMBER = re.compile(r"^\d{1,4}\b|\b\d{1,4}$")
_SENTENCE_END = re.compile(r"[.?!][\"'”’]?$|[,;]$")
_NUMBER_ALONE = re.compile(rf"\n *+(?=[-–—\[Pp0-9]){_NUMBER} *\n")
# A short line that stands apart and is no sentence, beside a page's number or break.
_HEAD = r"(?:[^\sa-z][^\n]{0,78}(?<![.,;?!\"”])\n\n++ *+)"
_INTERRUPTION = re.compile(
    rf"\n(?<=[a-z,;-]\n)(?:\n++ *+{_HEAD}{{0,2}})?"
    rf" *+(?!(?:1[5-9]|20)\d\d)(?:{_NUMBER}|\f) *\n++ *+{_HEAD}{{0,2}}(?=[a-z])"
)


def furniture(edges: list[list[str]]) -> list[set[str]]:
    """Of the lines at the top and bottom of each page, those that are no part of the text.

    They are a bare number, or recur but for their numbers, or have a number in step with the pages.
    """

    def signs(page: int, line: str) -> set[str | int]:
        steps = {int(number) - page for number in _EDGE_NUMBER.findall(line)}
        return {re.sub(r"\d+", "0", line.lower()), *steps}

    n_pages = Counter(
        sign
        for page, lines in enumerate(edges)
        for sign in set().union(*(signs(page, line) for line in lines))
    )

    def recurs(page: int, line: str) -> bool:
        n = max(n_pages[sign] for sign in signs(page, line))
        if _SENTENCE_END.search(line):  # "Yes." may well begin a few pages
            return n >= max(3, 0.8 * len(edges))
        return n >= (2 if len(edges) <= 4 else 3)

    return [
        {line for line in lines if _PAGE_NUMBER.fullmatch(line) or recurs(page, line)}
        for page, lines in enumerate(edges)
    ]


def without_page_breaks(text: str) -> str:
    """For text copied out of a PDF, which has form feeds, or else only numbers, between pages."""
    if "\f" in text:
        pages = [page.strip().split("\n") for page in text.split("\f")]
        filled = [[n for n, line in enumerate(page) if line.strip()] for page in pages]
        ends = [{n: page[n].strip() for n in f[:2] + f[-2:]} for page, f in zip(pages, filled)]  # noqa: B905
        unwanted = furniture([list(lines.values()) for lines in ends])
        kept = (
            "\n".join(line for n, line in enumerate(page) if lines.get(n) not in dropped).strip()
            for page, lines, dropped in zip(pages, ends, unwanted, strict=True)
        )
        text = _INTERRUPTION.sub("\n", "\n\f\n".join(filter(None, kept)))
        return text.replace("\n\f\n", "\n")
    return _INTERRUPTION.sub("\n", text) if _NUMBER_ALONE.search(text) else text
