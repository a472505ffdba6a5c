"""What TensorBoard's default view shows."""

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

from tparse.training.monitor import monitor


@pytest.mark.parametrize("steps", [1, 2, 13, 200])
def test_the_final_likelihood_is_not_among_the_outliers_that_are_cut_off(tmp_path, steps):
    with monitor(tmp_path, 1) as watcher:
        watcher.end_run(steps, -6.0)
    events = EventAccumulator(str(tmp_path / "tensorboard" / "final_model")).Reload()
    level = events.Scalars("likelihood/held_out_per_word")
    assert {point.value for point in level} == {-6.0}
    assert level[-1].step == steps + 1
    assert len(level) >= 1 + 0.05 * (len(level) + steps)


def test_an_interrupt_does_not_wait_for_the_writer(tmp_path, monkeypatch):
    """Ctrl-C can come while TensorBoard's queue is locked, and closing it would then hang."""
    closed = []
    monkeypatch.setattr(SummaryWriter, "close", lambda writer: closed.append(writer))
    with pytest.raises(KeyboardInterrupt), monitor(tmp_path, 1):
        raise KeyboardInterrupt
    assert not closed
    with pytest.raises(OSError, match="full"), monitor(tmp_path, 1):
        raise OSError("full")
    assert len(closed) == 1
