"""Complements on the left of their head."""

import re
import shlex
from pathlib import Path

import pytest

import tparse
from tparse.errors import InputError
from tparse.grammar.headed import ENGLISH, HeadedGrammar, counting_right_only

PAGE = Path(__file__).parents[2] / "docs" / "grammar.md"
GRAMMAR = """\
%start VP
VP -> PP R V' | R PP V' PP | PP V' R | NP V'
PP -> N P'
NP -> N'
%complement PP = PP
%complement PART = R
%complement NP = NP
%markers PP R
%arguments active = * : to from
"""


def test_the_manuals_example(cli, tmp_path, monkeypatch):
    section = PAGE.read_text("utf-8").split("## Complements before their head")[1].split("\n## ")[0]
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    Path("japanese.grammar").write_text(blocks["grammar"])
    Path("japanese.txt").write_text(blocks["text"])
    *_, listed = (cli(*shlex.split(line)[1:]).out for line in blocks["sh"].splitlines())
    rows = [line.split("\t") for line in listed.splitlines()[1:]]
    promised = re.findall(r"\| \*(\w+)\* \| `(.*)` \|", section)
    assert len(promised) == 3 and sorted((row[0], row[3]) for row in rows) == sorted(promised)


@pytest.mark.parametrize(
    ("line", "both", "right"),
    [
        ("x/N to/P up/R go/V", "PP[to] PART[up]", "INTRANS"),
        ("x/N to/P go/V up/R", "PP[to] PART[up]", "PART[up]"),
        ("up/R x/N to/P go/V x/N from/P", "PART[up] PP[to] PP", "PP[from]"),
    ],
)
def test_slots_are_named_in_the_sentences_order(device, line, both, right):
    words, tags = zip(*(token.split("/") for token in line.split()), strict=True)
    corpus = tparse.corpus_from_sentences([words], [tags], [words])
    grammar = tparse.parse_grammar(GRAMMAR)
    for written, frame in (grammar, both), (counting_right_only(grammar), right):
        (parse,) = tparse.ValenceModel(written, device=device).parse(corpus, inventory="fine")
        assert [verb["frame"] for verb in parse.annotations["frames"]] == [frame]


def test_a_grammar_with_nothing_on_the_left_is_left_as_it_is():
    english = tparse.read_grammar(ENGLISH)
    assert counting_right_only(english) is english


def test_a_mistaken_side():
    with pytest.raises(InputError, match="`both` or `right`"):
        HeadedGrammar(tparse.parse_grammar(GRAMMAR + "%sides left\n"))
