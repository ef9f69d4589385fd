"""Equilibria of many points at once, by Newton's method. Time is frozen at 0."""

from enum import IntEnum
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.models.system import System
from chaosplane.stability.linear import constant_history, value_and_columns
from chaosplane.stability.pointwise import over_points

_ITERATIONS = 60  # enough for a multiple root, to which convergence is only linear
_LIVING_ITERATIONS = 30
_TOLERANCE = 1e-8  # of the last step, which is still taken, so a simple root is exact to rounding
_RANK_TOLERANCE = 1e-12
_LARGEST_FACTOR = 10.0  # by which a population grows in one step, or shrinks if the step passes 0
_CLIPPED_STEPS = 10  # after so many steps past 0, the root is not positive
_RETRIES = 4
_RUNNING, _FOUND, _FAILED = 0.0, 1.0, 2.0


class Role(IntEnum):
    """How Newton's method treats a state."""

    FREE = 0
    ALIVE = 1
    """Stays positive, and its growth per capita must vanish: 0 is no solution."""
    HELD = 2
    """Keeps its value."""


def solve(
    system: System, p: np.ndarray, y: np.ndarray, roles: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method from each y (state, point). Where it fails, y comes back unchanged."""
    roles = np.broadcast_to(roles, y.shape)
    result = over_points(_newton, system, (len(y) + 1,), y, roles, p)
    found = result[-1] == _FOUND
    if system.populations:
        found &= (result[:-1] >= 0).all(axis=0)
    return np.where(found, result[:-1], y), found


def nearest_equilibrium(
    system: System, p: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The equilibrium that Newton's method reaches from y, with exact zeros on a boundary."""
    gone = np.array(system.factored)[:, None] & (y == 0)
    return solve(system, p, y, np.where(gone, Role.HELD.value, Role.FREE.value))


def own_equilibrium(
    system: System, p: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's own equilibrium (for populations, where all coexist), and whether it has one.

    Of several, it is the one reached from `start`, or else the nearest that other starts reach.
    """
    role = Role.ALIVE if system.populations else Role.FREE
    first = typical_size(start) if system.populations else start
    y, found = solve(system, p, first, role.value)
    missing = np.flatnonzero(~found)
    if missing.size:
        centre = first[:, missing, None]
        guesses = scattered(first[:, missing], _RETRIES, decades=1.5, signed=not system.populations)
        repeated = np.repeat(p[:, missing], _RETRIES, axis=1)
        others, reached = solve(system, repeated, guesses.reshape(len(y), -1), role.value)
        others, reached = others.reshape(guesses.shape), reached.reshape(-1, _RETRIES)
        with np.errstate(all="ignore"):
            gaps = np.log(others / centre) if system.populations else others - centre
            nearest = np.where(reached, sum(gaps**2), np.inf).argmin(axis=1)
        y[:, missing] = others[:, np.arange(missing.size), nearest]
        found[missing] = reached.any(axis=1)
    return np.where(found, y, start), found


def follow(system: System, p: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The equilibria y, moved to the nearby parameters p. The same populations stay present."""
    roles = np.where(y > 0, Role.ALIVE.value, Role.HELD.value)
    return solve(system, p, y, roles if system.populations else Role.FREE.value)


def same(y: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether two results (state, ...) are one equilibrium, to the accuracy of a double root."""
    size = np.maximum(np.abs(y), np.abs(other))
    return (np.abs(y - other) <= 1e-6 * size + 1e-12 * size.max(axis=0) + 1e-14).all(axis=0)


def typical_size(y: np.ndarray) -> np.ndarray:
    """A positive size for each state: its own, or for a 0 that of the largest state, or 1."""
    size = np.abs(y)
    largest = size.max(axis=0)
    return np.where(size == 0, np.where(largest == 0, 1.0, largest), size)


def scattered(centre: np.ndarray, count: int, *, decades: float, signed: bool) -> np.ndarray:
    """Fixed starts (state, point, count) within so many decades of each centre's size."""
    factors = _factors(len(centre), count, decades, signed)
    return typical_size(centre)[:, :, None] * factors[:, None, :]


@lru_cache(maxsize=64)
def _factors(states: int, count: int, decades: float, signed: bool) -> np.ndarray:
    """A Latin hypercube in the logarithm, so that each state tries each size once."""
    random = np.random.default_rng(0)
    levels = np.tile(np.logspace(-decades, decades, count), (states, 1))
    signs = np.tile(np.resize([1.0, -1.0 if signed else 1.0], count), (states, 1))
    return random.permuted(levels, axis=1) * random.permuted(signs, axis=1)


def _shortest_step(columns: Any, residual: Any) -> Any:
    """The shortest step that cancels the residual, by Gram-Schmidt on the Jacobian's rows.

    Dependent rows are skipped, so on a line of equilibria the step goes to a nearby one.
    """
    negligible = _RANK_TOLERANCE**2 * (columns**2).sum(axis=0)

    def eliminate(_: Any, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        # The rows take turns at the top, so that no index varies.
        columns, residual, negligible, step = carry
        row = columns[:, 0]
        overlaps = (columns * row[:, None]).sum(axis=0)
        weight = jnp.where(overlaps[0] > negligible[0], 1 / overlaps[0], 0.0)
        shares = overlaps * weight
        return (
            jnp.roll(columns - row[:, None] * shares, -1, axis=1),
            jnp.roll(residual - residual[0] * shares, -1, axis=0),
            jnp.roll(negligible, -1, axis=0),
            step - row * (residual[0] * weight),
        )

    start = (columns, residual, negligible, jnp.zeros_like(residual))
    return jax.lax.fori_loop(0, len(residual), eliminate, start)[-1]


def _newton(system: System, joined: Any) -> Any:
    n = len(system.states)
    start, roles, p = joined[:n], joined[n : 2 * n], list(joined[2 * n :])
    alive, held = roles == Role.ALIVE.value, roles == Role.HELD.value
    zero = jnp.zeros_like(start[0])
    limit = jnp.where(alive.any(axis=0), _LIVING_ITERATIONS, _ITERATIONS)

    def equations(y: Any) -> Any:
        rows = list(y)
        field = jnp.stack(system.field(zero, rows, p, constant_history(system, rows)))
        return field / jnp.where(alive, y, 1.0)

    def iterate(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, y, status, clipped, last_length = carry
        residual, columns = value_and_columns(equations, y)
        columns = jnp.where(jnp.isfinite(columns) & ~held[:, None], columns, 0.0)
        size = jnp.abs(y)
        largest = size.max(axis=0)
        # States in very different units would otherwise look like a loss of rank.
        scale = jnp.clip(1e4 * (size + 1e-300) / (largest + 1e-300), 1e-6, 1.0)
        step = scale * _shortest_step(columns * scale[:, None], residual)

        slack = _TOLERANCE * size + jnp.where(alive, 0.0, 1e-14 * largest + 1e-15)
        still = (jnp.abs(step) <= slack).all(axis=0)
        explained = 10 * (jnp.abs(columns) * slack[:, None]).sum(axis=0)
        solved = still & (jnp.abs(residual) <= explained).all(axis=0)

        # Halving a step that has stopped shrinking breaks Newton's cycles.
        length = jnp.abs(step).max(axis=0)
        target = y + jnp.where((count > 8) & (length > 0.9 * last_length), 0.5, 1.0) * step
        bounded = jnp.where(
            target > 0, jnp.minimum(target, y * _LARGEST_FACTOR), y / _LARGEST_FACTOR
        )
        clipped += (alive & (target <= 0)).any(axis=0)
        # A state no larger than its last steps is converging to 0.
        vanishing = solved & (jnp.abs(target) <= 4 * jnp.abs(step) + 1e-30 * largest)
        moved = jnp.where(alive, bounded, jnp.where(vanishing, 0.0, target))

        failed = still | ~jnp.isfinite(length) | (clipped > _CLIPPED_STEPS) | (count >= limit)
        verdict = jnp.where(solved, _FOUND, jnp.where(failed, _FAILED, _RUNNING))
        running = status == _RUNNING
        status = jnp.where(running, verdict, status)
        return count + 1, jnp.where(running, moved, y), status, clipped, length

    def unfinished(carry: tuple[Any, ...]) -> Any:
        return (carry[2] == _RUNNING).any()

    status = jnp.where(jnp.isfinite(start).all(axis=0), zero + _RUNNING, _FAILED)
    _, y, status, _, _ = jax.lax.while_loop(unfinished, iterate, (0, start, status, zero, zero))
    return jnp.concatenate([y, status[None]])
