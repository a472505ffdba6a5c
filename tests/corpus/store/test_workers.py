"""Several processes give what one gives: the corpus, the warnings and the first error."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import tparse
from tparse.corpus import fingerprint, read_corpus
from tparse.corpus.store import Options, Store, workers
from tparse.errors import InputError


@pytest.fixture(autouse=True)
def eager_workers(monkeypatch, small_shards):
    monkeypatch.setattr(workers, "BYTES_PER_WORKER", 1)


def read_ahead(store, indices):
    store.read_ahead(indices)
    store._crew.wait()


def test_an_archive_with_warnings(write, caplog, files_read):
    files = {
        f"{n:02}.txt": f"w{n % 7}/NN x{n % 3}/VB s{n} y/DT\n" * (n % 4) for n in range(1, 40, 2)
    }
    path, progress = write("a.zip", files), []
    caplog.set_level("WARNING", "tparse")
    alone, said = read_corpus(path, cache=False, threads=1), caplog.messages
    caplog.clear()
    files_read.clear()
    with Store.open(path, Options(threads=2), None, lambda *n: progress.append(n)) as store:
        read_ahead(store, reversed(range(len(store))))
        assert fingerprint(store.whole()) == fingerprint(alone)
        store.report()
    assert not files_read
    assert progress[-1] == (sum(map(len, files.values())),) * 2
    assert caplog.messages == said
    assert "01.txt:1: 's1'" in said[0]
    assert "20 more warnings" in said[-1]


def test_errors_are_met_early_and_in_order(write, examples):
    for name in "abcdef":
        text = examples["bnc"].replace("</s>", "</p>" if name in "ce" else "</s>")
        folder = write(f"corpus/{name}.xml", text + " " * 2000).parent
    with Store.open(folder, Options(threads=1)) as store:
        read_ahead(store, [0, 4])
        with pytest.raises(InputError, match=r"e\.xml:2: malformed XML"):
            store.shard(0)
    with pytest.raises(InputError, match=r"c\.xml:2: malformed XML"):
        read_corpus(folder, threads=2)


def test_reading_goes_on_if_no_worker_starts(monkeypatch, tmp_path):
    alone = fingerprint(read_corpus("sample", cache=False, threads=1))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert fingerprint(read_corpus("sample", cache=False, threads=2)) == alone


SCRIPT = """
import sys
from pathlib import Path
from tparse.corpus.store import Options, Store, fetch_sentences, workers
print("once")
workers.BYTES_PER_WORKER = 1
with Store.open("sample", Options(threads=2)) as store:
    store.read_ahead(range(len(store)))
    store.report()
    store.save_manifest(Path(sys.argv[1]))
print(*fetch_sentences(sys.argv[1], [0])[0][:3], "torch" in sys.modules)
"""


def test_a_script_needs_no_main_guard_and_a_store_no_torch(write, tmp_path):
    command = [sys.executable, write("script.py", SCRIPT), tmp_path]
    environment = os.environ | {"PYTHONPATH": str(Path(tparse.__file__).parents[1])}
    printed = subprocess.check_output(command, env=environment, text=True)
    assert printed.split() == ["once", "The", "last", "ferry", "False"]
