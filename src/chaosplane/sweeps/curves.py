"""`curves`: the bifurcation curves in a box of two parameters."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chaosplane._errors import ChaosplaneWarning, InputError
from chaosplane.classify.regime import Regime
from chaosplane.compiler.targets.cpu.target import cpus
from chaosplane.engine.devices import Hardware, cpu_threads
from chaosplane.engine.feed import Points
from chaosplane.engine.proofs import launch_from
from chaosplane.integrate.clocks import Unclocked
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.integrate.cycles.curves import cycle_curves
from chaosplane.integrate.cycles.family import Periodic
from chaosplane.integrate.cycles.flight import can_fly
from chaosplane.integrate.cycles.forcing import Season
from chaosplane.integrate.method import Method
from chaosplane.models.load import ModelSource, load_model
from chaosplane.models.model import Model, system_of
from chaosplane.models.system import System
from chaosplane.models.values import resolve_name
from chaosplane.results.dataset import recipe
from chaosplane.stability.continuation.curve import Curve, without_copies
from chaosplane.stability.continuation.equilibria import equilibrium_curves
from chaosplane.stability.continuation.family import PLACE
from chaosplane.stability.continuation.plane import Axis, Lattice, Plane
from chaosplane.stability.hopf import direction
from chaosplane.stability.newton import usual_sizes
from chaosplane.sweeps.follow import label_points
from chaosplane.sweeps.settings import make_job
from chaosplane.sweeps.start import Start
from chaosplane.sweeps.tiles import Notes

_VARIABLES = ("y", "curve", "kind", "special", "attractor", "direction", "cycle_time")
_CELLS = 12  # along each side of the sweep that finds the cycles
# Chaos holds countless thin windows. A cycle with several laps is followed only if it has so
# few, and if so many neighbouring nodes have as many.
_MOST_LAPS = 3
_COMPANY = 3
_DIED_AWAY = 1e-6  # of its start


def curves(
    model: ModelSource,
    box: Mapping[str, ArrayLike],
    *,
    params: Mapping[str, float] | None = None,
    start: Start = None,
) -> xr.Dataset:
    """The bifurcation curves of equilibria and cycles over two parameters.

    Args:
        model: A built-in name, the path of a model file, or a Model.
        box: The (low, high) of each of two parameters. The values of a sweep's axis also serve.
        params: Fixed values for other parameters.
        start: As for `sweep`. The cycles that are followed are those that it leads to.

    Returns:
        A Dataset along `point`, with a variable for each of the two parameters, and:

        - `curve`: consecutive points with one number form a line.
        - `kind`: "fold", "hopf", "transcritical", "doubling", "cycle_fold" or "torus".
        - `special`: "bogdanov_takens", "cusp", "bautin", or empty.
        - `y`: the equilibrium, or a state on the cycle.
        - `cycle_time`: of the cycle, or of the one born at a Hopf point; otherwise NaN.
        - `attractor`: whether that solution attracts on one side of the curve.
        - `direction`: on a Hopf curve, as in `hopf`; otherwise empty.
    """
    model = load_model(model)
    sides = _sides(model, box)
    for name in sides:
        if name in (*_VARIABLES, "point", "state"):
            raise InputError(
                f"{name!r} cannot be an axis, because the result uses that name; "
                "rename it in the model"
            )
    system = Unclocked(system_of(model)).system
    if not _has_equilibria(system) and not (can_fly(system) and system.is_periodically_forced):
        raise InputError(
            f"{model.name!r} has no equilibria, and its cycles can be followed only under periodic "
            "forcing with no memory, and no switch or event of the state; map it with a sweep"
        )
    plane, found = find_curves(model, sides, params, start)
    if ends := [(curve, end) for curve in found for end in curve.cut_short]:
        listed = "; ".join(f"{c.kind} at {plane.describe(c.u[end, PLACE])}" for c, end in ends[:4])
        warnings.warn(
            f"some curves could not be continued, and end early: {listed}"
            + ("; ..." if len(ends) > 4 else ""),
            ChaosplaneWarning,
            stacklevel=2,
        )
    return curve_table(plane, found, list(sides)).assign_attrs(model=model.name)


def curves_of_plane(ds: xr.Dataset) -> xr.Dataset | None:
    """The curves of a sweep over two axes, which are renamed "across" and "up", for a figure.

    None if the Dataset does not hold its equations, or its axes are not two ranges of parameters.
    """
    if not ds.attrs.get("model_toml"):
        return None
    model, options = recipe(ds)
    assert model is not None
    sides = {str(name): ds[name].values.astype(float) for name in ds["regime"].dims}
    if not set(sides) <= set(model.parameters) or not all(map(np.ptp, sides.values())):
        return None
    params, start = options["params"], options["start"]
    for name in set(json.loads(ds.attrs["axes"])) & set(map(str, ds.coords)) - set(sides):
        if name in model.parameters:
            params[name] = float(ds[name])
        elif isinstance(start, dict):
            start[name] = float(ds[name])
    # Not every value between those of an axis need be allowed: a map's delay is a whole number.
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", ChaosplaneWarning)
        return curve_table(*find_curves(model, sides, params, start), ["across", "up"])
    return None


def find_curves(
    model: Model, sides: Mapping[str, np.ndarray], params: Mapping[str, float] | None, start: Start
) -> tuple[Plane, list[Curve]]:
    """`sides` holds two parameters, each with values that span it."""
    system, lattice = system_of(model), Lattice.even(_CELLS)
    first, second = (Axis.spanning(system.parameters.index(k), v) for k, v in sides.items())
    ticks = first.value(lattice.ticks), second.value(lattice.ticks)
    job = make_job(model, dict(zip(sides, ticks, strict=True)), params=params, start=start)
    unclocked = Unclocked(system)
    points = Points(*unclocked.points(*job.runs()))
    plane = Plane(unclocked.system, points.parameters[:, 0], (first, second))
    with np.errstate(all="ignore"):
        found = equilibrium_curves(plane, job.given) if _has_equilibria(plane.system) else []
        found += _cycle_curves(plane, lattice, unclocked.method(job.method), points, found)
    return plane, without_copies(found)


def curve_table(plane: Plane, found: Sequence[Curve], names: Sequence[str]) -> xr.Dataset:
    """The Dataset of `curves`, with these `names` for the two parameters."""

    def column(dtype: type, parts: list[ArrayLike]) -> tuple[str, np.ndarray]:
        rows = [np.broadcast_to(part, len(c.u)) for part, c in zip(parts, found, strict=True)]
        return "point", np.concatenate([np.zeros(0, dtype), *rows]).astype(dtype)

    variables: dict[str, tuple[str | tuple[str, str], np.ndarray]] = {
        name: column(float, [axis.value(curve.u[:, index]) for curve in found])
        for index, (name, axis) in enumerate(zip(names, plane.axes, strict=True))
    }
    states = plane.system.states
    y = np.concatenate([np.zeros((0, len(states))), *(curve.traits.y for curve in found)])
    variables |= {
        "y": (("point", "state"), y),
        "curve": column(int, list(range(len(found)))),
        "kind": column(str, [curve.kind for curve in found]),
        "special": column(str, [curve.special for curve in found]),
        "attractor": column(bool, [curve.attractor for curve in found]),
        "direction": column(
            str, [list(map(direction, c.l1)) if c.kind == "hopf" else "" for c in found]
        ),
        "cycle_time": column(float, [curve.cycle_time for curve in found]),
    }
    return xr.Dataset(variables, coords={"state": list(states)})


def _has_equilibria(system: System) -> bool:
    return system.autonomous and not system.has_events


def _sides(model: Model, box: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    if not isinstance(box, Mapping) or len(box) != 2:
        raise InputError("curves needs two parameters and ranges, as in {'a': (0, 1), 'b': (0, 2)}")
    sides = {}
    for spelling, given in box.items():
        name = resolve_name(model, spelling, kinds=("parameter",))
        if name in sides:
            raise InputError(f"axis {name!r} is given twice; choose two different axes")
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.ndim != 1 or len(values) < 2 or not 0 < np.ptp(values) < np.inf:
            raise InputError(f"the range of {name!r} must be two different finite numbers")
        sides[name] = values
    return sides


def _cycle_curves(
    plane: Plane, lattice: Lattice, method: Method, points: Points, known: list[Curve]
) -> list[Curve]:
    system = plane.system
    season = None if system.autonomous and not system.discrete else Season.find(system, *points)
    if not can_fly(system) or not (system.autonomous or season):
        return []
    hardware = Hardware(cpus(cpu_threads()))
    runs = label_points(system, replace(method, scouting=True), points, hardware, Notes())
    laps, duration, period = (
        runs["period"],
        runs["cycle_time"],
        np.full(len(lattice.places), np.nan),
    )
    simplest = 1
    if system.discrete:  # whose fixed points have their curves already
        period, duration, simplest = np.ones(len(laps)), laps.astype(float), 2
    elif season:
        # A state that the forcing leaves at rest is a cycle of one period too.
        laps = np.where(runs["regime"] == Regime.STABLE, 1, runs["forcing_cycles"])
        period = season.period(points.parameters)
        duration = laps * period
    nodes, beside = lattice.neighbours(np.arange(len(laps)))
    company = np.bincount(nodes, laps[nodes] == laps[beside])
    chosen = np.flatnonzero(
        (laps == simplest) | (laps > 1) & (laps <= _MOST_LAPS) & (company >= _COMPANY)
    )
    if not chosen.size:
        return []
    runs, p = {name: values[chosen] for name, values in runs.items()}, points.parameters[:, chosen]
    unit, swing = _usual_scales(runs["minimum"], runs["maximum"], points.start)
    family, coordinates = Periodic(plane, unit, swing, season), Coordinates.of(system, "float64")
    launch = launch_from(coordinates, runs, p, unit, duration[chosen], period[chosen])
    u, simple = family.points(lattice.places[chosen], launch), laps[chosen] == simplest
    return cycle_curves(family, lattice, u[simple], u[~simple], known)


def _usual_scales(
    low: np.ndarray, high: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, float]:
    """The size of each state on some cycles, and their swing as a share of it."""
    unit = usual_sizes(np.maximum(high, -low).T, starts[:, 0], negligible=_DIED_AWAY)
    swings = ((high - low) / unit).max(axis=1)
    return unit, min(1.0, float(np.median(swings[swings > 0]))) if swings.any() else 1.0
