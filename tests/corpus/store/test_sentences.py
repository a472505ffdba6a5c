"""A run's sentences are found again wherever its corpus is, by reading as little as may be."""

import io
import re
import shutil
import sys

import pytest

from tparse.corpus import read_corpus
from tparse.corpus.store import Options, Store, fetch_sentences, is_run_corpus
from tparse.errors import InputError


@pytest.fixture
def run(tmp_path, files_read):
    """Saves a store's manifest in `run.folder`, and gives the corpus's sentences by number."""

    def save(source, **options):
        store = Store.open(source, Options(**options)) if not hasattr(source, "tags") else None
        with store or Store.of(source) as store:
            store.save_manifest(save.folder)
            expected = dict(enumerate(sentence.tokens for sentence in store.whole()))
        files_read.clear()
        return expected

    save.folder = tmp_path / "run"
    save.folder.mkdir()
    return save


@pytest.mark.parametrize("cached", [True, False])
@pytest.mark.parametrize("tenth", [None, "only", "rest"])
def test_every_sentence_is_found(run, folder, cached, tenth, files_read):
    expected = run(folder, cache=cached, tenth=tenth)
    assert fetch_sentences(run.folder, [*expected, 999]) == expected
    assert bool(files_read) != cached
    assert not re.search(r"\bw1", (run.folder / "corpus.json").read_text())


def test_only_the_files_needed_are_read(run, folder, cache, files_read):
    expected = run(folder)
    shutil.rmtree(cache)
    assert fetch_sentences(run.folder, [5]) == {5: expected[5]}
    assert files_read == ["1.txt"]


def test_marks_lead_to_sentences(run, write, files_read, examples):
    spoken = examples["bnc2014"].removeprefix("<text>").removesuffix("</text>\n")
    prose = "".join(
        f"Mr. Day came {n} times.\nWhy?{'  ' if n % 3 else chr(10) * 2}" for n in range(300)
    )
    for source in ("sample", write("a.xml", f"<text>{spoken * 40}</text>"), write("a.txt", prose)):
        expected = run(source, cache=False, detect_prose=True)
        wanted = {number: tokens for number, tokens in expected.items() if number % 17 == 3}
        assert fetch_sentences(run.folder, wanted) == wanted
        assert not files_read


def test_a_sentence_in_a_comment_misleads_nobody(run, write):
    sentences = "".join(f'<s><w c5="CRD">{n}</w></s>' for n in range(20))
    run(
        write("a.xml", f'<bncDoc><!-- <s><w c5="CRD">x</w></s> -->{sentences}</bncDoc>'),
        cache=False,
    )
    assert fetch_sentences(run.folder, [3]) == {3: ["3"]}


def test_relative_paths_and_a_run_copied_with_its_corpus(run, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    expected = run(".", cache=False)
    monkeypatch.chdir(run.folder)
    assert fetch_sentences(".", expected) == expected
    shutil.copytree(run.folder, tmp_path / "elsewhere/run")
    folder.rename(tmp_path / "elsewhere/corpus")
    assert fetch_sentences(tmp_path / "elsewhere/run", expected) == expected


def test_a_moved_corpus_has_to_be_named(run, folder, tmp_path):
    expected = run(folder, cache=False)
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "corpus")
    moved = folder.rename(tmp_path / "moved")
    with pytest.raises(InputError, match="name it with --corpus"):
        fetch_sentences(run.folder, [0])
    for source in (moved, archive, [moved / "a", moved / "b"]):
        assert is_run_corpus(run.folder, source)
        assert fetch_sentences(run.folder, expected, source) == expected
    assert not is_run_corpus(run.folder, moved / "a")


def test_a_single_file_may_be_renamed_or_packed(run, folder, write):
    path = folder / "a/0.txt"
    expected = run(path, cache=False)
    for source in (write("new.txt", path.read_text()), write("a.zip", {"x.txt": path.read_text()})):
        assert fetch_sentences(run.folder, expected, source) == expected


def test_a_changed_file_spoils_no_other(run, folder):
    expected = run(folder)
    (folder / "a/0.txt").write_text("new/JJ\n")
    (folder / "a/1.txt").unlink()
    assert not is_run_corpus(run.folder, folder)
    assert fetch_sentences(run.folder, [0, 1, 5, 20]) == {0: ["new"], 20: expected[20]}


@pytest.mark.parametrize("piped", [True, False])
def test_a_corpus_without_files(run, folder, piped, cache, monkeypatch):
    path = folder / "a/0.txt"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    expected = run("-" if piped else read_corpus(path))
    assert fetch_sentences(run.folder, expected) == expected
    shutil.rmtree(cache)
    with pytest.raises(InputError, match="does not say where its corpus is"):
        fetch_sentences(run.folder, [0])
    assert fetch_sentences(run.folder, expected, path) == expected
    assert is_run_corpus(run.folder, path)
    assert not is_run_corpus(run.folder, folder)


def test_a_damaged_manifest_is_named(run, folder):
    run(folder)
    manifest = run.folder / "corpus.json"
    manifest.write_text(manifest.read_text()[:-9])
    with pytest.raises(InputError, match=r"corpus\.json: the file is damaged"):
        fetch_sentences(run.folder, [0])
