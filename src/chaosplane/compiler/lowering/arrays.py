"""JAX's primitives that move or combine elements, on NumPy arrays of values.

Moving an element costs nothing at run time: the code only names another value.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from jax.core import ShapedArray
from jax.extend.core import JaxprEqn, Literal, Var
from numpy.typing import ArrayLike, DTypeLike

from chaosplane.compiler.lowering.arithmetic import operation
from chaosplane.compiler.lowering.code import Code, Unsupported, Value
from chaosplane.compiler.lowering.columns import folded, is_long, mapped, settle, written_out

Axes = Sequence[int]

# Code is written for each element, so XLA's loops are better for a large array.
_LARGEST_MATRIX = 32**2
_LARGEST_CONSTANT = 2**14


def type_of(variable: Var | Literal) -> ShapedArray:
    return cast(ShapedArray, variable.aval)


def constants(code: Code, numbers: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    numbers = np.asarray(numbers)
    if numbers.size > _LARGEST_CONSTANT:
        raise Unsupported("a table of so many numbers")
    values = [code.constant(number, dtype) for number in numbers.ravel()]
    return np.array(values, object).reshape(numbers.shape)


def _broadcast(x: np.ndarray, shape: Axes, broadcast_dimensions: Axes, **_: object) -> np.ndarray:
    added = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, added), shape)


def _slice(
    x: np.ndarray, start_indices: Axes, limit_indices: Axes, strides: Axes | None
) -> np.ndarray:
    cuts = map(slice, start_indices, limit_indices, strides or [1] * x.ndim)
    return np.asarray(x[tuple(cuts)], object)


def _reshape(x: np.ndarray, new_sizes: Axes, dimensions: Axes | None, **_: object) -> np.ndarray:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


_MOVES: dict[str, Callable[..., np.ndarray | list[np.ndarray]]] = {
    **dict.fromkeys(("copy", "stop_gradient"), lambda x, **_: x),
    "broadcast_in_dim": _broadcast,
    "broadcast_to": lambda x, shape: np.broadcast_to(x, shape),
    "slice": _slice,
    "reshape": _reshape,
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "tile": lambda x, reps: np.tile(x, reps),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "unstack": lambda x, axis: [np.asarray(part, object) for part in np.moveaxis(x, axis, 0)],
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
}
# Rarer moves, with the operands that hold data; the others are indices, and must be constants.
_INDEXED = {
    "gather": [0],
    "dynamic_slice": [0],
    "dynamic_update_slice": [0, 1],
    "pad": [0, 1],
    "scatter": [0, 2],
}
_REDUCTIONS = {
    "reduce_sum": "add",
    "reduce_prod": "mul",
    "reduce_max": "max",
    "reduce_min": "min",
    "reduce_and": "and",
    "reduce_or": "or",
}


def apply(
    code: Code, equation: JaxprEqn, operands: Sequence[np.ndarray]
) -> np.ndarray | list[np.ndarray]:
    """The result of any primitive but those of control flow and memory."""
    name, parameters, result = (
        equation.primitive.name,
        equation.params,
        type_of(equation.outvars[0]),
    )
    if name in _INDEXED or name in _MOVES and result.size > sum(x.size for x in operands):
        settle(code, *operands)  # an element may be repeated
    if name in _MOVES:
        return _MOVES[name](*operands, **parameters)
    if name in _INDEXED:
        return _move_by_index(equation, operands)
    if name in _REDUCTIONS:
        return _reduce(code, _REDUCTIONS[name], operands[0], parameters["axes"], result.dtype)
    if name in ("argmax", "argmin"):
        return _first_extreme(code, name, operands[0], parameters["axes"][0], result.dtype)
    if name == "iota":
        return constants(code, np.indices(result.shape)[parameters["dimension"]], result.dtype)
    if name == "dot_general":
        a, b = (_each("convert_element_type", code, x, new_dtype=result.dtype) for x in operands)
        return _dot(code, a, b, *parameters["dimension_numbers"]).reshape(result.shape)
    return mapped(code, operation(name, code, **parameters), operands, result.dtype)


def operations(equation: JaxprEqn) -> int:
    if (name := equation.primitive.name) in _MOVES or name in _INDEXED or not equation.outvars:
        return 0
    is_reduction = name in (*_REDUCTIONS, "dot_general")
    return max(type_of(x).size for x in (equation.invars if is_reduction else equation.outvars))


def _each(name: str, code: Code, *arrays: np.ndarray, **parameters: object) -> np.ndarray:
    return written_out(code, operation(name, code, **parameters), *arrays)


def _move_by_index(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> np.ndarray:
    """Let JAX move the numbers of the elements, and see where they end up."""
    elements: list[Value] = []
    inputs = []
    for place, (variable, x) in enumerate(zip(equation.invars, operands, strict=True)):
        if place in _INDEXED[equation.primitive.name]:
            inputs.append(len(elements) + np.arange(x.size).reshape(x.shape))
            elements.extend(x.flat)
        elif any(value.number is None for value in x.flat):
            raise Unsupported("an index that depends on the state")
        else:
            numbers = [value.number for value in x.flat]
            inputs.append(np.array(numbers, type_of(variable).dtype).reshape(x.shape))
    parameters = {k: -1 if k == "fill_value" else v for k, v in equation.params.items()}
    moved = np.asarray(equation.primitive.bind(*inputs, **parameters))
    if (moved < 0).any():
        raise Unsupported("an index out of bounds")
    return np.asarray(np.array(elements, object)[moved], object)


def _reduce(
    code: Code, name: str, x: np.ndarray, axes: Sequence[int], dtype: np.dtype
) -> np.ndarray:
    count = math.prod(x.shape[axis] for axis in axes)
    if not count:
        raise Unsupported("a reduction of nothing")
    x = np.moveaxis(x, list(axes), range(len(axes)))
    rows = x.reshape(count, *x.shape[len(axes) :])
    combine = operation(name, code)
    is_constant = all(item.number is not None for item in x.flat)
    if is_long(code, count) and count >= rows[0, ...].size and not is_constant:
        totals = [folded(code, combine, row) for row in rows.reshape(count, -1).T]
        return np.array(totals, object).reshape(rows.shape[1:])
    parts = (rows[index, ...] for index in range(count))
    return functools.reduce(lambda a, b: mapped(code, combine, (a, b), dtype), parts)


def _first_extreme(code: Code, name: str, x: np.ndarray, axis: int, dtype: np.dtype) -> np.ndarray:
    """Its index. As in NumPy, NaN beats every number."""
    rows = np.moveaxis(x, axis, 0)
    best, place = rows[0, ...], constants(code, np.zeros(rows.shape[1:]), dtype)
    for index in range(1, len(rows)):
        row = rows[index, ...]
        holds = _each("le" if name == "argmax" else "ge", code, row, best)
        holds = _each("or", code, holds, _each("ne", code, best, best))
        best = _each("select_n", code, holds, row, best)
        place = _each("select_n", code, holds, constants(code, index, dtype), place)
    return place


def _dot(
    code: Code, a: np.ndarray, b: np.ndarray, summed: Sequence[Axes], batched: Sequence[Axes]
) -> np.ndarray:
    if max(a.size, b.size) > _LARGEST_MATRIX:
        raise Unsupported("a product with so large a matrix")

    def arranged(x: np.ndarray, side: int) -> np.ndarray:
        """(batch, free, summed)"""
        free = [axis for axis in range(x.ndim) if axis not in (*summed[side], *batched[side])]
        groups = batched[side], free, summed[side]
        sizes = [math.prod(x.shape[axis] for axis in group) for group in groups]
        return x.transpose([axis for group in groups for axis in group]).reshape(sizes)

    products = _each("mul", code, arranged(a, 0)[:, :, None], arranged(b, 1)[:, None])
    if not products.shape[3]:
        raise Unsupported("a reduction of nothing")
    return functools.reduce(functools.partial(_each, "add", code), np.moveaxis(products, 3, 0))
