"""What a kind of system supplies: how its lanes start, and one step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from chaosplane.compiler.record import Batch, Buffer, Variables
from chaosplane.integrate.dynamics import Dynamics
from chaosplane.integrate.lane import WITH_TANGENTS, Lane
from chaosplane.integrate.method import Method
from chaosplane.integrate.segment import Segment
from chaosplane.models.system import System

# From the slope at the end of a step, the lanes that should not take it yet.
Veto = Callable[[Array], Array]
# A state this far below the largest is rounding noise, and must not be resolved.
_NOISE_SHARE = 1e-8
_LEAST_MAGNITUDE = 1e-20


class Choice(NamedTuple):
    """The flow and the first step of each of some points."""

    flows: Sequence["Flow"]
    which: np.ndarray  # of the flows
    h: np.ndarray


@dataclass(frozen=True)
class Flow(ABC):
    """Advances many lanes at once, each with its own time and step.

    A flow holds no values, only what decides the compiled code. It may not branch on a lane's
    values, since lanes run in lockstep. Its methods change the `lanes` that they are given.
    """

    dynamics: Dynamics

    record: ClassVar[type[Lane]] = Lane
    steps: ClassVar[int]  # in a round
    rounds: ClassVar[int]  # between renormalisations
    renormalisations: ClassVar[int]  # in a block
    adaptive: ClassVar[bool] = False
    jumps: ClassVar[bool] = False  # some steps take no time, and may change the state
    # The share of its magnitude below which a population that is not rooted is not resolved.
    floor: ClassVar[float] = 1e-4
    marks: ClassVar[int] = 4  # the arrays that `mark` gives
    unrolled: ClassVar[int] = 20_000  # operations; below this, loops over the states are slower

    # On the host.

    @classmethod
    @abstractmethod
    def check(cls, system: System, method: Method) -> None:
        """Refuse options that this kind of system cannot follow."""

    @classmethod  # noqa: B027
    def check_size(cls, system: System, method: Method, p: np.ndarray) -> None:
        """Refuse points whose lanes would not fit, before anything is allocated."""

    @classmethod
    @abstractmethod
    def choose(
        cls, system: System, method: Method, p: np.ndarray, y: np.ndarray, refinement: np.ndarray
    ) -> Choice:
        """`refinement` is above 0 for a point that starts again. It depends on the point alone."""

    @property
    def block(self) -> int:
        """The steps in one."""
        return self.steps * self.rounds * self.renormalisations

    @property
    def widest(self) -> int:
        """The most lanes that are worth running together on a CPU."""
        return 512

    @property
    def general_solver(self) -> str | None:
        """The name of the solver, if it is one of Diffrax's. Their steps cost far more."""
        return None

    @property
    def may_turn_implicit(self) -> bool:
        """Whether refinement hands a stiff point to an implicit solver."""
        return False

    def lengths(self) -> dict[str, int]:
        """Of the dimensions of `record`."""
        size, tangents = self.dynamics.size, self.dynamics.tangents
        parameters = len(self.dynamics.system.parameters)
        return {
            "state": size,
            "row": size * (1 + tangents),
            "tangent": tangents,
            "parameter": parameters,
        }

    def start(self, lanes: Batch, p: np.ndarray, y: np.ndarray, h: np.ndarray) -> None:
        """Put blank lanes without tangents at time 0."""
        lane = Lane(lanes)
        lane.h, lane.p, lane.z = h, p, self.dynamics.coordinates.encode(y)
        lane.magnitude = abs(lane.z)

    def with_tangents(self, count: int) -> Self:
        return replace(self, dynamics=replace(self.dynamics, tangents=count))

    def start_tangents(self, lanes: Batch) -> None:
        """Their rows hold zeros so far."""
        size = self.dynamics.size
        Lane(lanes).z[size:] = directions(size)[: self.dynamics.tangents].reshape(-1, 1)

    def sort_key(self, lanes: Batch) -> np.ndarray:
        """Lanes with the same key are faster side by side."""
        return np.zeros(len(lanes), int)

    # In compiled code.

    def begin_block(self, lanes: Variables) -> None:
        """A kind also sets the `slope` here."""
        lane = Lane(lanes)
        magnitude = jnp.maximum(abs(lane.z[: self.dynamics.size]), 0.1 * lane.magnitude)
        least = _NOISE_SHARE * magnitude.max(axis=0) + _LEAST_MAGNITUDE
        lane.magnitude = jnp.maximum(magnitude, least)
        lane.growth, lane.step_error = 0, 0 * lane.step_error

    @abstractmethod
    def step(self, lanes: Variables, veto: Veto | None = None) -> None:
        """Try one step. Only an adaptive flow can heed a `veto`."""

    def jumps_next(self, lanes: Variables) -> Array:
        return jnp.zeros_like(Lane(lanes).t, bool)

    def has_piled_up(self, lanes: Variables) -> Array:
        """Whether jumps come so fast that time stands still."""
        return jnp.zeros_like(Lane(lanes).t, bool)

    def mark(self, segment: Segment, theta: Array) -> tuple[Array, Sequence[Array]]:
        """What `recall` needs of a step: a length, and some arrays like the state."""
        return segment.h, segment.ends

    def recall(self, lane: Lane, t: Array, h: Array, marks: Array) -> Segment:
        """A segment from time t whose cubic is accurate near the `theta` that was marked."""
        return Segment(t, h, *marks)

    def renormalise(self, lanes: Variables) -> None:
        """Bring the tangent, with all its history or memory, back to length 1."""
        lane = Lane(lanes)
        lane.magnitude = jnp.maximum(lane.magnitude, abs(lane.z[: self.dynamics.size]))
        if self.dynamics.tangents == 1:  # several are kept orthonormal at every step
            length = self._tangent_length(lanes)
            self._scale_tangent(lanes, 1 / length)
            lane.growth += jnp.log(length)

    def _tangent_length(self, lanes: Variables) -> Array:
        return jnp.sqrt(total(Lane(lanes).z[self.dynamics.size :] ** 2))

    def _scale_tangent(self, lanes: Variables, factor: Array) -> None:
        for field in self.record.fields():
            if set(field.dimensions) & set(WITH_TANGENTS) and not isinstance(field, Buffer):
                orbit, tangent = jnp.split(lanes[field.name], 2, axis=-2)
                lanes[field.name] = jnp.concatenate([orbit, factor * tangent], axis=-2)

    def scale(self, z: Array, lane: Lane) -> Array:
        """The change in z that counts as a relative change of 1."""
        return self.dynamics.coordinates.scale(z, lane.magnitude, self.floor)


@cache
def directions(size: int) -> np.ndarray:
    """Fixed orthonormal rows, that lie in no subspace which a model is likely to keep."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]


def lower(known: ArrayLike, new: Array) -> Array:
    """One instruction, where `minimum` takes three; only a NaN in `new` comes through."""
    return jnp.where(new > known, known, new)


def higher(known: ArrayLike, new: Array) -> Array:
    return jnp.where(new < known, known, new)


def total(rows: Array) -> Array:
    """The sum over the first axis. Written out, XLA fuses it; a reduction is a pass of its own."""
    return sum(rows[1:], rows[0]) if len(rows) <= 64 else rows.sum(axis=0)
