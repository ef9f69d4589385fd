"""Is the orbit periodic, and with how many laps?

Repeating maxima are not enough. Near a doubling an orbit of period k alternates for a long time
as if it had period 2k, and near a Hopf point a dying spiral repeats as if it were a cycle. So the
feature that makes the period what it is (the gap between the halves of the cycle, or for period
1 its amplitude) must also have kept its size over many laps.
"""

import functools
from typing import NamedTuple

import numpy as np

from chaosplane.attractors.evidence import Evidence, Window

LONGEST_PERIOD = 64
FEWEST_LAPS = 8
# A cycle must repeat to within this share of its defining gap,
_MISMATCH = 5e-4
# and that gap may change by this share a lap.
_DRIFT = 3e-4


def _shorter_periods(period: int) -> np.ndarray:
    """The period over each prime factor. Laps that repeat sooner repeat with one of these."""
    primes = [
        q for q in range(2, period + 1) if period % q == 0 and all(q % d for d in range(2, q))
    ]
    return np.resize([period // prime for prime in primes] or [1], 3)


_SHORTER_PERIODS = np.array([_shorter_periods(period) for period in range(LONGEST_PERIOD + 1)])


class Ruler(NamedTuple):
    """Measures a difference of states as a share of their swing on the attractor."""

    weight: np.ndarray  # (point, state); 0 for a dying population
    noise: np.ndarray  # (point,): differences below this mean nothing

    @classmethod
    def of(cls, evidence: Evidence, slots: np.ndarray, window: Window) -> "Ruler":
        low, high, fading = window.low[:, 2], window.high[:, 2], evidence.fading[slots]
        reach = np.maximum(np.maximum(-low, high), 1e-3 * evidence.top[slots])
        noise = evidence.noise * evidence.dynamics.scale(reach.T, 0, 0).T
        weight = np.where(fading, 0, 1 / np.maximum(high - low, 1000 * noise))
        # A state that hardly moves has a large relative noise, which must not blunt the others.
        share = np.where(fading | (high - low < 1000 * noise), 0, noise * weight).max(axis=1)
        share = np.where(share > 0, np.maximum(share, 20 * evidence.noise), 1e-3)
        # An error in the time of a maximum blurs all the states that are on the move.
        observed = np.arange(weight.shape[1]) == evidence.observed[slots, None]
        return cls(np.where(observed, weight, 0.1 * weight), share)

    def take(self, points: np.ndarray) -> "Ruler":
        return Ruler(self.weight[points], self.noise[points])

    def __call__(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """The distances (point, lap) between states (point, lap, state)."""
        # NumPy is slow along a short last axis, so the states are taken in turn.
        sizes = (
            abs(these[..., state] - those[..., state]) * weight[:, None]
            for state, weight in enumerate(self.weight.T)
        )
        return functools.reduce(np.maximum, sizes)


def suggest_period(evidence: Evidence, slots: np.ndarray, ruler: Ruler) -> np.ndarray:
    """The first lag at which the last maximum returns far closer than before, or 0."""
    laps = evidence.laps[slots, None]
    back = np.arange(np.clip(laps.max() // 3, 1, LONGEST_PERIOD) + 1)
    sections = evidence.sections(slots, back)
    returns = np.where(3 * back[1:] <= laps, ruler(sections[:, 1:], sections[:, :1]), np.inf)
    before = np.minimum.accumulate(np.insert(returns[:, :-1], 0, 1, axis=1), axis=1)
    close = returns < np.maximum(ruler.noise[:, None], _MISMATCH * before)
    return np.where(close.any(axis=1), close.argmax(axis=1) + 1, 0)


def confirm_period(
    evidence: Evidence, slots: np.ndarray, ruler: Ruler, suggested: np.ndarray
) -> np.ndarray:
    """The suggested period where it holds, else 0."""
    laps, confirmed = evidence.laps[slots], np.zeros_like(suggested)
    # A long irregular run has had many chances to shadow a cycle, so it must repeat for longer.
    windows = np.maximum(np.clip(laps // 5, FEWEST_LAPS, LONGEST_PERIOD), 2 * suggested)
    points = np.flatnonzero((suggested > 0) & (laps >= 2 * windows))
    if not len(points):
        return confirmed
    # Most suggestions already fail on the two ends of their window.
    period = suggested[points]
    ends = np.outer((windows[points] - 1) // period * period, [0, 1])
    miss = ruler.take(points)(*np.split(evidence.sections(slots[points], ends), 2, axis=1))[:, 0]
    points = points[miss < np.maximum(ruler.noise[points], _MISMATCH)]
    short = windows[points] <= 2 * FEWEST_LAPS
    for group in (points[short], points[~short]):
        if len(group):
            period, window = suggested[group, None], windows[group, None]
            holds = _holds(evidence, slots[group], ruler.take(group), period, window)
            confirmed[group[holds]] = suggested[group[holds]]
    return confirmed


def _holds(
    evidence: Evidence, slots: np.ndarray, ruler: Ruler, period: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """`period` and `window` are columns. A point with a short one repeats laps to fill its row."""

    def furthest(back: np.ndarray, other: np.ndarray) -> np.ndarray:
        return ruler(evidence.sections(slots, back), evidence.sections(slots, other)).max(axis=1)

    # An earlier turn, in phase with the last and clear of the start of the run.
    laps, kept = evidence.laps[slots, None], evidence.kept_laps(slots)[:, None]
    baseline = np.maximum(np.minimum(laps // 2, kept - 2 * period) // period, 1) * period
    single, turn = period[:, 0] == 1, np.arange(period.max()) % period
    shorter = _SHORTER_PERIODS[period[:, 0]].T[: 1 + 2 * (period.max() >= 6), :, None]
    size, earlier = (
        np.where(
            single,
            _swing(evidence, slots, ruler, lag + np.arange(2)),
            np.min([furthest(lag + turn, lag + turn + shift) for shift in shorter], axis=0),
        )
        for lag in (0 * baseline, baseline)
    )
    gap = np.where(single, 1, size)
    lasts = (gap > ruler.noise) & (abs(size - earlier) < _DRIFT * baseline[:, 0] * size)

    back = np.arange(window.max()) % window
    repeats = furthest(back, back % period) < np.maximum(ruler.noise, _MISMATCH * gap)
    # An orbit that is leaving an unstable cycle repeats less well than it did.
    half = (window - period) // 2
    back = np.arange(max(half.max(), 1)) % np.maximum(half, 1)
    newer, older = (furthest(lag + back, lag + back + period) for lag in (0, half))
    return repeats & lasts & (newer < np.maximum(older, ruler.noise))


def _swing(evidence: Evidence, slots: np.ndarray, ruler: Ruler, back: np.ndarray) -> np.ndarray:
    low, high, _ = evidence.extents(slots, back)
    return ruler(high.max(axis=1, keepdims=True), low.min(axis=1, keepdims=True))[:, 0]
