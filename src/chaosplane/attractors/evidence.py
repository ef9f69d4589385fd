"""What each running point has shown so far, kept on the host in constant memory."""

from typing import NamedTuple

import numpy as np

from chaosplane.attractors.watch import NOISE, Laps
from chaosplane.flows.dynamics import Dynamics
from chaosplane.flows.flow import State
from chaosplane.flows.method import Method

KEPT_LAPS = 192
SPANS = 32


class Window(NamedTuple):
    """The last three equal parts of a run, oldest first: (point, part[, state])."""

    begin: np.ndarray
    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray  # (point,): the parts are distinct, and the first span is not among them

    def take(self, points: np.ndarray) -> "Window":
        return Window(*(part[points] for part in self))


class Evidence:
    """One slot for each running point; the first axis of every array counts the slots.

    Laps are kept in a ring. Blocks are summed into at most SPANS equal spans, which merge in
    pairs when they run out. States are in the coordinates of `dynamics`.
    """

    def __init__(self, dynamics: Dynamics, method: Method, slots: int) -> None:
        self.dynamics = dynamics
        self.noise = NOISE * method.tolerance
        size, exponents = dynamics.size, method.exponents

        def floats(*shape: int) -> np.ndarray:
            return np.zeros((slots, *shape))

        def counts() -> np.ndarray:
            return np.zeros(slots, np.int64)

        self.parameters, self.start = floats(len(dynamics.system.parameters)), floats(size)
        self.order = floats()  # the lowest of the equations'
        self.effort, self.blocks, self.observed = counts(), counts(), counts()
        self.absent, self.fading = np.zeros((2, slots, size), bool)
        self.t, self.h, self.failed_t = floats(), floats(), floats()
        self.z, self.recent, self.top = floats(size), floats(size), floats(size)

        self.laps, self.has_cycled = counts(), np.zeros(slots, bool)
        self._ring = Laps(*(np.zeros((slots * KEPT_LAPS, n)) for n in (1 + size, 3 * size)))

        self.spans, self.span_blocks, self.open_blocks = counts(), counts() + 1, counts()
        self.edges, self.growth = floats(SPANS + 1), np.zeros((exponents, slots, SPANS + 1))
        self.low, self.high = floats(SPANS + 1, size), floats(SPANS + 1, size)

        # The last equilibrium that a point was tested against, since its roots can be costly.
        self.equilibrium, self.margin, self.roots = floats(size), floats(), floats(exponents)

    def begin(self, slots: np.ndarray, observed: int) -> None:
        """Forget the slots' runs, and start again from their `parameters` and `start`."""
        system, start = self.dynamics.system, self.start[slots]
        self.order[slots] = system.orders(self.parameters[slots].T).min(axis=0)
        self.absent[slots] = self.fading[slots] = (start == 0) & np.array(system.factored)
        self.z[slots] = self.dynamics.encode(start.T).T
        self.top[slots] = abs(self.z[slots])
        self.t[slots] = self.blocks[slots] = self.laps[slots] = 0
        self.observed[slots], self.has_cycled[slots] = observed, False
        self.equilibrium[slots] = np.nan
        self.clear_spans(slots)

    def clear_spans(self, slots: np.ndarray) -> None:
        self.spans[slots] = 0
        self.span_blocks[slots] = 1
        self.edges[slots, 0] = self.t[slots]
        self._open_span(slots)

    def _open_span(self, slots: np.ndarray) -> None:
        span = slots, self.spans[slots]
        self.open_blocks[slots] = self.growth[:, *span] = 0
        self.low[span], self.high[span] = np.inf, -np.inf

    def add_laps(self, slots: np.ndarray, laps: Laps) -> None:
        closed = ~np.isnan(laps.peak[:, :, 0])
        rounds, count = np.flatnonzero(closed), np.count_nonzero(closed, axis=1)
        first = self.laps[slots] - (np.cumsum(count) - count)
        number = np.repeat(first, count) + np.arange(len(rounds))
        place = np.repeat(slots, count) * KEPT_LAPS + number % KEPT_LAPS
        for ring, new in zip(self._ring, laps, strict=True):
            # As opaque records, rows are copied several times faster.
            row = np.dtype((np.void, ring.strides[0]))
            ring.view(row).put(place, new.view(row).take(rounds))
        self.laps[slots] += count

    def add_block(self, slots: np.ndarray, state: State, last: np.ndarray) -> np.ndarray:
        """Take the state after a block, and say where it ends a span, as a `last` one does."""
        low, high = state["low"].T, state["high"].T
        self.t[slots], self.h[slots] = state["t"], state["h"]
        self.z[slots], self.recent[slots] = state["z"][: self.dynamics.size].T, state["recent"].T
        self.top[slots] = np.maximum(self.top[slots], np.maximum(-low, high))
        lost = (self.z[slots] == 0) & np.array(self.dynamics.rooted) & ~self.absent[slots]
        if lost.any():
            self.absent[slots] |= lost
            self.equilibrium[slots[lost.any(axis=1)]] = np.nan
        self.blocks[slots] += 1
        self.open_blocks[slots] += 1
        span = slots, self.spans[slots]
        self.low[span] = np.minimum(self.low[span], low)
        self.high[span] = np.maximum(self.high[span], high)
        if len(state["growth"]):
            self.growth[:, *span] += state["growth"]

        ends = last | (self.open_blocks[slots] == self.span_blocks[slots])
        ending = slots[ends]
        self.spans[ending] += 1
        self.edges[ending, self.spans[ending]] = self.t[ending]
        self._merge_spans(ending[self.spans[ending] == SPANS])
        self._open_span(ending)
        return ends

    def _merge_spans(self, slots: np.ndarray) -> None:
        if not len(slots):
            return
        half = SPANS // 2
        growth = np.moveaxis(self.growth, 0, 2)
        for values, merge in ((self.low, np.minimum), (self.high, np.maximum), (growth, np.add)):
            values[slots, :half] = merge(values[slots, 0:SPANS:2], values[slots, 1:SPANS:2])
        self.edges[slots, : half + 1] = self.edges[slots, ::2]
        self.spans[slots] = half
        self.span_blocks[slots] *= 2

    def window(self, slots: np.ndarray) -> Window:
        spans = self.spans[slots, None]
        length = np.maximum(spans // 8, 1)
        first = np.maximum(spans - length * np.array([3, 2, 1]), 0)
        low, high = self.low[slots[:, None], first], self.high[slots[:, None], first]
        for offset in range(1, length.max()):
            span = slots[:, None], first + np.minimum(offset, length - 1)
            low, high = np.minimum(low, self.low[span]), np.maximum(high, self.high[span])
        return Window(self.edges[slots[:, None], first], low, high, spans[:, 0] >= 4)

    def settled_spans(self, slots: np.ndarray) -> np.ndarray:
        """Which spans count, (point, span): the first is left out, as the tangent aligns in it."""
        spans, index = self.spans[slots, None], np.arange(SPANS)
        return (index < spans) & (index >= (spans > 1))

    def _place(self, slots: np.ndarray, back: np.ndarray) -> np.ndarray:
        return slots[:, None] * KEPT_LAPS + (self.laps[slots, None] - 1 - back) % KEPT_LAPS

    def sections(self, slots: np.ndarray, back: np.ndarray) -> np.ndarray:
        """The states (point, lap, state) at maxima; `back` (point, lap) is 0 for the newest."""
        return self._ring.peak.take(self._place(slots, back), axis=0)[:, :, 1:]

    def lap_times(self, slots: np.ndarray, back: np.ndarray) -> np.ndarray:
        return self._ring.peak[self._place(slots, back), 0]

    def extents(self, slots: np.ndarray, back: np.ndarray) -> list[np.ndarray]:
        """The lowest and highest states in those laps, and the integrals of their values."""
        return np.split(self._ring.extent.take(self._place(slots, back), axis=0), 3, axis=2)

    def kept_laps(self, slots: np.ndarray) -> np.ndarray:
        return np.minimum(self.laps[slots], KEPT_LAPS)

    def values(self, z: np.ndarray) -> np.ndarray:
        """The user's coordinates; the last axis counts the states."""
        return self.dynamics.decode(z.T, np).T
