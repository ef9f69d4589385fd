"""From LLVM text to code that this processor runs."""

import ctypes
import functools
import platform
from collections.abc import Callable

import llvmlite.binding as llvm

from chaosplane.compiler.lowering.code import Code

ENTRY = "run"
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040
_LONG = 8000  # lines; the optimiser's time grows faster than their number


@functools.cache
def processor() -> tuple[str, str]:
    """Its name and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def has_feature(feature: str) -> bool:
    return feature in processor()[1].split(",")


def register_bits() -> int:
    return 512 if has_feature("+avx512f") else 256 if has_feature("+avx") else 128


def register_count() -> int:
    return 16 if _IS_X86 and not has_feature("+avx512f") else 32


def add_symbol(name: str, function: ctypes.c_void_p) -> None:
    llvm.add_symbol(name, function.value)


def _attributes(is_long: bool) -> str:
    """Of every function. Without the widths, LLVM may use only half of each register."""
    bits = register_bits()
    # A processor's own tuning schedules each block a second time, in quadratic time.
    tuning = '"tune-cpu"="generic"' if is_long else ""
    return (
        f'attributes #0 = {{ nounwind noinline alignstack=64 "prefer-vector-width"="{bits}" '
        f'"min-legal-vector-width"="{bits}" "no-builtins" {tuning} }}'
    )


def flush_denormals(code: Code) -> Callable[[], None]:
    """As XLA does, since an x86 is many times slower on them. Returns what undoes it."""
    if not _IS_X86:
        return lambda: None
    for name in ("llvm.x86.sse.stmxcsr", "llvm.x86.sse.ldmxcsr"):
        code.definitions[name] = f"declare void @{name}(ptr)"
    saved, flushing = code.fresh("ptr", "alloca i32"), code.fresh("ptr", "alloca i32")
    code.do(f"call void @llvm.x86.sse.stmxcsr({saved})")
    mode = code.fresh("i32", f"load i32, {saved}")
    code.do(f"store {code.fresh('i32', f'or {mode}, {_FLUSH_TO_ZERO}')}, {flushing}")
    code.do(f"call void @llvm.x86.sse.ldmxcsr({flushing})")
    return lambda: code.do(f"call void @llvm.x86.sse.ldmxcsr({saved})")


def _target(is_long: bool = False) -> llvm.TargetMachine:
    (name, features), level = processor(), 1 if is_long else 2
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=level, jit=True)


def assemble(text: str) -> bytes:
    """The object file of a module."""
    is_long = text.count("\n") > _LONG
    target, context = _target(is_long), llvm.create_context()
    text += "\n" + _attributes(is_long)
    with llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = llvm.get_process_triple(), str(target.target_data)
        module.verify()
        builder = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(1))
        passes = llvm.create_new_module_pass_manager()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_aggressive_dce_pass()
        passes.run(module, builder)
        return bytes(target.emit_object(module))


class Loaded:
    """The entry of assembled code, a function of integers and pointers. It runs without the GIL."""

    def __init__(self, assembled: bytes, integers: int, pointers: int) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(assembled))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(ENTRY)
        arguments = [ctypes.c_int64] * integers + [ctypes.c_void_p] * pointers
        self.call = ctypes.CFUNCTYPE(None, *arguments)(self.address)

    def constant(self, name: str) -> int:
        return ctypes.c_int64.from_address(self._engine.get_global_value_address(name)).value
