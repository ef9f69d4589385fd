"""One NVIDIA card. Its records stay on it, and only the rows that are asked for are copied."""

import itertools

import numpy as np

from chaosplane.compiler.cache import compiled, shared
from chaosplane.compiler.record import Batch
from chaosplane.compiler.routine import Program
from chaosplane.compiler.targets.cuda import ptx
from chaosplane.compiler.targets.cuda.driver import OLDEST_CARD, Allocation, Card, CardError
from chaosplane.compiler.targets.cuda.kernels import THREADS, write_copy, write_program
from chaosplane.compiler.targets.target import Capacity, Kernel, Rows, Table, Target

_WARP = 32
# A multiprocessor has 65,536 registers, and a thread of ours needs up to 255.
_THREADS_A_PROCESSOR = 256
# In *waves*, the threads that the card runs at once. Several keep it full as lanes come and go,
_POOL_WAVES = 6
# but a card that drives a display ends any launch that takes over a few seconds.
_LAUNCH_WAVES = 3
_USUAL_LANE_BYTES = 640
_MOST_REPEATS = 32
_CACHED_WORDS = 2**15  # that the host checks at once
# Of the free memory, for the evidence. The states may take several times as much while tables grow.
_MEMORY_SHARE = 8


class Cuda(Target):
    is_card = leaves_stragglers = True

    def __init__(self, card: Card) -> None:
        if card.capability < OLDEST_CARD:
            raise CardError(f"the {card.name} is too old; chaosplane needs compute capability 6.0")
        self.card, self.name = card, card.name
        self.wave = card.processors * _THREADS_A_PROCESSOR
        self._staging: dict[str, Allocation] = {}
        self._landing = np.empty(0, np.uint64)
        self._seeds = itertools.count(1)

    def capacity(self) -> Capacity:
        lanes = _POOL_WAVES * self.wave
        return Capacity(
            lanes=lanes,
            intake=lanes // 3,
            memory=self.card.free_memory() // _MEMORY_SHARE,
            repeats=_MOST_REPEATS,
            work=lanes * _USUAL_LANE_BYTES,
        )

    def compile(self, program: Program) -> Kernel:
        """Raises Unsupported."""
        return _CudaKernel(self, _loaded_program(self.card, program))

    def allocate(self, layout: np.dtype, length: int) -> Table:
        return _CardTable(self, layout, length)

    def staging(self, purpose: str, size: int) -> Allocation:
        """Scratch memory. Launches and copies happen in order, so the next one may reuse it."""
        if purpose not in self._staging or self._staging[purpose].size < size:
            self._staging[purpose] = Allocation(self.card, 2 * size)
        return self._staging[purpose]

    def landing(self, rows: int, width: int) -> np.ndarray:
        """Scratch words on the host. Fresh ones would cost a page fault for every few rows."""
        if len(self._landing) < rows * width:
            self._landing = np.empty(2 * rows * width, np.uint64)
        return self._landing[: rows * width].reshape(rows, width)

    def upload(self, purpose: str, array: np.ndarray) -> int:
        memory = self.staging(purpose, array.nbytes)
        memory.upload(array)
        return memory.address

    def launch(self, function: object, count: int, *arguments: int) -> None:
        self.card.launch(function, -(-count // THREADS), THREADS, count, *arguments)

    def new_seed(self) -> int:
        return next(self._seeds)


def program_ptx(program: Program, architecture: int) -> bytes:
    return compiled(
        [call.routine for call in program.calls],
        ("cuda", architecture, [call.arguments for call in program.calls], program.until),
        lambda traced: ptx.assemble(write_program(program, traced), architecture),
    )


def _architecture(card: Card) -> int:
    return min(card.capability, ptx.NEWEST_ARCHITECTURE)


_shared_ptx = shared(program_ptx)


@shared
def _loaded_program(card: Card, program: Program) -> object:
    return card.load(_shared_ptx(program, _architecture(card)), ptx.ENTRY)


@shared
def _loaded_copy(card: Card, outward: bool) -> object:
    return card.load(ptx.assemble(write_copy(outward), _architecture(card)), ptx.ENTRY)


class _CudaKernel(Kernel):
    group = _WARP

    def __init__(self, target: Cuda, function: object) -> None:
        self._target, self._function = target, function

    def launch(self, *records: Rows, most: int = 1) -> None:
        target, tables = self._target, [_address(table) for table, _ in records]
        rows = np.stack([chosen for _, chosen in records], axis=1, dtype=np.int32)
        with target.card.current():
            address, part = target.upload("rows", rows), _LAUNCH_WAVES * target.wave
            for first in range(0, len(rows), part):
                count, own_rows = min(part, len(rows) - first), address + first * rows[0].nbytes
                target.launch(self._function, count, most, own_rows, *tables)
            target.card.wait()


def _address(table: Table) -> int:
    assert isinstance(table, _CardTable)
    return table.memory.address


class _CardTable(Table):
    def __init__(self, target: Cuda, layout: np.dtype, length: int) -> None:
        self._target, self.layout = target, layout
        self.memory = Allocation(target.card, length * layout.itemsize)

    def __len__(self) -> int:
        return self.memory.size // self.layout.itemsize

    def read(self, rows: np.ndarray, layout: np.dtype | None = None) -> Batch:
        """Each row is checked, so that a fault after the self-check cannot pass for a result."""
        layout = self.layout if layout is None else layout
        width, seed = layout.itemsize // 8, self._target.new_seed()
        packed = self._target.landing(len(rows), width + 1)
        if len(rows):
            with self._target.card.current():
                memory = self._target.staging("words", packed.nbytes)
                self._copy(True, rows, width, seed, memory.address)
                memory.download(packed)
        words, weights = (
            np.empty((len(rows), width), np.uint64),
            2 * np.arange(width, dtype="u8") + 1,
        )
        for first in range(0, len(rows), step := _CACHED_WORDS // width + 1):
            part, checksums = words[first : first + step], packed[first : first + step, width]
            part[...] = packed[first : first + step, :width]
            if (np.einsum("ij,j", part >> 32 ^ part, weights) + seed != checksums).any():
                raise CardError("a copy from the card was corrupted")
        return Batch(words.view(layout)[:, 0])

    def write(self, rows: np.ndarray, batch: Batch) -> None:
        if len(rows):
            with self._target.card.current():
                words = batch.words
                self._copy(False, rows, words.shape[1], 0, self._target.upload("words", words))

    def _copy(self, outward: bool, rows: np.ndarray, width: int, seed: int, packed: int) -> None:
        target, stride = self._target, self.layout.itemsize // 8
        addresses = target.upload("rows", rows.astype(np.int32)), self.memory.address, packed
        target.launch(
            _loaded_copy(target.card, outward), len(rows), width, stride, seed, *addresses
        )

    def grow(self, length: int) -> None:
        old, self.memory = self.memory, Allocation(self._target.card, length * self.layout.itemsize)
        self.memory.copy_from(old)
