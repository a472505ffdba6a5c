"""The tagger of general English, which needs no tagged corpus."""

import json
import random

import pytest
import torch
from safetensors.torch import load, save

from tparse.corpus import corpus_from_sentences, read_corpus, to_c5
from tparse.errors import InputError
from tparse.tagger import (
    Tagger,
    hanta,
    model,
    respelled,
    tagger_for,
    warn_unless_english,
    with_c5_tags,
)
from tparse.tagger.counts import count, pooled
from tparse.tagger.language import foreign_texts

CPU = torch.device("cpu")


def text(*lines):
    return corpus_from_sentences([line.split() for line in lines])


def first_tags(sentence):
    return [tag[:3] for tag in sentence.tags]


def test_plain_text_gets_tags_and_lemmas(device):
    lines = text("The pilots showed us charts .", "", "She emailed them and blogs daily .")
    first, empty, last = with_c5_tags(lines, None, device)
    assert first_tags(first) == ["AT0", "NN2", "VVD", "PNP", "NN2", "PUN"]
    assert first.lemmas == ["the", "pilot", "show", "we", "chart", "."]
    assert (empty.tags, last.lemmas[1], last.lemmas[4]) == ([], "email", "blog")


def test_it_agrees_with_the_sample_that_it_never_saw():
    sample = read_corpus("sample")
    tagged = Tagger.english().tag(sample)
    pairs = list(zip(tagged.tags.strings(), sample.tags.strings(), strict=True))
    assert sum(ours[:3] in theirs for ours, theirs in pairs) > 0.95 * len(pairs)


def test_accuracy_on_unseen_text(data):
    dev = to_c5(read_corpus(data / "ewt/dev.conllu.gz"))
    pairs = zip(Tagger.english().tag(dev).tags.strings(), dev.tags.strings(), strict=True)
    assert sum(ours[:3] in theirs for ours, theirs in pairs) > 0.93 * dev.n_tokens


def test_function_words_are_no_verbs_and_stay_whole_wherever_they_stand():
    words = ["always", "something", "nothing", "perhaps", "upon", "against", "according", "§"]
    slots = ["He {} it .", "They are {} the door .", "We want to {} them .", "Two {} fell ."]
    lines = [slot.format(word) for word in words for slot in slots]
    for sentence in Tagger.english().tag(text(*lines), closeness=1e-3):
        for word, tag, lemma in zip(sentence.tokens, sentence.tags, sentence.lemmas, strict=True):
            assert word not in words or (lemma, "VV" in tag) == (word, False)


def test_one_spelling_for_each_lemma():
    lines = text(
        "She realised it .", "They realise it .", "We realized it .", "He surprised the honor ."
    )

    def lemmas(known=()):
        return [s.lemmas[1] for s in respelled(Tagger.english().tag(lines), known)]

    assert lemmas() == ["realise", "realise", "realise", "surprise"]
    assert lemmas(["realize"]) == ["realize", "realize", "realize", "surprise"]
    assert respelled(Tagger.english().tag(lines), ["honour"])[3].lemmas[3] == "honour"


def test_old_forms_of_verbs():
    found = Tagger.english().tag(text("He knoweth it .", "She smote him .", "I am goin' home ."))
    assert [found[0].lemmas[1], found[1].lemmas[1], found[2].lemmas[2]] == ["know", "smite", "go"]


def test_a_tagged_corpus_adds_to_general_english(device, monkeypatch):
    own = corpus_from_sentences([["a", "zibbed"]] * 50, [["AT0", "NN1"]] * 50)
    lines = text("Zibbed fell .", "The pilots argued .")
    expected = list(tagger_for(own).tag(lines, device))
    assert [first_tags(s) for s in expected] == [
        ["NN1", "VVD", "PUN"],
        ["AT0", "NN2", "VVD", "PUN"],
    ]

    about, tensors = tagger_for(own).state()
    assert about["words"] == ["a", "zibbed"]  # none of HanTa's vocabulary is saved
    monkeypatch.setattr(model, "_BATCH_TOKENS", 2)
    monkeypatch.setattr(model, "bundled_weights", list)  # a saved tagger keeps its own
    reopened = Tagger.from_state(json.loads(json.dumps(about)), load(save(tensors)))
    assert list(reopened.tag(lines, device)) == expected


def test_nothing_is_learned_from_guesses():
    guessed = with_c5_tags(text("Birds sing .", "Dogs bark ."), None, CPU)
    about, tensors = tagger_for(guessed.select(torch.tensor([1]))).state()
    assert about["words"] == []
    assert Tagger.from_state(about, load(save(tensors))).tag(guessed)[0] == guessed[0]


def test_pooled_counts_are_those_of_the_whole():
    sample = read_corpus("sample")
    halves = [sample.select(part) for part in torch.arange(len(sample)).chunk(2)]
    whole, parts = count(sample), pooled(*map(count, halves))
    assert torch.equal(parts.trigrams, whole.trigrams)
    assert torch.equal(parts.lexicon.keys, whole.lexicon.keys)
    assert torch.equal(parts.lexicon.counts, whole.lexicon.counts)


def test_only_the_stray_tokens_are_tagged():
    words = [["Nobody", "argued"], ["Pilots", "showed", "us", "charts"]]
    corpus = corpus_from_sentences(words, [["NN", "NN"], ["NNP", "", "PRP", ""]], tagset="penn")
    first, second = with_c5_tags(corpus, None, CPU)
    assert first == to_c5(corpus)[0]
    assert first_tags(second) == ["NP0", "VVD", "PNP", "NN2"]
    assert second.lemmas == ["pilots", "show", "we", "chart"]


def test_another_version_of_hanta_is_refused(monkeypatch):
    monkeypatch.setattr(hanta.metadata, "version", lambda name: "9.0")
    with pytest.raises(InputError, match="pip install HanTa=="):
        hanta.english.__wrapped__()


FOREIGN = [
    "Les pilotes nous ont montré des cartes .",
    "Die Piloten haben uns die Karten gezeigt , und niemand widersprach .",
    "De piloten lieten ons in de hut kaarten zien .",
    "Lentäjät näyttivät meille karttoja eikä kukaan väittänyt vastaan .",
    "Пилоты показали нам свои карты .",
    "飞行员 给 我们 看 了 地图 。",
]
ENGLISH = [
    "Birds sing",
    "Nobody argued",
    "She glorped the zibs wuggily over frabjous toves .",
    "Pilots show charts ; crews argue ; owners sue insurers",
    "Kowalski , Nguyen , Okonkwo , Van der Berg , de la Cruz",
    "lol omg u r so funny haha",
    "BRCA1 p53 3.14 x y z + - 42",
    "flights from denver to boston on monday",
    "He said que sera sera and left with a certain je ne sais quoi .",
]


@pytest.mark.parametrize("line", FOREIGN + ENGLISH)
def test_a_warning_for_other_languages_only(line, caplog):
    assert warn_unless_english(text(line)) == (line in FOREIGN)
    assert caplog.text.count("does not look like English") == (line in FOREIGN)


def test_a_foreign_text_among_english_ones_is_named(tmp_path):
    rng = random.Random(0)
    for name, lines in ("a", ENGLISH), ("b", FOREIGN[:1]), ("c", ENGLISH):
        (tmp_path / f"{name}.txt").write_text("\n".join(rng.choices(lines, k=60)), "utf-8")
    assert foreign_texts(read_corpus(tmp_path, format="text")) == ["b"]


MARKS = ['" "', "“ ”", "‘ ’", "' '", "`` ''", "` '", "« »", "„ “"]
QUOTED = """<No,> replied Ann. <Is it?> she asked. <Go!> Ann cried. He said, <I like the dogs>.
It was <fine> weather. <The boys' hats are off,> said I. They call them <friends>, and smile."""


@pytest.mark.parametrize("learned", [False, True])
def test_every_kind_of_quotation_mark_gives_the_same_sentences_and_tags(tmp_path, learned):
    tagger = tagger_for(read_corpus("sample") if learned else text("a"))
    found = []
    for opening, closing in map(str.split, MARKS):
        (tmp_path / "a.txt").write_text(QUOTED.replace("<", opening).replace(">", closing), "utf-8")
        found.append([s.tags for s in tagger.tag(read_corpus(tmp_path, format="raw"))])
    assert found == [found[0]] * len(MARKS)
    assert len(found[0]) == 7
    assert found[0][0] == ["PUQ", "ITJ", "PUN", "PUQ", "VVD", "NP0", "PUN"]
    assert found[0][5][3] == "POS"


def test_gaps_mentions_hashtags_and_emoji():
    lines = (
        "@sam thanked @the_baker for [gap] 😍😍 #blessed",
        "#rain fell on #Paris https://a.org .",
    )
    first, second = with_c5_tags(text(*lines), None, CPU)
    assert first.tags == ["NP0", "VVD", "NP0", "PRP", "GAP", "ITJ", "ITJ"]
    assert first_tags(second) == ["NP0", "VVD", "PRP", "NP0", "ITJ", "PUN"]


def test_a_tagged_corpus_gets_one_spelling_for_verbs_and_for_the_rest():
    words = ["realised", "realize", "realizing", "realising", "practise", "practice", "practice"]
    tags = ["VVD", "VVI", "VVG", "AJ0-VVG", "VVI", "NN1", "NN1"]
    corpus = with_c5_tags(corpus_from_sentences([words], [tags], tagset="c5"), None, CPU)
    found = respelled(corpus, ())
    assert found[0].lemmas == [*["realize"] * 3, "realising", *words[4:]]
    assert found[0].tags[3] == "AJ0"
    assert "realise" not in found.lemmas.names
    assert respelled(corpus, {"realise", "realize"})[0] == corpus[0]
