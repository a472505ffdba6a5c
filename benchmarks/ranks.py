"""Two ranks under `torchrun`, beside a run of one process on the same folder.

python -m benchmarks.ranks FOLDER RUN

RUN was trained on FOLDER with the defaults.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import tparse
from benchmarks.measure import CHECKOUT


def counts_of(run: Path) -> dict[tuple[str, ...], float]:
    lexicon = tparse.open_lexicon(run)
    entries = (entry for pos in ("verb", "noun", "adjective") for entry in lexicon.frames(pos=pos))
    return {entry[:4]: entry.count for entry in entries}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("corpus", "run"):
        parser.add_argument(name, type=lambda path: Path(path).resolve())
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", "2"]
        command += ["--master-addr", "127.0.0.1", "train.py", "--no-cache", "--device", "cpu"]
        subprocess.run([*command, "--corpus", args.corpus, "--out", out], cwd=CHECKOUT, check=True)
        times, two = json.loads(Path(out, "times.json").read_text()), counts_of(Path(out))
    one = counts_of(args.run)
    worst = max(abs(one.get(key, 0) - two.get(key, 0)) for key in one | two)
    shares = " and ".join(f"{tokens:,}" for tokens in times["prepared_tokens"])
    print(f"{times['total']:.0f} s; the ranks prepared {shares} tokens")
    print(f"{len(one):,} counts differ by at most {worst:.0e}")


if __name__ == "__main__":
    main()
