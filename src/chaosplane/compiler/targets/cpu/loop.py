"""A routine, compiled to a loop that applies it to many points in place."""

from collections.abc import Sequence

import numpy as np
from jax.extend.core import ClosedJaxpr

from chaosplane.compiler.lowering.code import ALIGNMENT, Code, Value, Workspace, counter
from chaosplane.compiler.lowering.translate import after, operations, translate_routine
from chaosplane.compiler.routine import Routine
from chaosplane.compiler.targets.cpu import library, machine
from chaosplane.compiler.targets.host import HostTable, Loop
from chaosplane.compiler.targets.target import Rows, Table

_FEW_OPERATIONS = 6000  # loops over their arrays would save no time in compiling
_SCRATCH_BYTES = "scratch_bytes"


def write_loop(routine: Routine, traced: ClosedJaxpr, width: int) -> str:
    """The loop, with `width` lanes side by side."""
    layouts, count = routine.layouts, Value("i64", "%count")
    scratch = Workspace(width * sum(layout.itemsize for layout in layouts) if width > 1 else 0)
    unrolled = routine.lockstep.unrolled if routine.lockstep else 0
    is_large = operations(traced) > max(_FEW_OPERATIONS, unrolled)
    code = Code(width, library.call, routine.lockstep is not None, scratch if is_large else None)
    restore = machine.flush_denormals(code)

    def record_at(argument: int, index: Value) -> Value:
        place = code.pure("ptr", f"getelementptr i64, ptr %rows{argument}, {index}")
        row, size = code.fresh("i64", f"load i64, {place}"), layouts[argument].itemsize
        return code.pure("ptr", f"getelementptr [{size} x i8], ptr %array{argument}, {row}")

    def run_one(index: Value) -> None:
        records = [record_at(argument, index) for argument in range(len(layouts))]
        translate_routine(code, routine, traced, records)

    def run_group(first: Value) -> None:
        begins = np.cumsum([0] + [layout.itemsize for layout in layouts[:-1]])
        groups = [after(code, Value("ptr", "%scratch"), begin * width) for begin in begins]
        last = code.pure("i64", f"sub {count}, 1")

        def copy(argument: int, inward: bool) -> None:
            # The last record fills the lanes that are left over.
            indices = (code.pure("i64", f"add {first}, {lane}") for lane in range(width))
            records = [
                record_at(argument, code.call("i64", "llvm.smin.i64", index, last))
                for index in indices
            ]
            _transpose(code, records, groups[argument], layouts[argument].itemsize // 8, inward)

        copy(0, inward=True)
        translate_routine(code, routine, traced, groups)
        for argument in range(len(layouts)):
            copy(argument, inward=False)

    code.repeat(count, run_one if width == 1 else run_group, stride=width)
    restore()
    pointers = "".join(
        f", ptr noalias %array{k}, ptr noalias %rows{k}" for k in range(len(layouts))
    )
    header = f"define void @{machine.ENTRY}({count}, ptr noalias %scratch{pointers}) #0"
    return f"@{_SCRATCH_BYTES} = constant i64 {scratch.size}\n{code.module(header)}"


def _transpose(
    code: Code, records: Sequence[Value], group: Value, columns: int, inward: bool
) -> None:
    """Copy between records, and a group in which the lanes of each column are adjacent."""
    side = min(code.width, machine.register_bits() // 64, 2 ** (columns.bit_length() - 1))
    vector = f"<{side} x i64>"

    def copy_squares(column: Value) -> None:
        # The last squares overlap those before them.
        column = code.call("i64", "llvm.smin.i64", column, counter(columns - side))
        block = code.pure("ptr", f"getelementptr [{code.width} x i64], {group}, {column}")
        for first in range(0, code.width, side):
            lanes = records[first : first + side]
            outer = [code.pure("ptr", f"getelementptr i64, {record}, {column}") for record in lanes]
            inner = [after(code, block, 8 * (row * code.width + first)) for row in range(side)]
            sources, targets = (outer, inner) if inward else (inner, outer)
            rows = [code.fresh(vector, f"load {vector}, {source}, align 8") for source in sources]
            for row, target in zip(_flipped(code, rows), targets, strict=True):
                code.do(f"store {row}, {target}, align 8")

    code.repeat(counter(columns), copy_squares, stride=side)


def _flipped(code: Code, rows: list[Value]) -> list[Value]:
    """The transpose of a square: riffle its upper and lower half, once for each bit of its side."""
    side, half = len(rows), len(rows) // 2
    orders = [
        ", ".join(f"i32 {first + k}, i32 {side + first + k}" for k in range(half))
        for first in (0, half)
    ]
    for _ in range(side.bit_length() - 1):
        rows = [
            code.pure(upper.type, f"shufflevector {upper}, {lower}, <{side} x i32> <{order}>")
            for upper, lower in zip(rows[:half], rows[half:], strict=True)
            for order in orders
        ]
    return rows


def table_address(table: Table, layout: np.dtype) -> int:
    # The compiled code trusts it.
    assert isinstance(table, HostTable) and table.layout.itemsize == layout.itemsize
    return table.address


def rows_addresses(rows: np.ndarray) -> range:
    """Of each line of an array (record, point)."""
    assert rows.flags.c_contiguous and rows.dtype == np.int64
    first, line = rows.ctypes.data, max(1, rows[0].nbytes)
    return range(first, first + len(rows) * line, line)


class VectorLoop(Loop):
    """Runs the assembled code of `write_loop`. Any number of threads may call it at once."""

    def __init__(self, assembled: bytes, layouts: Sequence[np.dtype], width: int) -> None:
        self._loaded = machine.Loaded(assembled, integers=1, pointers=1 + 2 * len(layouts))
        self.address, self.group, self._layouts = self._loaded.address, width, layouts
        self._scratch = self._loaded.constant(_SCRATCH_BYTES)

    def __call__(self, *records: Rows) -> None:
        rows, scratch = np.array([chosen for _, chosen in records]), self.new_scratch()
        arguments = zip((table for table, _ in records), rows_addresses(rows), strict=True)
        self._loaded.call(rows.shape[1], *self.pointers(scratch, list(arguments)))

    def new_scratch(self) -> np.ndarray | None:
        return np.empty(self._scratch + ALIGNMENT, np.uint8) if self._scratch else None

    def pointers(
        self, scratch: np.ndarray | None, records: Sequence[tuple[Table, int]]
    ) -> list[int]:
        """Each record is a table, and the address of its rows."""
        pointers = [0 if scratch is None else -(-scratch.ctypes.data // ALIGNMENT) * ALIGNMENT]
        for (table, rows), layout in zip(records, self._layouts, strict=True):
            pointers += table_address(table, layout), rows
        return pointers
