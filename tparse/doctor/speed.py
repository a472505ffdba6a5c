"""A valence E-step as training runs it, timed on each device."""

from typing import Any, NamedTuple

import torch

from tparse.doctor.comparison import CPU, Outcome, disagreement, in_a_line
from tparse.doctor.inputs import Size, tagged_text
from tparse.doctor.workloads import Trial
from tparse.models.valence import ValenceModel
from tparse.training.estep import EncodedCorpus

WORKLOAD = ValenceModel.name  # whose model is timed here
LONGEST = 127  # tokens: no sentence of the sample is left out
DISTINCT = 512  # sentences, which are repeated to make a larger batch


class Timing(NamedTuple):
    tokens: int
    batches: int
    seconds: float
    log_likelihood: float


class EStep:
    """The default lexicalized model, after one M-step, and the bundled sample over and over."""

    def __init__(self, device: torch.device) -> None:
        trial = Trial(device, Size(DISTINCT, LONGEST))
        self._corpus = tagged_text(trial.size)
        model = ValenceModel(device=device).extended_to(self._corpus)
        self._model = model.maximize(trial.expect(model, self._corpus))
        self.run(8)  # the first use compiles kernels and builds hash tables

    def run(self, sentences: int) -> Timing:
        """Parse, count and add up the counts. Encoding the words is not timed."""
        corpus = self._corpus.select(torch.arange(sentences, device="cpu") % len(self._corpus))
        every, batches = torch.arange(sentences, device="cpu"), list[int]()
        tally = EncodedCorpus(self._model, corpus).expect(self._model, every, batches.append)
        return Timing(tally.tokens, len(batches), tally.seconds, tally.log_likelihood)


def _outcome(timing: Timing) -> Outcome:
    total = torch.tensor(timing.log_likelihood, dtype=torch.float64, device="cpu")
    return Outcome({"log likelihood": total})


def compare_e_steps(device: torch.device, sentences: int) -> dict[str, Any]:
    """A row of the doctor's report. With no GPU, or if it fails, the CUDA figures are None."""
    cpu, cuda, fault = EStep(CPU).run(sentences), None, None
    if device.type == "cuda":
        try:
            e_step = EStep(device)
            e_step.run(sentences)  # torch's pool of memory grows once, as in a real run
            cuda = e_step.run(sentences)
            fault = disagreement(_outcome(cpu), _outcome(cuda))
        except Exception as error:  # to report, whatever it is, is the doctor's job
            fault = f"failed: {in_a_line(error)}"
    return {
        "sentences": sentences,
        "tokens": cpu.tokens,
        "cpu_tokens_per_second": cpu.tokens / cpu.seconds,
        "cuda_tokens_per_second": cuda and cuda.tokens / cuda.seconds,
        "cuda_batches": cuda and cuda.batches,
        "speedup": cuda and cpu.seconds / cuda.seconds,
        "ok": not fault,
        "verdict": fault or ("agrees" if cuda else "runs"),
    }
