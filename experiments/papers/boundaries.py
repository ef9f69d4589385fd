"""Where a regime begins along one parameter, by ever finer sweeps."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from chaosplane import Regime
from papers.recipes import Claim
from papers.runs import Runner

Test = Callable[[xr.Dataset, list[str]], xr.DataArray]


def _doubled(ds: xr.Dataset, _: list[str]) -> xr.DataArray:
    return ds["regime"].isin([Regime.PERIOD_DOUBLING, Regime.CHAOS])


# Whether each point lies beyond the boundary.
BEYOND: dict[str, Test] = {
    "doubling": _doubled,
    "second_maximum": _doubled,
    "chaos": lambda ds, _: ds["regime"] == Regime.CHAOS,
    "stable": lambda ds, _: ds["regime"] == Regime.STABLE,
    "extinction": lambda ds, species: ds["extinct"].sel(state=species).all("state"),
}


def bracket(values: np.ndarray, beyond: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """The first value beyond the boundary, after the last known one before it. NaN if none."""
    first = int(np.argmax(beyond))
    before = np.flatnonzero(known[:first])
    if not len(before):
        return np.nan, np.nan
    return float(values[before[-1]]), float(values[first])


def find_boundary(runner: Runner, claim: Claim) -> tuple[float, float]:
    """The middle and half-width of the last bracket, walking the axis in the order given."""
    ((axis, (near, far)),) = claim.axes.items()
    observe = claim.species[0] if claim.kind == "second_maximum" else None
    for _ in range(runner.resolution.rounds):
        values = np.linspace(near, far, runner.resolution.line)
        ds = runner.sweep(claim, {axis: values}, observe=observe).sel({axis: values})
        beyond = BEYOND[claim.kind](ds, claim.species).values
        near, far = bracket(values, beyond, ds["regime"].values != Regime.UNDECIDED)
        if np.isnan(near):
            break
    return (near + far) / 2, abs(far - near) / 2
