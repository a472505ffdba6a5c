"""Work on a batch that no sentence can sink: one that takes too much is set aside, to be split."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import torch
from torch import Tensor

from tparse.corpus.corpus import Column, Corpus
from tparse.corpus.splitting import split_long
from tparse.device.batches import is_out_of_memory
from tparse.errors import InputError, TooAmbiguous

log = logging.getLogger(__name__)

Result = TypeVar("Result")

RUN_ON_TOKENS = 1_000
RUN_ON_PIECE = 20
LONGEST_RETRY = 127  # tokens in a piece of a sentence that was past its budget
AMPLE_BYTES = 512 << 20  # a sentence that does not fit in so much is itself at fault
PAUSES = (0, 1, 2, 4, 8, 15)  # seconds before each new attempt, while memory is short


class Shortage(InputError):
    """Memory stayed too short for the smallest piece of work."""


class _Parser(Protocol):
    device: torch.device

    def encode(self, corpus: Corpus) -> Any: ...

    def distribution(self, encoded: Any, batch: Tensor) -> Any: ...


class Outcome(NamedTuple, Generic[Result]):
    done: list[tuple[Tensor, Result]]  # parts of the batch, each with its result
    refused: dict[int, str]  # the other members of the batch, and why


def could_split(model: _Parser, corpus: Corpus, index: int) -> bool:
    """Whether splitting is the remedy, should memory now run out on this sentence.

    It is if the model can parse the first word alone, for which its tables must fit, and then has
    ample memory left.
    """
    sentence = corpus.select(torch.tensor([index], device="cpu"))
    if sentence.n_tokens < 2:
        return False
    first = torch.zeros(1, dtype=torch.int64, device="cpu")
    words = sentence.regroup(first.new_tensor([0, 1, sentence.n_tokens]), first.repeat(2))
    try:
        model.distribution(model.encode(words), first)
        for device in ("cpu", model.device):
            torch.empty(AMPLE_BYTES, dtype=torch.uint8, device=device)
    except Exception as error:
        if is_out_of_memory(error):
            return False
        raise
    return True


def _patiently(
    function: Callable[[Tensor], Result], alone: Tensor, may_split: Callable[[int], bool]
) -> Result:
    """For a lone sentence on which memory ran out. Another program may have taken it briefly."""
    for pause in PAUSES:
        time.sleep(pause)
        is_at_fault = may_split(int(alone))
        try:
            return function(alone)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            cause = str(error).partition("\n")[0] or type(error).__name__
        if is_at_fault:
            log.warning("one sentence needs more than all the free memory, so it is split")
            raise TooAmbiguous([0], f"{AMPLE_BYTES >> 20} MB of memory, and more than is free")
        if not pause:
            log.warning("out of memory; waiting up to %d seconds for more", sum(PAUSES))
    raise Shortage(
        "out of memory: the model and one sentence do not fit. Free some, or leave a GPU with "
        f"--device cpu; training goes on from its last step with --resume ({cause})"
    )


def within_budget(
    function: Callable[[Tensor], Result],
    batch: Tensor,
    may_split: Callable[[int], bool] = lambda index: False,
) -> Outcome[Result]:
    """Apply `function` to as much of a batch as it can take.

    It is tried again without the sentences that are too ambiguous, and in halves if memory runs
    out. Each retry is outside the handler, whose traceback keeps the failed tensors alive.

    A sentence is refused for want of memory only if `may_split` allows: see `could_split`.
    Otherwise the shortage is waited out, or else it is an error.
    """
    outcome: Outcome[Result] = Outcome([], {})
    pending = [(batch, False)]
    while pending:
        part, has_failed = pending.pop()
        try:
            result = _patiently(function, part, may_split) if has_failed else function(part)
            outcome.done.append((part, result))
        except TooAmbiguous as error:
            is_refused = torch.zeros_like(part, dtype=torch.bool)
            is_refused[error.sentences if len(part) > 1 else [0]] = True
            outcome.refused.update(dict.fromkeys(part[is_refused].tolist(), str(error)))
            if not is_refused.any():
                raise
            if not is_refused.all():
                pending.append((part[~is_refused], False))
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if len(part) == 1:
                pending.append((part, True))
            else:
                pending += [(half, False) for half in reversed(part.tensor_split(2))]
    return outcome


def split_for(corpus: Corpus, limit: int) -> tuple[Corpus, Tensor]:
    """As `split_long`, but what is too long to be any real sentence goes into short pieces.

    The work on a piece grows at least with the cube of its length.
    """
    is_run_on = corpus.lengths > max(limit, RUN_ON_TOKENS)
    pieces, owners = split_long(corpus, limit)
    if not is_run_on.any():
        return pieces, owners
    run_ons = is_run_on.nonzero().squeeze(1)
    alone = corpus.select(run_ons)
    fine, among = split_long(alone, min(limit, RUN_ON_PIECE))
    fine_starts = fine.offsets[:-1] + (corpus.offsets[run_ons] - alone.offsets[:-1])[among]
    is_kept = ~is_run_on[owners]
    owners, order = torch.cat([owners[is_kept], run_ons[among]]).sort(stable=True)
    starts = torch.cat([pieces.offsets[:-1][is_kept], fine_starts])[order]
    return corpus.regroup(torch.cat([starts, corpus.offsets[-1:]]), owners), owners


def split_sentence(corpus: Corpus, index: int) -> Corpus:
    """One sentence of two or more tokens, in pieces of three fifths of its length or less."""
    sentence = corpus.select(torch.tensor([index], device="cpu"))
    # Choosing a break costs something for each word of the vocabulary, so that is cut down first.
    distinct, ids = sentence.forms.ids.unique(return_inverse=True)
    forms = Column(ids.int(), Column(distinct, sentence.forms.names).strings())
    limit = min(-(-3 * sentence.n_tokens // 5), sentence.n_tokens - 1, LONGEST_RETRY)
    pieces, owners = split_long(replace(sentence, forms=forms), limit)
    return sentence.regroup(pieces.offsets, owners)
