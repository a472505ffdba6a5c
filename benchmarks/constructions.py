"""A run's frames for sentences that the weights were not fitted to, in each kind of quotation mark.

python -m benchmarks.constructions RUN [TABLE]

TABLE has the columns sentence, word, pos and frame. `benchmarks.frames --novels` has the counts of
such constructions in a corpus.
"""

import argparse
from pathlib import Path

import tparse
from tparse.corpus import read_table
from tparse.display.tables import format_table

TABLE = Path(__file__).with_name("constructions.tsv")  # model-written and model-labelled
MARKS = [('"', '"'), ("“", "”"), ("‘", "’"), ("'", "'"), ("``", "''")]


def with_marks(sentence: str, marks: tuple[str, str]) -> list[str]:
    first, *rest = sentence.split('"')
    return (first + "".join(marks[n % 2] + part for n, part in enumerate(rest))).split()


def answers(model: tparse.ValenceModel, row: dict[str, str]) -> list[tuple[str, float]]:
    """The word's frame and its probability, for each kind of mark."""
    corpus = tparse.corpus_from_sentences([with_marks(row["sentence"], marks) for marks in MARKS])
    index = row["sentence"].split().index(row["word"])
    found = (
        ((w["frame"], w["probability"]) for w in parse.annotations["frames"] if w["index"] == index)
        for parse in model.parse(corpus, pos=[row["pos"]])
    )
    return [next(words, ("none", 0.0)) for words in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("table", type=Path, nargs="?", default=TABLE)
    args = parser.parse_args()
    model, rows = tparse.load(args.run), []
    for _, row in read_table(args.table, ("sentence", "word", "pos", "frame")):
        found = answers(model, row)
        is_right = all(frame == row["frame"] for frame, _ in found)
        rows.append(row | {"found": found[0][0], "probability": found[0][1], "right": is_right})
    print(format_table(rows))
    print(f"{sum(row['right'] for row in rows)} of {len(rows)} are right")


if __name__ == "__main__":
    main()
