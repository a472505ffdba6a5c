"""Shards are the corpus, however it is cut, and whatever happens to the cache."""

import logging
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from tparse.corpus import corpus_from_sentences, fingerprint, read_corpus, to_c5
from tparse.corpus.columns import concatenate
from tparse.corpus.store import Options, Store, plan, shelf
from tparse.errors import InputError


def sentences(store):
    return [sentence for index in range(len(store)) for sentence in store.shard(index)]


def read(source, folder=None, **options):
    with Store.open(source, Options(**options), folder) as store:
        return sentences(store)


def in_one_shard(monkeypatch, source, **options):
    with monkeypatch.context() as patch:
        patch.setattr(plan, "SHARD_TOKENS", 10**9)
        return read_corpus(source, cache=False, **options)


@pytest.mark.parametrize("options", [{}, {"tenth": "only"}, {"tenth": "rest"}, {"tagset": "none"}])
def test_the_shards_are_the_corpus(folder, options, monkeypatch, files_read):
    with Store.open(folder, Options(**options)) as store:
        assert len(store) > 2
        assert not files_read
        with ThreadPoolExecutor(3) as pool:
            shards = list(pool.map(store.shard, [*reversed(range(len(store)))] * 2))
        assert sorted(files_read) == [f"{n}.txt" for n in range(9)]
        expected = in_one_shard(monkeypatch, folder, **options)
        assert fingerprint(concatenate(reversed(shards[: len(store)]))) == fingerprint(expected)
        assert fingerprint(store.whole()) == fingerprint(expected)
        assert store.whole().metadata.strings() == expected.metadata.strings()


@pytest.mark.parametrize("format", ["conllu", "trees", "tagged", "vertical", "text"])
def test_a_large_file_is_cut(format, examples, write, small_shards, monkeypatch):
    path = write("large", examples[format] * 200)
    with Store.open(path, Options()) as store:
        assert sum(store.sizes) == 1600
        assert max(store.sizes) < 60
        assert [store.shard(index).n_tokens for index in range(len(store))] == store.sizes
        assert fingerprint(store.whole()) == fingerprint(in_one_shard(monkeypatch, path))


def test_many_small_sources_share_shards(folder, monkeypatch):
    files = sorted(folder.rglob("*.txt"))
    with Store.open(files, Options()) as store:
        assert 2 < len(store) < len(files)
        assert sentences(store) == list(in_one_shard(monkeypatch, folder))


def test_a_source_has_one_tag_set(folder, write):
    write("corpus/c/odd.txt", "w/NN1 v/VVD\n" * 30)
    with Store.open(folder, Options()) as store:
        assert {store.shard(index).tagset for index in range(len(store))} == {"penn"}


def test_sources_with_different_tag_sets_become_c5(folder, write, caplog):
    for name in "xy":
        write(f"corpus/{name}.txt", "w/NN v/VBD a/DT b/NN c/NN z/ZZZ\n" * 9)
    other = write("other.txt", "dogs/NN2 barked/VVD ./PUN\n")
    with Store.open([folder, other], Options()) as store:
        found = sentences(store)
    assert caplog.text.count("unknown tags") == 1
    assert found == [*to_c5(read_corpus(folder)), *to_c5(read_corpus(other))]


def test_nothing_is_read_or_prepared_twice(folder, files_read, cache, tmp_path):
    calls = []

    def prepare(corpus):
        calls.append(corpus)
        return replace(to_c5(corpus), tagged_by="corpus")

    def prepared(name):
        with Store.open(folder, Options(cache=False), tmp_path / "own") as store:
            corpus = store.prepared(1, name, prepare)
            return list(corpus), corpus.tagset, corpus.tagged_by, corpus.metadata.strings()

    first = prepared("a")
    files_read.clear()
    assert (prepared("a"), len(calls), files_read) == (first, 1, [])
    assert (prepared("b"), len(calls), files_read) == (first, 2, [])
    assert first[1:3] == ("c5", "corpus")
    assert not cache.exists()


def test_only_what_has_changed_is_read_again(folder, files_read, cache, caplog):
    caplog.set_level(logging.INFO)
    read(folder)
    n_kept = len(list(cache.rglob("*.safetensors")))
    last = folder / "b/8.txt"
    last.write_text(last.read_text().replace("w8", "W8"))
    files_read.clear()
    assert read(folder)[-1].tokens[0] == "W8"
    assert "8.txt" in files_read
    assert "0.txt" not in files_read
    assert "changed since it was cached" in caplog.text
    assert len(list(cache.rglob("*.safetensors"))) == n_kept


def test_the_digest_follows_content_and_options(folder, tmp_path):
    def digest(source, **options):
        with Store.open(source, Options(**options)) as store:
            return store.digest

    first, moved = digest(folder), shutil.copytree(folder, tmp_path / "moved")
    assert digest(moved, threads=3, cache=False) == first != digest(folder, tenth="rest")
    (moved / "a/0.txt").write_text((moved / "a/0.txt").read_text().replace("v1", "u1"))
    assert digest(moved) != first


def test_a_file_that_changes_during_a_run_is_refused(folder):
    with Store.open(folder, Options()) as store:
        (folder / "a/0.txt").write_text("new/JJ\n")
        with pytest.raises(InputError, match=r"0\.txt: the file has changed"):
            store.shard(0)


def test_the_cache_may_be_cleared_at_any_time(folder, cache, examples, write):
    for source in (folder, write("large.txt", examples["tagged"] * 200)):
        with Store.open(source, Options()) as store:
            before, held = sentences(store), store.shard(0)
            shutil.rmtree(cache)
            assert list(held) == before[: len(held)]
            assert sentences(store) == before


def test_no_damage_to_the_cache_gets_through(write, cache, caplog, files_read):
    path = write("a.txt", "We/PRP won/VBD\nZoë/NNP lost/VBD\n")
    expected = read(path, format="tagged")
    (file,) = cache.rglob("*.safetensors")
    intact = file.read_bytes()
    for place in range(0, len(intact), 29):
        flipped = intact[:place] + bytes([intact[place] ^ 1]) + intact[place + 1 :]
        for damaged in (flipped, intact[:place]):
            file.write_bytes(damaged)
            assert read(path, format="tagged") == expected
    assert "is damaged" in caplog.text
    files_read.clear()
    assert (read(path, format="tagged"), files_read) == (expected, [])


def test_two_runs_share_a_cache(folder, cache, caplog):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(read, [folder] * 4))
    assert found == [read(folder, cache=False)] * 4
    assert not caplog.text
    assert not list(cache.rglob("*.part"))


def test_a_cache_that_cannot_be_written_gives_way(folder, cache, tmp_path, caplog):
    cache.write_text("a file")
    assert read(folder, tmp_path / "own") == read(folder, cache=False)
    assert caplog.text.count("could not keep") == 1
    assert list((tmp_path / "own").iterdir())


def test_full_disks_cost_only_memory(folder, cache, monkeypatch, caplog):
    def fill_the_disk(tensors, file, about):
        file.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    expected = read(folder, cache=False)
    monkeypatch.setattr(shelf, "save_file", fill_the_disk)
    assert read(folder) == expected
    assert "No space left" in caplog.text
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_corpora_that_are_long_unused_leave_the_cache(folder, cache):
    for name in "ab":
        read(folder / name)
    for place in (cache / "corpora").iterdir():
        os.utime(place, (0, 0))
    read(folder / "a")
    (place,) = (cache / "corpora").iterdir()
    assert list(place.iterdir())


def test_warnings_are_kept_with_the_shards(folder, write, caplog, files_read):
    write("corpus/a/00.txt", "We/PRP won/VBD it\n")
    read(folder)
    assert not caplog.text
    files_read.clear()
    with Store.open(folder, Options()) as store:
        store.report()
    assert caplog.text.count("00.txt:1: 'it' is not word/TAG") == 1
    assert not files_read


def test_a_text_that_is_in_two_shards_is_reported(folder, caplog):
    shutil.copy(folder / "a/0.txt", folder / "b/9.txt")
    read_corpus(folder)
    assert "1 duplicate text(s), each counted again: 9 is the same as 0" in caplog.text


def test_a_corpus_in_memory_is_one_shard():
    corpus = corpus_from_sentences([["a", "b"], ["c"]])
    with Store.of(corpus) as store:
        assert (store.sizes, store.shard(0), store.digest) == ([3], corpus, fingerprint(corpus))


def test_fingerprints_tell_corpora_apart():
    corpora = [[], [[]], [["a", "b"]], [["a"], ["b"]], [["b", "a"]], [["ab"]], [["a", "a"]]]
    prints = [fingerprint(corpus_from_sentences(sentences)) for sentences in corpora * 2]
    assert len(set(prints)) == len(corpora)
