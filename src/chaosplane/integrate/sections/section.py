"""A Poincaré section cuts an orbit into laps, and each lap is reduced to a few numbers."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.compiler.record import A, Batch, Buffer, Field, Memory, Real, Variables
from chaosplane.integrate.flow import Flow, higher, lower
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.observer import Observer, Report, Watch
from chaosplane.integrate.segment import Segment
from chaosplane.models.system import System

KEPT_LAPS = 192  # by the rule
_FEW_STATES = 16  # with more, a choice for each would be slow to trace


class LapWatch(Watch[A]):
    observed = Field(Real, "state")  # 1 for the observed state, else 0
    y = Field(Real, "state")  # the state in the user's coordinates
    area = Field(Real, "state")  # the integral of y over the open lap
    lap_low = Field(Real, "state")  # the range of z in the open lap, before this round
    lap_high = Field(Real, "state")


class LapReport(Report[A]):
    """A round closes one lap at the most."""

    crossings = Buffer(float, "round", "time_and_state")  # the time is NaN if no lap closed
    extents = Buffer(float, "round", 3, "state")  # the lap's lowest z, highest z and area
    maxima = Buffer(float, "round")  # in the lap; only from the Stroboscope


class Crossing(NamedTuple):
    """Where the orbit met the section."""

    closed: Array  # a lap ended in this round; otherwise the rest means nothing
    t: Array
    z: Array
    area: Array  # the watch's `area` at that time


@dataclass(frozen=True)
class Section(Observer):
    watch: ClassVar[type[Watch]] = LapWatch
    report: ClassVar[type[Report]] = LapReport

    @classmethod
    @abstractmethod
    def suits(cls, system: System, period: np.ndarray) -> np.ndarray | bool:
        """For points with these forcing periods, which are NaN where there is none."""

    def start(self, lanes: Batch, period: np.ndarray) -> None:
        """On the host, for lanes at time 0."""

    def lengths(self, flow: Flow) -> dict[str, int]:
        rounds = flow.rounds * flow.renormalisations
        return {"round": rounds, "time_and_state": 1 + flow.dynamics.size}

    def observe(self, flow: Flow, lanes: Batch, state: np.ndarray) -> None:
        """On the host: observe this state in each lane from now on, with no past."""
        watch, size = LapWatch(lanes), flow.dynamics.size
        watch.observed = np.arange(size)[:, None] == state
        watch.lap_low = watch.lap_high = Lane(lanes).z[:size]
        watch.area = watch.finite_t = 0


@dataclass(frozen=True)
class ContinuousSection(Section):
    """For an orbit in continuous time, which may meet the section inside a step."""

    @abstractmethod
    def step_round(self, flow: Flow, lanes: Variables) -> Crossing:
        """Take `flow.steps` steps, and call `note_step` after each."""

    def run_round(self, flow: Flow, lanes: Variables, report: Memory, number: Array) -> None:
        lane, watch, laps = Lane(lanes), LapWatch(lanes), LapReport(report)
        size = flow.dynamics.size
        watch.y = flow.dynamics.coordinates.decode(lane.z[:size])
        closed, t, z, area = self.step_round(flow, lanes)

        low = jnp.minimum(watch.lap_low, watch.round_low)
        high = jnp.maximum(watch.lap_high, watch.round_high)
        laps.crossings[number] = jnp.concatenate([jnp.where(closed, t, jnp.nan)[None], z])
        laps.extents[number] = jnp.stack([low, high, area])
        watch.area -= jnp.where(closed & ~jnp.isnan(t), area, 0)
        watch.lap_low = jnp.where(closed, lane.z[:size], low)
        watch.lap_high = jnp.where(closed, lane.z[:size], high)


def note_step(flow: Flow, watch: LapWatch, step: Segment, furthest: Array) -> None:
    """Add a step to the lap. `furthest` holds each state's extremum within it, if it has one."""
    y, middle = map(flow.dynamics.coordinates.decode, (step.z1, step.middle()))
    watch.area += simpson(step.h, watch.y, middle, y)
    watch.y = y
    watch.round_low = lower(watch.round_low, lower(furthest, step.z1))
    watch.round_high = higher(watch.round_high, higher(furthest, step.z1))


def step_between(flow: Flow, old: Lane, new: Lane) -> Segment:
    """Without the tangents. A step that was not taken has length 0."""
    ends = (part[: flow.dynamics.size] for part in (old.z, old.slope, new.z, new.slope))
    return Segment(old.t, (new.t - old.t).astype(old.z.dtype), *ends)


def observed_row(watch: LapWatch, rows: Array) -> Array:
    if len(rows) > _FEW_STATES:
        return jnp.where(watch.observed > 0, rows, 0).sum(axis=0)
    seen = rows[0]
    for row, chosen in zip(rows[1:], watch.observed[1:], strict=True):
        seen = jnp.where(chosen > 0, row, seen)
    return seen


def simpson(length: Array, first: Array, middle: Array, last: Array) -> Array:
    return length * (1 / 6) * (first + 4 * middle + last)
