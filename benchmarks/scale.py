"""One run on a large folder of texts, and then some questions put to it.

python -m benchmarks.scale FOLDER RUN

If RUN is there already, only the questions are timed.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.measure import CHECKOUT, compile_kernels, tparse_in, train
from benchmarks.valence import describe

QUESTIONS = [["examples", "rely"], ["tokens", "give", "--sample", 100], ["tokens", "--sample", 100]]
QUESTIONS += [["similar", "rely"], ["frames", "rely"]]


def seconds_for(*arguments: object) -> float:
    began = time.perf_counter()
    if tparse_in(CHECKOUT, *arguments, stdout=subprocess.DEVNULL).wait():
        sys.exit("the question failed")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("run", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    if not args.run.exists():
        compile_kernels(args.corpus, args.threads)
        run = train(args.corpus, args.run, args.threads)
        describe(f"{run.total('tokens'):,} tokens", [run], args.run)
        print(f"{sum(run.metrics[-1]['table_sizes'].values()):,} events")
    for command, *words in QUESTIONS:
        seconds = median(seconds_for(command, args.run.resolve(), *words) for _ in range(3))
        print(command, *words, f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
