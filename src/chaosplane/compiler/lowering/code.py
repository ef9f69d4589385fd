"""One LLVM function, written as text, in which every value is a vector over the lanes."""

import functools
import struct
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

# Code is written for each element of an array, so past this XLA's loops compile far sooner.
_MOST_INSTRUCTIONS = 200_000
ALIGNMENT = 64
BOOL, INDEX = np.dtype(bool), np.dtype(np.int64)
_SCALAR_TYPES = {
    "float64": "double",
    "float32": "float",
    "int64": "i64",
    "int32": "i32",
    "int8": "i8",
    "bool": "i1",
}


class Unsupported(Exception):
    """The routine must be left to XLA. The message completes "chaosplane cannot compile ..."."""


@dataclass(frozen=True)
class Value:
    type: str
    text: str
    element: np.dtype | None = None  # None for an address or a counter, which the lanes share
    number: float | None = None  # if it is a constant

    @property
    def dtype(self) -> np.dtype:
        assert self.element is not None
        return self.element

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


@functools.cache
def scalar_type(dtype: np.dtype) -> str:
    if (name := dtype.name) not in _SCALAR_TYPES:
        raise Unsupported(f"the type {name}")
    return _SCALAR_TYPES[name]


def counter(number: int) -> Value:
    """An integer that all lanes share."""
    return Value("i64", str(number))


@dataclass
class Workspace:
    """The memory at %scratch, in which long arrays are kept."""

    size: int  # the bytes that are taken so far


# Writes a call to the target's version of a function of C's math.h.
Library = Callable[["Code", str, Sequence[Value]], Value]


class Code:
    """With a `width` of 1 the values are plain scalars. A `bounded` one refuses to grow huge."""

    def __init__(
        self,
        width: int,
        library: Library,
        bounded: bool = False,
        workspace: Workspace | None = None,
    ) -> None:
        self.width, self.library, self._bounded, self.workspace = width, library, bounded, workspace
        self.definitions: dict[Hashable, str] = {}
        self.scaled: dict[Value, tuple[Value, float]] = {}  # each is another times a power of 2
        self.lines: list[str] = []
        self._block, self._names = "entry", 0
        # What each enclosing block has computed, so that nothing is computed twice.
        self._known: list[dict[Hashable, Value]] = [{}]

    def function(self, header: str) -> str:
        return "\n".join([header + " {", "entry:", *self.lines, "ret void }"])

    def module(self, header: str) -> str:
        return "\n".join([*self.definitions.values(), self.function(header)])

    def sibling(self) -> "Code":
        """For another function of the same module."""
        other = Code(self.width, self.library, self._bounded, self.workspace)
        other.definitions = self.definitions
        return other

    def reserve(self, size: int) -> Value:
        """The address of so many bytes for each lane."""
        assert self.workspace
        begin = -(-self.workspace.size // ALIGNMENT) * ALIGNMENT
        self.workspace.size = begin + size * self.width
        return self.pure("ptr", f"getelementptr i8, ptr %scratch, i64 {begin}")

    def recall(self, key: Hashable) -> Value | None:
        for known in self._known:
            if key in known:
                return known[key]
        return None

    def remember(self, key: Hashable, value: Value) -> None:
        """Until the end of the present branch, or turn of a loop."""
        self._known[-1][key] = value

    def vector(self, scalar: str) -> str:
        return scalar if self.width == 1 else f"<{self.width} x {scalar}>"

    def type(self, dtype: DTypeLike) -> str:
        return self.vector(scalar_type(np.dtype(dtype)))

    def constant(self, number: ArrayLike, dtype: DTypeLike) -> Value:
        dtype = np.dtype(dtype)
        exact: float = np.asarray(number).astype(dtype).tolist()
        text = "0x" + struct.pack(">d", exact).hex() if dtype.kind == "f" else str(int(exact))
        if self.width > 1:
            text = "<" + ", ".join([f"{scalar_type(dtype)} {text}"] * self.width) + ">"
        return Value(self.type(dtype), text, dtype, exact)

    def do(self, instruction: str) -> None:
        if self._bounded and len(self.lines) > _MOST_INSTRUCTIONS:
            raise Unsupported("so many operations")
        self.lines.append(instruction)

    def fresh(self, kind: np.dtype | str, instruction: str) -> Value:
        """The result of an instruction. `kind` is a dtype for a vector, or else an LLVM type."""
        value = self._name(kind)
        self.do(f"{value.text} = {instruction}")
        return value

    def pure(self, kind: np.dtype | str, instruction: str) -> Value:
        """As `fresh`, for an instruction whose result depends only on its operands."""
        if known := self.recall(instruction):
            return known
        value = self._known[-1][instruction] = self.fresh(kind, instruction)
        return value

    def call(self, kind: np.dtype | str, name: str, *arguments: Value) -> Value:
        result = kind if isinstance(kind, str) else self.type(kind)
        types = ", ".join(argument.type for argument in arguments)
        self.definitions.setdefault(name, f"declare {result} @{name}({types})")
        return self.pure(kind, f"call {result} @{name}({', '.join(map(str, arguments))})")

    def loop(
        self,
        start: Sequence[Value],
        goes_on: Callable[[list[Value]], Value],
        advance: Callable[[list[Value]], Sequence[Value]],
    ) -> list[Value]:
        before, (head, body, after) = self._block, self._labels(3)
        self._jump(head)
        self._begin(head)
        carried, place = [self._like(value) for value in start], len(self.lines)
        self.lines.append("")
        self.do(f"br {goes_on(carried)}, label %{body}, label %{after}")
        moved, last = self._scope(body, lambda: advance(carried), head)
        self.lines[place] = "\n".join(
            f"{value.text} = phi {value.type} [{first.text}, %{before}], [{new.text}, %{last}]"
            for value, first, new in zip(carried, start, moved, strict=True)
        )
        self._begin(after)
        return carried

    def repeat(
        self,
        count: Value,
        advance: Callable[..., Sequence[Value] | None],
        start: Sequence[Value] = (),
        stride: int = 1,
    ) -> list[Value]:
        """Call `advance(index, *carried)` for the indices below `count`."""

        def counted(carried: list[Value]) -> list[Value]:
            moved = advance(*carried) or ()
            return [self.pure("i64", f"add {carried[0]}, {stride}"), *moved]

        def goes_on(carried: list[Value]) -> Value:
            return self.pure("i1", f"icmp slt {carried[0]}, {count.text}")

        return self.loop([counter(0), *start], goes_on, counted)[1:]

    def branch(
        self,
        condition: Value,
        then: Callable[[], Sequence[Value]],
        otherwise: Callable[[], Sequence[Value]],
    ) -> list[Value]:
        yes, no, after = self._labels(3)
        self.do(f"br {condition}, label %{yes}, label %{no}")
        these, this_end = self._scope(yes, then, after)
        those, that_end = self._scope(no, otherwise, after)
        self._begin(after)
        return [
            self.fresh(
                this.dtype,
                f"phi {this.type} [{this.text}, %{this_end}], [{that.text}, %{that_end}]",
            )
            for this, that in zip(these, those, strict=True)
        ]

    def _scope(
        self, label: str, body: Callable[[], Sequence[Value]], then: str
    ) -> tuple[Sequence[Value], str]:
        self._begin(label)
        self._known.append({})
        results = body()
        self._known.pop()
        self._jump(then)
        return results, self._block

    def _name(self, kind: np.dtype | str) -> Value:
        self._names += 1
        name, element = f"%v{self._names}", None if isinstance(kind, str) else np.dtype(kind)
        return Value(kind if isinstance(kind, str) else self.type(kind), name, element)

    def _like(self, value: Value) -> Value:
        return self._name(value.type if value.element is None else value.element)

    def _labels(self, count: int) -> list[str]:
        self._names += 1
        return [f"b{self._names}.{index}" for index in range(count)]

    def _jump(self, label: str) -> None:
        self.do(f"br label %{label}")

    def _begin(self, label: str) -> None:
        self._block = label
        self.do(f"{label}:")
