import pytest

from tparse.corpus.store import plan, reader, store


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """A cache of the test's own, which takes even the smallest corpus."""
    monkeypatch.setenv("TPARSE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "MIN_BYTES", 0)
    return tmp_path / "cache"


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(plan, "SHARD_TOKENS", 40)


@pytest.fixture
def folder(write, small_shards):
    """Nine files of tagged text, which make several shards."""
    for n in range(9):
        lines = (f"w{n}/NN v{line}/VBD{' the/DT' * (line % 3)} ./.\n" for line in range(4 + n % 3))
        path = write(f"corpus/{'ab'[n // 5]}/{n}.txt", "".join(lines))
    return path.parents[1]


@pytest.fixture
def files_read(monkeypatch):
    """The names of the files that this process has read through."""
    names, start = [], reader._Output.start_file

    def note(output, document):
        names.append(document.metadata["file"])
        start(output, document)

    monkeypatch.setattr(reader._Output, "start_file", note)
    return names
