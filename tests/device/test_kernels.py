import pytest
import torch

from tests.device.probes import PROBES, _visit, each_task_runs_once
from tparse.device import set_threads
from tparse.device.kernels import intercept
from tparse.device.threads import free_threads


@pytest.fixture(params=[1, 3])
def threads(request):
    before = free_threads()
    set_threads(request.param)
    yield
    set_threads(before)


@pytest.mark.parametrize("probe", PROBES)
def test_launches(probe, device, threads):
    probe(device)


def test_tensors_of_two_devices_are_refused():
    with pytest.raises(ValueError, match="_visit needs tensors on one device"):
        _visit.launch(1, torch.zeros(1), torch.zeros(1, device="meta"))


def test_interception_nests_and_ends(device):
    seen = []

    def noting(name):
        return intercept(lambda launch, run: (seen.append((name, launch.tasks)), run(launch)))

    with noting("outer"), noting("inner"):
        each_task_runs_once(device)
    each_task_runs_once(device)
    assert seen == [(name, tasks) for tasks in (1, 2, 100, 1100) for name in ("inner", "outer")]
