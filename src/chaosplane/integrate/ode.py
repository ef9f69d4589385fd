"""Ordinary equations: every lane chooses its own steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane._errors import InputError
from chaosplane.compiler.record import Batch, Variables
from chaosplane.integrate.dynamics import Dynamics
from chaosplane.integrate.flow import Choice, Flow, Veto, higher, lower, total
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.segment import Segment
from chaosplane.integrate.solvers import STIFF_SOLVER, diffrax_step, resolve_solver, solver_name
from chaosplane.integrate.stepping import (
    TSIT5,
    VERN6,
    WIDTHS_A_STEP,
    Arguments,
    Pair,
    VectorField,
    leap_error,
)
from chaosplane.models.structure.pulses import measure_pulses
from chaosplane.models.system import System

if TYPE_CHECKING:
    from diffrax import AbstractSolver

_FEW_STATES = 16  # with more, a pair with fewer stages compiles much sooner
_FIRST_STEP = 1e-3
# Where nothing moves, a step still grows only to 1 plus this share of the time.
_LONGEST_SHARE = 0.05
_LONGEST_FORCED_SHARE = 0.001
# A tangent needs less accuracy than the orbit, but an unstable step would fake an exponent.
_TANGENT_TOLERANCE = 1e-3
_SPECTRUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class OdeFlow(Flow):
    longest_step: float | None = None
    solver: "AbstractSolver | None" = None

    steps: ClassVar[int] = 16
    rounds: ClassVar[int] = 1
    renormalisations: ClassVar[int] = 32
    adaptive: ClassVar[bool] = True
    floor: ClassVar[float] = 1e-30
    marks: ClassVar[int] = 1

    @classmethod
    def check(cls, system: System, method: Method) -> None:
        resolve_solver(method.solver, method.tolerance)
        if method.exponents > len(system.states):
            raise InputError(
                f"exponents is {method.exponents}, but a model with {len(system.states)} states "
                f"has only {len(system.states)}"
            )

    @classmethod
    def choose(
        cls, system: System, method: Method, p: np.ndarray, y: np.ndarray, refinement: np.ndarray
    ) -> Choice:
        is_stiff, dynamics = np.minimum(refinement, 1), Dynamics(system, method.precision)
        flows = [
            cls(dynamics, method.step, resolve_solver(solver, method.tolerance))
            for solver in (method.solver, STIFF_SOLVER)[: 1 + is_stiff.max()]
        ]
        return Choice(flows, is_stiff, first_steps(method, y))

    @property
    def pair(self) -> Pair:
        """A general solver borrows its step control."""
        own = pair_for(self.dynamics.system, self.dynamics.precision)
        return own if self.solver is None else TSIT5

    @property
    def widest(self) -> int:
        # Lanes of a general solver share little work, so idle ones would only cost time.
        return super().widest if self.solver is None else 16

    @property
    def general_solver(self) -> str | None:
        return None if self.solver is None else solver_name(self.solver)

    @property
    def may_turn_implicit(self) -> bool:
        return self.solver is None

    def start(self, lanes: Batch, p: np.ndarray, y: np.ndarray, h: np.ndarray) -> None:
        super().start(lanes, p, y, h)
        if shapes := self.dynamics.system.shapes:
            Lane(lanes).pulses = np.array(measure_pulses(shapes, p))

    def begin_block(self, lanes: Variables) -> None:
        lane = Lane(lanes)
        self._drop_lost(lane)
        lane.slope = self.dynamics(lane.t, lane.z, lane.p, lane.dying)
        super().begin_block(lanes)

    def _drop_lost(self, lane: Lane) -> None:
        """A root too small to hold would force short steps for ever; its population is gone."""
        rooted = np.zeros((len(lane.z), 1), bool)
        rooted[: self.dynamics.size, 0] = self.dynamics.coordinates.rooted
        lost = (abs(lane.z) < np.finfo(self.dynamics.precision).tiny ** 0.8) & rooted
        lane.z = jnp.where(lost, 0, lane.z)

    def step(self, lanes: Variables, veto: Veto | None = None) -> None:
        lane = Lane(lanes)
        left = lane.stop - lane.t
        h = lower(left, lane.h).astype(lane.z.dtype)
        z, slope, error = self._try(lane, lane.t, h, lane.z, lane.slope)
        error = self._squared_error(lane, h, z, error)
        moving = left > 0
        if veto is not None:
            moving &= ~(veto(slope) & (error <= 1))
        accept = moving & (error <= 1)

        next_h = h * self.pair.step_factor(error)
        if not self.dynamics.system.autonomous:  # a step that the forcing period cut short
            next_h = jnp.where(accept & (h < lane.h), lane.h, next_h)
        lane.t = jnp.where(accept, jnp.where(lane.h >= left, lane.stop, lane.t + h), lane.t)
        lane.z = jnp.where(accept, z, lane.z)
        lane.slope = jnp.where(accept, slope, lane.slope)
        lane.h = jnp.where(moving, lower(self._longest(lane), next_h), lane.h)
        # Within a few steps every tangent would turn toward the first.
        if self.dynamics.tangents > 1:
            self._orthonormalise(lane)

    def _try(
        self, lane: Lane, t: Array, h: Array, z: Array, slope: Array
    ) -> tuple[Array, Array, Array]:
        """The state, slope and error after a step of h from z at time t."""

        def field(since: Array, z: Array, args: tuple[Array, ...]) -> Array:
            # Time within the step is counted from 0, so that float32 does not round it away.
            return self.dynamics(args[0] + since, z, *args[1:])

        return self._solve(field, h, z, slope, (t, lane.p, lane.dying))

    def _solve(
        self, field: VectorField, h: Array, z: Array, slope: Array, args: Arguments
    ) -> tuple[Array, Array, Array]:
        if self.solver is None:
            return self.pair.step(field, h, z, slope, args)
        return diffrax_step(self.solver, field, h, z, args)

    def _longest(self, lane: Lane) -> Array | float:
        is_plain = self.dynamics.system.autonomous and not self.jumps
        share = _LONGEST_SHARE if is_plain else _LONGEST_FORCED_SHARE
        finite = float(np.finfo(lane.z.dtype).max) ** 0.9
        longest = self.longest_step or lower(finite, 1 + share * lane.t).astype(lane.z.dtype)
        if not self.dynamics.system.shapes:
            return longest
        periodic, single, begin, end = lane.pulses
        near = jnp.where(lane.t < end, higher(WIDTHS_A_STEP * single, begin - lane.t), np.inf)
        return lower(longest, lower(WIDTHS_A_STEP * periodic, near)).astype(lane.z.dtype)

    def _squared_error(self, lane: Lane, h: Array, z: Array, error: Array) -> Array:
        """In units of the tolerance, for the state or the tangent, whichever is worse."""
        size, tangents = self.dynamics.size, self.dynamics.tangents
        scale = self.scale(higher(abs(lane.z[:size]), abs(z[:size])), lane)
        squared = total((error[:size] / scale) ** 2) * (1 / (size * lane.tolerance**2))
        allowed = _TANGENT_TOLERANCE if tangents == 1 else _SPECTRUM_TOLERANCE
        for vector in range(1, tangents + 1):
            rows = slice(vector * size, (vector + 1) * size)
            ratio = total(error[rows] ** 2) / (total(lane.z[rows] ** 2) * allowed**2)
            squared = jnp.where(ratio > squared, ratio, squared)
        if sigmoids := self.dynamics.system.sigmoids:
            ends = (lane.t, lane.z[:size]), (lane.t + h, z[:size])
            decode, p = self.dynamics.coordinates.decode, list(lane.p)
            leap = leap_error(*(sigmoids.on_lanes(t, list(decode(end)), p) for t, end in ends))
            squared = jnp.where(leap > squared, leap, squared)
        return squared

    def mark(self, segment: Segment, theta: Array) -> tuple[Array, Sequence[Array]]:
        # The cubic of a long step is too rough, so the step is taken again, only up to theta.
        return segment.h * higher(1e-3, theta), [segment.z0]

    def recall(self, lane: Lane, t: Array, h: Array, marks: Array) -> Segment:
        plain, z = self.with_tangents(0), marks[0]
        slope = plain.dynamics(t, z, lane.p, lane.dying)
        z1, slope1, _ = plain._try(lane, t, h, z, slope)
        return Segment(t, h, z, slope, z1, slope1)

    def _orthonormalise(self, lane: Lane) -> None:
        lengths, (lane.z, lane.slope) = gram_schmidt(self.dynamics.tangents, lane.z, lane.slope)
        lane.growth += jnp.log(lengths)


def pair_for(system: System, precision: str) -> Pair:
    """Switches need short steps, for the cubic on which they are located."""
    is_smooth = not (system.switching or system.misses_jumps)
    is_small = len(system.states) <= _FEW_STATES
    return VERN6 if is_smooth and is_small and precision == "float64" else TSIT5


def first_steps(method: Method, y: np.ndarray) -> np.ndarray:
    return np.full(y.shape[1], min(_FIRST_STEP, method.step or np.inf))


def gram_schmidt(tangents: int, z: Array, *linear: Array) -> tuple[Array, list[Array]]:
    """The lengths, and the new arrays. What is `linear` in the tangents follows the same steps."""
    arrays = [jnp.split(array, 1 + tangents) for array in (z, *linear)]
    vectors, lengths = arrays[0], []
    for vector in range(1, 1 + tangents):
        for earlier in range(1, vector):
            overlap = total(vectors[vector] * vectors[earlier])
            for parts in arrays:
                parts[vector] -= overlap * parts[earlier]
        lengths.append(jnp.sqrt(total(vectors[vector] ** 2)))
        for parts in arrays:
            parts[vector] /= lengths[-1]
    return jnp.stack(lengths), [jnp.concatenate(parts) for parts in arrays]
