"""Newton's method for a cycle: the start and the duration that bring a flight back to its start."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from chaosplane.integrate.cycles.flight import Flight, Launch, Shooter
from chaosplane.models.system import System
from chaosplane.stability.linear import eigenvalues

_ITERATIONS = 8
_DIRECTION_TOLERANCE = 1e-7
_AMPLITUDES = (0.003, 0.01, 0.03, 0.1, 0.3)  # one is near enough to that of a cycle just born
_ROUNDING, _SKEWED = 1e-12, 1e-2  # within these a quadratic gives the multipliers exactly enough
_FAR = 1e3
_REACH = 0.5  # of a step; a longer one would land on another orbit, if on any


class Cycles(NamedTuple):
    """Arrays have the points first. Where none was `found` the rest means nothing."""

    launch: Launch
    found: np.ndarray
    roots: np.ndarray
    """(point, root): the logarithms of the non-trivial multipliers, largest first."""
    mean: np.ndarray
    """Of z over the cycle."""
    gap: np.ndarray
    """How far z is from its start at the nearer waypoint: 0 at rest, or if it repeats sooner."""

    @classmethod
    def unknown(cls, guesses: Launch) -> "Cycles":
        launch = guesses._replace(z=guesses.z.copy(), duration=guesses.duration.copy())
        nothing = np.full(launch.z.shape, np.nan)
        return cls(
            launch, np.zeros(len(nothing), bool), nothing + 0j, nothing, nothing[:, 0].copy()
        )

    def at(self, points: np.ndarray) -> "Cycles":
        return Cycles(self.launch.at(points), *(field[points] for field in self[1:]))

    def put(self, points: np.ndarray, others: "Cycles") -> None:
        self.launch.z[points], self.launch.duration[points] = (
            others.launch.z,
            others.launch.duration,
        )
        for field, values in zip(self[1:], others[1:], strict=True):
            field[points] = values


def converge(shooter: Shooter, launch: Launch, precision: float) -> Cycles:
    """The cycles beside some guesses, each known to `precision` in z and in log duration."""
    (count, n), cycles = launch.z.shape, Cycles.unknown(launch)
    launch = cycles.launch
    going, longest = np.arange(count), np.full(count, _REACH)
    for _ in range(_ITERATIONS):
        if not going.size:
            break
        part = launch.at(going)
        flight = shooter.fly(part, precision / 10)
        step = _newton_step(shooter.system, part, flight)
        length = largest_entry(step)
        launch.z[going] += step[:, :n]
        launch.duration[going] *= np.exp(step[:, n])

        done = length < precision
        if len(points := going[done]):
            cycles.found[points], cycles.mean[points] = True, flight.mean[done]
            arrived = flight._replace(
                transverse=flight.transverse[done], growth=flight.growth[done]
            )
            cycles.roots[points] = log_multipliers(arrived)
            cycles.gap[points] = gap(part, flight)[done]
        closing = ~done & (length < longest[going])
        longest[going] = np.minimum(1.5 * length, _REACH)
        going = going[closing]
    return cycles


def equations(
    launch: Launch, flight: Flight, origin: np.ndarray, normal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residual (point, state + 1), and its derivative by z and by the log of the duration.

    The last equation fixes the phase: z lies on the plane through `origin` with this `normal`.
    Under forcing the phase and the duration are given, and it says nothing.
    """
    count, n = launch.z.shape
    normal = normal / np.linalg.norm(normal, axis=-1, keepdims=True)
    residual, jacobian = np.empty((count, n + 1)), np.zeros((count, n + 1, n + 1))
    residual[:, :n], residual[:, n] = flight.end - launch.z, ((launch.z - origin) * normal).sum(1)
    jacobian[:, :n, :n] = flight.monodromy() - np.eye(n)
    jacobian[:, :n, n] = flight.last_velocity * launch.duration[:, None]
    jacobian[:, n, :n] = normal
    if (forced := launch.laps > 0).any():
        residual[forced, n], jacobian[forced, n], jacobian[forced, :, n] = 0, 0, np.eye(n + 1)[n]
    return residual, jacobian


def log_multipliers(flight: Flight) -> np.ndarray:
    """(point, root), largest first. The trivial multiplier is replaced by one that is about 0."""
    values = _eigenvalues(flight.transverse) + 1e-300
    roots = np.log(np.abs(values)) + flight.growth[:, None] + 1j * np.angle(values)
    return -np.sort(-roots, axis=1)


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """They have norm 1. Without forcing one value is 0, so three states leave a quadratic."""
    values = np.zeros(matrices.shape[:2], complex)
    is_quadratic = np.zeros(len(values), bool)
    if matrices.shape[1] == 3:
        (a, b, c), (d, e, f), (g, h, i) = np.ascontiguousarray(matrices.transpose(1, 2, 0))
        minor, half = e * i - f * h, (a + e + i) / 2
        determinant = a * minor - b * (d * i - f * g) + c * (d * h - e * g)
        product = minor + a * (e + i) - b * d - c * g
        root = np.sqrt(half**2 - product + 0j)
        values[:, 0] = half + np.where(half < 0, -root, root)
        values[:, 1] = np.where(root.imag == 0, product / values[:, 0].real, values[:, 0].conj())
        largest = np.abs(values[:, 0])
        is_quadratic = (np.abs(determinant) < _ROUNDING * largest**3) & (largest > _SKEWED)
    values[~is_quadratic] = eigenvalues(matrices[~is_quadratic])
    return values


def largest_entry(rows: np.ndarray) -> np.ndarray:
    """In size, along the last axis. NumPy's own reduction is slow along a short one."""
    return reduce(np.maximum, np.moveaxis(np.abs(rows), -1, 0))


def gap(launch: Launch, flight: Flight) -> np.ndarray:
    gaps = largest_entry(flight.waypoints - flight.end[:, None])
    # Under forcing an orbit can repeat only after whole periods.
    return np.minimum(*np.where(launch.laps % [[3], [2]] == 0, gaps.T, _FAR))


def least_stable_direction(shooter: Shooter, cycles: Launch) -> np.ndarray:
    """(point, state): the eigenvector of each cycle's largest multiplier."""
    matrices = np.nan_to_num(shooter.fly(cycles, _DIRECTION_TOLERANCE).transverse)
    values, vectors = np.linalg.eig(matrices)
    direction = vectors[np.arange(len(values)), :, np.abs(values).argmax(axis=1)].real
    # A population that is absent can only grow, and does so only if it is the one that invades.
    invading = np.where(np.abs(direction) > 1e-9, np.abs(direction), 0)
    return np.where(absent(shooter.system, cycles), invading, direction)


def doubled(cycles: Launch, direction: np.ndarray) -> Launch:
    """Guesses at the cycles that are born where these double: all of them, at each amplitude."""
    guesses = cycles.at(np.tile(np.arange(len(direction)), len(_AMPLITUDES)))
    offsets = np.concatenate([amplitude * direction for amplitude in _AMPLITUDES])
    return guesses._replace(z=guesses.z + offsets).repeated(2)


def absent(system: System, launch: Launch) -> np.ndarray:
    """The states that are 0, and stay so."""
    return (launch.sign == 0) & (launch.z == 0) & (system.populations | np.array(system.factored))


def _newton_step(system: System, launch: Launch, flight: Flight) -> np.ndarray:
    residual, jacobian = equations(launch, flight, launch.z, flight.first_velocity)
    held, identity = np.zeros(residual.shape, bool), np.eye(residual.shape[1])
    held[:, :-1] = absent(system, launch)
    if held.any():
        jacobian = np.where(held[:, :, None] | held[:, None], identity, jacobian)
    regular = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~regular], wanted = identity, np.where(held, 0, -residual)[:, :, None]
    try:
        step = np.linalg.solve(jacobian, wanted)
    except np.linalg.LinAlgError:  # for all, if one is singular
        regular &= np.linalg.slogdet(jacobian).sign != 0
        jacobian[~regular] = identity
        step = np.linalg.solve(jacobian, wanted)
    return np.where(regular[:, None], step[:, :, 0], np.nan)
