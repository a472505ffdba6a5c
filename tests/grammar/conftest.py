from tests.lexicon.planted import cli

__all__ = ["cli"]
