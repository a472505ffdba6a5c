"""What corpora say of their own texts and speakers."""

import json
import shutil

import pytest

from tparse.corpus import read_corpus

WORD = '<w c5="ITJ" hw="oh">Oh</w>'


def metadata(source, **options):
    """For each sentence, less the name of its file."""
    found = map(json.loads, read_corpus(source, **options).metadata.strings())
    return [{key: value for key, value in about.items() if key != "file"} for about in found]


@pytest.mark.parametrize("irregular", ["", "<?for the-parser?>"])
def test_a_written_text_of_the_bnc(write, irregular):
    header = (
        '<bibl><author>Vale, Ada</author><author>Lee, Bo</author><date value="1988-02"/></bibl>'
        '<creation date="0000"/><catRef targets="WRI ALLTIM3 WRIASE2 WRIAAG4 WRIATY0 WRIDOM2"/>'
    )
    text = f'<bncDoc>{header}<wtext type="NONAC">{irregular}<s>{WORD}</s></wtext></bncDoc>'
    assert metadata(write("a.xml", text)) == [
        {
            "author": "Vale, Ada; Lee, Bo",
            "year": "1988",
            "mode": "written",
            "period": "1985-1993",
            "author_sex": "female",
            "author_age": "35-44",
            "domain": "natural science",
            "text_type": "non-academic",
        }
    ]


@pytest.mark.parametrize("irregular", ["", "<?for the-parser?>"])
def test_the_speakers_of_the_bnc(write, irregular):
    people = (
        '<person xml:id="A" sex="f" ageGroup="Ag1" soc="C2"><age>17</age></person>'
        '<person xml:id="B" sex="u" ageGroup="X" soc="UU"><age>40+</age></person>'
    )
    turns = f'<u who="A"><s>{WORD}</s><s>{WORD}</s></u><u who="B"><s>{WORD}</s></u><s>{WORD}</s>'
    found = metadata(write("a.xml", f"<bncDoc>{people}{irregular}<stext>{turns}</stext></bncDoc>"))
    first = {"speaker_sex": "female", "speaker_age_group": "15-24", "speaker_class": "C2"}
    first |= {"speaker": "A", "speaker_age": "17"}
    assert found == [{"mode": "spoken"} | own for own in (first, first, {"speaker": "B"}, {})]


def test_the_tables_of_the_spoken_bnc2014(write, tmp_path):
    turns = "".join(f'<u n="{w}" who="S{w}"><w pos="UH">Oh</w></u>' for w in (1, 2))
    path = write("all/spoken/tagged/SAAA-tgd.xml", f'<text id="SAAA">{turns}</text>')
    assert metadata(path) == [{"mode": "spoken", "speaker": f"S{w}"} for w in (1, 2)]
    for name, content in {
        "metadata-fields-text.txt": "FIELDS\n#\tXML tag\tTitle\n\n1\tx\tX\n2\trec_year\tYear\n",
        "metadata-fields-speaker.txt": "FIELDS\r\n1\tagerange\tAge\r\n2\tgender\tGender\r\n",
        "bnc2014spoken-textdata.tsv": "SAAA\tx\t2015\n",
        "bnc2014spoken-speakerdata.tsv": "S1\t19_29\tF\nS2\tUnknown\tM\n",
    }.items():
        write(f"all/spoken/metadata/{name}", content)
    text = {"mode": "spoken", "year": "2015"}
    for source in (path.parent, shutil.make_archive(tmp_path / "all", "zip", tmp_path / "all")):
        found = [{k: v for k, v in m.items() if k != "folder"} for m in metadata(source)]
        assert found == [
            text | {"speaker": "S1", "speaker_age_group": "19-29", "speaker_sex": "female"},
            text | {"speaker": "S2", "speaker_sex": "male"},
        ]


def test_the_attributes_of_a_vertical_file(write):
    lines = [
        '<doc id="a" year="1901" title="Tom &amp; Co" genre="novel">',
        *('<u who="Tom" n="1">', '<s id="s1" words="1">', "Oh\tUH", "</s>", "</u>"),
        *('<p id="p2" style="x">', "<s>", "Ah\tUH", "</s>", "</p>", "</doc>"),
        *('<doc id="b" sex="f">', "<s>", "Eh\tUH", "</s>", "</doc>"),
    ]
    first = {"year": "1901", "title": "Tom & Co"}
    found = metadata(write("a.vrt", "\n".join(lines)))
    assert found == [first | {"speaker": "Tom"}, first, {"sex": "f"}]


@pytest.mark.parametrize("element", ["u", "chapter"])
def test_a_sentence_that_ends_at_a_stop_keeps_its_metadata(write, element):
    rows = "".join(f'<{element} who="{who}">\nOh\tUH\n.\t.\n</{element}>\n' for who in "AB")
    assert metadata(write("a.vrt", rows)) == [{"speaker": "A"}, {"speaker": "B"}]


def test_the_comments_of_conllu(write):
    comments = [
        "newdoc id = a|meta::year = 2012|meta::summary1 = Long.|meta::genre = talk|speaker = Ann",
        "sent_id = a-2|text = Oh|text_en = Oh|s_type = intj|newpar id = 7",
        "newdoc|author = Bo",
    ]
    text = "".join(
        "".join(f"# {line}\n" for line in group.split("|"))
        + "1\tOh\toh\tINTJ\tUH\t_\t0\troot\t_\t_\n\n"
        for group in comments
    )
    path = write("a.conllu", text)
    assert metadata(path) == [
        {"year": "2012", "speaker": "Ann"},
        {"year": "2012"},
        {"author": "Bo"},
    ]
    assert read_corpus(path).genres.strings() == ["talk", "talk", ""]
    assert [read_corpus(path, tagset=t)[0].tags for t in (None, "upos")] == [["UH"], ["INTJ"]]


def test_every_text_has_its_file_and_folder(write):
    for name in ("old/a.txt", "new/b.txt"):
        path = write(f"corpus/{name}", "Oh/UH dear/JJ\n")
    assert list(map(json.loads, read_corpus(path.parents[1]).metadata.strings())) == [
        {"file": "b.txt", "folder": "new"},
        {"file": "a.txt", "folder": "old"},
    ]
