from itertools import accumulate

import pytest
import torch

from tparse.training.schedule import Schedule

LENGTHS = torch.randint(0, 40, (5000,), generator=torch.Generator().manual_seed(0))


def test_segments_are_contiguous_and_with_the_reserve_cover_the_corpus():
    segments, reserved = Schedule(1, incremental=True, reserve=0.02).divide(LENGTHS)
    assert (len(segments), len(reserved)) == (4, 100)
    in_order = torch.cat(segments)
    assert in_order.tolist() == sorted(set(range(5000)) - set(reserved.tolist()))
    big, _ = Schedule(1, incremental=True).divide(torch.full((100_000,), 500))
    assert [len(segment) * 500 for segment in big] == [5_000_000] * 10


def test_growing_segments_are_samples_of_the_whole_corpus():
    segments, reserved = Schedule(1, incremental=True, reserve=0.02, growing=True).divide(LENGTHS)
    assert sorted(torch.cat([*segments, reserved]).tolist()) == list(range(5000))
    assert all(segment[0] < 1250 and segment[-1] > 3750 for segment in segments)


@pytest.mark.parametrize(
    ("words", "n_segments"), [(10, 1), (1400, 1), (4000, 4), (4_000_000, 12), (112_000_000, 13)]
)
def test_each_growing_segment_is_half_of_all_before_it(words, n_segments):
    length = max(10, words // 10_000)
    lengths = torch.full((words // length,), length)
    segments, _ = Schedule(1, incremental=True, growing=True).divide(lengths)
    sizes = [len(segment) for segment in segments]
    assert len(sizes) == n_segments
    assert sizes[1:] == pytest.approx([pool / 2 for pool in accumulate(sizes[:-1])], abs=2)


def test_a_small_corpus_is_not_cut_fine_when_it_joins_a_large_pool():
    schedule = Schedule(1, incremental=True, growing=True, pooled_words=200_000)
    segments, _ = schedule.divide(torch.full((9000,), 10))
    assert [len(segment) for segment in segments] == [6000, 3000]


@pytest.mark.parametrize("growing", [True, False])
def test_a_large_corpus_is_dealt_out_by_shards(growing):
    sizes = [400_000 + 1000 * (shard % 200) for shard in range(220)]
    opening, later = Schedule(1, incremental=True, growing=growing).deal(sizes)
    dealt = [shard for group in (opening, *later) for shard in group]
    assert sorted(dealt) == list(range(220))
    assert (dealt == sorted(dealt)) != growing
    tokens = [sum(sizes[shard] for shard in group) for group in (opening, *later)]
    assert 4_400_000 < tokens[0] <= 5_000_000
    if growing:
        shares = [new / seen for new, seen in zip(tokens[1:], accumulate(tokens), strict=False)]
        assert all(0.45 < share < 0.65 for share in shares[:-1])
        assert 0.2 < shares[-1] < 0.8
    else:
        assert all(4_400_000 < size <= 5_000_000 for size in tokens[:-1])


def test_segments_smaller_than_a_shard_keep_their_size():
    assert Schedule(1, segment_words=1000).deal([500_000] * 20) == (list(range(20)), [])
