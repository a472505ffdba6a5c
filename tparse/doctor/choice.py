"""`--device auto` on a machine with a usable GPU: time both devices, and remember their speeds."""

import contextlib
import json
import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from typing import TypeAlias

import torch

from tparse import __version__
from tparse.corpus import Corpus
from tparse.corpus.folders import cache_folder
from tparse.device.batches import is_out_of_memory
from tparse.device.description import name_of
from tparse.device.threads import free_threads
from tparse.digests import digest_of
from tparse.doctor.comparison import CPU, SMALL, wait_for
from tparse.doctor.guard import guarded
from tparse.doctor.inputs import Size
from tparse.doctor.speed import WORKLOAD, EStep
from tparse.doctor.workloads import workloads
from tparse.models import folder_of
from tparse.models.base import Model
from tparse.models.bounded import Shortage

log = logging.getLogger(__name__)

Timer: TypeAlias = Callable[[int], float]
"""The seconds that a device takes over a batch of so many sentences."""

BATCHES = (64, 256, 1024, 4096, 16384)  # sentences
ENOUGH_SECONDS, MOST_SECONDS = 1.0, 15.0
START_SECONDS = 3.0  # allowed for starting CUDA, loading kernels and checking them
LONGEST = 40  # tokens, in a workload that stands in for the input


def peak_speed(timer: Timer, batches: list[int]) -> float:
    """Sentences a second, on ever larger batches until one is long enough to time.

    A GPU takes as long over a small batch as over one that fills it, so a batch also grows for as
    long as that doubles the speed.
    """
    best = 0.0
    for sentences in batches:
        seconds = timer(sentences)
        growing, best = sentences / seconds > 2 * best, max(best, sentences / seconds)
        if seconds > (MOST_SECONDS if growing else ENOUGH_SECONDS):
            break
    return best


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Whatever there is to say about the input is said when it is really parsed."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def _speed(
    task: str, device: torch.device, prepare: Callable[[torch.device], Timer], batches: list[int]
) -> float:
    """The peak speed at a task, measured only if it is not remembered."""
    about = [task, batches[-1], name_of(device), free_threads(), __version__, torch.__version__]
    digest = digest_of(about)[:24]
    file = cache_folder() / "speeds" / f"{digest}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if (speed := float(json.loads(file.read_bytes())["sentences_per_second"])) > 0:
            return speed
    log.info("timing the %s, once", "CPU" if device.type == "cpu" else "GPU")
    with _quietly():
        speed = peak_speed(prepare(device), batches)
    with contextlib.suppress(OSError):  # a cache that cannot be written costs only time
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps({"about": about, "sentences_per_second": speed}))
    return speed


def _timer(device: torch.device, work: Callable[[int], Iterator[object]]) -> Timer:
    def timer(sentences: int) -> float:
        began = time.perf_counter()
        deque(work(sentences), maxlen=0)
        wait_for(device)
        return time.perf_counter() - began

    timer(SMALL.sentences)  # the first use compiles kernels and builds tables
    return timer


def _faster(gpu: torch.device, cpu_speed: float, gpu_speed: float) -> torch.device:
    device = gpu if gpu_speed > cpu_speed else CPU
    log.info(
        "running on the %s, which is faster here: %s sentences/s against %s",
        "CPU" if device == CPU else "GPU",
        *(f"{speed:,.0f}" for speed in sorted((cpu_speed, gpu_speed), reverse=True)),
    )
    return device


def device_for(model: str, gpu: torch.device) -> torch.device:
    """The faster device for a kind of model, where there is no model or input to try yet.

    The valence model is timed on its E-step, and any other on its workload.
    """
    if guarded(gpu, model, may_fall_back=True) == CPU:
        return CPU
    folder = folder_of(model)

    def prepare(device: torch.device) -> Timer:
        if folder == WORKLOAD:
            e_step = EStep(device)
            return lambda sentences: e_step.run(sentences).seconds
        return _timer(device, lambda n: workloads()[folder](device, Size(n, LONGEST)))

    return _faster(gpu, *(_speed(folder, device, prepare, list(BATCHES)) for device in (CPU, gpu)))


def load_on_faster(
    load: Callable[[torch.device], tuple[Model, Corpus]], gpu: torch.device
) -> tuple[Model, Corpus]:
    """The model on the device that parses batches of this very input faster."""
    load = cache(load)
    model, corpus = load(CPU)
    batches = [sentences for sentences in BATCHES if sentences <= len(corpus)]
    task = f"parsing with {model.name}, of {len(model.labels)} labels"

    def prepare(device: torch.device) -> Timer:
        def parse(sentences: int) -> Iterator[object]:
            spread = torch.arange(sentences, device="cpu") * len(corpus) // sentences
            return load(device)[0].parse(corpus.select(spread))

        return _timer(device, parse)

    if not batches or len(corpus) < START_SECONDS * (speed := _speed(task, CPU, prepare, batches)):
        log.info("running on the CPU, which will have finished before the GPU is ready")
        return model, corpus
    if guarded(gpu, model.name, may_fall_back=True) == CPU:
        return model, corpus
    try:
        return load(_faster(gpu, speed, _speed(task, gpu, prepare, batches)))
    except Exception as error:
        if not (isinstance(error, Shortage) or is_out_of_memory(error)):
            raise
    log.warning("running on the CPU, since the GPU has too little free memory for this model")
    return model, corpus
