"""Smooth pulses in time, such as a season of births. A step's error cannot see one that it skips.

Each term that might have such a shape is sampled, at the point's own parameters. Its *width* is the
shortest time that it spends on one side of the middle of its range.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosplane.models.expressions.program import Program
from chaosplane.models.expressions.tree import Node, fold
from chaosplane.models.structure.pieces import TIME, zero_of_line
from chaosplane.models.structure.trend import ZERO, trends

_SHARPENING = ("exp", "expm1", "sinh", "cosh", "tanh", "atan", "erf", "erfc", "/", "^")
_MILD_POWER = 4
_PHASES = np.linspace(0, 2, 2048)  # in periods
_OFFSETS = np.geomspace(1e-7, 1e3, 256)  # from a centre, as shares of it
_MIDDLE = 0.47  # of the range; at a half, the level between two equal steps would flicker
_AT_ONCE = 256


class Pulses(NamedTuple):
    """For each point, the least widths, which are infinite where there are no such pulses."""

    periodic: np.ndarray
    single: np.ndarray
    begin: np.ndarray  # of the first single one
    end: np.ndarray  # of the last, or 0


@dataclass(frozen=True)
class Shape:
    """A term that reads only the time and the parameters."""

    term: Program
    periods: Program
    centres: Program  # if it does not repeat: the times at which a line within it is 0

    def pulses(self, p: np.ndarray) -> np.ndarray:
        """The rows of `Pulses`."""
        width, first, last = self._measure(p)
        rows, are_there = _none(len(width)), np.isfinite(width)
        if self.centres.outputs:
            rows[1:, are_there] = np.array([width, first - width, last + width])[:, are_there]
        else:
            rows[0] = width
        return rows

    def edge_after(self, p: np.ndarray, t: np.ndarray) -> np.ndarray:
        """A time at which it changes fast, if it repeats; or else t."""
        if self.centres.outputs:
            return t
        period = self.periods.of_parameters(p).max(axis=0)
        edge = self._measure(p)[1] + np.ceil(t / period) * period
        return np.where(np.isfinite(edge), edge, t)

    def _measure(self, p: np.ndarray) -> np.ndarray:
        """The width, and the first and last time at which it crosses the middle."""
        read = sorted(self.term.reads("parameter"))
        _, firsts, twins = np.unique(p[read], axis=1, return_index=True, return_inverse=True)
        lots = np.split(firsts, range(_AT_ONCE, len(firsts), _AT_ONCE))
        with np.errstate(all="ignore"):
            return np.hstack([self._sample(p[:, lot]) for lot in lots])[:, twins.ravel()]

    def _sample(self, p: np.ndarray) -> np.ndarray:
        if self.centres.outputs:
            shares = 1 + np.r_[-_OFFSETS, _OFFSETS][:, None, None]
            t = np.sort(np.vstack(list(shares * self.centres.of_parameters(p))), axis=0).clip(0)
        else:
            t = _PHASES[:, None] * self.periods.of_parameters(p).max(axis=0)
        level = np.broadcast_to(self.term.at(np, t, (), p, ())[0], t.shape)
        finite = np.where(np.isfinite(level), level, np.nan)
        low, high = np.fmin.reduce(finite), np.fmax.reduce(finite)
        is_high = level > low + _MIDDLE * (high - low)
        crosses = (is_high[1:] != is_high[:-1]) & (high - low > 1e-9 * abs(high))
        crossings = np.where(crosses, (t[1:] + t[:-1]) / 2, np.nan)
        spells = crossings[1:] - np.fmax.accumulate(crossings)[:-1]
        width = np.fmin.reduce(np.where(spells > 0, spells, np.inf))
        return np.array([width, np.fmin.reduce(crossings), np.fmax.reduce(crossings)])


def _none(points: int) -> np.ndarray:
    return np.full((4, points), [[np.inf], [np.inf], [np.inf], [0]])


def measure_pulses(shapes: Sequence[Shape], p: np.ndarray) -> Pulses:
    rows = np.array([_none(p.shape[1]), *(shape.pulses(p) for shape in shapes)])
    return Pulses._make([*rows[:, :3].min(axis=0), rows[:, 3].max(axis=0)])


class _Term(NamedTuple):
    reads_time: bool
    reads_states: bool
    is_sharp: bool
    centres: tuple[Node, ...]


def find_shapes(trees: Sequence[Node]) -> tuple[Shape, ...]:
    shapes = []

    def visit(item: Node, args: list[_Term]) -> _Term:
        reads_time = item is TIME or any(arg.reads_time for arg in args)
        reads_states = item.op in ("state", "lag") or any(arg.reads_states for arg in args)
        if reads_states or not reads_time:
            return _Term(reads_time, reads_states, False, ())
        [trend] = trends([item], {TIME})
        centres = tuple(dict.fromkeys(centre for arg in args for centre in arg.centres))
        if trend.slope is ZERO:
            centres = ()
        elif trend.slope is not None and trend.is_line and item.op in ("+", "-"):
            centres = (zero_of_line(item, trend.slope),)
        sharp_parts = sum(arg.is_sharp for arg in args)
        is_shape = _sharpens(item, args) or sharp_parts > 1
        if is_shape and (centres or trend.periods):
            shapes.append(Shape(*map(Program.of, ([item], trend.periods, centres))))
        return _Term(True, False, is_shape or sharp_parts > 0, centres)

    fold(trees, visit)
    return tuple(shapes)


def _sharpens(item: Node, args: list[_Term]) -> bool:
    if item.op == "^" and item.args[1].op == "number":
        return not 0 <= item.args[1].number <= _MILD_POWER
    return item.op in _SHARPENING and (item.op != "/" or args[1].reads_time)
