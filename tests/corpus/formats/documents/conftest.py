import logging

import pytest

from tparse.corpus import read_corpus


@pytest.fixture
def read(write):
    """The corpus in a file with this name and content, as training would read it."""
    return lambda name, content, **options: read_corpus(
        write(name, content), detect_prose=True, **options
    )


@pytest.fixture
def said(read):
    """Its sentences, with bars between them."""
    return lambda *file, **options: " | ".join(" ".join(s.tokens) for s in read(*file, **options))


@pytest.fixture
def warnings(caplog):
    return lambda: [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]
