"""Event tables, smoothers and parameter pruning.

An event is a future and an ordered context, packed into one int64 key by a `Layout`. A `Smoother`
turns an `EventTable` of counts into a `Backoff`, which kernels read with `probability`.
"""

from tparse.estimation.backoff import Backoff, BackoffArrays, Level, probability
from tparse.estimation.discounting import AbsoluteDiscounting, Katz, KneserNey
from tparse.estimation.events import EventClass, LevelCounts
from tparse.estimation.interpolation import (
    Bucketed,
    Dirichlet,
    Interpolation,
    JelinekMercer,
    LinearNeighbours,
    RelativeFrequency,
    WittenBell,
)
from tparse.estimation.layout import Layout
from tparse.estimation.smoother import SMOOTHERS, Evidence, PerLevel, Smoother, parse_smoother
from tparse.estimation.table import Events, EventTable, sum_by

__all__ = [
    "SMOOTHERS",
    "AbsoluteDiscounting",
    "Backoff",
    "BackoffArrays",
    "Bucketed",
    "Dirichlet",
    "EventClass",
    "EventTable",
    "Events",
    "Evidence",
    "Interpolation",
    "JelinekMercer",
    "Katz",
    "KneserNey",
    "Layout",
    "Level",
    "LevelCounts",
    "LinearNeighbours",
    "PerLevel",
    "RelativeFrequency",
    "Smoother",
    "WittenBell",
    "parse_smoother",
    "probability",
    "sum_by",
]
