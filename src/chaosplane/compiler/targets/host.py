"""Tables in the host's memory, and programs made of loops over them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from chaosplane.compiler.record import Batch, opaque_type
from chaosplane.compiler.routine import Program
from chaosplane.compiler.targets.target import Kernel, Rows, Table
from chaosplane.compiler.targets.threads import Threads

_LEAST_PIECE = 256  # points that are worth another thread, unless each takes a block of steps


class HostTable(Table):
    def __init__(self, layout: np.dtype, length: int) -> None:
        self.layout = layout
        self._use(np.zeros((length, layout.itemsize // 8), np.uint64))

    def _use(self, words: np.ndarray) -> None:
        self.words, self.address = words, words.ctypes.data

    def __len__(self) -> int:
        return len(self.words)

    def read(self, rows: np.ndarray, layout: np.dtype | None = None) -> Batch:
        layout = self.layout if layout is None else layout
        return Batch(self._beginnings(layout.itemsize)[rows].view(layout))

    def write(self, rows: np.ndarray, batch: Batch) -> None:
        self._beginnings(batch.records.itemsize)[rows] = batch.opaque

    def _beginnings(self, size: int) -> np.ndarray:
        return np.ndarray(len(self.words), opaque_type(size), self.words, 0, self.layout.itemsize)

    def grow(self, length: int) -> None:
        words = np.zeros((length, self.words.shape[1]), np.uint64)
        words[: len(self)] = self.words
        self._use(words)


class Loop(ABC):
    """One compiled Routine, which runs once on each point."""

    group: int
    slow_because: str | None = None

    @abstractmethod
    def __call__(self, *records: Rows) -> None: ...


class Loops(Kernel):
    """Runs each loop over all the points before the next, once."""

    def __init__(self, program: Program, loops: Sequence[Loop], threads: Threads) -> None:
        self._program, self._loops, self._threads = program, loops, threads
        self.group = max(loop.group for loop in loops)
        self.slow_because = next((loop.slow_because for loop in loops if loop.slow_because), None)

    def launch(self, *records: Rows, most: int = 1) -> None:
        least = _LEAST_PIECE if self._program.until is None else 1
        self._threads.in_pieces(self._run, records, max(least, self.group))

    def _run(self, records: Sequence[Rows]) -> None:
        for loop, call in zip(self._loops, self._program.calls, strict=True):
            loop(*(records[argument] for argument in call.arguments))
