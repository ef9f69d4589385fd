"""The LLVM text of our CUDA kernels. Each has a thread for each point, or for each row."""

from collections.abc import Callable, Sequence

from jax.extend.core import ClosedJaxpr

from chaosplane.compiler.lowering.code import Code, Value, counter
from chaosplane.compiler.lowering.translate import translate_routine
from chaosplane.compiler.routine import Program
from chaosplane.compiler.targets.cuda.ptx import ENTRY, call_libdevice

# In a CUDA block. A thread may then have all 255 registers, and no warp waits long for another.
THREADS = 64
_COUNT = Value("i64", "%count")


def write_program(program: Program, traced: Sequence[ClosedJaxpr]) -> str:
    """Takes count, most, the 32-bit rows (point, record), and the table of each record.

    Each thread repeats the whole program until its own flag is set.
    """
    code = Code(1, call_libdevice, bounded=True)
    layouts = {
        argument: layout
        for routine, arguments in program.calls
        for argument, layout in zip(arguments, routine.layouts, strict=True)
    }

    def run_point(point: Value) -> None:
        def record(number: int) -> Value:
            row = _row(code, f"[{len(layouts)} x i32], ptr %rows, {point}, i64 {number}")
            size = layouts[number].itemsize
            return code.pure("ptr", f"getelementptr [{size} x i8], ptr %table{number}, {row}")

        def run_once(left: list[Value]) -> list[Value]:
            for (routine, arguments), jaxpr in zip(program.calls, traced, strict=True):
                translate_routine(code, routine, jaxpr, [record(number) for number in arguments])
            if program.until is None:
                return [counter(0)]
            flag = code.fresh("i8", f"load i8, {record(program.until)}")
            calm, fewer = (
                code.pure("i1", f"icmp eq {flag}, 0"),
                code.pure("i64", f"sub {left[0]}, 1"),
            )
            return [code.pure("i64", f"select {calm}, {fewer}, i64 0")]

        most = Value("i64", "%most")
        code.loop([most], lambda left: code.pure("i1", f"icmp sgt {left[0]}, 0"), run_once)

    tables = [f"ptr noalias %table{number}" for number in range(len(layouts))]
    return _kernel(code, run_point, ["i64 %most", "ptr noalias %rows", *tables])


def write_copy(outward: bool) -> str:
    """Copies the first `width` words of some rows of a table, to or from a packed array.

    Takes count, width, stride, seed, rows, the table and that array. Outward, each row is followed
    by its checksum: the seed, plus the sum of (2k + 1)(w ^ w >> 32) over its words w.
    """
    code = Code(1, call_libdevice)

    def integer(instruction: str) -> Value:
        return code.pure("i64", instruction)

    def word_at(array: str, row: Value, width: str, column: Value) -> Value:
        index = integer(f"add {integer(f'mul {row}, {width}')}, {column.text}")
        return code.pure("ptr", f"getelementptr i64, ptr {array}, {index}")

    def copy_row(index: Value) -> None:
        row, width = _row(code, f"i32, ptr %rows, {index}"), Value("i64", "%width")
        packed_width = integer(f"add {width}, {int(outward)}").text

        def copy_word(column: Value, checksum: Value) -> list[Value]:
            places = (
                word_at("%table", row, "%stride", column),
                word_at("%packed", index, packed_width, column),
            )
            source, target = places if outward else places[::-1]
            word = code.fresh("i64", f"load i64, {source}")
            code.do(f"store {word}, {target}")
            folded = integer(f"xor {word}, {integer(f'lshr {word}, 32').text}")
            weight = integer(f"add {integer(f'mul {column}, 2')}, 1")
            return [integer(f"add {checksum}, {integer(f'mul {folded}, {weight.text}').text}")]

        [checksum] = code.repeat(width, copy_word, [Value("i64", "%seed")])
        if outward:
            code.do(f"store {checksum}, {word_at('%packed', index, packed_width, width)}")

    pointers = [f"ptr noalias %{name}" for name in ("rows", "table", "packed")]
    return _kernel(code, copy_row, ["i64 %width", "i64 %stride", "i64 %seed", *pointers])


def _row(code: Code, place: str) -> Value:
    row = code.fresh("i32", f"load i32, {code.pure('ptr', f'getelementptr {place}')}")
    return code.pure("i64", f"zext {row} to i64")


def _kernel(code: Code, body: Callable[[Value], None], parameters: Sequence[str]) -> str:
    """A kernel that runs `body(index)` in each thread whose index is below its first argument."""

    def special(name: str) -> Value:
        register = code.call("i32", f"llvm.nvvm.read.ptx.sreg.{name}.x")
        return code.pure("i64", f"zext {register} to i64")

    def run() -> list[Value]:
        body(index)
        return []

    first = code.pure("i64", f"mul {special('ctaid')}, {THREADS}")
    index = code.pure("i64", f"add {first}, {special('tid').text}")
    code.branch(code.pure("i1", f"icmp slt {index}, {_COUNT.text}"), run, lambda: [])
    header = f"define ptx_kernel void @{ENTRY}({_COUNT}, {', '.join(parameters)}) #0"
    return code.module(header) + f'\nattributes #0 = {{ nounwind "nvvm.maxntid"="{THREADS}" }}'
