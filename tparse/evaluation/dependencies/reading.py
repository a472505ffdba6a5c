"""The trees of a CoNLL-U treebank, named and numbered as the corpus reader has them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tparse.corpus.detection import corpus_files
from tparse.corpus.files import Document, Source
from tparse.corpus.formats.dialects import sniff, tabbed_lines
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.lemmas import lemmatize
from tparse.errors import InputError

_COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS")
_COMMENT = re.compile(r"#\s*(newdoc|sent_id|global\.columns)(?:[ _]id)?\s*(?:=(.*))?$")
_RANGE_OR_EMPTY_NODE = re.compile(r"\d+[-.]\d+")
_RELATIONS = frozenset(
    """acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse
    dislocated expl fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis
    punct reparandum root vocative xcomp name foreign neg remnant""".split()  # noqa: SIM905
)
_VERSION_1 = {
    "dobj": "obj",
    "auxpass": "aux:pass",
    "nsubjpass": "nsubj:pass",
    "csubjpass": "csubj:pass",
    "mwe": "fixed",
}
_BE = re.compile(r"be|been|being|am|is|are|was|were|['’](s|m|re)")


@dataclass(eq=False)
class Word:
    index: int  # from 0
    form: str
    lemma: str
    upos: str
    xpos: str
    features: set[str]
    relation: str  # with any subtype
    head: Word | None = None
    dependents: list[Word] = field(default_factory=list)  # in order
    enhanced: list[tuple[str, Word]] = field(default_factory=list)  # dependents, by relation

    @property
    def kind(self) -> str:
        """The relation less its subtype."""
        return self.relation.partition(":")[0]

    def having(self, *relations: str) -> list[Word]:
        """The dependents that have one of these relations, or a subtype of one."""
        return [word for word in self.dependents if {word.relation, word.kind} & {*relations}]


class DependencyTree(NamedTuple):
    text: str
    sentence: str
    words: list[Word]


class _Row(NamedTuple):
    line: int | None
    cells: dict[str, str]  # empty where the file has `_`


def _guess_lemma(form: str, upos: str) -> str:
    if upos in ("VERB", "AUX"):
        ending = "VVG" if form.endswith("ing") else "VVZ" if form.endswith("s") else "VVD"
        return "be" if _BE.fullmatch(form) else lemmatize(form, ending)
    return lemmatize(form, "NN2") if upos == "NOUN" else form


def _word(index: int, cells: dict[str, str]) -> Word:
    form, upos, relation = cells["FORM"] or "_", cells["UPOS"].upper(), cells["DEPREL"].lower()
    lemma = cells["LEMMA"].lower() or _guess_lemma(form.lower(), upos)
    features = set(filter(None, cells["FEATS"].split("|")))
    return Word(
        index, form, lemma, upos, cells["XPOS"], features, _VERSION_1.get(relation, relation)
    )


def _words(rows: list[_Row], name: str, is_version_1: bool) -> list[Word]:
    words = {cells["ID"]: _word(index, cells) for index, (_, cells) in enumerate(rows)}
    for word, (line, cells) in zip(words.values(), rows, strict=True):
        if not cells["HEAD"] or not word.relation:
            cause = "has no HEAD or DEPREL; frames can be derived only from dependencies"
            raise InputError(f"{word.form!r} {cause}", name, line)
        if word.kind not in _RELATIONS:
            cause = f"{cells['DEPREL']!r} is not a relation of Universal Dependencies"
            raise InputError(cause, name, line)
        if cells["HEAD"] != "0":
            if (head := words.get(cells["HEAD"])) is None:
                raise InputError(
                    f"the HEAD {cells['HEAD']!r} is no word of its sentence", name, line
                )
            above: Word | None = head
            while above and above is not word:
                above = above.head
            if above:
                raise InputError(f"{word.form!r} is among its own heads", name, line)
            word.head = head
            head.dependents.append(word)
            if is_version_1 and word.kind == "nmod" and head.upos in ("VERB", "ADJ"):
                word.relation = word.relation.replace("nmod", "obl")
        for link in cells["DEPS"].split("|"):
            number, _, relation = link.partition(":")
            if number in words:
                words[number].enhanced.append((relation, word))
    return list(words.values())


def _trees(document: Document, encoding: str | None) -> Iterator[DependencyTree]:
    stream = TextStream(document, encoding)
    is_version_1 = bool(re.search(r"\d\s+dobj\s", head := stream.head()))
    columns, rows = list(_COLUMNS), list[_Row]()
    text, named, n_sentences = document.identifier, "", 0
    labels = text, named
    for line in tabbed_lines(stream, sniff(head)[0]):
        line = line.strip()
        if comment := _COMMENT.match(line):
            value = (comment[2] or "").strip()
            if comment[1] == "sent_id":
                named = value.removeprefix(text + "-")
            elif comment[1] == "newdoc":
                text = value or document.identifier
            else:
                columns = value.upper().split()
        if not line or line[0] == "#":
            continue
        written = (cell.strip() for cell in line.split("\t" if "\t" in line else None))
        cells = dict.fromkeys(_COLUMNS, "")
        cells |= {name: cell for name, cell in zip(columns, written, strict=False) if cell != "_"}
        if _RANGE_OR_EMPTY_NODE.fullmatch(cells["ID"]):
            continue
        if cells["ID"] == "1":
            if rows:
                yield DependencyTree(*labels, _words(rows, document.name, is_version_1))
            n_sentences += 1
            rows, labels, named = [], (text, named or str(n_sentences)), ""
        elif cells["ID"] != str(len(rows) + 1):
            cause = f"expected CoNLL-U's word {len(rows) + 1}, found {cells['ID'][:40]!r}"
            raise InputError(cause, document.name, stream.line)
        rows.append(_Row(stream.line, cells))
    if rows:
        yield DependencyTree(*labels, _words(rows, document.name, is_version_1))


def read_dependencies(treebank: Source, encoding: str | None = None) -> Iterator[DependencyTree]:
    """Multiword tokens and empty nodes are passed over: they have no position."""
    for document in corpus_files(treebank, "conllu", encoding)[1]:
        yield from _trees(document, encoding)
