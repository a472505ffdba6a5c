"""What is judged once for a whole source: its tag set, and whether its reading is plausible."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from tparse.corpus.description import format_title
from tparse.corpus.plausibility import JUDGED, implausibility
from tparse.corpus.store.options import Options
from tparse.corpus.store.shelf import Shard
from tparse.corpus.tagsets.inventory import detect_tagset
from tparse.errors import InputError

if TYPE_CHECKING:
    from tparse.corpus.corpus import Corpus

log = logging.getLogger(__name__)

_TAGSET_OF_FORMAT = {"bnc": "c5", "bnc2014": "c7"}
_ANY_TAGS = ("conllu", "trees", "brown", "tagged", "vertical")


class Verdict(NamedTuple):
    """How a source's shards are to be taken."""

    found: str  # the tag set that the source seems to have
    taken: str  # the one that it is taken to have
    mapped: bool  # whether it becomes C5

    def apply(self, corpus: Corpus, options: Options) -> Corpus:
        from tparse.corpus.tagsets.mapping import to_c5

        if options.tagset == "none":
            return corpus.without_tags()
        corpus = replace(corpus, tagset=self.taken)
        return to_c5(corpus, options.table) if self.mapped else corpus


def plain_tagset(formats: list[str], options: Options) -> str | None:
    """The tag set of all the sources, if their formats alone settle it."""
    tagsets = {_TAGSET_OF_FORMAT.get(format, "none") for format in formats}
    is_plain = len(tagsets) == 1 and not options.tagset and not set(formats) & set(_ANY_TAGS)
    return tagsets.pop() if is_plain else None


def examine(
    name: str, format: str, sample: Iterable[Shard], options: Options
) -> tuple[str, Counter[str]]:
    """A source's tag set and counts of tags, by some of its shards. A wrong reading is refused."""
    tags, forms, layouts = Counter[str](), Counter[str](), list[str]()
    is_judged = format in JUDGED and not (options.format or options.columns)
    for shard in sample:
        tags.update(shard.arrays.counts("tags"))
        forms.update(shard.arrays.counts("forms") if is_judged else ())
        layouts += shard.about.get("layouts", [])
    tagset = _TAGSET_OF_FORMAT.get(format) or detect_tagset(tags)
    unknown = tags if tagset == "other" and not options.tagset else None
    if is_judged and (fault := implausibility(format, forms, unknown)):
        title = format_title(format, list(dict.fromkeys(layouts)))
        raise InputError(f"read as {title}, {fault}", name)
    return tagset, tags


def reconcile(
    names: list[str], examined: list[tuple[str, Counter[str]]], options: Options
) -> list[Verdict]:
    """Give all the sources one tag set."""
    found = [tagset for tagset, _ in examined]
    source_of = {t: name for name, (t, tags) in zip(names, examined, strict=True) if tags}
    tagset = options.tagset
    if tagset != "none" and "none" in source_of and (tagset or len(source_of) > 1):
        cause = "has no tags, so it cannot be read with tagged text or with a --tagset but none"
        raise InputError(cause, source_of["none"])
    if options.table:
        return [Verdict(own, "other", True) for own in found]
    if not tagset and len(source_of) > 1 and "other" not in source_of:
        log.info("the corpora have different tag sets (%s); using C5", ", ".join(source_of))
        return [Verdict(own, own, True) for own in found]
    if not tagset and len(source_of) == 1:
        tagset = next(iter(source_of))
    tagset = tagset or detect_tagset(sum((tags for _, tags in examined), Counter()))
    return [Verdict(own, str(tagset), False) for own in found]
