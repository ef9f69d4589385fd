"""One step of a Runge-Kutta pair for all lanes at once, each from time 0 to its own h."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Arguments = tuple[Array, ...]
# The slope, from the time since the start of the step, z, and some arguments of each lane.
VectorField = Callable[[Array, Array, Arguments], Array]
# A step of this many widths still has a stage inside each pulse.
WIDTHS_A_STEP = 1.5
_SATURATED, _LONGEST_LEAP = 6.0, 4.0  # as arguments of a sigmoid


class Pair(NamedTuple):
    """The last stage is the result, so its slope is the first of the next step."""

    name: str
    order: int
    stages: tuple[tuple[float, ...], ...]
    error: tuple[float, ...]
    safety: float  # a step with an error of 1 is followed by one this much as long
    # How far the estimate overstates the error, next to Tsit5's. So `rtol` means the same in both.
    caution: float = 1

    def step(
        self, field: VectorField, h: Array, z: Array, slope: Array, args: Arguments
    ) -> tuple[Array, Array, Array]:
        """The state, slope and error after a step."""
        slopes = [slope]

        def combine(weights: Sequence[float], scale: float = 1) -> Array:
            # The first weight goes with h, which saves a product in every row.
            first, *rest = weights
            terms = (w / first * k for w, k in zip(rest, slopes[1:], strict=False) if w)
            return (scale * first * h) * sum(terms, slope)

        for weights in self.stages:
            # The newest slope comes last, so that the rest need not wait for it.
            z1 = z + combine(weights[:-1]) if weights[:-1] else z
            z1, node = z1 + (weights[-1] * h) * slopes[-1], round(math.fsum(weights), 13)
            # The 0 keeps this product from being fused with the time, which rounds differently.
            slopes.append(field(0.0 + node * h, z1, args))
        return z1, slopes[-1], combine(self.error, 1 / self.caution)

    def step_factor(self, squared_error: Array) -> Array:
        """About safety * error^(-1/order), since a float's bits are nearly its logarithm."""
        bounded = jnp.where(squared_error < 1e8, squared_error, 1e8)
        bounded = jnp.where(bounded < 1e-8, 1e-8, bounded)
        bits = jax.lax.bitcast_convert_type(bounded.astype(jnp.float32), jnp.int32)
        power = 32 // self.order  # in 64ths
        bits = _bits(self.safety) + power * (_bits(1) >> 6) - power * (bits >> 6)
        return jax.lax.bitcast_convert_type(bits, jnp.float32).astype(squared_error.dtype)


def leap_error(before: Sequence[Array], after: Sequence[Array]) -> Array:
    """As a squared error, from the arguments of some sigmoids at the two ends of a step."""
    old, new = (
        jnp.clip(jnp.stack(list(each)), -_SATURATED, _SATURATED) for each in (before, after)
    )
    return (abs(new - old).max(axis=0) * (1 / _LONGEST_LEAP)) ** 12


def _bits(number: float) -> int:
    return int(np.float32(number).view(np.int32))


# As Diffrax gives it.
TSIT5 = Pair(
    name="Tsitouras' 5(4)",
    order=5,
    stages=(
        (0.161,),
        (-0.008480655492356989, 0.335480655492357),
        (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
        (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
        (
            *(5.86145544294642, -12.92096931784711, 8.159367898576159),
            *(-0.071584973281401, -0.028269050394068383),
        ),
        (
            *(0.09646076681806523, 0.01, 0.4798896504144996),
            *(1.379008574103742, -3.290069515436081, 2.324710524099774),
        ),
    ),
    error=(
        *(0.0017800110522257773, 0.0008164344596567463, -0.007880878010261994),
        *(0.1447110071732629, -0.5823571654525552, 0.45808210592918686),
        -0.015151515151515152,
    ),
    safety=0.82,
)

# His "most efficient" one. Its weights nearly cancel, so it needs float64.
VERN6 = Pair(
    name="Verner's 6(5)",
    order=6,
    stages=(
        (0.06,),
        (0.019239962962962962, 0.07669337037037037),
        (0.035975, 0, 0.107925),
        (1.3186834152331484, 0, -5.042058063628562, 4.220674648395414),
        (
            *(-41.872591664327516, 0, 159.4325621631375),
            *(-122.11921356501003, 5.531743066200054),
        ),
        (
            *(-54.430156935316504, 0, 207.06725136501848),
            *(-158.61081378459, 6.991816585950242, -0.018597231062203234),
        ),
        (
            *(-54.66374178728198, 0, 207.95280625538936),
            *(-159.2889574744995, 7.018743740796944, -0.018338785905045722),
            -0.0005119484997882099,
        ),
        (
            *(0.03438957868357036, 0, 0),
            *(0.2582624555633503, 0.4209371189673537, 4.40539646966931),
            *(-176.48311902429865, 172.36413340141507),
        ),
    ),
    error=(
        *(0.008623404282200852, 0, 0),
        *(-0.019434029953152708, 0.028450072588037983, -2.109711061065291),
        *(103.45854289996399, -101.39980461914911, 0.03333333333333333),
    ),
    safety=0.7,
    caution=10,
)
