"""Everything that decides the result of a sweep."""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version

import numpy as np

from chaosplane.engine.feed import Points
from chaosplane.integrate.method import Method
from chaosplane.integrate.ode import pair_for
from chaosplane.integrate.solvers import solver_name
from chaosplane.models.model import Model, equations_of, fingerprint_of, system_of, toml_of
from chaosplane.models.values import start_vector
from chaosplane.results.dataset import FORMAT_VERSION, Layout, Tile, Values
from chaosplane.results.variables import VARIABLES, variables_of
from chaosplane.sweeps.grid import Grid
from chaosplane.sweeps.multistart import random_starts
from chaosplane.sweeps.start import starts_for

LIBRARIES = ("chaosplane", "jax", "jaxlib", "diffrax", "llvmlite", "numpy", "xarray", "zarr")


@dataclass(frozen=True, eq=False)
class Job:
    """A checked sweep. It says nothing of where it runs or is stored."""

    model: Model
    grid: Grid
    parameters: np.ndarray  # (parameter,); an axis overrides its entry, here and in `given`
    start_rule: str
    given: np.ndarray  # (state,)
    starts: int | None
    method: Method

    @property
    def runs_per_point(self) -> int:
        return self.starts or 1

    def part(self, tile: Tile) -> "Job":
        return replace(self, grid=self.grid.part(tile))

    def runs(self) -> Points:
        """What the engine labels. The starts of one point are adjacent."""
        states, points = self.model.states, range(self.grid.size)
        p = self.grid.spread(system_of(self.model).parameters, self.parameters, points)
        given = self.grid.spread(states, self.given, points)
        pinned = np.array([state in self.grid.axes for state in states])
        ordinary = starts_for(self.model, self.start_rule, p, given, pinned)
        if self.runs_per_point == 1:
            return Points(p, ordinary)
        random = random_starts(
            start_vector(self.model, None), self.model.populations, self.runs_per_point - 1
        )
        starts = np.repeat(ordinary[:, :, None], self.runs_per_point, axis=2)
        starts[~pinned, :, 1:] = random[~pinned, None, :]
        return Points(np.repeat(p, self.runs_per_point, axis=1), starts.reshape(len(states), -1))

    def values(self, runs: Values) -> Values:
        """The result variables, shaped like the grid, from those of each of its `runs`."""
        shape = self.grid.size, self.runs_per_point
        runs = {name: rows.reshape(shape + rows.shape[1:]) for name, rows in runs.items()}
        values = {}
        for name, variable in variables_of(
            system_of(self.model), self.method, bool(self.starts)
        ).items():
            combine = variable.over_starts
            rows = combine(runs, self.model) if combine else runs[name][:, 0]
            values[name] = rows.reshape(self.grid.shape + rows.shape[1:])
        return values

    def layout(self) -> Layout:
        computed = variables_of(system_of(self.model), self.method, self.starts is not None)
        return Layout(
            axes=self.grid.axes,
            states=self.model.states,
            peaks=self.method.peaks,
            exponents=self.method.exponents,
            names=tuple(name for name in computed if name in VARIABLES),
            attributes=self.attributes(),
        )

    def attributes(self) -> dict[str, str | int]:
        model, method = self.model, self.method
        parameters = zip(system_of(model).parameters, self.parameters.tolist(), strict=True)
        settings = {
            "starts": self.starts,
            "observe": None if method.observe is None else model.states[method.observe],
            "exponents": method.exponents,
            "transient": method.transient,
            "horizon": method.horizon,
            "rtol": method.rtol,
            "step": method.step,
            "solver": None if method.solver is None else solver_name(method.solver),
            "precision": method.precision,
        }
        if method.lle_rtol is not None:  # else older stores would lose their default names
            settings["lle_rtol"] = method.lle_rtol
        around = {} if self.starts is None else {"starts_around": _text(dict(model.start))}
        return {
            "format_version": FORMAT_VERSION,
            "model": model.name,
            "kind": str(system_of(model).kind),
            "pair": pair_for(system_of(model).simulated, method.precision).name,
            "symbols": _text(dict(model.symbols)),
            "model_toml": toml_of(model) or "",
            "fingerprint": fingerprint_of(model),
            "equations": _text(dict(equations_of(model))),
            "parameters": _text({k: value for k, value in parameters if k not in self.grid.axes}),
            "axes": _text(list(self.grid.axes)),
            "start_rule": self.start_rule,
            "start": _text(dict(zip(model.states, self.given.tolist(), strict=True))),
            "populations": int(model.populations),
            "settings": _text(settings),
            "versions": _versions(),
            **around,
        }


@cache
def _versions() -> str:
    return _text({library: version(library) for library in LIBRARIES})


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
