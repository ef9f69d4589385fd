"""What continuation needs to know of the solutions that it follows: equilibria, or cycles.

A *point* is a row u: its place in the unit square, then the unknowns of the solution, then any
constants of the family's own. Arrays have the points first. The unknowns are scaled so that a
change of 1 in them counts as much as crossing the square.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaosplane.stability.continuation.plane import Plane

PLACE = slice(0, 2)


class Local(NamedTuple):
    """The equations of the solutions, at some points that need not solve them."""

    u: np.ndarray
    residual: np.ndarray
    """(point, equation)"""
    slopes: np.ndarray
    """(point, equation, 2 + unknown): its derivative by the place and by the unknowns."""
    characteristic: Callable[[np.ndarray], np.ndarray]
    """From an s for each point to a determinant that vanishes if exp(s t) is a mode."""
    room: np.ndarray
    """Positive while the solution is one of the family, and 0 where a curve comes to its end."""


class Traits(NamedTuple):
    """What solutions are like."""

    y: np.ndarray
    """(point, state): the equilibrium, or a state on the cycle."""
    cycle_time: np.ndarray
    roots: np.ndarray
    """(point, root): the s of the modes; of a cycle, the logarithms of its multipliers."""
    unstable: np.ndarray
    """How many roots lie right of the axis by more than their error."""
    marks: np.ndarray
    """(point, mark): numbers that tell solutions apart, and differ by about 1 if far apart."""


class Family(ABC):
    plane: Plane
    size: int
    """The number of unknowns, and of equations."""
    discrete: bool
    """Whether roots are logarithms of multipliers, whose frequency ends at pi."""
    cycles: bool
    """Of cycles only the stable ones seed curves: the unstable ones are countless."""
    tolerance: float
    """To which the unknowns can be found."""
    difference: float
    """The step of a finite difference."""

    @property
    def is_spent(self) -> bool:
        """Whether the search has done all the work that it may."""
        return False

    def other_phases(self, u: np.ndarray) -> list[np.ndarray]:
        """Other points that stand for the same solution."""
        return []

    @abstractmethod
    def free(self, u: np.ndarray) -> np.ndarray:
        """Which unknowns of one point may change. An absent population may not."""

    @abstractmethod
    def local(self, u: np.ndarray, anchor: Local | None) -> Local:
        """The equations at u. A cycle keeps the phase of the anchor's first point, or of u[0]."""

    @abstractmethod
    def traits(self, u: np.ndarray) -> Traits: ...

    @abstractmethod
    def move(self, u: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, Traits]:
        """The same solutions at nearby places, whether each got there, and their traits."""
