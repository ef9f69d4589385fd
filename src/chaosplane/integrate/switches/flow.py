"""Ordinary equations that are smooth only in pieces.

Each step either moves within a piece, or takes no time and jumps to the next. A move never passes
a switch in time, nor the time at which a guard would reach 0 at its present rate. So it closes in
on a surface as Newton's method would, and cannot step over a shallow dip.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.compiler.record import Batch, Variables
from chaosplane.integrate.dynamics import Dynamics
from chaosplane.integrate.flow import Flow, Veto, directions, lower, total
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.ode import OdeFlow, gram_schmidt
from chaosplane.integrate.segment import Segment
from chaosplane.integrate.switches.jump import Past, jump, region_of, settle, survey
from chaosplane.integrate.switches.lane import Hit, SwitchedLane, any_of
from chaosplane.integrate.switches.piece import Guards, Region, owners
from chaosplane.models.structure.switching import Switching

# A surface is located to this share of the tolerance, in units of the usual step.
_SLACK = 0.1
# Events pile up if this many more than there are surfaces come within this share of a step.
_CROWD, _INSTANT = 24, 1e-4
# A guard that a step leaves this far from the trapezoid rule is changing too fast for the steps.
_ROUGH_GUARD = 0.05
# A jump that leaves less than this share of a tangent has destroyed it.
_COLLAPSE = {"float64": 1e-12, "float32": 1e-5}


def _no_past(t: Array, z: Array) -> None:
    return None


@dataclass(frozen=True)
class SwitchedFlow(OdeFlow):
    record: ClassVar[type[Lane]] = SwitchedLane
    marks: ClassVar[int] = Flow.marks
    jumps: ClassVar[bool] = True

    @property
    def switching(self) -> Switching:
        assert self.dynamics.system.switching
        return self.dynamics.system.switching

    def lengths(self) -> dict[str, int]:
        return super().lengths() | {
            "event": len(self.switching.timed),
            "surface": len(self.switching.surfaces),
            "guard": len(owners(self.switching)),
            "vector": 1 + self.dynamics.tangents,
        }

    def start(self, lanes: Batch, p: np.ndarray, y: np.ndarray, h: np.ndarray) -> None:
        super().start(lanes, p, y, h)
        lane, switching = SwitchedLane(lanes), self.switching
        lane.first, lane.every = np.split(switching.timetable.of_parameters(p), 2)
        lane.held, lane.aim = switching.piece_after(np, lane.t, p)[0], np.inf
        lane.modes = switching.first_modes(lane.held, y, p, y[list(self.dynamics.system.lags)])

    def begin_block(self, lanes: Variables) -> None:
        """The first step is a jump, which finds the slope and the guards."""
        lane = SwitchedLane(lanes)
        self._drop_lost(lane)
        lane.until = lane.t
        Flow.begin_block(self, lanes)

    def renormalise(self, lanes: Variables) -> None:
        super().renormalise(lanes)
        lane = SwitchedLane(lanes)
        if self._region(lane).ledges:  # a jump puts a sliding orbit back on its surface
            lane.until = jnp.where((lane.sliding > 0).any(axis=0), lane.t, lane.until)

    def jumps_next(self, lanes: Variables) -> Array:
        lane = SwitchedLane(lanes)
        return (lane.t >= lane.until) | any_of(lane.hit > 0)

    def has_piled_up(self, lanes: Variables) -> Array:
        return SwitchedLane(lanes).crowd > _CROWD + 2 * len(self.switching.surfaces)

    def step(self, lanes: Variables, veto: Veto | None = None) -> None:
        self._move_or_jump(lanes, veto, self.jumps_next(lanes), _no_past, _no_past, np.inf)

    def _move_or_jump(
        self,
        lanes: Variables,
        veto: Veto | None,
        jumps: Array,
        before: Past,
        after: Past,
        limit: Array | float,
    ) -> tuple[Array, Array]:
        """Lanes run in lockstep, so each does both and keeps one. Says which moved, and jumped."""
        lane, jumped = SwitchedLane(lanes), lanes.snapshot()
        running = (lane.t < lane.stop) & ~self.has_piled_up(lanes)
        self._jump(SwitchedLane(jumped), before, after)
        moved = self._move(lane, veto, running & ~jumps, before, limit)
        for field in SwitchedLane.fields():
            kept, other = lanes[field.name], jumped[field.name]
            lanes[field.name] = jnp.where(running & jumps, other, kept)
        if self.dynamics.tangents > 1:
            self._orthonormalise(lane)
        return moved, running & jumps

    def _region(self, lane: SwitchedLane) -> Region:
        return Region(self.dynamics, lane.p, lane.held, lane.modes, lane.sliding)

    def _slope(self, since: Array, z: Array, args: Sequence[Array], past: Past) -> Array:
        began, dying, *piece = args
        t = began + since
        return _slope_within(self.dynamics, piece, t, z, dying, past(t, z))

    def _arguments(self, lane: SwitchedLane) -> tuple[Array, ...]:
        return lane.t, lane.dying, lane.p, lane.held, lane.modes, lane.sliding

    def _slack(self, lane: Lane) -> Array:
        return _SLACK * lane.tolerance * lane.h + (1e-15 * lane.t).astype(lane.h.dtype)

    def _move(
        self, lane: SwitchedLane, veto: Veto | None, moving: Array, past: Past, limit: Array | float
    ) -> Array:
        end = lower(limit, lower(lane.stop, lane.until))
        left = (end - lane.t).astype(lane.h.dtype)
        h = lower(left, lower(lane.aim, lane.h))
        if self.switching.surfaces:
            nearing = lane.gap_rate < 0
            waits = jnp.where(nearing, lane.gap / jnp.where(nearing, -lane.gap_rate, 1), np.inf)
            h = lower(h, jnp.maximum(waits.min(axis=0), 0))

        def field(since: Array, z: Array, args: Sequence[Array]) -> Array:
            return self._slope(since, z, args, past)

        z, slope, error = self._solve(field, h, lane.z, lane.slope, self._arguments(lane))
        error, t = self._squared_error(lane, h, z, error), jnp.where(h >= left, end, lane.t + h)
        if veto is not None:
            moving &= ~(veto(slope) & (error <= 1))
        accept, next_h = moving & (error <= 1), h * self.pair.step_factor(error)
        # A step that was cut short says little of how long the next may be.
        next_h = jnp.where(accept & (h < lane.h), lane.h, next_h)

        if self.switching.surfaces:
            region, slack = self._region(lane), self._slack(lane)
            guards = region.guards(*survey(region, past, t, z, slope))
            beyond = guards.gap < jnp.minimum(lane.gap, 0) - guards.margin(slack)
            aims = jnp.where(beyond, h * _first_zero(lane, guards, h), np.inf).min(axis=0)
            lane.aim = jnp.where(moving, jnp.where(accept, aims, np.inf), lane.aim)
            next_h = jnp.where(
                accept & _is_rough(lane, guards, h), lower(next_h, lane.h * 0.7), next_h
            )
            accept &= ~beyond.any(axis=0)
            lane.hit = jnp.where(accept, guards.are_reached(slack) * Hit.REACHED.value, lane.hit)
            lane.gap = jnp.where(accept, guards.gap, lane.gap)
            lane.gap_rate = jnp.where(accept, guards.rate, lane.gap_rate)
            next_h = jnp.where(~accept & (error <= 1), lane.h, next_h)

        lane.t = jnp.where(accept, t, lane.t)
        lane.h = jnp.where(moving, lower(self._longest(lane), next_h), lane.h)
        lane.z, lane.slope = jnp.where(accept, z, lane.z), jnp.where(accept, slope, lane.slope)
        return accept

    def _jump(self, lane: SwitchedLane, before: Past, after: Past) -> None:
        region, z = self._region(lane), lane.z
        jump(lane, region, before, after)
        self._revive_tangents(lane, z)
        lane.slope = self._slope(jnp.zeros_like(lane.h), lane.z, self._arguments(lane), after)
        if self.switching.surfaces:
            is_crowded = lane.t - lane.crowd_t < _INSTANT * lane.h
            lane.crowd = jnp.where(is_crowded, lane.crowd, 0) + any_of(lane.hit > 0)
            lane.crowd_t = jnp.where(is_crowded, lane.crowd_t, lane.t)
            settle(lane, region_of(lane, region), region.sliding, after, self._slack(lane))
            lane.aim = np.inf

    def _revive_tangents(self, lane: SwitchedLane, former: Array) -> None:
        """A slide or a reset can destroy a direction. Its exponent is then minus infinity."""
        size, count, least = self.dynamics.size, self.dynamics.tangents, self._least_length
        seeds = directions(size)[:count].reshape(-1, 1).astype(lane.z.dtype)
        tangents = lane.z[size:]
        if count == 1:
            collapsed = total(tangents**2) < least**2 * total(former[size:] ** 2)
            lane.growth = jnp.where(collapsed, -np.inf, lane.growth)
            tangents = jnp.where(collapsed, seeds, tangents)
        elif count:  # Gram-Schmidt finds it, but needs something left to normalise
            tangents += 0.01 * least * seeds
        lane.z = jnp.concatenate([lane.z[:size], tangents])

    @property
    def _least_length(self) -> float:
        return _COLLAPSE[self.dynamics.precision]

    def _orthonormalise(self, lane: Lane) -> None:
        assert isinstance(lane, SwitchedLane)
        lengths, (lane.z, lane.slope, lane.lateness) = gram_schmidt(
            self.dynamics.tangents, lane.z, lane.slope, lane.lateness
        )
        lane.growth += jnp.where(lengths < self._least_length, -np.inf, jnp.log(lengths))

    # A step cannot be taken again, since its piece is forgotten, so its cubic must serve.

    def mark(self, segment: Segment, theta: Array) -> tuple[Array, Sequence[Array]]:
        return Flow.mark(self, segment, theta)

    def recall(self, lane: Lane, t: Array, h: Array, marks: Array) -> Segment:
        return Flow.recall(self, lane, t, h, marks)


def _first_zero(lane: SwitchedLane, end: Guards, h: Array) -> Array:
    """The share of a step at which a parabola through what is known of each gap falls to 0."""
    start, linear = jnp.maximum(lane.gap, 0), h * lane.gap_rate
    square = end.gap - lane.gap - linear
    root = jnp.sqrt(jnp.maximum(linear**2 - 4 * square * start, 0))
    share = jnp.where(linear > 0, (linear + root) / (-2 * square), 2 * start / (root - linear))
    return jnp.where(share < 1, jnp.maximum(share, 1e-3), 0.5)


def _is_rough(lane: SwitchedLane, end: Guards, h: Array) -> Array:
    miss = abs(end.gap - lane.gap - 0.5 * h * (lane.gap_rate + end.rate))
    size = abs(lane.gap) + abs(end.gap) + h * (abs(lane.gap_rate) + abs(end.rate))
    return (miss > _ROUGH_GUARD * size + end.band).any(axis=0)


@partial(jax.jit, static_argnums=0)  # so that it is traced once, and not for every stage
def _slope_within(
    dynamics: Dynamics, piece: list[Array], t: Array, z: Array, dying: Array, lagged: Array | None
) -> Array:
    return dynamics.of_rates(partial(Region(dynamics, *piece).rates, t), z, dying, lagged)
