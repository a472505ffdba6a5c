"""Word processors' documents: the body with its tables and text boxes, and changes accepted."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any
from zipfile import ZipFile

from tparse.corpus.containers import damage_named, open_package, seekable
from tparse.corpus.formats.documents.text import whole_text
from tparse.corpus.formats.prose import Text
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

_NOT_IN_DOCX = """
    //w:del[not(parent::w:rPr)] | //w:moveFrom | //*[local-name() = 'Fallback'] | //w:rt
    | //w:r[w:rPr/w:vanish[not(@w:val = '0' or @w:val = 'false')]]
    | //w:r[w:rPr/w:vertAlign/@w:val = 'superscript'][number(w:t) >= 0]
    | //w:p[starts-with(w:pPr/w:pStyle/@w:val, 'TOC')]"""
_DOCX_MARKS = {"tab": " ", "ptab": " ", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_NOT_IN_ODT = ("note", "annotation", "tracked-changes", "table-of-content", "desc", "title")
_RTF_CODE_PAGE = re.compile(r"\\ansicpg(\d+)")


def xml_member(package: ZipFile, name: str) -> Any:
    """The root of a member. No entity is expanded, and nothing else is opened."""
    from lxml import etree

    return etree.fromstring(package.read(name), etree.XMLParser(resolve_entities=False))


def properties(root: Any) -> dict[str, str]:
    """The title, author and date, from Dublin Core's elements."""
    names = {"title": "title", "creator": "author", "date": "date"}
    core = "{http://purl.org/dc/elements/1.1/}"
    return {key: root.findtext(f".//{core}{name}", "") for name, key in names.items()}


def _paragraphs(elements: Iterator[Any], text_of: Callable[[Any], str]) -> list[str]:
    """A paragraph within another, as in a text box, comes after it."""
    texts = []
    for element in reversed(list(elements)):
        texts.append(text_of(element))
        element.clear(keep_tail=True)
    return texts[::-1]


def read_docx(stream: TextStream) -> Iterator[Text]:
    with damage_named(stream.document, "Word document"), open_package(stream.document) as package:
        names = package.namelist()
        root = xml_member(package, min(n for n in names if n.startswith("word/document")))
        has_core = "docProps/core.xml" in names
        about = properties(xml_member(package, "docProps/core.xml")) if has_core else {}
        w = root.tag.removesuffix("document")
        for element in root.xpath(_NOT_IN_DOCX, namespaces={"w": w.strip("{}")}):
            element.getparent().remove(element)
    marks = {w + name: mark for name, mark in _DOCX_MARKS.items()}

    def text_of(paragraph: Any) -> str:
        nodes = paragraph.iter(f"{w}t", *marks)
        runs_on = paragraph.find(f"{w}pPr/{w}rPr/{w}del") is not None  # its end was deleted
        return "".join(marks.get(n.tag) or n.text or "" for n in nodes) + "\n\n" * (not runs_on)

    return whole_text(stream, ["".join(_paragraphs(root.iter(f"{w}p"), text_of))], about)


def read_odt(stream: TextStream) -> Iterator[Text]:
    from lxml import etree

    with damage_named(stream.document, "document"), open_package(stream.document) as package:
        names = package.namelist()
        manifest = "META-INF/manifest.xml"
        if manifest in names and b"encryption-data" in package.read(manifest):
            raise InputError("it has a password; save it with none", stream.document.name)
        root = xml_member(package, "content.xml")
    etree.strip_elements(root, *(f"{{*}}{name}" for name in _NOT_IN_ODT), with_tail=False)
    for space in root.iter("{*}s", "{*}tab", "{*}line-break"):
        space.text = "\n" if space.tag.endswith("break") else " "
    return whole_text(
        stream, _paragraphs(root.iter("{*}p", "{*}h"), lambda p: "".join(p.itertext()))
    )


def read_rtf(stream: TextStream) -> Iterator[Text]:
    from striprtf.striprtf import rtf_to_text

    source = seekable(stream.document).read().decode("cp1252", "replace")
    page = _RTF_CODE_PAGE.search(source[:1000])
    with damage_named(stream.document, "RTF file"):
        text = rtf_to_text(source, f"cp{page[1] if page else 1252}", "replace")
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # pairs surrogates
    return whole_text(stream, re.split(r"[\n|]", text))  # a bar ends a table's cell
