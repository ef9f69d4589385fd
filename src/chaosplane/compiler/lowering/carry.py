"""The arrays that a loop hands to its next turn, or a branch to what follows it."""

from collections.abc import Sequence

import numpy as np
from jax.core import ShapedArray

from chaosplane.compiler.lowering.code import Code, Value
from chaosplane.compiler.lowering.columns import (
    Slot,
    columns_of,
    is_long,
    settle,
    values_of,
)


class Carry:
    """A short array is handed on as Values, and a long one in a slot of its own."""

    def __init__(self, code: Code, types: Sequence[ShapedArray]) -> None:
        self._code, self._types = code, types
        self._slots = {
            number: Slot.new(code, kind.shape, kind.dtype)
            for number, kind in enumerate(types)
            if is_long(code, kind.size)
        }
        self._held = {number: slot.read() for number, slot in self._slots.items()}

    def hand_on(self, arrays: Sequence[np.ndarray]) -> list[Value]:
        """Fills the slots, and returns the rest."""
        code = self._code
        short = (array for number, array in enumerate(arrays) if number not in self._slots)
        values = [value for array in short for value in values_of(code, array).flat]
        new = {k: arrays[k] for k, held in self._held.items() if arrays[k] is not held}
        # All must be out of the slots before the first of those is written.
        settle(code, *new.values())
        own = {held.flat[0].column for held in self._held.values()}
        for number, array in new.items():
            if own.intersection(columns_of(array.flat)):
                copy = Slot.new(code, array.shape, self._types[number].dtype)
                copy.write(code, array)
                new[number] = copy.read()
        for number, array in new.items():
            self._slots[number].write(code, array)
        return values

    def receive(self, values: Sequence[Value]) -> list[np.ndarray]:
        rest = iter(values)
        return [
            self._held[number]
            if number in self._held
            else np.fromiter(rest, object, kind.size).reshape(kind.shape)
            for number, kind in enumerate(self._types)
        ]
