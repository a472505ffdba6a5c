"""One reader for each format. A reader adds the sentences of its texts to a `CorpusBuilder`."""

from collections.abc import Callable, Iterable
from functools import partial

from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.formats.bnc import read_bnc, read_bnc2014
from tparse.corpus.formats.conllu import read_conllu
from tparse.corpus.formats.documents import ADAPTERS, MIXED, read_as_first_release, read_documents
from tparse.corpus.formats.plain import read_plain
from tparse.corpus.formats.stream import TextStream
from tparse.corpus.formats.tagged import read_tagged
from tparse.corpus.formats.trees import read_tree_words
from tparse.corpus.formats.vertical import read_vertical

READERS: dict[str, Callable[[Iterable[TextStream], CorpusBuilder], None]] = {
    "bnc": read_bnc,
    "bnc2014": read_bnc2014,
    "conllu": read_conllu,
    "trees": read_tree_words,
    "brown": read_tagged,
    "tagged": read_tagged,
    "vertical": read_vertical,
    "text": read_plain,
    **{format: partial(read_documents, format) for format in (*ADAPTERS, MIXED)},
    "raw-1": read_as_first_release,
}
