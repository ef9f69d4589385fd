"""Which populations are dying out? Judged by their growth rate, never by their size alone."""

import numpy as np

from chaosplane.attractors.evidence import Evidence, Window

# A population that is not rooted is lost in the integration error this far below its top.
_UNRESOLVED = 1e-25


def find_fading(
    evidence: Evidence, slots: np.ndarray, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The populations that are dying, and those that are falling at all: (point, state).

    The slope of the log of a population's highest values is its mean per-capita growth rate. One
    that is levelling off at a low density falls ever more slowly, so the rate is extrapolated to
    density 0 and must stay negative there. In a fractional model a dying population falls like
    t^(-q), and a surviving one more slowly.
    """
    dynamics, known = evidence.dynamics, evidence.fading[slots]
    if not dynamics.system.populations:
        return known, known
    top = evidence.top[slots]
    gone = window.high[:, 2] <= np.where(dynamics.rooted, 0, _UNRESOLVED * top)
    levels = dynamics.powers * np.log(window.high)
    depth = dynamics.powers * np.log(top) - levels[:, 2]
    drops = -np.diff(levels, axis=1)
    falling = window.whole[:, None] & (drops > 1e-3).all(axis=1)

    earlier, later = np.moveaxis(drops / np.diff(window.begin)[:, :, None], 1, 0)
    steady = (earlier - later) / np.expm1(drops.mean(axis=1)) < 0.5 * later
    order = evidence.order[slots, None]
    power_law = (drops / np.diff(np.log(window.begin))[:, :, None]).min(axis=1) > 0.6 * order
    steady = np.where(order < 1, power_law, steady)
    dying = falling & (steady & (depth > np.log(10)) | (depth > np.log(1e12)))
    return gone | np.where(window.whole[:, None], dying, known), falling
