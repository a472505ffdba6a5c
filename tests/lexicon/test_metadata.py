"""Choosing and grouping texts, and the sheets that describe them."""

import csv
import shutil

import pytest
from openpyxl import Workbook
from pytest import approx

import tparse
from tparse.errors import InputError
from tparse.lexicon import INVENTORIES
from tparse.lexicon.metadata import Metadata, keep_metadata

TEXTS = [
    ("007", "", {"file": "007.txt", "year": "1850", "author": "Eliot"}),
    ("prose/a", "W fict", {"file": "a.txt", "folder": "prose", "year": "1871-12-01"}),
    ("verse/a", "W poem", {"file": "a.txt", "folder": "verse", "year": "c. 1900"}),
    ("ENG1", "", {"file": "Émma.xml.gz", "year": "900", "author": "eliot"}),
]


def rows_of(printed):
    return list(csv.DictReader(printed.out.splitlines(), delimiter="\t"))


@pytest.fixture
def sheet(tmp_path):
    def write(content):
        (tmp_path / "texts.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return tmp_path / "texts.csv"

    return write


@pytest.mark.parametrize(
    ("tests", "parts"),
    [
        (["year<1860"], [0, 3]),
        (["Year >= 1850", "year<=1871"], [0, 1]),
        (["author=ELIOT"], [0, 3]),
        (["author="], [1, 2]),
        (["folder!=verse"], [1]),
        (["year=1850.0|900"], [0, 3]),
        (["genre=w"], [1, 2]),
        (["text==prose/a"], [1]),
    ],
)
def test_tests_choose_texts(tests, parts):
    assert Metadata.of(TEXTS).passing(tests) == parts


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ("year", "not a test"),
        ("year=>1850", "not a test"),
        ("yaer<1850", "no column 'yaer'; they have text, file, year"),
        ("year<18x0", "is not one"),
        ("author=Elliot", "there are Eliot"),
        ("year>2000", "no text passes"),
    ],
)
def test_a_faulty_test_is_refused(test, cause):
    with pytest.raises(InputError, match=cause):
        Metadata.of(TEXTS).passing([test])


def test_texts_that_cannot_be_judged_are_named(caplog):
    Metadata.of(TEXTS).passing(["year<2000"])
    assert "'c. 1900': verse/a" in caplog.text


def test_groups_are_in_order_and_lose_no_text():
    metadata = Metadata.of(TEXTS)
    assert metadata.groups("author") == {"Eliot": [0, 3], "": [1, 2]}
    assert list(metadata.groups("year/50").items()) == [("900", [3]), ("1850", [0, 1]), ("", [2])]


@pytest.mark.parametrize(
    "content",
    [
        "text,age\n007,1\nprose/a,2\nverse/a,3\nENG1,4\n",
        "My texts\n\nage;File name\n1;7\n2;C:\\Prose\\a.txt\n3;verse/a.txt\n4;E\u0301mma.xml\n",
        "folder\tfile\tage\n\t007.txt\t1\nprose\ta.txt\t2\nverse\ta.txt\t3\n\témma\t4".encode(
            "utf-16"
        ),
    ],
)
def test_a_sheet_is_matched_by_identifier_or_file(content, sheet, caplog):
    rows = Metadata.of(TEXTS).with_sheet(sheet(content)).rows
    assert [row["age"] for row in rows] == list("1234")
    assert [row["text"] for row in rows] == [text for text, _, _ in TEXTS]
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("file,age\n007,1\na.txt,2\n", "csv:3: 'a.txt' could be any of the texts prose/a, verse/a"),
        ("file,age\n007,1\n007.txt,2\n", "csv:3: the text '007' has another row, on line 2"),
        ("file,age\nb.txt,1\n", "no column has the identifiers .* such as 007"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(content, cause, sheet):
    with pytest.raises(InputError, match=cause):
        Metadata.of(TEXTS).with_sheet(sheet(content))


def test_frames_and_norms_of_some_texts(planted, cli, sheet):
    flags = "--metadata", sheet("file,year\nA.xml,1850\nB.xml,1900\nZ.xml,1\n")
    printed = cli("frames", planted.run, *flags, "--where", "year<1880", "run")
    assert [(row["frame"], row["count"]) for row in rows_of(printed)] == [
        ("INTRANS", "30"),
        ("NP", "10"),
    ]
    assert "texts without a row (1): C" in printed.err
    assert "rows without a text (1): Z.xml (line 4)" in printed.err
    rows = rows_of(cli("norms", planted.run, "run", *flags, "--by", "year"))
    found = {row["year"]: float(row["direct_object"]) for row in rows}
    assert found == approx({"1850": 1 / 4, "1900": 2 / 3, "": 1})
    (row,) = rows_of(cli("verbs", planted.run, "NP", "--where", "text=C"))
    assert (row["lemma"], row["count"]) == ("run", "10")
    assert "in these texts" in cli("frames", planted.run, "eat", "--where", "text=C").err


def test_a_workbook_is_kept_with_the_run(planted, cli, tmp_path):
    book = Workbook()
    for row in (["Text", "Era"], ["A", "old"], ["B", "new"], ["C", "new"]):
        book.active.append(row)
    book.save(tmp_path / "texts.xlsx")
    run = shutil.copytree(planted.run, tmp_path / "run")
    keep_metadata(tmp_path / "texts.xlsx", run)
    rows = rows_of(cli("frames", run, "run", "--by", "era"))
    found = [(r["era"], r["frame"], r["count"], r["texts"], r["lemma_texts"]) for r in rows]
    assert found[:2] == [("new", "NP", "30", "2", "2"), ("new", "INTRANS", "10", "1", "2")]
    assert (
        "40.0 tokens in 2 texts"
        in cli("frames", run, "run", "--by", "era", "--output", "table").out
    )

    # Independent tokens make the eras differ, but three texts cannot show that.
    (plain, _) = rows_of(cli("compare", run, "run", "--genres", "W ac", "W fict"))
    (row, *_) = rows_of(cli("compare", run, "run", "--by", "era"))
    assert row["difference"] == plain["difference"]
    assert (plain["significant"], row["significant"]) == ("1", "0")
    assert (row["era"], row["texts_a"], row["texts_b"]) == ("new", "2", "1")
    rows = rows_of(cli("compare", run, "run", "eat", "--by", "era"))
    assert {(row["era"], row["count_b"]) for row in rows if row["frame"] == "NP"} == {
        ("old", "30"),
        ("new", "30"),
    }


@pytest.mark.parametrize("inventory", INVENTORIES)
def test_groups_add_up_to_the_whole(sample_run, inventory):
    lexicon, words = tparse.open_lexicon(sample_run), ("give", "allow", "look at")
    groups = [group.counts(words, "verb", None, inventory) for group in lexicon.by("text").values()]
    whole = {k: n for k, n in lexicon.counts(words, "verb", None, inventory).items() if n > 0.1}
    assert len(groups) > 2
    assert {key: sum(own.get(key, 0) for own in groups) for key in whole} == approx(whole, rel=0.01)


def test_the_norms_of_groups_add_up(sample_run):
    lexicon = tparse.open_lexicon(sample_run)
    (whole,) = lexicon.norms("give")
    groups = [group.norms("give", clustered=True)[0] for group in lexicon.by("genre").values()]
    assert sum(row.count for row in groups) == approx(whole.count, rel=0.01)
    assert sum(row.double_object.total for row in groups) == approx(
        whole.double_object.total, abs=0.5
    )
