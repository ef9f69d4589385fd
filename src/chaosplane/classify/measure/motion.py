"""Is the orbit still moving?"""

import jax.numpy as jnp
from jax import Array

from chaosplane.classify.run import Run
from chaosplane.classify.thresholds import (
    ARRIVED,
    NEAR,
    NEUTRAL,
    SAME_EQUILIBRIUM,
    SIZE_FLOOR,
    STILL_FLOOR,
    STILL_NOISES,
    TRANSIENT_GROWTH,
)


def is_still(run: Run) -> Array:
    """The states that no longer move."""
    low, high = run.window_low[1:].min(axis=0), run.window_high[1:].max(axis=0)
    return high - low <= STILL_NOISES * run.noise * run.scale(high, STILL_FLOOR * run.largest)


def is_at_unstable_equilibrium(run: Run, last: Array) -> Array:
    """An orbit that came there by itself may yet leave, so it has until its `last` block."""
    y = run.values(run.z)
    size = run.values(run.largest).max()
    is_there = (abs(y - run.equilibrium) <= ARRIVED * size).all()
    has_stayed = (abs(run.values(run.largest) - abs(y)) <= SAME_EQUILIBRIUM * size).all()
    return is_there & (run.margin * run.t > TRANSIENT_GROWTH) & (has_stayed | last)


def is_quiet(run: Run) -> Array:
    """Whether it is worth looking for an equilibrium."""
    largest = run.values(run.largest)
    size = jnp.maximum(largest, SIZE_FLOOR * largest.max()) + 1e-300
    halted = abs(run.values(run.z) - run.values(run.recent)) <= ARRIVED * size
    low, high = run.values(run.window_low[2]), run.values(run.window_high[2])
    # A small cycle round an unstable one would otherwise ask after every block.
    is_circled = (low < run.equilibrium) & (run.equilibrium < high) | run.dying
    is_repelled = (run.margin * run.t > NEUTRAL) & is_circled.all() & ~run.dying.all()
    return (halted.all() | (high - low <= 2 * NEAR * size).all()) & ~is_repelled
