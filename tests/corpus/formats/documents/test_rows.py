"""Tables with a text in each row."""

import csv
import io
import json
import logging

import pytest

from tparse.corpus import read_corpus
from tparse.errors import InputError

HEADER = ["ID", "Year", "Words of the post"]
ROWS = [["a", 1990, 'We sold it, and\nthey said "no".'], ["b", 1991, '"Go," she told him.']]
SAID = 'We sold it , and they said " no " . | " Go , " she told him .'
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def separated(separator, rows=(HEADER, *ROWS)):
    content = io.StringIO()
    csv.writer(content, delimiter=separator).writerows(rows)
    return content.getvalue()


def workbook():
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    sheet = book.create_sheet("posts")
    for row in (["My posts"], [], HEADER, *ROWS):
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet():
    import pyarrow.parquet

    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(RECORDS), content)
    return content.getvalue()


SAVED = {
    "a.csv": lambda: separated(","),
    "a.txt": lambda: separated("\t").encode("utf-16"),
    "b.csv": lambda: "sep=;\nMy posts;;\n\n" + separated(";"),
    "a.jsonl": lambda: "\n".join(map(json.dumps, RECORDS)),
    "b.jsonl": lambda: "```json\n// mine\n" + "\n\n".join(map(json.dumps, RECORDS)) + "\n```\n",
    "c.csv": lambda: separated(",").replace("sold", "so\0ld"),
    "a.json": lambda: json.dumps({"data": RECORDS}, indent=1),
    "a.xlsx": workbook,
    "a.parquet": parquet,
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same(name, read, caplog, warnings):
    caplog.set_level(logging.INFO)
    corpus = read(name, SAVED[name]())
    assert " | ".join(" ".join(s.tokens) for s in corpus) == SAID
    assert corpus.texts.names == ["a", "b"]
    assert json.loads(corpus.metadata.names[1]) == {"file": name, "ID": "b", "Year": "1991"}
    assert "the column 'Words of the post'" in caplog.text
    assert not warnings()


@pytest.mark.parametrize(
    ("content", "sentences"),
    [
        ("n/a,We won the cup.\n2,They went home.\n", "We won the cup . | They went home ."),
        ("text\nWhen it rained, we left.\nGo.\n", "When it rained , we left . | Go ."),
        (
            "We won it.\nIf so, go home.\nWe won it.\n",
            "We won it . | If so , go home . | We won it .",
        ),
        ('1\t"Go home, he said.\n2\tWe did not."\n', '" Go home , he said . | We did not . "'),
        (
            "word,sentence\nwin,We won the cup.\ngo,They went home.\n",
            "We won the cup . | They went home .",
        ),
        (
            "title,body\nHow we won it,We won it.\nOn the way,They went.\n",
            "We won it . | They went .",
        ),
        (
            "Why did you go?,age\nI had to leave.,30\nWe were all sent.,41\n",
            "I had to leave . | We were all sent .",
        ),
    ],
)
def test_the_text_is_found(content, sentences, said):
    assert said("a.csv", content) == sentences


@pytest.mark.parametrize("header", ["premise,hypothesis", "text,comment"])
def test_two_columns_of_text_need_a_choice(header, said):
    content = f"{header}\nWe won the cup.,They lost the cup.\n"
    with pytest.raises(InputError, match="--text-column"):
        said("a.csv", content)
    for name in (header.split(",")[1].upper(), "2"):
        assert said("a.csv", content, text_column=name) == "They lost the cup ."
    with pytest.raises(InputError, match=r"no column 'txet'.*it has '"):
        said("a.csv", content, text_column="txet")


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.csv", "id,text\n1,We won it.\n2,If so,go home.\n", {}, ":3: 3 cells"),
        ("a.csv", 'id,text\n1,We won it.\n2,"Go home.\n3,We lost.\n', {}, ":3: a quotation mark"),
        ("a.jsonl", '{"text": "We won it."}\n{"text": "We\n', {}, ":2: malformed JSON"),
        ("a.csv", "id,text\n1,We won the cup.\n", {"columns": "_,word"}, "leave that out"),
    ],
)
def test_faults_are_placed(name, content, options, cause, read):
    with pytest.raises(InputError, match=cause):
        read(name, content, **options)


def test_rows_without_a_text_are_counted(read, warnings):
    rows = [{"text": "We won it \ud83d.", "user": {"age": 30}}, {"text": None, "user": {"age": 4}}]
    corpus = read("a.jsonl", "\n".join(map(json.dumps, rows)))
    assert json.loads(corpus.metadata.names[0])["user.age"] == "30"
    assert (corpus[0].tokens, len(corpus)) == (["We", "won", "it", "."], 1)
    assert "1 row(s) have nothing" in warnings()[0]


def test_a_folders_tables(write, tmp_path, warnings):
    write("a.csv", "id,text\n1,We won the cup.\n")
    write("b.csv", "id,text\n1,They lost the cup.\n")
    write("c.txt", "Nobody came to see it.\n")
    write("sources.csv", "file,title,note\nc.txt,The day nobody came,As it was told\n")
    write("scores.csv", "a,b\n1,2\n")
    assert read_corpus(tmp_path).texts.names == ["a:1", "b:1", "c"]
    count, scores, sources = warnings()
    assert ("2 other" in count, "--text-column" in scores, "--metadata" in sources) == (True,) * 3


def test_a_choice_of_column_is_needed_only_where_tables_are_the_corpus(write, tmp_path, warnings):
    write("a.csv", "id,text\n1,We won the cup.\n")
    table = write("b.csv", "this,that\nWe won the cup.,They lost the cup.\n")
    with pytest.raises(InputError, match=r"b\.csv.*--text-column"):
        read_corpus(tmp_path)
    prose = write("c.txt", "Nobody came, they say.\n")
    assert read_corpus(tmp_path).texts.names == ["a:1", "c"]
    assert "--text-column" in warnings()[-1]
    assert read_corpus([table, prose], raw=True, text_column="that").texts.names == ["b:1", "c"]
