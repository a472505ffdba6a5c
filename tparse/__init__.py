"""A tensorized parser and EM trainer.

The names here are the public API, which docs/python.md describes. Each is imported on first use,
so that the command line starts without waiting for torch.
"""

from importlib import import_module
from typing import Any

import tparse.moved  # noqa: F401 (installs the import paths of earlier releases)

__version__ = "0.3.0"

_HOMES = {
    "InputError": "errors",
    "set_threads": "device",
    "Corpus": "corpus",
    "Sentence": "corpus",
    "Tree": "corpus",
    "corpus_from_sentences": "corpus",
    "corpus_from_trees": "corpus",
    "read_corpus": "corpus",
    "read_trees": "corpus",
    "Grammar": "grammar.rules",
    "parse_grammar": "grammar.reader",
    "read_grammar": "grammar.reader",
    "format_grammar": "grammar.writer",
    "Distribution": "chart.distribution",
    "dense_log_likelihood": "chart.dense",
    "Model": "models",
    "Parse": "models.parses",
    "PCFG": "models.pcfg",
    "ValenceModel": "models.valence",
    "ValenceOptions": "models.valence",
    "Lexicon": "lexicon",
    "open_lexicon": "training.lexicon",
    "collocates": "models.valence.collocates",
    "find_examples": "training.examples",
    "with_grammar": "models.valence.transfer",
    "CollinsModel": "models.collins",
    "DOPModel": "models.dop",
    "parseval": "evaluation.parseval",
    "readable": "display.analyses",
    "draw_svg": "display.drawing",
    "draw_text": "display.drawing",
    "save_model": "training.run",
    "load": "api",
    "train": "api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tparse' has no attribute {name!r}")
    return getattr(import_module(f"tparse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
