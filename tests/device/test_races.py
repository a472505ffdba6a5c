"""Tasks give the same forests and counts in any order, and no two of a launch race."""

import pytest
import torch

import tparse
from tests.device.posing import GPU
from tests.device.probes import PROBES
from tests.device.stand_in import stand_in_gpu
from tests.device.support import every_kernel
from tests.device.tracing import Race, Tracer
from tparse.chart import inside
from tparse.chart.forest import EVENT, NONE
from tparse.device import BlockKernel, Kernel, accumulate, barrier, device_function, each

SENTENCES = [
    "She/PNP put/VVD-VVN the/AT0 plans/NN2-VVZ on/PRP-AVP the/AT0 table/NN1 ./PUN",
    "Yes/ITJ",
    "",
    "They/PNP asked/VVD them/PNP to/TO0 stop/VVI building/NN1-VVG",
]


@pytest.fixture(scope="module")
def corpus():
    pairs = [[token.split("/") for token in sentence.split()] for sentence in SENTENCES]
    return tparse.corpus_from_sentences(*([[p[i] for p in row] for row in pairs] for i in (0, 1)))


@pytest.fixture(scope="module")
def trained(corpus):
    model = tparse.ValenceModel().extended_to(corpus)
    return model.maximize(model.expect(model.encode(corpus), torch.arange(len(corpus))).counts)


def _moved(model):
    data, tensors = model.state()
    moved = model.from_state(data, {name: t.to(GPU) for name, t in tensors.items()}, GPU)
    return moved if model.beam is None else moved.with_beam(model.options.beam)


def _results(model, encoded):
    """A sentence's events are numbered as they arrive, so edges are given their keys instead."""
    batch = torch.arange(len(SENTENCES), device="cpu")
    found, expectation = model.distribution(encoded, batch), model.expect(encoded, batch)
    forest, events = found.forest, found.forest.edges[:, EVENT:]
    best = found.best(2)
    results = {
        **{name: getattr(forest, name) for name in forest._fields[:4]},
        "children": forest.edges[:, :EVENT],
        "keys": forest.keys[events].masked_fill(events == NONE, NONE),
        "likelihood": expectation.log_likelihood,
        "best": best.edges,
        "scores": best.scores,
        "parses": forest.keys.new_tensor(found.count_parses()),
    }
    for name, table in expectation.counts.items():
        results |= {f"keys of {name}": table.keys, f"counts of {name}": table.counts}
    return {name: value.cpu() for name, value in results.items()}


def _traced(model, corpus, tracer):
    with stand_in_gpu() as gpu:
        moved = _moved(model)
        encoded = moved.encode(corpus)
        moved.expect(encoded, torch.ones(1, dtype=torch.int64, device="cpu"))  # builds the tables
        with gpu.running_on(tracer):
            return _results(moved, encoded)


@pytest.mark.parametrize(("seed", "has_beam"), [(0, False), (1, True)])
def test_the_valence_model_has_no_race_and_the_cpus_results_in_any_order(
    trained, corpus, seed, has_beam
):
    trained = trained.with_beam(1e-5) if has_beam else trained
    assert (trained.beam is not None) == has_beam
    tracer, expected = Tracer(seed), _results(trained, trained.encode(corpus))
    assert len(expected["children"]) > 300
    torch.testing.assert_close(_traced(trained, corpus, tracer), expected, rtol=1e-12, atol=1e-14)
    assert tracer.reordered > 1000
    stages = ("recognizer", "lexicalize", "levels", "inside", "counting")
    wanted = {name for name in every_kernel() if name.split(".")[1] in stages}
    assert tracer.launched >= wanted | {"chart.decoders._maximize", "chart.skeleton._write"}


def test_a_pcfg_has_no_race():
    grammar = tparse.parse_grammar("S -> S S [0.3] | S S S [0.1] | A [0.6]\nA -> 'a' [1]\n")
    corpus = tparse.corpus_from_sentences([["a"] * 5, ["a"]])
    tracer = Tracer(0)
    with stand_in_gpu() as gpu:
        model = tparse.PCFG.from_grammar(grammar, GPU)
        with gpu.running_on(tracer):
            counts = [parse.parses for parse in model.parse(corpus, count=True)]
    assert counts == [38, 1]  # the dissections of a hexagon into triangles and quadrilaterals
    assert "chart.events._enter" in tracer.launched


@pytest.mark.parametrize("probe", PROBES)
def test_the_probes_have_no_race(probe):
    with stand_in_gpu() as gpu, gpu.running_on(Tracer(0)):
        probe(GPU)


@device_function
def _add_plainly(array, index, value):
    array[index] += value


@device_function
def _carry_on():
    pass


@pytest.mark.parametrize(
    ("name", "mistake"), [("accumulate", _add_plainly), ("barrier", _carry_on)]
)
def test_a_race_planted_in_the_engine_is_found(trained, corpus, monkeypatch, name, mistake):
    with stand_in_gpu() as gpu:
        moved = _moved(trained)
        found = moved.distribution(moved.encode(corpus), torch.arange(1, device="cpu"))
        assert found.inside.log_totals.isfinite().all()
        monkeypatch.setattr(inside, name, mistake)
        with gpu.running_on(Tracer(0)), pytest.raises(Race, match="_outside: two tasks race"):
            inside.run_outside(found.forest, found.inside)


@Kernel
def _read_a_neighbour(task, worker, values):
    values[task] = values[(task + 1) % len(values)]


@BlockKernel
def _write_outside_a_task(sentence, values):
    values[sentence] = 1


@BlockKernel
def _read_while_others_add(sentence, values):
    for _ in each(0, 2):
        accumulate(values, sentence, values[sentence])


@BlockKernel
def _share_between_sentences(sentence, values):
    for _ in range(sentence):
        barrier()
    for _ in each(0, 1):
        values[0] = sentence


@pytest.mark.parametrize(
    "kernel",
    [_read_a_neighbour, _write_outside_a_task, _read_while_others_add, _share_between_sentences],
)
def test_each_kind_of_race_is_found(kernel):
    with stand_in_gpu() as gpu, gpu.running_on(Tracer(0)), pytest.raises(Race):
        kernel.launch(2, torch.zeros(2, dtype=torch.int64, device=GPU))
