"""Which points of a sweep over starts reach the same attractor."""

import numpy as np
import xarray as xr

from chaosplane.attractors.regime import Regime
from chaosplane.plots.reading import axes_of, extinction, per_state
from chaosplane.plots.text import regime_words

# Two orbits share an attractor if they differ by less than this share of its width. A finite run
# sees only part of a chaotic attractor or a torus, so there the means are compared, and loosely.
_CYCLE_GAP = 0.05
_APERIODIC_GAP = 0.25
_APERIODIC = (Regime.CHAOS, Regime.QUASI_PERIODIC)
_SHARE_OF_SIZE = 2e-3
_SHARE_OF_REACH = 1e-4
_MOST_SEARCHED = 64


def find_attractors(ds: xr.Dataset, *, most: int) -> tuple[np.ndarray, list[str]]:
    """The index of each point's attractor, and a name for each; the largest basin is first.

    The index is -1 where a point has no attractor, or one beyond the `most` largest.
    """
    regime, period = ds["regime"].values.ravel(), ds["period"].values.ravel()
    low, high, mean = (
        per_state(ds, name).reshape(regime.size, -1) for name in ("minimum", "maximum", "mean")
    )
    extinct = extinction(ds).reshape(regime.size, -1)
    low, high, mean = (np.where(extinct, 0.0, values) for values in (low, high, mean))
    bounded = (np.isfinite(low) & np.isfinite(high) & np.isfinite(mean)).all(axis=1)
    left = np.flatnonzero((regime >= Regime.STABLE) & (regime <= Regime.QUASI_PERIODIC) & bounded)
    # A state that decays to 0 has no size of its own, so the starts set what counts as 0.
    reach = max(np.abs(ds[axis].values).max() for axis in axes_of(ds))
    zero = 0.0 if ds.attrs.get("populations") else _SHARE_OF_REACH * reach
    basins: list[np.ndarray] = []
    while left.size and len(basins) < _MOST_SEARCHED:
        seed = left[len(left) // 2]
        width = high[seed] - low[seed]
        noise = zero + _SHARE_OF_SIZE * np.maximum(high[seed], -low[seed])
        if regime[seed] in _APERIODIC:
            near = abs(mean[left] - mean[seed]) <= noise + _APERIODIC_GAP * width
        else:
            gap = np.maximum(abs(low[left] - low[seed]), abs(high[left] - high[seed]))
            near = gap <= noise + _CYCLE_GAP * width
        same = (near & (extinct[left] == extinct[seed])).all(axis=1)
        same &= (regime[left] == regime[seed]) & (period[left] == period[seed])
        basins.append(left[same])
        left = left[~same]
    index, names = np.full(regime.size, -1), []
    for number, basin in enumerate(sorted(basins, key=len, reverse=True)[:most]):
        index[basin] = number
        centre = np.median(mean[basin], axis=0)
        centre[np.abs(centre) < zero] = 0.0
        names.append(f"{number + 1}: {_name(regime[basin[0]], period[basin[0]], centre)}")
    return index.reshape(ds["regime"].shape), names


def _name(regime: int, period: int, centre: np.ndarray) -> str:
    place = ", ".join([f"{value:.3g}" for value in centre[:4]] + ["…"] * (len(centre) > 4))
    if regime == Regime.STABLE:
        return f"stable at ({place})"
    return f"{f'period {period}' if period > 1 else regime_words(regime)}, mean ({place})"
