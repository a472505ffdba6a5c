"""The corpora that are known by name: their terms, and where to look for them."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tparse.corpus.files import (
    Document,
    Source,
    archive_members,
    document_at,
    is_archive,
    is_hidden,
)
from tparse.corpus.recognition import detect_format
from tparse.errors import InputError

SAMPLE = Path(__file__).parent / "sample"

_NLTK = "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora/"
_SEARCH_DEPTH = 4


@dataclass(frozen=True)
class KnownCorpus:
    name: str
    title: str
    terms: str
    formats: tuple[str, ...]  # as detected
    names: str = ""  # a pattern for the names of its folder or archive
    url: str | None = None  # if anybody may download it
    obtain: str = ""  # if not
    sha256: str = ""  # of the download

    @property
    def advice(self) -> str:
        if self.url:
            return f"Download it with `tparse data {self.name}`"
        return f"{self.obtain}, then name its zip or folder with --data or $TPARSE_DATA"


KNOWN = {
    known.name: known
    for known in (
        KnownCorpus(
            "sample",
            "The bundled sample: fiction and science, model-written and model-labelled",
            "as tparse",
            ("bnc",),
        ),
        KnownCorpus(
            "bnc",
            "The British National Corpus, XML edition or Baby",
            "BNC user licence; no redistribution",
            ("bnc", "sgml"),
            r"texts|bnc([-_ ]?(xml|baby|1994))?(\.zip)?|(.*\D)?255[34]\.zip",
            obtain="Get it from the Oxford Text Archive: https://hdl.handle.net/20.500.14106/2554 "
            "(100M words) or https://hdl.handle.net/20.500.14106/2553 (Baby, 4M words)",
        ),
        KnownCorpus(
            "bnc2014",
            "The Spoken BNC2014 (Lancaster University and Cambridge University Press)",
            "its own user licence; non-commercial",
            ("bnc2014",),
            r"tagged|.*bnc[-_ ]?2014.*\.zip",
            obtain="Register for it at http://corpora.lancs.ac.uk/bnc2014/",
        ),
        KnownCorpus(
            "brown",
            "The tagged Brown corpus (Francis and Kučera), as NLTK ships it",
            "non-commercial",
            ("brown",),
            r"brown(\.zip)?",
            _NLTK + "brown.zip",
            sha256="9b275f9b3b95d7bd66ccfb7cd259f445a13bbe5d1f4107aba09fd3e8364bafa6",
        ),
        KnownCorpus(
            "ptb-sample",
            "NLTK's sample of the Penn Treebank (Marcus et al., LDC)",
            "non-commercial",
            ("trees",),
            r"combined|treebank\.zip",
            _NLTK + "treebank.zip",
            # As Spack's recipe for NLTK lists it.
            sha256="9da92d76c3666cfb6cddeaed0f7e86b344cce0f0928a286d439e555f19c37399",
        ),
    )
}


def _listed(variable: str) -> list[Path]:
    return [Path(p).expanduser() for p in os.environ.get(variable, "").split(os.pathsep) if p]


def own_folders(data: Source | None) -> list[Path]:
    """Where tparse's corpora are kept: `--data`, `$TPARSE_DATA`, `data/`."""
    given = [] if data is None else [Path(data).expanduser()]
    return [*given, *_listed("TPARSE_DATA"), Path("data")]


def _nltk_folders() -> list[Path]:
    prefixes = (sys.prefix, "/usr", "/usr/local")
    parents = [Path.home(), Path(sys.prefix), *_listed("APPDATA")]
    parents += [Path(prefix, below) for prefix in prefixes for below in ("share", "lib")]
    return [*_listed("NLTK_DATA"), *(parent / "nltk_data" for parent in parents)]


def _levels(root: Path) -> Iterator[list[Path]]:
    """The root, then what it holds, then what that holds, and so on; folders before files."""
    level = [root]
    for _ in range(_SEARCH_DEPTH + 1):
        yield level
        below: list[Path] = []
        for folder in level:
            with suppress(OSError):
                below += (path for path in folder.iterdir() if not is_hidden(path.name))
        level = sorted(below, key=lambda path: (path.suffix != "", path))


def holds(path: Path, known: KnownCorpus) -> bool:
    """Whether some of the files in a folder or archive are in a corpus's format."""
    documents: list[Document] = []
    with suppress(InputError, OSError):
        if path.is_dir():
            files = ([p for p in level if p.is_file()] for level in islice(_levels(path), 4))
            documents = [document_at(p) for level in files for p in level[:: len(level) // 8 + 1]]
        elif path.is_file():
            documents = [document_at(path)]
            if is_archive(documents[0]):
                members = archive_members(documents[0])
                documents = members[:: len(members) // 40 + 1]
        return any(detect_format(d, documents=False) in known.formats for d in documents)
    return False


def find_corpus(name: str, data: Source | None = None) -> Path | None:
    """The folder or archive of a known corpus, if it is in any of the usual places."""
    known = KNOWN[name]
    if name == "sample":
        return SAMPLE
    own = own_folders(data)
    if data is not None and not own[0].exists():
        raise InputError("no such file or folder (--data)", data)
    for root in [*own, *_nltk_folders()]:
        for level in _levels(root):
            for path in level:
                if re.fullmatch(known.names, path.name, re.IGNORECASE) and holds(path, known):
                    return path
        # Only its name tells the Penn sample from any other treebank.
        if root in own and name != "ptb-sample" and holds(root, known):
            return root
    return None


def locate(source: Source, data: Source | None = None) -> Source:
    """The path of a corpus given by name or by path."""
    if not isinstance(source, str) or source not in KNOWN:
        return source
    if found := find_corpus(source, data):
        return found
    if Path(source).exists():
        return source
    places = ", ".join(map(str, own_folders(data)))
    raise InputError(
        f"the corpus {source!r} is not in {places} or NLTK's data folders. {KNOWN[source].advice}."
    )
