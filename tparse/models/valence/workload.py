"""A small use of the valence model that launches all of its kernels, for `tparse doctor`."""

import torch

from tparse.corpus import Corpus
from tparse.models.declaration import Results, Trial
from tparse.models.valence.model import ValenceModel
from tparse.models.valence.reweighting import Reweighted
from tparse.models.valence.token_rows import token_rows

_ROW_SENTENCES = 256


def _rows_without_ties(model: ValenceModel, corpus: Corpus) -> Results:
    """Rounding decides a tie, so each edge's share is first shaken, alike on every device."""
    encoded = model.encode(corpus)
    batch = torch.arange(min(_ROW_SENTENCES, len(corpus)), device="cpu")
    found = model.distribution(encoded, batch)
    shares, dice = found.inside.shares, torch.Generator().manual_seed(0)
    shares *= 1 - 1e-3 * torch.rand(len(shares), generator=dice, device="cpu").to(shares)
    rows = token_rows(model.grammar, found, model.uses(found, encoded, batch, 1e-3))
    yield from ((f"tokens' {name}", column) for name, column in rows.items())


def workload(trial: Trial) -> Results:
    """A default run in small: count, pool, fit the smoothers, and parse with what was learned."""
    corpus = trial.tagged_text()
    model = ValenceModel(device=trial.device).extended_to(corpus)
    counts = trial.expect(model, corpus)
    reserved = trial.expect(model, corpus.select(torch.arange(0, len(corpus), 5, device="cpu")))
    pool = {name: table + reserved[name] + table - table for name, table in counts.items()}
    yield from trial.tables(pool)
    model = model.maximize(pool, reserved)
    yield from trial.ask(model, corpus)
    yield from _rows_without_ties(model, corpus)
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
