"""The cycles of a plane, as a family for continuation."""

import numpy as np

from chaosplane.integrate.cycles import shooting
from chaosplane.integrate.cycles.flight import Launch, Shooter
from chaosplane.integrate.cycles.forcing import Season
from chaosplane.integrate.cycles.shooting import Cycles
from chaosplane.stability.continuation.family import PLACE, Family, Local, Traits
from chaosplane.stability.continuation.plane import Plane

_WEIGHT = 0.05  # a change of 1 in z, or in the log of the duration, as a share of the square
_FLIGHT_TOLERANCE = 1e-8
_MOST_STEPS = 5000  # in a flight, of which a curve takes thousands
_WALKING_PRECISION = 3e-5
_NEUTRAL = 1e-4  # the error of the logarithm of a multiplier on the unit circle
# Of the usual swing. Below it a cycle has shrunk to a point, or to a shorter cycle run twice.
_SMALLEST_GAP = 5e-3
_RAREST = -20.0  # the z of a population that is never larger, and so has left the cycle
_WILDEST = 8.0  # a multiplier beyond e to this power makes single shooting unreliable


class Periodic(Family):
    """A point is (place, z, log of the duration, the sign of each state, which are absent).

    Under forcing the number of its periods stands in place of the duration, and never changes.
    """

    cycles = True
    discrete = True
    tolerance = 3e-7
    difference = 3e-6

    def __init__(self, plane: Plane, unit: np.ndarray, swing: float, season: Season | None) -> None:
        """`unit` is the usual size of each state, and `swing` the usual range of z on a cycle."""
        self.shooter, self._swing = Shooter(plane.system, most_steps=_MOST_STEPS), swing
        self._work_limit = np.inf
        self._season = season
        self.plane, self.size, self._unit = plane, len(unit) + 1, unit

    def allow(self, steps: float) -> None:
        """From now on."""
        self._work_limit = self.shooter.work + steps

    @property
    def is_spent(self) -> bool:
        return self.shooter.work > self._work_limit

    def points(self, places: np.ndarray, launch: Launch) -> np.ndarray:
        unknowns = (
            _WEIGHT * np.c_[launch.z, np.log(launch.laps if self._season else launch.duration)]
        )
        return np.c_[places, unknowns, launch.sign, shooting.absent(self.plane.system, launch)]

    def launch(self, u: np.ndarray) -> Launch:
        n = len(self._unit)
        z, duration = u[:, 2 : 2 + n] / _WEIGHT, np.exp(u[:, 2 + n] / _WEIGHT)
        sign, unit = u[:, 3 + n : 3 + 2 * n], np.broadcast_to(self._unit, z.shape)
        p, begin, laps = self.plane.parameters(u[:, PLACE]), 0 * duration, 0 * duration
        if self._season:
            laps, period = np.round(duration), self._season.period(p)
            begin, duration = self._season.first * period, laps * period
        return Launch(z, sign, unit, np.ones(z.shape, bool), begin, duration, laps, p.T)

    def absent(self, u: np.ndarray) -> np.ndarray:
        n = len(self._unit)
        return u[3 + 2 * n : 3 + 3 * n] == 1

    def free(self, u: np.ndarray) -> np.ndarray:
        return np.append(~self.absent(u), self._season is None)

    def other_phases(self, u: np.ndarray) -> list[np.ndarray]:
        if self._season:
            return []
        [waypoints] = self.shooter.fly(self.launch(u[None]), _FLIGHT_TOLERANCE).waypoints
        return [np.r_[u[PLACE], _WEIGHT * z, u[2 + len(z) :]] for z in waypoints]

    def local(self, u: np.ndarray, anchor: Local | None) -> Local:
        launch, n, directions = self.launch(u), len(self._unit), self.plane.directions(u[:, PLACE])
        stretch = self._season.stretch(launch.p.T, directions) if self._season else 0.0
        flight = self.shooter.fly(launch, _FLIGHT_TOLERANCE, directions, stretch)
        if anchor is None:
            origin, normal = launch.z[0], flight.first_velocity[0]
        else:
            origin, normal = self.launch(anchor.u[:1]).z[0], anchor.slopes[0, n, 2 : 2 + n]
        residual, jacobian = shooting.equations(launch, flight, origin, normal)
        by_place = np.concatenate([flight.by_parameters, np.zeros((len(u), 1, 2))], axis=1)
        present = ~self.absent(u[0])
        matrices = flight.return_map()[:, present][:, :, present]

        def characteristic(s: np.ndarray) -> np.ndarray:
            return np.linalg.det(np.exp(s)[:, None, None] * np.eye(present.sum()) - matrices)

        wildness = np.log(np.abs(np.trace(matrices, axis1=1, axis2=2)) + 1)
        rarest = np.where(launch.sign == 0, 0, flight.highest).min(axis=1)
        gap = shooting.gap(launch, flight) / self._swing
        margins = gap - _SMALLEST_GAP, _WILDEST - wildness, rarest - _RAREST
        room = np.min(margins, axis=0)
        slopes = np.concatenate([_WEIGHT * by_place, jacobian], axis=2)
        return Local(u, _WEIGHT * residual, slopes, characteristic, room)

    def traits(self, u: np.ndarray) -> Traits:
        launch = self.launch(u)
        flight = self.shooter.fly(launch, _FLIGHT_TOLERANCE)
        roots = shooting.log_multipliers(flight)
        found = np.ones(len(u), bool)
        return self._traits(Cycles(launch, found, roots, flight.mean, shooting.gap(launch, flight)))

    def move(self, u: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, Traits]:
        guess = self.launch(np.c_[places, u[:, 2:]])
        cycles = shooting.converge(self.shooter, guess, _WALKING_PRECISION)
        linked = cycles.found & (cycles.gap > _SMALLEST_GAP * self._swing)
        return self.points(places, cycles.launch), linked, self._traits(cycles)

    def _traits(self, cycles: Cycles) -> Traits:
        duration, unstable = cycles.launch.duration, (cycles.roots.real > _NEUTRAL).sum(axis=1)
        marks = np.c_[np.arcsinh(cycles.mean), np.log(duration)]
        return Traits(cycles.launch.y, duration, cycles.roots, unstable, marks)
