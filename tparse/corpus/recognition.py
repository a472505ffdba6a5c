"""What kind of file this is, by its first bytes and its name."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import islice
from statistics import mode

from tparse.corpus.brackets import without_comments
from tparse.corpus.containers import REFUSED, container_of
from tparse.corpus.decoding import head_of
from tparse.corpus.files import Document
from tparse.corpus.formats.conllu import looks_like_conllu
from tparse.corpus.formats.documents.cleaning import without_markup
from tparse.corpus.formats.documents.rows import holds_texts
from tparse.corpus.formats.documents.subtitles import TIMING
from tparse.corpus.formats.documents.text import COCA_TEXT, WRAPPER
from tparse.corpus.formats.tagged import BROWN_NAME, looks_tagged
from tparse.corpus.formats.vertical import has_header, looks_vertical
from tparse.corpus.plausibility import NOT_PLAIN, unlike_plain_text
from tparse.corpus.records import JSON_START, delimited
from tparse.corpus.tables import filled
from tparse.errors import InputError

FORMAT_OF_SUFFIX = {
    ".mrg": "trees",
    ".ptb": "trees",
    ".tree": "trees",
    ".trees": "trees",
    ".conllu": "conllu",
    ".conllup": "conllu",
    ".vrt": "vertical",
    ".vert": "vertical",
}
# Whatever format is named.
UNREADABLE = {
    "sgml": "this is the SGML (World) edition of the BNC; tparse reads the XML edition and BNC "
    "Baby (`tparse data` says where to get them)",
    "tar": "a tar archive; unpack it and give the folder",
    "binary": "not a text file, a document, a gzip file or a zip archive",
    **REFUSED,
}
# Unless a format is named.
MARKED_UP = {
    "xml": "XML, but not that of the BNC, the Spoken BNC2014 or TEI; to read the text between its "
    "tags, add --format html",
    "textgrid": "a Praat TextGrid; in Praat, choose Tabulate > Down to Table, save that as a "
    "tab-separated file, and give that",
    "elan": "an ELAN file; in ELAN, choose File > Export As > Tab-delimited Text, with only the "
    "tiers of speech, and give that",
    "ice": "a transcript with the markup of the International Corpus of English (ICE); save it as "
    "text with an utterance a line and no markup, and add --lines",
    "latex": "LaTeX source; save it as text (pandoc -t plain does so), or give its PDF",
}
REFUSALS = {
    "untagged bnc2014": "this is the untagged Spoken BNC2014; give its folder spoken/tagged",
    **UNREADABLE,
    **MARKED_UP,
    **NOT_PLAIN,
}

_DOCUMENT_OF_SUFFIX = {
    **dict.fromkeys([".md", ".markdown", ".rmd", ".qmd"], "markdown"),
    **dict.fromkeys([".html", ".htm", ".xhtml"], "html"),
    **dict.fromkeys([".csv", ".tsv", ".jsonl", ".ndjson", ".xlsx", ".parquet"], "table"),
    **dict.fromkeys([".srt", ".vtt", ".ass", ".ssa", ".ttml"], "subtitles"),
    ".cha": "chat",
    ".pdf": "pdf",
    ".docx": "docx",
    ".epub": "epub",
    ".tex": "latex",
}
_DOCUMENT_OF_START = {
    kind: re.compile(pattern)
    for kind, pattern in {
        "rtf": r"\{\\rtf",
        "subtitles": rf"WEBVTT|\[Script Info\]|(?:\d+\s+)?{TIMING.pattern.lstrip('^')}",
        "chat": r"(?:@.*\s+){0,9}@(?:UTF8|Begin|Participants:)|\*[A-Z][A-Z\d]{1,6}:\t",
        "textgrid": r'File type = "ooTextFile',
        "elan": r"(?:<\?xml[^<>]*>\s*)?<ANNOTATION_DOCUMENT",
        "ice": r"(?:<I>\s*)?(?:<\$\w+>\s*)?<(?:ICE-\w+:[SW]\d\w-|#\d*(?::\d+)*(?::\w+)?>)",
        "latex": r"(?:%.*\s+)*+\\documentclass",
        "html": r"(?is)(?:<\?xml[^<>]*>|<!--.*?-->|\s)*+<(?:!doctype\s+html|html|head|body)\b",
        "coca": rf"{COCA_TEXT.pattern}.* .* .* ",
    }.items()
}
_SGML = re.compile(r"<bncDoc id=[^\"']|<w [A-Z]{2}[A-Z0-9](-[A-Z0-9]{3})?>", re.IGNORECASE)
_TEI = re.compile(r"<(\w+:)?(TEI(\.2)?|teiCorpus)[\s>/]")
_TREE_START = re.compile(r"\((?![/_])\s*+[^\s()]*+\s*+\(")  # and not the tagged bracket (/(
_LEAF = re.compile(r"\([^\s()]++\s++[^\s()]++\s*+\)")
# As in a table. In prose, a space or a closing mark follows a comma.
_TIGHT_SEPARATOR = re.compile(r'[\t;,|](?:(?<=[\t|])|"?[^\W\d_]|\d+(?:[,;]|$))', re.MULTILINE)
_ROWS_SAMPLED = 50


def detect_format(document: Document, encoding: str | None = None, documents: bool = True) -> str:
    """A reader's name, or the name of something that no reader takes.

    Without `documents`, only the formats of corpora, TEI and plain text are told apart.
    """
    if documents and (container := container_of(document)):
        return "table" if container in ("xlsx", "parquet") else container
    head = head_of(document, encoding)
    is_table = documents and _DOCUMENT_OF_SUFFIX.get(document.suffix) == "table"
    if is_table and head.count("\0") < 5:
        head = head.replace("\0", "")
    if "\0" in head or head.startswith("%PDF-"):
        if "\t\0" in head and looks_vertical(head.replace("\0", "")):  # COHA's empty lemmas
            return "vertical"
        return "tar" if "ustar" in head[:300] else "binary"
    if documents and document.suffix not in FORMAT_OF_SUFFIX:
        if kind := _kind_of_document(head, document):
            return kind
        kind = _kind_of_corpus(head, document)
        if kind in ("text", "xml", *NOT_PLAIN) and document.suffix in _DOCUMENT_OF_SUFFIX:
            return _DOCUMENT_OF_SUFFIX[document.suffix]
        if kind == "markup":  # HTML's tags are cleaned away
            return unlike_plain_text(without_markup(head)) or "raw"
        return kind
    return _kind_of_corpus(head, document)


def _kind_of_document(head: str, document: Document) -> str | None:
    start = head.lstrip()
    for kind, pattern in _DOCUMENT_OF_START.items():
        if pattern.match(start):
            return kind
    if wrapper := WRAPPER.match(start):
        lines = [line for line in start.split("\n") if line.strip() and line[0] != "<"]
        n_prose = sum(line.count(" ") > 3 and "\t" not in line for line in lines)
        is_extracted = "?curid=" in wrapper[1] and "\t" not in start  # whose pages may be stubs
        if (4 * n_prose > len(lines) or is_extracted) and not looks_tagged(" ".join(lines)):
            return "wiki"
    named = _DOCUMENT_OF_SUFFIX.get(document.suffix)
    if JSON_START.match(start) and named != "markdown":
        return "table"
    if named == "table" or (not named and _TIGHT_SEPARATOR.search(start, 0, 500)):
        return "table" if _is_table_of_texts(start, named == "table") else None
    return None


def _is_table_of_texts(head: str, named_so: bool) -> bool:
    rows: list[list[str]] = []
    with suppress(InputError):  # the head may end within a cell
        for _, cells in islice(filled(delimited(iter(head.split("\n")), head, "")), _ROWS_SAMPLED):
            rows += [cells] * (not cells[0].startswith(("# ", "<")))
    if not rows:
        return False
    if not named_so:  # prose has commas too, and tabs to indent it
        width = mode(map(len, rows))
        n_even = sum(len(row) == width and sum(map(bool, row)) > 1 for row in rows)
        n_tight = sum(bool(_TIGHT_SEPARATOR.search(line)) for line in head.split("\n", len(rows)))
        if min(n_even, n_tight) < max(2, 0.7 * len(rows)):
            return False
    return holds_texts(rows)


def _is_plainly_words(head: str) -> bool:
    """A quick way out for a book: where its title and contents are over, long lines of words."""
    if len(head) < 8000 or head.lstrip()[:1] in "<(" or head.count("\t") > 50:
        return False
    for sample in (head[-2000:], head[6000:8000], head[2000:4000]):
        words, n_lines = sample.split(), sum(map(bool, sample.split("\n")))
        n_plain = sum(word.isalpha() and not word.isupper() for word in words)
        if n_plain > max(0.6 * len(words), 4 * n_lines):
            return len(_TIGHT_SEPARATOR.findall(sample)) < 9
    return False


def _kind_of_corpus(head: str, document: Document) -> str:
    by_suffix = FORMAT_OF_SUFFIX.get(document.suffix)
    if by_suffix in ("trees", "vertical"):
        return by_suffix
    if not by_suffix and _is_plainly_words(head):
        return "text"
    if head.lstrip().startswith("<") and (markup := _kind_of_markup(head, document.suffix)):
        return markup
    if _TREE_START.match(without_comments(head).lstrip()) and _LEAF.search(head):
        return "trees"
    if "global.columns" not in head and has_header(head):
        return "vertical"
    if by_suffix or looks_like_conllu(head):
        return "conllu"
    if looks_tagged(head):
        return "brown" if BROWN_NAME.fullmatch(document.stem) else "tagged"
    return "vertical" if looks_vertical(head) else unlike_plain_text(head) or "text"


def _kind_of_markup(head: str, suffix: str) -> str | None:
    if "<bncDoc xml:id" not in head and _SGML.search(head):
        return "sgml"
    if "<bncDoc" in head or re.search(r"<w [^<>]*\bc5\s*=", head):
        return "bnc"
    if _TEI.search(head):
        return "tei"
    if "<u " in head and re.search(r"<w [^<>]*\bpos\s*=", head):
        return "bnc2014"
    if re.search(r'<text id="S\w{3}"', head) and "<header>" in head:
        return "untagged bnc2014"
    declared = re.match(r"\s*<(\?xml|!doctype|html)", head, re.IGNORECASE)
    if declared or suffix == ".xml":
        return "vertical" if re.search(r"\n[^\s<]+\t", head) and looks_vertical(head) else "xml"
    return None
