"""The label of each point, with its evidence."""

from typing import NamedTuple

import numpy as np

PEAKS = 32


class Outcome(NamedTuple):
    """The first axis of every array counts the points."""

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

    @classmethod
    def pending(cls, points: int, states: int, exponents: int) -> "Outcome":
        def unknown(*shape: int) -> np.ndarray:
            return np.full((points, *shape), np.nan)

        return cls(
            regime=np.zeros(points, np.int8),
            period=np.zeros(points, np.int32),
            cycle_time=unknown(),
            lle=unknown(),
            lle_error=unknown(),
            spectrum=unknown(exponents),
            extinct=np.zeros((points, states), bool),
            minimum=unknown(states),
            maximum=unknown(states),
            mean=unknown(states),
            peaks=unknown(PEAKS),
            time=unknown(),
            refined=np.zeros(points, bool),
        )

    def take(self, points: np.ndarray) -> "Outcome":
        return Outcome(*(values[points] for values in self))

    def put(self, points: np.ndarray, other: "Outcome") -> None:
        for values, new in zip(self, other, strict=True):
            values[points] = new
