import gc
import random
import weakref
from collections import Counter
from itertools import pairwise

import pytest
import torch

import tparse
from tparse.corpus import corpus_from_sentences
from tparse.device import memory
from tparse.grammar.reader import parse_grammar
from tparse.training import checkpoints
from tparse.training.estep import EncodedCorpus
from tparse.training.run import Run
from tparse.training.storage import ModelWriter

GRAMMAR = parse_grammar("""
S -> NP VP'
VP -> V' | V' NP | V' PP | V' NP PP
NP -> N' [3] | N' PP [1]
PP -> P' NP
%markers PP
""")
PLANTED = {
    "sleep": {"INTRANS": 0.8, "PP": 0.2},
    "put": {"NP PP": 0.9, "NP": 0.1},
    "read": {"NP": 0.6, "INTRANS": 0.25, "NP PP": 0.15},
}
PREPOSITIONS = {"sleep": "in", "put": "on", "read": "to"}


def planted_corpus(size, drawn=None):
    """Only the prepositions say whether V N P N is the frame NP or the frame NP PP."""
    rng = random.Random(1)

    def noun_phrase():
        more = [("of", "P"), *noun_phrase()] if rng.random() < 0.25 else []
        return [(rng.choice(["cat", "book", "box", "girl"]), "N"), *more]

    rows = []
    for verb in rng.choices(list(PLANTED), k=size):
        (frame,) = rng.choices(list(PLANTED[verb]), list(PLANTED[verb].values()))
        if drawn is not None:
            drawn[verb, frame] += 1
        rows.append([*noun_phrase(), (verb, "V")])
        for complement in frame.split() if frame != "INTRANS" else []:
            rows[-1] += [(PREPOSITIONS[verb], "P")] * (complement == "PP") + noun_phrase()
    words, tags = ([[token[side] for token in row] for row in rows] for side in (0, 1))
    return corpus_from_sentences(words, tags, tagset="other")


def train(folder, corpus, device, **options):
    return tparse.train(corpus, folder, grammar=GRAMMAR, device=device, **options)


@pytest.mark.parametrize("batch_em", [False, True])
def test_planted_frames_are_recovered(tmp_path, device, batch_em):
    drawn = Counter()
    model = train(tmp_path, planted_corpus(4000, drawn), device, iterations=8, batch_em=batch_em)
    entries = model.lexicon.frames()
    assert {(entry.lemma, entry.frame) for entry in entries} >= drawn.keys()
    for entry in entries:
        # Of some 1,300 uses. How many objects happen to have a PP of their own varies by about 15.
        assert entry.count == pytest.approx(drawn[entry.lemma, entry.frame], abs=40)
        assert entry.probability == pytest.approx(
            PLANTED[entry.lemma].get(entry.frame, 0), abs=0.05
        )
    # Each pass replaced the counts of the one before, and reserved sentences are counted too.
    assert sum(entry.count for entry in entries) == pytest.approx(4000, rel=0.002)
    for verb, preposition in PREPOSITIONS.items():
        assert model.lexicon.markers(verb)[0].word == preposition
    assert tparse.collocates(model, "put", "VP:PP")[0].word == "on"


@pytest.mark.parametrize("english", [False, True])
def test_unsmoothed_batch_em_never_lowers_the_likelihood(tmp_path, device, english):
    corpus = tparse.read_corpus("sample") if english else planted_corpus(300)
    options = tparse.ValenceOptions("none", "none")
    grammar = None if english else GRAMMAR
    tparse.train(
        corpus,
        tmp_path,
        grammar=grammar,
        options=options,
        iterations=6,
        segment_words=900,
        device=device,
    )
    passes = Counter()
    for row in Run(tmp_path).metrics():
        assert row["unparsed"] == 0
        passes[row["iteration"]] += row["log_likelihood"]
    assert len(passes) == 7
    assert all(later > earlier - 1e-7 for earlier, later in pairwise(passes.values()))
    assert passes[6] > passes[1] + 1


def timeless(folder):
    return [row | {"seconds": 0, "tokens_per_second": 0} for row in Run(folder).metrics()]


@pytest.fixture(scope="module", params=[False, True])
def unbroken(request, tmp_path_factory):
    options = {"iterations": 2, "segment_words": 700, "batch_em": request.param, "reserve": 0.1}
    folder = tmp_path_factory.mktemp("unbroken")
    train(folder, planted_corpus(400), "cpu", **options)
    return folder, options


@pytest.mark.parametrize(("stop", "damaged"), [(1, ""), (3, ""), (6, "step"), (6, "counts")])
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, monkeypatch, unbroken, stop, damaged):
    corpus, (whole, options) = planted_corpus(400), unbroken
    write = ModelWriter.write

    def interrupt(writer, path, model, metrics):
        if len(metrics) == stop:
            raise KeyboardInterrupt
        write(writer, path, model, metrics=metrics)

    with monkeypatch.context() as patch:
        patch.setattr(ModelWriter, "write", interrupt)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / "broken", corpus, "cpu", **options)
    if damaged:
        file = tmp_path / "broken" / "checkpoint" / f"{damaged}-{stop - 1:07d}.safetensors"
        file.write_bytes(file.read_bytes()[:-9] + b"corrupted")
    with pytest.raises(tparse.InputError, match="another corpus"):
        train(tmp_path / "broken", planted_corpus(401), "cpu", resume=True, **options)
    with pytest.raises(tparse.InputError, match="another schedule"):
        train(tmp_path / "broken", corpus, "cpu", resume=True, **options | {"segment_words": 500})
    train(tmp_path / "broken", corpus, "cpu", resume=True, **options)

    assert timeless(tmp_path / "broken") == timeless(whole)
    for name in ("model.json", "model.safetensors"):
        assert (tmp_path / "broken" / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.parametrize("iterations", [1, 2])
def test_an_old_segments_damaged_counts_cost_no_model(tmp_path, monkeypatch, iterations):
    corpus, options = planted_corpus(400), {"iterations": iterations, "segment_words": 500}
    save = checkpoints.Checkpoints.save

    def save_and_stop(self, model, tally, row):
        save(self, model, tally, row)
        if row["step"] == 4:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.Checkpoints, "save", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path, corpus, "cpu", **options)
    (tmp_path / "checkpoint" / "counts-0000002.safetensors").write_bytes(b"")
    if iterations == 1:  # nothing will be taken out of the pool again
        model = train(tmp_path, corpus, "cpu", resume=True, **options)
        assert sum(entry.count for entry in model.lexicon.frames()) == pytest.approx(400, abs=1)
    else:
        with pytest.raises(tparse.InputError, match="no checkpoint is whole"):
            train(tmp_path, corpus, "cpu", resume=True, **options)
        assert tparse.load(tmp_path, "cpu").lexicon.frames("put")


def test_a_model_is_freed_without_the_garbage_collector(device):
    corpus = planted_corpus(50)
    model = tparse.ValenceModel(GRAMMAR, device=device).extended_to(corpus)
    data, sentences = EncodedCorpus(model, corpus), torch.arange(len(corpus))
    successor = model.maximize(data.expect(model, sentences).counts)
    gc.disable()
    try:
        data.expect(successor, sentences)
        successor.scalars()
        alive = weakref.ref(successor), weakref.ref(successor.estimates.backoffs["words"])
        del successor
        assert [reference() for reference in alive] == [None, None]
    finally:
        gc.enable()


def test_saving_memory_on_a_large_corpus_changes_no_bit(tmp_path, monkeypatch):
    corpus, options = planted_corpus(800), {"reserve": 0.1}
    small = train(tmp_path / "small", corpus, "cpu", **options)
    monkeypatch.setattr(memory, "SIDE_BY_SIDE", 1)
    monkeypatch.setattr(memory, "SLACK", 0)
    monkeypatch.setattr(memory, "FLOOR", 0)
    large = train(tmp_path / "large", corpus, "cpu", **options)
    assert timeless(tmp_path / "large") == timeless(tmp_path / "small")
    files = [tmp_path / run / "model.safetensors" for run in ("small", "large")]
    assert files[0].read_bytes() == files[1].read_bytes()
    full = [model.backoffs["words"].levels[0] for model in (small, large)]
    assert len(full[0].own) == len(full[1].own) > 0
    found = [tparse.open_lexicon(tmp_path / run).collocates("sleep") for run in ("small", "large")]
    assert [c.probability for c in found[1]] == pytest.approx([c.probability for c in found[0]])
    assert found[0]


def test_the_watched_frames_are_the_lexicon_s(tmp_path):
    model = train(tmp_path / "run", planted_corpus(300), "cpu", reserve=0.1)
    entries = [entry for entry in model.lexicon.frames("sleep") if entry.probability >= 0.02]
    expected = {f"frames of sleep/{entry.frame}": entry.probability for entry in entries}
    assert model.with_options(watch=["Sleep", "unheard"]).scalars() == pytest.approx(expected)
    assert len(expected) > 1


def test_dropped_counts_are_accounted_for(tmp_path, device):
    corpus, totals = planted_corpus(300), []
    for least in (0, 0.3):
        options = tparse.ValenceOptions(min_count=least)
        model = tparse.ValenceModel(GRAMMAR, options, device).extended_to(corpus)
        found = model.expect(model.encode(corpus), torch.arange(len(corpus)))
        totals.append(found.counts["words"].total() + found.counts["rules"].total() + found.dropped)
        assert (found.dropped > 0) == (least > 0)
    assert totals[0] == pytest.approx(totals[1])
