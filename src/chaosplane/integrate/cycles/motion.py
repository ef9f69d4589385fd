"""How the rows of a flight move: between the stops of a forcing, and at its timed events.

A state y is held as z: y = sign * unit * exp(z) where its equation is y times a rate, so that a dip
of any depth keeps its accuracy, and y = unit * z otherwise. The *rows* (row, state, lane) are z,
a tangent for each state, and the derivative of z along each direction of the parameters.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.compiler.record import A, Field, Record
from chaosplane.integrate.stepping import leap_error
from chaosplane.models.structure.switching import Jump
from chaosplane.models.system import Piece, System

SAME_TIME = 1e-11  # as a share of the time


class Shot(Record[A]):
    """The fields of a `Launch`, and then the options of its flight."""

    z = Field(float, "state")
    sign = Field(float, "state")
    unit = Field(float, "state")
    varied = Field(float, "state")
    begin = Field(float)
    duration = Field(float)
    laps = Field(float)
    p = Field(float, "parameter")

    tolerance = Field(float)
    most_steps = Field(float)
    longest_step = Field(float)
    directions = Field(float, "direction", "parameter")
    # A direction that changes the forcing's period stretches the whole axis of time with it.
    stretch = Field(float, "direction")


class Motion:
    def __init__(self, system: System, shot: Shot) -> None:
        self._system, self._switching = system, system.switching
        self._sign, self._unit, self._p = shot.sign, shot.unit, shot.p
        self._directions, self._stretch = shot.directions, shot.stretch
        self.events = system.switching.timed if system.switching else ()
        self.has_stops = bool(self.events or system.switching and system.switching.waits.outputs)

    def velocity(self, held: Array, t: Array, z: Array, p: Array | None = None) -> Array:
        """`held` is a time inside the present piece of the forcing."""
        p = self._p if p is None else p
        rates = self._system.rates_within(Piece(held, ()), t, self._values(z), list(p), ())
        return jnp.stack(
            [
                rate * jnp.where(self._sign[i] == 0, z[i], 1) if factored else rate / self._unit[i]
                for i, (rate, factored) in enumerate(zip(rates, self._system.factored, strict=True))
            ]
        )

    def leap(self, t: Array, z: Array, h: Array, new: Array) -> Array | float:
        """The squared error that counts against a step for what it crosses of a sigmoid."""
        if not (sigmoids := self._system.sigmoids):
            return 0.0
        ends, p = ((t, z), (t + h, new)), list(self._p)
        return leap_error(*(sigmoids.on_lanes(at, self._values(end), p) for at, end in ends))

    def slopes(self, held: Array, t: Array, rows: Array) -> Array:
        slopes = self._carried(partial(self.velocity, held), t, rows)
        return slopes if self._system.autonomous else self.shifted(slopes, slopes[0], self._stretch)

    def iterated(self, t: Array, rows: Array) -> Array:
        """The rows after one iterate of a map."""
        return self._carried(self._image, t, rows)

    def _image(self, t: Array, z: Array, p: Array) -> Array:
        factors = zip(*self._system.growth_factors(t, self._values(z), list(p)), strict=True)
        new = []
        for i, (g, u) in enumerate(factors):
            if self._system.factored[i]:
                is_logarithm = self._sign[i] != 0
                logarithm = z[i] + jnp.log(jnp.where(is_logarithm, g, 1)) + u
                new.append(jnp.where(is_logarithm, logarithm, z[i] * g * jnp.exp(u)))
            else:
                new.append(g / self._unit[i])
        return jnp.stack(new)

    def shifted(self, rows: Array, velocity: Array, times: Array) -> Array:
        """With the derivative along each direction moved on along the flow, by its time."""
        first = len(rows) - len(times)
        return jnp.concatenate([rows[:first], rows[first:] + times[:, None] * velocity])

    def events_before(self, t: Array) -> Array:
        """How often each event has fired, not counting this instant."""
        first, every = self._timetable(self._p)
        return jnp.maximum(0, jnp.ceil((t * (1 - SAME_TIME) - first) / every))

    def fire(self, t: Array, rows: Array, fired: Array, lateness: Array) -> tuple[Array, Array]:
        """The rows and the counts after the events that are due."""
        first, every = self._timetable(self._p)
        due = first + fired * every <= t * (1 + SAME_TIME)
        for index, event in enumerate(self.events):
            after = self._carried(partial(self._after, event), t, rows, lateness)
            rows = jnp.where(due[index], after, rows)
        return rows, fired + due

    def next_stop(self, t: Array, fired: Array) -> tuple[Array, Array, Array]:
        """A time in the piece that begins at t, its end, and how each direction moves that."""

        def stop(p: Array) -> tuple[Array, Array]:
            assert self._switching
            held, end = self._switching.piece_after(jnp, t * (1 + SAME_TIME), list(p))
            first, every = self._timetable(p)
            ends = jnp.concatenate([jnp.asarray(end)[None], first + fired * every])
            return jnp.asarray(held), ends.min(axis=0)

        if not self.has_stops:
            return t, t + np.inf, 0 * self._stretch
        held, end = stop(self._p)
        moves = jax.vmap(lambda d: jax.jvp(stop, (self._p,), (d,))[1][1])(self._directions)
        return held, end, _or_zero(moves - self._stretch * end)

    def _carried(
        self,
        function: Callable[[Array, Array, Array], Array],
        t: Array,
        rows: Array,
        lateness: Array | float = 0.0,
    ) -> Array:
        """A function of (t, z, p), with its derivative along each of the other rows."""
        value, along = jax.linearize(lambda z: function(t, z, self._p), rows[0])
        changes, count = jax.vmap(along)(rows[1:]), len(self._directions)
        if count:
            along = jax.linearize(lambda t, p: function(t, rows[0], p), t, self._p)[1]
            pushes = _or_zero(jax.vmap(along)(self._stretch * t + lateness, self._directions))
            changes = jnp.concatenate([changes[:-count], changes[-count:] + pushes])
        return jnp.concatenate([value[None], changes])

    def _values(self, z: Array) -> list[Array]:
        return [
            self._unit[i] * (jnp.where(sign == 0, z[i], sign * jnp.exp(z[i])) if factored else z[i])
            for i, (sign, factored) in enumerate(
                zip(self._sign, self._system.factored, strict=True)
            )
        ]

    def _after(self, event: Jump, t: Array, z: Array, p: Array) -> Array:
        new = list(z)
        values = event.values.on_lanes(t, self._values(z), list(p))
        for i, value in zip(event.states, values, strict=True):
            if self._system.factored[i]:
                new[i] = jnp.where(self._sign[i] == 0, z[i] * value, z[i] + jnp.log(value))
            else:
                new[i] = value / self._unit[i]
        return jnp.stack(new)

    def _timetable(self, p: Array) -> tuple[Array, Array]:
        """The first time and the interval of each event."""
        like = jnp.zeros_like(self._unit[0])
        if not self._switching or not self.events:
            return like[None][:0], like[None][:0]
        times = jnp.stack(self._switching.timetable.on_lanes(like, [like], list(p)))
        return times[: len(self.events)], times[len(self.events) :]


def _or_zero(slope: Array) -> Array:
    """A parameter that does not vary may sit where its slope is infinite."""
    return jnp.where(jnp.isfinite(slope), slope, 0)
