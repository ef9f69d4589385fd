"""What the sweep loop takes in."""

from typing import NamedTuple

import numpy as np


class Points(NamedTuple):
    """Points to label, in float64."""

    parameters: np.ndarray  # (parameter, point)
    start: np.ndarray  # (state, point)
