"""Times reading and tagging prose: python -m benchmarks.prose FOLDER [--beside CHECKOUT]

Each checkout runs in a new process with no cache, and its workers' time counts. Tagging includes
loading HanTa and choosing spellings; it starts from a corpus that has been read.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def _timed(stage: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    yield
    print(json.dumps([stage, time.perf_counter() - wall, sum(os.times()[:4]) - cpu]))


def _stages(folder: str, threads: int) -> None:
    """Runs under either checkout: in shards as training does, if it has a store, or else whole."""
    import torch

    from tparse import tagger
    from tparse.corpus import read_corpus
    from tparse.device import set_threads

    set_threads(threads)
    cpu, sample = torch.device("cpu"), read_corpus("sample", cache=False)
    if not hasattr(tagger, "respelled"):
        tagger.Tagger.train(sample).tag(sample)  # loads the kernels, but not HanTa
        with _timed("reading"):
            corpus = read_corpus(folder, detect_prose=True, cache=False, threads=threads)
        with _timed("tagging"):
            tagger.with_c5_tags(corpus, None, cpu)
        return
    from tparse.corpus.store import Options, Store
    from tparse.tagger.hanta import english

    tagger.Tagger.english().tag(sample)
    english.cache_clear()
    with _timed("reading"):
        store = Store.open(folder, Options(detect_prose=True, cache=False, threads=threads))
        store.read_ahead(range(len(store)))
        shards = [store.shard(index) for index in range(len(store))]
        store.report()
        store.close()
    with _timed("tagging"):
        for shard in shards:
            tagger.warn_unless_english(shard)
            tagger.respelled(tagger.with_c5_tags(shard, None, cpu), ())


def _measure(checkout: Path, folder: Path, threads: int) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-P", __file__, folder, "--threads", str(threads), "--stages"]
        environment = os.environ | {"PYTHONPATH": str(checkout), "TPARSE_CACHE": cache}
        output = subprocess.check_output(command, env=environment, text=True)
    return {stage: seconds for stage, *seconds in map(json.loads, output.splitlines())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="another checkout's folder")
    parser.add_argument("--threads", type=int, default=2, help="default: 2")
    parser.add_argument("--stages", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.stages:
        _stages(str(args.folder), args.threads)
        return
    ours = _measure(Path(__file__).parents[1], args.folder, args.threads)
    theirs = _measure(args.beside.resolve(), args.folder, args.threads) if args.beside else {}
    for stage, (wall, cpu) in ours.items():
        line = f"{stage}: {wall:.1f} s, {cpu:.1f} CPU s"
        if stage in theirs:
            old_wall, old_cpu = theirs[stage]
            line += f"; beside {old_wall:.1f} s and {old_cpu:.1f} CPU s,"
            line += f" {old_wall / wall:.1f} and {old_cpu / cpu:.1f} times as fast"
        print(line)


if __name__ == "__main__":
    main()
