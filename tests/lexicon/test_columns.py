from contextlib import closing

import numpy as np
import pytest

from tparse.errors import InputError
from tparse.lexicon import columns
from tparse.lexicon.columns import ColumnFile, Sorter, Writer, joined, ranks_in


@pytest.fixture
def words(tmp_path, monkeypatch):
    """Those of a file that was sorted in many small pieces. One word is half of them."""
    for name, value in {"GROUP_ROWS": 50, "_SORTED_ROWS": 64, "_STRIDE": 4}.items():
        monkeypatch.setattr(columns, name, value)
    words = np.random.default_rng(0).integers(-40, 40, 1000).clip(min=0)
    with closing(Sorter(tmp_path / "scratch")) as sorter, closing(Writer(tmp_path / "f")) as file:
        for places in np.split(np.arange(1000), [0, 1, *range(60, 1000, 60)]):
            order = places[words[places].argsort(kind="stable")]
            sorter.add({"word": words[order], "number": order})
        for rows in sorter.merged():
            assert len(rows["word"]) < 200
            file.add(rows)
    return words


def test_rows_are_sorted_stably_and_a_query_reads_few_others(words, tmp_path):
    file = ColumnFile(tmp_path / "f")
    assert file.numbers_at(np.arange(1000))["number"].tolist() == sorted(
        range(1000), key=words.__getitem__
    )
    rows = joined(list(file.scan([7, 30], ["word", "number"])))
    assert set(rows["number"][np.isin(rows["word"], [7, 30])]) == {
        n for n, word in enumerate(words) if word in (7, 30)
    }
    assert len(rows["word"]) <= 200


def test_damage_is_noticed(words, tmp_path):
    path = tmp_path / "f"
    content = path.read_bytes()
    path.write_bytes(content[:-1])
    with pytest.raises(InputError, match="damaged"):
        ColumnFile(path)
    path.write_bytes(content[:30] + bytes(byte ^ 1 for byte in content[30:300]) + content[300:])
    with pytest.raises(InputError, match="damaged"):
        ColumnFile(path).numbers_at(np.arange(1000))


@pytest.mark.parametrize("scale", [1, 1 << 59])
def test_ranks_count_earlier_members(scale):
    groups = np.random.default_rng(1).integers(0, 9, 200).tolist()
    expected = [groups[:place].count(group) for place, group in enumerate(groups)]
    assert ranks_in(np.array(groups) * scale).tolist() == expected
