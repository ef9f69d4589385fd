"""Long arrays, which are computed by loops so that the code does not grow with them.

Such an array holds Elements of Columns in the place of Values, and moves them about just as freely.
A column is only a recipe until something reads it, so a chain of operations becomes one loop.
What has several readers must be settled first: two loops might round the same recipe differently.
All of this needs a Code that has a workspace; in any other, arrays hold Values alone.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from chaosplane.compiler.lowering.code import Code, Unsupported, Value, counter

LONG = 16  # so many elements in a row are worth a loop
_LONGEST = 2**15  # each element is still an object in Python, so XLA compiles more far sooner
_DEEPEST = 64  # a recipe is followed by recursion
_KEYS = itertools.count(step=2**32)  # further apart than any column is long


class Column:
    """The numbers at an `address`, or else what an `operation` makes of some operands."""

    def __init__(
        self,
        length: int,
        dtype: np.dtype,
        address: Value | None = None,
        operation: Callable[..., Value] | None = None,
        operands: Sequence["Item"] = (),  # an Element stands for itself and those that follow it
    ) -> None:
        self.length, self.dtype, self.key = length, dtype, next(_KEYS)
        self._address, self.operation, self.operands = address, operation, operands
        self.depth: int = 1 + max((column.depth for column in columns_of(operands)), default=0)

    def elements(self) -> np.ndarray:
        each = map(functools.partial(Element, self), range(self.length))
        return np.fromiter(each, object, self.length)

    def address(self, code: Code) -> Value | None:
        return self._address or code.recall(self)


class Element:
    __slots__ = "column", "dtype", "index"
    number = None  # as for a Value that is no constant

    def __init__(self, column: Column, index: int) -> None:
        self.column, self.index, self.dtype = column, index, column.dtype


Item = Value | Element


class Slot(NamedTuple):
    """Room for an array. Nothing else is kept there."""

    address: Value
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def new(cls, code: Code, shape: tuple[int, ...], dtype: np.dtype) -> Self:
        return cls(code.reserve(math.prod(shape) * dtype.itemsize), shape, dtype)

    def read(self) -> np.ndarray:
        return (
            Column(math.prod(self.shape), self.dtype, self.address).elements().reshape(self.shape)
        )

    def put(self, code: Code, index: Value, value: Value) -> None:
        code.do(f"store {value}, {_place(code, self.address, self.dtype, index)}")

    def write(self, code: Code, array: np.ndarray) -> None:
        visit(code, np.arange(array.size), [array.ravel()], functools.partial(self.put, code))


def is_long(code: Code, size: int) -> bool:
    return code.workspace is not None and size >= LONG


def columns_of(items: Iterable[Item]) -> list[Column]:
    return list(dict.fromkeys(item.column for item in items if isinstance(item, Element)))


def values_of(code: Code, array: np.ndarray) -> np.ndarray:
    """The same array without Elements."""
    if code.workspace is None:
        return array
    return np.asarray(np.frompyfunc(functools.partial(_value, code), 1, 1)(array), object)


def written_out(code: Code, operation: Callable[..., Value], *arrays: np.ndarray) -> np.ndarray:
    """An operation on values, once for every element, however many there are."""
    each = np.frompyfunc(operation, len(arrays), 1)
    return np.asarray(each(*(values_of(code, array) for array in arrays)), object)


def mapped(
    code: Code, operation: Callable[..., Value], arrays: Sequence[np.ndarray], dtype: np.dtype
) -> np.ndarray:
    """An operation on values, applied to the elements of some arrays. `dtype` is its result's."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    if math.prod(shape) > _LONGEST:
        raise Unsupported("so large an array")
    # Constants are folded one by one, since they may be indices.
    if not is_long(code, math.prod(shape)) or all(
        item.number is not None for array in arrays for item in array.flat
    ):
        return written_out(code, operation, *arrays)
    settle(code, *(array for array in arrays if array.shape != shape))
    rows = [_in_runs(code, np.broadcast_to(array, shape).ravel()) for array in arrays]
    result = np.empty(len(rows[0]), object)
    for run, operands in _runs(code, np.arange(len(result)), rows):
        if not columns_of(operands):
            result[run] = operation(*operands)
            continue
        column = Column(run.stop - run.start, dtype, None, operation, operands)
        if column.depth > _DEEPEST:
            column = Column(column.length, dtype, _stored(code, column))
        result[run] = column.elements()
    return result.reshape(shape)


def folded(code: Code, operation: Callable[[Value, Value], Value], row: np.ndarray) -> Value:
    """The elements of a row, combined from the first to the last."""
    total = _read(code, row[0], counter(0))
    for run, [item] in _runs(code, np.arange(len(row) - 1), [row[1:]]):

        def include(step: Value, total: Value, item: Item = item) -> list[Value]:
            return [operation(total, _read(code, item, step))]

        [total] = _repeat(code, run, include, [total])
    return total


def visit(
    code: Code, indices: np.ndarray, rows: Sequence[np.ndarray], action: Callable[..., None]
) -> None:
    """Call `action(index, *values)` for each of the indices, and the elements beside it."""
    for run, items in _runs(code, indices, rows):

        def act(step: Value, first: int = indices[run.start], items: list[Item] = items) -> None:
            action(_after(code, step, first), *(_read(code, item, step) for item in items))

        _repeat(code, run, act, [])


def settle(code: Code, *arrays: np.ndarray) -> None:
    """Compute those of their columns that are still recipes."""
    if code.workspace:
        for column in columns_of(item for array in arrays for item in array.flat):
            _stored(code, column)


def address_of(code: Code, array: np.ndarray) -> Value:
    """Of its elements in C order, which are copied unless they lie so already."""
    if not array.size:
        return Value("ptr", "null")
    first = array.flat[0]
    if isinstance(first, Element) and (np.diff(_keys(array.ravel())) == 1).all():
        return _place(code, _stored(code, first.column), first.dtype, counter(first.index))
    slot = Slot.new(code, array.shape, first.dtype)
    slot.write(code, array)
    return slot.address


def _stored(code: Code, column: Column) -> Value:
    if address := column.address(code):
        return address
    slot = Slot.new(code, (column.length,), column.dtype)
    slot.write(code, column.elements())
    code.remember(column, slot.address)
    return slot.address


def _value(code: Code, item: Item) -> Value:
    if isinstance(item, Element):
        _stored(code, item.column)  # its neighbours will be wanted too
    return _read(code, item, counter(0))


def _read(code: Code, item: Item, step: Value, shift: int = 0) -> Value:
    """Of an Element, the one that lies `step` plus `shift` after it."""
    if isinstance(item, Value):
        return item
    column, index = item.column, item.index + shift
    if address := column.address(code):
        place = _place(code, address, column.dtype, _after(code, step, index))
        return code.pure(column.dtype, f"load {code.type(column.dtype)}, {place}")
    assert column.operation
    return column.operation(*(_read(code, operand, step, index) for operand in column.operands))


def _after(code: Code, step: Value, index: int) -> Value:
    return counter(index) if step == counter(0) else code.pure("i64", f"add {step}, {index}")


def _place(code: Code, address: Value, dtype: np.dtype, index: Value) -> Value:
    return code.pure("ptr", f"getelementptr {code.type(dtype)}, {address}, {index}")


def _repeat(
    code: Code, run: slice, advance: Callable[..., list[Value] | None], start: list[Value]
) -> list[Value]:
    if run.stop - run.start == 1:
        return advance(counter(0), *start) or []
    return code.repeat(counter(run.stop - run.start), advance, start)


def _keys(row: np.ndarray) -> np.ndarray:
    """Integers that differ by 0 for the same item, by 1 along a column, and else by more."""
    seen: dict[str, int] = {}
    return np.array(
        [
            x.column.key + x.index if type(x) is Element else -2 - 2 * seen.setdefault(x.text, k)
            for k, x in enumerate(row)
        ]
    )


def _in_runs(code: Code, row: np.ndarray) -> np.ndarray:
    """A row that is scattered is gathered into a column."""
    steps = np.diff(_keys(row))
    if np.count_nonzero((steps != 0) & (steps != 1)) * LONG < len(row):
        return row
    if (address := code.recall(key := tuple(row))) is None:
        code.remember(key, address := address_of(code, row))
    return Slot(address, row.shape, row[0].dtype).read()


def _runs(
    code: Code, indices: np.ndarray, rows: Sequence[np.ndarray]
) -> Iterator[tuple[slice, list[Item]]]:
    """The stretches in which the indices go up by 1, and each row follows a column or repeats.

    Each comes with an Element of every row that follows a column, and a Value of every other.
    One that is too short comes apart into single elements.
    """
    steps = np.array([np.diff(keys) for keys in (indices, *map(_keys, rows))])
    goes_on = (steps[0] == 1) & ((steps == 0) | (steps == 1)).all(axis=0)
    changes_manner = goes_on[:-1] & (steps[:, 1:] != steps[:, :-1]).any(axis=0)
    goes_on[1:] &= ~changes_manner
    for first, end in itertools.pairwise([0, *np.flatnonzero(~goes_on) + 1, len(indices)]):
        if is_long(code, end - first):
            pairs = zip(rows, steps[1:, first], strict=True)
            yield slice(first, end), [x[first] if up else _value(code, x[first]) for x, up in pairs]
        else:
            for k in range(first, end):
                yield slice(k, k + 1), [_value(code, row[k]) for row in rows]
