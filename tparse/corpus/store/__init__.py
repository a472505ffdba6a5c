"""A corpus on disk, in shards that any process can write and map. It is imported without torch."""

from tparse.corpus.store.options import Options
from tparse.corpus.store.sentences import fetch_sentences, is_run_corpus
from tparse.corpus.store.store import Store

__all__ = ["Options", "Store", "fetch_sentences", "is_run_corpus"]
