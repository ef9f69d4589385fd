"""What the sweep loop takes in and gives back."""

from typing import NamedTuple

import numpy as np

from chaosplane.attractors.outcome import PEAKS, Outcome
from chaosplane.flows.method import Method

__all__ = ["PEAKS", "Method", "Outcome", "Points"]


class Points(NamedTuple):
    """Points to label, in float64."""

    parameters: np.ndarray  # (parameter, point)
    start: np.ndarray  # (state, point)
