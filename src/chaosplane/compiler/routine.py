"""What a target compiles: functions of one point's records, and the order in which they run."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr

from chaosplane.compiler.record import Memory, fields_of


class Lockstep(NamedTuple):
    """Says that a routine can run many lanes side by side, and helps to choose how many.

    Every field then has one more axis, last, for the lanes, and is 8 bytes wide. The first record
    is updated, and the others are only written.
    """

    precision: str
    rows: int  # the numbers that the inner loop advances in each lane
    widest: int  # more lanes than this gain nothing
    hot: bool = True  # its speed matters more than the time to compile it
    # With more operations than this its long arrays get loops, which compile sooner.
    unrolled: int = 0


@dataclass(frozen=True)
class Routine:
    """A JAX function that takes the Memory of each of one point's records, and updates them."""

    function: Callable[..., None] = field(compare=False, repr=False)
    layouts: tuple[np.dtype, ...]
    identity: Hashable  # with the layouts, it and its repr tell this code from all other
    lasting: bool = True  # its code may be kept on disk, as it reads no variable that can change
    lockstep: Lockstep | None = None
    needs_xla: str | None = None  # why our own compiler should not try

    def shapes(self, lanes: int) -> list[dict[str, jax.ShapeDtypeStruct]]:
        more = (lanes,) if self.lockstep else ()
        return [
            {
                name: jax.ShapeDtypeStruct(shape + more, dtype)
                for name, (shape, dtype, _) in fields_of(layout).items()
            }
            for layout in self.layouts
        ]

    def trace(self) -> ClosedJaxpr:
        """For one lane. The jaxpr takes every field of every record, in order."""
        shapes = self.shapes(lanes=1)

        def on_arrays(*arrays: jax.Array) -> None:
            refs = map(jax.new_ref, arrays)
            self.function(*(Memory({name: next(refs) for name in record}) for record in shapes))

        with jax.enable_x64(True):
            return jax.make_jaxpr(on_arrays)(*(x for record in shapes for x in record.values()))


class Call(NamedTuple):
    routine: Routine
    arguments: tuple[int, ...]  # which of the program's records it takes


@dataclass(frozen=True)
class Program:
    """Routines that run in turn on each point."""

    calls: tuple[Call, ...]
    # If given, they run again and again until the first byte of this record is set.
    until: int | None = None

    @classmethod
    def of(cls, routine: Routine) -> Self:
        return cls((Call(routine, tuple(range(len(routine.layouts)))),))
