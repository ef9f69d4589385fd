"""The arrays that a compiled function reads and writes in place: JAX's Refs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from chaosplane.compiler.lowering.arithmetic import add, convert, multiply
from chaosplane.compiler.lowering.code import (
    BOOL,
    INDEX,
    Code,
    Unsupported,
    Value,
    counter,
    scalar_type,
)
from chaosplane.compiler.lowering.columns import Slot, is_long, values_of, visit

# One reads the element at an index, and the other writes a value there.
Accessors = tuple[Callable[[Value], Value], Callable[[Value, Value], None]]


@dataclass(frozen=True)
class Place:
    """Where a Ref lies: an array in C order, in which each element holds all the lanes."""

    code: Code
    pointer: Value
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, tree: PyTreeDef, indices: Sequence[np.ndarray]) -> np.ndarray:
        fixed, varying = self._offsets(tree, indices)
        result = np.empty(fixed.shape, object)
        for offset, chosen in self._groups(fixed, varying):
            result[chosen] = self._access(offset, fixed[chosen], None)
        return result

    def write(self, tree: PyTreeDef, indices: Sequence[np.ndarray], values: np.ndarray) -> None:
        fixed, varying = self._offsets(tree, indices)
        for offset, chosen in self._groups(fixed, varying):
            self._access(offset, fixed[chosen], values[chosen])

    def _offsets(
        self, tree: PyTreeDef, indices: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where each element lies: a number, plus a value that is known only at run time."""
        indexers = jax.tree.unflatten(tree, [values_of(self.code, index) for index in indices])
        if len(indexers) > 1:
            raise Unsupported("a view of a Ref")
        # Slices, arrays of values and integers, in classes that JAX does not export.
        parts: Any = indexers[0].indices if indexers else [jax.ds(0, size) for size in self.shape]
        is_slice = [hasattr(part, "stride") for part in parts]
        if is_slice != sorted(is_slice):
            raise Unsupported("an index after a slice")
        code, fixed = self.code, np.zeros((), int)
        varying = np.array(code.constant(0, INDEX), object)
        for axis, part in enumerate(parts):
            stride = math.prod(self.shape[axis + 1 :])
            if is_slice[axis]:
                fixed = fixed[..., None] + stride * part.stride * np.arange(part.size)
                varying, part = varying[..., None], part.start
            if not isinstance(part, np.ndarray):
                fixed = fixed + stride * part
                continue

            def place(offset: Value, index: Value, stride: int = stride) -> tuple[int, Value]:
                if index.number is not None:
                    return stride * int(index.number), offset
                step = multiply(code, convert(code, index, INDEX), code.constant(stride, INDEX))
                return 0, add(code, offset, step)

            known, varying = np.frompyfunc(place, 2, 2)(varying, part)
            fixed, varying = fixed + np.asarray(known, int), np.asarray(varying, object)
        fixed, varying = np.broadcast_arrays(fixed, varying)
        return fixed, varying

    def _groups(self, fixed: np.ndarray, varying: np.ndarray) -> Iterator[tuple[Value, np.ndarray]]:
        for offset in dict.fromkeys(varying.flat):
            chosen = np.array([other == offset for other in varying.flat]).reshape(varying.shape)
            room = math.prod(self.shape) - 1 - fixed[chosen].max()
            if room < 0 or fixed[chosen].min() < 0:
                raise Unsupported("an index out of bounds")
            if offset.number is None:
                # Whatever the index turns out to be, the access stays inside the array.
                last = self.code.constant(room, INDEX)
                inside = self.code.pure(BOOL, f"icmp ult {offset}, {last.text}")
                offset = self.code.pure(INDEX, f"select {inside}, {offset}, {last}")
            yield offset, chosen

    def _access(self, offset: Value, fixed: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        """Read the elements at `offset` plus each of `fixed`, or else write `values` there."""
        code, width = self.code, self.code.width
        # A later write must not change what was read, so a long array is copied.
        is_copied = values is None and is_long(code, len(fixed))
        copy = Slot.new(code, fixed.shape, self.dtype) if is_copied else None

        def apply(read: Callable[[Value], Value], write: Callable[..., None]) -> list[Value]:
            if values is not None:
                visit(code, fixed, [values], write)
            elif copy:
                places = np.arange(len(fixed))
                for gap in np.unique(fixed - places):

                    def keep(index: Value, gap: int = gap) -> None:
                        copy.put(code, index, read(code.pure("i64", f"add {index}, {gap}")))

                    visit(code, places[fixed - places == gap], [], keep)
            else:
                return [read(counter(index)) for index in fixed]
            return []

        if offset.number is not None or width == 1:
            found = apply(*self._aligned("0" if offset.number is not None else offset.text))
        else:
            first = code.pure("i64", f"extractelement {offset}, i64 0")
            zeros = f"{code.vector('i32')} zeroinitializer"
            spread = code.pure(INDEX, f"shufflevector {offset}, {offset.type} poison, {zeros}")
            equal = code.pure(BOOL, f"icmp eq {offset}, {spread.text}")
            found = code.branch(
                code.call("i1", f"llvm.vector.reduce.and.v{width}i1", equal),
                lambda: apply(*self._aligned(first.text)),
                lambda: apply(*self._scattered(offset)),
            )
        return copy.read() if copy else np.array(found, object)

    def _aligned(self, offset: str) -> Accessors:
        """All lanes use the same element."""
        code = self.code
        kind, alignment = code.type(self.dtype), f"align {self.dtype.itemsize}"
        base = code.pure("ptr", f"getelementptr {kind}, {self.pointer}, i64 {offset}")

        def at(index: Value) -> str:
            return f"{code.pure('ptr', f'getelementptr {kind}, {base}, {index}')}, {alignment}"

        return (
            lambda index: code.fresh(self.dtype, f"load {kind}, {at(index)}"),
            lambda index, value: code.do(f"store {value}, {at(index)}"),
        )

    def _scattered(self, offset: Value) -> Accessors:
        code, width = self.code, self.code.width
        scalar, kind, pointers = scalar_type(self.dtype), code.type(self.dtype), code.vector("ptr")
        lanes = "<" + ", ".join(f"i64 {lane}" for lane in range(width)) + ">"
        places = multiply(code, offset, code.constant(width, INDEX))
        places = code.pure(INDEX, f"add {places}, {lanes}")
        suffix, mask = f"v{width}f{8 * self.dtype.itemsize}.v{width}p0", code.constant(True, BOOL)
        types = f"{pointers}, i32, {mask.type}"

        def at(index: Value) -> str:
            base = code.pure("ptr", f"getelementptr {kind}, {self.pointer}, {index}")
            addresses = code.pure(pointers, f"getelementptr {scalar}, {base}, {places}")
            return f"{addresses}, i32 {self.dtype.itemsize}, {mask}"

        def gather(index: Value) -> Value:
            name = f"@llvm.masked.gather.{suffix}"
            code.definitions[name] = f"declare {kind} {name}({types}, {kind})"
            return code.fresh(self.dtype, f"call {kind} {name}({at(index)}, {kind} poison)")

        def scatter(index: Value, value: Value) -> None:
            name = f"@llvm.masked.scatter.{suffix}"
            code.definitions[name] = f"declare void {name}({kind}, {types})"
            code.do(f"call void {name}({value}, {at(index)})")

        return gather, scatter
