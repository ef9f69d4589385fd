"""Lyapunov exponents and their standard errors, from the growth of the tangents in each span."""

from typing import NamedTuple

import numpy as np

from chaosplane.attractors.evidence import SPANS, Evidence


class Exponents(NamedTuple):
    value: np.ndarray  # (point, exponent), like the error
    error: np.ndarray
    recent: np.ndarray  # (point,): the first exponent over the last quarter of the spans
    duration: np.ndarray
    batches: np.ndarray


def estimate_exponents(evidence: Evidence, slots: np.ndarray) -> Exponents:
    """Batch means: a span is long enough for its growth to be nearly independent of the next."""
    counted = evidence.settled_spans(slots)
    lengths = np.where(counted, np.diff(evidence.edges[slots]), 0)
    growth = np.where(counted[:, :, None], evidence.growth[slots, :SPANS], 0)
    duration, batches = lengths.sum(axis=1), counted.sum(axis=1)
    value = growth.sum(axis=1) / duration[:, None]
    scatter = ((growth - value[:, None] * lengths[:, :, None]) ** 2).sum(axis=1)
    error = np.sqrt(scatter * (batches / (batches - 1))[:, None]) / duration[:, None]
    late = np.arange(SPANS) >= 3 * evidence.spans[slots, None] // 4
    recent = (growth[:, :, 0] * late).sum(axis=1) / (lengths * late).sum(axis=1)
    return Exponents(value, error, recent, duration, batches)
