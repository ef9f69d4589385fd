"""The equations of a model, as the numerical code sees them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:  # reading a model does not import JAX
    from jax import Array

    from chaosplane.models.expressions.program import Program
    from chaosplane.models.structure.forcing import Forcing
    from chaosplane.models.structure.pulses import Shape
    from chaosplane.models.structure.switching import Switching

Row: TypeAlias = "Array | np.ndarray | float"
"""One quantity, with the shape of the lanes, or () for a single point."""
Rows: TypeAlias = "Sequence[Row] | Array | np.ndarray"
"""A row for each state, parameter or delayed term, or an array whose first axis counts them."""


class Kind(StrEnum):
    """It decides how a system is stepped, and when its fixed points are stable."""

    ORDINARY = "ordinary"
    DELAY = "delay"
    CAPUTO = "fractional"
    MAP = "map"


class Piece(NamedTuple):
    """One of the parts of time and state space in which a system with switches is smooth."""

    held: Row  # a time inside it
    modes: Rows  # one for each surface


class Clocks(NamedTuple):
    """States such as z' = w, through which an autonomous system is really forced."""

    states: tuple[int, ...]
    speeds: "Program"
    forced: "System"  # of the other states; the start of each clock is one more parameter


class Timing(NamedTuple):
    """One entry for each point."""

    period: np.ndarray  # NaN without periodic forcing
    last_change: np.ndarray  # of the equations; 0 if none is to come


class System(ABC):
    """Right-hand sides over lanes, without any values.

    Systems that compile to the same code compare equal, so a System can key a cache of kernels.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    lags: tuple[int, ...]
    """For each distinct delayed term, the index of the state that it reads."""
    factored: tuple[bool, ...]
    """For each state, whether its equation is the state itself times a growth rate."""
    populations: bool
    autonomous: bool
    fractional: bool
    discrete: bool = False
    """Whether `field` is the next state, and not its derivative. t then counts the iterates."""
    compartments: tuple[int, ...] = ()
    """States that are neither factored nor said to be populations, but that dip as those do."""
    has_events: bool = False
    switching: "Switching | None" = None
    """Its switches, its events, and the wrapping of its angles; None if it is smooth."""
    misses_jumps: bool = False
    """Whether the equations jump at surfaces that `switching` does not hold."""
    forcing: "Forcing | None" = None
    sigmoids: "Program | None" = None
    """Their arguments."""
    angles: tuple[int, ...] = ()
    declares_angles: bool = False
    clocks: Clocks | None = None
    unused: frozenset[str] = frozenset()
    """The parameters that nothing reads."""
    is_pure_data: bool = False
    """Otherwise it may read variables that change, and its code must not outlive the process."""

    @property
    def kind(self) -> Kind:
        if self.discrete:
            return Kind.MAP
        return Kind.DELAY if self.lags else Kind.CAPUTO if self.fractional else Kind.ORDINARY

    @property
    def has_memory(self) -> bool:
        """Whether the derivative depends on the past, through a delay or a fractional order."""
        return bool(self.lags) or self.fractional

    @abstractmethod
    def field(self, t: Row, y: Rows, p: Rows, lagged: Rows = ()) -> list["Array"]:
        """The derivative of each state, as JAX rows with the shape and type of `y[0]`."""

    @abstractmethod
    def rates(self, t: Row, y: Rows, p: Rows, lagged: Rows = ()) -> list["Array"]:
        """As `field`, but per capita for the `factored` states, and finite where they are 0."""

    def rates_within(self, piece: Piece, t: Row, y: Rows, p: Rows, lagged: Rows) -> list["Array"]:
        """As `rates`, continued smoothly beyond the edges of a piece."""
        return self.rates(t, y, p, lagged)

    def growth_factors(
        self, t: Row, y: Rows, p: Rows, lagged: Rows = ()
    ) -> tuple[list["Array"], list["Array"]]:
        """g and u such that `rates` is g*exp(u). In a map, exp(u) may be too small for a float."""
        import jax.numpy as jnp

        rates = self.rates(t, y, p, lagged)
        return rates, [jnp.zeros_like(rate) for rate in rates]

    def circles(self, p: np.ndarray) -> np.ndarray:
        """The length of each angle's circle, else 0: (parameter, ...) to (state, ...)."""
        return np.zeros((len(self.states), *np.shape(p)[1:]))

    def timing(self, p: np.ndarray, start: np.ndarray, horizon: float = np.inf) -> Timing:
        """Of the forcing, for points that run no further than `horizon`."""
        if self.forcing is None:
            return Timing(np.full(start.shape[1], np.nan), np.zeros(start.shape[1]))
        return self.forcing.timing(p, start, horizon)

    @property
    def shapes(self) -> tuple["Shape", ...]:
        """The terms that may be smooth pulses."""
        return self.forcing.shapes if self.forcing else ()

    @property
    def is_periodically_forced(self) -> bool:
        """At some parameters, at least."""
        system = self.simulated
        forcing = (system.clocks.forced if system.clocks else system).forcing
        return forcing is not None and bool(forcing.periods.outputs or forcing.switching.timed)

    @property
    def simulated(self) -> "System":
        """The same system in the form that is best to integrate."""
        return self

    @abstractmethod
    def delays(self, p: np.ndarray) -> np.ndarray:
        """The delay of each delayed term: (parameter, ...) to (lag, ...)."""

    @abstractmethod
    def orders(self, p: np.ndarray) -> np.ndarray:
        """The Caputo order of each equation, 1 if ordinary: (parameter, ...) to (state, ...)."""

    @abstractmethod
    def identity(self) -> Hashable:
        """What decides the compiled code."""

    def __hash__(self) -> int:
        return hash(self.identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.identity() == other.identity()
