"""The frame evaluation as tables and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, islice
from statistics import fmean
from typing import Any

from tparse.display.tables import format_table
from tparse.errors import InputError
from tparse.evaluation.frames.entropy import Comparison
from tparse.evaluation.frames.scoring import NO_ANSWER, PASSIVE, SURE, FrameScores
from tparse.lexicon.differences import ChiSquared, chi_squared

_CONFUSED_FRAMES = 8  # that have a column of their own
_PERCENTAGES = dict.fromkeys(("accuracy", "precision", "recall", "f1"), ".1f")
_HEADINGS = {
    "other_genres": "other genres",
    "lexicalized": "lex",
    "unlexicalized": "unlex",
    "extracted": "lex extracted",
    "extracted_unlexicalized": "unlex extracted",
}


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _means(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    return {
        "entropy_bits": _mean([c.entropy_bits for c in comparisons]),
        "relative_entropy_bits": {
            name: _mean([c.relative_entropy_bits[name] for c in comparisons]) for name in _HEADINGS
        },
    }


def _genre_test(comparisons: Sequence[Comparison], lemma: str) -> ChiSquared | None:
    return chi_squared({c.genre: c.observed for c in comparisons if c.lemma == lemma and c.genre})


def _verbs(scores: FrameScores) -> FrameScores:
    """What the headline figures are about: a table's verbs, or all of it if it has none."""
    verbs = scores.where(pos="verb")
    return verbs if verbs.gold else scores


def _groups(scores: FrameScores) -> dict[str, dict[str, dict[str, Any]]]:
    return {
        "pos": scores.by("pos"),
        "voice": scores.by("voice"),
        "construction": scores.where(pos="verb").by("construction"),
    }


def as_json(scores: FrameScores, comparisons: Sequence[Comparison]) -> dict[str, Any]:
    verbs = [c for c in comparisons if c.genre is None]
    genres = [c for c in comparisons if c.genre is not None]
    headline = _verbs(scores)
    return headline.summary() | {
        **{f"by_{column}": groups for column, groups in _groups(scores).items()},
        "frames": scores.by_frame(),
        "reliability": headline.reliability(),
        "confusion": scores.where(voice="active").confusion(),
        "verbs": [{**c._asdict(), "genre_test": _genre_test(genres, c.lemma)} for c in verbs],
        "verbs_mean": _means(verbs),
        "genres": genres,
        "genres_mean": _means(genres),
    }


def _summary(scores: FrameScores) -> str:
    figures, kinds = scores.summary(), " and ".join(scores.by("pos"))
    rows = [
        {
            "": name,
            "accuracy, %": figures[prefix + "accuracy"],
            "cross entropy, bits": figures[prefix + "cross_entropy_bits"],
        }
        for name, prefix in (("this run", ""), ("commonest frame, no lexicon", "baseline_"))
    ]
    return (
        f"{figures['tokens']:,} {kinds} tokens, of which {figures['unanswered']:,} got no answer "
        f"and {figures['passive']:,} a wrongly passive one\n\n"
        + format_table(rows, formats={"accuracy, %": ".1f", "cross entropy, bits": ".3f"})
    )


def _breakdown(scores: FrameScores) -> str:
    rows = [
        {"by": column, "": value} | figures
        for column, groups in _groups(scores).items()
        for value, figures in groups.items()
    ]
    table = format_table(rows, formats=_PERCENTAGES)
    return f"In percent; precision, recall and F1 are over frames other than INTRANS\n\n{table}"


def _count_ratios(scores: FrameScores, top: int) -> str:
    kinds = groupby(scores.by_frame(), lambda row: (row["pos"], row["voice"]))
    rows = [row for _, frames in kinds for row in islice(frames, top)]
    columns = ["pos", "voice", "frame", "tokens", "expected", "count_ratio", "precision", "recall"]
    table = format_table(rows, columns, _PERCENTAGES | {"expected": ",.1f"})
    return f"The commonest gold frames, and tparse's expected count of each\n\n{table}"


def _reliability(scores: FrameScores) -> str:
    rows = [
        {"probability": f"{band['from']:.2f} to {band['to']:.2f}", "tokens": band["tokens"]}
        | {"mean, %": band["mean_probability"], "right, %": band["accuracy"]}
        for band in scores.reliability()
    ]
    share, accuracy, error = scores.calibration().values()
    table = format_table(rows, formats={"mean, %": ".1f", "right, %": ".1f"})
    right = "" if accuracy is None else f", and {accuracy:.1f}% of those are right"
    return (
        f"Reliability: the probability given to an answer, and how often it is right\n\n{table}\n\n"
        f"{share:.1f}% of the tokens are given {SURE} or more{right}\n"
        f"Expected calibration error: {error:.1f} points"
    )


def plot_reliability(scores: FrameScores, path: str) -> None:
    from tparse.display.plots import draw_bars, draw_lines, label, new_figure, save_figure

    figure, (curve, sizes) = new_figure(1, 2)
    bands = [band for band in _verbs(scores).reliability() if band["tokens"]]
    curve.plot([0, 100], [0, 100], color="#999999", linestyle="--", linewidth=1)
    given, right = ([band[name] for band in bands] for name in ("mean_probability", "accuracy"))
    draw_lines(curve, {"": (given, right)})
    label(curve, "Reliability", "probability given, %", "right, %")
    names = [f"{band['from']:.2f} to {band['to']:.2f}" for band in bands]
    draw_bars(sizes, names, {"": [band["tokens"] for band in bands]})
    label(sizes, "Tokens in each band", "tokens")
    try:
        save_figure(figure, path)
    except ValueError as error:  # matplotlib knows no such format
        raise InputError(str(error), path) from None


def _confusion(scores: FrameScores, top: int) -> str:
    confusion = scores.confusion()
    named = [*list(confusion)[:_CONFUSED_FRAMES], PASSIVE, NO_ANSWER]
    rows = []
    for frame, answers in islice(confusion.items(), top):
        cells = {name: answers.get(name, 0) for name in named}
        other = sum(answers.values()) - sum(cells.values())
        rows.append({"frame": frame} | cells | {"(other)": other})
    shown = f"; the commonest {top} of {len(confusion)}" if len(confusion) > top else ""
    title = f"Active verbs' gold frames (rows{shown}) and the answers given (columns)"
    return f"{title}\n\n{format_table(rows)}"


def _divergences(title: str, comparisons: Sequence[Comparison], top: int) -> str:
    records = [c._asdict() for c in comparisons[:top]]
    records.append({"lemma": f"mean of {len(comparisons)}", "genre": ""} | _means(comparisons))
    rows = [
        {"verb": r["lemma"], "genre": r["genre"], "tokens": r.get("tokens")}
        | {"entropy": r["entropy_bits"]}
        | {heading: r["relative_entropy_bits"][name] for name, heading in _HEADINGS.items()}
        for r in records
    ]
    hidden = () if comparisons[0].genre else ("genre", "other genres")
    columns = [name for name in rows[0] if name not in hidden]
    return f"{title}, in bits\n\n{format_table(rows, columns)}"


def _frequencies(verb: Sequence[Comparison]) -> str:
    """One verb's comparisons, of which the first is for all genres."""
    overall = verb[0]
    frames = dict.fromkeys(
        [*overall.observed, *(f for f, n in overall.extracted.items() if n >= 1)]
    )
    rows = [
        {"genre": c.genre or "(all)", "frame": frame}
        | {"observed": c.observed.get(frame, 0), "extracted": c.extracted.get(frame, 0.0)}
        for c in verb
        for frame in frames
        if frame in c.observed or c.extracted.get(frame, 0) >= 0.5
    ]
    text = (
        f"Frequencies for {overall.lemma!r}\n\n{format_table(rows, formats={'extracted': '.1f'})}"
    )
    if test := _genre_test(verb, overall.lemma):
        text += (
            f"\n\nObserved difference between genres: chi-squared {test.statistic:.1f}, "
            f"{test.degrees_of_freedom} degrees of freedom, p = {test.p_value:.2g}"
        )
    return text


def as_text(
    scores: FrameScores, comparisons: Sequence[Comparison], top: int, frequencies: bool = False
) -> str:
    """Tables of up to `top` rows, and with `frequencies` one more for each verb."""
    headline = _verbs(scores)
    parts = [_summary(headline), _breakdown(scores), _count_ratios(scores, top)]
    parts.append(_reliability(headline))
    if (active := scores.where(voice="active")).gold:
        parts.append(_confusion(active, top))
    if verbs := [c for c in comparisons if c.genre is None]:
        parts.append(_divergences("Entropy and relative entropy by verb", verbs, top))
    if genres := sorted((c for c in comparisons if c.genre), key=lambda c: -c.tokens):
        parts.append(_divergences("The same by verb and genre", genres, top))
    if frequencies:
        parts += [_frequencies(list(verb)) for _, verb in groupby(comparisons, lambda c: c.lemma)]
    return "\n\n".join(parts)
