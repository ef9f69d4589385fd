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

Load = Callable[[Value], Value]  # from an index
Store = Callable[[Value, Value], None]  # at an index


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
            result[chosen] = self._load(offset, fixed[chosen])
        return result

    def write(self, tree: PyTreeDef, indices: Sequence[np.ndarray], values: np.ndarray) -> None:
        fixed, varying = self._offsets(tree, indices)
        for offset, chosen in self._groups(fixed, varying):
            self._store(offset, fixed[chosen], values[chosen])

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

    def _load(self, offset: Value, fixed: np.ndarray) -> np.ndarray:
        """The elements at `offset` plus each of `fixed`."""
        code = self.code
        if not is_long(code, len(fixed)):
            values = self._at(offset, lambda load, _: [load(counter(index)) for index in fixed])
            return np.array(values, object)
        # They are copied, since a later write must not change them.
        copy, places = Slot.new(code, fixed.shape, self.dtype), np.arange(len(fixed))

        def fill(load: Load, _: Store) -> None:
            for gap in np.unique(fixed - places):

                def keep(index: Value, gap: int = gap) -> None:
                    copy.put(code, index, load(code.pure("i64", f"add {index}, {gap}")))

                visit(code, places[fixed - places == gap], [], keep)

        self._at(offset, fill)
        return copy.read()

    def _store(self, offset: Value, fixed: np.ndarray, values: np.ndarray) -> None:
        self._at(offset, lambda _, store: visit(self.code, fixed, [values], store))

    def _at(self, offset: Value, use: Callable[[Load, Store], list[Value] | None]) -> list[Value]:
        """`use` is given the accesses to the elements from `offset` on."""
        code, width = self.code, self.code.width
        if offset.number is not None or width == 1:
            return use(*self._aligned("0" if offset.number is not None else offset.text)) or []
        first = code.pure("i64", f"extractelement {offset}, i64 0")
        zeros = f"{code.vector('i32')} zeroinitializer"
        spread = code.pure(INDEX, f"shufflevector {offset}, {offset.type} poison, {zeros}")
        equal = code.pure(BOOL, f"icmp eq {offset}, {spread.text}")
        return code.branch(
            code.call("i1", f"llvm.vector.reduce.and.v{width}i1", equal),
            lambda: use(*self._aligned(first.text)) or [],
            lambda: use(*self._scattered(offset)) or [],
        )

    def _aligned(self, offset: str) -> tuple[Load, Store]:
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

    def _scattered(self, offset: Value) -> tuple[Load, Store]:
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
