"""A queue of lanes that share one flow."""

from typing import Any

import numpy as np

from chaosplane.attractors.schedule import stop_time, terms_of
from chaosplane.flows.flow import Flow, State
from chaosplane.flows.method import Method
from chaosplane.sweeps.kernel import kernel_for
from chaosplane.sweeps.packing import Packing

# A cohort too small to fill its kernel waits this many turns for company.
_PATIENCE = 8


class Cohort:
    def __init__(self, flow: Flow, method: Method, packing: Packing, device: Any) -> None:
        self.flow, self.packing, self.terms = flow, packing, terms_of(flow, method)
        self._stop = stop_time(flow, method)
        self._kernel = kernel_for(flow, packing, method.exponents, device)
        self._queue: list[tuple[np.ndarray, np.ndarray]] = []
        self._turns_waited = 0

    def join(self, slots: np.ndarray, state: State) -> None:
        self.add(slots, self.packing.pack(dict(state, stop=self._stop)))

    def add(self, slots: np.ndarray, table: np.ndarray) -> None:
        if len(slots):
            self._queue.append((slots, table))

    def run(self, patient: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Take lanes off the queue and run a block. Returns their slots, table and reports."""
        count = sum(len(slots) for slots, _ in self._queue)
        whole = count // self._kernel.group * self._kernel.group
        self._turns_waited = 0 if whole or not count else self._turns_waited + 1
        if patient and self._turns_waited <= _PATIENCE:
            count = whole
        if not count:
            return None
        slots, table = (np.concatenate(parts) for parts in zip(*self._queue, strict=True))
        self._queue, self._turns_waited = [], 0
        self.add(slots[count:], table[count:])
        return slots[:count], table[:count], self._kernel(table[:count])
