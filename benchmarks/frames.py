"""A run's frames on EWT and GUM, each figure beside its target.

python -m benchmarks.frames RUN DATA_FOLDER [--split dev|train] [--every N] [--novels RUN FOLDER]

DATA_FOLDER has ewt/ and gum-c5/. The targets are for the dev sets and a run on BNC Baby. `--novels`
adds the figures that need no gold table, for a run on a folder of plain text.
"""

import argparse
import re
from functools import reduce
from operator import add
from pathlib import Path

import tparse
from tparse.display.tables import format_table
from tparse.evaluation.frames import FrameScores, read_gold_frames, score_frames

SETS = {"EWT": "ewt/{}.conllu.gz", "GUM": "gum-c5/{}.zip"}
LEAST_TOKENS = 50  # of a frame whose count ratio is shown
# Strings that are nearly always a word with a frame: lemma, part of speech, complement, pattern.
STRINGS = [
    ("succeed", "verb", "PP[in]", r"succeed(s|ed|ing)?\s+in"),
    ("prevent", "verb", "PP[from]", r"prevent(s|ed|ing)?(\s+\w+){1,2}\s+from"),
    ("effort", "noun", "VTOP", r"efforts?\s+to"),
]


def score_set(model: tparse.ValenceModel, path: Path, split: str, every: int) -> list[FrameScores]:
    """With tags, without, and with tags on the active verbs that both kinds of table agree on."""
    corpus = tparse.read_corpus(path)
    gold, older = (
        read_gold_frames(path.with_name(f"{split}-{kind}.tsv"), corpus)
        for kind in ("tokens", "frames")
    )
    gold = [row for row in gold if row.sentence % every == 0]
    tagged, bare = (score_frames(model, text, gold) for text in (corpus, corpus.without_tags()))
    agreed = {(row.sentence, row.index, row.voice, row.frame) for row in older}
    kept = ((row.sentence, row.index, row.voice, row.frame) in agreed for row in gold)
    return [tagged, bare, tagged.select(kept)]


def gold_figures(model: tparse.ValenceModel, data: Path, split: str, every: int) -> list[tuple]:
    scored = [score_set(model, data / path.format(split), split, every) for path in SETS.values()]
    tagged, bare, older = ([*sets, reduce(add, sets)] for sets in zip(*scored, strict=True))

    def accuracy(sets: list[FrameScores], **values: str) -> list[float]:
        return [scores.where(**values).accuracy for scores in sets]

    def f1(sets: list[FrameScores], pos: str) -> list[float]:
        return [scores.where(pos=pos).figures()["f1"] for scores in sets]

    sure = [scores.where(pos="verb").calibration() for scores in tagged]
    rows = [
        ("verbs, tags given", "87, 84.5", accuracy(tagged, pos="verb")),
        ("verbs, tags ignored", "82, 83.5", accuracy(bare, pos="verb")),
        ("gerund", "70 on both", accuracy(tagged, construction="gerund")),
        ("gap", "65 on both", accuracy(tagged, construction="gap")),
        ("quote", "", accuracy(tagged, construction="quote")),
        ("passive", "", accuracy(tagged, construction="passive")),
        ("nouns, F1", "84, 84", f1(tagged, "noun")),
        ("nouns, F1, tags ignored", "", f1(bare, "noun")),
        ("adjectives, F1", "80, 80", f1(tagged, "adjective")),
        ("adjectives, F1, tags ignored", "", f1(bare, "adjective")),
        ("verbs given 0.9 or more", "50, 50", [figures["sure_share"] for figures in sure]),
        ("of those, right", "94, 94", [figures["sure_accuracy"] for figures in sure]),
        ("active verbs that the two tables agree on", "", accuracy(older)),
    ]
    frames = [{(f["voice"] or f["pos"], f["frame"]): f for f in s.by_frame()} for s in bare]
    for key, pooled in frames[-1].items():
        if pooled["tokens"] >= LEAST_TOKENS:
            ratios = [own[key]["count_ratio"] if key in own else None for own in frames]
            name = f"count ratio, tags ignored: {' '.join(key)} ({pooled['tokens']})"
            rows.append((name, "0.85 to 1.15 on both", ratios))
    return rows


def string_figures(run: Path, folder: Path) -> list[tuple]:
    lexicon, rows = tparse.open_lexicon(run), []
    texts = [path.read_text("utf-8", "replace").lower() for path in sorted(folder.rglob("*.txt"))]
    for lemma, pos, complement, pattern in STRINGS:
        entries = lexicon.frames(lemma, pos=pos, inventory="fine")
        count = sum(entry.count for entry in entries if complement in entry.frame.split())
        strings = sum(len(re.findall(rf"{pattern}\b", text)) for text in texts)
        name = f"{lemma} {complement} over its {strings} strings"
        rows.append((name, "0.8 to 1.2", [None, None, count / strings]))
    for lemma in ("reply", "exclaim"):
        active = [entry for entry in lexicon.frames(lemma) if entry.voice == "active"]
        objects = sum(entry.count for entry in active if "NP" in entry.frame.split())
        share = 100 * objects / sum(entry.count for entry in active)
        rows.append((f"active {lemma} with an object", "6 at most", [None, None, share]))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--split", choices=["dev", "train"], default="dev")
    parser.add_argument(
        "--every", type=int, default=1, metavar="N", help="score every Nth sentence"
    )
    parser.add_argument("--novels", type=Path, nargs=2, metavar=("RUN", "FOLDER"))
    args = parser.parse_args()
    rows = gold_figures(tparse.load(args.run), args.data, args.split, args.every)
    rows += string_figures(*args.novels) if args.novels else []
    print(
        format_table(
            {"": name, **dict(zip([*SETS, "both"], figures, strict=True)), "target": target}
            for name, target, figures in rows
        )
    )


if __name__ == "__main__":
    main()
