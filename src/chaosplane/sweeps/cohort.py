"""The lanes that share one flow, in a table that stays in place while they come and go."""

from typing import Any

import numpy as np

from chaosplane.attractors.evidence import Evidence
from chaosplane.attractors.judge import Judge
from chaosplane.attractors.schedule import stop_time, terms_of
from chaosplane.flows.flow import Flow, State
from chaosplane.flows.method import Method
from chaosplane.sweeps.kernel import kernel_for
from chaosplane.sweeps.packing import Packing

# A turn has a cost of its own, so a cohort of fewer lanes waits up to so many turns for company.
_FEW_LANES = 128
_PATIENCE = 8


class Cohort:
    def __init__(
        self, flow: Flow, method: Method, packing: Packing, evidence: Evidence, device: Any
    ) -> None:
        self.flow, self.packing = flow, packing
        self.judge = Judge(evidence, terms_of(flow, method))
        self._stop = stop_time(flow, method)
        self._kernel = kernel_for(flow, packing, method.exponents, device)
        self._slots, self._table = np.empty(0, int), np.empty((0, packing.columns))
        self._reports = np.empty((0, self._kernel.reporting.columns))
        self._turns_waited = 0

    @property
    def bytes_in_use(self) -> int:
        return self._table[: len(self._slots)].nbytes

    def join(self, slots: np.ndarray, state: State) -> None:
        old, new = len(self._slots), len(self._slots) + len(slots)
        if new > len(self._table):
            table = np.empty((2 * new, self.packing.columns))
            table[:old] = self._table[:old]
            self._table, self._reports = table, np.empty((2 * new, self._reports.shape[1]))
        self._slots = np.concatenate([self._slots, slots])
        self.packing.fill(self._table[old:new], dict(state, stop=self._stop))

    def release(self, lanes: np.ndarray) -> None:
        """Remove these lanes, given in order. The last ones take their places."""
        count = len(self._slots) - len(lanes)
        gaps, stays = lanes[lanes < count], np.ones(len(lanes), bool)
        stays[lanes[len(gaps) :] - count] = False
        moved = count + np.flatnonzero(stays)
        self._table[gaps], self._slots[gaps] = self._table[moved], self._slots[moved]
        self._slots = self._slots[:count]

    def run(self, patient: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Run a block of the first lanes, and return views of their slots, table and reports."""
        count = len(self._slots)
        whole = count // self._kernel.group * self._kernel.group if count >= _FEW_LANES else 0
        self._turns_waited = 0 if whole or not count else self._turns_waited + 1
        if patient and self._turns_waited <= _PATIENCE:
            count = whole
        if not count:
            return None
        self._turns_waited, table, reports = 0, self._table[:count], self._reports[:count]
        self._kernel(table, reports)
        return self._slots[:count], table, self._kernel.reporting.records(reports)
