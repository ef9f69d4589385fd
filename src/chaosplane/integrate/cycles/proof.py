"""Is a cycle that a run seems to have reached really there, and stable?

Repeating maxima cannot tell: an orbit lingers beside an unstable cycle, and beside a doubling it
alternates for a very long time. The multipliers can.
"""

from typing import NamedTuple

import numpy as np

from chaosplane.integrate.cycles.flight import Launch, Shooter
from chaosplane.integrate.cycles.shooting import (
    Cycles,
    absent,
    converge,
    doubled,
    gap,
    largest_entry,
    least_stable_direction,
    log_multipliers,
)

# Lengths are in z, and growths are logarithms of multipliers.
_PRECISION = 2e-5  # one flight then suffices for most cycles, and gives a growth to about 1e-3
_MARGINAL = 0.1  # a growth nearer to 0 than this, or of a sensitive cycle, is found again
_FINE_PRECISION = 2e-7  # with this precision
_NEUTRAL = 1e-4  # a growth below this may be the 0 of a conservative system
_CLOSED = 1e-2  # an orbit that returns this nearly is a cycle, though not an isolated one
_ALL_BUT_CLOSED = 1e-4  # a steep sigmoid leaves errors of a tenth of this
_ARRIVED = 2e-3  # a run that ended further from its cycle has not measured it
_REPEATS = 1e-5  # a gap below this is none
_NEARLY_REPEATS = 0.1
_JUST_DOUBLED = 0.2  # with less growth, a run would take long to settle on the doubled cycle
_PUSH = 0.02  # off an unstable cycle


class Proof(NamedTuple):
    exponent: np.ndarray
    """The Floquet exponent; NaN if no cycle was found."""
    distance: np.ndarray
    """From the end of the run to the cycle."""
    unstable: np.ndarray
    misread: np.ndarray
    """A stable cycle was found, but the run had not reached it, or took it for a longer one."""
    missing: np.ndarray
    """The flights went well, and yet found no cycle."""
    plausible: np.ndarray
    """One flight contracts and all but closes, so it may be their errors that hide the cycle."""
    restart: np.ndarray
    """(point, state): on the cycle, beyond it if it is unstable, or else where the run ended."""


def prove(shooter: Shooter, launch: Launch, sensitive: np.ndarray) -> Proof:
    """The cycles beside the ends of some runs. The `sensitive` ones are found more precisely."""
    cycles = _converged(shooter, launch, sensitive)
    miss = _take_centres(shooter, launch, cycles)
    plausible = (miss < _ALL_BUT_CLOSED) & (cycles.roots[:, 0].real < 0)
    _take_halves(shooter, launch, cycles)
    found = cycles.found
    growth = np.where(found, cycles.roots[:, 0].real, np.nan)
    unstable, duration = growth > _NEUTRAL, cycles.launch.duration
    distance = np.where(found, largest_entry(cycles.launch.z - launch.z), np.inf)
    # A dying population still disturbs the others, but the cycle is the one without it.
    short = (distance > _ARRIVED) & ~absent(shooter.system, launch).any(axis=1)
    repeats = (cycles.gap < _REPEATS) | (duration < 0.75 * launch.duration)
    restart = np.where(found[:, None], cycles.launch.y, launch.y)
    restart[unstable] = _beyond(shooter, cycles.at(unstable), sensitive[unstable])
    misread = found & ~unstable & (short | repeats)
    missing = np.isfinite(miss) & ~found
    return Proof(growth / duration, distance, unstable, misread, missing, plausible, restart)


def _converged(shooter: Shooter, launch: Launch, sensitive: np.ndarray) -> Cycles:
    cycles = Cycles.unknown(launch)
    cycles.put(~sensitive, converge(shooter, launch.at(~sensitive), _PRECISION))
    again = sensitive | (np.abs(cycles.roots[:, 0].real) < _MARGINAL)
    cycles.put(again, converge(shooter, cycles.launch.at(again), _FINE_PRECISION))
    return cycles


def _take_centres(shooter: Shooter, launch: Launch, cycles: Cycles) -> np.ndarray:
    """Among the nested cycles of a conservative system, Newton's method has none to choose.

    Returns by how far each orbit that was tried for this fails to close, and NaN for the rest.
    """
    strayed = largest_entry(cycles.launch.z - launch.z) > _ARRIVED
    neutral = np.abs(cycles.roots[:, 0].real) < _NEUTRAL
    points = np.flatnonzero(~cycles.found | strayed & neutral)
    flight = shooter.fly(launch.at(points), _FINE_PRECISION / 10)
    roots = log_multipliers(flight)
    miss = np.full(len(neutral), np.nan)
    miss[points] = largest_entry(flight.end - launch.z[points])
    centres = (miss[points] < _CLOSED) & (np.abs(roots[:, 0].real) < _NEUTRAL)
    cycles.put(
        points,
        Cycles(launch.at(points), centres, roots, flight.mean, gap(launch.at(points), flight)),
    )
    return miss


def _take_halves(shooter: Shooter, launch: Launch, cycles: Cycles) -> None:
    """Beside a doubling, a cycle run twice is a multiple root, which Newton's method misses."""
    lost = ~cycles.found & (cycles.gap < _NEARLY_REPEATS) & (launch.laps % 2 == 0)
    cycles.put(lost, converge(shooter, launch.at(lost).repeated(0.5), _FINE_PRECISION))


def _beyond(shooter: Shooter, unstable: Cycles, sensitive: np.ndarray) -> np.ndarray:
    """A state on the stable cycle to which each has just doubled, or else one just off it."""
    launch, leading = unstable.launch, unstable.roots[:, 0]
    direction = least_stable_direction(shooter, launch)
    restart = launch._replace(z=launch.z + _PUSH * direction).y
    # Guesses at the double of a sensitive cycle are costly, and nine in ten fail.
    is_flip = (np.abs(leading.imag) == np.pi) & ~sensitive
    flips = np.flatnonzero(is_flip & (leading.real < _JUST_DOUBLED))
    guesses = doubled(launch.at(flips), direction[flips])
    born = converge(shooter, guesses, _FINE_PRECISION)
    stable = born.found & (born.roots[:, 0].real < 0) & (born.gap > _REPEATS)
    restart[np.resize(flips, len(stable))[stable]] = born.launch.y[stable]
    return restart
