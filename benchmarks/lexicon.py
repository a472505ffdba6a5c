"""How long the lexicon's commands take, beside importing torch, and whether its norms hold.

python -m benchmarks.lexicon RUN [--repeat N]

RUN is a finished run on BNC Baby whose corpus is still in its place.
"""

import argparse
import csv
import os
import subprocess
import sys
import time
from statistics import median

DATIVES = ("tell", "give", "send", "explain")


def timed(*arguments: str) -> tuple[float, float]:
    """The wall and CPU seconds of a new Python process."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime


def table(*arguments: str) -> list[dict[str, str]]:
    text = subprocess.check_output([sys.executable, "-m", "tparse", *arguments], encoding="utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--repeat", type=int, default=5, help="turns, whose median is taken")
    args = parser.parse_args()
    questions = (
        *("frames rely", "examples rely", "examples give", "tokens give", "tokens --sample 100"),
        *("norms rely", "collocates address", "compare give send", "verbs VTOP", "similar rely"),
    )
    commands = {"import torch": ["-c", "import torch"]}
    for question in questions:
        name, *rest = question.split()
        commands[question] = ["-m", "tparse", name, args.run, *rest]
    turns = [[timed(*command) for command in commands.values()] for _ in range(args.repeat)]
    medians = [
        [median(times) for times in zip(*own, strict=True)] for own in zip(*turns, strict=True)
    ]
    for name, (wall, cpu) in zip(commands, medians, strict=True):
        ratios = wall / medians[0][0], cpu / medians[0][1]
        print(
            f"{name:26}{wall:6.2f} s, {ratios[0]:.2f} of torch;  CPU {cpu:5.2f} s, {ratios[1]:.2f}"
        )

    norms, totals = table("norms", args.run), {}
    for row in table("frames", args.run):
        totals[row["lemma"]] = totals.get(row["lemma"], 0.0) + float(row["count"])
    worst = max(abs(float(row["count"]) / totals[row["lemma"]] - 1) for row in norms)
    print(
        f"norms and frames: {len(norms):,} and {len(totals):,} verbs; counts differ by {worst:.0e}"
    )
    for frame in ([], ["--frame", "NP PP[to]", "--voice", "active"]):
        rows = table("frames", args.run, "give", "--inventory", "fine")
        own = [r for r in rows if not frame or (r["frame"], r["voice"]) == (frame[1], frame[3])]
        count = sum(float(row["count"]) for row in own)
        listed = len(table("tokens", args.run, "give", *frame))
        print(f"give {' '.join(frame[1:2])}: {listed:,} rows for a count of {count:,.0f}")
    shares = {row["lemma"]: row["double_object"] for row in norms}
    print("double_object:", ", ".join(f"{v} {float(shares.get(v) or 'nan'):.2f}" for v in DATIVES))


if __name__ == "__main__":
    main()
