"""A map's cycle is confirmed by its multipliers: the eigenvalues of the product of its Jacobians.

The largest has the size lim |M^k|^(1/k) (Gelfand's formula), which repeated squaring finds with no
eigenvalue solver. So this is compiled with the rule, and the host is not needed.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane.classify.reason import Reason
from chaosplane.classify.regime import Regime
from chaosplane.classify.run import Run
from chaosplane.classify.thresholds import LEAST_NOISES, NEUTRAL_MULTIPLIER, STEADY_LAPS
from chaosplane.classify.verdict import Verdict, call_host_if_needed
from chaosplane.compiler.control import when
from chaosplane.integrate.dynamics import Dynamics
from chaosplane.integrate.maps import iterate
from chaosplane.models.system import System

_SQUARINGS = 40  # which leave an error of about 2^-40
Scaled = tuple[Array, Array]  # a matrix whose largest entry is 1, and the log of its true size


def confirm_cycle(system: System, run: Run, verdict: Verdict) -> None:
    """After the rule: give a cycle its exponent, or take back the label of an unstable one."""

    def confirm() -> None:
        dynamics = Dynamics(system, run.coordinates.precision, tangents=len(system.states))
        exponent = _log_radius(_monodromy(dynamics, run, verdict)) / verdict.period
        unstable = ~(exponent <= NEUTRAL_MULTIPLIER)
        otherwise = jnp.where(verdict.last, Regime.UNDECIDED, Regime.PENDING)
        holds = ~unstable & _densities_are_steady(run, verdict.period)
        verdict.regime, run.cycle_exponent = jnp.where(holds, verdict.regime, otherwise), exponent
        verdict.reason = jnp.where(unstable, Reason.UNSTABLE_REST, Reason.UNSETTLED_CYCLE)
        call_host_if_needed(verdict)

    when(verdict.regime == Regime.PERIOD_DOUBLING, confirm)


def _densities_are_steady(run: Run, period: Array) -> Array:
    """One that is dying or invading is too rare to show in the metric."""
    back = jax.lax.div(jnp.minimum(STEADY_LAPS, run.kept_laps() - 1), period) * period
    now, then = run.crossing(0), run.crossing(back)
    steady = abs(now - then) <= LEAST_NOISES * run.noise * run.scale(now, 0 * now)
    return (steady | run.dying | ~np.array(run.coordinates.rooted)).all()


def _monodromy(dynamics: Dynamics, run: Run, verdict: Verdict) -> Scaled:
    """Transposed, along the last cycle."""
    size = dynamics.size

    def advance(lap: Array, product: Scaled) -> Scaled:
        z = jnp.concatenate([run.crossing(verdict.period - lap), product[0].ravel()])
        moved = iterate(
            dynamics, run.t, z[:, None], run.parameters[:, None], run.dying_codes()[:, None]
        )
        return _scaled(moved[size:].reshape(size, size), product[1])

    return jax.lax.fori_loop(0, verdict.period, advance, (jnp.eye(size), jnp.zeros(())))


def _log_radius(product: Scaled) -> Array:
    def square(_: Array, power: Scaled) -> Scaled:
        return _scaled(power[0] @ power[0], 2 * power[1])

    return jax.lax.fori_loop(0, _SQUARINGS, square, product)[1] / 2.0**_SQUARINGS


def _scaled(matrix: Array, logarithm: Array) -> Scaled:
    largest = abs(matrix).max()
    return matrix / jnp.where(largest == 0, 1, largest), logarithm + jnp.log(largest)
