import json

import pytest
import torch
from pytest import approx

import tparse
from tests.models.valence.toy import GRAMMAR, corpus_of, write_corpus
from tparse.chart.forest import HEAD, LABEL
from tparse.errors import InputError
from tparse.estimation import sum_by
from tparse.models.valence.features import STEP
from tparse.models.valence.templates import WIDTH
from tparse.models.valence.weights import Weights, read_weights
from tparse.training.fitting import Gold, fit_weights, read_examples, read_sample
from tparse.training.fitting.calibration import balancing_shifts, calibrate, shifted
from tparse.training.fitting.gradient import frame_gradient
from tparse.training.fitting.labels import FIRST_FRAME, NOT_A, UNLABELLED, Labels
from tparse.training.fitting.lessons import make_lessons
from tparse.training.fitting.rounds import named

# The gold frames give `with` to the verb and `of` to the noun, which no count of words could tell.
# A PP with `with` is an argument, and one with `in` is not.
FRAMES = {"with": "NP PP", "of": "NP", "in": "NP PP"}
LINES = [
    f"ann {verb} {noun} {word} the lamp ."
    for verb in ("sees", "eats", "takes", "holds", "finds")
    for noun in ("bob", "cal", "dot", "eve", "fay", "guy", "hal", "ida")
    for word in FRAMES
] * 3


def test_the_gradient_is_that_of_the_loss(device):
    corpus = tparse.read_corpus("sample").select(torch.arange(4))
    model = tparse.ValenceModel(device=device)
    verbs = [(s, v) for s, p in enumerate(model.parse(corpus)) for v in p.annotations["frames"]]
    gold = Gold(corpus, [(s, verb["index"], verb["lemma"], "NP") for s, verb in verbs])
    counts = model.extended_to(corpus).expect(model.encode(corpus), torch.arange(4)).counts
    (lesson,) = make_lessons([model.extended_to(corpus).maximize(counts)], gold)

    def loss(vector):
        parsed = lesson.parsed(vector)
        totals = parsed.inside.log_totals - lesson.corrected(parsed).inside.log_totals
        return float(totals.sum())

    vector = model.shared.vector.clone()
    places, terms = frame_gradient(lesson, vector)
    gradient = sum_by(places, terms, len(vector))[WIDTH:]
    large = (gradient.abs() > 0.1).nonzero().squeeze(1)
    assert len(large) > 50
    for place in large[:: len(large) // 25].tolist():
        vector[WIDTH + place] += 1
        above = loss(vector)
        vector[WIDTH + place] -= 2
        slope = (above - loss(vector)) / (2 * STEP)
        vector[WIDTH + place] += 1
        assert slope == approx(float(gradient[place]), rel=0.05, abs=0.06)


def test_calibration_recovers_how_answers_were_made_wrong():
    dice = torch.Generator().manual_seed(0)
    odds = 8 * torch.rand(10_000, generator=dice, dtype=torch.float64)
    is_right = torch.rand(10_000, generator=dice) < 0.95 * (0.7 * odds - 0.5).sigmoid()
    found = calibrate(odds.sigmoid(), is_right)
    assert found == approx({"slope": 0.7, "bias": -0.5, "doubt": 0.05}, abs=0.1)


def test_fit_learns_a_users_conventions_and_training_uses_them(cli, tmp_path):
    text, grammar = write_corpus(tmp_path / "text.txt", *LINES), tmp_path / "toy.grammar"
    grammar.write_text(GRAMMAR)
    frames, roles = ["text\tsentence\tindex\tlemma\tframe"], ["text\tsentence\tindex\tmarker\trole"]
    for sentence in tparse.read_corpus(text):
        place, (_, verb, _, word, *_) = f"{sentence.text}\t{sentence.id}\t1", sentence.tokens
        frames.append(f"{place}\t{verb}\t{FRAMES[word]}")
        roles += [f"{place}\t3\t{'argument' if word == 'with' else 'adjunct'}"] * (word != "of")
    for name, lines in ("frames", frames), ("roles", roles), ("notice", ["Model-labelled."]):
        (tmp_path / name).write_text("\n".join(lines))
    command = "fit", "--grammar", grammar, "--gold", text, tmp_path / "frames", tmp_path / "roles"
    first, second = tmp_path / "first.tsv", tmp_path / "second.tsv"
    for out in first, second:
        said = cli(*command, "--notice", tmp_path / "notice", "--out", out).err
    assert "100.0% of 45 held-out verbs" in said
    assert first.read_text() == second.read_text()
    assert first.read_text().startswith("# Model-labelled.\n")

    options = "--corpus", text, "--grammar", grammar, "--weights", first, "--out", tmp_path / "run"
    assert "fitted weights of first.tsv" in cli("train", *options).err
    new = write_corpus(tmp_path / "new.txt", *(f"jo wants kit {w} the pen ." for w in FRAMES))
    lines = cli("parse", tmp_path / "run", new, "--output", "jsonl").out.splitlines()
    verbs = [json.loads(line)["frames"][0] for line in lines]
    expected = [("NP PP", "NP PP"), ("NP", "NP"), ("NP PP", "NP")]
    assert [(verb["frame"], verb["arguments"]) for verb in verbs] == expected
    counts = {e.frame: e.count for e in tparse.load(tmp_path / "run").lexicon.frames("sees")}
    assert counts == approx({"NP PP": 48, "NP": 24}, abs=2)

    (tmp_path / "roles").write_text("\n".join([*roles[:2], roles[2].replace("adjunct", "maybe")]))
    assert "roles:3: the role 'maybe'" in cli(*command, "--out", first, status=2).err


def test_a_complete_table_speaks_against_the_verbs_that_it_leaves_out(device):
    words = [["The", "cake", "I", "baked", "sank"], ["I", "baked"]]
    tags = [["AT0", "NN1", "PNP", "VVD", "VVD"], ["PNP", "VVD"]]
    corpus = tparse.corpus_from_sentences(words, tags, tagset="c5")
    model, frames = tparse.ValenceModel(device=device), [(1, 1, "bake", "INTRANS")]
    (partial,) = make_lessons([model], Gold(corpus, frames))
    (complete,) = make_lessons([model], Gold(corpus, frames, is_complete=True))
    assert partial.sentences.tolist() == [1] and not len(partial.wrong)
    nodes = complete.forest.nodes[complete.forest.edge_parents()[complete.wrong]].tolist()
    assert {node[HEAD] for node in nodes} == {3}  # the table has no `sink` at all
    labels = {model.labels[node[LABEL]] for node in nodes}
    assert "VFP" in labels and "OFP" not in labels


def test_a_corpus_s_own_tags_say_which_of_the_tagger_s_verbs_are_none(device):
    words = [["Software", "update"], ["They", "update", "it"]]
    corpus = tparse.corpus_from_sentences(words, [["NN1", "NN1"], ["PNP", "VVB", "PNP"]])
    model = tparse.ValenceModel(device=device).with_tagger(corpus)
    gold = Gold(corpus, [(1, 1, "update", "NP")])
    (given,) = make_lessons([model], gold)
    (retagged,) = make_lessons([model], gold, retagged=corpus.without_tags())
    assert given.labels[:2].tolist() == [UNLABELLED] * 2 and given.sentences.tolist() == [1]
    assert retagged.labels[:2].tolist() == [NOT_A] * 2 and len(retagged.sentences) == 2
    assert retagged.labels[3] == given.labels[3] >= FIRST_FRAME


def test_adapting_leaves_alone_what_the_labels_do_not_touch(device, caplog):
    unrelated = "rule", "VP -> V' R NP", "constant", "bias"
    model = tparse.ValenceModel(tparse.parse_grammar(GRAMMAR), device=device)
    model = model.with_weights(Weights("", {("listed", "of", "", ""): 0.0, unrelated: 2.0}))
    corpus = corpus_of(*LINES)
    gold = Gold(corpus, [(n, 1, "", FRAMES[line.split()[3]]) for n, line in enumerate(LINES)])
    gold.frames[0] = 0, 1, "", "NP ADVERB"
    values = fit_weights(model, corpus, [gold], adapt=True).weights.values
    assert "lacks their frames: 1, such as 'NP ADVERB'" in caplog.text
    assert values[unrelated] == 2.0
    assert values["choice", "NP > PP", "dependent word", "of"] > 0


def test_balancing_brings_an_expected_count_to_the_gold_one(device):
    model = tparse.ValenceModel(tparse.parse_grammar(GRAMMAR), device=device)
    model = model.with_weights(Weights("", {("listed", "of", "", ""): 0.0}))
    corpus = corpus_of(*LINES[:200])  # by the grammar alone, three in four have `NP PP`
    gold = Gold(corpus, [(n, 1, "", "NP PP" if n % 2 else "NP") for n in range(200)])
    lessons, vector = list(make_lessons([model], gold)), model.shared.vector
    balanced = shifted(vector, balancing_shifts(lessons, vector, Labels(model.grammar, device)))
    (parse,) = model.with_weights(named(model, balanced)).parse(corpus_of(LINES[0]))
    assert parse.annotations["frames"][0]["probability"] == approx(0.5, abs=0.04)


def test_a_nouns_pp_is_an_adjunct_only_by_weights_fitted_to_such_roles(device):
    grammar = tparse.parse_grammar(GRAMMAR + "%frames noun = NP\n")
    lines = [f"ann {word} the lamp sees ." for word in ("of", "in")] * 40
    frames = [(n, 0, "ann", "PP", "noun", "") for n in range(80)]
    gold = Gold(corpus_of(*lines), frames, [(n, 0, 1, n % 2 == 0) for n in range(80)])
    model = tparse.ValenceModel(grammar, device=device)
    for roles, expected in (gold.roles, ["PP", "INTRANS"]), ((), ["PP", "PP"]):
        weights = fit_weights(model, gold.corpus, [gold._replace(roles=roles)]).weights
        parses = model.with_weights(weights).parse(corpus_of(*lines[:2]), pos=["noun"])
        assert [parse.annotations["frames"][0]["arguments"] for parse in parses] == expected


def test_a_treebank_alone_is_gold_data(cli, tmp_path):
    rows = "1 Owls owl NOUN NNS _ 2 nsubj _ _", "2 hunt hunt VERB VBP _ 0 root _ _"
    sentence = "".join(row.replace(" ", "\t") + "\n" for row in rows) + "\n"
    (tmp_path / "owls.conllu").write_text(sentence * 3)
    said = cli("fit", "--gold", tmp_path / "owls.conllu", "--out", tmp_path / "out.tsv").err
    assert "weights to 6 frames" in said


def test_a_checked_sample_adapts_the_weights(cli, tmp_path, device):
    sheet, out = tmp_path / "sheet.csv", tmp_path / "out.tsv"
    rows = ["text,sentence,index,lemma,pos,voice,frame,before,word,after,checked"]
    for n, noun in enumerate(["mile", "yard", "metre", "lap", "block", "length"]):
        rows.append(f"t,{n},1,swim,verb,active,NP,They,swam,a {noun} .,intrans")
    rows += ["t,7,0,rely,verb,,PP,,Rely,on it .,PP[on]", "t,8,1,run,verb,active,NP,A,run,.,none"]
    sheet.write_text("\n".join([*rows, "t,9,0,go,verb,active,NP,,Go,.,"]))
    *_, rely, run = read_sample(sheet).frames
    assert (rely, run) == ((6, 0, "rely", "PP", "verb", "active"), (7, 1, "run", None, *rely[4:]))
    cli("fit", "--adapt", sheet, "--out", out)
    model, corpus = (
        tparse.ValenceModel(device=device),
        read_sample(sheet).corpus.select(torch.tensor([3])),
    )
    before, after = (
        next(m.parse(corpus)).annotations["frames"][0]["frame"]
        for m in (model, model.with_weights(read_weights(out)))
    )
    assert (before, after) == ("NP", "INTRANS")


def test_examples_mark_the_verb_and_its_prepositions(tmp_path):
    path = tmp_path / "examples.tsv"
    path.write_text("frame\tsentence\nnp pp\tShe *put it +on a shelf -after tea - or -5 .\n")
    gold = read_examples(path)
    assert " ".join(gold.corpus[0].tokens) == "She put it on a shelf after tea - or -5 ."
    assert gold.frames == [(0, 1, "put", "NP PP")]
    assert gold.roles == [(0, 1, 3, True), (0, 1, 6, False)]
    path.write_text("frame\tsentence\nNP\tShe put it .\n")
    with pytest.raises(InputError, match=":2: mark one verb"):
        read_examples(path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "nothing to fit to"),
        (["--gold", "a", "b", "c", "d"], "--gold takes a corpus"),
        (["--gold", "sample"], "needs a table of frames"),
        (["--examples", "english", "--out", "no/such/folder"], "a folder that exists"),
    ],
)
def test_mistaken_commands(cli, tmp_path, flags, message):
    assert message in cli("fit", "--out", tmp_path / "out.tsv", *flags, status=2).err
