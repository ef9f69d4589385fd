"""Sharing out one launch among several cores."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from chaosplane.compiler.targets.target import Rows

_PIECES_A_CORE = 2  # so that a piece of slow points does not leave the other cores idle


class Threads(NamedTuple):
    """One worker's share of the cores."""

    cores: float = 1
    # A piece holds it while it runs, so that all workers together keep to the user's number.
    turn: AbstractContextManager[object] = nullcontext()

    def in_pieces(
        self, task: Callable[[Sequence[Rows]], None], records: Sequence[Rows], unit: int
    ) -> None:
        """Apply `task` to pieces of the records. All but the last are multiples of `unit`."""
        count = len(records[0].chosen)
        size = unit * math.ceil(count / (unit * _PIECES_A_CORE * self.cores))
        if self.cores == 1 or size >= count:
            with self.turn:
                task(records)
            return
        errors: list[Exception] = []

        def run(first: int) -> None:
            try:
                with self.turn:
                    task([Rows(table, chosen[first : first + size]) for table, chosen in records])
            except Exception as error:
                errors.append(error)

        # An executor would refuse work once the main thread has ended, and outlive a failed sweep.
        others = [threading.Thread(target=run, args=(first,)) for first in range(size, count, size)]
        for thread in others:
            thread.start()
        run(0)
        for thread in others:
            thread.join()
        if errors:
            raise errors[0]
