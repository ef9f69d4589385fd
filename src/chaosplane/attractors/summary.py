"""The numbers that describe a labelled point."""

import numpy as np

from chaosplane.attractors.evidence import SPANS, Evidence
from chaosplane.attractors.exponents import estimate_exponents
from chaosplane.attractors.outcome import PEAKS, Outcome
from chaosplane.attractors.regime import Regime
from chaosplane.attractors.rule import Rule
from chaosplane.flows.launch import has_fixed_step


def summarise(
    rule: Rule,
    evidence: Evidence,
    slots: np.ndarray,
    regime: np.ndarray,
    period: np.ndarray,
    measuring: bool,
) -> Outcome:
    size, system = evidence.dynamics.size, evidence.dynamics.system
    outcome = Outcome.pending(len(slots), size, rule.method.exponents)
    outcome.regime[:], outcome.time[:] = regime, evidence.t[slots]
    outcome.refined[:] = (evidence.effort[slots] > 0) & has_fixed_step(system)
    outcome.refined[:] &= rule.method.step is not None
    periodic = (regime == Regime.LIMIT_CYCLE) | (regime == Regime.PERIOD_DOUBLING)
    outcome.period[periodic] = period[periodic]
    resting = (regime == Regime.STABLE) & rule.autonomous
    running = ~resting & (regime != Regime.DIVERGED)
    error = np.full_like(outcome.spectrum, np.nan)

    # Cycles go apart from the rest, whose long records would set the size of every array.
    for points in map(np.flatnonzero, (periodic, running & ~periodic)):
        if len(points):
            _describe_motion(evidence, slots[points], outcome, points)
    if measuring:
        exponents = estimate_exponents(evidence, slots[running])
        outcome.spectrum[running], error[running] = exponents.value, exponents.error
    if not rule.always_measures:
        outcome.spectrum[periodic] = error[periodic] = 0

    equilibrium = evidence.equilibrium[slots[resting]]
    outcome.minimum[resting] = outcome.maximum[resting] = outcome.mean[resting] = equilibrium
    outcome.extinct[resting] = (equilibrium == 0) & system.populations
    # An algebraic approach is slower than any exponential.
    algebraic = evidence.order[slots[resting], None] < 1
    outcome.spectrum[resting] = np.where(algebraic, 0, evidence.roots[slots[resting]])
    error[resting] = 0

    for values in (outcome.minimum, outcome.maximum, outcome.mean):
        values[outcome.extinct] = 0
    _fill_flat_peaks(rule, evidence, slots, outcome)
    outcome.spectrum[:] = -np.sort(-outcome.spectrum)
    outcome.lle[:], outcome.lle_error[:] = outcome.spectrum[:, 0], error[:, 0]
    return outcome


def _describe_motion(
    evidence: Evidence, slots: np.ndarray, outcome: Outcome, points: np.ndarray
) -> None:
    period, kept = outcome.period[points, None], evidence.kept_laps(slots)[:, None]
    # A cycle is described by its last turn; any other orbit by the later part of its laps.
    laps = np.where(period > 0, period, np.minimum(2 * evidence.laps[slots, None] // 3, kept - 1))
    ends = evidence.lap_times(slots, np.maximum(laps, 0) * np.arange(2))
    duration, back = ends[:, 0] - ends[:, 1], np.arange(max(laps.max(), 1))
    # A running sum, unlike a pairwise one, rounds the same whatever the longest row.
    areas = evidence.extents(slots, back)[2].cumsum(axis=1)
    area = areas[np.arange(len(slots)), np.maximum(laps[:, 0], 1) - 1]
    last_state = evidence.values(evidence.z[slots])
    outcome.mean[points] = np.where(laps > 0, area / duration[:, None], last_state)
    outcome.cycle_time[points] = np.where(period[:, 0] > 0, duration, np.nan)

    counted = evidence.settled_spans(slots)[:, :, None]
    low = np.where(counted, evidence.low[slots, :SPANS], np.inf).min(axis=1)
    high = np.where(counted, evidence.high[slots, :SPANS], -np.inf).max(axis=1)
    turn = np.minimum(np.arange(period.max() + 1), period)
    lap_low, lap_high, _ = evidence.extents(slots, turn)
    low = np.where(period > 0, lap_low.min(axis=1), low)
    high = np.where(period > 0, lap_high.max(axis=1), high)
    outcome.minimum[points], outcome.maximum[points] = evidence.values(low), evidence.values(high)
    stable = points[outcome.regime[points] == Regime.STABLE]
    for values in (outcome.minimum, outcome.maximum, outcome.mean):
        values[stable] = last_state[outcome.regime[points] == Regime.STABLE]
    outcome.extinct[points] = evidence.fading[slots]

    # Earlier laps of a cycle may not have settled, so its last turn is repeated.
    back = np.arange(PEAKS)[::-1]
    back = np.where(period > 0, back % np.maximum(period, 1), back)
    observed = evidence.observed[slots, None]
    sections = evidence.sections(slots, back)
    peaks = np.take_along_axis(sections, observed[:, None], axis=2)[:, :, 0]
    outcome.peaks[points] = np.where(
        back < kept, peaks ** evidence.dynamics.powers[observed], np.nan
    )


def _fill_flat_peaks(rule: Rule, evidence: Evidence, slots: np.ndarray, outcome: Outcome) -> None:
    """A state at rest has no maxima; a bifurcation diagram shows its value instead."""
    flat = outcome.regime == Regime.STABLE
    if rule.method.observe is None:
        observed = last_true(~outcome.extinct)
    else:
        observed = np.full(len(slots), rule.method.observe)
        flat |= (evidence.observed[slots] != observed) & (outcome.regime != Regime.DIVERGED)
    outcome.peaks[flat] = outcome.mean[flat, observed[flat], None]


def last_true(mask: np.ndarray) -> np.ndarray:
    """The last column that is true in each row; the very last where none is."""
    return mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)
