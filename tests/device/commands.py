"""Each model's commands as a user would type them, on small files."""

import io
import os
import shlex
from contextlib import chdir, redirect_stdout
from functools import cache
from unittest import mock

from tparse.cli import main
from tparse.doctor.inputs import Size, tagged_text, trees

CYCLIC = """
S -> S S [0.3] | A [0.3] | 'a' S 'b' [0.1] | 'a' [0.3]
A -> S [0.2] | 'b' [0.8]
"""
QUERIES = "--k 3 --samples 2 --count --entropy"
JSONL = "--output jsonl"

COMMANDS = {
    "valence": [
        "train --corpus tagged.txt --iterations 1 --reserve 0.1 --out valence",
        "train --corpus tagged.txt --init valence --prune-forest 0.01 --batch-em --out further",
        f"parse valence tagged.txt {QUERIES}",
        f"parse further words.txt --decode sum-max {JSONL}",
        f"parse further words.txt --decode max-recall {JSONL}",
        "examples valence be --corpus tagged.txt",
        "report valence --corpus tagged.txt --out report.html",
    ],
    "pcfg": [
        "train --model pcfg --corpus trees.mrg --vertical 2 --horizontal 1 --out treebank",
        f"parse treebank trees.mrg {QUERIES}",
        f"parse treebank words.txt --decode viterbi {JSONL}",
        "train --model pcfg --grammar cyclic.pcfg --corpus ab.txt --iterations 2 --out cyclic",
        f"parse cyclic ab.txt {QUERIES} --decode max-recall",
        "train --model pcfg --grammar dense.pcfg --corpus ab.txt --iterations 2 --out dense",
        f"parse dense ab.txt {JSONL}",
    ],
    "collins": [
        "train --model collins2 --corpus trees.mrg --out collins",
        f"parse collins words.txt {QUERIES}",
        f"parse collins trees.mrg --brackets partial --decode viterbi {JSONL}",
        "train --model collins1 --original --corpus trees.mrg --out original",
        f"parse original trees.mrg --min-posterior 0 {JSONL}",
        "eval pruning collins trees.mrg --thresholds 1",
        "eval distributions collins trees.mrg --thresholds 0.06",
    ],
    "dop": [
        "train --model dop --corpus trees.mrg --out dop",
        f"parse dop words.txt {QUERIES} --fragments",
        f"parse dop trees.mrg --decode max-rule {JSONL}",
        "train --model dop --original --sample-size 200 --max-words 3 --corpus trees.mrg --out bod",
        f"parse bod trees.mrg --derivations 10 {JSONL}",
        "train --model dop --fragments all --corpus trees.mrg --out goodman",
        f"parse goodman trees.mrg --decode monte-carlo --derivations 10 {JSONL}",
    ],
}


def _dense_grammar():
    symbols = ["S", *(f"N{n}" for n in range(5)), *(f"T{n}" for n in range(8))]
    pairs = [f"{left} {right}" for left in symbols for right in symbols]
    lines = [
        f"{parent} -> "
        + " | ".join(f"{pair} [{(1 + (i + j) % 3) / 392}]" for j, pair in enumerate(pairs))
        for i, parent in enumerate(symbols[:6])
    ]
    lines += [f"T{n} -> 'a' [{(n + 1) / 10}] | 'b' [{(9 - n) / 10}]" for n in range(8)]
    return "\n".join(lines)


@cache
def _files():
    treebank = trees(Size(20, 10))
    tagged = [
        " ".join(f"{w.replace(' ', '-')}_{tag}" for w, tag in zip(s.tokens, s.tags, strict=True))
        for s in tagged_text(Size(40, 12))
    ]
    plain = [" ".join(tree.words()) for tree in treebank[:5]]
    return {
        "trees.mrg": "\n".join(map(str, treebank)),
        "tagged.txt": "\n".join(tagged),
        "words.txt": "\n".join([*plain, "", "the the and", "unheard wombats left"]),
        "ab.txt": "a b\na a b b\nb a b a a\nc\nb",
        "cyclic.pcfg": CYCLIC,
        "dense.pcfg": _dense_grammar(),
    }


def write_files(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in _files().items():
        (folder / name).write_text(text + "\n", encoding="utf-8")


def run_commands(model, device, folder, beginnings=("",)):
    """What each of a model's commands prints, of those that begin in one of these ways."""
    write_files(folder)
    printed = {}
    settings = {"TPARSE_CUDA_GUARD": "0", "TPARSE_CACHE": str(folder / "cache")}
    with chdir(folder), mock.patch.dict(os.environ, settings):
        for command in filter(lambda command: command.startswith(beginnings), COMMANDS[model]):
            with redirect_stdout(io.StringIO()) as output:
                assert main([*shlex.split(command), "--device", device]) == 0, command
            printed[command] = output.getvalue()
    return printed
