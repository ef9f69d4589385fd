"""Runs that cannot be trusted: blown up, stepped too coarsely, or too stiff for the solver."""

from typing import Any

import numpy as np

from chaosplane.attractors.evidence import Evidence
from chaosplane.attractors.regime import Regime
from chaosplane.flows.flow import Flow, State
from chaosplane.flows.launch import MOST_HALVINGS
from chaosplane.stability.roots import spectral_radius

UNBOUNDED = 1e30
# An explicit solver that has closed hardly a lap by now may be held back by stiffness.
_STIFF_BLOCKS = 128


def is_bounded(flow: Flow, z: np.ndarray) -> np.ndarray:
    return (abs(z) < UNBOUNDED ** (1 / flow.dynamics.powers[:, None])).all(axis=0)


def has_blown_up(flow: Flow, state: State, before: np.ndarray) -> np.ndarray:
    """Whether a block that began at time `before` left the finite numbers, or met a singularity."""
    blown = ~(is_bounded(flow, state["low"]) & is_bounded(flow, state["high"]))
    if flow.adaptive:
        # After a very long crawl, ordinary steps no longer show in the time either.
        vanishing = state["h"] <= 1e-12 * np.minimum(before, 1e3)
        blown |= (state["t"] < state["stop"]) & (state["t"] - before <= 1e-12 * before) & vanishing
    return blown


def is_same_blow_up(t: Any, other_t: Any) -> Any:
    """A blow-up that comes at the same time with a finer step belongs to the model."""
    return abs(t - other_t) <= 0.1 * t


def halvings_needed(flow: Flow, state: State) -> np.ndarray:
    """How often to halve a fixed step, whose error goes with its cube."""
    strain = np.sqrt(state["strain"] / flow.block)
    return np.where(strain <= 1, 0, np.fmin(np.ceil(np.log2(strain) / 3), 2)).astype(int)


def find_trouble(
    flow: Flow, evidence: Evidence, slots: np.ndarray, state: State
) -> tuple[np.ndarray, np.ndarray]:
    """The label of each hopeless point, else PENDING; and the added effort of each to run again."""
    blown = has_blown_up(flow, state, evidence.t[slots])
    # Under a constant harvest a population runs through 0, and what follows means nothing.
    below_zero = (state["low"] < -1e-3 * evidence.top[slots].T).any(axis=0)
    negative = below_zero & flow.dynamics.system.populations
    regime = np.where(blown | negative, Regime.DIVERGED, Regime.PENDING)
    effort = halvings_needed(flow, state)
    if not effort.any():
        return regime, effort
    failed_t = np.where(blown, state["finite_t"], np.nan)
    real = (failed_t > 0) & is_same_blow_up(failed_t, evidence.failed_t[slots])
    coarse = effort > 0
    evidence.failed_t[slots[coarse]] = failed_t[coarse]
    exhausted = coarse & (evidence.effort[slots] >= MOST_HALVINGS)
    regime[exhausted & ~blown] = Regime.UNDECIDED
    return regime, np.where(real | exhausted, 0, effort)


def is_held_back(
    flow: Flow, p: np.ndarray, y: np.ndarray, t: np.ndarray, h: np.ndarray
) -> np.ndarray:
    """Whether stability rather than accuracy limits the step."""
    return spectral_radius(flow.dynamics.system, p, y, t) * h > 1.5


def needs_implicit_solver(
    flow: Flow, evidence: Evidence, slots: np.ndarray, regime: np.ndarray
) -> np.ndarray:
    stiff = np.zeros(len(slots), bool)
    if not flow.adaptive or flow.general_solver:
        return stiff
    slow = (evidence.blocks[slots] == _STIFF_BLOCKS) & (evidence.laps[slots] < 4)
    gave_up = (regime == Regime.UNDECIDED) & (evidence.blocks[slots] > 8 * evidence.laps[slots])
    suspects = slow & (regime == Regime.PENDING) | gave_up & (
        evidence.blocks[slots] > _STIFF_BLOCKS
    )
    if suspects.any():
        slots = slots[suspects]
        p, y = evidence.parameters[slots].T, evidence.values(evidence.z[slots]).T
        stiff[suspects] = is_held_back(flow, p, y, evidence.t[slots], evidence.h[slots])
    return stiff
