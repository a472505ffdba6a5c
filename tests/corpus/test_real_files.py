"""Corpora as other tools write them. The files in inputs/ are model-written and model-labelled."""

import csv
import io
import logging
from pathlib import Path

import pytest

from tparse.corpus import read_corpus, to_c5
from tparse.errors import InputError

INPUTS = Path(__file__).with_name("inputs")
TOKENS = [["The", "pilots", "showed", "us", "charts", "."], ["Nobody", "argued", "."]]
TAGGED = sorted(path.name for path in INPUTS.iterdir() if path.name not in ("prose.txt", "tei.xml"))
WITH_STRAYS = {"one-untagged-token.txt": 1, "row-without-tag.vert": 3}


@pytest.fixture
def read(write):
    return lambda text, name="a.txt", **options: read_corpus(write(name, text), **options)


def words(corpus):
    return [" ".join(sentence.tokens) for sentence in corpus]


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def tabbed(text):
    return text.replace(" ", "\t").replace("~", " ")


@pytest.mark.parametrize("name", TAGGED)
def test_each_input_gives_the_clean_sentences(name, caplog):
    caplog.set_level(logging.INFO)
    first, second = to_c5(read_corpus(INPUTS / name))
    stops = [["."], ["."]] if name == "sentence-elements.vrt" else [[], []]
    assert [first.tokens + stops[0], second.tokens + stops[1]] == TOKENS
    assert (first.lemmas[2], second.lemmas[1]) == ("show", "argue")
    assert first.tags[2:5] == ["VVD-VVN" if "coca" in name else "VVD", "PNP", "NN2"]
    said = [record.getMessage() for record in caplog.records]
    assert sum("read as" in message for message in said) == 1
    if name in WITH_STRAYS:
        (warning,) = warnings(caplog)
        assert f"{name}:{WITH_STRAYS[name]}: 'pilots'" in warning
        assert read_corpus(INPUTS / name)[0].tags[:3] == ["DT", "", "VBD"]
    else:
        assert not warnings(caplog)


@pytest.mark.parametrize("name", [n for n in TAGGED if "\t" in (INPUTS / n).read_text()])
@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_spreadsheet_makes_no_difference(name, separator, quoting, read):
    """It pads every row to one width, and quotes cells."""
    rows = [line.split("\t") for line in (INPUTS / name).read_text().splitlines()]
    width, saved = max(map(len, rows)), io.StringIO()
    writer = csv.writer(saved, delimiter=separator, quoting=quoting)
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    corpus = read(saved.getvalue().encode("utf-16"), Path(name).stem + ".csv")
    assert list(corpus) == list(read_corpus(INPUTS / name))


def test_coca(read):
    text = '##41  \n<p>  null\n" " y\nWe we ppis2\nsaw see vvd\n' + "@ @ ii\n" * 10
    text += 'it it pph1\n. . y\n" " y\n@!KIM  zzq\nMeet meet vv0@_nn1%\n@ @ ii\n9 \0 mc\n'
    text += "@@42  fo\nIn in ii21\n, , y\n( ( y\n"
    corpus = read(tabbed(text), "wlp_spok_1999.txt")
    assert words(corpus) == ['" We saw [gap] it . "', "Meet @ 9", "In , ("]
    assert (corpus.texts.strings(), corpus.genres.names) == (["41", "41", "42"], ["spok"])
    first, second, third = to_c5(corpus)
    assert first.tags == ["PUQ", "PNP", "VVD", "GAP", "PNP", "PUN", "PUQ"]
    assert (second.tags[0], third.tags[1:]) == ("VVB-NN1", ["PUN", "PUL"])


@pytest.mark.parametrize("header", ["", "textID ID word lemma PoS\n---- ---- ---- ---- ----\n"])
def test_cocas_text_column(header, read):
    rows = "7 1 @@7  fo\n7 2 We we ppis2\n7 3 won win vvd\n7 4 it it pph1\n7 5 all all db\n"
    corpus = read(tabbed(header + rows + "8 6 They they pphs2\n8 7 lost lose vvd\n"))
    assert (words(corpus), corpus.texts.strings()) == (["We won it all", "They lost"], ["7", "8"])


def test_coca_that_is_mostly_a_gap(read):
    assert words(read(tabbed("We we ppis2\nsaw see vvd\n" + "@  null\n" * 10))) == ["We saw [gap]"]


def test_a_coca_download_is_its_tagged_files(write, tmp_path, caplog):
    write("wlp/wlp_fic_1990.txt", (INPUTS / "coca-three-columns.txt").read_text())
    write("text/w_fic_1990.txt", "##4001 The pilots showed us charts .\n")
    write("db/db_fic_1990.txt", "4001\t1\t7\n4001\t2\t9\n4001\t3\t4\n")
    write("shared/coca-lexicon.txt", tabbed("wordID word lemma PoS\n7 The the at\n9 us we ppio2\n"))
    assert [sentence.tokens for sentence in read_corpus(tmp_path)] == TOKENS
    assert "leaving out 3" in caplog.text


TABLES = {
    "udpipe, by write.csv": '''"","doc_id","paragraph_id","sentence_id","sentence","token_id",\
"token","lemma","upos","xpos"
"1","d",1,1,"Don't, ""Kim","1-2","Don't",NA,NA,NA
"2","d",1,1,"Don't, ""Kim","1","Do","do","AUX","VB"
"3","d",1,1,"Don't, ""Kim","2",",",",","PUNCT",","
"4","d",1,1,"Don't, ""Kim","3","""","""","PUNCT","``"
"5","d",1,2,"Kim won","1","Kim",NA,"PROPN","NNP"
"6","d",1,2,"Kim won","2","won","win","VERB","VBD"
''',
    "spacyr, by write.table": """"doc_id" "sentence_id" "token" "lemma" "pos" "tag"
"1" "d" 1 "Do" "do" "AUX" "VB"
"2" "d" 1 "," "," "PUNCT" ","
"3" "d" 1 "\\"" "\\"" "PUNCT" "``"
"4" "d" 2 "Kim" "kim" "PROPN" "NNP"
"5" "d" 2 "won" "win" "VERB" "VBD"
""",
    "spaCy, by pandas": tabbed(
        ' sent text lemma_ pos_ tag_\n0 1 Do do AUX VB\n1 1 , , PUNCT ,\n2 1 """" """" PUNCT ``\n'
        '3 1 "\n\n" "\n\n" SPACE _SP\n4 2 Kim Kim PROPN NNP\n5 2 won win VERB VBD\n'
    ),
    "no quoting": tabbed(
        'My~tokens\n\nTAG LEMMA WORD ID\nVB do Do 1\n, , , 2\n`` " " 3\nNNP kim Kim 1\n'
        "TAG LEMMA WORD ID\nVBD win won 2\n"
    ),
    "labels only where they change": 'Sentence #,Word,POS,Tag\nSentence: 1,Do,VB,O\n,",",",",O\n'
    ',"""",``,O\nSentence: 2,Kim,NNP,B-per\n,won,VBD,O\n',
    "names of its own": 'Wort;Wortart\nDo;VB\n,;,\n"""";``\n;\nKim;NNP\nwon;VBD\n',
    "spaces, by Python's csv": 'word pos sent\nDo VB 1\n, , 1\n"""" `` 1\nKim NNP 2\nwon VBD 2\n',
    "Markdown": '| token | tag |\n|---|---|\n| Do | VB |\n| , | , |\n| " | `` |\n\n'
    "| Kim | NNP |\n| won | VBD |\n",
    "Korp": "<!-- #vrt positional-attributes: ref lemma word pos -->\n"
    + tabbed("<sentence>\n1 |do| Do VB\n2 | , ,\n3 | &quot; ``\n</sentence>\n<sentence>\n")
    + tabbed("1 | Kim NNP\n2 |win|won| won VBD\n</sentence>\n"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_token_tables(kind, read, caplog):
    corpus = read(TABLES[kind])
    assert words(corpus) == ['Do , "', "Kim won"]
    assert corpus.tags.strings() == ["VB", ",", "``", "NNP", "VBD"]
    assert to_c5(corpus)[1].lemmas == ["kim", "win"]
    assert not warnings(caplog)


def test_a_tables_labels_and_untagged_tables(read):
    corpus = read("doc_id,genre,sentence_id,token\na,law,7,We\na,law,7,won\nb,news,7,Go\n")
    assert [(s.text, s.genre, s.id) for s in corpus] == [("a", "law", "7"), ("b", "news", "7")]
    assert (words(corpus), corpus.tagset) == (["We won", "Go"], "none")


def test_a_folder_of_tables_but_not_its_metadata(write, tmp_path):
    write("novels/a.txt", "We won\n")
    write("novels/metadata.csv", "doc_id,text,genre\na,A tale of winning,novel\n")
    assert words(read_corpus(tmp_path / "novels")) == ["We won"]
    write("tables/a.csv", "token,pos\nWe,PRON\nwon,VERB\n")
    assert read_corpus(tmp_path / "tables").tagset == "upos"


def test_a_stray_blank_line_ends_no_sentence(read):
    text = (INPUTS / "coca-three-columns.txt").read_text().replace("\nus", "\n\t\t\nus")
    assert [sentence.tokens for sentence in read(text)] == TOKENS


def test_hashes_that_are_words(read):
    assert words(read("# a note\n#\t#\n#win\tNN\n#\n5\tCD\n", "a.vrt")) == ["# #win 5"]
    assert words(read("# a note\n# # B-NP\n5 CD I-NP\nwon VBD B-VP\nit PRP B-NP\n")) == [
        "# 5 won it"
    ]
    assert words(read("# sent_id = 1\nWe\tPRP\nwon\tVBD\n")) == ["We won"]


def test_a_lower_case_column_is_not_taken_for_lemmas(read):
    corpus = read(tabbed("<s>\nWe we PP\nShowed showed VVD\nmy my PPZ\nhats hats NNS\n</s>\n"))
    assert to_c5(corpus)[0].lemmas[1::2] == ["show", "hat"]
    assert to_c5(corpus)[0].tags[2] == "DPS"


def test_only_a_column_of_suffixed_lemmas_loses_them(read):
    assert (
        read(tabbed("We PP we\ngot VVD get\nvitamin-c NN vitamin-c\n"))[0].lemmas[2] == "vitamin-c"
    )


def test_penn_tagged_files(read, caplog):
    assert words(read("[ We/PRP ]\nwon\n[ it/PRP ]\n./.\n[ Go/VB ]\n")) == ["We won it .", "Go"]
    assert "a.txt:2: 'won'" in caplog.text
    text = "*x*   Copyright   *x*\n\n======\n\n[ A/DT title/NN ]\n\n======\n\n``/`` Go/VB\n\n"
    text += "[ home/NN ]\n./. ''/'' \n[ He/PRP ]\nwent/VBD|VBN [/( 1\\/2/CD ]/) ./.\n"
    assert words(read(text)) == ["A title", "`` Go home . ''", "He went [ 1\\/2 ] ."]


def test_conllu_plus_in_any_order(read):
    text = "# global.columns = XPOS FORM NER\nPRP\tWe\tO\n#\t#\tO\n\n# sent_id = 9\nVB\tGo\tO\n"
    assert [(s.id, s.tokens, s.tags) for s in read(text)] == [
        ("1", ["We", "#"], ["PRP", "#"]),
        ("9", ["Go"], ["VB"]),
    ]
    with pytest.raises(InputError, match=r"a\.txt: global.columns names no FORM"):
        read("# global.columns = ID LEMMA\n1\tgo\n")


def conllu(number, form):
    return f"{number}\t{form}\t_\tNOUN\tNN\t_\t_\t_\t_\t_\n"


GOOD = {
    "conllu": conllu(1, "a") + conllu(2, "b"),
    "vertical": "a\tNN\nb\tNN\n",
    "tagged": "a/NN\nb/NN ",
}


@pytest.mark.parametrize(
    ("format", "bad", "cause", "kept"),
    [
        ("conllu", "3\tc\n", "'c' has no tag", ["c"]),
        ("conllu", conllu(5, "c"), "expected word 3, found 5", ["c"]),
        ("conllu", conllu(3, ""), "a word with an empty FORM", []),
        ("conllu", "page 7\n", "'page' is not a word's number", []),
        ("vertical", "c\n", "'c' has no tag in column 2", ["c"]),
        ("vertical", "\tNN\n", "no word in column 1", []),
        ("tagged", "c\n", "'c' is not word/TAG", ["c"]),
        ("tagged", "c/\n", "'c/' is not word/TAG", ["c"]),
        ("tagged", "</s>\n", "'</s>' is not word/TAG", []),
        ("tagged", "/NN\n", "'/NN' is not word/TAG", []),
    ],
)
def test_a_stray_costs_a_warning(format, bad, cause, kept, read, caplog):
    assert read(GOOD[format] + bad).forms.strings() == ["a", "b", *kept]
    (warning,) = warnings(caplog)
    assert f"a.txt:{2 if format == 'tagged' else 3}: {cause}" in warning


@pytest.mark.parametrize("format", GOOD)
def test_a_file_that_is_mostly_bad_is_refused(format, read, caplog):
    columns = "word,tag" if format == "vertical" else None
    with pytest.raises(InputError, match=r"a\.txt:[23]: .* 3 of 5 (rows|tokens) are bad; .*--"):
        read(GOOD[format] + "c\n" * 3, format=format, columns=columns)
    read(GOOD[format] * 9 + "c\n" * 8, format=format)
    assert len(warnings(caplog)) == 6
    assert "3 more bad" in warnings(caplog)[-1]


def test_a_sentence_that_lost_its_first_word_is_still_one(read):
    assert words(read(GOOD["conllu"] + "\n" + conllu(2, "c") + conllu(3, "d"))) == ["a b", "c d"]


@pytest.mark.parametrize("raw", [False, True])
def test_tei(raw, read):
    assert [s.tokens for s in read_corpus(INPUTS / "tei.xml", raw=raw)] == TOKENS
    text = """<!DOCTYPE TEI SYSTEM "tei.dtd"><TEI><teiHeader><p>Header</p></teiHeader><text>
    <front><div type="titlepage"><p>London</p></div></front><body><head>One</head>
    <p>She in<pb/>dulged
    <hi>th</hi>em<note><p>A note.</p></note> in <choice> <sic>teh</sic> <corr>the</corr> </choice>
    gar-\n<lb break="no"/> den<ref target="#n">1</ref><fw>12</fw> caf&eacute;<lb/>now</p>
    <lg><l>Birds</l><l>sing</l></lg></body></text></TEI>"""
    expected = ["One", "She indulged them in the garden café now", "Birds sing"]
    assert words(read(text, raw=raw)) == expected
    with pytest.raises(InputError, match=r"a\.txt:7: malformed XML"):
        read(text.replace("</lg>", ""), raw=raw)


def test_a_folder_of_tei(write, tmp_path):
    write("a.xml", (INPUTS / "tei.xml").read_text())
    assert len(read_corpus(tmp_path, raw=True)) == 2
    write("todo.txt", "check\n")
    assert read_corpus(tmp_path).texts.names == ["a", "todo"]
    assert read_corpus(tmp_path, clean=False).texts.names == ["a"]


def test_prose_is_read_as_such_or_warned_of(caplog):
    caplog.set_level(logging.INFO)
    assert [s.tokens for s in read_corpus(INPUTS / "prose.txt", detect_prose=True)] == TOKENS
    assert "running prose" in caplog.text
    assert len(read_corpus(INPUTS / "prose.txt", format="text")[0].tokens) == 4
    assert not warnings(caplog)
    assert len(read_corpus(INPUTS / "prose.txt")[0].tokens) == 4
    assert "--raw" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("text", "is_prose"),
    [
        ('"Go," said Kim.\n', True),
        ("We won.\nThey lost.\n", True),
        ("We won . " * 9 + "\n", True),
        ("Mr. Lee met Prof. Kim in the U.S. on Jan. 5 .\nWe won !\n", False),
        ("Mr. Lee sells pears etc. at Acme Corp.\n", False),
        ("we won\nthey lost\n", False),
    ],
)
def test_what_looks_like_prose(text, is_prose, read, caplog):
    read(text)
    assert ("--raw" in caplog.text) == is_prose


SIX = list(zip("We saw the old grey cat".split(), "PRP VBD DT JJ JJ NN".split(), strict=True))  # noqa: SIM905


def each(pattern):
    return "".join(pattern.format(n=n, word=w, tag=t) for n, (w, t) in enumerate(SIX, 1))


@pytest.mark.parametrize(
    ("text", "name", "cause", "settled"),
    [
        (each("{n}\t{n}0\t{n}7\n"), "a", "--columns", {"columns": "_,word"}),
        ("word\ttag\n" + each("{n}\t{tag}\n"), "a", "numbers.*--columns", {"columns": "word,tag"}),
        ("word\ttag\n" + each("x\t{tag}\n"), "a", "'x'.*--columns", {"columns": "word,tag"}),
        (each("{tag}\t{word}\n"), "a.vrt", "tags.*--columns", {"columns": "tag,word"}),
        (each("{word}\t{n}\n"), "a.vrt", "unknown.*--columns", {"columns": "word,_"}),
        (each("{word};noun{n}\n"), "a", "--columns", {"columns": "word,_"}),
        (each("{n} {word} x{n}\n"), "a", "--columns", {"columns": "_,word"}),
        (each("{word}\n") + ".\n", "a", "--format vertical", {"format": "vertical"}),
        (each("<t> {word} </t> "), "a", "markup.*--format", {"format": "text"}),
        (each("{word}|{tag} "), "a", "have a tag.*--format", {"format": "text"}),
        (each("{word}/x/{tag} "), "a", "a lemma in them.*--format", {"format": "tagged"}),
        ('[["We", "won", "it"]]\n', "a", "JSON.*--format", {"format": "text"}),
        (each(conllu("{n}", "_")), "a", "'_'.*--format conllu", {"format": "conllu"}),
    ],
    ids=range(13),
)
def test_an_implausible_reading_names_the_flag_that_settles_it(text, name, cause, settled, read):
    with pytest.raises(InputError, match=cause):
        read(text, name)
    assert read(text, name, **settled).n_tokens >= 3


def test_a_gutenberg_file_from_windows_is_prose(read):
    text = "The Project Gutenberg eBook of Flying\n\nTitle: Flying\n\n"
    text += "*** START OF THE PROJECT GUTENBERG EBOOK FLYING ***\n\nThe pilots _showed_ us\n"
    text += "charts. Nobody _argued_.\n\n*** END OF THE PROJECT GUTENBERG EBOOK FLYING ***\n"
    saved = text.replace("\n", "\r\n").encode("utf-8-sig")
    assert [sentence.tokens for sentence in read(saved, detect_prose=True)] == TOKENS
    assert "_showed_" in read(saved, raw=True, format="raw-1").forms.names


def test_raw_does_not_read_markup_as_words(read):
    posts = "<?xml version='1.0'?><posts><post>We <b>won</b></post><post>Go</post></posts>"
    with pytest.raises(InputError, match="--format html"):
        read(posts, raw=True)
    assert words(read(posts, raw=True, format="html")) == ["We won", "Go"]


def test_what_was_decided_is_said_in_one_line(caplog):
    caplog.set_level(logging.INFO)
    read_corpus(INPUTS / "header-row.csv")
    assert caplog.messages == [
        f"{INPUTS / 'header-row.csv'}: read as one token a line (a header row; separated by "
        "semicolons; columns 1 word, 2 tag, 3 lemma; sentences end at stops), with Penn tags: "
        "2 sentences"
    ]
