"""The cores of this machine. What our compiler declines falls back to XLA here, and only here."""

import threading

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr

from chaosplane.compiler.cache import compiled, shared
from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.compiler.routine import Program, Routine
from chaosplane.compiler.targets.cpu import library, machine
from chaosplane.compiler.targets.cpu.chain import Chain
from chaosplane.compiler.targets.cpu.loop import VectorLoop, write_loop
from chaosplane.compiler.targets.host import HostTable, Loop, Loops
from chaosplane.compiler.targets.target import Capacity, Kernel, Table, Target
from chaosplane.compiler.targets.threads import Threads
from chaosplane.compiler.targets.xla import xla_loop

# The stages of a step wait for each other, and a second register of lanes fills the gaps,
# if the processor has so many registers for each row.
_REGISTERS_A_ROW = 4
# Each worker's Python holds the interpreter lock, so many cores share a few workers.
_FEW_WORKERS = 4
_MOST_CORES_A_WORKER = 8


class Cpu(Target):
    name = "CPU"
    _threads = Threads()

    def __init__(self, threads: Threads = _threads) -> None:
        self._threads, self.cores = threads, threads.cores

    def capacity(self) -> Capacity:
        intake = 1024 * max(2, round(self.cores))
        memory, work = int(2**28 * self.cores), int(2**26 * self.cores)
        return Capacity(5 * intake // 4, intake, memory, repeats=64, work=work)

    def compile(self, program: Program) -> Kernel:
        loops = [_loop(call.routine) for call in program.calls]
        ours = [loop for loop in loops if isinstance(loop, VectorLoop)]
        if program.until is not None and len(ours) == len(loops):
            return Chain(program, ours, self._threads)
        return Loops(program, loops, self._threads)

    def allocate(self, layout: np.dtype, length: int) -> Table:
        return HostTable(layout, length)


def cpus(cores: int) -> list[Target]:
    """A target for each worker, which together keep so many cores busy."""
    workers = max(min(cores, _FEW_WORKERS), cores // _MOST_CORES_A_WORKER)
    threads = Threads(cores / workers, threading.Semaphore(cores))
    return [Cpu(threads) for _ in range(workers)]


class XlaCard(Cpu):
    """A card that XLA drives. It runs the lockstep routines; the records stay on the host."""

    is_card = True

    def __init__(self, device: jax.Device) -> None:
        self._device, self.name = device, f"{device.device_kind} through XLA"

    def capacity(self) -> Capacity:
        return Capacity(lanes=3 * 16384, intake=16384, memory=2**31, repeats=1, work=0)

    def compile(self, program: Program) -> Kernel:
        loops = [
            xla_loop(routine, self._device, True, None) if routine.lockstep else _loop(routine)
            for routine, _ in program.calls
        ]
        return Loops(program, loops, self._threads)


@shared
def _loop(routine: Routine) -> Loop:
    try:
        return vector_loop(routine, _width(routine))
    except Unsupported as error:
        return xla_loop(routine, jax.local_devices(backend="cpu")[0], False, str(error))


def vector_loop(routine: Routine, width: int) -> VectorLoop:
    """Raises Unsupported."""
    toolchain = width, machine.processor(), library.symbols()

    def build(traced: list[ClosedJaxpr]) -> bytes:
        return machine.assemble(write_loop(routine, traced[0], width))

    return VectorLoop(compiled([routine], toolchain, build), routine.layouts, width)


def _width(routine: Routine) -> int:
    if (lockstep := routine.lockstep) is None:
        return 1
    registers = 2 if _REGISTERS_A_ROW * lockstep.rows <= machine.register_count() else 1
    in_register = machine.register_bits() // (8 * np.dtype(lockstep.precision).itemsize)
    return min(registers * in_register, lockstep.widest)
