"""What real documents of each format hold besides their text."""

import json
from pathlib import Path

import pytest

from benchmarks.documents import docx, epub, in_six_formats, pdf, zipped
from tparse.corpus import read_corpus
from tparse.errors import InputError


def metadata(corpus):
    return [json.loads(name) for name in corpus.metadata.names]


def run(text, properties=""):
    return f"<w:r><w:rPr>{properties}</w:rPr><w:t>{text}</w:t></w:r>"


def test_docx_with_changes_notes_boxes_and_tables(said):
    box = f"<w:txbxContent><w:p>{run('A box')}</w:p></w:txbxContent>"
    raised = '<w:vertAlign w:val="superscript"/>'
    body = f"""
    <w:p><w:pPr><w:pStyle w:val="TOC1"/></w:pPr>{run("Bread 1")}</w:p>
    <w:p>{run("Bread")}</w:p>
    <w:p>{run("She g")}{run("ave ")}<w:del><w:r><w:delText>us </w:delText></w:r></w:del>
      <w:ins>{run("them ")}</w:ins><w:moveFrom>{run("today ")}</w:moveFrom>
      <w:r><mc:AlternateContent><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback>
      </mc:AlternateContent></w:r><w:hyperlink>{run("well")}</w:hyperlink>
      <w:r><w:noBreakHyphen/><w:t>baked</w:t><w:tab/><w:footnoteReference w:id="2"/></w:r>
      <w:r><w:instrText>CITE x</w:instrText></w:r>{run("secret ", "<w:vanish/>")}
      <w:sdt><w:sdtContent>{run("bread.")}</w:sdtContent></w:sdt>{run("12", raised)}</w:p>
    <w:p><w:pPr><w:rPr><w:del/></w:rPr></w:pPr>{run("They ")}</w:p><w:p>{run("ate it")}</w:p>
    <w:tbl><w:tr><w:tc><w:p>{run("We won")}</w:p></w:tc><w:tc><w:p>{run("Go")}</w:p></w:tc></w:tr>
    </w:tbl>"""
    expected = "Bread | She gave them well-baked bread . | A box | They ate it | We won | Go"
    assert said("misnamed.txt", docx(body)) == expected


def test_odt_and_rtf(said):
    content = """<d xmlns:t="t"><t:h>Bread</t:h><t:p>We<t:s/>ate<t:note><t:p>A note</t:p></t:note>
    <t:span>it</t:span>.</t:p></d>"""
    odt = zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": content})
    assert said("a.odt", odt) == "Bread | We ate it ."
    assert (
        said("a.rtf", r"{\rtf1\ansi Bread\par We {\i ate} caf\'e9s.}") == "Bread | We ate cafés ."
    )


def test_html_less_the_site_round_it(said, read):
    page = """<!doctype html><meta charset="iso-8859-1"><title>Bread</title>
    <script>if (a < b) { write("<p>no</p>") }</script><style>p { margin: 0 }</style>
    <body class="sidebar"><header><a href="/">Home</a></header><nav>About us</nav>
    <ul><li><a href=a>News</a><li><a href=b>Sport</a><li><a href=c>Arts</a></ul>
    <div class="menu"><h1>Bread</h1><p>She g<b>ave</b> <a href="x">them</a>

    bread<sup><a href="#n1">[1]</a></sup><span class="pagenum">7</span>.<!-- unseen -->
    <p hidden>No<p>They didn’t<br>eat it<br><br>Go&nbsp;home<ol><li>Mix it<li>Wait</ol>
    <table><tr><td>We won<td>They lost</table><pre><code>x = 1</code></pre></div>
    <div class="cookie-banner">Accept</div><footer>Copyright</footer>""".encode("cp1252")
    assert said("a.htm", page) == (
        "Bread | She gave them bread . | They did n’t eat it | Go home | Mix it | Wait | We won"
        " | They lost"
    )
    assert metadata(read("a.htm", page))[0]["title"] == "Bread"
    assert said("a.html", "<p>Log in</p><main>We won.</main>More") == "We won ."
    assert said("a.html", "<font>We " * 500 + "won.").endswith("We We won .")


def test_markdown(said, read):
    source = """---\ntitle: "Bread"\nyear: 1990\n---\nBread\n=====\n\n> She _gave_ ~~us~~ them
> `bread`[^1] ![a loaf](a.png).\n\n```python\nx = 1\n```\n\n1. Mix it\n2. [x] Wait\n
| We won | Go |\n|---|---|\n\n[^1]: A note.\n"""
    assert said("a.md", source) == "Bread | She gave them bread . | Mix it | Wait | We won | Go"
    assert metadata(read("a.md", source)) == [{"file": "a.md", "title": "Bread", "year": "1990"}]


def test_epub_follows_its_spine_and_drops_gutenbergs_licence(said):
    chapters = [
        "<p>Terms.</p><p>*** START OF THE PROJECT GUTENBERG EBOOK BREAD ***</p>",
        '<h1>One</h1><p>We <a id="p1"/>won<a epub:type="noteref">1</a>.</p>',
        "<p>They lost.</p><p>*** END OF THE PROJECT GUTENBERG EBOOK BREAD ***</p><p>Terms.</p>",
    ]
    assert said("a.epub", epub(chapters)) == "One | We won . | They lost ."


def column(lines, left=72, top=760):
    return [(left, top - 14 * row, 11, line) for row, line in enumerate(lines)]


def test_pdf_with_heads_notes_and_a_sentence_across_pages(said):
    bodies = [
        ["The baker of that little town had given all of the chil-", "dren in the street a well-"],
        ["known loaf of bread, and every one of them had thanked", "Mrs Lee for it.1 They wanted"],
        ["to sell the shop to a man from one of the villages.", "• Mix it", "• Wait"],
    ]
    pages = [
        [(72, 810, 9, "Journal of Baking"), (290, 40, 9, f"Page {number} of 3"), *column(body)]
        for number, body in enumerate(bodies, 1)
    ]
    pages[0].insert(2, (72, 780, 16, "Bread"))
    pages[1].append((72, 90, 8, "She kept none."))
    assert said("a.pdf", pdf(pages)) == (
        "Bread | The baker of that little town had given all of the children in the street a "
        "well-known loaf of bread , and every one of them had thanked Mrs Lee for it . | They "
        "wanted to sell the shop to a man from one of the villages . | Mix it | Wait | She kept "
        "none ."
    )


@pytest.mark.parametrize("across", [False, True])
def test_pdf_in_two_columns(across, said):
    left = [
        "The baker gave the children",
        "some bread and they thanked",
        "him before his own sister",
    ]
    right = [
        "wanted to sell the shop to a",
        "man who had come from the",
        "city on the morning train.",
    ]
    lines = column(left) + column(right, 300)
    lines.sort(key=lambda line: -line[1] * across)
    assert said("a.pdf", pdf([lines])) == " ".join(left + right)[:-1] + " ."


def test_one_text_in_six_formats(said):
    text = (Path(__file__).with_name("inputs") / "clean.txt").read_text().split(". ")
    paragraphs = ["A Heading", *(". ".join(text[n % 5 :]).strip() for n in range(70))]
    found = {suffix: said(f"a.{suffix}", c) for suffix, c in in_six_formats(paragraphs).items()}
    assert found["txt"].startswith("A Heading | The baker gave")
    assert found == dict.fromkeys(found, found["txt"])


def test_webvtt(said):
    source = """WEBVTT - A film\n\nSTYLE\n::cue { color: red }\n\nintro
00:01.000 --> 00:02.000 align:start\n<v Ann>[music] The baker gave...\n\nNOTE not said\n\nsecond cue
00:02.000 --> 00:03.000\n<v Ann>...us <c.loud>bread</c> &amp; jam\n
00:03.000 --> 00:04.000\n<v Bob>No.\n\n00:04.000 --> 00:05.000\nNo.\nJOHN: (laughs) Go.\n"""
    assert said("a.vtt", source) == "The baker gave us bread & jam | No . | No . | Go ."


def test_srt(said):
    cues = ['{\\an8}<font color="red">We met at</font>\n12', "and left. -Go. -No."]
    source = "".join(f"{n}\n00:00:0{n},000 --> 00:00:0{n},900\n{c}\n\n" for n, c in enumerate(cues))
    assert said("a.txt", source) == "We met at 12 and left . | Go . | No ."


def test_wikiextractors_stubs_and_titles(read):
    pages = [f'<doc id="{n}" url="w?curid={n}" title="A "{n}" B">\nA\n\n</doc>\n' for n in range(9)]
    assert metadata(read("wiki_00", "".join(pages)))[8]["title"] == 'A "8" B'


def test_rolling_captions(said, warnings):
    lines = ["the baker gave", "the children<00:00:01.100><c> some</c><00:00:01.200><c> bread</c>"]
    shown = [f" \n{lines[0]}", f"{lines[0]}\n ", "\n".join(lines), "the children some bread\n "]
    cues = "".join(f"\n00:00:0{n}.000 --> 00:00:0{n + 1}.000\n{s}\n" for n, s in enumerate(shown))
    source = f"WEBVTT\nKind: captions\n{cues}\n00:00:08.000 --> 00:00:09.000\nthey left\n"
    assert said("a.vtt", source) == "the baker gave the children some bread | they left"
    assert "hardly any stops" in warnings()[0]


@pytest.mark.parametrize(
    ("utterance", "words"),
    [
        ("<I want> [//] &-um give me (.) that [= the cup] . \x15100_900\x15", "give me that ."),
        ("+< he goed [: went] [* m] to the 0det zoo [!] +...", "he went to the zoo ."),
        ("&=laughs I want xxx [>] ?", "I want [gap] ?"),
        (
            "(be)cause Mommy@f li:kes ice+cream\n\tand Mr_Lee +/.",
            "because Mommy likes ice-cream and Mr Lee .",
        ),
        ("<<no no> [/] no> [///] yes ‡ don't [x 2] ! [+ IMIT]", "yes , do n't !"),
        ("0 [=! cries] .", ""),
    ],
)
def test_chat_conventions(utterance, words, said):
    assert said("a.cha", f"@Begin\n*CHI:\t{utterance}\n%com:\tnot\n\tsaid\n@End\n") == words


def test_tei_headers_speakers_and_gaps(read):
    text = """<TEI><teiHeader><fileDesc><titleStmt><title>A <hi>Tale</hi></title><author>Lee, A.
    </author></titleStmt><publicationStmt><date when="2021-04-09"/></publicationStmt><sourceDesc>
    <bibl><date>1999</date></bibl><bibl type="firstEdition"><date>c. 1871</date></bibl></sourceDesc>
    </fileDesc><textDesc><authorGender key="F"/><size key="short"/></textDesc>
    <person xml:id="B"><sex value="M"/></person></teiHeader><text><p><gap/></p>
    <p>We saw the ch<gap extent="2 letters"/>dren be-<lb/>side it.</p>
    <u who="#B">Go</u></text></TEI>"""
    corpus = read("a.xml", text)
    assert [" ".join(s.tokens) for s in corpus] == ["We saw the [gap] beside it .", "Go"]
    header = {"title": "A Tale", "author": "Lee, A.", "date": "c. 1871", "year": "1871"}
    header |= {"file": "a.xml", "size": "short", "sex": "F"}
    assert metadata(corpus) == [header, header | {"speaker": "B", "sex": "M"}]
    assert read("a.xml", text, clean=False)[0].tokens[3:6] == ["chdren", "be", "-"]


_KEY = "<" + "ab" * 32 + ">"
_LOCK = '<e><CipherReference URI="book/part%201.xhtml"/></e>'
UNREADABLE = {
    "cut.docx": (docx(f"<w:p>{run('We won.')}</w:p>")[:-30], "a damaged"),
    "malformed.docx": (docx("<w:p>"), "a damaged Word document"),
    "locked.docx": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "password"),
    "huge.docx": (docx(" " * 33_000_000), "expands to over"),
    "cut.pdf": (pdf([column(["We won."])])[:90], "a damaged PDF"),
    "scan.pdf": (pdf([[]]), "scanned"),
    "locked.pdf": (
        pdf([[]], f"/Encrypt<</Filter/Standard/V 1/R 2/O{_KEY}/U{_KEY}/P -4>>/ID[<00><00>]"),
        "encrypted",
    ),
    "locked.epub": (epub(["x"], {"META-INF/encryption.xml": _LOCK}), "encrypted"),
    "cut.xml": (b"<TEI><text><p>We", "malformed XML"),
    "cut.zip": (b"PK\x03\x04 and no more", "damaged zip"),
    "cut.txt.gz": (b"\x1f\x8b\x08 and no more", "damaged compressed"),
    "cut.xlsx": (b"PK\x03\x04 and no more", "a damaged"),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_an_unreadable_document_is_named_and_ends_no_run(name, write, tmp_path, warnings):
    content, cause = UNREADABLE[name]
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_corpus(write(name, content))
    write("good.html", "<p>We won.</p>")
    assert read_corpus(tmp_path).texts.names == ["good"]
    assert any(name in warning and cause in warning for warning in warnings())
