"""One worker's pool of running points: admit, advance, judge, release."""

from typing import Any

import numpy as np

from chaosplane.attractors.evidence import Evidence, evidence_layout
from chaosplane.attractors.judge import describe, review
from chaosplane.attractors.outcome import Outcome
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.watch import start_watch
from chaosplane.flows.flow import Flow, State
from chaosplane.flows.launch import launch
from chaosplane.flows.method import Method
from chaosplane.models.system import System
from chaosplane.sweeps.cohort import Cohort
from chaosplane.sweeps.packing import Packing
from chaosplane.sweeps.xla_kernel import GPU_WIDTH, is_wide

# For a CPU and for a GPU: the lanes, how many are admitted at once, and the bytes of evidence.
_POOL = {False: (2048, 512, 2**28), True: (3 * GPU_WIDTH, GPU_WIDTH, 2**31)}


class Lanes:
    def __init__(self, system: System, method: Method, device: Any) -> None:
        self._system, self._method, self._device = system, method, device
        most, self._intake, memory = _POOL[is_wide(device)]
        fitting = memory // evidence_layout(len(system.states), method.exponents).itemsize
        capacity = int(np.clip(fitting, 32, most))
        self._evidence = Evidence(system, method, capacity)
        self._tickets = np.full(capacity, -1)
        self._cohorts: dict[Flow, Cohort] = {}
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
        patient = more_coming and self.room > 0
        for cohort in list(self._cohorts.values()):
            if moved := cohort.run(patient):
                self._review(cohort, *moved)
        finished, self._finished = self._finished, []
        return finished

    def _launch(self, slots: np.ndarray) -> None:
        evidence, observe = self._evidence, self._method.observe
        evidence.begin(slots, len(self._system.states) - 1 if observe is None else observe)
        p, y = evidence.parameters[slots].T, evidence.start[slots].T
        for flow, points, state in launch(self._system, self._method, p, y, evidence.effort[slots]):
            watch = start_watch(flow, state["z"], evidence.observed[slots[points]])
            self._join(flow, slots[points], state | watch)

    def _join(self, flow: Flow, slots: np.ndarray, state: State) -> None:
        if flow not in self._cohorts:
            self._cohorts[flow] = Cohort(flow, self._method, Packing.of(state), self._device)
        self._cohorts[flow].join(slots, state)

    def _review(
        self, cohort: Cohort, slots: np.ndarray, table: np.ndarray, reports: np.ndarray
    ) -> None:
        evidence, packing = self._evidence, cohort.packing
        verdicts = review(evidence, slots, cohort.terms, reports)
        for name in ("fading", "tolerance"):
            packing.field(table, name)[:] = verdicts[name]
        if len(lanes := np.flatnonzero(verdicts["new_observed"])):
            z, observed = evidence.z[slots[lanes]].T, evidence.observed[slots[lanes]]
            for name, rows in start_watch(cohort.flow, z, observed).items():
                packing.field(table, name)[lanes] = rows.T

        again = verdicts["effort"] > 0
        done = (verdicts["regime"] != Regime.PENDING) & ~again
        ripe = verdicts["needs_tangent"] & ~again
        if again.any():
            evidence.effort[slots[again]] += verdicts["effort"][again]
            self._launch(slots[again])
        if done.any():
            outcome = describe(evidence, slots[done], cohort.terms, verdicts.compress(done))
            self._finished.append((self._tickets[slots[done]], outcome))
            self._tickets[slots[done]] = -1
        if ripe.any():
            state = packing.unpack(table[ripe])
            flow, state = cohort.flow.with_tangents(state, self._method.exponents)
            self._join(flow, slots[ripe], state)
        staying = ~(again | done | ripe)
        cohort.add(slots[staying], table[staying])
