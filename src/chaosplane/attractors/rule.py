"""The one rule that turns evidence into a label, for every kind of equation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosplane.attractors.cycles import Ruler, confirm_period, fills_a_torus, suggest_period
from chaosplane.attractors.evidence import Evidence, Window
from chaosplane.attractors.exponents import Exponents, estimate_exponents
from chaosplane.attractors.extinction import find_fading
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.rest import at_stable_equilibrium, is_still
from chaosplane.flows.method import Method

# Chaos is not declared sooner, since transient chaos often ends in a cycle.
_CHAOS_LAPS = 256
_TORUS_LAPS = 768
# An exponent is precise enough at this share of itself, or at this growth a lap,
_RELATIVE_ERROR = 0.05
_ERROR_A_LAP = 0.012
# but a large one is taken to two decimals.
_ABSOLUTE_ERROR = 0.005
_FEWEST_BATCHES = 12


class Verdict(NamedTuple):
    regime: np.ndarray  # PENDING where the point must run on
    period: np.ndarray
    cycling: np.ndarray  # not confirmed as periodic, but close to it
    chaotic: np.ndarray  # so far
    moving: np.ndarray  # (point, state): worth observing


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
        window = evidence.window(slots)
        fading, falling = find_fading(evidence, slots, window)
        evidence.fading[slots] = fading
        moving = ~fading & ~is_still(evidence, slots, window)
        if self.autonomous:
            stable = at_stable_equilibrium(evidence, slots, window, last)
        else:
            stable = window.whole & ~moving.any(axis=1)

        ruler = Ruler.of(evidence, slots, window)
        suggested = np.where(stable, 0, suggest_period(evidence, slots, ruler))
        period = confirm_period(evidence, slots, ruler, suggested)
        stretching = np.zeros(len(slots), bool)
        if measuring:
            exponents = estimate_exponents(evidence, slots)
            # Bands of chaos can be as thin as the noise, but they still stretch the tangent.
            stretching = _is_growing(exponents, _TRANSIENT_GROWTH / 2)
            period[stretching] = 0
        regime = np.select(
            [stable, period == 1, period > 1],
            [Regime.STABLE, Regime.LIMIT_CYCLE, Regime.PERIOD_DOUBLING],
            Regime.PENDING,
        )
        lacks_exponent = (regime != Regime.PENDING) & self.always_measures
        lacks_exponent &= ~(stable & self.autonomous)

        if measuring:
            precise = last | self._is_precise(evidence, slots, exponents, lacks_exponent)
            growing = _is_growing(exponents, _TRANSIENT_GROWTH)
            # A forced orbit can sit on an unstable solution that it was started on.
            regime[lacks_exponent & growing & stable] = Regime.UNDECIDED
            lacks_exponent &= ~precise
            aperiodic = (regime == Regime.PENDING) & moving.any(axis=1)
            # Short of the end, wait for a population that may be on its way out.
            sure = last | ~(falling & ~fading).any(axis=1)
            waited = (evidence.laps[slots] >= _CHAOS_LAPS) & (self.method.horizon is None)
            regime[aperiodic & sure & growing & precise & (waited | last)] = Regime.CHAOS
            waited &= evidence.laps[slots] >= _TORUS_LAPS
            neutral = (
                aperiodic & sure & (waited | last) & (suggested == 0) & _keeps_size(window, ruler)
            )
            # Under forcing the directions along the torus belong to time, not to the state.
            e_folds = exponents.value[:, 0] * exponents.duration
            neutral &= (abs(e_folds) if self.autonomous else e_folds) < _TRANSIENT_GROWTH
            points = np.flatnonzero(neutral)
            torus = fills_a_torus(evidence, slots[points], ruler.take(points))
            regime[points[torus]] = Regime.QUASI_PERIODIC

        regime[lacks_exponent & ~last] = Regime.PENDING
        open_ended = last & (regime == Regime.PENDING)
        if open_ended.any():
            unbounded = _is_unbounded(evidence, slots, window) & (self.method.horizon is None)
            regime[open_ended] = np.where(unbounded, Regime.DIVERGED, Regime.UNDECIDED)[open_ended]
        return Verdict(regime, period, suggested > 0, stretching & (suggested == 0), moving)

    def _is_precise(
        self, evidence: Evidence, slots: np.ndarray, exponents: Exponents, regular: np.ndarray
    ) -> np.ndarray:
        lap_rate = evidence.laps[slots] / evidence.t[slots]
        allowed = np.maximum(
            _RELATIVE_ERROR * abs(exponents.value), _ERROR_A_LAP * lap_rate[:, None]
        )
        allowed[:, 0] = np.minimum(allowed[:, 0], _ABSOLUTE_ERROR)
        # Whoever asks for a spectrum wants digits; and on a regular orbit they come cheaply.
        allowed *= np.where(regular | (self.method.exponents > 1), 0.5, 1)[:, None]
        return (exponents.error <= allowed).all(axis=1) & (exponents.batches >= _FEWEST_BATCHES)


# Shear, or a passage near a saddle, can stretch a tangent by about this many e-folds.
_TRANSIENT_GROWTH = 10


def _is_growing(exponents: Exponents, e_folds: float) -> np.ndarray:
    lle, error = exponents.value[:, 0], exponents.error[:, 0]
    clear = (lle > 3 * error) & (lle * exponents.duration > e_folds)
    # Chaos that has just given way to a cycle still has a positive average.
    return clear & (exponents.recent > 0.3 * lle)


def _keeps_size(window: Window, ruler: Ruler) -> np.ndarray:
    swing = (window.high - window.low) * ruler.weight[:, None]
    return (abs(swing[:, 2] - swing[:, 0]) < 0.05).all(axis=1)


def _is_unbounded(evidence: Evidence, slots: np.ndarray, window: Window) -> np.ndarray:
    """Far beyond the start, and still growing at least like the square root of the time."""
    size = evidence.values(np.maximum(-window.low, window.high)).max(axis=2)
    grows = (np.diff(np.log(size)) > 0.5 * np.diff(np.log(window.begin))).all(axis=1)
    return window.whole & grows & (size[:, 2] > 100 * abs(evidence.start[slots]).max(axis=1))
