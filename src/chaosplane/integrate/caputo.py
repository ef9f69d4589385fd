"""Caputo equations: an Adams predictor and corrector with the full memory in a few modes.

y(t) = y(0) + integral of (t - u)^(q-1) / Gamma(q) f(u) du, with f a parabola on each step. The
last step is integrated exactly; all earlier ones through the modes of `Memory`.

The steps must be equal, so they cannot land on a switch in time. Instead f at a node is the mean
over the pieces within half a step of it, which keeps the integral of every pulse, however short.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane._errors import InputError
from chaosplane.compiler.record import A, Batch, Field, Real, Variables
from chaosplane.integrate.dynamics import Dynamics
from chaosplane.integrate.fixed_step import FixedStepFlow, first_step
from chaosplane.integrate.flow import Choice, Veto, total
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.memory import Memory, parabola_weights
from chaosplane.integrate.method import Method
from chaosplane.models.system import Piece, System

# Memories come in few lengths, since each length is compiled separately.
_MEMORY_LENGTHS = (2**20, 2**30)
# The allowed gap between predictor and corrector, relative to the state.
_ALLOWED_ERROR = 4e-5
# The solution starts like t^q, which no step resolves; that says nothing about later steps.
_SINGULAR_STEPS = 8
# So it does after each switch. There the gap of any one step may be this large.
_ALLOWED_AT_SWITCH = 0.04
_NOTHING = 1e-3
_PIECES_A_STEP = 3


class CaputoLane(Lane[A]):
    origin = Field(Real, "row")  # z at time 0
    f = Field(Real, 3, "row")  # the right-hand side at the last three nodes, newest first
    rises = Field(Real, 2, "row")  # of z in the last two steps
    modes = Field(Real, "mode", "row")  # the memory of all earlier steps
    near = Field(Real, 3, "order")  # the weights of f over the last step
    far = Field(Real, "mode", "order")  # and those of the modes
    forgets = Field(Real, "order")  # 1 at order 1, where only the present state matters
    switched_t = Field(float)  # the last switch in time
    turns = Field(Real, "angle")  # the length of each angle's circle


@dataclass(frozen=True)
class CaputoFlow(FixedStepFlow):
    memory: Memory
    one_order: bool  # then all equations share their weights

    record: ClassVar[type[Lane]] = CaputoLane
    steps: ClassVar[int] = 16
    rounds: ClassVar[int] = 8
    renormalisations: ClassVar[int] = 8
    unrolled: ClassVar[int] = 60_000  # loops would copy its whole memory at every step

    @classmethod
    def check_size(cls, system: System, method: Method, p: np.ndarray) -> None:
        if method.step is not None and (method.horizon or 0) > _MEMORY_LENGTHS[-1] * method.step:
            raise InputError(
                f"a time of {method.horizon:g} at step {method.step:g} needs more than "
                f"{_MEMORY_LENGTHS[-1]} steps, the limit; use a larger step or a shorter time"
            )

    @classmethod
    def choose(
        cls, system: System, method: Method, p: np.ndarray, y: np.ndarray, refinement: np.ndarray
    ) -> Choice:
        time = method.horizon or 0
        h = first_step(system, method, p, y) / 2.0**refinement
        h = np.maximum(h, time / _MEMORY_LENGTHS[-1])
        # Every forcing period gets the same steps.
        period = system.timing(p, y, method.horizon or np.inf).period
        h = np.where(np.isfinite(period), period / np.ceil(period / h - 1e-9), h)
        flows = [
            cls(Dynamics(system, method.precision), Memory(length, method.precise_memory), one)
            for length in _MEMORY_LENGTHS
            for one in (False, True)
        ]
        has_one_order = np.ptp(system.orders(p), axis=0) == 0
        return Choice(flows, 2 * np.searchsorted(_MEMORY_LENGTHS[:-1], time / h) + has_one_order, h)

    def lengths(self) -> dict[str, int]:
        orders = 1 if self.one_order else self.dynamics.size
        angles = len(self.dynamics.system.angles)
        return super().lengths() | {
            "mode": len(self.memory.rates),
            "order": orders,
            "angle": angles,
        }

    def start(self, lanes: Batch, p: np.ndarray, y: np.ndarray, h: np.ndarray) -> None:
        super().start(lanes, p, y, h)
        lane, order = CaputoLane(lanes), self.dynamics.system.orders(p)
        if self.one_order:
            order = order[:1]
        unit = h**order
        kernel = unit / np.vectorize(math.gamma)(order)
        decay = np.exp(-self.memory.rates)[:, None, None]
        system = self.dynamics.system
        lane.origin, lane.switched_t, lane.forgets = y, -np.inf, order == 1
        lane.turns = system.circles(p)[list(system.angles)]
        lane.near = parabola_weights(*(kernel / (order + power) for power in range(3)))
        lane.far = unit * decay * self.memory.weights(order)

    def start_tangents(self, lanes: Batch) -> None:
        super().start_tangents(lanes)
        lane, size = CaputoLane(lanes), self.dynamics.size
        lane.origin[size:] = lane.z[size:]

    def begin_block(self, lanes: Variables) -> None:
        lane = CaputoLane(lanes)
        f = self._field(lane, lane.t, self._pieces(lane, lane.t), lane.z)
        lane.f = jnp.where(lane.t == 0, f, jnp.concatenate([f[None], lane.f[1:]]))
        lane.slope = _slope(lane.rises, lane.h)
        super().begin_block(lanes)

    def renormalise(self, lanes: Variables) -> None:
        """At order 1 the memory joins the origin, or a shrinking tangent would be lost in both."""
        lane = CaputoLane(lanes)
        forgets = self._for_all_rows(lane.forgets[None])[0] > 0
        lane.origin += jnp.where(forgets, total(self._for_all_rows(lane.far) * lane.modes), 0)
        lane.modes = jnp.where(forgets, 0, lane.modes)
        super().renormalise(lanes)

    def _for_all_rows(self, weights: Array) -> Array:
        if weights.shape[1] == 1:
            return weights
        return jnp.tile(weights, (1, 1 + self.dynamics.tangents, 1))

    def step(self, lanes: Variables, veto: Veto | None = None) -> None:
        lane = CaputoLane(lanes)
        t, h, (f0, f1, f2) = lane.t, lane.h, lane.f
        near, far = self._for_all_rows(lane.near), self._for_all_rows(lane.far)

        pieces = self._pieces(lane, t + h)

        def field(z: Array) -> Array:
            return self._field(lane, t + h, pieces, z)

        known = lane.origin + total(far * lane.modes) + near[1] * f0 + near[2] * f1
        predicted = known + near[0] * (3 * (f0 - f1) + f2)
        z = known + near[0] * field(predicted)
        f = field(z)

        decay = np.exp(-self.memory.rates).astype(z.dtype)[:, None, None]
        intake = self.memory.intake().astype(z.dtype)[:, :, None, None]
        lane.modes = decay * lane.modes + intake[0] * f + intake[1] * f0 + intake[2] * f1
        lane.f = jnp.stack([f, f0, f1])
        lane.rises = jnp.stack([z - lane.z, lane.rises[0]])
        error = jnp.where(t > _SINGULAR_STEPS * h, (z - predicted) * (1 / _ALLOWED_ERROR), 0)
        if pieces:
            error = self._error_near_switches(lane, pieces, z - predicted, error)
        self._take_step(lane, z, _slope(lane.rises, h), error)
        self._wrap_angles(lane)

    def _pieces(self, lane: CaputoLane, t: Array) -> list["_Share"]:
        """Those within half a step of t; none if there are no switches."""
        switching, pieces = self.dynamics.system.switching, []
        first, last = jnp.maximum(t - 0.5 * lane.h, 0), t + 0.5 * lane.h
        begin = first
        for _ in range(_PIECES_A_STEP if switching else 0):
            assert switching
            held, end = map(jnp.asarray, switching.piece_after(jnp, begin, list(lane.p)))
            end = jnp.minimum(end, last)
            pieces.append(_Share(held, ((end - begin) / (last - first)).astype(lane.h.dtype)))
            begin = end
        return pieces

    def _field(self, lane: CaputoLane, t: Array, pieces: list["_Share"], z: Array) -> Array:
        if not pieces:
            return self.dynamics(t, z, lane.p, lane.dying)
        system, p = self.dynamics.system, list(lane.p)

        def mean(y: list[Array], past: list[Array]) -> list[Array]:
            each = (
                share * jnp.stack(system.rates_within(Piece(held, ()), t, y, p, past))
                for held, share in pieces
            )
            return list(total(jnp.stack(list(each))))

        return self.dynamics.of_rates(mean, z, lane.dying, None)

    def _error_near_switches(
        self, lane: CaputoLane, pieces: list["_Share"], gap: Array, error: Array
    ) -> Array:
        shares = jnp.stack([piece.share for piece in pieces])
        assert self.dynamics.system.switching
        _, switch = self.dynamics.system.switching.piece_after(jnp, lane.t, list(lane.p))
        lane.switched_t = jnp.where(switch <= lane.t + 2 * lane.h, lane.t, lane.switched_t)
        lane.step_error += jnp.where(total(shares) < 0.9999, 1.1 * self.block, 0)
        is_near = lane.t - lane.switched_t <= _SINGULAR_STEPS * lane.h
        error = jnp.where(is_near, gap * (self.block**0.5 / _ALLOWED_AT_SWITCH), error)
        # A state that a switch raises from nothing starts like t^q again, at any step.
        size = self.dynamics.size
        return jnp.where(lane.magnitude < _NOTHING * abs(gap[:size]), 0, error[:size])

    def _wrap_angles(self, lane: CaputoLane) -> None:
        """The memory holds only rates, so an angle and its origin can lose a turn together."""
        z, origin = list(lane.z), list(lane.origin)
        for state, turn in zip(self.dynamics.system.angles, lane.turns, strict=True):
            back = jnp.where(abs(z[state]) >= turn, jnp.sign(z[state]) * turn, 0)
            z[state], origin[state] = z[state] - back, origin[state] - back
        lane.z, lane.origin = jnp.stack(z), jnp.stack(origin)


class _Share(NamedTuple):
    """A piece's share of a step."""

    held: Array
    share: Array


def _slope(rises: Array, h: Array) -> Array:
    """The ordinary derivative, which f is not, from the last two steps."""
    return (1.5 * rises[0] - 0.5 * rises[1]) / h
