"""What delay and fractional equations share: a fixed step, which is halved if it proves coarse."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from chaosplane._errors import InputError
from chaosplane.integrate.flow import Flow, higher, total
from chaosplane.integrate.lane import Lane
from chaosplane.integrate.method import Method
from chaosplane.models.structure.pulses import measure_pulses
from chaosplane.models.system import System
from chaosplane.stability.roots import spectral_radius

# A first step covers this share of the fastest time scale at the start, or of a smooth pulse.
_RESOLUTION = 0.4
# A horizon is cut into at least this many steps, so that there is evidence to weigh.
_FEWEST_STEPS = 8192


def first_step(system: System, method: Method, p: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The step to try first: the user's, or one that resolves the fastest rate at the start."""
    if method.step is not None:
        return np.full(y.shape[1], method.step)
    # The start may lie where the equations happen to be flat, so smaller states get a say too.
    probes = np.hstack([y, 0.5 * y, 0.1 * y])
    rates = spectral_radius(system, np.tile(p, 3), probes, 0.0).reshape(3, -1)
    rate = np.fmax(rates[0], 0.25 * np.fmax(rates[1], rates[2]))
    rate = np.where(np.isfinite(rate) & (rate > 1e-12), rate, 1.0)
    h = ((_RESOLUTION / rate) ** (1 / system.orders(p))).min(axis=0)
    pulses = measure_pulses(system.shapes, p)
    h = np.minimum(h, _RESOLUTION * np.minimum(pulses.periodic, pulses.single))
    if method.horizon is not None:
        h = np.minimum(h, (method.horizon - (method.transient or 0)) / _FEWEST_STEPS)
    return np.maximum(h, 1e-100)


@dataclass(frozen=True)
class FixedStepFlow(Flow):
    @classmethod
    def check(cls, system: System, method: Method) -> None:
        model = f"a {system.kind} model"
        if method.exponents > 1:
            raise InputError(f"{model} gives only its largest exponent; leave exponents at 1")
        if method.solver is not None:
            raise InputError(f"{model} has its own fixed-step solver; leave solver out")

    def _take_step(self, lane: Lane, z: Array, slope: Array, error: Array) -> None:
        """Move to z and note the step's error, unless the step would pass the stop."""
        size, t = self.dynamics.size, lane.t + lane.h
        inside = t <= lane.stop
        scale = self.scale(higher(abs(lane.z[:size]), abs(z[:size])), lane)
        step_error = lane.step_error + total((error[:size] / scale) ** 2)
        lane.step_error = jnp.where(inside, step_error, lane.step_error)
        lane.t = jnp.where(inside, t, lane.t)
        lane.z = jnp.where(inside, z, lane.z)
        lane.slope = jnp.where(inside, slope, lane.slope)
