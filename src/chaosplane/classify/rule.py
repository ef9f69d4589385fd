"""The one rule that turns evidence into a label, for every kind of system.

Before each block, `steer` hands the lane what has been decided. After it, `take_block` adds its
report to the evidence. Then `decide` measures the orbit, labels it and chooses the next action. All
are written for one point, and compiled. The last two are apart because the host looks, in between,
for the equilibrium of a point that may be at rest.
"""

import jax.numpy as jnp
from jax import Array

from chaosplane.classify import action, schedule
from chaosplane.classify.criteria import divergence, label, torus, undecided
from chaosplane.classify.measure.exponents import Exponents, update_exponents
from chaosplane.classify.measure.features import has_run_enough, measure
from chaosplane.classify.measure.motion import is_quiet
from chaosplane.classify.options import Options
from chaosplane.classify.reason import Reason
from chaosplane.classify.regime import Regime
from chaosplane.classify.run import Run
from chaosplane.classify.verdict import Verdict, call_host_if_needed, clear, runs_on
from chaosplane.compiler.control import if_else, when
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.sections.section import LapReport
from chaosplane.integrate.trouble import retry_after


def steer(run: Run, verdict: Verdict, lane: Lane) -> None:
    lane.dying, lane.tolerance = run.dying_codes(), run.tolerance
    clear(verdict)


def take_block(run: Run, options: Options, verdict: Verdict, report: LapReport) -> None:
    _catch_trouble(run, verdict, report)
    run.add_laps(report, options.stroboscopic)
    is_early = run.t < run.last_change
    verdict.last = last = schedule.is_last_block(run, options, report)
    ends_span = run.add_block(report, last)
    when(is_early & ~last, lambda: _await_change(run, options, verdict))
    due = ends_span & runs_on(verdict) & (last | ~is_early & (run.t >= options.transient))

    def is_worth_a_look() -> Array:
        """Not every time, for a chaotic point that only waits for a precise exponent."""
        update_exponents(run)
        is_waiting = Exponents.of(run).is_stretching() & ~has_run_enough(run, options, last)
        return ~is_waiting | schedule.is_time_for_a_look(run)

    def prepare() -> None:
        run.update_window()
        verdict.may_rest = options.autonomous & is_quiet(run)

    verdict.due = if_else(due & options.measuring, is_worth_a_look, due)
    when(verdict.due, prepare)


def _await_change(run: Run, options: Options, verdict: Verdict) -> None:
    """What the orbit did before the last change of its equations is no evidence."""
    run.clear_spans()
    run.laps, run.blocks, run.waited_blocks = 0, 0, run.waited_blocks + 1
    hopeless = schedule.is_hopeless(options, run.waited_blocks, run.t, run.last_change)
    _give_up(verdict, hopeless & runs_on(verdict), Reason.CHANGE_TO_COME)


def _give_up(verdict: Verdict, condition: Array, reason: Reason) -> None:
    verdict.regime = jnp.where(condition, Regime.UNDECIDED, verdict.regime)
    verdict.reason = jnp.where(condition, reason, verdict.reason)


def _catch_trouble(run: Run, verdict: Verdict, report: LapReport) -> None:
    blown, retry = report.blown > 0, retry_after(report, run.refinement, run.failed_t)
    verdict.regime = jnp.where(divergence.has_escaped(run, report), Regime.DIVERGED, Regime.PENDING)
    _give_up(verdict, retry.exhausted & ~blown, Reason.COARSE_STEP)
    _give_up(verdict, report.piled_up > 0, Reason.EVENTS_PILE_UP)
    verdict.refinement, verdict.restarts = retry.refinement, (report.stalled > 0) & ~run.stalled
    run.stalled |= report.stalled > 0
    failed_t = jnp.where(blown, report.finite_t, jnp.nan)
    run.failed_t = jnp.where(report.halvings > 0, failed_t, run.failed_t)


def decide(run: Run, options: Options, verdict: Verdict) -> None:
    """A point that may rest is passed over until the host has answered and cleared that."""

    def proceed() -> None:
        near_cycle = if_else(verdict.due, lambda: _examine(run, options, verdict), False)
        action.prepare_next_block(run, options, verdict, near_cycle)

    when(~verdict.may_rest, proceed)
    call_host_if_needed(verdict)


def _examine(run: Run, options: Options, verdict: Verdict) -> Array:
    """Measure, label, and act. Says whether the orbit is near a cycle."""
    orbit = measure(run, options, verdict)
    plan = action.choose(orbit, run, options)

    verdict.regime = jnp.where(plan.postpones_label, Regime.PENDING, label(orbit))
    verdict.period, verdict.reason = orbit.period, undecided.reason(orbit)
    verdict.may_be_torus = torus.may_be_torus(orbit) & ~plan.postpones_label
    verdict.metric_weight, verdict.metric_noise = orbit.metric.weight, orbit.metric.noise

    action.carry_out(plan, orbit, run, options, verdict)
    return orbit.suggested_period > 0
