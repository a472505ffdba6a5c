"""Lets work that is done shard by shard say each thing once."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_said: ContextVar[set[Hashable]] = ContextVar("said")


@contextmanager
def remembering(said: set[Hashable]) -> Iterator[None]:
    token = _said.set(said)
    try:
        yield
    finally:
        _said.reset(token)


def is_news(subject: Hashable) -> bool:
    """False if this has been asked before, within `remembering` of the same set."""
    said = _said.get(set())
    is_new = subject not in said
    said.add(subject)
    return is_new
