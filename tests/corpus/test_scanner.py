"""The quick readers of BNC XML agree with the XML parser, or leave the file to it."""

import io
import random

import numpy as np
import pytest

from tparse.corpus.arrays import drain
from tparse.corpus.builder import CorpusBuilder
from tparse.corpus.files import Document
from tparse.corpus.formats.bnc import scanner, slices
from tparse.corpus.formats.bnc.editions import BNC
from tparse.corpus.formats.bnc.header import Header
from tparse.corpus.formats.bnc.parser import Parser
from tparse.corpus.formats.bnc.picker import pick_marked
from tparse.corpus.formats.bnc.scanner import Scanner
from tparse.corpus.formats.stream import TextStream

LEAVES = [
    *(f'<w c5="NN1" hw="{w}" pos="SUBST">{w} </w>' for w in ("a", "é", "x" * 40, "x" * 41, " ")),
    *('<c c5="PUN">.</c>\n', "<w hw='r' c5='NN1'>R&amp;D</w>", '<w c5="VVG">gon</w>'),
    *('<w c5="UNC">--UNCLEARWORD</w>', "<unclear/>", '<gap desc="a" n="1"/>', "<pause/>"),
    *("<!-- a -->", "<gap><desc>x</desc></gap>"),
]
WRAPPERS = ['mw c5="PRP"', "hi", "unclear", "corr"]
SCRAPS = [
    "<",
    ">",
    "&",
    "/",
    '"',
    "</s>",
    "<s>",
    "</w>",
    "<hi>",
    "</mw>",
    "\1",
    "]]>",
    " n='1'",
    "",
]


def content(rng, depth=0):
    def one():
        if depth > 1 or rng.random() < 0.85:
            return rng.choice(LEAVES)
        tag = rng.choice(WRAPPERS)
        return f"<{tag}>{content(rng, depth + 1)}</{tag.split()[0]}>"

    return "".join(one() for _ in range(rng.randrange(5)))


def document(rng):
    header = rng.choice(["", '<catRef targets="wridom2"/>', "<classCode> W x</classCode>"])
    header += rng.choice(["", '<person xml:id="P" sex="f"><age>9</age></person>', "<author/>"])
    sentences = "".join(
        rng.choice(["{}", '<u who="P">{}</u>', '<u who="Q"/>{}', "<u>{}</u>"]).format(
            rng.choice(["<s>", f'<unclear/><s n="{n}_1">']) + content(rng) + "</s>\n"
        )
        for n in range(3)
    )
    declaration = rng.choice(["", '\ufeff<?xml version="1.0" encoding="UTF-8"?>\r\n'])
    return f'{declaration}<bncDoc xml:id="X">{header}{sentences}</bncDoc>\n'


def stream(xml):
    return TextStream(Document("a.xml", lambda: io.BytesIO(xml.encode()), len(xml), None))


@pytest.mark.parametrize("mangled", [False, True])
def test_what_the_scanner_reads_the_parser_reads_alike(mangled, monkeypatch):
    monkeypatch.setattr(slices, "_BITS", 3)  # so that slots collide
    rng, n_scanned, n_picked = random.Random(1), 0, 0
    for _ in range(400):
        monkeypatch.setattr(scanner, "_CHUNK_BYTES", rng.choice([67, 999, 9999]))
        xml = document(rng)
        if mangled:
            start = rng.randrange(len(xml))
            xml = xml[:start] + rng.choice(SCRAPS) + xml[start + rng.choice([0, 0, 1, 9]) :]
        quick, slow = CorpusBuilder(), CorpusBuilder()
        if Scanner(BNC, quick).read(text := stream(xml), Header(BNC, "a")):
            n_scanned += 1
            Parser(BNC, slow).read(stream(xml), Header(BNC, "a"))
            np.testing.assert_equal(drain(quick), parsed := drain(slow), xml)
            for sentence in range(parsed.n_sentences):
                if picked := pick_marked(BNC, text, [sentence]):
                    n_picked += 1
                    assert picked == {sentence: parsed.tokens(sentence)}, xml
        else:
            assert not quick.lengths
    assert min(n_scanned, n_picked) > (15 if mangled else 300)


def test_slices_are_looked_up_as_in_a_dictionary():
    rng, numbers = random.Random(0), {}
    memo = slices.SliceMemo(lambda key: numbers.setdefault(key, len(numbers)))
    for _ in range(5):
        keys = [b"a" * rng.choice([0, 7, 62, 63, 64]) + b"b" * rng.randrange(3) for _ in range(99)]
        ends = np.cumsum([len(key) for key in keys])
        found = memo.look_up(b"".join(keys), ends - [len(key) for key in keys], ends)
        assert found.tolist() == [numbers[key] for key in keys]
