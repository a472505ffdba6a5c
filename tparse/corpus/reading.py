"""Reads a corpus of any format into memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from tparse.corpus.files import Source, Sources
from tparse.corpus.store.options import Options
from tparse.corpus.store.store import FileStore, Progress

if TYPE_CHECKING:
    from tparse.corpus.corpus import Corpus

__all__ = ["Options", "read_corpus", "read_whole"]


def read_corpus(
    sources: Sources,
    *,
    data: Source | None = None,
    format: str | None = None,
    tagset: Source | None = None,
    encoding: str | None = None,
    raw: bool = False,
    detect_prose: bool = False,
    columns: str | None = None,
    sections: str | Iterable[int] | None = None,
    tenth: str | None = None,
    cache: bool = True,
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    text_column: str | None = None,
    lines: bool = False,
    clean: bool = True,
) -> Corpus:
    """Read files, folders, archives, standard input (`-`) or known corpora such as `bnc`.

    Format and tag set are detected unless named. Tags stay as written, except that they become C5
    if `tagset` is the path of a mapping table, or if the sources have different tag sets. `raw`
    splits running prose, and so does `detect_prose` if plain text looks like it. `columns` lays out
    vertical files (`"word,lemma,tag"`). `sections` and `tenth` are as in `read_trees`. `progress`
    is called with the bytes read and the bytes in all. Up to `threads` processes read at
    once; the default is the number given to `set_threads`. `text_column` names the text in a
    table. With `lines`, a line break always ends a sentence of prose, and without `clean`, prose is
    read as release 0.2 read it.
    """
    options = Options(
        data,
        format,
        tagset,
        encoding,
        raw,
        detect_prose,
        columns,
        sections,
        tenth,
        cache,
        threads,
        text_column,
        lines,
        clean,
    )
    return read_whole(sources, options, progress)


def read_whole(sources: Sources, options: Options, progress: Progress | None = None) -> Corpus:
    with FileStore(sources, options, None, progress, is_brief=True) as store:
        corpus = store.whole()
        store.report()
    return corpus
