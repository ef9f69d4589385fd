"""One point's evidence, as the compiled rule reads it and adds to it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from chaosplane.classify.evidence import SPANS, Evidence
from chaosplane.classify.thresholds import WHOLE_TURN
from chaosplane.compiler.control import Total, each, fold, when
from chaosplane.compiler.record import Memory
from chaosplane.integrate.coordinates import Coordinates
from chaosplane.integrate.observer import Report
from chaosplane.integrate.sections.section import KEPT_LAPS, LapReport


class Window(NamedTuple):
    """The `window_` fields of the evidence."""

    begin: Array
    low: Array
    high: Array
    whole: Array


class Run(Evidence):
    """A lap is named by how far `back` it lies; the newest is 0."""

    def __init__(self, evidence: Memory, coordinates: Coordinates) -> None:
        super().__init__(evidence)
        self.coordinates = coordinates

    def values(self, z: Array) -> Array:
        """The user's coordinates; the last axis counts the states."""
        return self.coordinates.decode(z.T).T

    def scale(self, z: Array, magnitude: Array) -> Array:
        return self.coordinates.scale(z[:, None], magnitude[:, None], 0)[:, 0]

    def is_turning(self, low: Array, high: Array) -> Array:
        """The states that are angles, and that cover their circles in this range."""
        return (self.turns > 0) & (high - low > WHOLE_TURN * self.turns)

    def dying_codes(self) -> Array:
        """As a Lane has them."""
        return jnp.where(self.absent & self.coordinates.populations, -1.0, self.dying)

    def kept_laps(self) -> Array:
        return jnp.minimum(self.laps, KEPT_LAPS)

    def place(self, back: Array | int) -> Array:
        """Of a lap in the ring."""
        return jax.lax.rem(self.laps + (KEPT_LAPS - 1) - back, KEPT_LAPS)

    def crossing(self, back: Array | int) -> Array:
        """The state at the end of a lap."""
        return self.crossings[self.place(back), 1:]

    def crossing_time(self, back: Array | int) -> Array:
        return self.crossings[self.place(back), 0]

    def area(self, back: Array | int) -> Array:
        """The integral of the state's values over a lap."""
        return self.extents[self.place(back), 2]

    def range_of_laps(self, back: Array | int, count: ArrayLike) -> tuple[Array, Array]:
        def ends(lap: Array) -> tuple[Array, Array]:
            place = self.place(back + lap)
            return self.extents[place, 0], self.extents[place, 1]

        return self._range(count, ends)

    def range_of_spans(self, first: Array, count: Array) -> tuple[Array, Array]:
        return self._range(count, lambda k: (self.span_low[first + k], self.span_high[first + k]))

    def _range(
        self, count: ArrayLike, ends: Callable[[Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        def widen(index: Array, known: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ends(index)
            return jnp.minimum(known[0], low), jnp.maximum(known[1], high)

        nothing = np.full(self.coordinates.size, np.inf)
        return jax.lax.fori_loop(0, count, widen, (nothing, -nothing))

    def first_settled_span(self) -> Array:
        """The first span is left out where there are others, as the tangent aligns in it."""
        return (self.spans > 1).astype(int)

    def sum_over_settled_spans(self, term: Callable[[Array], Total], zero: object) -> Total:
        first = self.first_settled_span()
        return fold(self.spans - first, jnp.add, lambda index: term(first + index), zero)

    def window(self) -> Window:
        return Window(self.window_begin, self.window_low, self.window_high, self.window_whole)

    def update_window(self) -> None:
        """Each part is an eighth of the run."""
        length = jnp.maximum(jax.lax.div(self.spans, 8), 1)

        def part(number: Array) -> tuple[Array, ...]:
            first = jnp.maximum(self.spans - length * (3 - number), 0)
            return self.span_edges[first], *self.range_of_spans(first, length)

        self.window_begin, self.window_low, self.window_high = jax.lax.map(part, np.arange(3))
        self.window_whole = self.spans >= 4

    def clear_spans(self) -> None:
        self.spans, self.span_blocks, self.open_blocks = 0, 1, 0

    def add_laps(self, report: LapReport, stroboscopic: Array) -> None:
        def add(number: Array) -> None:
            def keep() -> None:
                place = self.place(-1)
                self.crossings[place] = report.crossings[number]
                self.extents[place] = report.extents[number]
                when(stroboscopic, keep_more)
                self.laps += 1

            def keep_more() -> None:
                self.maxima[self.place(-1)] = report.maxima[number]
                self._survey(report.crossings[number, 1:])

            when(~jnp.isnan(report.crossings[number, 0]), keep)

        each(report.crossings.shape[0], add)

    def _survey(self, z: Array) -> None:
        def thin(entry: Array) -> None:
            self.survey[entry] = self.survey[2 * entry]

        def keep() -> None:
            self.survey[jax.lax.div(self.laps, self.stride)] = z

        is_full = self.laps == KEPT_LAPS * self.stride
        each(is_full * (KEPT_LAPS // 2), thin)
        self.stride = jnp.where(self.laps == 0, 1, self.stride * (1 + is_full))
        when(jax.lax.rem(self.laps, self.stride) == 0, keep)

    def add_block(self, report: Report, last: Array) -> Array:
        """Take the report of a block, and say whether it ends a span, as a `last` one does."""
        span, opens, low, high = self.spans, self.open_blocks == 0, report.low, report.high
        self.span_edges[span] = jnp.where(opens, self.t, self.span_edges[span])
        self.span_edges[span + 1] = report.t
        self.span_low[span] = jnp.where(opens, low, jnp.minimum(self.span_low[span], low))
        self.span_high[span] = jnp.where(opens, high, jnp.maximum(self.span_high[span], high))
        self.span_growth[span] = jnp.where(opens, 0, self.span_growth[span]) + report.growth

        self.t, self.h, self.z, self.recent = report.t, report.h, report.z, report.recent
        self.largest = jnp.maximum(self.largest, jnp.maximum(-low, high))
        lost = (report.z == 0) & np.array(self.coordinates.rooted) & ~self.absent
        self.absent |= lost
        self.equilibrium = jnp.where(lost.any(), np.nan, self.equilibrium)

        self.blocks += 1
        ends = last | (self.open_blocks + 1 == self.span_blocks)
        self.spans, self.open_blocks = span + ends, jnp.where(ends, 0, self.open_blocks + 1)
        when(self.spans == SPANS, self._merge_spans)
        return ends

    def _merge_spans(self) -> None:
        joins = (self.span_low, jnp.minimum), (self.span_high, jnp.maximum)

        def merge(span: Array) -> None:
            for values, join in (*joins, (self.span_growth, jnp.add)):
                values[span] = join(values[2 * span], values[2 * span + 1])
            self.span_edges[span + 1] = self.span_edges[2 * span + 2]

        each(SPANS // 2, merge)
        self.spans, self.span_blocks = SPANS // 2, 2 * self.span_blocks
