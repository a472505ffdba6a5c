"""One progress bar for a whole run, and an account of where its time went."""

import logging
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

log = logging.getLogger(__name__)

# Shares of the bar. Reading and tagging go on beside the steps of EM, which have the rest.
_READING, _TAGGING, _SAVING = 0.05, 0.1, 0.05
_PARSING = 1 - _READING - _TAGGING - _SAVING

QUIET_SECONDS = 60.0  # with no terminal, a line is logged so often
STAGES = ("preparing", "e_steps", "m_steps", "saving")  # one after another; the rest is start-up

_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed} gone{desc}"
_TITLE_WIDTH = 25  # so that the bar keeps its length
_WARM_UP_STEPS = 2  # a pause before these is the compiling of kernels, which will not recur
_LEAST_MEASURED = 0.02  # of the tokens, before any time left is shown


def _children_seconds() -> float:
    return sum(os.times()[2:4])


class Progress:
    """The time left goes by the mean speed of all steps so far. Any thread may report."""

    def __init__(self, clock: Callable[[], float] = time.monotonic, is_shown: bool = True) -> None:
        self._clock, self._is_shown = clock, is_shown
        self._began, self._children = clock(), _children_seconds()
        self._bar: Any = None
        self._lock, self._is_closed = threading.Lock(), threading.Event()
        self._title, self._read, self._tagged = "reading", 0.0, 0.0
        self._seconds: dict[str, float] = defaultdict(float)
        self.plan(1, 0)

    def plan(self, tokens: int, done: int) -> None:
        """The tokens that all the steps parse, and how many a resumed run has parsed already."""
        self._tokens, self._done = max(tokens, 1), done
        self._steps, self._timed_tokens, self._timed_seconds = 0, 0, 0.0
        self._last: float | None = None

    def reading(self, done: int, total: int) -> None:
        self._read = max(self._read, min(done / total, 1) if total else 0.0)
        self._show()

    def prepared(self, share: float) -> None:
        """Another share of the corpus has been read and tagged."""
        self._tagged += share
        self._read = max(self._read, self._tagged)
        self._show()

    def begin_step(self, title: str) -> None:
        self._steps += 1
        if self._steps <= _WARM_UP_STEPS:
            self._last = None
        self.announce(title)

    def announce(self, title: str) -> None:
        self._title = title
        self._show()
        self._bar.refresh()

    def advance(self, tokens: int) -> None:
        now = self._clock()
        if self._last is not None:
            self._timed_tokens += tokens
            self._timed_seconds += now - self._last
        self._last, self._done = now, min(self._done + tokens, self._tokens)
        self._show()

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = self._clock()
        yield
        self._seconds[stage] += self._clock() - began

    def times(self) -> dict[str, float]:
        """Seconds by stage. `host_share` is the part of them that a GPU would not shorten."""
        total, stages = self._clock() - self._began, {name: self._seconds[name] for name in STAGES}
        return {
            "total": total,
            "starting": total - sum(stages.values()),
            **stages,
            "reading_meanwhile": _children_seconds() - self._children,
            "tagging_meanwhile": self._seconds["tagging"],
            "host_share": 1 - (stages["e_steps"] + stages["m_steps"]) / total,
        }

    @property
    def seconds_left(self) -> float | None:
        if self._timed_tokens < _LEAST_MEASURED * self._tokens:
            return None
        saving = self._tokens * _SAVING / _PARSING
        return (self._tokens - self._done + saving) * self._timed_seconds / self._timed_tokens

    @property
    def _share(self) -> float:
        return (
            _READING * self._read + _TAGGING * self._tagged + _PARSING * self._done / self._tokens
        )

    @property
    def _words(self) -> str:
        left = "--:--" if self.seconds_left is None else tqdm.format_interval(self.seconds_left)
        return f", {left} left; {self._title:{_TITLE_WIDTH}}"

    def _show(self) -> None:
        with self._lock:
            if self._bar is None:
                hidden = None if self._is_shown and log.isEnabledFor(logging.INFO) else True
                self._bar = tqdm(
                    desc=self._words,
                    total=1.0,
                    bar_format=_FORMAT,
                    miniters=0,
                    leave=False,
                    disable=hidden,
                )
                if self._is_shown and self._bar.disable:
                    threading.Thread(target=self._keep_saying, daemon=True).start()
            self._bar.set_description_str(self._words, refresh=False)
            self._bar.update(max(self._share - self._bar.n, 0.0))

    def _keep_saying(self) -> None:
        while not self._is_closed.wait(QUIET_SECONDS):
            gone = tqdm.format_interval(self._clock() - self._began)
            log.info("%.0f%% done, %s gone%s", 100 * self._share, gone, self._words.rstrip())

    def close(self) -> None:
        self._is_closed.set()
        if self._bar is not None:
            self._bar.close()
