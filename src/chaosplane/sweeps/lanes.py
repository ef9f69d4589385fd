"""One worker's pool of running points: admit, advance, judge, release."""

from typing import Any

import numpy as np

from chaosplane.attractors.evidence import KEPT_LAPS, Evidence
from chaosplane.attractors.outcome import Outcome
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.rule import Rule, Verdict
from chaosplane.attractors.schedule import Schedule
from chaosplane.attractors.summary import last_true, summarise
from chaosplane.attractors.trouble import find_trouble, needs_implicit_solver
from chaosplane.attractors.watch import start_watch
from chaosplane.flows.dynamics import Dynamics
from chaosplane.flows.flow import Flow, State
from chaosplane.flows.launch import launch
from chaosplane.flows.method import Method
from chaosplane.models.system import System
from chaosplane.sweeps.cohort import Cohort
from chaosplane.sweeps.kernel import CPU_WIDTH, GPU_WIDTH, Packing, is_wide, kernel_for

_HOST_BYTES = {False: 2**28, True: 2**31}


class Lanes:
    def __init__(self, system: System, method: Method, device: Any) -> None:
        self._system, self._method, self._device = system, method, device
        self._rule = Rule(method, system.autonomous)
        self._schedule = Schedule(self._rule)
        size, wide = len(system.states), is_wide(device)
        fitting = _HOST_BYTES[wide] // (8 * KEPT_LAPS * (4 * size + 1))
        capacity = int(np.clip(fitting, 32, 3 * GPU_WIDTH if wide else 12 * CPU_WIDTH))
        self._intake = GPU_WIDTH if wide else CPU_WIDTH
        self._evidence = Evidence(Dynamics(system, method.precision), method, capacity)
        self._tickets = np.full(capacity, -1)
        self._cohorts: dict[Flow, Cohort] = {}
        self._turn = 0
        self._finished: list[tuple[np.ndarray, Outcome]] = []

    @property
    def busy(self) -> bool:
        return bool((self._tickets >= 0).any())

    @property
    def room(self) -> int:
        """How many points to admit now. Taking few at a time shares a small grid among workers."""
        return min(self._intake, int((self._tickets < 0).sum()))

    def admit(self, tickets: np.ndarray, parameters: np.ndarray, start: np.ndarray) -> None:
        slots, evidence = np.flatnonzero(self._tickets < 0)[: len(tickets)], self._evidence
        self._tickets[slots] = tickets
        evidence.parameters[slots], evidence.start[slots] = parameters.T, start.T
        evidence.effort[slots], evidence.failed_t[slots] = 0, np.nan
        self._launch(slots)

    def advance(self, more_coming: bool) -> list[tuple[np.ndarray, Outcome]]:
        """Run one block, and return the tickets and outcomes of the points that it settled."""
        evidence, patient = self._evidence, more_coming and self.room > 0
        self._turn += 1
        # Judging a few lanes costs as much as judging hundreds, so the last ones of a sweep start
        # their spans in step, to be due together. When a lane runs has no effect on its result.
        ready = patient | (evidence.open_blocks > 0) | (self._turn % evidence.span_blocks == 0)
        for cohort in list(self._cohorts.values()):
            if moved := cohort.run(ready, patient, evidence.add_laps):
                self._review(cohort, *moved)
        finished, self._finished = self._finished, []
        return finished

    def _launch(self, slots: np.ndarray) -> None:
        evidence, observe = self._evidence, self._method.observe
        evidence.begin(slots, evidence.dynamics.size - 1 if observe is None else observe)
        p, y = evidence.parameters[slots].T, evidence.start[slots].T
        for flow, points, state in launch(self._system, self._method, p, y, evidence.effort[slots]):
            watch = start_watch(flow, state["z"], evidence.observed[slots[points]])
            self._join(flow, slots[points], state | watch)

    def _join(self, flow: Flow, slots: np.ndarray, state: State) -> None:
        state["stop"] = np.full(len(slots), self._schedule.stop(flow))
        if flow not in self._cohorts:
            kernel = kernel_for(flow, Packing.of(state), self._device)
            self._cohorts[flow] = Cohort(flow, kernel)
            if kernel.is_compiling and not flow.dynamics.tangents:
                # Rather than wait for the worker that compiles this kernel, compile the next one.
                later, extended = flow.with_tangents(state, self._method.exponents)
                kernel_for(later, Packing.of(extended), self._device).compiled()
        self._cohorts[flow].add(slots, self._cohorts[flow].packing.pack(state))

    def _review(self, cohort: Cohort, slots: np.ndarray, table: np.ndarray) -> None:
        evidence, schedule, flow = self._evidence, self._schedule, cohort.flow
        state, measuring = cohort.packing.unpack(table), flow.dynamics.tangents > 0
        regime, effort = find_trouble(flow, evidence, slots, state)
        last = schedule.is_over(flow, evidence, slots, state)
        due = evidence.add_block(slots, state, last) & (regime == Regime.PENDING) & (effort == 0)
        due &= last | schedule.may_judge(evidence.t[slots])
        period, cycling = np.zeros(len(slots), int), np.zeros(len(slots), bool)
        if due.any():
            verdict = self._rule.judge(evidence, slots[due], measuring, last[due])
            regime[due], period[due], cycling[due] = verdict[:3]
            self._aim_watch(flow, state, slots, np.flatnonzero(due), verdict)
            effort += needs_implicit_solver(flow, evidence, slots, regime)

        again = effort > 0
        if again.any():
            evidence.effort[slots[again]] += effort[again]
            self._launch(slots[again])
        done = (regime != Regime.PENDING) & ~again
        if done.any():
            outcome = summarise(
                self._rule, evidence, slots[done], regime[done], period[done], measuring
            )
            self._finished.append((self._tickets[slots[done]], outcome))
            self._tickets[slots[done]] = -1
        staying = ~(done | again)
        if not measuring:
            ripe = staying & schedule.transient_is_over(evidence, slots, cycling)
            if ripe.any():
                self._start_measuring(cohort, slots[ripe], table[ripe])
                staying &= ~ripe
        cohort.add(slots[staying], table[staying])

    def _aim_watch(
        self, flow: Flow, state: State, slots: np.ndarray, lanes: np.ndarray, verdict: Verdict
    ) -> None:
        """Observe the chosen state while it lives and moves, and else the last one that does."""
        evidence, slots, moving = self._evidence, slots[lanes], verdict.moving
        state["fading"][:, lanes] = np.where(evidence.absent[slots], -1, evidence.fading[slots]).T
        observed, chosen = last_true(moving), self._method.observe
        if chosen is not None:
            observed[moving[:, chosen]] = chosen
        change = moving.any(axis=1) & (observed != evidence.observed[slots])
        change &= verdict.regime == Regime.PENDING
        if change.any():
            slots, lanes = slots[change], lanes[change]
            evidence.observed[slots], evidence.laps[slots] = observed[change], 0
            for name, rows in start_watch(flow, evidence.z[slots].T, observed[change]).items():
                state[name][..., lanes] = rows

    def _start_measuring(self, cohort: Cohort, slots: np.ndarray, table: np.ndarray) -> None:
        self._evidence.clear_spans(slots)
        if self._method.transient is not None:
            self._evidence.laps[slots] = 0
        flow, state = cohort.flow.with_tangents(
            cohort.packing.unpack(table), self._method.exponents
        )
        self._join(flow, slots, state)
