"""Reruns the main tables of docs/results.md, in about half an hour.

python -m benchmarks.results DATA BNC_BABY NOVELS OUT [--against CHECKOUT]

It trains on both corpora, keeps the runs in OUT, and prints each command before its figures.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import CHECKOUT


def commands(data: Path, bnc: Path, novels: Path, out: Path, against: Path | None) -> list[list]:
    baby, fiction, wsj = out / "baby", out / "novels", data / "wsj-sample"
    beside = ["--against", against] if against else []
    dev_sets = [
        [data / "ewt/dev.conllu.gz", data / "ewt/dev-tokens.tsv"],
        [data / "gum-c5/dev.zip", data / "gum-c5/dev-tokens.tsv"],
    ]
    return [
        ["valence", bnc, "--out", baby, *beside],
        ["valence", novels, "--out", fiction, *beside],
        ["ranks", novels, fiction],
        ["prose", novels, *(["--beside", against] if against else [])],
        ["frames", baby, data, "--novels", fiction, novels],
        ["constructions", baby],
        ["passes", bnc, data, "--run", baby],
        *(["tokens", "spans", baby, *dev] for dev in dev_sets),
        *(["intervals", "checked", baby, *dev] for dev in dev_sets),
        ["intervals", "groups", baby, "genre"],
        ["lexicon", baby],
        ["collins", wsj / "train", wsj / "dev", "--modes", "default", "viterbi", "untagged"],
        ["dop", wsj, "default"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "bnc", "novels", "out", "--against"):
        parser.add_argument(name, type=lambda path: Path(path).resolve())
    for name, *arguments in commands(**vars(parser.parse_args())):
        command = ["-m", f"benchmarks.{name}", *map(str, arguments)]
        print(f"\n$ python {shlex.join(command)}", flush=True)
        subprocess.run([sys.executable, *command], cwd=CHECKOUT, check=True)


if __name__ == "__main__":
    main()
