"""The record of training that a user watches: a line for each step, and TensorBoard.

TensorBoard orders its cards by their tags, so every other tag sorts after the held-out curve's,
and the bootstrap's, which are single points, come low on the page.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from tparse.training import ranks

log = logging.getLogger(__name__)

_HELD_OUT = "likelihood/held_out_per_word"
_LIKELIHOODS = {
    "held_out_log_likelihood_per_word": "held_out_per_word",
    "log_likelihood_per_word": "training_per_word",
}
_PLOTTED = {
    "coverage": "parsing/coverage",
    "tokens_per_second": "parsing/tokens_per_second",
    "dropped_count": "tables/dropped_count",
}


class Monitor:
    def __init__(self, writer: SummaryWriter | None) -> None:
        self._writer = writer

    def end_step(self, name: str, row: dict[str, Any], scalars: dict[str, float]) -> None:
        held_out = row.get("held_out_log_likelihood_per_word")
        log.info(
            "%s: log likelihood %.4f a word%s; %s of %s sentences unparsed; %s tokens/s",
            name,
            row["log_likelihood_per_word"],
            "" if held_out is None else f" (held out {held_out:.4f})",
            f"{row['unparsed']:,}",
            f"{row['sentences']:,}",
            f"{row['tokens_per_second']:,.0f}",
        )
        # The bootstrap knows no words, so its likelihood would push the others off the scale.
        group = "unlexicalized_bootstrap" if row["phase"] == "bootstrap" else "likelihood"
        tags = {field: f"{group}/{tag}" for field, tag in _LIKELIHOODS.items()} | _PLOTTED
        figures = {tag: row[field] for field, tag in tags.items() if field in row}
        figures |= {f"tables/{table}": size for table, size in row["table_sizes"].items()}
        figures |= {f"watched {tag}": value for tag, value in scalars.items()}
        self._plot(row["step"], figures)

    def end_run(self, steps: int, held_out: float) -> None:
        """Each step plots the model that it began with, so the final model's point is one more."""
        log.info("the final model: held-out log likelihood %.4f a word", held_out)
        self._plot(steps + 1, {_HELD_OUT: held_out})
        if self._writer is None:
            return
        # TensorBoard fits its axis to the smoothed points less the top twentieth, which cuts off
        # the end of a rising curve. A level line of enough points keeps that end in view.
        with SummaryWriter(f"{self._writer.log_dir}/final_model", purge_step=0) as level:
            for step in range(steps + 1, 0, -min(max(steps // 3, 1), 10))[::-1]:
                level.add_scalar(_HELD_OUT, held_out, step)

    def _plot(self, step: int, figures: dict[str, float]) -> None:
        if self._writer is not None:
            for tag, value in figures.items():
                self._writer.add_scalar(tag, value, step)
            self._writer.flush()


@contextmanager
def monitor(run: Path, first_step: int) -> Iterator[Monitor]:
    """TensorBoard forgets any steps from `first_step` on."""
    if not ranks.is_first():
        yield Monitor(None)
        return
    writer = SummaryWriter(str(run / "tensorboard"), purge_step=first_step)
    try:
        yield Monitor(writer)
    except Exception:
        writer.close()
        raise
    # Not after Ctrl-C, which may leave its queue locked for ever. Each step has been flushed.
    writer.close()


def plot_size(run: Path) -> None:
    """Record a finished model's size, the one figure of a model that is counted from trees."""
    if ranks.is_first() and not (run / "tensorboard").exists():
        with SummaryWriter(str(run / "tensorboard")) as writer:
            size = sum(file.stat().st_size for file in run.glob("model.*"))
            writer.add_scalar("model/megabytes", size / 1e6, 0)
