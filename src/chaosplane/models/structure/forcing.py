"""When the forcing of each point repeats, and when it changes for the last time.

The equations suggest periods, and trying them at the point's own parameters decides. So a forcing
of size 0 is none, and sin(t)^2 has the period pi.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chaosplane.models.expressions.program import Program
from chaosplane.models.structure.pulses import Shape, measure_pulses
from chaosplane.models.structure.switching import Switching
from chaosplane.models.system import Piece, Timing

# The common period is at most this many times the longest.
_LARGEST_MULTIPLE = 16
_RANDOM_TIMES, _PIECES = 16, 12
# A forcing is tried this many periods on, where a term that dies away is gone.
_LATE = 1000


@dataclass(frozen=True)
class Forcing:
    periods: Program  # those of the terms in the equations, or else the declared one
    is_declared: bool
    changes: Program
    shapes: tuple[Shape, ...]  # that may be smooth pulses
    # Everything that may read the time. None for a Python function whose forcing we cannot see.
    terms: Program | None
    switching: Switching
    factored: tuple[bool, ...]
    lags: tuple[int, ...]
    hides_rates: bool  # `terms` has only the events, of a Python function that does not read t

    def timing(self, p: np.ndarray, y: np.ndarray, horizon: float) -> Timing:
        first, every = np.split(self.switching.timetable.of_parameters(p), 2)
        singles = [shape for shape in self.shapes if shape.centres.outputs]
        onsets = np.where(first > every, first, 0), measure_pulses(singles, p).end
        changes = np.vstack([self.changes.of_parameters(p), *onsets])
        last_change = np.where(changes < horizon, changes, 0).max(axis=0, initial=0)
        periods = np.vstack([self.periods.of_parameters(p), every])
        periods = np.where(np.isfinite(periods) & (periods > 0), periods, np.nan)
        if not len(periods) or self.terms is None:
            declared = periods[0] if self.is_declared else np.full(p.shape[1], np.nan)
            return Timing(declared, last_change)
        cut_short = (np.isfinite(changes) & (changes >= horizon)).any(axis=0)
        longest = np.fmax.reduce(periods)
        begin = last_change + np.where(cut_short, 0, _LATE * longest)
        with np.errstate(all="ignore"):
            repeats, is_forced = self._trial(self.terms, p, y, begin, longest, every)
            if self.is_declared:
                return Timing(np.where(is_forced, periods[0], np.nan), last_change)
            period = np.full_like(longest, np.nan)
            for candidate in _candidates(periods, longest):
                if not (candidate >= period).all():
                    period = np.where(repeats(candidate), np.fmin(period, candidate), period)
        return Timing(np.where(is_forced, period, np.nan), last_change)

    def spares(self, gone: np.ndarray, p: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Whether from time t on the forcing acts only on, or through, the states that are gone."""
        if self.terms is None:
            return np.zeros(len(t), bool)
        _, every = np.split(self.switching.timetable.of_parameters(p), 2)
        longest = np.fmax.reduce(np.vstack([self.periods.of_parameters(p), every]))
        with np.errstate(all="ignore"):
            return ~self._trial(self.terms, p, y, t, longest, every, gone)[1]

    def _trial(
        self,
        terms: Program,
        p: np.ndarray,
        start: np.ndarray,
        begin: np.ndarray,
        longest: np.ndarray,
        every: np.ndarray,
        gone: np.ndarray | None = None,
    ) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """A test of whether the equations repeat after a time, and whether they change at all."""
        random = np.random.default_rng(0)
        times = list(begin + longest * random.uniform(0, 2, (_RANDOM_TIMES, 1)))
        # Random times would miss a short pulse.
        times += (shape.edge_after(p, begin) for shape in self.shapes)
        for _ in range(_PIECES if self.switching.waits.outputs else 0):
            inside, end = self.switching.piece_after(np, begin, p)
            times.append(np.asarray(inside))
            begin = np.where(np.isfinite(end), end, begin)
        t, shape = np.array(times), (len(times), 1)
        y = (start[:, None] + 0.1) * random.uniform(0.3, 3, (len(start), *shape))
        present = np.ones(start.shape, bool) if gone is None else ~gone
        y *= present[:, None]
        modes = random.integers(0, 2, (len(self.switching.surfaces), *shape)).astype(float)

        def values(program: Program, t: np.ndarray) -> np.ndarray:
            rows = program.at(np, t, y, p, y[list(self.lags)], Piece(t, modes))
            return np.reshape([np.broadcast_to(row, t.shape) for row in rows], (-1, *t.shape))

        now = values(terms, t)
        noise = 1e-12 * abs(now)
        change = np.nan_to_num(abs(values(terms, t + 0.381966 * longest) - now))
        rates = change[: len(present)]  # the terms begin with these, if the equations are known
        rates *= present[: len(rates), None] | self.hides_rates
        allowed = 1e-6 * change.max(axis=1, keepdims=True, initial=0) + noise
        acts = np.zeros(every.shape, bool)
        for index, jump in enumerate(self.switching.timed):
            same = [1 + 0 * y[state] if self.factored[state] else y[state] for state in jump.states]
            moves = (values(jump.values, t) != same) & present[list(jump.states), None]
            acts[index] = moves.any(axis=(0, 1))

        def repeats(period: np.ndarray) -> np.ndarray:
            differs = (abs(values(terms, t + period) - now) > allowed).any(axis=(0, 1))
            return ~differs & (_divides(every, period) | ~acts).all(axis=0)

        return repeats, (change > noise).any(axis=(0, 1)) | acts.any(axis=0)


def _candidates(
    periods: Sequence[np.ndarray] | np.ndarray, longest: np.ndarray
) -> Iterator[np.ndarray]:
    common = np.full_like(longest, np.nan)
    for multiple in range(_LARGEST_MULTIPLE if len(periods) > 1 else 0, 0, -1):
        fits = (_divides(np.asarray(periods), multiple * longest) | np.isnan(periods)).all(axis=0)
        common = np.where(fits, multiple * longest, common)
    for period in (*periods, common) if len(periods) > 1 else periods:
        yield from (period / 2, period)


def _divides(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    count = whole / part
    return abs(count - np.round(count)) < 1e-9 * count
