"""Several loops in turn on each group of records, again and again, without a return to Python.

The records of a group stay in the cache, and threads seldom meet at the interpreter lock.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from chaosplane.compiler.cache import shared
from chaosplane.compiler.lowering.code import Code, Value, counter
from chaosplane.compiler.routine import Program
from chaosplane.compiler.targets.cpu import library, machine
from chaosplane.compiler.targets.cpu.loop import VectorLoop, rows_addresses, table_address
from chaosplane.compiler.targets.target import Kernel, Rows
from chaosplane.compiler.targets.threads import Threads

_FEW_GROUPS = 8  # a piece of a launch that has fewer runs them all, since cores are to spare


class Chain(Kernel):
    """The points stand in a queue, and the first group of them runs.

    One that sets its flag or uses up its repeats leaves, and the next moves up. A launch of
    whole groups ends when none is left to move up, so that no lane idles. Any other runs them all.
    """

    def __init__(self, program: Program, loops: Sequence[VectorLoop], threads: Threads) -> None:
        self._program, self._loops, self._threads = program, loops, threads
        self.group = max(loop.group for loop in loops)

    def launch(self, *records: Rows, most: int = 1) -> None:
        run = partial(self._run, len(records[0].chosen), most)
        self._threads.in_pieces(run, records, self.group)

    def _run(self, total: int, most: int, records: Sequence[Rows]) -> None:
        calls, until, count = self._program.calls, self._program.until, len(records[0].chosen)
        assert until is not None
        queue = np.array([*(rows.chosen for rows in records), np.full(count, most)])
        queued = list(zip((table for table, _ in records), rows_addresses(queue), strict=False))
        layout, scratch = records[until].table.layout, [loop.new_scratch() for loop in self._loops]
        pointers = [queued[0][1], table_address(records[until].table, layout), queued[until][1]]
        for loop, space, call in zip(self._loops, scratch, calls, strict=True):
            arguments = [queued[argument] for argument in call.arguments]
            pointers += loop.address, *loop.pointers(space, arguments)
        arities = tuple(len(call.arguments) for call in calls)
        is_small_piece = count < total and count < _FEW_GROUPS * self.group
        drains = total % self.group > 0 or is_small_piece
        _compiled(arities, len(records), self.group, layout.itemsize).call(count, drains, *pointers)


@shared
def _compiled(arities: tuple[int, ...], records: int, group: int, size: int) -> machine.Loaded:
    """The queue has a line of rows for each record, and then one of the repeats that are left."""
    code, count = Code(1, library.call), Value("i64", "%count")
    names = ["queue", "watched", "watched.rows"]
    for loop, arity in enumerate(arities):
        names += f"loop{loop}", f"scratch{loop}"
        names += (f"{kind}{loop}.{k}" for k in range(arity) for kind in ("array", "rows"))

    def integer(operation: str, a: Value, b: Value) -> Value:
        return code.pure("i64", f"{operation} {a}, {b.text}")

    def at(array: str, index: Value) -> Value:
        return code.pure("ptr", f"getelementptr i64, ptr %{array}, {index}")

    def entry(line: int, place: Value) -> Value:
        return at("queue", integer("add", integer("mul", count, counter(line)), place))

    def load(address: Value) -> Value:
        return code.fresh("i64", f"load i64, {address}")

    def leave_if_done(place: Value, front: Value) -> Value:
        """It changes places with the point at the front, which then moves on."""
        row = load(at("watched.rows", place))
        flag = code.pure("ptr", f"getelementptr [{size} x i8], ptr %watched, {row}")
        left = integer("sub", load(entry(records, place)), counter(1))
        code.do(f"store {left}, {entry(records, place)}")
        flagged = code.pure("i1", f"icmp ne {code.fresh('i8', f'load i8, {flag}')}, 0")
        done = code.pure("i1", f"or {flagged}, {code.pure('i1', f'icmp sle {left}, 0').text}")
        other = code.pure("i64", f"select {done}, {front}, {place}")
        for line in range(records + 1):
            here, there = entry(line, place), entry(line, other)
            for value, address in (load(here), there), (load(there), here):
                code.do(f"store {value}, {address}")
        return integer("add", front, code.pure("i64", f"zext {done} to i64"))

    def run_group(carried: list[Value]) -> list[Value]:
        [first] = carried
        waiting = integer("sub", count, first)
        members = code.call("i64", "llvm.smin.i64", waiting, counter(group))
        for loop, arity in enumerate(arities):
            rows = (f"ptr %array{loop}.{k}, {at(f'rows{loop}.{k}', first)}" for k in range(arity))
            code.do(f"call void %loop{loop}({members}, ptr %scratch{loop}, {', '.join(rows)})")
        [front] = code.repeat(
            members, lambda k, front: [leave_if_done(integer("add", first, k), front)], [first]
        )
        is_last = code.pure("i1", f"icmp eq {waiting}, {members.text}")
        has_gap = code.pure("i1", f"icmp ne {front}, {first.text}")
        may_end = code.pure("i1", "icmp eq i64 %drains, 0")
        ends = code.pure("i1", f"and {is_last}, {has_gap.text}")
        ends = code.pure("i1", f"and {ends}, {may_end.text}")
        return [code.pure("i64", f"select {ends}, {count}, {front}")]

    code.loop([counter(0)], lambda at: code.pure("i1", f"icmp slt {at[0]}, %count"), run_group)
    pointers = "".join(f", ptr %{name}" for name in names)
    text = code.module(f"define void @{machine.ENTRY}({count}, i64 %drains{pointers})")
    return machine.Loaded(machine.assemble(text), integers=2, pointers=len(names))
