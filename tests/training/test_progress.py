import io
import logging
import queue
import re
import sys
from itertools import pairwise

import pytest

from tparse.cli import main
from tparse.training import progress
from tparse.training.progress import Progress


def test_the_time_left_is_right_through_compiling_and_steps_of_any_size():
    now, estimates = [0.0], []
    bar, sizes = Progress(lambda: now[0]), [20, 20, 10, 15, 235, 700]
    bar.plan(sum(sizes), 0)
    for step, size in enumerate(sizes):
        bar.begin_step("step")
        now[0] += 500 * (step < 2)  # kernels are compiled
        for _ in range(size):
            now[0] += 2
            bar.advance(1)
            estimates.append(bar.seconds_left)
    known = [seconds for seconds in estimates if seconds is not None]
    assert len(known) > 950
    assert [earlier - later for earlier, later in pairwise(known)] == pytest.approx(
        [2] * (len(known) - 1)
    )
    assert 0 < known[-1] < 200  # for saving


def test_one_bar_goes_from_reading_to_saving(tmp_path, monkeypatch, caplog):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    bars, tqdm = [], progress.tqdm

    class Eager(tqdm):
        def __init__(self, **settings):
            super().__init__(**settings, mininterval=0)
            bars.append(self)

    caplog.set_level(logging.INFO, "tparse")
    monkeypatch.setattr(progress, "tqdm", Eager)
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["train", "--device", "cpu", "--no-cache", "--out", str(tmp_path)]) == 0
    shown = re.findall(r"(\d+)%\|.*?left; (\w+)", sys.stderr.getvalue())
    percents, titles = [int(percent) for percent, _ in shown], [title for _, title in shown]
    assert len(bars) == 1
    assert percents == sorted(percents)
    assert (percents[0], percents[-1]) == (0, 95)
    assert list(dict.fromkeys(titles)) == ["reading", "encoding", "bootstrap", "pass", "saving"]


def test_with_no_terminal_a_line_says_now_and_then_that_the_run_is_alive(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "tparse")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.001)
    said, bar = queue.SimpleQueue(), Progress()
    monkeypatch.setattr(progress.log, "filters", [said.put])
    bar.prepared(1.0)
    assert re.fullmatch(r"15% done, .* gone, .* left; reading", said.get(timeout=60).getMessage())
    bar.close()


def test_the_time_is_accounted_for_by_stage():
    now = [0.0]
    bar = Progress(lambda: now[0])
    for stage, seconds in [("preparing", 2), ("e_steps", 5), ("m_steps", 1), ("e_steps", 9)]:
        with bar.timing(stage):
            now[0] += seconds
    now[0] += 3
    times = bar.times()
    assert [times[name] for name in ("total", "starting", "e_steps")] == [20, 3, 14]
    assert times["host_share"] == 0.25
