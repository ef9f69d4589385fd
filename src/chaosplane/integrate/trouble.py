"""Runs that cannot be trusted: blown up, stepped too coarsely, or too stiff for the solver.

A point whose method is at fault starts again with more *refinement*: each unit halves a fixed
step, and any turns an ordinary equation over to an implicit solver. One that has *stalled* starts
again at a tighter tolerance, since its errors may be what drew it into a singularity.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from chaosplane.integrate.flow import Flow
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.observer import Report, Watch
from chaosplane.integrate.segment import Numbers
from chaosplane.models.system import System
from chaosplane.stability.roots import spectral_radius

UNBOUNDED = 1e30  # far beyond any density, and still within float32
_MOST_REFINEMENT = 20
# A block that moves the time by less than this share of it, in steps that are this short, is stuck.
_STALLED = 1e-12
_VANISHING_STEP = 1e-9
_TIGHTER = 0.01
_FEWEST_ROUNDINGS = 10  # in a tolerance
# A blow-up that comes within this share of the same time with a finer step belongs to the model.
_SAME_TIME = 0.1
# Our pairs are stable to 3.3 and 4.9 time scales a step; accuracy alone keeps them below this.
_STIFF_STEP = 1.5


def is_bounded(flow: Flow, z: Numbers) -> Numbers:
    return (abs(z) < UNBOUNDED ** (1 / flow.dynamics.coordinates.powers[:, None])).all(axis=0)


def report_blow_up(flow: Flow, lane: Lane, watch: Watch, began: Array, report: Report) -> None:
    bounded = is_bounded(flow, watch.low) & is_bounded(flow, watch.high)
    stalled = bounded & flow.adaptive & (lane.t < lane.stop) & (lane.t - began <= _STALLED * began)
    # After a very long crawl, ordinary steps no longer show in the time either.
    stalled &= (lane.h <= _STALLED * began) & (lane.h <= _VANISHING_STEP)
    report.blown, report.stalled = ~bounded | stalled, stalled


def tolerance_after(method: Method, stalled: np.ndarray) -> np.ndarray:
    """Of points that start, some of them after a stall."""
    least = _FEWEST_ROUNDINGS * float(np.finfo(method.precision).eps)
    tighter = min(method.tolerance, max(_TIGHTER * method.tolerance, least))
    return np.where(stalled, tighter, method.tolerance)


def halvings_needed(flow: Flow, lane: Lane) -> Array:
    """How often to halve a fixed step, whose error goes with its cube; twice at the most."""
    mean_square = lane.step_error / flow.block
    return 2 - (mean_square <= 8**2) - (mean_square <= 1)


class Retry(NamedTuple):
    refinement: Array | np.ndarray  # to add; 0 if the point does not start again
    exhausted: Array | np.ndarray  # it needs more than it may have


def retry_after(report: Report[Numbers], refinement: Numbers, failed_t: Numbers) -> Retry:
    """`failed_t` is when the point's last attempt blew up, or NaN."""
    t = report.finite_t
    same_blow_up = (report.blown > 0) & (t > 0) & (abs(t - failed_t) <= _SAME_TIME * t)
    exhausted = (report.halvings > 0) & (refinement >= _MOST_REFINEMENT)
    return Retry(report.halvings * ~(same_blow_up | exhausted), exhausted)


def is_stiff(
    system: System, p: np.ndarray, y: np.ndarray, t: np.ndarray, h: np.ndarray
) -> np.ndarray:
    """Whether stability rather than accuracy limits the step."""
    return spectral_radius(system, p, y, t) * h > _STIFF_STEP
