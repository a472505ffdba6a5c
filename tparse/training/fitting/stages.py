"""Models that have seen more and more of a corpus."""

from __future__ import annotations

from dataclasses import replace

import torch

from tparse.corpus import Corpus
from tparse.corpus.store import Store
from tparse.models.valence import ValenceModel
from tparse.models.valence.plan import plan_for
from tparse.training.em import EM
from tparse.training.progress import Progress
from tparse.training.schedule import Schedule
from tparse.training.segments import Segments
from tparse.training.shards import Shards


def grow(model: ValenceModel, corpus: Corpus, sizes: list[int]) -> list[ValenceModel]:
    """Train on a random part of a corpus. Gives the model of the step nearest to each size."""
    order = torch.randperm(len(corpus), generator=torch.Generator().manual_seed(0), device="cpu")
    corpus = corpus.select(order[: 1 + int((corpus.lengths[order].cumsum(0) < max(sizes)).sum())])
    plan, progress = plan_for(model), Progress(is_shown=False)
    schedule = replace(Schedule(1, **plan.schedule), bootstrap=False)
    with Shards(Store.of(corpus), model, progress) as shards:
        segments = Segments(shards, schedule, progress)
    em = EM(segments, schedule, progress, initial={}, last_counts=lambda segment: {})
    seen = torch.tensor([segments.size(segment) for segment in range(len(segments))]).cumsum(0)
    wanted = [int((seen / max(size, 1)).log().abs().argmin()) for size in sorted(sizes)]
    model, grown = segments.introduce(model), []
    for step in schedule.steps(len(segments)):
        model = em.take(step, model).model
        grown += [model] * wanted.count(step.segment)
    return grown
