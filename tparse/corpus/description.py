"""Says in one line what was decided about a corpus."""

from tparse.corpus.files import Source
from tparse.corpus.formats.documents import ADAPTERS, MIXED

_FORMAT_TITLES = {
    "bnc": "BNC XML",
    "bnc2014": "Spoken BNC2014 XML",
    "conllu": "CoNLL-U",
    "trees": "a treebank",
    "brown": "the tagged Brown corpus",
    "tagged": "tagged text",
    "vertical": "one token a line",
    "text": "plain text, one sentence a line",
    "raw-1": "running prose, cut as release 0.1 cut it",
    **{name: f"{kind.title}, cut into sentences and tokens" for name, kind in ADAPTERS.items()},
    MIXED: "documents of several kinds, cut into sentences and tokens",
}
_TAGSET_TITLES = {
    "c5": "C5 tags",
    "c7": "C7 tags",
    "penn": "Penn tags",
    "brown": "Brown tags",
    "upos": "universal tags",
    "other": "tags of no known set",
    "none": "no tags",
}


def format_title(format: str, layouts: list[str]) -> str:
    others = f"; other files in {len(layouts) - 1} other way(s)" * (len(layouts) > 1)
    return _FORMAT_TITLES[format] + (f" ({layouts[0]}{others})" if layouts else "")


def describe(format: str, layouts: list[str], tagset: Source, n_sentences: int) -> str:
    tags = _TAGSET_TITLES.get(str(tagset), f"tags mapped by {tagset}")
    size = f"{n_sentences:,} sentence{'s' * (n_sentences != 1)}"
    return f"{format_title(format, layouts)}, with {tags}: {size}"
