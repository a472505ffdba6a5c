"""The weights that all words share, by name, and the file that holds them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor

from tparse.caching import cached_property
from tparse.corpus import read_table
from tparse.digests import digest_of
from tparse.errors import InputError
from tparse.grammar.headed import ENGLISH, HeadedGrammar

COLUMNS = ("kind", "subject", "feature", "value", "weight")
BUNDLED = {"english": ENGLISH.with_name("english.weights.tsv")}

LARGEST = 6.35
LISTED = "listed"  # the kind of a row that puts its subject in the short list of words
GRAMMAR = "grammar"  # the kind of the row whose subject is the digest of the grammar
CALIBRATION = "calibration"

Name = tuple[str, str, str, str]  # the first four of COLUMNS


def grammar_digest(grammar: HeadedGrammar) -> str:
    """Of its rules and directives, but for the one that names the weights."""
    rules = [(r.parent, r.children, r.head, r.weight) for r in grammar.source.rules]
    directives = [(d.name, d.arguments) for d in grammar.source.directives if d.name != "weights"]
    return "sha256:" + digest_of([rules, directives])[:16]


class _Named(NamedTuple):
    source: str
    values: dict[Name, float]


class Weights(_Named):
    """A weight that is not listed is zero. `source` is the file's name, for messages."""

    @property
    def words(self) -> list[str]:
        return [subject for kind, subject, _, _ in self.values if kind == LISTED]

    @property
    def size(self) -> int:
        return sum(map(bool, self.values.values()))

    def were_fitted_to(self, grammar: HeadedGrammar) -> bool:
        return (GRAMMAR, grammar_digest(grammar), "", "") in self.values

    def calibrated(self, posteriors: Tensor) -> Tensor:
        """How often a verb's likeliest frame is right, when it has these posteriors."""
        slope, bias, doubt = (
            self.values.get((CALIBRATION, "*", "constant", name), default)
            for name, default in (("slope", 1.0), ("bias", 0.0), ("doubt", 0.0))
        )
        return (1 - min(max(doubt, 0), 1)) * (slope * posteriors.logit(1e-9) + bias).sigmoid()

    @cached_property
    def as_json(self) -> dict[str, Any]:
        """Kept, since every checkpoint has it."""
        names = ["\t".join(name) for name in self.values]
        return {
            "source": self.source,
            "values": dict(zip(names, self.values.values(), strict=True)),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Weights:
        values: Any = {tuple(name.split("\t")): float(w) for name, w in data["values"].items()}
        return cls(data["source"], values)


def read_weights(path: str | PathLike[str]) -> Weights:
    """Read a file that `tparse fit` wrote."""
    values: dict[Name, float] = {}
    for line, cells in read_table(path, COLUMNS):
        try:
            weight = float(cells["weight"].replace(",", ".").replace("−", "-"))
        except ValueError:
            weight = math.nan
        if not abs(weight) <= LARGEST:
            cause = f"the weight {cells['weight']!r} is not a number from -{LARGEST} to {LARGEST}"
            raise InputError(cause, path, line)
        name = cells["kind"], cells["subject"], cells["feature"], cells["value"]
        if name in values:
            raise InputError("this feature already has a weight", path, line)
        values[name] = weight
    if not values:
        raise InputError("there are no rows below the header", path)
    return Weights(Path(path).name, values)


@cache
def _read_bundled(path: Path) -> Weights:
    """Every run begins with this. No spreadsheet has saved the file, so it needs no care."""
    lines = (line for line in path.read_text("utf-8").splitlines() if not line.startswith("#"))
    rows: Any = (line.split("\t") for line in islice(lines, 1, None))
    return Weights(path.name, {tuple(row[:-1]): float(row[-1]) for row in rows})


def format_weights(weights: Weights, comments: Iterable[str] = ()) -> str:
    """Listed words keep their order, commonest first."""
    rows = sorted(weights.values.items(), key=lambda row: row[0][: 1 if row[0][0] == LISTED else 4])
    lines = [f"# {comment}".rstrip() for comment in comments] + ["\t".join(COLUMNS)]
    lines += ["\t".join([*name, f"{weight:g}"]) for name, weight in rows]
    return "\n".join(lines) + "\n"


def weights_of(grammar: HeadedGrammar) -> Weights | None:
    """Those that its `%weights` names: bundled ones, or a file beside the grammar's."""
    name = grammar.weights_name
    if not name:
        return None
    path = BUNDLED.get(name) or Path(grammar.source.file or "").parent / name
    if not path.is_file():
        cause = f"%weights names {path}, which is not a file; `tparse fit` makes one"
        raise grammar.source.error(cause, grammar.weights_directive)
    return _read_bundled(path) if name in BUNDLED else read_weights(path)
