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

    def take_turn(self, patient: bool) -> int:
        """How many lanes to run now: whole kernels, or a part of one if no more are worth awaiting."""
        waiting = sum(len(slots) for slots, _ in self._queue)
        count = waiting - waiting % self._kernel.width
        self._turns_waited = 0 if count or not waiting else self._turns_waited + 1
        if not count and (not patient or self._turns_waited > _PATIENCE):
            count, self._turns_waited = waiting, 0
        return count

    def run(
        self, count: int, on_laps: Callable[[np.ndarray, Laps], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the first `count` lanes off the queue, and advance them by one block."""
        slots, table = (np.concatenate(parts) for parts in zip(*self._queue, strict=True))
        self._queue = []
        self.add(slots[count:], table[count:])
        for begin in range(0, count, self._kernel.width):
            group = slice(begin, min(begin + self._kernel.width, count))
            table[group], laps = self._kernel(table[group])
            on_laps(slots[group], laps)
        return slots[:count], table[:count]
