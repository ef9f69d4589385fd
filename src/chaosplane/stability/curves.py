"""Fields over a plane whose contours are the Hopf curve and the edge of existence."""

import numpy as np

from chaosplane.models.system import System
from chaosplane.stability.newton import follow, own_equilibrium, same
from chaosplane.stability.roots import modes

_MODES = 6


def plane_fields(system: System, p: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the own equilibrium exists, and a field that changes sign across its Hopf curve.

    `p` is (parameter, y, x) and `start` (state, y, x). The field is Re s / |s| of the least damped
    oscillation, and NaN where there is none. A forced model has no equilibrium anywhere.
    """
    shape = start.shape[1:]
    size = start[0].size
    field, growing = np.full(size, np.nan), np.zeros(size, int)
    if not system.autonomous:
        return np.zeros(shape, bool), field.reshape(shape)
    p = p.reshape(len(p), size)
    y, exists = own_equilibrium(system, p, start.reshape(len(start), size))
    roots = modes(system, p[:, exists], y[:, exists], _MODES)
    with np.errstate(invalid="ignore"):
        growth = np.where(roots.imag > 0, roots.real / np.abs(roots), np.nan)
    field[exists] = np.fmax.reduce(growth, axis=1)
    growing[exists] = ((roots.imag == 0) & (roots.real > 0)).sum(axis=1)

    index = np.arange(size).reshape(shape)
    one = np.r_[index[:-1].ravel(), index[:, :-1].ravel()]
    other = np.r_[index[1:].ravel(), index[:, 1:].ravel()]
    # Centres everywhere, as in Lotka-Volterra, are no curve: their sign is rounding error.
    neutral = np.abs(field) < 1e-11
    if 2 * neutral.sum() > np.isfinite(field).sum():
        field[neutral] = np.nan

    # The sign also jumps where a pair turns real, or where the equilibrium changes branch.
    flips = field[one] * field[other] < 0
    one, other = one[flips], other[flips]
    moved, found = follow(system, p[:, other], y[:, one])
    false = (growing[one] != growing[other]) | (found & ~same(moved, y[:, other]))
    field[np.r_[one[false], other[false]]] = np.nan
    return exists.reshape(shape), field.reshape(shape)
