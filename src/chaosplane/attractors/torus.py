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
        sections = sections * ruler.weight[point]
        # The phase of a forcing is no state, so it takes a few maxima to tell where the orbit is.
        unfolded = np.hstack([sections[2:], sections[1:-1], sections[:-2]])
        fills[point] = _rotates(unfolded, ruler.noise[point])
    return fills


def _rotates(sections: np.ndarray, noise: float) -> bool:
    """Medians throughout, since a maximum may come and go as the orbit moves round the torus."""
    count, laps = len(sections), np.arange(len(sections))
    distance = np.sqrt(sum((column[:, None] - column) ** 2 for column in sections.T))
    distance[laps, laps] = np.inf

    # A cycle that is still settling never comes back to where it was, and a spiral shrinks.
    half = count // 2
    blocks = distance[:half, :half], distance[half:, half:], distance[:half, half:]
    now, then, across = (np.median(block.min(axis=1)) for block in blocks)
    recurs = across < 3 * now and abs(now - then) < 0.1 * now

    # After some laps a rotation misses its start, and after as many more it misses by as much
    # again. In a cascade of doublings, or in thin bands of chaos, the misses turn back and forth.
    first, lags = laps[: count // 3], np.arange(1, count // 3)
    lag = lags[distance[first[:, None], first[:, None] + lags].argmin(axis=1)]
    bend = np.linalg.norm(
        sections[first + 2 * lag] - 2 * sections[first + lag] + sections[first], axis=1
    )
    smooth = np.median(bend / distance[first, first + lag]) < 0.5
    return bool(np.median(distance.min(axis=1)) > noise and recurs and smooth)
