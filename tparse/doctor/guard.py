"""The short check that comes before a run's first batch on CUDA."""

import logging
import os

import torch

from tparse.doctor.comparison import CHECK, CPU, disagreement, run_workload
from tparse.doctor.workloads import workloads
from tparse.errors import InputError
from tparse.models import declaration_of, folder_of

log = logging.getLogger(__name__)


def guarded(device: torch.device, model: str, may_fall_back: bool = False) -> torch.device:
    """`device`, if a small workload of this kind of model gives the CPU's results on it.

    If not, the CPU with a warning when that is allowed, and else an error.
    """
    if device.type != "cuda" or os.environ.get("TPARSE_CUDA_GUARD") == "0":
        return device
    log.info("checking the GPU against the CPU")
    for name in (folder_of(model), *declaration_of(model).other_workloads, "estimators"):
        expected, found = (run_workload(workloads()[name], each, CHECK) for each in (CPU, device))
        if fault := disagreement(expected, found):
            cause = f"the {name} check {fault}; `tparse doctor` says more"
            if not may_fall_back:
                raise InputError(f"cannot run on CUDA: {cause}")
            log.warning("running on the CPU, since on CUDA %s", cause)
            return CPU
    return device
