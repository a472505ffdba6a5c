"""Says, once for a whole corpus, what the readers of its shards found."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from tparse.corpus.description import describe
from tparse.corpus.duplicates import duplicate_warning
from tparse.corpus.files import Source
from tparse.corpus.store.plan import Part
from tparse.corpus.store.shelf import Shard

log = logging.getLogger(__name__)

_WARNINGS_SHOWN = 20  # for each source


def report_source(
    name: str, format: str, tagset: Source, abouts: Iterable[dict[str, Any]]
) -> tuple[int, int]:
    """Log what it was read as, and the warnings. Gives the numbers of sentences and warnings."""
    layouts, warnings, n_sentences = dict[str, None](), list[str](), 0
    for about in abouts:
        layouts |= dict.fromkeys(about["layouts"])
        warnings += about["warnings"]
        n_sentences += sum(about["sentences"])
    if name != "sample":
        log.info("%s: read as %s", name, describe(format, list(layouts), tagset, n_sentences))
    if (n_more := len(warnings) - _WARNINGS_SHOWN) > 1:
        warnings[_WARNINGS_SHOWN:] = [f"and {n_more:,} more warnings about these files"]
    for warning in warnings:
        log.warning("%s", warning)
    return n_sentences, len(warnings)


def report_duplicates(parts: Sequence[Part], get: Callable[[Part, list[str]], Shard]) -> None:
    """`get` gives a part with the columns named."""
    digests = [get(part, []).digests.copy() for part in parts]
    starts = np.cumsum([0, *map(len, digests)])

    def name_of(text: int) -> str:
        index = int(np.searchsorted(starts, text, "right")) - 1
        return get(parts[index], ["texts"]).arrays.names["texts"][text - starts[index]]

    if digests and (warning := duplicate_warning(np.concatenate(digests), name_of)):
        log.warning("%s", warning)
