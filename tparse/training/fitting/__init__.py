"""Fits the weights that all words share to gold frames."""

from tparse.training.fitting.examples import read_examples, read_sample
from tparse.training.fitting.labels import Gold
from tparse.training.fitting.rounds import Fitted, fit_weights

__all__ = ["Fitted", "Gold", "fit_weights", "read_examples", "read_sample"]
