"""The token table: whether its spans are right, and what it costs to keep and to ask.

python -m benchmarks.tokens spans RUN CORPUS GOLD.tsv [--ignore-tags] [--errors N]
python -m benchmarks.tokens storage RUN
python -m benchmarks.tokens scale RUN [--copies N]

`spans` needs a gold table with the columns `subject` and `objects`. `storage` writes the run's rows
again as Parquet and as SQLite. `scale` makes a table of so many copies of them: 27 of BNC Baby's
are those of 112M tokens.
"""

import argparse
import random
import resource
import shutil
import sqlite3
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

import tparse
from tparse.corpus.tables import read_table
from tparse.lexicon.columns import ColumnFile, Writer
from tparse.lexicon.database import LEXICON, insert
from tparse.lexicon.token_files import FOLDER, TableFiles, new_table
from tparse.lexicon.token_table import TokenTable


@contextmanager
def timed(name: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{name:36}{time.perf_counter() - wall:7.2f} s;  CPU {time.process_time() - cpu:6.2f} s")


def spans(args: argparse.Namespace) -> None:
    """A gold word that has no row, or whose row has no such span, counts as missed."""
    from tparse.training.lexicon import parsed_lexicon

    corpus = tparse.read_corpus(args.corpus)
    corpus = corpus.without_tags() if args.ignore_tags else corpus
    columns = parsed_lexicon(tparse.load(args.run), corpus).tokens()
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    found = {(row["text"], row["sentence"], str(row["index"])): row for row in rows}
    outcomes, widths, errors = defaultdict(Counter), defaultdict(list), []
    for _, gold in read_table(args.gold, ["text", "sentence", "index", "subject", "objects"]):
        row = found.get((gold["text"], gold["sentence"], gold["index"]), {})
        objects = [place for place in ("c1", "c2", "c3") if row.get(f"{place}_kind") == "NP"]
        for role, places in (("subject", ["subject"]), ("objects", objects)):
            ends = [(row.get(f"{place}_start"), row.get(f"{place}_end")) for place in places]
            given = [range(start, end) for start, end in ends if end]
            for token in map(int, gold[role].split()):
                right = [span for span in given if token in span]
                outcome = "right" if right else "wrong" if given else "no span" if row else "no row"
                outcomes[role][outcome] += 1
                widths[role] += map(len, right)
                if row and not right:
                    errors.append((role, token, row, places))
    for role, counts in outcomes.items():
        shares = ", ".join(f"{name} {n / counts.total():.1%}" for name, n in counts.most_common())
        print(f"{role}: {counts.total():,}; {shares}; mean width {mean(widths[role]):.1f}")
    for role, token, row, places in random.Random(0).sample(errors, min(args.errors, len(errors))):
        words = f"{row['before']} *{row['word']}* {row['after']}".split()
        given = [row[f"{place}_text"] for place in places]
        first, last = sorted([token, row["index"]])
        words[token] = f"[{words[token]}]"
        print(role, row["frame"], given, " ".join(words[max(first - 4, 0) : last + 5]), sep="\t")


def everything(file: ColumnFile) -> dict[str, np.ndarray]:
    return file.numbers_at(np.arange(len(file)))


def storage(args: argparse.Namespace) -> None:
    rows = everything(TableFiles(args.run / FOLDER).tokens)
    word = tparse.open_lexicon(args.run).word_ids(["give"])["give"]
    with TemporaryDirectory() as folder:
        parquet, sqlite = Path(folder, "parquet"), Path(folder, "sqlite")
        with timed("Parquet, writing"), closing(Writer(parquet)) as writer:
            writer.add(rows)
        with timed("Parquet, reading one verb"):
            list(ColumnFile(parquet).scan([word], list(rows)))
        with timed("Parquet, counting frames"):
            sum(np.bincount(g["name"]).sum() for g in ColumnFile(parquet).scan(None, ["name"]))
        with closing(sqlite3.connect(sqlite)) as database:
            names = ", ".join(f'"{name}"' for name in rows)
            key = 'PRIMARY KEY (word, number, "index", name)'
            with timed("SQLite, writing"):
                database.executescript(f"CREATE TABLE t ({names}, {key}) WITHOUT ROWID")
                for at in range(0, len(rows["word"]), 1 << 15):
                    insert(database, "t", *(c[at : at + (1 << 15)].tolist() for c in rows.values()))
                database.commit()
            with timed("SQLite, reading one verb"):
                database.execute("SELECT * FROM t WHERE word = ?", [word]).fetchall()
            with timed("SQLite, counting frames"):
                database.execute("SELECT name, count(*) FROM t GROUP BY name").fetchall()
        sizes = ", ".join(f"{p.name} {p.stat().st_size / 1e6:.0f} MB" for p in (parquet, sqlite))
        print(f"{len(rows['word']):,} rows: {sizes}")


def scale(args: argparse.Namespace) -> None:
    files = TableFiles(args.run / FOLDER)
    tokens, counts, numbers = (
        everything(files.tokens),
        everything(files.counts),
        len(files.sentences),
    )
    ids, sums = (
        files.sentence_ids(np.arange(numbers)),
        np.array(files.checksums(np.arange(numbers))),
    )
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, FOLDER)
        with timed("writing"), new_table(folder, model=None, kinds=files.kinds) as writer:
            writer.names = dict.fromkeys(files.names, 0)
            for copy in range(args.copies):
                parts = {"part": len(writer.parts)}
                writer.parts |= {(f"{copy} {n}", "", "{}"): 0 for n in range(files.n_parts)}
                shifts = parts | {"number": writer.n_sentences}
                writer.add(
                    ids,
                    sums.astype(np.uint32),
                    tokens=tokens | {name: tokens[name] + n for name, n in shifts.items()},
                    counts=counts | {"part": counts["part"] + parts["part"]},
                )
        size = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{len(tokens['word']) * args.copies:,} rows, {size:.0f} MB; peak {peak:.2f} GB")
        lexicon = Path(shutil.copy(args.run / LEXICON, scratch))
        questions = {
            "a sample of 100 verbs": lambda table: table.select(sample=100).columns(False),
            "the best examples of give": lambda table: table.best(["give"], 46).columns(False),
            "the best examples of be": lambda table: table.best(["be"], 46).columns(False),
            "the counts of give by part": lambda table: table.counts_by_part(["give"]),
        }
        for name, ask in questions.items():
            with timed(name):
                source = SimpleNamespace(stored=TableFiles(folder))
                ask(TokenTable(lexicon, source))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {run: commands.add_parser(run.__name__) for run in (spans, storage, scale)}
    for run, own in parsers.items():
        own.add_argument("run", type=Path)
        own.set_defaults(command=run)
    parsers[spans].add_argument("corpus")
    parsers[spans].add_argument("gold")
    parsers[spans].add_argument("--ignore-tags", action="store_true")
    parsers[spans].add_argument("--errors", type=int, default=0, help="print so many")
    parsers[scale].add_argument("--copies", type=int, default=27)
    args = parser.parse_args()
    args.command(args)


if __name__ == "__main__":
    main()
