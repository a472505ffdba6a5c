"""HTML, and the formats that come down to it: Markdown and EPUB."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from tparse.corpus.containers import check_size, damage_named, open_package
from tparse.corpus.decoding import DecodingError, decode
from tparse.corpus.files import held
from tparse.corpus.formats.documents.office import properties, xml_member
from tparse.corpus.formats.documents.text import whole_text
from tparse.corpus.formats.documents.words import WORDS
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

_SELF_CLOSED = re.compile(r"<((?!br\b)[A-Za-z][\w:]*+)((?:\s[^<>]*)?)/>")  # as XHTML allows
_NOTE_MARK = re.compile(r"[\[(]?[\d*†‡, ]+[\])]?|\[[\w ]+\]")
_HIDING = re.compile(r"display:\s*none|visibility:\s*hidden")
_SPACE = re.compile(r"\s+")
_FRONT_MATTER = re.compile(r"\s*---\n((?:[\w-]+:.*\n)(?:.*\n)*?)(?:---|\.\.\.)[ \t]*\n")
_FIELD = re.compile(r"""^([\w-]+):[ \t]+["']?(.+?)["']?[ \t]*$""", re.MULTILINE)
_MARKDOWN_NOTE = re.compile(r"^\[\^[^\]\s]+\]:.*(?:\n(?: {2,}|\t).*)*|\[\^[^\]\s]+\]", re.MULTILINE)
_TASK_BOX = re.compile(r"(?<=<li>)\[[ xX]\] ")


def _parsed(source: str, name: str) -> Any:
    from lxml import etree

    parser = etree.HTMLParser(
        encoding="utf-8", remove_comments=True, remove_pis=True, huge_tree=True
    )
    root = etree.fromstring(_SELF_CLOSED.sub(r"<\1\2></\1>", source).encode() or b" ", parser)
    if fatal := parser.error_log.filter_from_fatals():  # what follows one would be lost
        raise InputError(f"unreadable HTML ({fatal[0].message.strip()})", name, fatal[0].line)
    return etree.Element("html") if root is None else root


def _words(element: Any) -> str:
    return " ".join("".join(element.itertext()).split())


def _is_unseen(element: Any, page_size: int) -> bool:
    """Whether it is code, a note's mark, or a part of the site and not of the page's text."""
    tag, get = element.tag, element.get
    if tag in WORDS["unseen element"] or (tag == "pre" and element.find("code") is not None):
        return True
    if tag == "sup" or (tag == "a" and get("href", "").startswith("#")):
        return bool(_NOTE_MARK.fullmatch(_words(element)))
    if tag == "header" and next(element.iterancestors("article", "main", "section"), None) is None:
        return element.find(".//a") is not None
    if tag == "ul" and len(element) > 2 and all(item.find("a") is not None for item in element):
        return all(_words(item) == _words(item.find("a")) for item in element)
    if not element.attrib:
        return False
    roles = f"{get('role', '')} {get('epub:type', '')}".split()
    if WORDS["unseen role"].intersection(roles) or _HIDING.search(get("style", "")):
        return True
    if get("hidden") is not None or get("aria-hidden") == "true":
        return True
    # A class may be that of the whole page's layout.
    names = f"{get('class', '')} {get('id', '')}".lower().split()
    return bool(WORDS["unseen class"].intersection(names)) and 2 * len(_words(element)) < page_size


def _is_block(element: Any) -> bool:
    """An element that HTML does not have is a block, unless it stands among words."""
    if element.tag in WORDS["block"] or element.tag in WORDS["inline"]:
        return element.tag in WORDS["block"]
    return not (element.tail or "").strip() and not (element.getparent().text or "").strip()


def _body(root: Any) -> str:
    """A page's text, with a blank line between paragraphs."""
    from lxml import etree

    etree.strip_elements(root, "script", "style", with_tail=False)
    mains = root.xpath("//main | //*[@role = 'main']")
    top = max(mains, key=lambda main: len(_words(main))) if any(map(_words, mains)) else root
    parts, n_open_pre, page_size = [], 0, len(_words(top))
    walk = etree.iterwalk(top, events=("start", "end"))
    for event, element in walk:
        n_open_pre += (element.tag == "pre") * (1 if event == "start" else -1)
        if element.tag == "br":
            parts.append("\n" * (event == "start"))
        elif element is top or _is_block(element):
            parts.append("\n\n")
        if event == "start" and element is not top and _is_unseen(element, page_size):
            walk.skip_subtree()
        elif text := element.text if event == "start" else element is not top and element.tail:
            parts.append(text if n_open_pre else _SPACE.sub(" ", text))
    return re.sub(r"\n\s*\n", "\n\n", "".join(parts))


def source_of(stream: TextStream) -> str:
    check_size(stream.document.size, stream.document)
    return "".join(stream.pieces())


def read_html(stream: TextStream) -> Iterator[Text]:
    root = _parsed(source_of(stream), stream.document.name)
    about = {
        "title": root.findtext("head/title", ""),
        "author": root.xpath("string(//meta[@name = 'author']/@content)"),
    }
    return whole_text(stream, [_body(root)], about)


def read_markdown(stream: TextStream) -> Iterator[Text]:
    """The simple fields of YAML front matter are its metadata."""
    from markdown_it import MarkdownIt

    source, about = source_of(stream), {}
    if front := _FRONT_MATTER.match(source):
        source, about = source[front.end() :], dict(_FIELD.findall(front[1]))
    markdown = MarkdownIt("commonmark", {"breaks": True}).enable(["table", "strikethrough"])
    page = _TASK_BOX.sub("", markdown.render(_MARKDOWN_NOTE.sub("", source)))
    page = page.replace("<s>", "<del>").replace("</s>", "</del>")
    return whole_text(stream, [_body(_parsed(page, stream.document.name))], about)


def read_epub(stream: TextStream) -> Iterator[Text]:
    """The chapters in the order of the spine, less the contents and what lies outside the order."""
    name, chapters = stream.document.name, []
    with damage_named(stream.document, "EPUB"), open_package(stream.document) as package:
        path = xml_member(package, "META-INF/container.xml").find(".//{*}rootfile").get("full-path")
        book = xml_member(package, path)
        items = {item.get("id"): item for item in book.iter("{*}item")}
        locked = set()  # fonts may be, in a book that is not
        if "META-INF/encryption.xml" in package.namelist():
            references = xml_member(package, "META-INF/encryption.xml").iter("{*}CipherReference")
            locked = {unquote(reference.get("URI")) for reference in references}
        for entry in book.iter("{*}itemref"):
            item = items[entry.get("idref")]
            if entry.get("linear") == "no" or "nav" in item.get("properties", "").split():
                continue
            member = posixpath.normpath(
                posixpath.join(posixpath.dirname(path), unquote(item.get("href")))
            )
            if member in locked:
                raise InputError("an EPUB that is encrypted (DRM); give a copy that is not", name)
            if "html" in item.get("media-type", "html"):
                chapter = held(f"{name}/{member}", package.read(member))
                try:
                    source = "".join(decode(chapter))
                except DecodingError as error:  # which no option would put right
                    raise ValueError(f"{member}, line {error.line}, is not text") from None
                chapters.append(_body(_parsed(source, name)))
    return whole_text(stream, chapters, properties(book))
