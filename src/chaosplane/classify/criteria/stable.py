"""A stable equilibrium: f(y*) = 0, every root of its linearisation decays, and it attracts.

The roots decay if Re s < 0, or at order q if |arg s| > q pi / 2 (Matignon's criterion, as stated by
Cui, Zhou and Li 2023, Fractal and Fractional 7, 548, section 2).

Coming close proves nothing, for the equilibrium may be a saddle; nor does a stable equilibrium,
for a cycle may surround it. The orbit must be near it, and closing in about as fast as the
linearisation says.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from chaosplane.classify import thresholds
from chaosplane.classify.evidence import Status
from chaosplane.classify.measure.features import Features
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.models.system import System
from chaosplane.stability.newton import nearest_equilibrium
from chaosplane.stability.roots import assess


def is_stable(orbit: Features) -> Array:
    return orbit.at_rest


def rests_unstably(orbit: Features) -> Array:
    """It was started there, and moving its start did not help."""
    return orbit.rests_unstably


# The rest runs on the host. It tells the rule whether an autonomous orbit is `at_rest`.


class _Approach(NamedTuple):
    """Where orbits stand to their nearest equilibria. Distances are shares of `scale`."""

    equilibrium: np.ndarray  # NaN where there is none
    scale: np.ndarray
    then: np.ndarray  # the largest distance in the first part of the window
    now: np.ndarray  # and in the last
    arrived: np.ndarray
    near: np.ndarray
    circled: np.ndarray  # the last part of the window lies on all sides of it


def at_stable_equilibrium(
    system: System,
    coordinates: Coordinates,
    p: np.ndarray,
    status: Status[np.ndarray],
    last: np.ndarray,
) -> np.ndarray:
    """Leaves each such point's `equilibrium`, `margin` and `roots` in its status."""
    approach = _approach(system, coordinates, p, status, last)
    _update_roots(system, p, status, approach)
    # A switch may lie between the orbit and an equilibrium that it is closing in on.
    converges = approach.arrived | _is_closing_in(status, approach, last) & (not system.switching)
    return (status.margin < 0) & converges | _has_stopped(coordinates, status, approach)


def _approach(
    system: System,
    coordinates: Coordinates,
    p: np.ndarray,
    status: Status[np.ndarray],
    last: np.ndarray,
) -> _Approach:
    # In one array with the points last, on which NumPy is many times faster than on records.
    ends = status.z, status.largest, *status.window_low[::2], *status.window_high[::2]
    values = coordinates.decode(np.array(ends).swapaxes(0, 1))
    y, largest, low, high = values[:, 0], values[:, 1], values[:, 2:4], values[:, 4:]
    equilibrium, found = nearest_equilibrium(system, p, y)
    equilibrium = np.where(found, equilibrium, np.nan)
    # A state that tends to 0 is measured against what it once was.
    former = np.maximum(largest, thresholds.SIZE_FLOOR * largest.max(axis=0)) + 1e-300
    scale = np.where(equilibrium == 0, former, abs(equilibrium))
    if not system.populations:
        scale = np.maximum(scale, former)
    centre = equilibrium[:, None]
    then, now = (np.maximum(high - centre, centre - low) / scale[:, None]).max(axis=0)
    circled = ((low[:, 1] < equilibrium) & (equilibrium < high[:, 1]) | status.dying).all(axis=0)
    arrived = (abs(y - equilibrium) <= thresholds.ARRIVED * scale).all(axis=0)
    algebraic = np.where(last, 1, thresholds.NEAR_ALGEBRAIC)
    near = now < np.where(status.order < 1, algebraic, thresholds.NEAR)
    return _Approach(equilibrium, scale, then, now, arrived, near, circled)


def _update_roots(
    system: System, p: np.ndarray, status: Status[np.ndarray], approach: _Approach
) -> None:
    """Only where they could matter, and the equilibrium is a new one."""
    equilibrium, scale, then, now, arrived, near, circled = approach
    known = (abs(equilibrium - status.equilibrium) <= thresholds.SAME_EQUILIBRIUM * scale).all(0)
    new = (arrived | near & (now < then) | circled) & ~known
    if new.any():
        absent = status.absent[:, new] & system.populations
        stability = assess(system, p[:, new], equilibrium[:, new], absent)
        status.equilibrium[:, new] = equilibrium[:, new]
        status.margin[new] = stability.margin
        status.roots[:, new] = stability.roots[: len(status.roots)].real


def _is_closing_in(status: Status[np.ndarray], approach: _Approach, last: np.ndarray) -> np.ndarray:
    """The distance shrinks like exp(s t), or at order q like t^-q."""
    then, _, now = status.window_begin
    exponential = np.exp(thresholds.RATE_SHARE * status.roots[0] * (now - then))
    algebraic = np.where(last, 1, (then / now) ** (thresholds.RATE_SHARE * status.order))
    shrinking = np.where(status.order < 1, algebraic, exponential)
    allowed = approach.then * np.maximum(shrinking, thresholds.ENOUGH_SHRINKING)
    return approach.near & (approach.now < allowed)


def _has_stopped(
    coordinates: Coordinates, status: Status[np.ndarray], approach: _Approach
) -> np.ndarray:
    """On a line of equilibria the margin is 0, and only a full stop is evidence."""
    neutral = abs(status.margin) * status.t < thresholds.NEUTRAL
    # A population that is nearly 0 may still be creeping up, as prey with an Allee effect does.
    rare = (approach.equilibrium == 0) & np.array(coordinates.rooted)[:, None] & ~status.absent
    creeps = (rare & (status.z >= status.window_low[1])).any(axis=0)
    return status.window_whole & neutral & (approach.now <= thresholds.ARRIVED) & ~creeps
