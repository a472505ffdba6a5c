"""How often the 95% intervals cover the truth, and whether groups add up to the whole.

python -m benchmarks.intervals texts
python -m benchmarks.intervals checked RUN CORPUS GOLD.tsv
python -m benchmarks.intervals groups RUN COLUMN
"""

import argparse
import random
from collections import Counter, defaultdict
from itertools import product
from statistics import fmean

import numpy as np
from scipy import sparse

import tparse
from tparse.lexicon import INVENTORIES
from tparse.lexicon.by_text import ByText, Spread
from tparse.lexicon.entries import wilson
from tparse.lexicon.estimates import of_sample
from tparse.lexicon.samples import Token, sample_of

Answer = tuple[Token, str, str]  # a token, with its true voice and frame


def simulated(
    n_texts: int, inequality: float, share: float, correlation: float, trials: int, seed: int = 0
) -> list[Spread]:
    """Corpora whose texts have log-normal sizes, round 50 tokens, and shares from a beta."""
    draw, shape = np.random.default_rng(seed), (trials, n_texts)
    sizes = np.ceil(draw.lognormal(np.log(50), inequality, shape)).astype(int)
    shares = np.full(shape, share)
    if correlation:
        shares = draw.beta(*np.array([share, 1 - share]) * (1 / correlation - 1), shape)
    counts = sparse.csr_array(np.vstack([draw.binomial(sizes, shares), sizes]), dtype=float)
    table = ByText(list(range(2 * trials)), counts)
    return table.spreads([(trial, trials + trial) for trial in range(trials)])


def coverage(intervals: list[tuple[float, float]], truth: float) -> float:
    return fmean(low <= truth <= high for low, high in intervals)


def texts(args: argparse.Namespace) -> None:
    print("Each line is the worst and the mean of shares of 5, 20 and 50%, and of correlations")
    print("within a text of 0.01, 0.1 and 0.3. Tokens are taken as independent in `plain`.")
    print("texts  sizes' spread  worst   mean  plain  false alarms, at worst")
    for n_texts, inequality in product((2, 3, 5, 10, 30, 100), (0, 1, 1.5)):
        covered, plain, alarms = [], [], []
        for share, correlation in product((0.05, 0.2, 0.5), (0.01, 0.1, 0.3)):
            a, b = (simulated(n_texts, inequality, share, correlation, 2000, s) for s in (0, 1))
            covered.append(coverage([spread.interval for spread in a], share))
            plain.append(coverage([wilson(spread.count, spread.total) for spread in a], share))
            alarms.append(fmean(one.p_value(other) < 0.05 for one, other in zip(a, b, strict=True)))
        figures = min(covered), fmean(covered), fmean(plain), max(alarms)
        print(f"{n_texts:5}  {inequality:13}", *(f"{figure:6.1%}" for figure in figures))


def corrected(
    answers: list[Answer], trials: int, size: int = 100, seed: int = 0
) -> dict[str, tuple[float, float, float]]:
    """For each active frame of 10% or more: its share, coverage, and relative width."""
    true = Counter(frame for _, voice, frame in answers if voice == "active")
    shares = {frame: n / true.total() for frame, n in true.most_common() if 10 * n >= true.total()}
    tokens, draw = Counter(token for token, _, _ in answers), random.Random(seed)
    own, alone = defaultdict(list), defaultdict(list)
    for _ in range(trials):
        drawn = draw.sample(answers, size)
        rows = of_sample(sample_of(tokens, drawn, [0], "surface"), "", "verb")
        found = {row.frame: row.interval for row in rows if row.voice == "active"}
        read = Counter(frame for _, voice, frame in drawn if voice == "active")
        for frame in shares:
            own[frame].append(found[frame])
            alone[frame].append(wilson(read[frame], read.total()))
    return {
        frame: (
            share,
            coverage(own[frame], share),
            np.diff(own[frame]).sum() / np.diff(alone[frame]).sum(),
        )
        for frame, share in shares.items()
    }


def checked(args: argparse.Namespace) -> None:
    from tparse.evaluation.frames.gold import read_gold_frames

    corpus = tparse.read_corpus(args.corpus)
    gold = {row[:2]: row for row in read_gold_frames(args.gold, corpus) if row.pos == "verb"}
    answers = [
        (Token(0, "", verb["voice"], verb["frame"], "", ""), row.voice, row.frame)
        for number, parse in enumerate(tparse.load(args.run).parse(corpus))
        for verb in parse.annotations["frames"]
        if (row := gold.get((number, verb["index"])))
    ]
    print(f"500 samples of 100, from the {len(answers):,} gold verbs that tparse takes for verbs")
    for frame, (share, covered, width) in corrected(answers, 500).items():
        print(f"{frame:8} share {share:5.1%}, covered {covered:5.1%}, width {width:.2f}")


def groups(args: argparse.Namespace) -> None:
    lexicon = tparse.open_lexicon(args.run)
    views = lexicon.by(args.column).values()
    for inventory in INVENTORIES:
        sums = Counter()
        for view in views:
            sums.update(view.counts((), "verb", None, inventory))
        whole = lexicon.counts((), "verb", None, inventory)
        worst = max(abs(sums[key] / count - 1) for key, count in whole.items() if count >= 1)
        print(
            f"{inventory}: {len(views)} groups are {worst:.3%} off a count of 1 or more, at worst"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measure, names in ((texts, ""), (checked, "run corpus gold"), (groups, "run column")):
        command = commands.add_parser(measure.__name__)
        command.set_defaults(measure=measure)
        for name in names.split():
            command.add_argument(name)
    args = parser.parse_args()
    args.measure(args)


if __name__ == "__main__":
    main()
