"""A queue of lanes that share one flow."""

from collections.abc import Callable

import numpy as np

from chaosplane.attractors.watch import Laps
from chaosplane.flows.flow import Flow
from chaosplane.sweeps.kernel import Kernel

# A cohort too small to fill its kernel waits this many turns for company.
_PATIENCE = 8


class Cohort:
    def __init__(self, flow: Flow, kernel: Kernel) -> None:
        self.flow, self.packing, self._kernel = flow, kernel.packing, kernel
        self._queue: list[tuple[np.ndarray, np.ndarray]] = []
        self._turns_waited = 0

    def add(self, slots: np.ndarray, table: np.ndarray) -> None:
        if len(slots):
            self._queue.append((slots, table))

    def run(
        self, ready: np.ndarray, patient: bool, on_laps: Callable[[np.ndarray, Laps], None]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Take lanes whose slots are `ready` off the queue, and advance them by one block."""
        if not self._queue:
            return None
        slots, table = (np.concatenate(parts) for parts in zip(*self._queue, strict=True))
        chosen = ready[slots]
        whole = chosen.sum() // self._kernel.group * self._kernel.group
        self._turns_waited = 0 if whole else self._turns_waited + 1
        if patient and self._turns_waited <= _PATIENCE:
            chosen &= np.cumsum(chosen) <= whole
        self._queue = []
        self.add(slots[~chosen], table[~chosen])
        if not chosen.any():
            return None
        self._turns_waited, slots, table = 0, slots[chosen], table[chosen]
        for begin in range(0, len(slots), self._kernel.width):
            part = slice(begin, begin + self._kernel.width)
            table[part], laps = self._kernel(table[part])
            on_laps(slots[part], laps)
        return slots, table
