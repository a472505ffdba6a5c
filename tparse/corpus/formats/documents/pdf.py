"""PDF has only lines and their places. PDFium gives those, and the paragraphs are inferred."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from statistics import median, quantiles
from threading import Lock
from typing import Any, NamedTuple

from tparse.corpus.containers import damage_named, seekable
from tparse.corpus.files import check_expansion
from tparse.corpus.formats.documents.pages import furniture
from tparse.corpus.formats.documents.text import whole_text
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

_PDFIUM = Lock()  # it is not safe for threads
# For a hyphen at the end of a line, PDFium gives U+FFFE and no line break.
_LINE = re.compile(r"\S(?:[^\r\n\ufffe]*[^\s\ufffe])?\ufffe?")
_BULLET = re.compile(r"[•◦▪●■‣\uf0b7\uf0a7]\s*")
_NOTE_MARK = re.compile(r"(?:(?<=[a-z]{2}[.,;?!])|(?<=[a-z][.,;?!][”’\"]))\d{1,3}(?!\S)")
_UNPRINTED = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff]")
_GUTTER = 1.0  # the least gap between columns, in heights of a line


class _Line(NamedTuple):
    text: str
    left: float
    right: float
    bottom: float
    height: float


def read_pdf(stream: TextStream) -> Iterator[Text]:
    import pypdfium2 as pdfium

    name, pages = stream.document.name, []
    n_scanned = n_characters = 0
    with _PDFIUM, damage_named(stream.document, "PDF"):
        try:
            pdf = pdfium.PdfDocument(seekable(stream.document))
        except pdfium.PdfiumError as error:
            if "password" not in str(error) and "security" not in str(error):
                raise
            raise InputError("an encrypted PDF; save a copy with no password", name) from None
        with closing(pdf):
            about = {key.lower(): pdf.get_metadata_value(key) for key in ("Title", "Author")}
            for page in pdf:
                with closing(page):
                    pages.append(_in_columns(list(_lines(page.get_textpage()))))
                    n_characters += (size := sum(len(line.text) for line in pages[-1]))
                    pictures = page.get_objects([pdfium.raw.FPDF_PAGEOBJ_IMAGE])
                    n_scanned += size < 10 and next(pictures, None) is not None
                check_expansion(stream.document.size, n_characters, name)
    advice = "recognize its text first (OCR), as ocrmypdf does"
    if not n_characters or n_scanned == len(pages):
        raise InputError(f"a PDF with no text, probably scanned; {advice}", name)
    if n_scanned > max(1, len(pages) / 10):
        stream.warn(f"{n_scanned} of its {len(pages)} pages are only pictures; {advice}")
    return whole_text(stream, [_flowed(pages)], about)


def _lines(page: Any) -> Iterator[_Line]:
    """In the order in which they are drawn. A line is cut where it crosses a wide gap."""
    from pypdfium2.raw import FPDFText_GetCharIndexFromTextIndex

    text = page.get_text_range(errors="replace")
    if len(text.encode("utf-16-le")) > 2 * len(text):  # PDFium counts an emoji as two
        text = re.sub("[^\0-\uffff]", "  ", text)

    def index(place: int) -> int:
        return max(FPDFText_GetCharIndexFromTextIndex(page, place), 0)

    def box(place: int) -> tuple[float, float, float, float]:
        return page.get_charbox(index(place), loose=True)

    def line(start: int, end: int) -> _Line:
        words = text[start:end].rstrip()
        # The middle of a line is seldom a dropped capital or a note's mark.
        _, bottom, _, top = box(start + len(words[: len(words) // 2 + 1].rstrip()) - 1)
        left, right = box(start)[0], box(start + len(words) - 1)[2]
        return _Line(
            _UNPRINTED.sub("", words.replace("\ufffe", "-")), left, right, bottom, top - bottom
        )

    for found in _LINE.finditer(text):
        start, end = found.span()
        whole = line(start, end)
        runs = map(page.get_rect, range(page.count_rects(index(start), end - start)))
        gaps = [
            (a[2] + b[0]) / 2 for a, b in pairwise(runs) if b[0] - a[2] > _GUTTER * whole.height
        ]
        words = (
            [word.start() for word in re.compile(r"\S+").finditer(text, start, end)] if gaps else []
        )
        cuts = {bisect_left(words, gap, key=lambda place: box(place)[0]) for gap in gaps}
        places = [start, *(words[cut] for cut in sorted(cuts) if 0 < cut < len(words)), end]
        yield from (line(a, b) for a, b in pairwise(places)) if gaps else [whole]


def _in_columns(lines: list[_Line]) -> list[_Line]:
    """Join the pieces of each line again, unless the page was drawn across two columns of prose."""

    def beside(a: _Line, b: _Line) -> bool:
        return abs(a.bottom - b.bottom) < a.height / 2 and b.left > a.right

    seconds = [b for a, b in pairwise(lines) if beside(a, b) and min(len(a.text), len(b.text)) > 15]
    edge, n_aligned = max(
        Counter(round(line.left) for line in seconds).items(),
        key=lambda item: item[1],
        default=(0, 0),
    )
    if n_aligned > max(2, len(lines) / 5):
        return sorted(lines, key=lambda line: line.left > edge - 2)
    joined: list[_Line] = []
    for line in lines:
        if joined and beside(joined[-1], line):
            first = joined.pop()
            line = first._replace(text=f"{first.text} {line.text}", right=line.right)
        joined.append(line)
    return joined


def _margins(lines: list[_Line], leading: float) -> list[_Line]:
    """The lines at the top and the bottom of a page that stand apart, or in smaller type."""
    found = []
    downwards = sorted(lines, key=lambda line: -line.bottom)
    for inwards in (downwards, downwards[::-1]):
        gaps = (
            abs(a.bottom - b.bottom) > 1.3 * leading or a.height < 0.9 * b.height
            for a, b in pairwise(inwards[:4])
        )
        apart = next((n for n, is_gap in enumerate(gaps, 1) if is_gap), 0)
        found += inwards[:apart] or [line for line in inwards[:1] if line.text.isdecimal()]
    return found


def _flowed(pages: list[list[_Line]]) -> str:
    """The body's lines, with a blank one between paragraphs; then the footnotes."""
    height = median(line.height for lines in pages for line in lines for _ in line.text[::20])
    steps = [a.bottom - b.bottom for lines in pages for a, b in pairwise(lines)]
    steps = sorted(step for step in steps if step > height / 2)
    leading = min(steps[len(steps) // 4] if steps else height, 2.5 * height)
    margins = [_margins(lines, leading) for lines in pages]
    unwanted = furniture([[line.text for line in lines] for lines in margins])
    body: list[tuple[_Line, float]] = []  # each with the width of a full line on its page
    notes: list[tuple[_Line, float]] = []
    for lines, margin, texts in zip(pages, margins, unwanted, strict=True):
        lines = [line for line in lines if line.text not in texts or line not in margin]
        widths = [line.right - line.left for line in lines]
        full = quantiles(widths, method="inclusive")[2] if len(lines) > 1 else 0
        floor = min((line.bottom for line in lines if line.height > 0.9 * height), default=0)
        for line in lines:
            (notes if line.bottom < floor - height / 2 else body).append((line, full))
    parts = []
    for (above, full), (line, _) in pairwise([*(body + notes)[:1], *body, *notes]):
        ends = _ends_paragraph(above, line, full, leading)
        parts += ["\n\n" if ends else "\n", _BULLET.sub("\n", line.text)]
    return _NOTE_MARK.sub("", "".join(parts))


def _ends_paragraph(above: _Line, line: _Line, full_width: float, leading: float) -> bool:
    """Stops end most sentences anyway, so this is for headings and lists, and errs towards no."""
    if line.text[:1].islower() or above.text.endswith((",", "-")):
        return False
    next_word = (line.right - line.left) * len(line.text.partition(" ")[0]) / (len(line.text) or 1)
    return (
        above.bottom - line.bottom > 1.3 * leading
        or abs(above.height - line.height) > 0.15 * line.height
        or above.right - above.left + next_word < 0.75 * full_width
    )
