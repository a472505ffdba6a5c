"""The English grammar, untrained or trained on the sample, on model-written sentences."""

import math
import random
from pathlib import Path

import pytest
import torch
from pytest import approx

from tparse.chart.distribution import Distribution
from tparse.chart.recognizer import recognize
from tparse.chart.skeleton import build_skeleton
from tparse.corpus import C5_TAGS, corpus_from_sentences, read_corpus, read_table
from tparse.grammar.binarize import binarize
from tparse.models.valence import ValenceModel
from tparse.models.valence.tokens import token_frames
from tparse.training.run import load_model

# What the bundled weights get wrong with little or no training. Fit no example to mend one.
MISSED = pytest.mark.xfail(reason="a known miss of the bundled weights", strict=True)
MISSED_ROWS = {"try", "depend", "design", "return", "meet"}
ROWS = [
    pytest.param(row, marks=[MISSED] * (row["lemma"] in MISSED_ROWS), id=row["sentence"])
    for _, row in read_table(Path(__file__).with_name("constructions.tsv"))
]


def missed(*values):
    return pytest.param(*values, marks=MISSED)


@pytest.fixture(scope="module")
def model(device):
    return ValenceModel(device=device)


@pytest.fixture(scope="module")
def trained(sample_run, device):
    return load_model(sample_run, device)


def test_waiting_for_a_wh_word_saves_items_and_loses_no_parse(model, device):
    corpus = read_corpus("sample").select(torch.arange(40))
    leaves = model.encode(corpus).batch(torch.arange(40))[0]
    rules, size = model.grammar.rules, len(model.grammar.categories)
    start, edges = model.grammar.index["TOP"], 100 * leaves.token_offsets.diff()
    eager = binarize(rules, size, start, device, share=False)
    rows, parses = [], []
    for grammar in (model.compiled.binarized, eager):
        rows.append(len(recognize(grammar, leaves, edges, None, 10**6, None).rows))
        parses.append(Distribution(build_skeleton(grammar, leaves, edges)).count_parses())
    assert rows[0] < 0.98 * rows[1] and parses[0] == parses[1] and all(parses[0])


def tagged(*lines):
    rows = [[token.rsplit("/", 1) for token in line.split()] for line in lines]
    words, tags = ([[token[side] for token in row] for row in rows] for side in (0, 1))
    return corpus_from_sentences(words, tags, tagset="c5")


@pytest.mark.parametrize(
    ("line", "frames"),
    [
        ("The/AT0 kettle/NN1 boiled/VVD", "INTRANS"),
        ("She/PNP has/VHZ not/XX0 been/VBN reading/VVG novels/NN2", "NP"),
        ("He/PNP gave/VVD her/PNP a/AT0 map/NN1", "NP NP"),
        ("We/PNP rely/VVB heavily/AV0 on/PRP luck/NN1", "PP"),
        ("I/PNP put/VVD it/PNP on/PRP a/AT0 shelf/NN1", "NP PP"),
        ("She/PNP picked/VVD it/PNP up/AVP", "NP PART"),
        ("She/PNP picked/VVD up/AVP the/AT0 pen/NN1", "PART NP"),
        ("I/PNP think/VVB he/PNP left/VVD", "SBAR, INTRANS"),
        ("I/PNP wonder/VVB whether/CJS it/PNP works/VVZ", "SBAR, INTRANS"),
        ("He/PNP told/VVD me/PNP that/CJT she/PNP won/VVD", "NP SBAR, INTRANS"),
        ("He/PNP said/VVD ,/PUN ‘/PUQ Go/VVB !/PUN ’/PUQ", "SBAR, INTRANS"),
        missed("It/PNP seems/VVZ very/AV0 odd/AJ0", "AP"),
        ("They/PNP kept/VVD singing/VVG", "VGP, INTRANS"),
        ("She/PNP made/VVD him/PNP laugh/VVI", "NP VBASEP, INTRANS"),
        missed("It/PNP was/VBD eaten/VVN by/PRP mice/NN2", "passive PP"),
        ("Did/VDD you/PNP see/VVI it/PNP ?/PUN", "NP"),
        ("What/DTQ did/VDD you/PNP buy/VVI ?/PUN", "NP"),
        missed("The/AT0 cake/NN1 which/DTQ I/PNP baked/VVD sank/VVD", "NP, INTRANS"),
        ("He/PNP stood/VVD and/CJC closed/VVD the/AT0 door/NN1", "INTRANS, NP"),
        ("We/PNP noted/VVD ,/PUN however/AV0 ,/PUN that/CJT it/PNP fell/VVD", "SBAR, INTRANS"),
        ("I/PNP told/VVD her/PNP twice/AV0 that/CJT it/PNP fell/VVD", "NP SBAR, INTRANS"),
        missed("It/PNP seemed/VVD a/AT0 little/AJ0 odd/AJ0 ./PUN", "AP"),
    ],
)
def test_constructions(model, line, frames):
    (parse,) = model.parse(tagged(line))
    assert parse.status == "parsed"
    found = [
        "passive " * (use["voice"] == "passive") + use["frame"]
        for use in parse.annotations["frames"]
    ]
    assert ", ".join(found) == frames


@pytest.mark.parametrize(
    ("line", "frames"),
    [
        ("They/PNP asked/VVD us/PNP to/TO0 help/VVI", {"NP VTOP", "NP"}),
        ("She/PNP left/VVD last/ORD week/NN1", {"INTRANS", "NP"}),
        ("He/PNP saw/VVD men/NN2 with/PRP lamps/NN2", {"NP PP", "NP"}),
    ],
)
def test_what_only_training_can_decide_is_left_open(model, line, frames):
    uses = token_frames(model, tagged(line), above=1e-5)
    assert frames <= {model.grammar.frames[f].name for f in uses.frames[uses.indices == 1].tolist()}


def test_any_string_of_tags_parses(model):
    rng, tags = random.Random(0), sorted({*C5_TAGS, "GAP"})
    rows = [[tag] for tag in tags] + [rng.choices(tags, k=12) for _ in range(150)]
    rows += [list(pair) for tag in tags for pair in (("PUQ", tag), (tag, "PUQ"))]
    words = [["x"] * len(row) for row in rows]
    for directive in model.grammar.source.directives:  # and each word class, alone
        if directive.name in ("forms", "lemmas"):
            tag = directive.arguments[2].replace("*", "NN1")
            rows.append([tag])
            words.append([directive.arguments[directive.arguments.index(":", 3) + 1]])
    corpus = corpus_from_sentences(words, rows, words, tagset="c5")
    assert [p.sentence for p in model.parse(corpus) if p.status != "parsed"] == []


@MISSED
def test_a_verb_before_a_gap_is_not_intransitive(model):
    uses = token_frames(model, tagged("He/PNP bought/VVD [unclear]/GAP ./PUN"))
    frames = [model.grammar.frames[frame] for frame in uses.frames.tolist()]
    shares = zip(frames, uses.posteriors.tolist(), strict=True)
    assert sum(share for frame, share in shares if frame.name == "INTRANS") < 0.05


def test_the_second_tag_has_its_own_lemma(model):
    corpus = corpus_from_sentences(
        [["We", "were", "building", "them"]],
        [["PNP", "VBD", "NN1-VVG", "PNP"]],
        [["we", "be", "building", "they"]],
        tagset="c5",
    )
    (use,) = next(model.parse(corpus)).annotations["frames"]
    assert (use["index"], use["lemma"], use["frame"]) == (2, "build", "NP")


@pytest.mark.parametrize("extra", [-1, 0, 1, 900])
def test_sentences_about_the_length_limit(model, extra, caplog):
    clause = ["we/PNP", "fed/VVD", "the/AT0", "geese/NN2", ";/PUN"]
    line = " ".join((clause * 300)[: model.max_length + extra])
    short, parse, _ = model.parse(tagged("Go/VVB", line, "Stop/VVB"))
    assert short.status == "parsed"
    assert parse.status == ("parsed" if extra <= 0 else "fallback")
    assert ("over the limit" in caplog.text) == (extra > 0)
    assert parse.tree.words() == parse.sentence.tokens
    assert math.isfinite(parse.logprob)
    verbs = [index for index, word in enumerate(parse.sentence.tokens) if word == "fed"]
    assert [use["index"] for use in parse.annotations["frames"]] == verbs


def test_the_sample_parses(model):
    assert {parse.status for parse in model.parse(read_corpus("sample"))} == {"parsed"}


@pytest.mark.parametrize("row", ROWS)
def test_the_constructions_table_from_plain_text(trained, row):
    (parse,) = trained.parse(corpus_from_sentences([row["sentence"].split()]))
    (verb,) = (verb for verb in parse.annotations["frames"] if verb["lemma"] == row["lemma"])
    assert (verb["frame"], verb["arguments"]) == (row["frame"], row["arguments"])


def test_typography_changes_nothing(trained):
    text = "<Not today,> muttered the ferryman. She said, <We can wait.> They call it <the ark>."
    marks = '""', "“”", "‘’", "''", ("``", "''"), "«»"
    found = []
    for opening, closing in marks:
        parses = trained.parse(text.replace("<", opening).replace(">", closing))
        found.append([verb for parse in parses for verb in parse.annotations["frames"]])
    assert [verb["frame"] for verb in found[0]] == ["SBAR", "SBAR", "INTRANS", "NP NP"]
    # A single mark might also be an apostrophe, which takes a little of the probability.
    close = [verb | {"probability": approx(verb["probability"], abs=0.03)} for verb in found[0]]
    assert all(verbs == close for verbs in found[1:])


@pytest.mark.parametrize(
    ("line", "lemma", "frame"),
    [
        ("It/PNP is/VBZ going/VVG to/TO0 rain/VVI", "going to", "VTOP"),
        ("She/PNP is/VBZ going/VVG to/PRP Leeds/NP0", "go", "PP[to]"),
        ("the/AT0 map/NN1 on/PRP which/DTQ we/PNP rely/VVB", "rely", "PP[on]"),
        ("It/PNP was/VBD eaten/VVN by/PRP mice/NN2", "eat", "PP[by]"),
        missed("She/PNP gave/VVD it/PNP away/AV0", "give", "NP PART[away]"),
        ("He/PNP said/VVD that/CJT it/PNP was/VBD odd/AJ0", "say", "SBAR[that]"),
        ("He/PNP said/VVD it/PNP was/VBD odd/AJ0", "say", "SBAR[zero]"),
        ("I/PNP wonder/VVB why/AVQ it/PNP is/VBZ odd/AJ0", "wonder", "SBAR[wh]"),
        ("I/PNP wonder/VVB whether/CJS it/PNP is/VBZ odd/AJ0", "wonder", "SBAR[if]"),
        ("He/PNP said/VVD ,/PUN ‘/PUQ No/ITJ ’/PUQ", "say", "SBAR[quote]"),
        ("‘/PUQ No/ITJ ,/PUN ’/PUQ he/PNP said/VVD ./PUN", "say", "SBAR[quote]"),
    ],
)
def test_fine_frames(trained, line, lemma, frame):
    (parse,) = trained.parse(tagged(line), inventory="fine")
    verb = parse.annotations["frames"][0]
    assert (verb["lemma"], verb["frame"]) == (lemma, frame)


def test_a_passives_agent_is_an_argument_before_any_training(model):
    (parse,) = model.parse(tagged("It/PNP was/VBD eaten/VVN by/PRP mice/NN2"))
    verb = parse.annotations["frames"][-1]
    assert (verb["lemma"], verb["arguments"]) == ("eat", "PP")
