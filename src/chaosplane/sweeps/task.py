"""What the sweep loop takes in and gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

PEAKS = 32


@dataclass(frozen=True)
class Method:
    """The checked options that decide a point's result. None leaves the choice to the point."""

    observe: int | None = None
    exponents: int = 1
    transient: float | None = None
    horizon: float | None = None
    rtol: float | None = None
    step: float | None = None
    solver: Any = None
    precision: str = "float64"


class Points(NamedTuple):
    """Points to label, in float64."""

    parameters: np.ndarray  # (parameter, point)
    start: np.ndarray  # (state, point)


class Outcome(NamedTuple):
    """The label and evidence of each point; the first axis counts the points."""

    regime: np.ndarray
    period: np.ndarray
    cycle_time: np.ndarray
    lle: np.ndarray
    lle_error: np.ndarray
    spectrum: np.ndarray  # (point, exponent)
    extinct: np.ndarray  # (point, state), like the next three
    minimum: np.ndarray
    maximum: np.ndarray
    mean: np.ndarray
    peaks: np.ndarray  # (point, PEAKS), oldest first; NaN before the first
    time: np.ndarray
    refined: np.ndarray  # the step that was asked for proved too coarse; not stored
