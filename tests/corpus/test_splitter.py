"""The batched splitter, against a walk along the text that applies the rules to every chunk."""

import random
import re

import pytest

from tparse.corpus import read_corpus
from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.columns import build_corpus
from tparse.corpus.files import document_at
from tparse.corpus.formats import READERS
from tparse.corpus.formats.prose import GAP, Text, pick_sentences, split_prose, texts, vocabulary
from tparse.corpus.formats.prose.tokens import (
    NAMED_WORDS,
    STARTERS,
    analyse,
    names_speaker,
    rules_of,
)
from tparse.corpus.formats.stream import TextStream
from tparse.errors import InputError

WORDS = sorted(NAMED_WORDS | {*map(str.lower, STARTERS)})
WORDS += ["Mary", "asked", "said", "softly", "The", "I", "go"] * 8
WORDS += ["didn", "DON", "goin", "cabin", "zq", "Zqq", "café", "meſſrs", "3", "x" * 70, "Жук", "😍"]
MARKS = [*".?!,'’‘“”\"_-—…()]`@#%/:&´\u0301\x01", "%s", "''", "...", "://", '?"', "!’", "'t", GAP]
SPACES = [" "] * 12 + ["\n", "\n", "\n\n", "\n \n", "\xa0", "\u2003", "\x1c", "\t"]


def random_text(rng, n_chunks, bare_marks=True):
    def chunk():
        parts = [rng.choice(rng.choice([WORDS, MARKS])) for _ in range(rng.choice([0, 1, 1, 2, 4]))]
        if not bare_marks or rng.random() < 0.8:
            word = rng.choice([str, str, str.title, str.upper])(rng.choice(WORDS))
            parts.insert(rng.choice([0, 0, 1]), word)
        return "".join(parts)

    cries = ['"No!" Mary asked,', "Go. The", "etc. He"]
    return "".join(
        (chunk() if rng.random() < 0.9 else rng.choice(cries)) + rng.choice(SPACES)
        for _ in range(n_chunks)
    )


def walked(text, edition):
    sentences = []
    for paragraph in re.split(r"\n\s*\n", text):
        pieces, ended = [[]], 0
        for tokens, ends, starts, _ in (analyse(chunk, edition) for chunk in paragraph.split()):
            pieces += [[]] if ended + starts >= 3 else []
            pieces[-1] += tokens
            ended = ends
        last = []
        for piece in filter(None, pieces):
            is_cry = len(last) > 1 and last[-2] in "?!" and last[-1] in rules_of(edition).quotes
            if edition > 1 and is_cry and names_speaker(piece[:5]):
                last += piece
            else:
                sentences.append(last := piece)
    return sentences


def split(*some, edition=3):
    builder = CorpusBuilder()
    split_prose(some, builder, edition)
    return list(build_corpus(builder))


def sentences(text, **options):
    return [" ".join(sentence.tokens) for sentence in split(Text("a", {}, [text], **options))]


@pytest.mark.parametrize("edition", [1, 2, 3])
@pytest.mark.parametrize("batch", [300, 10**6])
def test_batches_equal_a_walk_along_the_text(edition, batch, monkeypatch):
    monkeypatch.setattr(texts, "_BATCH_CODES", batch)
    monkeypatch.setattr(vocabulary, "_MOST_BITS", 8)  # so that chunks contend for places
    monkeypatch.setattr(vocabulary, "_MAX_TOKENS", 3000)
    text = random_text(random.Random(edition + batch), 3000, bare_marks=edition < 3)
    found = split(Text("a", {}, text.split("\n"), wrapped=True), edition=edition)
    assert [sentence.tokens for sentence in found] == walked(text, edition)
    assert [sentence.id for sentence in found] == [str(n + 1) for n in range(len(found))]


def test_marks_lead_to_the_same_sentences(write, monkeypatch):
    monkeypatch.setattr(texts, "_BATCH_CODES", 2000)
    monkeypatch.setattr(texts, "_MARK_SPACING", 2)
    lines = random_text(random.Random(0), 3000).split("\n")

    def read(streams, builder):
        for stream in streams:
            split_prose([Text("a", {}, lines, stream, wrapped=True)], builder)

    stream, builder = TextStream(document_at(write("a.txt", ""))), CorpusBuilder()
    read([stream], builder)
    whole = [sentence.tokens for sentence in build_corpus(builder)]
    for wanted in range(len(whole)), range(3, len(whole), 7), [0], [len(whole) - 1]:
        assert pick_sentences(read, stream, list(wanted), builder) == {n: whole[n] for n in wanted}
    assert pick_sentences(READERS["raw"], TextStream(stream.document), [0], builder) is None


def test_many_texts_keep_their_own_names_and_options(monkeypatch):
    monkeypatch.setattr(texts, "_BATCH_PIECES", 2)
    found = split(
        Text("a", {}, ["one", "two\nthree. Four"]),
        Text("empty", {}, [" "]),
        Text("b", {}, ["Go. Now"], genre="talk", utterances=True),
        Text("b", {}, ["five\nsix"], lines=True),
    )
    assert [(s.text, s.id, s.genre, " ".join(s.tokens)) for s in found] == [
        ("a", "1", "", "one"),
        ("a", "2", "", "two three ."),
        ("a", "3", "", "Four"),
        ("b", "1", "talk", "Go . Now"),
        ("b", "2", "", "five"),
        ("b", "3", "", "six"),
    ]
    assert split() == split(Text("a", {}, [])) == split(Text("a", {}, ["_"])) == []


@pytest.mark.parametrize(
    "expected",
    [
        ["She 's sold it .", "We did n't go , and they 've left ."],
        ["`` No , '' she said .", "`` Why ? '' Ann asked .", "( He left . )", "We stayed ."],
        ["He left .", '" No , " she said .', '" Go . "', "We went ."],
    ],
)
def test_tokenized_text_stays_as_it_is(expected):
    assert sentences(" ".join(expected)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("He gave @ @ @ @ bread @ noon", "He gave [gap] bread @ noon"),
        (f"They thanked {GAP}.", "They thanked [gap] ."),
        ("@the_baker's #best_day, #1 a@b.org", "@the_baker 's #best_day , # 1 a@b.org"),
        ("bread😍😍 ❤️ i'm", "bread 😍😍 ❤️ i 'm"),
        ("the letter 'd' there", "the letter ' d ' there"),
    ],
)
def test_gaps_mentions_hashtags_and_emoji(text, expected):
    assert sentences(text) == [expected]


@pytest.mark.parametrize(
    ("content", "cause"), [("a" * 10_001, "a token of over"), ("a " * 100_001, "add --lines")]
)
def test_a_refusal_names_the_line(write, content, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_corpus(write("a.txt", f"One line.\n\nTwo more.\n\n{content}\n"), format="raw")
    assert error.value.line == 5
