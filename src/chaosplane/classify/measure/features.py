"""All that the criteria know of an orbit."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from chaosplane.classify import thresholds
from chaosplane.classify.measure.exponents import Exponents
from chaosplane.classify.measure.extinction import find_dying
from chaosplane.classify.measure.metric import Metric
from chaosplane.classify.measure.motion import is_at_unstable_equilibrium, is_still
from chaosplane.classify.measure.period import period_holds, suggest_period
from chaosplane.classify.options import Options
from chaosplane.classify.run import Run, Window
from chaosplane.classify.schedule import has_waited, is_time_for_a_look
from chaosplane.classify.verdict import Verdict
from chaosplane.compiler.control import if_else


class Features(NamedTuple):
    # The run.
    autonomous: Array
    measuring: Array  # it has tangents; otherwise `exponents` mean nothing
    last: Array  # it can run no longer
    out_of_budget: Array  # and not because the user set a horizon
    laps: Array
    long_enough_for_chaos: Array
    long_enough_for_torus: Array
    # The states.
    window: Window
    sizes: Array  # the largest |y| in each part of the window
    start_size: Array
    metric: Metric
    dying: Array  # for each state, like the next
    moving: Array
    # The orbit.
    exponents: Exponents
    at_rest: Array
    at_equilibrium: Array  # a stable one, whose roots are its exponents
    rests_unstably: Array
    suggested_period: Array  # in laps, or 0
    period: Array  # the same, if it is confirmed
    irregular: Array  # it keeps moving and does not repeat
    calm: Array  # it neither rests, nor repeats, nor stretches its tangent

    @property
    def periodic(self) -> Array:
        return self.period > 0


def has_run_enough(run: Run, options: Options, last: Array) -> Array:
    """For a chaotic orbit."""
    precise = Exponents.of(run).is_precise(options)
    precise &= run.exponent_duration >= thresholds.CHAOS_DELAYS * run.delay
    return last | precise & has_waited(run, options, thresholds.CHAOS_LAPS)


def measure(run: Run, options: Options, verdict: Verdict) -> Features:
    """Changes nothing."""
    last, measuring = verdict.last, options.measuring
    window, exponents = run.window(), Exponents.of(run)
    dying, falling = find_dying(run, options.stroboscopic)
    still = is_still(run)
    moving = ~dying & ~still
    # A forced system has no equilibria to look for, and neither has an orbit on a switch.
    halted = (~options.autonomous | options.switched) & window.whole & ~moving.any()
    at_rest = verdict.rests | halted
    on_repeller = window.whole & still.all() & is_at_unstable_equilibrium(run, last)
    rests_unstably = ~verdict.rests & (on_repeller | halted & measuring & exponents.is_positive())

    metric = Metric.of(run, dying)
    may_repeat = ~at_rest & (run.laps >= thresholds.FEWEST_LAPS)
    suggested = if_else(may_repeat, lambda: suggest_period(run, metric), 0)
    # Bands of chaos can be as thin as the noise, but they still stretch the tangent.
    stretching = measuring & exponents.is_stretching()
    # Rounding can hold a map on an unstable cycle, which then repeats to the last bit.
    is_held = (suggested > 0) & (run.crossing(0) == run.crossing(suggested)).all()
    rests_unstably |= options.discrete & last & stretching & is_held
    # A forced orbit near a weak resonance repeats for long, but only a cycle attracts.
    may_drift = options.stroboscopic & (suggested >= thresholds.WEAK_RESONANCE) & (run.order == 1)
    may_drift &= ~(measuring & exponents.is_contracting())
    tried = jnp.where(stretching | may_drift & ~last, 0, suggested)
    tried = jnp.where(run.doubted & (run.laps < thresholds.DOUBTED_LAPS) & ~last, 0, tried)
    periodic = period_holds(run, metric, tried, options.drift)
    # So does a map's invariant circle, but there the gap gives it away.
    may_drift |= options.discrete & (suggested >= thresholds.WEAK_RESONANCE) & ~is_held
    suggested = jnp.where(may_drift & ~periodic, 0, suggested)

    unsettled = measuring & ~at_rest & ~periodic
    # Short of the end, wait for a population that may be dying, or a period that may yet hold.
    may_settle = jnp.where(
        last, (suggested > 0) & ~stretching, (suggested > 0) | (falling & ~dying).any()
    )
    waited_for_torus = has_waited(run, options, options.torus_laps) & is_time_for_a_look(run)
    return Features(
        autonomous=options.autonomous,
        measuring=measuring,
        last=last,
        # Within its first forcing periods, an orbit may merely be following the forcing up.
        out_of_budget=last & ~options.has_horizon & ~(options.stroboscopic & (run.laps == 0)),
        laps=run.laps,
        long_enough_for_chaos=has_run_enough(run, options, last),
        long_enough_for_torus=last | waited_for_torus,
        window=window,
        sizes=run.values(jnp.maximum(-window.low, window.high)).max(axis=1),
        start_size=abs(run.start).max(),
        metric=metric,
        dying=dying,
        moving=moving,
        exponents=exponents,
        at_rest=at_rest,
        at_equilibrium=verdict.rests,
        rests_unstably=rests_unstably,
        suggested_period=suggested,
        period=jnp.where(periodic, suggested, 0),
        irregular=unsettled & moving.any() & ~may_settle,
        calm=unsettled & exponents.is_calm(),
    )
