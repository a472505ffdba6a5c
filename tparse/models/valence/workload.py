"""A small use of the valence model that launches all of its kernels, for `tparse doctor`."""

import torch

from tparse.models.declaration import Results, Trial
from tparse.models.valence.model import ValenceModel
from tparse.models.valence.options import ValenceOptions
from tparse.models.valence.reweighting import Reweighted


def workload(trial: Trial) -> Results:
    corpus = trial.tagged_text()
    options = ValenceOptions("dirichlet", "dirichlet", min_count=0.0)
    model = ValenceModel(None, options, trial.device).extended_to(corpus)
    counts = trial.expect(model, corpus)
    yield from trial.tables(counts)
    model = model.maximize(counts)
    yield from trial.ask(model, corpus)
    # What only a large corpus launches.
    assert model.shared is not None
    thinned = trial.expect(model.with_beam(1e-3), corpus)
    yield from trial.tables({"frames within the beam": thinned["frames"]})
    # What only `tparse fit` launches.
    parsed = model.distribution(
        model.encode(corpus), torch.arange(min(8, len(corpus)), device="cpu")
    )
    assert isinstance(parsed, Reweighted)
    forest, vector = parsed.forest, model.shared.vector.double()
    places, values = parsed.event_features(torch.arange(len(forest.keys), device=trial.device))
    yield "events' features", ((vector[places] * values).sum(1) @ parsed.counts)[None]
    edges = torch.arange(len(forest.edges), device=trial.device)
    places = parsed.edge_features(edges, forest.edge_parents())
    yield "edges' features", (vector[places].sum(1) @ parsed.edge_posteriors())[None]
