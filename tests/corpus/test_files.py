"""Files as people save them."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys

import pytest

from tparse.cli.corpus_options import FORMATS
from tparse.corpus import fingerprint, read_corpus, read_table, read_text
from tparse.corpus.detection import corpus_files
from tparse.corpus.formats import READERS
from tparse.errors import InputError

KINDS = ["bnc", "bnc2014", "conllu", "trees", "tagged", "vertical", "text"]
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n" if "<" in text else "\xa0\n").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def test_the_flag_offers_every_reader():
    assert set(FORMATS) == set(READERS) - {"raw-1", "documents"}


@pytest.mark.parametrize("kind", KINDS)
def test_each_format_is_detected_and_read(kind, examples, write):
    path = write("corpus.txt", examples[kind])
    assert corpus_files(path)[0] == kind
    first, second = read_corpus(path)
    assert first.tokens == ["Zoë", "left", "."]
    assert second.tokens == ["Cafés", "and/or", "bars", "shut", "."]
    assert first.tags == (["", "", ""] if kind == "text" else ["NNP", "VBD", "."])
    assert first.lemmas[1] == ("" if kind in ("trees", "tagged", "text") else "leave")


@pytest.mark.parametrize("kind", KINDS)
def test_the_way_of_saving_makes_no_difference(kind, examples, write):
    clean = fingerprint(read_corpus(write("corpus.txt", examples[kind])))
    for way, save in SAVED.items():
        assert fingerprint(read_corpus(write("corpus.TXT", save(examples[kind])))) == clean, way
    assert fingerprint(read_corpus(write("A.ZIP", {"in/corpus.txt": examples[kind]}))) == clean


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_stray_blank_lines_make_no_difference(kind, examples, write):
    clean = list(read_corpus(write("a.txt", examples[kind])))
    assert (
        list(read_corpus(write("a.txt", "\n \n" + examples[kind].replace("\n", "\n\n")))) == clean
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_code_page_must_be_named(kind, examples, write):
    path = write("a.txt", examples[kind].encode("cp1252"))
    with pytest.raises(InputError, match=r"0xeb is not utf-8.*--encoding") as error:
        read_corpus(path)
    assert error.value.line == examples[kind].partition("ë")[0].count("\n") + 1
    assert read_corpus(path, encoding="cp1252")[0].tokens[0] == "Zoë"


@pytest.mark.parametrize("kind", KINDS)
def test_the_size_of_chunks_makes_no_difference(kind, examples, write, monkeypatch):
    path = write("a.txt", examples[kind].replace("\n", "\r\n"))
    whole = fingerprint(read_corpus(path))
    for size in (1, 7, 50):
        monkeypatch.setattr("tparse.corpus.files.Document.chunks.__defaults__", (None, size))
        assert fingerprint(read_corpus(path)) == whole


def test_read_text_falls_back_and_counts_lines_across_chunks(write):
    path = write("big.cfg", b"line\r\n" * 100_000 + b"caf\xe9\n")
    with pytest.raises(InputError) as error:
        read_text(path)
    assert (error.value.file, error.value.line) == (str(path), 100_001)
    assert read_text(path, fallback="latin-1").endswith("line\ncafé\n")
    assert read_text(write("a", "é"), fallback="latin-1") == "é"
    assert read_text(write("a", "é".encode("utf-8-sig")), encoding="cp1252") == "é"


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "hex"])
def test_unknown_encodings(encoding, write):
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(write("a", "x"), encoding=encoding)


def test_other_files_beside_the_corpus_are_left_out(examples, write, tmp_path, caplog):
    for name in ("b.CONLLU", "a/1.conllu", "a/._1.conllu", "a/1.conllu~"):
        write(name, examples["conllu"])
    write("README", "About this corpus\n")
    write("logo.png", b"\x89PNG\0\0")
    write("todo.txt", "check the tags\n")
    write("copy.zip", {"b.conllu": examples["conllu"]})
    assert read_corpus(tmp_path).texts.strings() == ["1", "1", "b", "b"]
    assert f"leaving out 4 other file(s): {tmp_path / 'todo.txt'}" in caplog.text


def test_a_folder_of_two_formats_needs_a_choice(examples, write, tmp_path):
    write("a.conllu", examples["conllu"])
    write("b.mrg", examples["trees"])
    with pytest.raises(InputError, match="choose with --format"):
        read_corpus(tmp_path)
    assert read_corpus(tmp_path, format="trees").texts.names == ["b"]


def test_a_folder_that_holds_only_an_archive(examples, write, tmp_path):
    write("a.zip", {"b.txt": examples["tagged"], "__MACOSX/._b.txt": b"\0\5"})
    assert len(read_corpus(tmp_path)) == 2


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_a_loop_of_links_is_read_once(examples, write, tmp_path):
    (write("in/a.txt", examples["text"]).parent / "up").symlink_to(tmp_path)
    assert len(read_corpus(tmp_path)) == 2


def test_standard_input(examples, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(examples["tagged"].encode())))
    assert read_corpus("-")[0].tags == ["NNP", "VBD", "."]


def test_progress_ends_at_the_total(examples, write):
    calls = []
    path = write("a.gz", gzip.compress(examples["conllu"].encode()))
    read_corpus(path, progress=lambda done, total: calls.append((done, total)))
    assert calls[-1] == (path.stat().st_size,) * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"a b c\n" * 99)[:-9], "damaged compressed file"),
        (b"PK\x03\x04 and no more", "damaged zip"),
        (b"\x7fELF\0\0\1\1\1\0", "not a text file"),
        (b"a".ljust(257, b"\0") + b"ustar".ljust(800, b"\0"), "tar archive"),
        (b"<?xml version='1.0'?><posts/>", "not that of the BNC"),
        ({"README": "nothing else"}, "no corpus files"),
    ],
    ids=range(6),
)
def test_what_is_not_a_corpus_is_named(content, cause, write):
    with pytest.raises(InputError, match=cause):
        read_corpus(write("file", content))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt: No such file"):
        read_corpus(tmp_path / "absent.txt")


@pytest.mark.parametrize(
    "saved",
    [
        "lemma\tframe\tnote\ngive\tNP NP\t\n",
        "\ufeffLemma,Frame,Note\r\n,,\r\ngive,NP NP,\r\n".encode("utf-16"),
        'sep=;\nMy verbs;;\n\n"lemma";"frame";"note";;\n"give ";"NP\xa0NP"\n',
        '# checked\n"lemma"\t"frame"\tnote\n give\t"NP NP"\nlemma\tframe\tnote\n',
    ],
    ids=range(4),
)
def test_tables_from_spreadsheets(saved, write):
    rows = read_table(write("t.tsv", saved), ["lemma", "frame"])
    assert [row.cells for row in rows] == [{"lemma": "give", "frame": "NP NP", "note": ""}]


def test_table_lines_and_faults(write):
    assert read_table(write("t", 'a\tb\n\n"\t#\n'), ["a"]) == [(3, {"a": '"', "b": "#"})]
    with pytest.raises(InputError, match=":3: 3 cells, but the header has 2"):
        read_table(write("t", "a\tb\n1\t2\n1\t2\t3\n"))
    with pytest.raises(InputError, match="no header row with the columns a, c"):
        read_table(write("t", "a\tb\n"), ["a", "c"])
