import json
import math

import pytest
import torch
from pytest import approx

import tparse
from tests.models.valence.toy import GRAMMAR, corpus_of, write_corpus
from tparse.errors import InputError
from tparse.grammar.headed import ENGLISH
from tparse.models.valence import ValenceModel, ValenceOptions
from tparse.models.valence.weights import BUNDLED, Weights, format_weights, read_weights

SENTENCE = "ann sees bob with the lamp ."
LISTED = {("listed", word, "", ""): 0.0 for word in SENTENCE.split()}
RULE = "VP -> V' NP PP"
HEADER = "kind\tsubject\tfeature\tvalue\tweight\n"


@pytest.fixture(scope="module")
def toy(device):
    return ValenceModel(tparse.parse_grammar(GRAMMAR), device=device)


def log_odds(model, values):
    """Of the PP's belonging to the verb rather than to its object."""
    parse = next(model.with_weights(Weights("", LISTED | values)).parse(corpus_of(SENTENCE), k=3))
    by_tree = {"(NP (N bob)) (PP" in str(tree): logprob for tree, logprob in parse.kbest}
    assert len(parse.kbest) == len(by_tree) == 2
    return by_tree[True] - by_tree[False]


@pytest.mark.parametrize(
    ("name", "effect"),
    [
        (("rule", RULE, "constant", "bias"), 1),
        (("rule", RULE, "head word", "sees"), 1),
        (("rule", RULE, "head word", "bob"), 0),
        (("rule", RULE, "head class", "unknown"), 1),
        (("choice", "VP > PP", "dependent word", "with"), 1),
        (("choice", "NP > PP", "head word", "bob"), -1),
        (("choice", "PP > NP", "constant", "bias"), 0),  # both trees have it
        (("expansion", RULE, "next tag", "STOP"), 1),
        (("expansion", RULE, "next word", "."), 1),
        (("expansion", RULE, "head tag", "V"), 1),
        (("expansion", RULE, "tag before the head", "N"), 1),
        (("expansion", RULE, "dependent word", "with"), 1),
        (("expansion", RULE, "dependent tag", "P"), 1),
        (("expansion", RULE, "word before the head", "ann"), 1),
        (("expansion", RULE, "second word before the head", "(none)"), 1),
        (("expansion", RULE, "tag after the head", "N"), 1),
        (("expansion", RULE, "word after the head", "bob"), 1),
        (("expansion", RULE, "pair before the head", "(none) N"), 1),
        (("expansion", RULE, "pair after the head", "N P"), 1),
        (("expansion", RULE, "pair after the head", "P N"), 0),
        (("expansion", RULE, "pair across the end", "N STOP"), 1),
        (("expansion", RULE, "next pair", "STOP (none)"), 1),
        (("attachment", "VP > PP", "left word", "bob"), 1),
        (("attachment", "VP > PP", "left tag", "N"), 1),
        (("attachment", "VP > PP", "right tag", "P"), 1),
        (("attachment", "VP > PP", "right word", "with"), 1),
        (("attachment", "VP > PP", "second right tag", "D"), 1),
        (("attachment", "VP > PP", "gap size", "1"), 1),
        (("attachment", "VP > NP", "last word", "bob"), 1),  # an edge within the rule
        (("attachment", "VP > NP", "last word", "lamp"), -1),
        (("marker", "with", "verb word", "sees"), 1),
        (("marker", "with", "after-verb word", "bob"), 1),
        (("marker", "with", "next word", "the"), 1),
        (("marker", "with", "last tag", "N"), 1),
        (("marker", "with", "next tag", "D"), 1),
        (("marker", "with", "tag after the phrase", "STOP"), 1),
        (("marker", "with", "size", "3"), 1),
        (("marker", "with", "before-verb word", "ann"), 1),
        (("marker", "with", "left word", "bob"), 1),
        (("marker", "with", "second next class", "N"), 1),
        (("nominal marker", "with", "next word", "the"), 0),  # the grammar has no nouns' frames
        (("phrase", "NP", "next word", "with"), 1),
        (("phrase", "NP", "second next tag", "(none)"), -1),
        (("phrase", "NP", "size", "4"), -1),
        (("phrase", "NP", "previous tag", "V"), 0),
    ],
)
def test_a_weight_moves_the_log_odds_of_the_trees_that_have_its_feature(toy, name, effect):
    # By the grammar alone: VP -> V NP PP and NP -> N, against VP -> V NP and NP -> N PP.
    assert log_odds(toy, {name: 1.5}) == approx(math.log(2 * 6 / 4) + 1.5 * effect)


def test_slopes_scale_what_the_corpus_says_of_a_head(toy, tmp_path):
    lines = ["ann sees with bob ."] * 9 + ["ann eats bob ."] * 9
    model = tparse.train(corpus_of(*lines), tmp_path, grammar=toy.grammar.source, reserve=0)

    def at(slope):
        slopes = {(kind, "*", "constant", "slope"): slope for kind in ("rule", "choice")}
        return log_odds(model, slopes)

    assert at(-1) == approx(math.log(3))  # the grammar alone
    assert abs(at(0) - at(-1)) > 0.1
    assert at(1) - at(0) == approx(at(0) - at(-1))


def test_likelihoods_stay_those_of_the_generative_model(sample_run, device):
    fitted = tparse.load(sample_run, device)
    plain = fitted.with_options(unsupervised=True)
    assert fitted.weights.size > 1000 and plain.weights is None
    corpus = tparse.read_corpus("sample")
    corpus = corpus.select((corpus.lengths <= 4).nonzero().squeeze(1)[:8])
    pairs = list(zip(fitted.parse(corpus, k=2000, count=True), plain.parse(corpus), strict=True))
    for ours, theirs in pairs:
        logs = [logprob for _, logprob in ours.kbest]
        assert ours.logprob == approx(theirs.logprob, rel=1e-12)
        assert ours.parses == len(logs) and logs == approx(sorted(logs, reverse=True))
        assert math.log(sum(map(math.exp, logs))) == approx(ours.logprob)
    assert any(ours.tree_logprob != approx(theirs.tree_logprob) for ours, theirs in pairs)
    batch = torch.arange(len(corpus))
    ours, theirs = (model.expect(model.encode(corpus), batch) for model in (fitted, plain))
    assert ours.log_likelihood.tolist() == approx(theirs.log_likelihood.tolist(), rel=1e-12)
    assert ours.counts["rules"].total() != approx(theirs.counts["rules"].total())


def test_the_bundled_weights_are_the_english_grammars_and_name_few_words():
    model = ValenceModel()
    assert model.weights.were_fitted_to(model.grammar) and model.shared.unknown == 0
    assert len(model.weights.words) <= 400 and model.weights == read_weights(BUNDLED["english"])
    head = BUNDLED["english"].read_text("utf-8").partition(HEADER)[0]
    assert "CC BY-SA 4.0" in head and "Zeldes" in head and "PropBank" in head


def test_a_file_reads_back_as_it_was_written(tmp_path):
    values = {("listed", word, "", ""): 0.0 for word in ("the", '"', "#", "going to", "a")}
    values["choice", "VP > PP", "head word", '"'] = -0.35
    path = tmp_path / "weights.tsv"
    path.write_text(format_weights(Weights("", values), ["Credit", "", "and terms"]), "utf-8")
    found = read_weights(path)
    assert found == ("weights.tsv", values)
    assert found.words == ["the", '"', "#", "going to", "a"]
    assert Weights.from_json(json.loads(json.dumps(found.as_json))) == found


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("rule\t*\tconstant\tslope\tnan\n", ":2: the weight 'nan' is not a number"),
        ("rule\t*\tconstant\tslope\t99\n", ":2: the weight '99'"),
        ("rule\t*\tconstant\tslope\t1\n" * 2, ":3: this feature already has a weight"),
        ("", "no rows"),
    ],
)
def test_faults_in_a_file(tmp_path, rows, message):
    (tmp_path / "weights.tsv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=message):
        read_weights(tmp_path / "weights.tsv")


def test_training_says_which_weights_it_uses_and_the_run_keeps_them(cli, tmp_path):
    text, grammar = write_corpus(tmp_path / "text.txt", SENTENCE), tmp_path / "toy.grammar"
    runs = (tmp_path / str(number) for number in range(9))

    def train(written, *flags, status=0):
        grammar.write_text(written)
        run = next(runs)
        options = "--corpus", text, "--grammar", grammar, "--out", run, *flags
        return run, cli("train", *options, status=status).err

    def frame(run):
        return json.loads(cli("parse", run, text, "--output", "jsonl").out)["frames"][0]["frame"]

    plain, said = train(GRAMMAR)
    assert "unsupervised" in said and "tparse fit" in said
    named = GRAMMAR + "%weights mine.tsv\n"
    assert "toy.grammar:17: %weights names" in train(named, status=2)[1]
    rows = f"rule\t{RULE}\tconstant\tbias\t-6\nrule\tVP -> V' GONE\tconstant\tbias\t1\n"
    (tmp_path / "mine.tsv").write_text(HEADER + rows)
    fitted, said = train(named)
    assert "1 of its 2 weights" in said
    unsupervised, said = train(named, "--unsupervised")
    assert "unsupervised" in said
    (tmp_path / "mine.tsv").unlink()
    assert [frame(run) for run in (plain, fitted, unsupervised)] == ["NP PP", "NP", "NP PP"]


def test_an_edited_english_grammar_keeps_the_weights_that_match():
    text = ENGLISH.read_text("utf-8").replace("NC' PP [9]", "NC' PP [9] | NC' AC [0.1]")
    model = ValenceModel(tparse.parse_grammar(text.replace(" | NC' THAT [0.4]", "")))
    assert not model.weights.were_fitted_to(model.grammar)
    assert 0 < model.shared.unknown < model.weights.size / 20


def test_plain_maximum_likelihood_has_no_weights():
    assert ValenceModel(options=ValenceOptions("none", "none")).weights is None
