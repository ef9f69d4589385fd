"""What a point does next, if it cannot have its label yet."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.classify import thresholds
from chaosplane.classify.measure.features import Features
from chaosplane.classify.options import Options
from chaosplane.classify.regime import Regime
from chaosplane.classify.run import Run
from chaosplane.classify.schedule import transient_is_over
from chaosplane.classify.verdict import Verdict, runs_on
from chaosplane.compiler.control import when


class Plan(NamedTuple):
    rechecks: Array  # run on at a tighter tolerance, and find the cycle again
    remeasures: Array  # forget the tangent's growth so far
    nudges: Array  # start again, a little off the unstable solution that it rests on
    awaits_exponent: Array  # the regime is clear, but its exponent is not yet precise

    @property
    def postpones_label(self) -> Array:
        return self.rechecks | self.remeasures | self.nudges | self.awaits_exponent


def choose(orbit: Features, run: Run, options: Options) -> Plan:
    # A recheck also steadies a maximum that comes and goes, which keeps an orbit from repeating.
    suspect = orbit.periodic | orbit.calm & (run.laps >= thresholds.CALM_LAPS) | run.doubted
    affordable = run.blocks * options.block < thresholds.RECHECK_BUDGET * options.most_steps
    may_recheck = (run.recheck_laps == 0) & (options.recheck_tolerance < run.usual_tolerance)

    # Until now the tangent has followed the way to the cycle, which may have been chaotic,
    # or has taken a dying population for a survivor.
    stale = orbit.periodic & ~run.has_cycled | (orbit.dying & ~run.dying).any()
    halted = orbit.at_rest & ~orbit.at_equilibrium
    needs_exponent = options.always_measures & orbit.periodic | halted
    can_be_nudged = ~run.nudged & ((run.start != 0).any() | (not run.coordinates.populations))
    precise = options.measuring & orbit.exponents.is_precise_if_regular(options)
    return Plan(
        rechecks=~orbit.last & suspect & affordable & may_recheck,
        remeasures=~orbit.last
        & (options.always_measures | halted)
        & options.measuring
        & stale
        & ~orbit.at_equilibrium,
        nudges=orbit.rests_unstably & can_be_nudged,
        awaits_exponent=~orbit.last & needs_exponent & ~precise,
    )


def carry_out(plan: Plan, orbit: Features, run: Run, options: Options, verdict: Verdict) -> None:
    def begin_recheck() -> None:
        run.tolerance, run.laps = options.recheck_tolerance, 0
        laps = thresholds.RECHECK_LAPS + thresholds.RECHECK_PERIODS * orbit.suggested_period
        run.recheck_laps = jnp.where(run.doubted, thresholds.DOUBTED_RECHECK_LAPS, laps)
        run.clear_spans()

    def give_up_recheck() -> None:
        """Flat maxima can defeat it. A cycle that held before it is then found again."""
        run.tolerance, verdict.restarts = run.usual_tolerance, run.has_cycled

    def nudge() -> None:
        """A population that is 0 stays so."""
        size = jnp.where(run.start == 0, jnp.maximum(abs(run.start).max(), 1e-3), abs(run.start))
        size = run.start if run.coordinates.populations else size
        uneven = 1 + np.sqrt(1 + np.arange(len(size))) % 1 + np.arange(len(size)) / len(size)
        run.start += thresholds.NUDGE * size * uneven
        run.nudged = verdict.restarts = True

    # One that was wrongly taken for dying under forcing must fall all the way anew.
    recovers = run.dying & ~orbit.dying & options.stroboscopic
    run.largest = jnp.where(recovers, abs(run.window_high).max(axis=0), run.largest)
    run.dying = orbit.dying
    run.has_cycled |= orbit.periodic
    _choose_observed(orbit.moving, run, options, verdict)
    recheck_is_over = (run.tolerance < run.usual_tolerance) & (run.laps >= run.recheck_laps)
    when(orbit.calm & recheck_is_over, give_up_recheck)
    when(plan.rechecks, begin_recheck)
    when(plan.remeasures, run.clear_spans)
    when(plan.nudges, nudge)
    # An orbit that has halted on a switch has no laps to wait for.
    is_idle = plan.awaits_exponent & orbit.at_rest & ~options.measuring & options.autonomous
    when(is_idle, lambda: _start_tangent(run, options, verdict))


def _choose_observed(moving: Array, run: Run, options: Options, verdict: Verdict) -> None:
    """Observe the user's state while it lives and moves, and else the last one that does.

    An angle that turns has no maximum but where it wraps, so it is the last resort.
    """
    states = np.arange(len(moving))
    chosen_moves = (moving & (options.observe == states)).any()
    if run.coordinates.angles:
        swings = moving & ~run.is_turning(run.window_low[2], run.window_high[2])
        moving = jnp.where(swings.any(), swings, moving)
    observed = jnp.where(chosen_moves, options.observe, jnp.where(moving, states, -1).max())

    def change() -> None:
        verdict.observes_another, run.observed, run.laps = True, observed, 0

    when((verdict.regime == Regime.PENDING) & moving.any() & (observed != run.observed), change)


def prepare_next_block(run: Run, options: Options, verdict: Verdict, near_cycle: Array) -> None:
    """After every block, examined or not."""
    verdict.may_be_stiff = options.may_turn_implicit & _may_be_stiff(run, verdict.regime)

    ripe = ~options.measuring & transient_is_over(run, options, near_cycle)
    when(runs_on(verdict) & ripe, lambda: _start_tangent(run, options, verdict))


def _start_tangent(run: Run, options: Options, verdict: Verdict) -> None:
    verdict.needs_tangent = True
    run.clear_spans()
    run.laps = jnp.where(options.has_transient, 0, run.laps)


def _may_be_stiff(run: Run, regime: Array) -> Array:
    crawls = (run.blocks == thresholds.STIFF_BLOCKS) & (run.laps < thresholds.STIFF_LAPS)
    crawled = run.blocks + run.waited_blocks > jnp.maximum(
        thresholds.STIFF_BLOCKS_A_LAP * run.laps, thresholds.STIFF_BLOCKS
    )
    running, gave_up = regime == Regime.PENDING, regime == Regime.UNDECIDED
    return running & crawls & ~run.has_cycled | gave_up & crawled
