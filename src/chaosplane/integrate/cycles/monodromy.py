"""The compiled flight round a cycle. Its end, differentiated by its start, is the monodromy.

A multiplier may be e^-100, far below the rounding of the trivial multiplier 1. So after each step
the tangents lose their part along the flow, which is kept as a shift in time, and are rescaled.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.compiler.record import A, Field, Memory, Record
from chaosplane.integrate.cycles.motion import SAME_TIME, Motion, Shot
from chaosplane.integrate.stepping import VERN6
from chaosplane.models.system import System

_FIRST_STEP = 1e-3  # of the duration
_WAYPOINTS = (1 / 3, 1 / 2)  # at which a cycle that goes round more than once is back
_SMALL = 1e-2  # of its unit: below this a state's error counts absolutely
_TANGENT_SLACK = 30  # the tangents may have so many times the error of the orbit


class Landing(Record[A]):
    """The steps that were tried, and then the fields of a `Flight`."""

    steps = Field(float)
    end = Field(float, "state")
    waypoints = Field(float, len(_WAYPOINTS), "state")
    mean = Field(float, "state")
    highest = Field(float, "state")
    first_velocity = Field(float, "state")
    last_velocity = Field(float, "state")
    shift = Field(float, "state")
    growth = Field(float)
    transverse = Field(float, "state", "state")
    by_parameters = Field(float, "state", "direction")


class _Progress(NamedTuple):
    """Arrays end in the lanes."""

    steps: Array
    t: Array
    h: Array
    rows: Array
    velocity: Array
    shift: Array
    growth: Array
    waypoints: Array
    area: Array
    highest: Array
    fired: Array
    lateness: Array
    """Of the stop that was just reached, along each direction."""


def fly(system: System, given: Memory, result: Memory) -> None:
    shot, landing, n = Shot(given), Landing(result), len(system.states)
    motion, z, begin = Motion(system, shot), shot.z, shot.begin
    zero, nothing = jnp.zeros_like(begin), jnp.zeros_like(z)
    by_parameters = jnp.zeros((len(shot.stretch), *z.shape))
    fired = motion.events_before(begin)
    first = _Progress(
        steps=zero,
        t=begin,
        h=_FIRST_STEP * shot.duration,
        rows=jnp.concatenate([z[None], np.eye(n)[:, :, None] * shot.varied, by_parameters]),
        velocity=motion.velocity(motion.next_stop(begin, fired)[0], begin, z),
        shift=nothing,
        growth=zero,
        waypoints=jnp.stack([z] * len(_WAYPOINTS)),
        area=nothing,
        highest=z,
        fired=fired,
        lateness=0 * shot.stretch,
    )
    course = _Course.of(shot)
    last = jax.lax.while_loop(
        lambda now: course.goes_on(now).any(),
        partial(_iterate if system.discrete else _step, motion, course),
        _across_flow(first, course),
    )
    rows = jnp.where(_is_before(last.t, course.end), np.nan, last.rows)
    landing.end, landing.waypoints = rows[0], last.waypoints
    landing.mean, landing.highest = last.area / shot.duration, last.highest
    landing.first_velocity, landing.last_velocity = first.velocity, last.velocity
    landing.shift, landing.growth, landing.steps = last.shift, last.growth, last.steps
    landing.transverse = rows[1 : 1 + n].swapaxes(0, 1)
    landing.by_parameters = rows[1 + n :].swapaxes(0, 1)


class _Course(NamedTuple):
    """What stays the same throughout a flight."""

    waypoints: Array
    end: Array
    is_forced: Array
    is_logarithm: Array
    tolerance: Array
    most_steps: Array
    longest_step: Array

    @classmethod
    def of(cls, shot: Shot) -> "_Course":
        waypoints = shot.begin + np.array(_WAYPOINTS)[:, None] * shot.duration
        end = shot.begin + shot.duration
        options = shot.tolerance, shot.most_steps, shot.longest_step
        return cls(waypoints, end, shot.laps > 0, shot.sign != 0, *options)

    def goes_on(self, now: _Progress) -> Array:
        return (
            _is_before(now.t, self.end) & (now.steps < self.most_steps) & (now.h > 1e-14 * self.end)
        )


def _is_before(t: Array, other: Array) -> Array:
    return t * (1 + SAME_TIME) < other


def _step(motion: Motion, course: _Course, before: _Progress) -> _Progress:
    t, n = before.t, len(before.velocity)
    rows, fired = motion.fire(t, before.rows, before.fired, before.lateness)
    held, switch, lateness = motion.next_stop(t, fired)
    if motion.has_stops:  # the second half of the saltation; the first is made on arriving
        rows = motion.shifted(rows, motion.velocity(held, t, rows[0]), -before.lateness)
    ahead = jnp.where(_is_before(t, course.waypoints), course.waypoints, course.end)
    stop = jnp.minimum(switch, ahead.min(axis=0))
    h = jnp.minimum(jnp.minimum(before.h, course.longest_step), stop - t)

    slopes = jax.jit(motion.slopes)  # so that it is traced once, and not for every stage
    first = slopes(held, t, rows)
    new, last, errors = VERN6.step(
        lambda since, rows, _: slopes(held, t + since, rows), h, rows, first, ()
    )
    scale = jnp.where(course.is_logarithm, 1, jnp.abs(rows[0]) + _SMALL)
    error = ((errors[0] / scale) ** 2).sum(axis=0)
    error += (errors[1 : 1 + n] ** 2).sum(axis=(0, 1)) / _TANGENT_SLACK**2
    error = error / course.tolerance**2 + motion.leap(t, rows[0], h, new[0])
    error = jnp.where(jnp.isfinite(error), error, 1e30)

    t = jnp.where(h < stop - t, t + h, stop)
    if motion.has_stops:
        lateness = jnp.where(_is_before(t, switch) | ~_is_before(t, course.end), 0, lateness)
        new = motion.shifted(new, last[0], lateness)
    after = before._replace(
        t=t,
        rows=new,
        velocity=last[0],
        waypoints=jnp.where(_is_before(course.waypoints, t)[:, None], before.waypoints, new[0]),
        area=before.area + h * (rows[0] + new[0]) / 2 + h**2 * (first[0] - last[0]) / 12,
        highest=jnp.maximum(before.highest, new[0]),
        fired=fired,
        lateness=lateness,
    )
    accepted = course.goes_on(before) & (error <= 1)
    after = jax.tree.map(partial(jnp.where, accepted), _across_flow(after, course), before)
    # A step that was cut short at a stop says nothing against the longer one.
    wanted = h * VERN6.step_factor(error)
    return after._replace(
        steps=before.steps + 1, h=jnp.where(accepted & (h < before.h), before.h, wanted)
    )


def _iterate(motion: Motion, course: _Course, before: _Progress) -> _Progress:
    rows, t = motion.iterated(before.t, before.rows), before.t + 1
    after = before._replace(
        steps=before.steps + 1,
        t=t,
        rows=rows,
        waypoints=jnp.where(_is_before(course.waypoints, t)[:, None], before.waypoints, rows[0]),
        area=before.area + rows[0],
        highest=jnp.maximum(before.highest, rows[0]),
    )
    after = _across_flow(after, course)
    return jax.tree.map(partial(jnp.where, course.goes_on(before)), after, before)


def _across_flow(now: _Progress, course: _Course) -> _Progress:
    """Under forcing the flow's own direction counts like any other."""
    flow, n = now.velocity, len(now.velocity)
    tangents = now.rows[1 : 1 + n]
    along = jnp.where(course.is_forced, 0, (tangents * flow).sum(axis=1) / (flow**2).sum(axis=0))
    tangents -= along[:, None] * flow
    length = jnp.sqrt((tangents**2).sum(axis=(0, 1))) + 1e-300
    return now._replace(
        rows=jnp.concatenate([now.rows[:1], tangents * (1 / length), now.rows[1 + n :]]),
        shift=now.shift + along * jnp.exp(now.growth),
        growth=now.growth + jnp.log(length),
    )
