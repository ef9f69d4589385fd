"""The one rule that turns evidence into a label, for every kind of equation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosplane.attractors.cycles import FEWEST_LAPS, Ruler, confirm_period, suggest_period
from chaosplane.attractors.evidence import Evidence, Window
from chaosplane.attractors.exponents import TRANSIENT_GROWTH, Exponents, estimate_exponents
from chaosplane.attractors.extinction import find_fading
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.rest import at_stable_equilibrium, is_still
from chaosplane.attractors.torus import fills_a_torus
from chaosplane.flows.method import Method

# Chaos is not declared sooner, since transient chaos often ends in a cycle.
_CHAOS_LAPS = 256
_TORUS_LAPS = 768
# A point that is only waiting for a precise exponent is examined once in so many spans.
_GLANCE = 8


class Verdict(NamedTuple):
    regime: np.ndarray  # PENDING where the point must run on
    period: np.ndarray
    cycling: np.ndarray  # not confirmed as periodic, but close to it
    moving: np.ndarray  # (point, state): known to be worth observing


@dataclass(frozen=True)
class Rule:
    method: Method
    autonomous: bool

    @property
    def always_measures(self) -> bool:
        """Otherwise theory gives the exponent of a cycle, which is 0."""
        return not self.autonomous or self.method.exponents > 1

    def judge(
        self, evidence: Evidence, slots: np.ndarray, measuring: bool, last: np.ndarray
    ) -> Verdict:
        """Label the points whose evidence suffices. `last` ones can run no longer."""
        if not measuring:
            return self._examine(evidence, slots, None, last)
        exponents = estimate_exponents(evidence, slots)
        ready = last | exponents.is_precise(False) & self._waited(evidence, slots, _CHAOS_LAPS)
        due = ready | ~exponents.is_stretching() | (evidence.spans[slots] % _GLANCE == 0)
        regime, period = np.zeros((2, len(slots)), int)
        moving = np.zeros((len(slots), evidence.dynamics.size), bool)
        verdict = Verdict(regime, period, np.zeros_like(due), moving)
        if due.any():
            examined = self._examine(evidence, slots[due], exponents.take(due), last[due])
            for whole, part in zip(verdict, examined, strict=True):
                whole[due] = part
        return verdict

    def _waited(self, evidence: Evidence, slots: np.ndarray, laps: int) -> np.ndarray:
        return (evidence.laps[slots] >= laps) & (self.method.horizon is None)

    def _examine(
        self, evidence: Evidence, slots: np.ndarray, exponents: Exponents | None, last: np.ndarray
    ) -> Verdict:
        window = evidence.window(slots)
        fading, falling = find_fading(evidence, slots, window)
        newly_fading = (fading & ~evidence.fading[slots]).any(axis=1)
        evidence.fading[slots] = fading
        moving = ~fading & ~is_still(evidence, slots, window)
        if self.autonomous:
            stable = at_stable_equilibrium(evidence, slots, window, last)
        else:
            stable = window.whole & ~moving.any(axis=1)

        # Bands of chaos can be as thin as the noise, but they still stretch the tangent.
        stretching = np.zeros_like(stable) if exponents is None else exponents.is_stretching()
        suggested, period = np.zeros((2, len(slots)), int)
        may_cycle = ~stable & (evidence.laps[slots] >= FEWEST_LAPS)
        if may_cycle.any():
            cyclic = slots[may_cycle]
            ruler = Ruler.of(evidence, cyclic, window.take(may_cycle))
            suggested[may_cycle] = suggest_period(evidence, cyclic, ruler)
            trial = np.where(stretching[may_cycle], 0, suggested[may_cycle])
            period[may_cycle] = confirm_period(evidence, cyclic, ruler, trial)
        regime = np.where(stable, Regime.STABLE, Regime.PENDING)
        regime[period == 1], regime[period > 1] = Regime.LIMIT_CYCLE, Regime.PERIOD_DOUBLING
        lacks_exponent = (period > 0) & self.always_measures | stable & (not self.autonomous)

        if exponents is not None:
            # A forced orbit can sit on an unstable solution that it was started on.
            regime[lacks_exponent & stable & exponents.is_positive()] = Regime.UNDECIDED
            lacks_exponent &= ~exponents.is_precise(True)
            irregular = (regime == Regime.PENDING) & moving.any(axis=1)
            irregular &= (suggested == 0) | last & stretching
            # Short of the end, wait for a population that may be on its way out.
            irregular &= last | ~(falling & ~fading).any(axis=1)
            regime[irregular] = self._irregular(evidence, slots, window, exponents, last)[irregular]

        regime[lacks_exponent & ~last] = Regime.PENDING
        if exponents is not None and self.always_measures:
            # Until now the tangent has followed the way to the cycle, which may have been chaotic,
            # or has taken a dying population for a survivor.
            newly_periodic = (period > 0) & ~evidence.has_cycled[slots]
            stale = (newly_periodic | newly_fading) & ~last & ~(stable & self.autonomous)
            regime[stale] = Regime.PENDING
            evidence.clear_spans(slots[stale])
        evidence.has_cycled[slots] |= period > 0
        open_ended = last & (regime == Regime.PENDING)
        if open_ended.any():
            unbounded = _is_unbounded(evidence, slots, window) & (self.method.horizon is None)
            regime[open_ended] = np.where(unbounded, Regime.DIVERGED, Regime.UNDECIDED)[open_ended]
        return Verdict(regime, period, suggested > 0, moving)

    def _irregular(
        self,
        evidence: Evidence,
        slots: np.ndarray,
        window: Window,
        exponents: Exponents,
        last: np.ndarray,
    ) -> np.ndarray:
        """The label that each point would get if it neither rested nor repeated."""
        ready = last | exponents.is_precise(False) & self._waited(evidence, slots, _CHAOS_LAPS)
        regime = np.where(ready & exponents.is_positive(), Regime.CHAOS, Regime.PENDING)
        # Under forcing the directions along the torus belong to time, not to the state.
        e_folds = exponents.value[:, 0] * exponents.duration
        neutral = (abs(e_folds) if self.autonomous else e_folds) < TRANSIENT_GROWTH
        ready = self._waited(evidence, slots, _TORUS_LAPS) & (evidence.spans[slots] % _GLANCE == 0)
        points = np.flatnonzero(neutral & (last | ready))
        if len(points):
            torus = fills_a_torus(evidence, slots[points], window.take(points))
            regime[points[torus]] = Regime.QUASI_PERIODIC
        return regime


def _is_unbounded(evidence: Evidence, slots: np.ndarray, window: Window) -> np.ndarray:
    """Far beyond the start, and still growing at least like the square root of the time."""
    size = evidence.values(np.maximum(-window.low, window.high)).max(axis=2)
    grows = (np.diff(np.log(size)) > 0.5 * np.diff(np.log(window.begin))).all(axis=1)
    return window.whole & grows & (size[:, 2] > 100 * abs(evidence.start[slots]).max(axis=1))
