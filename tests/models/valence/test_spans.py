"""Subjects and complements, on model-written sentences with their tags given."""

import pytest

import tparse
from tests.models.valence.toy import GRAMMAR, corpus_of
from tparse.training.lexicon import parsed_lexicon

TAGS = {
    "AT0": "the a",
    "PNP": "she he they we you him her it",
    "NN1": "porter key clerk letter house town shop",
    "NP0": "Ann",
    "VVD": "handed spoke left urged arrived wrote tried said picked insisted seemed replied lived",
    "VVI": "sell buy",
    "VVN": "signed",
    "VVG": "paying",
    "AJ0": "fond",
    "VBD": "was",
    "VDD": "did",
    "TO0": "to",
    "PRP": "with about by on in",
    "PRF": "of",
    "AVP": "up",
    "CJC": "and",
    "CJT": "that",
    "PNQ": "who",
    "DTQ": "what which",
    "ITJ": "no",
    "PUQ": "“ ”",
    "PUN": ", . ?",
}
TAG_OF = {word: tag for tag, words in TAGS.items() for word in words.split()}

# Each sentence, one of its words, and that word's subject and complements.
CASES = [
    ("she handed him the key .", "handed", "she", ["him", "the key"]),
    ("he spoke with her about it .", "spoke", "he", ["with her", "about it"]),
    ("the clerk arrived , and left the shop .", "left", "the clerk", ["the shop"]),
    ("they urged him to sell the house .", "sell", "him", ["the house"]),
    ("we tried to sell it .", "sell", "we", ["it"]),
    ("he insisted on paying .", "paying", "he", []),
    ("the porter who arrived left .", "arrived", "who", []),
    ("the porter who arrived left .", "left", "the porter who arrived", []),
    ("the letter she wrote arrived .", "wrote", "she", ["the letter"]),
    ("what did you buy ?", "buy", "you", ["what"]),
    ("the town in which they lived .", "lived", "they", ["in which"]),
    ("the letter was signed by the clerk .", "signed", "the letter", ["by the clerk"]),
    ("“ no , ” replied Ann .", "replied", "Ann", []),
    ("she said that he picked it up .", "picked", "he", ["it", "up"]),
    ("she seemed fond of him .", "fond", "she", ["of him"]),
    ("the key of the house .", "key", None, ["of the house"]),
]


def rows_of(model, corpus):
    columns = parsed_lexicon(model, corpus).tokens(pos=None)
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    return {(int(row["sentence"]) - 1, row["word"]): row for row in rows}


def complements(row, field="text"):
    return [row[f"c{n}_{field}"] for n in (1, 2, 3) if row[f"c{n}_text"]]


@pytest.fixture(scope="module")
def rows(device):
    sentences = [sentence.split() for sentence, *_ in CASES]
    tags = [[TAG_OF[word] for word in words] for words in sentences]
    corpus = tparse.corpus_from_sentences(sentences, tags, tagset="c5")
    return rows_of(tparse.ValenceModel(device=device), corpus)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case[1] for case in CASES])
def test_english(rows, number):
    _, word, subject, expected = CASES[number]
    assert (rows[number, word]["subject_text"], complements(rows[number, word])) == (
        subject,
        expected,
    )


def test_kinds_heads_markers_and_pronouns(rows):
    def described(*key):
        fields = "kind", "marker", "head", "pronoun"
        return list(zip(*(complements(rows[key], field) for field in fields), strict=True))

    assert described(11, "signed") == [("PP", "by", "clerk", False)]
    assert described(10, "lived") == [("PP", "in", "which", True)]
    assert described(13, "said") == [("SBAR", "that", "pick", None)]
    assert described(13, "picked") == [("NP", None, "it", True), ("PART", "up", None, None)]
    assert [rows[n, w]["subject_pronoun"] for n, w in [(0, "handed"), (2, "left")]] == [True, False]


def test_spans_are_the_daughters_in_the_only_tree(device):
    grammar = tparse.parse_grammar(GRAMMAR.replace(" | N' PP", "") + "%relation subject = TOP : NP")
    model = tparse.ValenceModel(grammar, device=device)
    corpus = corpus_of(
        "ann puts the cup on the mat .", "the dog picks up ann .", "bob asks whether ann sleeps ."
    )
    rows = rows_of(model, corpus)
    for number, parse in enumerate(model.parse(corpus)):
        subject, phrase, _ = parse.tree.children
        verb, *daughters = (" ".join(node.words()) for node in phrase.children)
        assert rows[number, verb]["subject_text"] == " ".join(subject.words())
        assert complements(rows[number, verb]) == daughters


def test_a_shared_object_belongs_to_both_verbs(device):
    rules = "VP -> FIRST' SECOND\nFIRST -> V'\nSECOND -> C VP'\n%frames verb active NP = FIRST\n"
    grammar = tparse.parse_grammar(GRAMMAR + rules + "%relation subject = TOP : NP")
    corpus = corpus_of("ann buys that sells the cup .")  # `that` stands in for a conjunction
    rows = rows_of(tparse.ValenceModel(grammar, device=device), corpus)
    found = [
        (rows[0, verb]["subject_text"], complements(rows[0, verb])) for verb in ("buys", "sells")
    ]
    assert found == [("ann", ["the cup"])] * 2
