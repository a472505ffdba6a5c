"""What depends on all the files of a corpus: identifiers, duplicates and encodings."""

import pytest

from tparse.corpus import read_corpus
from tparse.errors import InputError


def test_identifiers_are_distinct_and_as_short_as_may_be(write, tmp_path):
    names = ["a.html", "a.txt", "b.html", "b.md", "x/c.txt", "y/c.txt", "y/d.txt"]
    for number, name in enumerate(names):
        write(f"in/{name}", f"We won {number} cups.")
    expected = ["a.html", "a", "b.html", "b.md", "x/c", "y/c", "d"]
    assert read_corpus(tmp_path / "in").texts.names == expected
    archive = write("in.zip", {name: (tmp_path / "in" / name).read_text() for name in names})
    assert read_corpus(archive).texts.names == expected
    files = [tmp_path / "in/x/c.txt", tmp_path / "in/y/c.txt"]
    assert read_corpus(files).texts.names == ["x/c", "y/c"]
    assert len(read_corpus(files[:1] * 2).texts.names) == 2
    assert read_corpus(tmp_path / "in", clean=False).texts.names == ["a", "c", "d"]


def test_a_text_that_occurs_twice(write, tmp_path, caplog):
    write("a.txt", "We won the cup. They lost it.")
    write("b.txt", "They won the cup. We lost it.")
    read_corpus(tmp_path, raw=True)
    assert "duplicate" not in caplog.text
    write("c.html", "<p>We won the cup.</p><p>They lost it.</p>")
    assert len(read_corpus(tmp_path, raw=True)) == 6
    assert "1 duplicate text(s), each counted again: c is the same as a" in caplog.text


def test_a_code_page_is_not_advised_for_damaged_utf8(write):
    with pytest.raises(InputError, match=r":2: byte 0xff .* mend this line") as error:
        read_corpus(write("a.txt", "We didn’t go.\n".encode() + b"\xff\n"))
    assert "--encoding" not in str(error.value)


def test_an_archive_of_documents_and_its_leftovers(write, caplog):
    members = {"a.md": "We *won*.", "README.md": "About it.", "b.tex": "\\documentclass{a}"}
    assert read_corpus(write("a.zip", members)).forms.names == ["We", "won", "."]
    assert "leaving out 2 other" in caplog.text
    assert "b.tex: LaTeX source" in caplog.text
