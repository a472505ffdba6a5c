"""Time and memory of the corpus store: python -m benchmarks.store CORPUS [--sentences N]

The corpus is read into an empty cache, without torch. Sentences drawn at random are then fetched as
`tparse tokens` fetches them: from that cache, and from the files alone.
"""

import argparse
import json
import os
import random
import resource
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tparse.corpus.store import Options, Store, fetch_sentences
from tparse.display.tables import format_table


@contextmanager
def _stage(name: str, rows: list[dict[str, object]]) -> Iterator[None]:
    """The peak is that of any one process so far, with the files that it has mapped."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    yield
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    kinds = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(kind).ru_maxrss for kind in kinds) >> 10
    rows.append({"stage": name, "wall s": round(wall, 2), "CPU s": round(cpu, 2), "peak MB": peak})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--sentences", type=int, default=100, help="default: 100")
    parser.add_argument("--threads", type=int, default=2, help="default: 2")
    args = parser.parse_args()
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as name:
        run, cache = Path(name), Path(name, "cache")
        os.environ["TPARSE_CACHE"] = str(cache)
        with _stage("open", rows):
            store = Store.open(args.corpus, Options(detect_prose=True, threads=args.threads))
        with _stage(f"read {len(store)} shards", rows), store:
            store.read_ahead(range(len(store)))
            store.report()
            store.save_manifest(run)
        total = sum(size for _, size in json.loads((run / "corpus.json").read_bytes())["shards"])
        numbers = random.Random(0).sample(range(total), min(args.sentences, total))
        with _stage("fetch from the cache", rows):
            cached = fetch_sentences(run, numbers)
        shutil.rmtree(cache)
        with _stage("fetch from the files", rows):
            read = fetch_sentences(run, numbers)
    if read != cached or len(read) != len(numbers):
        raise SystemExit("the cache and the files gave different sentences")
    print(format_table(rows))


if __name__ == "__main__":
    main()
