"""The flags that say how to read a corpus, shared by every command that reads one."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from threading import Event
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tparse.corpus import Corpus, Tree
    from tparse.corpus.files import Sources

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
    if os.environ.get("WORLD_SIZE", "1") != "1":
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def corpus_from(
    args: argparse.Namespace, sources: Sources, progress: Callable[[int, int], object] | None = None
) -> Corpus:
    """Read corpora as the flags say. `progress` takes the place of the usual bar."""
    with nullcontext(progress) if progress else byte_progress("reading") as report:
        finish = _begin(args, sources, report)
    return finish()


@contextmanager
def reading_ahead(
    args: argparse.Namespace, sources: Sources, progress: Callable[[int, int], object] | None = None
) -> Iterator[Callable[[], Corpus]]:
    """Begin `corpus_from` on another thread, which does not import torch, and give what ends it.

    `progress` is called from that thread. Leaving the block stops the reading.
    """
    from tparse.corpus.files import source_list

    import_module("tparse.corpus.reading")  # and NumPy: two threads must not import one package
    if "-" in (sources := source_list(sources)):  # a thread that waits for input cannot be stopped
        yield partial(corpus_from, args, sources, progress)
        return
    left = Event()

    def report(done: int, total: int) -> None:
        if left.is_set():
            raise CancelledError
        if progress:
            progress(done, total)

    with ThreadPoolExecutor(1, "tparse-reading") as pool:
        try:
            begun = pool.submit(_begin, args, sources, report)
            yield lambda: begun.result()()
        finally:
            left.set()


def _begin(
    args: argparse.Namespace, sources: Sources, progress: Callable[[int, int], object]
) -> Callable[[], Corpus]:
    from tparse.corpus.reading import Options, begin_reading

    options = Options(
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
    return begin_reading(sources, options, progress)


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
