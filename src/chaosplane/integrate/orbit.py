"""One orbit in full: the block of a sweep, with an observer that records every step."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane._errors import InputError
from chaosplane.compiler.record import A, Batch, Buffer, Memory, Variables
from chaosplane.compiler.routine import Program
from chaosplane.compiler.targets.cpu.target import Cpu
from chaosplane.compiler.targets.target import Rows
from chaosplane.integrate.block import Block, start_lanes
from chaosplane.integrate.clocks import Unclocked
from chaosplane.integrate.fixed_step import FixedStepFlow, first_step
from chaosplane.integrate.flow import Flow, higher, lower
from chaosplane.integrate.kinds import flow_for
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.observer import Observer, Report, Watch
from chaosplane.integrate.segment import Segment
from chaosplane.integrate.trouble import is_bounded, is_stiff, retry_after, tolerance_after
from chaosplane.models.system import System

_MOST_STEPS = 2**27
# Past this many steps, and this many still to come, an implicit solver is worth its compilation.
_TRIAL_STEPS = 2**15
_STIFF_STEPS = 2**22
# A label needs less accuracy than a trajectory, so a fixed step starts this many halvings finer.
_FINER = 2


class StepReport(Report[A]):
    nodes = Buffer(float, "node", "node_row")  # t, z and slope, at first and after each step


@dataclass(frozen=True)
class Recorder(Observer):
    report: ClassVar[type[Report]] = StepReport

    def lengths(self, flow: Flow) -> dict[str, int]:
        return {"node": flow.block + 1, "node_row": 1 + 2 * flow.dynamics.size}

    def run_round(self, flow: Flow, lanes: Variables, report: Memory, number: Array) -> None:
        lane, watch, nodes = Lane(lanes), Watch(lanes), StepReport(report).nodes

        def record(index: Array | int) -> None:
            nodes[number * flow.steps + index] = jnp.concatenate([lane.t[None], lane.z, lane.slope])

        def step(index: Array) -> None:
            flow.step(lanes)
            record(index + 1)
            watch.round_low = lower(watch.round_low, lane.z)
            watch.round_high = higher(watch.round_high, lane.z)

        record(0)
        lanes.repeat(flow.steps, step)


class Orbit(NamedTuple):
    y: np.ndarray  # (time, state); NaN after a blow-up, or events that pile up
    steps: int
    blown_up_at: float | None
    piled_up_at: float | None
    too_coarse: bool
    slow_because: str | None


def integrate_orbit(
    system: System, method: Method, p: np.ndarray, y: np.ndarray, times: np.ndarray
) -> Orbit:
    """The orbit from y (state, 1) at `times`, which end at `method.horizon`."""
    unclocked = Unclocked(system)
    orbit = _integrate(unclocked.system, method, *unclocked.points(p, y), times)
    y = unclocked.with_clocks(orbit.y, unclocked.readings(p, y, times).T)
    if system.declares_angles:
        turns = system.circles(p)[:, 0]
        y = np.where(turns > 0, np.mod(y, np.where(turns > 0, turns, 1)), y)
    return orbit._replace(y=y)


def _integrate(
    system: System, method: Method, p: np.ndarray, y: np.ndarray, times: np.ndarray
) -> Orbit:
    has_fixed_step = issubclass(flow_for(system), FixedStepFlow)
    step_is_given = has_fixed_step and method.step is not None
    refinement = np.array([_FINER if has_fixed_step and not step_is_given else 0])
    method, failed_t = replace(method, precise_memory=True), np.array([np.nan])
    stalled = np.array([False])
    with np.errstate(all="ignore"):
        if system.fractional:
            # The solution is rough at 0, so it is best to end on a step.
            steps = np.ceil(times[-1] / first_step(system, method, p, y)[0] - 1e-9)
            method = replace(method, step=times[-1] / steps)
        while True:
            care = refinement, tolerance_after(method, stalled)
            [(block, _, lanes)] = start_lanes(system, method, Recorder(), p, y, *care)
            attempt = _Attempt(block, lanes, times, y[:, 0], system.circles(p)[:, 0])
            more = 0
            while not (more or attempt.is_over):
                report = attempt.run_block()
                if not step_is_given:
                    more = int(retry_after(report, refinement, failed_t).refinement[0])
                more = more or attempt.check_progress(p, report)
            if not more and (stalled[0] or not report.stalled[0]):
                return attempt.orbit()
            stalled |= report.stalled > 0
            refinement += more
            failed_t = np.where(report.blown, report.finite_t, np.nan)


class _Attempt:
    """The orbit at one refinement."""

    def __init__(
        self, block: Block, lanes: Batch, times: np.ndarray, start: np.ndarray, turns: np.ndarray
    ) -> None:
        self._flow, self._times, lane = block.flow, times, Lane(lanes)
        lane.stop = times[-1] + (0 if block.flow.adaptive else 1.5) * lane.h
        target, row = Cpu(), np.arange(1)
        self._kernel = target.compile(Program.of(block.routine(widest=1)))
        self._lanes = Rows(target.allocate(block.lane_layout, 1), row)
        self._reports = Rows(target.allocate(block.report_layout, 1), row)
        self._lanes.table.write(row, lanes)
        self._z = np.full((len(times), len(lane.z)), np.nan)
        # The lane's angles are kept near 0, and the orbit gets their whole turns back.
        self._turns, self._lost = turns, np.where(turns > 0, start - lane.z[:, 0], 0)
        self._z[0] = lane.z[:, 0] + self._lost
        self._steps, self._too_coarse, self.is_over = 0, False, False
        self._blown_up_at: float | None = None
        self._piled_up_at: float | None = None

    def run_block(self) -> Report[np.ndarray]:
        self._kernel.launch(self._lanes, self._reports)
        reported = self._reports.table.read(self._reports.chosen)
        report, nodes = Report(reported), reported["nodes"][..., 0]
        t, z, slope = nodes[:, 0], *np.split(nodes[:, 1:], 2, axis=1)
        good = np.logical_and.accumulate(is_bounded(self._flow, z.T))
        moved = good & (np.diff(t, prepend=-np.inf) > 0)
        self._interpolate(t[good], self._unwrapped(t, z)[good], slope[good])
        arrived = not report.t[0] < self._times[-1]
        self._steps += int(moved.sum()) if arrived else self._flow.block
        self._too_coarse |= bool(report.halvings[0])
        if report.blown[0]:
            self._blown_up_at = float(t[good].max(initial=t[0]))
        if report.piled_up[0]:
            self._piled_up_at = float(report.t[0])
        self.is_over = arrived or bool(report.blown[0] or report.piled_up[0])
        return report

    def _unwrapped(self, t: np.ndarray, z: np.ndarray) -> np.ndarray:
        if not self._turns.any() or self._flow.dynamics.system.discrete:
            return z
        turns = np.where(self._turns > 0, np.round(np.diff(z, axis=0) / self._turns), 0)
        if self._flow.jumps:
            turns[np.diff(t) > 0] = 0
        lost = np.vstack([self._lost, self._lost - np.cumsum(turns, axis=0) * self._turns])
        self._lost = lost[-1]
        return z + lost

    def check_progress(self, p: np.ndarray, report: Report[np.ndarray]) -> int:
        """1 if the orbit needs an implicit solver; an error if nothing would finish it."""
        if self.is_over or self._steps < _TRIAL_STEPS:
            return 0
        flow, expected = self._flow, self._steps * self._times[-1] / report.t[0]
        if flow.may_turn_implicit and expected > _STIFF_STEPS:
            y = flow.dynamics.coordinates.decode(report.z)
            if is_stiff(flow.dynamics.system, p, y, report.t, report.h)[0]:
                return 1
        if expected > _MOST_STEPS:
            raise InputError(
                f"this orbit would take about {expected:.0e} steps, over the limit of "
                f"{_MOST_STEPS:.0e}; use a shorter time"
            )
        return 0

    def orbit(self) -> Orbit:
        y = self._flow.dynamics.coordinates.decode(self._z.T).T
        return Orbit(
            y,
            self._steps,
            self._blown_up_at,
            self._piled_up_at,
            self._too_coarse,
            self._kernel.slow_because,
        )

    def _interpolate(self, t: np.ndarray, z: np.ndarray, slope: np.ndarray) -> None:
        """Fill in the times that these nodes cover."""
        if len(t) < 2:
            return
        covered = slice(*np.searchsorted(self._times, t[[0, -1]], side="right"))
        times = self._times[covered]
        step = np.searchsorted(t, times) - 1
        if self._flow.dynamics.system.discrete:
            self._z[covered] = z[step + 1]
            return
        h = (t[step + 1] - t[step])[:, None]
        segment = Segment(t[step], h, z[step], slope[step], z[step + 1], slope[step + 1])
        self._z[covered] = segment.at((times - t[step])[:, None] / h)
