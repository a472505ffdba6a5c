import pytest

from tparse.corpus.formats.documents.cleaning import clean, clean_blocks
from tparse.errors import InputError


@pytest.mark.parametrize(
    ("dirty", "cleaned"),
    [
        ("didn&amp;#39;t &quot;go&quot; &lt;i&gt;now&lt;/i&gt;", 'didn\'t "go" now'),
        ('<a href="x?a=1">We</a> won<P>Go<br/>on', "We won\n\nGo\non"),
        ("didnâ€™t see the cafÃ©, didn\x92t", "didn’t see the café, didn’t"),
        ("of\xad\nfered e\u2060ﬀort", "offered effort"),
        ("a well-\nknown ill-\nness", "a well-known illness"),
        ("her mother-in-\nlaw, twenty-\none", "her mother-in-law, twenty-one"),
        ("the drawing-room, the drawing-\nroom", "the drawing-room, the drawing-room"),
        ("a sea wall by the sea-\nwall with-\nout", "a sea wall by the sea-wall without"),
        ("Anglo-\nSaxon CHIL-\nDREN", "Anglo-Saxon CHILDREN"),
        ("the chil-\n\n- 12 -\n\nON BREAD\n\ndren", "the children"),
        ("gave\n\n7\n\nMary and all the\nothers", None),
        ("We gave\n1\n\fBread\nthem some\n2\n\fBread\njam.", "We gave\nthem some\njam."),
        ("if a<b and c>d, &c. R&D; <unk> pre-\nand post-war", None),
        ("It ended.\n\n12\n\nThe next began--\nand went on.", None),
    ],
)
def test_cleaning(dirty, cleaned):
    assert clean(dirty) == (cleaned or dirty)


def test_a_word_broken_between_blocks():
    assert "\n".join(clean_blocks(["We saw\nthe chil-", "dren", "de-", "cide"])) == (
        "We saw\nthe children\ndecide"
    )


def test_it_can_be_turned_off(said):
    assert said("a.txt", "We ﬁnd chil-\ndren.", raw=True, clean=False) == "We ﬁnd chil - dren ."


LINES = ["The baker gave us bread.", "They thanked him.", "She left the shop.", "We won."]


@pytest.mark.parametrize(
    "layout",
    [
        "[00:0{n}:10] {line}\n",
        "0:0{n}\n{line}\n",
        "12/03/2021, 14:0{n} - Ann: {line}\n",
        "\\section{{One}} \\emph{{{line}}}\n",
        "[[Bread]] {{{{cite}}}} {line}\n",
        "[quote]{line}[/quote]\n",
        "See [this](https://example.org/{n}). **{line}**\n",
        "\\ref {n}\n\\tx {line}\n",
        "<turn who={n}>{line}</turn>\n",
        "__label__{n} {line}\n",
        "Ann: {line}\n",
        "Ann | {line}\nand so on\n\n",
    ],
)
@pytest.mark.parametrize("raw", [False, True])
def test_a_kind_that_nobody_listed_is_not_misread_in_silence(layout, raw, read, warnings):
    text = "".join(layout.format(n=n, line=line) for n, line in enumerate(LINES))
    try:
        read("a.txt", text, raw=raw)
        messages = warnings()
    except InputError as error:
        messages = [str(error)]
    quotable = [repr(line[:12])[1:-1] for line in text.split("\n") if line]
    assert any(start in message for start in quotable for message in messages)


@pytest.mark.parametrize(
    "text",
    [
        '"No," replied Ann. "Is it?" she asked, "or not?"\nHe said «no,» and, well, left.\n',
        "\tWe met at 10:30, and paid 3,000 pounds.\n\tThey left at 11:15, with 4,000 more.\n",
        "In 1880, he left the town.\nIn 1881, she left it too.\nIn 1882, they both came back.\n",
    ],
)
def test_prose_is_not_taken_for_anything_else(text, read, warnings):
    assert (read("a.txt", text).texts.names, warnings()) == (["a"], [])
