"""Do the maxima turn round a closed curve, rather than settle slowly or repeat after very long?"""

import numpy as np

from chaosplane.attractors.cycles import FEWEST_LAPS, Ruler
from chaosplane.attractors.evidence import Evidence, Window


def fills_a_torus(evidence: Evidence, slots: np.ndarray, window: Window) -> np.ndarray:
    ruler, kept = Ruler.of(evidence, slots, window), evidence.kept_laps(slots)
    swing = (window.high - window.low) * ruler.weight[:, None]
    fills = (kept >= 4 * FEWEST_LAPS) & (abs(swing[:, 2] - swing[:, 0]) < 0.05).all(axis=1)
    for point in np.flatnonzero(fills):
        [sections] = evidence.sections(slots[point : point + 1], np.arange(kept[point]))
        fills[point] = _rotates(sections * ruler.weight[point], ruler.noise[point])
    return fills


def _rotates(sections: np.ndarray, noise: float) -> bool:
    def hops(points: np.ndarray, lag: int) -> np.ndarray:
        return np.linalg.norm(points[lag:] - points[:-lag], axis=1)

    def is_steady(lag: int, within: float) -> bool:
        now, then = (half.mean() for half in np.array_split(hops(sections, lag), 2))
        return bool(abs(now - then) < within * now)

    count = len(sections)
    shifted = np.lib.stride_tricks.sliding_window_view(sections.T, count - count // 3, axis=1)
    returns = np.sqrt(((shifted[:, 1:] - shifted[:, :1]) ** 2).sum(axis=0)).mean(axis=1)
    best, miss = int(returns.argmin()) + 1, returns.min()
    # After `best` laps a rotation misses its start, and goes on missing it in the same direction.
    # In a cascade of doublings, or in thin bands of chaos, the misses turn back and forth.
    smooth = hops(sections[best:] - sections[:-best], best).mean() < 0.6 * miss
    # A cycle that is still settling drifts smoothly too, but slows down before it gets far.
    far = 0.4 * returns[: best - 1].min() if best > 1 else 2 * np.ptp(sections, axis=0).sum()
    gets_far = miss * count / best > far
    steady = is_steady(1, 0.03 + 4 / count) and is_steady(best, 0.1)
    return bool(miss > noise and smooth and gets_far and steady)
