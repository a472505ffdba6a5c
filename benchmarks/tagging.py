"""The tagger and plain text: python -m benchmarks.tagging COMMAND ...

DATA holds ewt/ and gum-c5/, each with train and dev parts and their gold frames.
"""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.measure import train
from tparse.corpus import Corpus, read_corpus, to_c5
from tparse.corpus.columns import concatenate
from tparse.display.tables import format_table
from tparse.evaluation.frames import read_gold_frames, score_frames
from tparse.models.valence import ValenceModel
from tparse.tagger import Tagger
from tparse.tagger.fitting import fit
from tparse.tagger.reviser import WEIGHTS
from tparse.training.run import load_model

PARTS = {"ewt": "{}.conllu.gz", "gum-c5": "{}.zip"}
CREDIT = """\
# The reviser's weights. Refit them with: python -m benchmarks.tagging fit DATA
# Fitted on the training parts of the English Web Treebank (Silveira et al. and the UD annotators;
# CC BY-SA 4.0) and of GUM (Amir Zeldes and the GUM annotators, Georgetown University).
"""


def _read(data: Path, name: str, part: str) -> Corpus:
    return to_c5(read_corpus(data / name / PARTS[name].format(part)))


def refit(args: argparse.Namespace) -> None:
    """Write the bundled weights again."""
    weights = fit(concatenate([_read(args.data, name, "train") for name in PARTS]))
    rows = [("template", "values", "tag", "weight"), *weights]
    WEIGHTS.write_text(CREDIT + "".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")
    print(f"{len(weights):,} weights in {WEIGHTS}")


def _agreement(found: Corpus, gold: Corpus) -> dict[str, float]:
    """In percent. Where the gold tag is a choice, any of its tags is right."""
    tags = list(zip(found.tags.strings(), gold.tags.strings(), strict=True))
    lemmas = zip(found.lemmas.strings(), gold.lemmas.strings(), tags, strict=True)
    verbs = [ours == theirs for ours, theirs, (_, tag) in lemmas if tag.startswith("VV")]
    return {
        "first tag right": 100 * sum(ours[:3] in theirs for ours, theirs in tags) / len(tags),
        "several tags": 100 * sum("-" in ours for ours, _ in tags) / len(tags),
        "verb lemma right": 100 * sum(verbs) / len(verbs),
    }


def _frame_accuracy(model: ValenceModel, corpus: Corpus, data: Path, name: str) -> float:
    gold = read_gold_frames(data / name / "dev-frames.tsv", corpus)
    return score_frames(model, corpus, gold).accuracy


def _valence_model(run: str | Path) -> ValenceModel:
    model = load_model(run)
    assert isinstance(model, ValenceModel)
    return model


def compare(args: argparse.Namespace) -> None:
    """Score taggers on the dev parts: their tags and lemmas, and a run's frames from them."""
    taggers = {"general English": Tagger.english()}
    taggers["general English"].tag(read_corpus("sample"))  # loads HanTa and the kernel
    if args.tagged:
        tagged = to_c5(read_corpus(args.tagged))
        start = time.process_time()
        taggers["English and the corpus"] = Tagger.english(tagged)
        print(f"learning from {tagged.n_tokens:,} tokens: {time.process_time() - start:.1f} CPU s")
    model = _valence_model(args.run) if args.run else None
    rows = []
    for name in PARTS:
        gold = _read(args.data, name, "dev")
        sources = {"gold": gold} | {by: tagger.tag(gold) for by, tagger in taggers.items()}
        for by, corpus in sources.items():
            row = {"text": name, "tags from": by, **_agreement(corpus, gold)}
            if model:
                row["frames"] = _frame_accuracy(model, corpus, args.data, name)
            rows.append(row)
    print(format_table(rows, formats=dict.fromkeys(list(rows[0])[2:], ".1f")))


def novels(args: argparse.Namespace) -> None:
    """Train on plain prose and on BNC Baby. Print accuracy, doubtful verbs, time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        run = args.out or out / "prose"
        first = min(args.prose.iterdir())
        train(None, out / "warm", args.threads, "--corpus", first.resolve())  # compiles kernels
        prose = train(None, run, args.threads, "--corpus", args.prose.resolve())
        baby = train(args.baby, out / "baby", args.threads)
        model = _valence_model(run)
        dev = _read(args.data, "ewt", "dev").without_tags()
        print(
            f"frames, EWT dev, tags ignored: {_frame_accuracy(model, dev, args.data, 'ewt'):.1f}%"
        )
        counts = {verb: sum(row.values()) for verb, row in model.lexicon.active_counts().items()}
    verbs = sorted(counts, key=counts.__getitem__, reverse=True)[:500]
    print("the 500 commonest verbs:", ", ".join(sorted(verbs)))
    tagged = read_corpus(args.baby)
    pairs = zip(tagged.lemmas.strings(), tagged.tags.strings(), strict=True)
    listed = {lemma for lemma, tag in pairs if tag.startswith("V")}
    print("of those, no verb in BNC Baby:", ", ".join(sorted(set(verbs) - listed)) or "none")
    tokens = read_corpus(args.prose, detect_prose=True, cache=False).n_tokens
    ours, theirs = 1e6 * prose.seconds / tokens, 1e6 * baby.seconds / tagged.n_tokens
    print(f"prose: {tokens:,} tokens, {prose.seconds:.0f} s, {prose.gigabytes:.2f} GB")
    print(f"microseconds a token: {ours:.1f}, {ours / theirs:.2f} times BNC Baby's {theirs:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    def command(name: str, function) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=function.__doc__)
        own.add_argument("data", type=Path)
        own.set_defaults(function=function)
        return own

    command("fit", refit)
    own = command("compare", compare)
    own.add_argument("--tagged", metavar="CORPUS", help="a tagged corpus to learn from")
    own.add_argument("--run", help="a valence run")
    own = command("novels", novels)
    own.add_argument("prose", type=Path, help="a folder of plain text or TEI")
    own.add_argument("baby", type=Path)
    own.add_argument("--threads", type=int, default=2)
    own.add_argument("--out", type=Path, help="keep the run on prose here")
    args = parser.parse_args()
    args.function(args)


if __name__ == "__main__":
    main()
