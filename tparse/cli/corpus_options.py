"""The flags that say how to read a corpus, shared by every command that reads one."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from tparse.training.torchrun import is_one_of_several

if TYPE_CHECKING:
    from tparse.corpus import Corpus, Tree
    from tparse.corpus.files import Sources
    from tparse.corpus.store import Options, Store

FORMATS = (
    *("bnc", "bnc2014", "conllu", "trees", "brown", "tagged", "vertical", "tei", "text", "raw"),
    *("table", "docx", "odt", "rtf", "pdf", "epub", "html", "markdown", "subtitles", "chat"),
    *("wiki", "coca"),
)


def add_data_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--data", metavar="PATH", help="a named corpus's folder or zip, or a folder above it"
    )


def add_corpus_arguments(parser: argparse.ArgumentParser, *, trees_only: bool = False) -> None:
    """Add the flags for `corpus_from`, or with `trees_only` just those for `trees_from`."""
    group = parser.add_argument_group("reading the corpus")
    add_data_argument(group)
    group.add_argument("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8)")
    group.add_argument("--sections", metavar="LIST", help="WSJ sections, such as 2-21,24")
    group.add_argument(
        "--tenth", choices=["only", "rest"], help="keep every tenth sentence, or all the others"
    )
    if trees_only:
        return
    group.add_argument(
        "--format",
        choices=FORMATS,
        metavar="NAME",
        help=f"{', '.join(FORMATS)} (default: detected)",
    )
    group.add_argument(
        "--tagset",
        metavar="NAME|FILE",
        help="c5, c7, penn, brown, upos, none, or your own mapping table (default: detected)",
    )
    group.add_argument("--raw", action="store_true", help="split prose into sentences and tokens")
    group.add_argument(
        "--lines", action="store_true", help="the same, but a line break always ends a sentence"
    )
    group.add_argument(
        "--text-column",
        metavar="NAME",
        help="of a table with a text in each row (default: detected)",
    )
    group.add_argument(
        "--columns",
        metavar="LIST",
        help="of a file with one token a line, such as word,lemma,_,tag",
    )
    group.add_argument("--no-cache", action="store_true", help="do not use the corpus cache")
    # A command sets these for itself. They are among the arguments so that a run records them.
    parser.set_defaults(detect_prose=False, clean=True)


@contextmanager
def byte_progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the bytes done and the bytes in all. It draws a bar if the work takes long."""
    from tqdm import tqdm

    with tqdm(desc=title, unit="B", unit_scale=True, delay=1, leave=False, disable=None) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total or None
            bar.update(done - bar.n)

        yield progress


def _usual_threads() -> int:
    """The cores at hand, found without waiting for torch. Under torchrun each rank has one."""
    if (given := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        return int(given)
    if is_one_of_several():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _options(args: argparse.Namespace) -> Options:
    from tparse.corpus.store import Options

    return Options(
        data=args.data,
        format=args.format,
        tagset=args.tagset,
        encoding=args.encoding,
        raw=args.raw,
        detect_prose=bool(getattr(args, "detect_prose", False)),
        columns=args.columns,
        text_column=getattr(args, "text_column", None),
        lines=bool(getattr(args, "lines", False)),
        clean=getattr(args, "clean", True) is not False,
        sections=args.sections,
        tenth=args.tenth,
        cache=not args.no_cache,
        threads=getattr(args, "threads", None) or _usual_threads(),
    )


def corpus_from(
    args: argparse.Namespace, sources: Sources, progress: Callable[[int, int], object] | None = None
) -> Corpus:
    """Read corpora as the flags say. `progress` takes the place of the usual bar."""
    from tparse.corpus.reading import read_whole

    with nullcontext(progress) if progress else byte_progress("reading") as report:
        return read_whole(sources, _options(args), report)


def store_from(args: argparse.Namespace, sources: Sources, folder: Path | None = None) -> Store:
    """Open corpora as the flags say, without torch. A bar shows if a large file has to be cut."""
    from tparse.corpus.store import Store

    with byte_progress("reading") as report:
        store = Store.open(sources, _options(args), folder, report)
    store.progress = None
    return store


def trees_from(args: argparse.Namespace, sources: Sources, bare_words: bool = False) -> list[Tree]:
    """Read treebanks as the flags say."""
    from tparse.corpus import read_trees

    return read_trees(
        sources,
        data=args.data,
        sections=args.sections,
        tenth=args.tenth,
        encoding=args.encoding,
        bare_words=bare_words,
    )
