"""Sharing out one launch among several cores."""

import math
import threading
from collections.abc import Callable, Sequence

from chaosplane.compiler.targets.target import Rows

_PIECES_A_CORE = 2  # so that a piece of slow points does not leave the other cores idle


def in_pieces(
    task: Callable[[Sequence[Rows]], None], records: Sequence[Rows], unit: int, cores: float
) -> None:
    """Apply `task` to pieces of the records at once. All but the last are multiples of `unit`."""
    count = len(records[0].chosen)
    size = unit * math.ceil(count / (unit * _PIECES_A_CORE * cores))
    if cores == 1 or size >= count:
        task(records)
        return
    errors: list[Exception] = []

    def run(first: int) -> None:
        try:
            task([Rows(table, chosen[first : first + size]) for table, chosen in records])
        except Exception as error:
            errors.append(error)

    # An executor would refuse work once the main thread has ended, and outlive a failed sweep.
    threads = [threading.Thread(target=run, args=(first,)) for first in range(size, count, size)]
    for thread in threads:
        thread.start()
    run(0)
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
