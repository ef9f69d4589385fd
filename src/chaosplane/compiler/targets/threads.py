"""Sharing out one launch among several cores."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from typing import NamedTuple

from chaosplane.compiler.targets.target import Rows

_PIECES_A_CORE = 2  # so that a piece of slow points does not leave the other cores idle


class Threads(NamedTuple):
    """One worker's share of the threads of an executor. Without one, it does all the work."""

    share: float = 1
    executor: Executor | None = None

    def run(
        self, task: Callable[[Sequence[Rows]], None], records: Sequence[Rows], unit: int
    ) -> None:
        """Apply `task` to pieces of the records. All but the last are multiples of `unit`."""
        count = len(records[0].chosen)
        size = unit * math.ceil(count / (unit * _PIECES_A_CORE * self.share))
        if self.executor is None or size >= count:
            task(records)
            return
        pieces = (
            [Rows(table, chosen[first : first + size]) for table, chosen in records]
            for first in range(0, count, size)
        )
        for future in wait([self.executor.submit(task, piece) for piece in pieces]).done:
            future.result()
