"""Several processes give what one gives: the corpus, the warnings and the first error."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import pytest

import tparse
from tparse.cli.corpus_options import add_corpus_arguments, reading_ahead
from tparse.corpus import fingerprint, read_corpus, workers
from tparse.errors import InputError


@pytest.fixture
def read(monkeypatch):
    """Reads with so many threads, and gives the fingerprint and the number of files merged."""
    monkeypatch.setattr(workers, "BYTES_PER_WORKER", 1)
    merged, add = [], workers._Merger.add
    monkeypatch.setattr(workers._Merger, "add", lambda *args: merged.append(add(*args)))

    def read(path, threads):
        merged.clear()
        return fingerprint(read_corpus(path, cache=False, threads=threads)), len(merged)

    return read


def test_the_sample_is_the_same(read):
    assert read("sample", 3) == (read("sample", 1)[0], 4)
    assert read("sample", 1)[1] == 0


def test_an_archive_with_warnings(read, write, caplog):
    files = {
        f"{n:02}.txt": f"w{n % 7}/NN x{n % 3}/VB s{n} y/DT\n" * (n % 4) for n in range(1, 40, 2)
    }
    path = write("a.zip", files)
    caplog.set_level("WARNING", "tparse")
    alone, said = read(path, 1)[0], caplog.messages
    caplog.clear()
    assert read(path, 2) == (alone, len(files))
    assert caplog.messages == said
    assert "01.txt:1: 's1'" in said[0]
    assert "20 more warnings" in said[-1]


def test_the_first_error_is_raised(read, write, examples, tmp_path):
    for name in "abcdef":
        write(f"{name}.xml", examples["bnc"].replace("</s>", "</p>" if name in "ce" else "</s>"))
    with pytest.raises(InputError, match=r"c\.xml:2: malformed XML"):
        read(tmp_path, 2)


def test_reading_goes_on_if_no_worker_starts(read, monkeypatch, tmp_path):
    alone = read("sample", 1)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert read("sample", 2) == alone


def test_reading_ahead(tmp_path):
    parser = argparse.ArgumentParser()
    add_corpus_arguments(parser)
    with reading_ahead(parser.parse_args([]), "sample") as finish:
        assert fingerprint(finish()) == fingerprint(read_corpus("sample"))
    with reading_ahead(parser.parse_args([]), tmp_path) as finish, pytest.raises(InputError):
        finish()


SCRIPT = """
import sys
from tparse.corpus import builder, detection, formats, reading, workers
print("once")
texts = [formats.TextStream(document) for document in detection.corpus_files(sys.argv[1])[1]]
workers.BYTES_PER_WORKER = 1
print(len(list(workers.read_in_workers("bnc", texts, builder.CorpusBuilder(), 2))))
reading.begin_reading(sys.argv[1], reading.Options(*[None] * 9, cache=True, threads=2))
print("torch" in sys.modules)
"""


def test_a_script_needs_no_main_guard_and_a_worker_no_torch(write):
    package = Path(tparse.__file__).parent
    command = [sys.executable, write("script.py", SCRIPT), package / "corpus/sample"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    assert subprocess.check_output(command, env=environment).split() == [b"once", b"4", b"False"]


def test_repacking_a_large_vocabulary_changes_no_name(monkeypatch):
    usual = read_corpus("sample", cache=False)
    monkeypatch.setattr("tparse.corpus.reading._MANY_TYPES", 0)
    assert list(read_corpus("sample", cache=False)) == list(usual)
