"""Lyapunov exponents and their standard errors, from the growth of the tangents in each span."""

from typing import NamedTuple

import numpy as np

from chaosplane.attractors.evidence import SPANS, Evidence

# Shear, or a passage near a saddle, can stretch a tangent by about this many e-folds.
TRANSIENT_GROWTH = 10
# An exponent is precise enough at this share of itself, or at this growth a lap,
_RELATIVE_ERROR = 0.05
_ERROR_A_LAP = 0.012
# but a large one is taken to two decimals.
_ABSOLUTE_ERROR = 0.005
_FEWEST_BATCHES = 12


class Exponents(NamedTuple):
    value: np.ndarray  # (point, exponent), like the error
    error: np.ndarray
    recent: np.ndarray  # (point,): the first exponent over the last quarter of the spans
    duration: np.ndarray
    batches: np.ndarray
    lap_rate: np.ndarray

    def take(self, points: np.ndarray) -> "Exponents":
        return Exponents(*(part[points] for part in self))

    def is_positive(self, e_folds: float = TRANSIENT_GROWTH) -> np.ndarray:
        lle, error = self.value[:, 0], self.error[:, 0]
        clear = (lle > 3 * error) & (lle * self.duration > e_folds)
        # Chaos that has just given way to a cycle still has a positive average.
        return clear & (self.recent > 0.3 * lle)

    def is_stretching(self) -> np.ndarray:
        """Positive enough to rule out a cycle for now, if not yet to prove chaos."""
        return self.is_positive(TRANSIENT_GROWTH / 2)

    def is_precise(self, regular: bool) -> np.ndarray:
        allowed = np.maximum(
            _RELATIVE_ERROR * abs(self.value), _ERROR_A_LAP * self.lap_rate[:, None]
        )
        allowed[:, 0] = np.minimum(allowed[:, 0], _ABSOLUTE_ERROR)
        # Whoever asks for a spectrum wants digits; and on a regular orbit they come cheaply.
        if regular or self.value.shape[1] > 1:
            allowed /= 2
        if regular:
            # Its growth only swings about a line, so the errors of the batches do not add up.
            allowed *= np.sqrt(self.batches / 2)[:, None]
        return (self.error <= allowed).all(axis=1) & (self.batches >= _FEWEST_BATCHES)


def estimate_exponents(evidence: Evidence, slots: np.ndarray) -> Exponents:
    """Batch means: a span is long enough for its growth to be nearly independent of the next."""
    counted = evidence.settled_spans(slots)
    lengths = np.where(counted, np.diff(evidence.edges[slots]), 0)
    growth = np.where(counted, evidence.growth[:, slots, :SPANS], 0)
    duration, batches = lengths.sum(axis=1), counted.sum(axis=1)
    value = growth.sum(axis=2) / duration
    scatter = ((growth - value[:, :, None] * lengths) ** 2).sum(axis=2)
    error = np.sqrt(scatter * batches / (batches - 1)) / duration
    late = np.arange(SPANS) >= 3 * evidence.spans[slots, None] // 4
    recent = (growth[0] * late).sum(axis=1) / (lengths * late).sum(axis=1)
    lap_rate = evidence.laps[slots] / evidence.t[slots]
    return Exponents(value.T, error.T, recent, duration, batches, lap_rate)
