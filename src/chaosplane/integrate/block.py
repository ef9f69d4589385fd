"""The block: a fixed number of steps of every lane, compiled as one routine."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.compiler.record import Batch, Field, Memory, Variables, fields_of, layout_of
from chaosplane.compiler.routine import Lockstep, Routine
from chaosplane.integrate.flow import Flow
from chaosplane.integrate.kinds import flow_for
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.observer import Observer, Report, Watch
from chaosplane.integrate.trouble import halvings_needed, report_blow_up
from chaosplane.models.system import System


@dataclass(frozen=True)
class Block:
    """A flow and its observer. A lane's row holds the flow's Lane and the observer's Watch."""

    flow: Flow
    observer: Observer
    exponents: int

    @property
    def _fields(self) -> list[Field]:
        return self.flow.record.fields() + self.observer.watch.fields()

    @property
    def _lengths(self) -> dict[str, int]:
        return self.flow.lengths() | self.observer.lengths(self.flow) | {"exponent": self.exponents}

    @cached_property
    def lane_layout(self) -> np.dtype:
        return layout_of(self._fields, self._lengths)

    @cached_property
    def report_layout(self) -> np.dtype:
        return self.observer.report.layout(**self._lengths)

    def with_tangents(self, lanes: Batch) -> tuple["Block", Batch]:
        """The same lanes with a tangent for each exponent, which starts now."""
        block = replace(self, flow=self.flow.with_tangents(self.exponents))
        longer = Batch.of_zeros(block.lane_layout, len(lanes))
        for name in fields_of(self.lane_layout):
            longer[name][tuple(map(slice, lanes[name].shape))] = lanes[name]
        block.flow.start_tangents(longer)
        return block, longer

    def routine(self, widest: int | None = None) -> Routine:
        flow, dynamics = self.flow, self.flow.dynamics
        solver, rows = flow.general_solver, self._lengths["row"]
        return Routine(
            self._run,
            (self.lane_layout, self.report_layout),
            identity=self,
            lasting=dynamics.system.is_pure_data,
            lockstep=Lockstep(
                dynamics.precision, rows, widest or flow.widest, unrolled=flow.unrolled
            ),
            needs_xla=solver and f"Diffrax's solver {solver}",
        )

    def _run(self, memory: Memory, reported: Memory) -> None:
        flow, size = self.flow, self.flow.dynamics.size
        lanes = Variables.load(memory, self._fields, flow.dynamics.precision)
        lane, watch, report = Lane(lanes), Watch(lanes), Report(reported)

        def run_round(number: Array) -> None:
            watch.round_low = watch.round_high = watch.recent = lane.z[:size]
            self.observer.run_round(flow, lanes, reported, number)
            watch.low = jnp.minimum(watch.low, watch.round_low)
            watch.high = jnp.maximum(watch.high, watch.round_high)
            finite = jnp.isfinite(lane.z[:size]).all(axis=0)
            watch.finite_t = jnp.where(finite, lane.t, watch.finite_t)

        def run_and_renormalise(part: Array) -> None:
            lanes.repeat(flow.rounds, lambda index: run_round(part * flow.rounds + index))
            flow.renormalise(lanes)

        began = lane.t
        watch.low = watch.high = lane.z[:size]
        flow.begin_block(lanes)
        lanes.repeat(flow.renormalisations, run_and_renormalise)
        lanes.store()

        report.t, report.h, report.z = lane.t, lane.h, lane.z[:size]
        report.recent, report.low, report.high = watch.recent, watch.low, watch.high
        report.finite_t = watch.finite_t
        report.growth = lane.growth if flow.dynamics.tangents else 0
        report_blow_up(flow, lane, watch, began, report)
        report.piled_up = flow.has_piled_up(lanes)
        report.halvings = halvings_needed(flow, lane)


def start_lanes(
    system: System,
    method: Method,
    observer: Observer,
    p: np.ndarray,
    y: np.ndarray,
    refinement: np.ndarray,
    tolerance: np.ndarray,
) -> Iterator[tuple[Block, np.ndarray, Batch]]:
    """The blocks that these points need, each with the indices and the lanes of its points."""
    if system.angles:
        turns = system.circles(p)
        y = np.where(turns > 0, np.fmod(y, np.where(turns > 0, turns, 1)), y)
    flows, which, h = flow_for(system).choose(system, method, p, y, refinement)
    for number in np.unique(which):
        points = np.flatnonzero(which == number)
        block = Block(flows[number], observer, method.exponents)
        lanes = Batch.of_zeros(block.lane_layout, len(points))
        lane = Lane(lanes)
        lane.tolerance, lane.stop = tolerance[points], np.inf
        block.flow.start(lanes, p[:, points], y[:, points], h[points])
        yield block, points, lanes
