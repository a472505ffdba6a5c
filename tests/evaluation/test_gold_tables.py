"""`tparse gold`, on model-written trees. A word is form/XPOS/HEAD/DEPREL, and perhaps /DEPS."""

import csv
import io
import json

import pytest

from tparse.corpus import read_corpus
from tparse.evaluation.dependencies import COLUMNS, derive_gold_table
from tparse.evaluation.frames import read_gold_frames

UPOS = {"V": "VERB", "N": "NOUN", "J": "ADJ", "T": "PART", "I": "ADP", "P": "PRON", "W": "PRON"}

# Each tree, and its rows from `index` on, with `-` for an empty cell and `+` for a space.
TREES = {
    "we/PRP/2/nsubj send/VBP/0/root her/PRP/2/iobj maps/NNS/2/obj of/IN/6/case it/PRP/4/nmod": [
        "1 send verb active NP+NP plain 0 2+3",
        "3 map noun - PP plain - -",
    ],
    "it/PRP/3/nsubj:pass was/VBD/3/aux:pass kept/VBN/0/root from/IN/5/mark falling/VBG/3/advcl": [
        "2 keep verb passive PP gerund 0 -",
        "4 fall verb active INTRANS plain - -",
    ],
    "we/PRP/2/nsubj sing/VBP/0/root while/IN/4/mark walking/VBG/2/advcl up/RP/4/compound:prt": [
        "1 sing verb active INTRANS plain 0 -",
        "3 walk verb active PART plain - -",
    ],
    "No/UH/2/ccomp says/VBZ/0/root she/PRP/2/nsubj to/IN/5/case me/PRP/2/obl": [
        "1 say verb active SBAR+PP quote 2 -"
    ],
    "we/PRP/2/nsubj know/VBP/0/root why/WRB/2/obj rain/NN/5/nsubj falls/VBZ/3/acl:relcl": [
        "1 know verb active SBAR plain 0 -",
        "3 rain noun - INTRANS plain - -",
    ],
    "what/WP/3/obl he/PRP/3/nsubj looks/VBZ/0/root at/IN/1/case": ["2 look verb active PP gap 1 -"],
    "we/PRP/2/nsubj buy/VBP/0/root and/CC/4/cc sell/VBP/2/conj it/PRP/2/obj": [
        "1 buy verb active NP plain 0 4",
        "3 sell verb active NP gap - 4",
    ],
    "tea/NN/0/root he/PRP/3/nsubj likes/VBZ/1/acl:relcl": ["0 tea noun - INTRANS plain - -"],
    "tea/NN/0/root picked/VBN/1/acl by/IN/4/case us/PRP/2/obl": [
        "0 tea noun - INTRANS plain - -",
        "1 pick verb passive PP passive - -",
    ],
    "it/PRP/3/expl is/VBZ/3/cop wise/JJ/0/root to/TO/5/mark keep/VB/3/csubj calm/JJ/5/xcomp": [
        "2 wise adjective - VTOP plain - -",
        "4 keep verb active AP plain - -",
        "5 calm adjective - INTRANS plain - -",
    ],
    "old/JJ/3/amod bus/NN/3/compound plan/NN/0/root to/TO/5/mark mend/VB/3/acl": [
        "2 plan noun - VTOP plain - -"
    ],
}


def conllu(tree, with_tags=True):
    lines = []
    for number, word in enumerate(tree.split(), 1):
        form, xpos, head, relation, *deps = word.split("/")
        upos = "AUX" if relation[:3] in ("aux", "cop") else UPOS.get(xpos[0], "X")
        cells = number, form, "_", upos, xpos if with_tags else "_", "_", head, relation
        lines.append("\t".join(map(str, [*cells, *(deps or "_"), "_"])) + "\n")
    return "".join(lines) + "\n"


def shown(row):
    return " ".join(row[name].replace(" ", "+") or "-" for name in COLUMNS[2:])


@pytest.fixture
def gold(cli, tmp_path):
    def run(text, status=0):
        (tmp_path / "bank.conllu").write_text(text)
        result = cli("gold", tmp_path / "bank.conllu", status=status)
        return (
            result.err if status else list(csv.DictReader(io.StringIO(result.out), delimiter="\t"))
        )

    return run


@pytest.mark.parametrize("with_tags", [True, False])
@pytest.mark.parametrize("tree", TREES)
def test_the_rules_need_no_features_lemmas_or_enhanced_dependencies(gold, tree, with_tags):
    assert list(map(shown, gold(conllu(tree, with_tags)))) == TREES[tree]


def test_an_enhanced_dependency_marks_a_gap(gold):
    rows = gold(conllu("tea/NN/0/root/0:root|3:obj he/PRP/3/nsubj likes/VBZ/1/acl:relcl"))
    assert shown(rows[1]) == "2 like verb active NP gap 1 -"


def test_version_1_has_other_relations(gold):
    rows = gold(conllu("put/VB/0/root it/PRP/1/dobj on/IN/4/case me/PRP/1/nmod"))
    assert rows[0]["frame"] == "NP PP"


def test_rows_name_the_tokens_that_the_corpus_reader_gives(tmp_path):
    words = conllu("we/PRP/3/nsubj 'll/MD/3/aux wait/VB/0/root").splitlines(keepends=True)
    token, node = (f"{number}\twe'll" + "\t_" * 8 + "\n" for number in ("1-2", "2.1"))
    sentence = "".join([token, *words[:2], node, *words[2:]])
    named = "# newdoc id = d\n# sent_id = d-7\n"
    for name, text in [("x/a", sentence * 2), ("y/a", sentence), ("b", named + sentence)]:
        (path := tmp_path / f"{name}.conllu").parent.mkdir(exist_ok=True)
        path.write_text(text)
    corpus = read_corpus(tmp_path)
    rows = read_gold_frames(tmp_path, corpus)
    assert [(r.sentence, corpus[r.sentence].tokens[r.index]) for r in rows] == list(
        enumerate(["wait"] * 4)
    )


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        ("we/PRP/2/nsubj go/VBP/_/_", ":2: 'go' has no HEAD"),
        ("we/PRP/9/nsubj go/VBP/0/root", ":1: the HEAD '9' is no word"),
        ("we/PRP/2/nsubj go/VBP/1/conj", ":2: 'go' is among its own heads"),
        ("go/VB/0/root to/IN/1/prep", ":2: 'prep' is not a relation of Universal"),
        ("oh/UH/0/root", ": no word has the UPOS tag"),
    ],
)
def test_a_bad_tree_is_named(gold, tree, cause):
    assert f"bank.conllu{cause}" in gold(conllu(tree), status=2)


def test_a_treebank_alone_is_enough_to_score_on(planted, cli, tmp_path):
    (bank := tmp_path / "bank.conllu").write_text(
        conllu("cat/NN1/2/nsubj eats/VVZ/0/root fish/NN1/2/obj")
    )
    cli("gold", bank, "--out", tmp_path / "gold.tsv")
    command = "eval", "frames", planted.run, bank
    alone = json.loads(cli(*command, "--json").out)
    assert alone == json.loads(cli(*command, tmp_path / "gold.tsv", "--json").out)
    assert (alone["accuracy"], alone["by_pos"]["noun"]["tokens"]) == (100, 2)
    assert "no treebank" in cli(*command[:-1], planted.texts / "A.xml", status=2).err


@pytest.mark.parametrize(("bank", "table"), [("ewt", "ewt"), ("gum", "gum-c5")])
def test_it_agrees_with_the_reference_tables(data, bank, table):
    derived = {
        tuple("" if cell is None else str(cell) for cell in row.values())
        for row in derive_gold_table(data / bank / "dev.conllu.gz")
    }
    lines = (data / table / "dev-tokens.tsv").read_text("utf-8").splitlines()[1:]
    reference = {tuple(line.split("\t")) for line in lines}
    assert len(derived & reference) > 0.98 * len({row[:3] for row in derived | reference})
