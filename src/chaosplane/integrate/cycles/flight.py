"""Flights round cycles: where they start, and what they bring back. See `motion` for z."""

from functools import partial
from typing import NamedTuple

import numpy as np

from chaosplane.compiler.record import Batch
from chaosplane.compiler.routine import Lockstep, Program, Routine
from chaosplane.compiler.targets.cpu.target import Cpu
from chaosplane.compiler.targets.target import Kernel, Rows, Table, Target
from chaosplane.integrate.cycles.monodromy import Landing, fly
from chaosplane.integrate.cycles.motion import Shot
from chaosplane.integrate.stepping import WIDTHS_A_STEP
from chaosplane.models.structure.pulses import measure_pulses
from chaosplane.models.system import System

# With more states a flight stays on the CPU. XLA then compiles a Python function's arrays sooner.
_FEW_STATES = 6
_MOST_STATES = 32  # with more, a tangent for each would cost more than the whole run
_MOST_STEPS = 20_000  # a cycle that needs more is stiff, or about to become homoclinic
_LANES = 8


class Launch(NamedTuple):
    """Arrays have the points first."""

    z: np.ndarray
    sign: np.ndarray
    """1 or -1 for a state that is held as a logarithm, else 0."""
    unit: np.ndarray
    varied: np.ndarray
    """Whether a disturbance of each state counts."""
    begin: np.ndarray
    duration: np.ndarray
    laps: np.ndarray
    """The periods of the forcing in that time; 0 without forcing, when the duration is unknown."""
    p: np.ndarray

    @property
    def y(self) -> np.ndarray:
        return self.unit * np.where(self.sign == 0, self.z, self.sign * np.exp(self.z))

    def repeated(self, times: float) -> "Launch":
        return self._replace(duration=times * self.duration, laps=times * self.laps)

    def at(self, points: np.ndarray) -> "Launch":
        return Launch(*(field[points] for field in self))


class Flight(NamedTuple):
    """Arrays have the points first, and are NaN where the flight failed."""

    end: np.ndarray
    waypoints: np.ndarray
    """(point, 2, state): z after a third of the duration, and after half."""
    mean: np.ndarray
    highest: np.ndarray
    first_velocity: np.ndarray
    last_velocity: np.ndarray
    shift: np.ndarray
    """How much earlier the end is reached, by each state of the start."""
    growth: np.ndarray
    """(point,): the logarithm of the factor that was taken out of `transverse`."""
    transverse: np.ndarray
    """(point, state, state): the monodromy matrix without its trivial multiplier."""
    by_parameters: np.ndarray
    """(point, state, direction): the derivative of the end along each direction given."""

    def return_map(self) -> np.ndarray:
        """The matrix whose eigenvalues are the non-trivial multipliers, and 0."""
        return self.transverse * np.exp(self.growth)[:, None, None]

    def monodromy(self) -> np.ndarray:
        return self.return_map() + self.last_velocity[:, :, None] * self.shift[:, None]


def can_fly(system: System) -> bool:
    """Whether its cycles can be found by shooting. With memory, a state is a whole function."""
    # Each angle has a surface, at which it is wrapped.
    surfaces = len(system.switching.surfaces) - len(system.angles) if system.switching else 0
    is_smooth = not surfaces and not system.misses_jumps
    return is_smooth and not system.has_memory and len(system.states) <= _MOST_STATES


class Shooter:
    """Flies the cycles of one system on one target."""

    def __init__(
        self, system: System, target: Target | None = None, most_steps: int = _MOST_STEPS
    ) -> None:
        self._most_steps = most_steps
        self.work = 0.0
        """The steps so far. Those that are taken side by side count once."""
        self.system, self._is_large = system, len(system.states) > _FEW_STATES
        self._target = Cpu() if target is None or self._is_large and target.is_card else target
        self._kernels: dict[int, tuple[Kernel, list[Table]]] = {}

    def fly(
        self,
        launch: Launch,
        tolerance: float,
        directions: np.ndarray | None = None,
        stretch: np.ndarray | float = 0.0,
    ) -> Flight:
        """`directions` is (direction, parameter, point), and `stretch` that of time along each."""
        count, points = 0 if directions is None else len(directions), np.arange(len(launch.z))
        if count not in self._kernels:
            self._kernels[count] = self._compiled(count)
        kernel, tables = self._kernels[count]
        shots, landings = (Batch.of_zeros(table.layout, len(points)) for table in tables)
        if len(points):
            for name, values in zip(launch._fields, launch, strict=True):
                shots.records[name] = values
            shots["tolerance"], shots["directions"] = (
                tolerance,
                0 if directions is None else directions,
            )
            shots["stretch"], shots["most_steps"] = stretch, self._most_steps
            shots["longest_step"] = self._longest_step(launch)
            for table in tables:
                if len(table) < len(points):
                    table.grow(2 * len(points))
            given, results = (Rows(table, points) for table in tables)
            given.table.write(points, shots)
            kernel.launch(given, results)
            landings = results.table.read(points)
            self.work += np.maximum.reduceat(landings["steps"], points[::_LANES]).sum()
        flight = Flight._make(landings.records[name] for name in Flight._fields)
        return self._wound_back(launch, flight) if self.system.angles else flight

    def _longest_step(self, launch: Launch) -> np.ndarray | float:
        if not self.system.shapes:
            return np.inf
        return WIDTHS_A_STEP * measure_pulses(self.system.shapes, launch.p.T).periodic

    def _wound_back(self, launch: Launch, flight: Flight) -> Flight:
        """An angle is back after any number of whole turns, and has no mean."""
        circles = self.system.circles(launch.p.T).T / launch.unit

        def near_start(z: np.ndarray) -> np.ndarray:
            return z - circles * np.round((z - launch.z) / np.where(circles > 0, circles, 1))

        waypoints = near_start(flight.waypoints.swapaxes(0, 1)).swapaxes(0, 1)
        mean = np.where(circles > 0, 0, flight.mean)
        return flight._replace(end=near_start(flight.end), waypoints=waypoints, mean=mean)

    def _compiled(self, directions: int) -> tuple[Kernel, list[Table]]:
        system, n = self.system, len(self.system.states)
        lengths = {"state": n, "parameter": len(system.parameters), "direction": directions}
        layouts = Shot.layout(**lengths), Landing.layout(**lengths)
        routine = Routine(
            partial(fly, system),
            layouts,
            identity=("flight", system),
            lasting=system.is_pure_data,
            lockstep=Lockstep("float64", n * (1 + n + directions), _LANES, hot=False),
            needs_xla="so many tangents" if self._is_large and not system.is_pure_data else None,
        )
        tables = [self._target.allocate(layout, 1) for layout in layouts]
        return self._target.compile(Program.of(routine)), tables
