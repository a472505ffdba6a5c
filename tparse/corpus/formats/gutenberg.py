"""What Project Gutenberg adds to a book: a licence at both ends, credits, and marks for italics."""

from __future__ import annotations

import re
from collections.abc import Iterator

from tparse.corpus.formats.stream import TextStream

_START = re.compile(
    r"^[ \t]*(?:\*{3} ?START OF (?:THE|THIS) PROJECT GUTENBERG|\*END\* ?THE SMALL PRINT)",
    re.I | re.M,
)
_END = re.compile(
    r"[ \t]*(?:\*{3} ?END OF (?:THE|THIS) PROJECT GUTENBERG"
    r"|End of (?:the |this )?Project Gutenberg(?:['’]s| E-?(?:book|text)))",
    re.I,
)
_CREDIT = re.compile(r"\s*(?:Produced by|E-?text prepared by|Transcribed (?:from|by)) ")
_PICTURE = re.compile(r"\s*\[Illustration\b")
_NOTABLE = re.compile(r"\n[^\S\n]*+(?:\*|\[Illustration|(?i:End of ))")  # what may be one of those
# A pair within a word (_any_thing, some_one_); or else one underscore at either end of a word.
_PAIR = re.compile(r"(?<!\w)_([^\W_]+)_(?!_)|(?<=[^\W_])_([^\W_]+)_(?!\w)")
_EDGE = re.compile(r"(?<!\w)_(?!_)|(?<!_)_(?!\w)")


def without_italics(chunk: str) -> str:
    """Underscores in names such as snake_case, in addresses and in blanks (____) stay."""
    if "_" not in chunk or "://" in chunk or "@" in chunk:
        return chunk
    return _EDGE.sub("", _PAIR.sub(r"\1\2", chunk))


def book_blocks(text: TextStream) -> Iterator[str]:
    """A file's runs of lines, less what lies outside Project Gutenberg's marks, if it has them.

    The credits after the first mark and the captions of pictures are left out too.
    """
    head = text.head()
    inside = not (_NOTABLE.search("\n" + head) and _START.search(head))
    opening, skipping = False, False  # before the book's first words; until the next blank line
    for number, block in text.blocks():
        block, start = f"\n{block}\n", 0
        while start < len(block) - 1:  # at the line break before a line
            text.line, end = number, start
            if inside and not opening and not skipping:
                end = found.start() if (found := _NOTABLE.search(block, start)) else len(block) - 1
            if end > start:
                yield block[start + 1 : end]
            else:
                end = block.index("\n", start + 1)
                line = block[start + 1 : end]
                if _START.match(line):  # the mark may run on
                    inside, opening, skipping = True, True, line.count("*") == 3
                elif not inside:
                    pass
                elif not line.strip():
                    skipping = False
                    yield ""
                elif _END.match(line):
                    inside = False
                    yield ""
                elif skipping or _PICTURE.match(line) or (opening and _CREDIT.match(line)):
                    skipping = not line.rstrip().endswith(("]", "***"))
                else:
                    opening = False
                    yield line
            number, start = number + block.count("\n", start, end), end
