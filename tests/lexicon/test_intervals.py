"""Intervals and tests that allow for texts, and for the parser's errors."""

import random
from collections import Counter
from statistics import fmean

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks.intervals import corrected, coverage, simulated
from tparse.lexicon.by_text import ByText
from tparse.lexicon.entries import wilson
from tparse.lexicon.estimates import of_sample
from tparse.lexicon.samples import Token, sample_of


def spread_of(counts, sizes):
    cells = {("y", text): y for text, y in enumerate(counts) if y}
    cells |= {("n", text): n for text, n in enumerate(sizes)}
    return ByText.of_cells(cells).spreads([("y", "n")])[0]


def test_the_variance_is_the_jackknifes():
    counts, sizes = np.array([30, 0, 22, 9, 4]), np.array([40, 20, 30, 25, 15])
    moves = [np.delete(counts, t).sum() / np.delete(sizes, t).sum() - 0.5 for t in range(5)]
    n_texts = sizes.sum() ** 2 / (sizes**2).sum()
    spread = spread_of(counts, sizes)
    assert 0.25 / spread.effective == approx(np.square(moves).sum() * (1 - 1 / n_texts))
    assert (spread.texts, spread.total_texts) == (4, 5)


def test_texts_of_one_token_and_a_single_text_give_wilsons_interval():
    expected = tuple(stats.binomtest(120, 400).proportion_ci(method="wilson"))
    assert spread_of([1] * 120 + [0] * 280, [1] * 400).interval == approx(expected, abs=1e-6)
    assert spread_of([120], [400]).interval == approx(expected, abs=1e-6)


def test_a_word_of_one_text_among_many_is_worth_one_token():
    table = ByText.of_cells({("y", 0): 30, ("n", 0): 60, ("other", 1): 5})
    assert table.spreads([("y", "n")])[0].interval == approx(wilson(0.5, 1))


@pytest.mark.parametrize(("n_texts", "inequality"), [(3, 1), (5, 0), (12, 1.5), (40, 1)])
@pytest.mark.parametrize(("share", "correlation"), [(0.05, 0.3), (0.4, 0.1), (0.9, 0.05)])
def test_intervals_cover_texts_that_differ(n_texts, inequality, share, correlation):
    spreads = simulated(n_texts, inequality, share, correlation, 1000)
    assert coverage([spread.interval for spread in spreads], share) >= 0.93
    assert coverage([wilson(spread.count, spread.total) for spread in spreads], share) < 0.8


def test_intervals_are_little_wider_than_they_need_be():
    spreads = simulated(40, 0, 0.4, 0.1, 200)
    worth = spreads[0].total / (1 + 0.1 * 49)
    width = fmean(high - low for low, high in (spread.interval for spread in spreads))
    assert width < 1.1 * np.diff(wilson(0.4 * worth, worth))


def test_the_test_finds_a_difference_and_few_that_are_not_there():
    a, b, c = (
        simulated(12, 1, share, 0.1, 500, seed) for seed, share in enumerate((0.3, 0.3, 0.7))
    )
    assert fmean(one.p_value(other) < 0.05 for one, other in zip(a, b, strict=True)) < 0.07
    assert fmean(one.p_value(other) < 0.05 for one, other in zip(a, c, strict=True)) > 0.9


def token(frame):
    return Token(0, "", "active", frame, "", "")


# A parser that takes many of the NP PP for NP, so that its own shares are far off.
CONFUSIONS = {("NP", "NP"): 900, ("NP", "NP PP"): 120, ("NP PP", "NP PP"): 380}
CONFUSIONS |= {("NP PP", "NP"): 20, ("PP", "PP"): 550, ("PP", "NP"): 30}
ANSWERS = [(token(own), "active", true) for (own, true), n in CONFUSIONS.items() for _ in range(n)]


def test_corrected_intervals_cover_a_biased_parser_and_are_narrower_than_the_samples():
    found = corrected(ANSWERS, 200)
    assert len(found) == 3
    for _, covered, width in found.values():
        assert covered >= 0.93
        assert width <= 0.8


def test_a_sample_of_every_token_gives_the_readers_shares():
    answers = random.Random(0).sample(ANSWERS, 200) + [(token("NP"), "active", None)] * 50
    sample = sample_of(Counter(own for own, _, _ in answers), answers, [0], "surface")
    true = Counter(frame for _, _, frame in answers if frame)
    for row in of_sample(sample, "", "verb"):
        assert (row.count, row.checked) == (approx(true[row.frame]), 250)
        assert row.interval == approx(wilson(true[row.frame], 200))
