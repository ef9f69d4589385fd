"""Constant delays: the classical Runge-Kutta method over a cubic history.

A step needs each delayed term at its middle and at its end. With a fixed step these times always
fall at the same place in some earlier step, so each finished step is sampled there once, and a
ring holds the samples until they are due. A delay shorter than the step extends the last cubic.
"""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.flows.flow import Flow, State, Veto
from chaosplane.flows.segment import Segment

# Rings come in few lengths, since each length is compiled separately.
RING_LENGTHS = (64, 512, 4096, 32768)
_NODES = np.array([0.5, 1.0])[:, None, None]
# The allowed gap between Simpson's and the trapezoid rule over a step, relative to the state.
_ALLOWED_ERROR = 6e-3


def fit_step(h: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Shorten each step to divide a delay, so that the kink at the start falls between steps."""
    shortest = np.where(delays >= h, delays, np.inf).min(axis=0)
    fits = np.isfinite(shortest)
    shortest = np.where(fits, shortest, h)
    return shortest / np.ceil(shortest / h - 1e-9)


@dataclass(frozen=True)
class DelayFlow(Flow):
    length: int

    steps: ClassVar[int] = 8
    rounds: ClassVar[int] = 16
    stretches: ClassVar[int] = 4
    extended: ClassVar[tuple[str, ...]] = ("z", "lagged", "newest", "ring")

    @property
    def widest(self) -> float:
        return max(8, 2**17 // self.length)

    def launch(self, p: np.ndarray, y: np.ndarray, h: np.ndarray, tolerance: float) -> State:
        system = self.dynamics.system
        history = y[list(system.lags)]
        due = _NODES - system.delays(p) / h  # in steps after the start of the step that needs it
        age = np.maximum(0, np.floor(-due))
        return super().launch(p, y, h, tolerance) | {
            "lagged": history,
            "newest": np.broadcast_to(history, due.shape),
            "ring": np.broadcast_to(history, (self.length, *due.shape)),
            "age": age,
            "theta": 1 + due + age,
        }

    def _slope(self, state: State, node: float, z: jax.Array, lagged: jax.Array) -> jax.Array:
        return self.dynamics(state["t"] + node * state["h"], z, state["p"], state["fading"], lagged)

    def enter(self, state: State) -> State:
        z, h = state["z"], state["h"]
        slope = self._slope(state, 0, z, state["lagged"])
        # A short delay reaches into the first step, where the constant history no longer holds.
        line = Segment(0, h, z - h * slope, slope, z, slope)
        early = self._sample(line, jnp.maximum(state["theta"], 1))
        newest = jnp.where(state["t"] == 0, early, state["newest"])
        return super().enter(dict(state, slope=slope, newest=newest, head=jnp.int32(0)))

    def _sample(self, segment: Segment, theta: jax.Array) -> jax.Array:
        """Each delayed term and its tangent, in the user's coordinates: (node, row, lane)."""
        dynamics, values, variations = self.dynamics, [], []

        def row_at(row: int, lag: int) -> jax.Array:
            return segment.map_rows(lambda rows: rows[row]).at(theta[:, lag])

        for lag, source in enumerate(dynamics.system.lags):
            values.append(dynamics.value(source, row_at(source, lag)))
            if dynamics.tangents:
                tangent = row_at(dynamics.size + source, lag)
                variations.append(dynamics.variation(source, values[-1], tangent))
        return jnp.stack(values + variations, axis=1)

    def step(self, state: State, veto: Veto | None = None) -> State:
        z, h, k1, head = state["z"], state["h"], state["slope"], state["head"]
        ring = jax.lax.dynamic_update_index_in_dim(state["ring"], state["newest"], head, 0)
        age = jnp.tile(state["age"].astype(jnp.int32), (1, 1 + self.dynamics.tangents, 1))
        due = ((head - age) & (self.length - 1))[None]
        middle, end = jnp.take_along_axis(ring, due, axis=0, mode="promise_in_bounds")[0]
        k2 = self._slope(state, 0.5, z + 0.5 * h * k1, middle)
        k3 = self._slope(state, 0.5, z + 0.5 * h * k2, middle)
        k4 = self._slope(state, 1, z + h * k3, end)
        z1 = z + h * (1 / 6) * (k1 + 2 * (k2 + k3) + k4)
        slope1 = self._slope(state, 1, z1, end)
        moved = {
            "z": z1,
            "slope": slope1,
            "lagged": end,
            "newest": self._sample(Segment(0, h, z, k1, z1, slope1), state["theta"]),
            "ring": ring,
            "head": (head + 1) & (self.length - 1),
        }
        error = h * (1 / (3 * _ALLOWED_ERROR)) * (k1 + slope1 - k2 - k3)
        return self._fixed_step(state, moved, error)

    def tangent_length(self, state: State) -> jax.Array:
        # Unlike a sum, the largest entry does not depend on the order in which XLA reduces.
        history = abs(state["ring"][:, :, len(self.dynamics.system.lags) :]).max(axis=(0, 1, 2))
        return jnp.maximum(super().tangent_length(state), history)

    def leave(self, state: State) -> State:
        # Lanes are regrouped between blocks, so every ring must again start at 0.
        return dict(state, ring=jnp.roll(state["ring"], -(self.block % self.length), axis=0))
