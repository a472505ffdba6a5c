"""Which files of a source hold a corpus, and in which format."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from tparse.corpus.containers import container_of
from tparse.corpus.decoding import DecodingError, head_of
from tparse.corpus.files import (
    Document,
    Listing,
    Source,
    archive_members,
    document_at,
    folder_members,
    is_archive,
)
from tparse.corpus.formats.documents import ADAPTERS, MIXED
from tparse.corpus.formats.documents.rows import TextTable, Undecided
from tparse.corpus.formats.documents.watch import unlike_prose
from tparse.corpus.formats.running_prose import looks_like_prose, sample_of, wants_lines
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.identifiers import distinguished
from tparse.corpus.plausibility import NOT_PLAIN
from tparse.corpus.recognition import (
    FORMAT_OF_SUFFIX,
    MARKED_UP,
    REFUSALS,
    UNREADABLE,
    detect_format,
)
from tparse.corpus.word_lists import read_word_lists
from tparse.errors import InputError

log = logging.getLogger(__name__)

_Groups: TypeAlias = dict[str, list[Document]]  # by their kind

_PROSE = ("text", *ADAPTERS)
_DOCUMENTS = ADAPTERS.keys() - {"raw", "tei"}
# In a folder, the first of these groups that is present is the corpus.
_PRECEDENCE = (
    ("bnc", "bnc2014", "conllu", "trees", "brown"),
    ("tagged", "vertical"),
    ("sgml",),
    ("untagged bnc2014",),
    _PROSE,
    *((kind,) for kind in REFUSALS if kind not in ("xml", "tar", "binary")),
)
# In a folder, the kinds of file that a named format takes if no file was detected as that format.
_STAND_INS = {
    "raw": ("text", "tei"),
    "raw-1": ("text",),
    "tagged": ("brown",),
    "brown": ("tagged",),
    "html": ("xml",),
}
_SKIPPED = read_word_lists(Path(__file__).with_name("not_corpora.txt"))
_FILES_NAMED = 5
_PROSE_AS_LINES = (
    "%s looks like running prose, but each line is read as one sentence, split at spaces; "
    "add --raw to find its sentences and tokens, or --format text if lines are what you mean"
)
_LINES_AS_SENTENCES = (
    "%s seems to have a sentence or a post on each line, not cut into tokens; if so, add --lines"
)


@dataclass(frozen=True)
class _Request:
    """The keywords of `read_corpus` that bear on which files are read, and as what."""

    format: str | None = None
    encoding: str | None = None
    raw: bool = False
    columns: bool = False  # whether some are named, so that a token a line is expected
    lines: bool = False
    text_column: str | None = None
    detect_prose: bool = False
    clean: bool = True

    def __post_init__(self) -> None:
        if self.cuts and self.format not in (None, "raw-1", *_PROSE):
            flag = "--lines" if self.lines else "--raw"
            raise InputError(f"{flag} is for running prose, not for --format {self.format}")

    @property
    def cuts(self) -> bool:
        return self.raw or self.lines

    @property
    def takes_documents(self) -> bool:
        """Under a corpus format, or for a run of release 0.2, files are chosen as that chose."""
        return self.clean and (not self.format or self.format in _DOCUMENTS)

    @property
    def named(self) -> str | None:
        """The format, where `--raw` stands for one."""
        implied = self.format == "text" or not (self.format or self.clean)
        return "raw" if self.cuts and implied else self.format


def list_corpora(sources: Iterable[Source], **options: Any) -> list[tuple[str, list[Document]]]:
    """For each file, folder or archive, its format and the files to read, with their listings.

    `options` are the fields of `_Request`. The files that are left out are reported.
    """
    request = _Request(**options)
    found = [_listed(source, request) for source in sources]
    documents = [document for _, listed in found for document in listed]
    renamed = iter(distinguished(documents) if request.clean else documents)
    return [(format, [next(renamed) for _ in listed]) for format, listed in found]


def corpus_files(
    source: Source, format: str | None = None, encoding: str | None = None
) -> tuple[str, list[Document]]:
    return list_corpora([source], format=format, encoding=encoding)[0]


def estimated_tokens(document: Document) -> int | None:
    """By its size, if it is listed as prose."""
    adapter = ADAPTERS.get(document.listing.format)
    return int(document.size / adapter.bytes_per_token) if adapter else None


def _listed(source: Source, request: _Request) -> tuple[str, list[Document]]:
    name = "stdin" if source == "-" else str(Path(source))
    if source != "-" and Path(source).is_dir():
        members, chosen = _of_folder(folder_members(Path(source)), source, request)
    elif is_archive(file := document_at(source)) and container_of(file) == "zip":
        members, chosen = _of_folder(archive_members(file), source, request)
    else:
        members, chosen = [file], {_of_file(file, request): [file]}
    plain = chosen.get("text")
    if plain and not request.format and _is_prose(plain, name, request, len(chosen) > 1):
        chosen["raw"] = chosen.get("raw", []) + chosen.pop("text")
    formats = {id(member): format for format, group in chosen.items() for member in group}

    def listed(member: Document) -> Document:
        folder = "/".join(Path(member.name).parts[len(Path(name).parts) : -1])
        return replace(member, listing=Listing(folder=folder, format=formats[id(member)]))

    format = MIXED if len(chosen) > 1 else next(iter(chosen))
    return format, [listed(member) for member in members if id(member) in formats]


def _is_prose(plain: list[Document], name: str, request: _Request, among_others: bool) -> bool:
    """Whether plain text is to be cut. Warns if that, or not cutting it, seems wrong."""
    if request.cuts:
        return True
    sample = sample_of(plain, request.encoding)
    seems_so = looks_like_prose(sample)
    is_prose = among_others or (seems_so and request.detect_prose)
    if seems_so and not is_prose:
        log.warning(_PROSE_AS_LINES, name)
    elif wants_lines(sample, is_prose) and not unlike_prose(sample):
        log.warning(_LINES_AS_SENTENCES, name)
    if not is_prose:  # the reader of prose watches for this itself
        faults = ((d.name, unlike_prose(head_of(d, request.encoding))) for d in plain)
        for file, fault in [pair for pair in faults if pair[1]][:_FILES_NAMED]:
            log.warning("%s: %s", file, fault)
    return is_prose


def _kind(document: Document, request: _Request) -> str:
    kind = detect_format(document, request.encoding, request.takes_documents)
    may_be_tokens = request.columns and kind == "table" and not container_of(document)
    if may_be_tokens and not _has_texts(document, request):
        return "vertical"
    return "vertical" if request.columns and kind in ("text", *NOT_PLAIN) else kind


def _has_texts(document: Document, request: _Request) -> bool:
    """Whether it can be read as a table of several columns, of which one is the text."""
    with suppress(InputError):
        table = TextTable(TextStream(document, request.encoding, text_column=request.text_column))
        table.text_column()
        return len(table.names) > 1
    return False


def _of_file(document: Document, request: _Request) -> str:
    format, kind = request.named, _kind(document, request)
    if request.clean and format in ("text", "raw") and container_of(document):
        format, kind = None, detect_format(document)
    if request.columns and kind == "table" and not format:
        cause = "it has a text in each row, and --columns is for a token in each; leave that out"
        raise InputError(cause, document.name)
    may_be_table = request.text_column and not format and kind in ("text", "vertical", *NOT_PLAIN)
    if may_be_table and _has_texts(document, request):
        return "table"
    if kind in UNREADABLE or (kind in MARKED_UP and request.cuts and not request.format):
        raise InputError(REFUSALS[kind], document.name)
    if format:
        return "tei" if (format, kind) == ("raw", "tei") else format
    if request.cuts:
        return kind if kind in ADAPTERS else "raw"
    if kind in REFUSALS:
        raise InputError(_refusal(kind, document, request), document.name)
    return kind


def _refusal(kind: str, document: Document, request: _Request) -> str:
    if kind not in NOT_PLAIN:
        return REFUSALS[kind]
    line = head_of(document, request.encoding).strip().partition("\n")[0]
    return f"{REFUSALS[kind]}. It begins {line[:80]!r}"


def _of_folder(
    members: list[Document], source: Source, request: _Request
) -> tuple[list[Document], _Groups]:
    """All the files, with those of any archive that is read; and the chosen ones."""
    groups, reasons = _group_by_kind(members, request)
    archives = [member for member in members if member.suffix == ".zip"]
    unannotated = {*_DOCUMENTS, "text", "raw", *REFUSALS} - {"sgml", "untagged bnc2014"}
    if archives and groups.keys() <= unannotated and Path(source).is_dir():
        unopened: list[InputError] = []
        for archive in archives:
            with _noted(unopened, request):
                members = [m for m in members if m is not archive] + archive_members(archive)
        groups, reasons = _group_by_kind(members, request)
        reasons += unopened
    is_annotated = any(kind in groups for rank in _PRECEDENCE[:2] for kind in rank)
    if "table" in groups and (request.cuts or not is_annotated):
        reasons += _drop_other_tables(groups, request)
    if reasons and groups.keys() <= {"binary"}:
        raise reasons[0]
    chosen = _choose(groups, request, source)
    kept = {member.name for group in chosen.values() for member in group}
    readable = {member.name for group in groups.values() for member in group}
    others = [member.name for member in members if member.name not in kept]
    if others:
        others.sort(key=lambda name: name not in readable)
        names = ", ".join(others[:_FILES_NAMED]) + ", ..." * (len(others) > _FILES_NAMED)
        what = " and ".join(chosen)
        log.warning("read as %s, leaving out %d other file(s): %s", what, len(others), names)
    if chosen.keys() <= {*_PROSE}:
        refused = groups.keys() & REFUSALS.keys() - {"binary"}
        reasons += [InputError(REFUSALS[kind], m.name) for kind in refused for m in groups[kind]]
    for reason in sorted(str(r) for r in reasons if r.file not in kept)[: 4 * _FILES_NAMED]:
        log.warning("%s", reason)
    return members, chosen


@contextmanager
def _noted(reasons: list[InputError], request: _Request) -> Iterator[None]:
    """A file's fault is a reason to leave it out, and ends no run."""
    try:
        yield
    except InputError as error:
        if not request.takes_documents:
            raise
        reasons.append(error)


def _is_passed_over(member: Document, request: _Request) -> bool:
    beside = "beside documents" if request.takes_documents else "beside a corpus"
    extensions = ("zip", *_SKIPPED["extension"], *_SKIPPED[f"extension {beside}"])
    if member.suffix[1:] in extensions or member.suffix in FORMAT_OF_SUFFIX:
        return member.suffix not in FORMAT_OF_SUFFIX
    name, starts = member.stem.lower(), "|".join(_SKIPPED["name start"])
    names = (*_SKIPPED["name"], *_SKIPPED.get(f"name {beside}", ()))
    return name in names or bool(re.match(rf"({starts})([-_. ]|$)", name))


def _group_by_kind(members: list[Document], request: _Request) -> tuple[_Groups, list[InputError]]:
    """Also gives the faults of the files that cannot be opened."""
    groups, reasons = defaultdict(list), list[InputError]()
    for member in members:
        if not _is_passed_over(member, request):
            with _noted(reasons, request):
                kind = _kind(member, request)
                if member.suffix != ".csv" or kind != "text":
                    groups["binary" if kind == "zip" else kind].append(member)
    tokens = groups.get("vertical", [])
    tables = [
        m for m in tokens if re.split(r"[-_]", m.stem.lower())[-1] in _SKIPPED["beside tokens"]
    ]
    if 0 < len(tables) < len(tokens):
        groups["vertical"] = [member for member in tokens if member not in tables]
        groups["rows"] += tables
    return dict(groups), reasons


def _drop_other_tables(groups: _Groups, request: _Request) -> list[InputError]:
    """Keep the tables that hold texts, and say why each of the others does not."""
    tables, reasons = groups.pop("table"), list[InputError]()
    files = {name for g in groups.values() for m in g for name in (m.stem, Path(m.name).name)}
    for member in tables:
        with _noted(reasons, request):
            if _describes(member, files, request):
                raise InputError("it seems to describe the texts; --metadata takes it", member.name)
            groups.setdefault("table", []).append(member)
    for reason in reasons:
        if not files and isinstance(reason, Undecided | DecodingError):  # an option settles it
            raise reason
    return reasons


def _describes(table: Document, files: set[str], request: _Request) -> bool:
    """Whether its name says so, or a column names the files. It is refused if it has no texts."""
    if files and {*re.split(r"[-_. ]", table.stem.lower())} & {*_SKIPPED["metadata"]}:
        return True
    opened = TextTable(TextStream(table, request.encoding, text_column=request.text_column))
    if any(2 * sum(Path(c).name in files for c in cells) > len(cells) for cells in opened.columns):
        return True
    opened.text_column()
    return False


def _choose(groups: _Groups, request: _Request, source: Source) -> _Groups:
    """The files to read, by the format to read them in."""
    prose = {kind: groups[kind] for kind in _PROSE if kind in groups}
    if request.cuts and not request.named and prose:
        return prose
    if format := request.named or ("raw" if request.cuts else None):
        if format == "text":
            groups = groups | {"text": [m for k in ("text", *NOT_PLAIN) for m in groups.get(k, [])]}
        for kind in (format, *_STAND_INS.get(format, ())):
            if groups.get(kind):
                return {"tei" if kind == "tei" else format: groups[kind]}
        refused = REFUSALS.keys() - NOT_PLAIN
        refused -= {"xml"} if format in ("bnc", "bnc2014", "tei") else set()
        if chosen := [m for kind, group in groups.items() if kind not in refused for m in group]:
            return {format: chosen}
    for rank in _PRECEDENCE:
        present = [kind for kind in rank if kind in groups]
        if rank is _PROSE and present:
            if request.clean:
                return prose
            present = [max(present[::-1], key=lambda kind: sum(m.size for m in groups[kind]))]
        if len(present) > 1:
            examples = " and ".join(f"{kind} ({groups[kind][0].name})" for kind in present)
            raise InputError(f"holds both {examples}; choose with --format", source)
        if present and present[0] in REFUSALS:
            first = groups[present[0]][0]
            raise InputError(_refusal(present[0], first, request), first.name)
        if present:
            return {present[0]: groups[present[0]]}
    raise InputError("no corpus files here", source)
