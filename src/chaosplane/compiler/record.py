"""Records: the named, typed fields that compiled code keeps for each point.

A record is declared once, as a class of Fields. An instance is a view of some Cells, which are the
memory of one point in compiled code, or a Batch of many points in NumPy.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Generic, Self, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Ref
from jax.typing import ArrayLike
from typing_extensions import TypeVar

# What a field reads as. `Evidence` is a view in compiled code, `Evidence[np.ndarray]` on the host.
A = TypeVar("A", default=Array)
Index = ArrayLike | slice | tuple[object, ...]


class Real:
    """The type of a field that is stored as float64, and computed in the sweep's precision."""


class Cells(ABC, Generic[A]):
    """Where the fields of a record are."""

    @abstractmethod
    def __getitem__(self, name: str) -> A: ...

    @abstractmethod
    def __setitem__(self, name: str, value: ArrayLike) -> None: ...


class Field:
    """A dimension is a length, or a name that `layout` gives a length."""

    name: str

    def __init__(self, kind: type, *dimensions: str | int) -> None:
        self.kind, self.dimensions = kind, dimensions

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: "Record[A]", owner: type) -> A:
        return record.cells[self.name]

    def __set__(self, record: "Record[A]", value: ArrayLike) -> None:
        record.cells[self.name] = value


class Part:
    """A long field in compiled code, of which only the indexed part is read or written."""

    def __init__(self, ref: Ref) -> None:
        self._ref, self.shape = ref, ref.shape

    def __getitem__(self, index: Index) -> Array:
        return self._ref[index]

    def __setitem__(self, index: Index, value: ArrayLike) -> None:
        self._ref[index] = jnp.asarray(value).astype(self._ref.dtype)


class Buffer(Field):
    """A field so long that compiled code leaves it in memory, and indexes it."""

    @overload  # type: ignore[override]
    def __get__(self, record: "Record[Array]", owner: type) -> Part: ...

    @overload
    def __get__(self, record: "Record[np.ndarray]", owner: type) -> np.ndarray: ...

    def __get__(self, record: "Record[A]", owner: type) -> Part | A:
        if isinstance(record.cells, Memory):
            return Part(record.cells.refs[self.name])
        return record.cells[self.name]


class Record(Generic[A]):
    _fields: ClassVar[tuple[Field, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        members = (member for base in reversed(cls.__mro__) for member in vars(base).values())
        cls._fields = tuple(member for member in members if isinstance(member, Field))

    def __init__(self, cells: Cells[A]) -> None:
        self.cells = cells

    @classmethod
    def fields(cls) -> list[Field]:
        """Those of a base class come first, so its record is the start of this one."""
        return list(cls._fields)

    @classmethod
    def layout(cls, **lengths: int) -> np.dtype:
        return layout_of(cls.fields(), lengths)


def layout_of(fields: list[Field], lengths: Mapping[str, int]) -> np.dtype:
    """The NumPy type of one record. It fills whole words of 8 bytes."""
    return _layout(tuple(fields), tuple(lengths.items()))


@functools.lru_cache(maxsize=1024)
def _layout(fields: tuple[Field, ...], named_lengths: tuple[tuple[str, int], ...]) -> np.dtype:
    members, lengths = [], dict(named_lengths)
    for field in fields:
        shape = tuple(lengths[each] if isinstance(each, str) else each for each in field.dimensions)
        members.append((field.name, float if field.kind is Real else field.kind, shape))
    layout = np.dtype(members, align=True)
    names, fields_by_name = layout.names or (), fields_of(layout)
    return np.dtype(
        {
            "names": names,
            "formats": [layout[name] for name in names],
            "offsets": [offset for _, _, offset in fields_by_name.values()],
            "itemsize": -(-layout.itemsize // 8) * 8,
        }
    )


def fields_of(layout: np.dtype) -> dict[str, tuple[tuple[int, ...], np.dtype, int]]:
    """The shape, type and offset of each field."""
    assert layout.fields
    return {name: (each[0].shape, each[0].base, each[1]) for name, each in layout.fields.items()}


@functools.cache
def opaque_type(size: int) -> np.dtype:
    return np.dtype((np.void, size))


class Batch(Cells[np.ndarray]):
    """The records of many points on the host. A field is a view whose last axis counts them."""

    def __init__(self, records: np.ndarray) -> None:
        self.records = records

    @classmethod
    def of_zeros(cls, layout: np.dtype, count: int) -> Self:
        return cls(np.zeros(count, layout))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> Self:
        return cls(np.concatenate([each.opaque for each in batches]).view(batches[0].records.dtype))

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.records[name]
        return values if values.ndim == 1 else values.transpose(*range(1, values.ndim), 0)

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        self[name][...] = value

    @property
    def words(self) -> np.ndarray:
        """A view (point, word)."""
        return self.records.view(np.uint64).reshape(len(self), self.records.itemsize // 8)

    @property
    def opaque(self) -> np.ndarray:
        """A view without the fields. NumPy copies it several times faster."""
        return self.records.view(opaque_type(self.records.itemsize))

    def take(self, points: np.ndarray) -> "Batch":
        """A copy of some points."""
        return Batch(self.opaque[points].view(self.records.dtype))

    def put(self, points: np.ndarray, batch: "Batch") -> None:
        self.opaque[points] = batch.opaque


class Memory(Cells[Array]):
    """A record in compiled code, which each access reads or writes in place."""

    def __init__(self, refs: Mapping[str, Ref]) -> None:
        self.refs = refs

    def __getitem__(self, name: str) -> Array:
        return self.refs[name][...]

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        self.refs[name][...] = _fitted(value, self.refs[name])


class Variables(Memory):
    """A record whose fields, but for its Buffers, are held in variables from load to `store`."""

    def __init__(self, refs: Mapping[str, Ref], values: Mapping[str, Array]) -> None:
        super().__init__(refs)
        self._values = dict(values)

    @classmethod
    def load(cls, memory: Memory, fields: list[Field], precision: str) -> Self:
        values = {
            field.name: memory[field.name].astype(precision if field.kind is Real else field.kind)
            for field in fields
            if not isinstance(field, Buffer)
        }
        return cls(memory.refs, values)

    def store(self) -> None:
        for name, value in self._values.items():
            super().__setitem__(name, value)

    def __getitem__(self, name: str) -> Array:
        return self._values[name]

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        self._values[name] = jnp.asarray(_fitted(value, self._values[name]))

    def snapshot(self) -> "Variables":
        """The present values, which later assignments leave alone."""
        return Variables(self.refs, self._values)

    def repeat(self, count: int, action: Callable[[Array], None]) -> None:
        """A compiled loop over the indices below `count`, in which `action` may assign fields."""

        def advance(index: Array, values: dict[str, Array]) -> dict[str, Array]:
            self._values = dict(values)
            action(index)
            return self._values

        if count == 1:  # every loop is a copy of all the fields
            action(jnp.zeros((), int))
        else:
            self._values = jax.lax.fori_loop(0, count, advance, self._values)


def _fitted(value: ArrayLike, like: Array | Ref) -> Array | np.ndarray:
    if not isinstance(value, Array):
        return np.full(like.shape, value, like.dtype)
    value = value if value.dtype == like.dtype else value.astype(like.dtype)
    return value if value.shape == like.shape else jnp.broadcast_to(value, like.shape)
