"""The stream of points that workers draw from, and the parts of the grid that they belong to."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from chaosplane.compiler.record import Batch, fields_of
from chaosplane.compiler.targets.target import Target
from chaosplane.results.variables import Values

Key = TypeVar("Key")
# A ticket is a part's number times this, plus the point's place in the part.
_STRIDE = 2**32
# A card waits for the stragglers of so many parts, so that memory stays flat.
_MOST_OPEN = 256
# Enough to fill a core's vectors, and few enough to leave some for the other cores.
_STRAGGLERS_AT_ONCE = 32
_SMALLEST_LOT = 128


class Points(NamedTuple):
    """Points to label, in float64."""

    parameters: np.ndarray  # (parameter, point)
    start: np.ndarray  # (state, point)


class Issued(NamedTuple):
    """Points, each with the ticket under which its outcome is filed."""

    tickets: np.ndarray
    points: Points

    def split(self, count: int) -> tuple["Issued", "Issued"]:
        first, rest = (
            Issued(self.tickets[cut], Points(*(rows[:, cut] for rows in self.points)))
            for cut in (slice(count), slice(count, None))
        )
        return first, rest


def _take(waiting: deque[Issued], count: int, refill: Callable[[], bool]) -> Issued | None:
    pieces = []
    while count and (waiting or refill()):
        piece, rest = waiting.popleft().split(count)
        if len(rest.tickets):
            waiting.appendleft(rest)
        pieces.append((piece.tickets, *piece.points))
        count -= len(piece.tickets)
    if not pieces:
        return None
    tickets, *points = (np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))
    return Issued(tickets, Points(*points))


class Labelled(NamedTuple):
    tickets: np.ndarray
    outcomes: Batch


@dataclass
class _Part(Generic[Key]):
    key: Key
    missing: int
    outcomes: Batch | None = None


class Feed(Generic[Key]):
    """Hands out the points of the parts in order, to any thread.

    While there are cards, the cores get only the points that those give back. So where a point is
    labelled depends on that point alone, unless a card fails.
    """

    def __init__(
        self,
        parts: Iterable[tuple[Key, Callable[[], Points]]],
        targets: Sequence[Target],
        total: float,
    ) -> None:
        self._parts, self._left = enumerate(parts), total
        self._cards = sum(target.is_card for target in targets)
        self._cpus = len(targets) - self._cards
        self._fresh, self._fresh_lock = deque[Issued](), threading.Lock()
        self._returned, self._returned_lock = deque[Issued](), threading.Lock()
        self._open: dict[int, _Part[Key]] = {}
        self._exhausted = False

    def has_fresh_for(self, is_card: bool) -> bool:
        return not self._exhausted and (is_card or not self._cards)

    def is_finished_for(self, is_card: bool) -> bool:
        return self._exhausted and (is_card or not self._cards and not self._returned)

    def take(self, count: int, target: Target, wait: bool) -> Issued | None:
        """Up to `count` points. Without `wait`, no fresh ones while another thread makes some."""
        is_card = target.is_card
        if not is_card and self._returned:
            with self._returned_lock:
                share = int(_STRAGGLERS_AT_ONCE * target.cores) if self._cards else count
                return _take(self._returned, min(count, share), lambda: False)
        if not self.has_fresh_for(is_card) or is_card and len(self._open) > _MOST_OPEN:
            return None
        if not self._fresh_lock.acquire(blocking=wait):
            return None
        try:
            # Points differ in cost, so the last are shared out in ever smaller lots.
            if not is_card:
                lot = max(_SMALLEST_LOT * target.cores, self._left / (2 * self._cpus))
                count = int(min(count, lot))
            self._left -= count
            return _take(self._fresh, count, self._open_next)
        finally:
            self._fresh_lock.release()

    def give_back(self, issued: Issued) -> None:
        """For a core to start again."""
        with self._returned_lock:
            self._returned.append(issued)

    def retire_card(self) -> None:
        with self._returned_lock:
            self._cards -= 1

    def _open_next(self) -> bool:
        for number, (key, make_points) in self._parts:
            points = make_points()
            count = points.start.shape[1]
            self._open[number] = _Part(key, count)
            self._fresh.append(Issued(number * _STRIDE + np.arange(count), points))
            return True
        self._exhausted = True
        return False

    def file(self, labelled: Labelled) -> Iterator[tuple[Key, Values]]:
        """Put outcomes in their parts, and yield those that are complete. For one thread only."""
        numbers, places = np.divmod(labelled.tickets, _STRIDE)
        layout = labelled.outcomes.records.dtype
        for number in np.unique(numbers):
            part, mine = self._open[number], np.flatnonzero(numbers == number)
            if part.outcomes is None:
                part.outcomes = Batch.of_zeros(layout, part.missing)
            part.outcomes.put(places[mine], labelled.outcomes.take(mine))
            part.missing -= len(mine)
            if not part.missing:
                del self._open[number]
                yield part.key, {name: part.outcomes.records[name] for name in fields_of(layout)}
