"""The default command on a folder of texts: coverage, speed and memory.

python -m benchmarks.valence FOLDER [--against CHECKOUT] [--repeat N] [--out RUN]

With `--against`, this checkout and another take turns.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import CHECKOUT, Training, compile_kernels, train


def describe(name: str, runs: list[Training], folder: Path) -> None:
    coverage = 1 - runs[0].total("unparsed") / runs[0].total("sentences")
    seconds = ", ".join(f"{run.seconds:.1f}" for run in runs)
    size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
    print(
        f"{name}: {seconds} s; CPU {median(run.cpu_seconds for run in runs):.0f} s; "
        f"{max(run.gigabytes for run in runs):.2f} GB; {coverage:.3%} parsed; "
        f"E-step {median(run.speed for run in runs):,.0f} tokens/s; run folder {size / 1e6:.0f} MB"
    )
    if (times := folder / "times.json").exists():
        print(" ".join(times.read_text().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another tparse")
    parser.add_argument("--repeat", type=int, default=1, help="turns, whose median is taken")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--out", type=Path, help="keep this checkout's run here")
    args = parser.parse_args()
    checkouts = {"this": CHECKOUT} | ({"other": args.against.resolve()} if args.against else {})
    runs: dict[str, list[Training]] = {name: [] for name in checkouts}
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(scratch, name) for name in checkouts}
        for checkout in checkouts.values():
            compile_kernels(args.corpus, args.threads, checkout)
        for _ in range(args.repeat):
            for name, checkout in checkouts.items():
                shutil.rmtree(folders[name], ignore_errors=True)
                runs[name].append(
                    train(args.corpus, folders[name], args.threads, checkout=checkout)
                )
        for name, done in runs.items():
            describe(name, done, folders[name])
        if args.out:
            shutil.copytree(folders["this"], args.out)
    if args.against:
        ours, theirs = (median(run.seconds for run in done) for done in runs.values())
        print(f"whole command: {ours / theirs:.2f} of the other checkout's time")


if __name__ == "__main__":
    main()
