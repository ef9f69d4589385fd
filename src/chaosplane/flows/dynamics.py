"""The equations that a flow integrates: the model's, in safe coordinates, with their tangents.

A population y with y' = g y is held as z = y^(1/N), for which z' = g z / N exactly. Like log y,
z keeps y positive and follows a dip to 1e-1000 in long steps. Unlike log y, it gives y back in a
few squarings, where an exponential would triple the cost of a step.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.models.system import System

_SQUARINGS = {"float64": 5, "float32": 3}


@dataclass(frozen=True)
class Dynamics:
    """Acts on arrays (row, lane): the states, and then each tangent vector.

    The tangent of a rooted state is relative, dy / y, so a deep dip does not hide it.
    """

    system: System
    precision: str
    tangents: int = 0

    @property
    def size(self) -> int:
        return len(self.system.states)

    @property
    def rooted(self) -> tuple[bool, ...]:
        # A Caputo derivative has no chain rule, so its coordinates cannot change.
        return tuple(factored and not self.system.fractional for factored in self.system.factored)

    @property
    def powers(self) -> np.ndarray:
        """N for each state: y = z^N."""
        return np.where(self.rooted, 2.0 ** _SQUARINGS[self.precision], 1.0)

    def encode(self, y: np.ndarray) -> np.ndarray:
        return y ** (1 / self.powers[:, None])

    def value(self, state: int, z: Any) -> Any:
        """One state in the user's coordinates."""
        for _ in range(_SQUARINGS[self.precision] if self.rooted[state] else 0):
            z = z * z
        return z

    def variation(self, state: int, y: Any, tangent: Any) -> Any:
        """One component of a tangent in the user's coordinates."""
        return y * tangent if self.rooted[state] else tangent

    def decode(self, z: Any, xp: Any = jnp) -> Any:
        if len(set(self.rooted)) == 1:
            return self.value(0, z)
        return xp.stack([self.value(state, z[state]) for state in range(self.size)])

    def scale(self, z: Any, reach: Any, floor: float) -> Any:
        """The change in z that counts as a relative change of 1.

        `reach` is the recent largest |z|. A population is measured against itself down to
        `floor` of that; any other state may pass through 0, and is measured against its reach.
        """
        share = np.where(self.rooted, 0.0, floor if self.system.populations else 0.1)
        share, powers = (part[:, None].astype(self.precision) for part in (share, self.powers))
        return (abs(z) + share * reach) * (1 / powers) + np.finfo(self.precision).tiny ** 0.9

    def __call__(
        self, t: jax.Array, z: jax.Array, p: jax.Array, fading: jax.Array, lagged: Any = ()
    ) -> jax.Array:
        """The derivative of z. `lagged` has a row for each delayed term, then for their tangents.

        Where `fading` is 1 the tangent shrinks with its dying population, as it does in the
        user's coordinates; a relative tangent would add a false exponent of 0. Where it is -1 the
        population is absent, and its tangent shrinks even if the population could invade.
        """
        size, lags = self.size, len(self.system.lags)
        evaluate = self.system.rates if any(self.rooted) else self.system.field
        y = [self.value(state, z[state]) for state in range(size)]
        past = [lagged[lag] for lag in range(lags)]
        parameters = list(p)

        def rates_at(y: list[jax.Array], past: list[jax.Array]) -> list[jax.Array]:
            return evaluate(t, y, parameters, past)

        rates, tangent_rows = rates_at(y, past) if not self.tangents else [], []
        for vector in range(1, self.tangents + 1):
            tangent = [z[vector * size + state] for state in range(size)]
            dy = [self.variation(state, y[state], tangent[state]) for state in range(size)]
            dpast = [lagged[vector * lags + lag] for lag in range(lags)]
            rates, changes = jax.jvp(rates_at, (y, past), (dy, dpast))
            for state, (rate, change) in enumerate(zip(rates, changes, strict=True)):
                if self.rooted[state]:
                    decay = fading[state] * jnp.where(fading[state] < 0, abs(rate), rate)
                    change += decay * tangent[state]
                tangent_rows.append(change)
        state_rows = [
            rate * z[state] * float(1 / self.powers[state]) if rooted else rate
            for state, (rate, rooted) in enumerate(zip(rates, self.rooted, strict=True))
        ]
        return jnp.stack(state_rows + tangent_rows)
