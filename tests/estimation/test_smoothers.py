from collections import Counter

import pytest
import torch

from tparse.device import set_threads
from tparse.errors import InputError
from tparse.estimation import SMOOTHERS, EventClass, EventTable, Layout, parse_smoother

LAYOUT = Layout(a=3, future=4, b=3, c=3)
FUTURES = 11
LEVELS = [("a", "b", "c"), ("a", "b"), ("a",)]
UNIFORM = EventClass(LAYOUT, ["future"], LEVELS, 1 / FUTURES)
NAMES = [*sorted(SMOOTHERS), "bucketed/dirichlet:strength=2", "kneser-ney:discount=2.5/witten-bell"]


def sample(seed, events, device, fractional=False):
    generator = torch.Generator().manual_seed(seed)
    a, b, c, future = (torch.rand(4, events, generator=generator) ** 2 * 6).long().to(device)
    counts = torch.rand(events, generator=generator).to(device) ** 4 if fractional else None
    return EventTable.from_events(LAYOUT.pack(a=a, b=b, c=c, future=future + a // 2), counts)


def every_event(device):
    """[context, future], with contexts that are unseen at each level."""
    a, b, c = torch.cartesian_prod(*[torch.arange(8, device=device)] * 3).T[:, :, None]
    return LAYOUT.pack(a=a, b=b, c=c, future=torch.arange(FUTURES, device=device))


def given_base(device):
    weights = torch.arange(1.0, 8 * FUTURES + 1, dtype=torch.float64, device=device).view(8, -1)
    keys = (every_event(device) & LAYOUT.mask("a", "future")).unique()
    base = EventTable(keys, (weights / weights.sum(1, keepdim=True)).flatten())
    return EventClass(LAYOUT, ["future"], LEVELS, base)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("events", [0, 1, 60, 3000])
def test_every_context_sums_to_one_and_nothing_is_impossible(name, fractional, events, device):
    table, keys = sample(0, events, device, fractional), every_event(device)
    for event_class, reserved in (UNIFORM, sample(1, 50, device)), (given_base(device), None):
        backoff = parse_smoother(name).fit(event_class, table, reserved)
        found = backoff.probabilities(keys)
        torch.testing.assert_close(found.sum(1), torch.ones_like(found[:, 0]), rtol=0, atol=1e-9)
        torch.testing.assert_close(found, backoff.search(keys), rtol=1e-9, atol=1e-15)
        assert name == "none" or found.min() > 0


@pytest.mark.parametrize("name", ["kneser-ney:discount=1", "absolute", "bucketed/kneser-ney"])
@pytest.mark.parametrize("events", [0, 1, 60, 3000])
def test_a_compact_fit_gives_the_same_probabilities(name, events, device, monkeypatch):
    monkeypatch.setattr("tparse.estimation.discounting._PIECE", 97)
    smoother, keys = parse_smoother(name), every_event(device)
    table = sample(0, events, device, fractional=True) + sample(2, events // 9, device)
    narrow = EventClass(LAYOUT, ["future"], LEVELS[1:], 1 / FUTURES)
    for event_class in UNIFORM, given_base(device), narrow:
        full, compact = smoother.fit(event_class, table), smoother.fit_compact(event_class, table)
        for found, expected in (compact, full), (compact.below(0), full.below(0)):
            torch.testing.assert_close(
                found.search(keys), expected.search(keys), rtol=1e-12, atol=0
            )


def one_context(counts, name, device, futures=10):
    """The distribution that a one-level class gives to counts of the futures 0, 1, ..."""
    keys = torch.arange(futures, device=device)
    event_class = EventClass(Layout(future=10), ["future"], [()], 1 / futures)
    table = EventTable.from_events(keys[: len(counts)], torch.tensor(counts, device=device))
    return parse_smoother(name).fit(event_class, table).probabilities(keys).tolist()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("none", [3 / 4.5, 1 / 4.5, 0.5 / 4.5, 0]),
        ("jelinek-mercer:weight=0.1", [0.61, 0.21, 0.11, 0.01]),
        ("dirichlet:strength=5.5", [0.355, 0.155, 0.105, 0.055]),
        ("witten-bell:d=2", [3.5 / 9.5, 1.5 / 9.5, 1 / 9.5, 0.5 / 9.5]),
        ("absolute:discount=0.75", [2.45 / 4.5, 0.45 / 4.5, 0.2 / 4.5, 0.2 / 4.5]),
    ],
)
def test_closed_forms(name, expected, device):
    assert one_context([3, 1, 0.5], name, device)[:4] == pytest.approx(expected)


def test_katz_frees_the_good_turing_mass_for_unseen_futures_alone(device):
    counts = [1] * 40 + [2] * 10 + [3] * 3 + [9]
    found = one_context(counts, "katz:limit=2", device, futures=100)
    assert sum(found[54:]) == pytest.approx(40 / 78)
    common = 3 * 3 / 40
    assert found[0] == pytest.approx((2 * 10 / 40 - common) / (1 - common) / 78)
    assert found[53] == pytest.approx(9 / 78)


@pytest.mark.parametrize("name", sorted(set(SMOOTHERS) - {"bucketed"}))
def test_a_vanishing_count_changes_nothing(name, device):
    counts = [4, 2, 1, 1, 1]
    nearly = one_context([*counts, 1e-9], name, device)
    assert nearly == pytest.approx(one_context(counts, name, device), abs=1e-6)


def test_kneser_ney_counts_contexts_below(device):
    table = sample(0, 500, device)
    lower = parse_smoother("kneser-ney").fit(UNIFORM, table).levels[1].counts.events
    contexts = Counter((table.keys & UNIFORM.event_mask(1)).tolist())
    assert dict(zip(lower.keys.tolist(), lower.counts.tolist(), strict=True)) == contexts


def test_em_finds_the_weight_planted_in_each_bucket(device):
    layout, futures = Layout(context=1, future=2), torch.arange(4, device=device)
    keys = layout.pack(context=futures[:2, None], future=futures)
    counts = torch.tensor([[1.0, 0.5, 0, 0], [0, 600, 300, 100]], device=device).double()
    planted = torch.tensor([[0.7], [0.2]], device=device).double()
    mixture = (1 - planted) * counts / counts.sum(1, keepdim=True) + planted / 4
    table, reserved = (EventTable(keys.flatten(), x.flatten()) for x in (counts, 1e6 * mixture))
    event_class = EventClass(layout, ["future"], [["context"]], 1 / 4)
    fitted = parse_smoother("bucketed").fit(event_class, table, reserved)
    assert fitted.levels[0].rest.tolist() == pytest.approx([0.7, 0.2], abs=1e-3)


def test_a_prior_can_be_stronger_in_one_context(device):
    table, base = sample(0, 200, device), given_base(device).base
    strengths = EventTable.from_events(LAYOUT.pack(a=torch.ones(7, device=device)))
    event_class = EventClass(LAYOUT, ["future"], LEVELS, base, strengths)
    last = parse_smoother("dirichlet:strength=2").fit(event_class, table).levels[-1]
    totals = last.counts.contexts.counts.tolist()
    assert last.rest[:2].tolist() == pytest.approx([2 / (totals[0] + 2), 14 / (totals[1] + 14)])


def test_a_level_can_be_pooled_and_replaced(device):
    table, pooled, keys = sample(0, 80, device), sample(1, 900, device), every_event(device)
    smoother = parse_smoother("witten-bell")
    backoff, plain = smoother.fit(UNIFORM, [table, None, pooled]), smoother.fit(UNIFORM, table)
    last = smoother.fit(UNIFORM, pooled).levels[-1]
    replaced = plain.with_level(2, last.counts, last.own, last.rest)
    torch.testing.assert_close(backoff.probabilities(keys), replaced.probabilities(keys))
    assert not torch.allclose(backoff.probabilities(keys), plain.probabilities(keys))


def test_fitting_does_not_depend_on_the_thread_count():
    generator, layout = torch.Generator().manual_seed(0), Layout(future=8, context=12)
    keys = torch.randint(1 << 20, (150_000,), generator=generator)
    counts = torch.rand(len(keys), generator=generator)
    event_class = EventClass(layout, ["future"], [["context"], []], 1 / 256)
    before, results = torch.get_num_threads(), []
    for threads in 1, 3:
        set_threads(threads)
        table = EventTable.from_events(keys, counts)
        backoff = parse_smoother("bucketed/katz").fit(event_class, table, table.at_least(0.5))
        results.append(backoff.probabilities(keys))
    set_threads(before)
    assert torch.equal(*results)


@pytest.mark.parametrize("name", NAMES)
def test_a_smoother_is_rebuilt_from_its_text(name):
    assert parse_smoother(str(parse_smoother(name))) == parse_smoother(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("good", "choose from absolute"),
        ("absolute/", "unknown smoothing ''"),
        ("witten-bell:k=2", "no parameter 'k'"),
        ("witten-bell:d=inf", "d must be a number"),
        ("witten-bell:d=0", "above 0"),
        ("witten-bell:d=1,d=2", "twice"),
        ("katz:limit=2.5", "whole number"),
    ],
)
def test_a_bad_name_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_smoother(text)
