"""One file of each kind that people hold. All in inputs/ are model-written and model-labelled."""

import json
from pathlib import Path

import pytest

from tparse.cli import main
from tparse.corpus import read_corpus
from tparse.errors import InputError
from tparse.lexicon.word_lists import read_word_list

INPUTS = Path(__file__).with_name("inputs")
GAVE, THANKED, WANTED, BELIEVED, FINISHED, FIND = CLEAN = [
    "The baker gave the children some bread .",
    "They thanked him .",
    "His sister wanted to sell the shop .",
    "Nobody believed that she would leave .",
    "She finished the work .",
    "He did n't find the key .",
]
OFFERED = "They offered him a room ."
SENTENCES = {
    **dict.fromkeys(["clean.txt", "posts-text-label.csv", "stimuli.csv", "posts.jsonl"], CLEAN),
    **dict.fromkeys(["numbered.txt", "essay.docx", "book.epub", "page.html", "by-genre"], CLEAN),
    **dict.fromkeys(["essay.odt", "essay.rtf"], CLEAN),
    "posts.csv": [*CLEAN, "When the rain stopped , the guests left ."],
    "notes.md": ["Baking", GAVE, THANKED, FINISHED, "Mix the flour", "Add the water", "Wait"],
    "film.srt": [GAVE, THANKED, "Did she finish the work ?", "Nobody knows .", WANTED],
    "child.cha": ["give me the cup .", "I want juice .", "you dropped it ."],
    "debate.ana.xml": ["The baker gave us bread .", THANKED, "She wanted to leave ."],
    "wiki": "Bakery|A bakery sells bread to the people of a town .|Bakers start early , and many "
    "of them give their neighbours the loaves that remain .|History .|The first ovens appeared in "
    "villages near rivers .|Millers brought flour to them every week .|Mill|A mill grinds grain .|"
    "Water turns its wheel , and the wheel drives two heavy stones .",
    "ligatures.txt": [FINISHED, FIND, OFFERED, FINISHED, OFFERED],
    "soft-hyphen.txt": [FINISHED, OFFERED, BELIEVED, THANKED, "He found the key ."],
    "old-print.xml": "His sister wished to sell the shop .|She said that he believed her .|They "
    "thanked [gap] .|He saw the key .",
    "pdf.txt": f"{GAVE}|They officially thanked him .|His sister decided to sell the shop .|"
    f"{FINISHED}|{FIND}|The clerk offered them a room .|Her brother bought the oven .",
    "reviews.txt": "The plot drags and the actors mumble .|The director gave us nothing new , and "
    "I wanted to leave .|My friend did n't like the music , but she said that she enjoyed the "
    "ending .|We left .|I would not recommend it to anyone who values a quiet evening .",
    "tweets.txt": "@sam_b they gave us free bread 😍😍 #blessed|I laughed 😂😂|We finally won ! "
    "https://example.org/x1|She sold cakes & pies .|The guests left ❤️|I cried #sad|They thanked "
    "@the_baker today .|Nobody came|The shop closed",
    "headlines.txt": "Town bakery closes|The owner sold the shop on Monday .|Her staff left .|"
    "Prices rise|The council blamed the weather .|Nobody objected .",
    "unpunctuated.txt": "he did n't find the key|i 'm selling the shop|she 's given them some "
    "bread|we do n't want to leave|they 'll thank him|it 's raining",
    "coca-text.txt": f"The baker gave [gap] bread .|{THANKED}|{FIND}|She 's sold the shop .|Nobody "
    "argued .|The guests left .|We sang .|Rain fell .|It stopped .",
    "two-encodings": [FIND, FINISHED, "They did n't thank him .", "The café closed ."],
    "mixed": [GAVE, THANKED, *CLEAN, *CLEAN, GAVE, *CLEAN, FINISHED],
    "elan.txt": [sentence[:-2].lower() for sentence in CLEAN],
}
BY_LINES = ("tweets.txt", "headlines.txt", "unpunctuated.txt")
REFUSED = {"ice.txt": "Corpus of English.*--lines", "talk.TextGrid": "Praat.*tab-separated"}


def read(name, **options):
    encoding = "cp1252" if name == "two-encodings" else None
    return read_corpus(INPUTS / name, lines=name in BY_LINES, encoding=encoding, **options)


def test_no_input_is_forgotten():
    assert {path.name for path in INPUTS.iterdir()} == {*SENTENCES, *REFUSED, "verbs.xlsx"}


@pytest.mark.parametrize("flag", ["detect_prose", "raw"])  # as `train` reads, and `parse --raw`
@pytest.mark.parametrize("name", SENTENCES)
def test_each_gives_the_clean_sentences(name, flag, warnings):
    found = [" ".join(s.tokens).replace("’", "'") for s in read(name, **{flag: True})]
    expected = SENTENCES[name]
    assert found == (expected.split("|") if isinstance(expected, str) else expected)
    assert ["duplicate" in warning for warning in warnings()] == [True] * (name == "mixed")


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("name", REFUSED)
def test_the_others_are_refused_by_name(name, raw):
    with pytest.raises(InputError, match=REFUSED[name]):
        read(name, raw=raw)


@pytest.mark.parametrize("name", BY_LINES)
def test_lines_are_advised(name, warnings):
    read_corpus(INPUTS / name, detect_prose=True)
    assert ["add --lines" in warning for warning in warnings()] == [True]


@pytest.mark.parametrize(
    ("name", "texts", "second"),
    [
        ("posts.csv", ["d0", "d1", "d2", "d3"], {"genre": "blog", "year": "2021"}),
        ("stimuli.csv", [f"stimuli:{n}" for n in range(1, 7)], {"item": "2", "condition": "b"}),
        ("by-genre", ["fiction/01", "news/01"], {"folder": "news", "file": "01.txt"}),
        ("wiki", ["12", "13"], {"title": "Mill"}),
        ("child.cha", ["child"], {"speaker": "CHI", "role": "Target_Child", "age": "2;06."}),
    ],
)
def test_identifiers_and_metadata(name, texts, second):
    corpus = read(name, raw=True)
    assert corpus.texts.names == texts
    assert json.loads(corpus.metadata.names[1]).items() >= second.items()


def test_a_workbook_is_a_word_list():
    assert read_word_list(INPUTS / "verbs.xlsx") == ["give", "send"]


def test_from_the_files_to_their_frames(tmp_path, capsys):
    names = ["posts.csv", "essay.docx", "child.cha", "old-print.xml", *BY_LINES]
    files = [str(INPUTS / name) for name in names]
    run = str(tmp_path / "run")
    assert not main(["train", "--corpus", *files, "--lines", "--iterations", "1", "--out", run])
    capsys.readouterr()
    assert not main(["frames", run])
    rows = [line.split("\t") for line in capsys.readouterr().out.splitlines()[1:]]
    active = sorted(
        (row for row in rows if row[1:3] == ["verb", "active"]), key=lambda r: float(r[5])
    )
    expected = {"give": "NP NP", "thank": "NP", "want": "VTOP", "sell": "NP", "believe": "SBAR"}
    expected |= {"finish": "NP", "find": "NP", "drop": "NP"}
    expected |= dict.fromkeys(["leave", "close", "rise"], "INTRANS")
    assert {row[0]: row[3] for row in active if row[0] in expected} == expected
