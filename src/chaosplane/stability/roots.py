"""The stability of an equilibrium, for ordinary, delay and fractional equations."""

from typing import Any, NamedTuple

import numpy as np

from chaosplane.models.system import System
from chaosplane.stability.delay_roots import characteristic_roots
from chaosplane.stability.linear import Linear, eigenvalues, linearise
from chaosplane.stability.matignon import log_poles, matignon_margin


class Stability(NamedTuple):
    """What the linearisation says of each point. Both are NaN where it is not finite."""

    roots: np.ndarray
    """(root, point), rightmost first: eigenvalues, or characteristic roots; -inf for none."""
    margin: np.ndarray
    """Negative exactly if stable: the largest real part, or Matignon's angle if fractional."""


def assess(
    system: System, p: np.ndarray, y: np.ndarray, absent: np.ndarray | None = None
) -> Stability:
    """The stability of the equilibria y (state, point), leaving out the `absent` states."""
    n, count = y.shape
    linear = linearise(system, p, y)
    roots = np.full((count, max(n, 2) if system.lags else n), -np.inf, complex)
    margin = np.full(count, -np.inf)
    for kept, points in _groups(absent, n):
        part, terms = linear.at(points).among(kept)
        if terms:
            delays = system.delays(p[:, points])[terms].T
            values = characteristic_roots(part, delays, min(roots.shape[1], 6))
        else:
            values = eigenvalues(part.present)
        roots[points, : values.shape[1]] = values
        if system.fractional:
            orders = system.orders(p[:, points])[kept].T
            margin[points] = matignon_margin(part.present, values, orders)
        else:
            margin[points] = values[:, 0].real
    return Stability(roots.T, margin)


def modes(system: System, p: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """The s (point, mode) for which a disturbance goes as exp(s t), whatever the kind of equation.

    A delay equation has infinitely many, and gives at most `count`. The padding is NaN.
    """
    linear = linearise(system, p, y)
    if system.lags:
        roots = characteristic_roots(linear, system.delays(p).T, count)
        return np.where(np.isfinite(roots), roots, np.nan)
    spectrum = eigenvalues(linear.present)
    if not system.fractional:
        return spectrum
    logs = log_poles(linear.present, spectrum, system.orders(p).T)
    angle = np.where(np.abs(logs.imag) < np.pi, logs.imag, np.nan)
    return np.exp(np.clip(logs.real, -300, 300)) * (np.cos(angle) + 1j * np.sin(angle))


def spectral_radius(system: System, p: np.ndarray, y: np.ndarray, t: Any) -> np.ndarray:
    """The fastest local rate at any states y; delayed terms count by their absolute value."""
    linear = linearise(system, p, y, t)
    if system.lags:
        linear = Linear(np.abs(linear.present), np.abs(linear.past), linear.lags)
    return np.abs(eigenvalues(linear.combined())).max(axis=1)


def _groups(absent: np.ndarray | None, states: int) -> list[tuple[np.ndarray, Any]]:
    """Each non-empty set of remaining states, with the points that have it."""
    if absent is None or not absent.any():
        return [(np.ones(states, bool), slice(None))]
    points: dict[bytes, list[int]] = {}
    for point, kept in enumerate(~absent.T):
        points.setdefault(kept.tobytes(), []).append(point)
    return [(np.frombuffer(key, bool), np.array(at)) for key, at in points.items() if any(key)]
