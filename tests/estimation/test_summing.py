"""Sums of many batches of events, against a dictionary."""

from collections import Counter

import pytest
import torch

from tparse.estimation import Events, EventTable, summing
from tparse.estimation.summing import EventSum


def _batches():
    dice = torch.Generator().manual_seed(0)
    for size in (0, 1, 700, 3, 0, 5000, 40, 40, 2000):
        keys = (torch.rand(size, generator=dice) ** 4 * 3000).long() << 50
        counts = torch.rand(size, generator=dice, dtype=torch.float64)
        yield Events(keys, counts * (counts > 0.1))


def _total(batches):
    total = EventSum(torch.device("cpu"))
    for batch in batches:
        total.add(batch)
    return total.total()


@pytest.mark.parametrize("most", [4, 1 << 18])
def test_events_and_tables_add_up_however_often_the_hash_table_fills(most, monkeypatch):
    monkeypatch.setattr(summing, "_MOST_EVENTS", most)
    expected = Counter()
    for keys, counts in _batches():
        for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
            expected[key] += count
    found = _total(
        EventTable.from_events(*b) if n % 4 == 2 else b for n, b in enumerate(_batches())
    )
    assert found.keys.tolist() == sorted(expected)
    assert found.counts.tolist() == pytest.approx([expected[key] for key in sorted(expected)])


def test_nothing_adds_up_to_an_empty_table():
    assert len(_total([])) == len(_total([next(_batches())])) == 0
