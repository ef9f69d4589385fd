"""The compiled block of a flow, on one device."""

import functools
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.attractors.watch import WATCH_TIMES, Laps, run_block
from chaosplane.flows.flow import TIMES, Flow, State

# A CPU is fastest when a step's arrays stay in its cache; a GPU when it has many lanes.
CPU_WIDTH = 256
GPU_WIDTH = 16384
_NARROW = 16
# A narrow block is compiled once wide blocks have wasted about as much time as that takes.
_WASTED_BLOCKS = 64
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}


@dataclass(frozen=True)
class Packing:
    """Where each array of a State lies in a table (lane, column), which is cheap to regroup."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, state: State) -> "Packing":
        return cls(tuple(sorted((name, rows.shape[:-1]) for name, rows in state.items())))

    @property
    def columns(self) -> int:
        return sum(math.prod(shape) for _, shape in self.shapes)

    def pack(self, state: State, xp: Any = np) -> Any:
        lanes = len(state["t"])
        parts = [state[name].reshape(-1, lanes).astype(np.float64) for name, _ in self.shapes]
        return xp.concatenate(parts).T

    def unpack(self, table: Any) -> State:
        """On the host these are views, so writing to them changes the table."""
        state, begin, rows = {}, 0, table.T
        for name, shape in self.shapes:
            end = begin + math.prod(shape)
            state[name], begin = rows[begin:end].reshape(*shape, len(table)), end
        return state


def block_function(flow: Flow, packing: Packing) -> Callable[[jax.Array], Any]:
    """One block as a function of a table, which is the only thing that crosses to the device."""

    def advance(table: jax.Array) -> tuple[jax.Array, Laps]:
        state = {
            name: rows if name in TIMES + WATCH_TIMES else rows.astype(flow.dynamics.precision)
            for name, rows in packing.unpack(table).items()
        }
        state, laps = run_block(flow, state)
        return packing.pack(state, jnp), laps

    return advance


def is_wide(device: Any) -> bool:
    return bool(device.platform != "cpu")


def lane_width(flow: Flow, packing: Packing, device: Any) -> int:
    """How many lanes run together: a power of 2 that depends on the model and the device alone."""
    if is_wide(device):
        memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
        # A block holds a few copies of its table, and returns its laps.
        laps = flow.rounds * flow.stretches * 4 * flow.dynamics.size
        most = min(GPU_WIDTH, memory / 4 / (8 * (4 * packing.columns + laps)))
    else:
        most = min(CPU_WIDTH, flow.widest, max(16, 16 * CPU_WIDTH / flow.dynamics.size))
    return 2 ** max(0, int(np.log2(most)))


class Kernel:
    """Advances up to `width` lanes by one block, padding them if they are fewer.

    The compiled code is thus the same for every grid, and so is each point's result, to the last
    bit. The last few lanes of a sweep may use a narrow copy, but only one that has reproduced the
    wide one's bits: a compiler is free to round two shapes differently.
    """

    def __init__(self, flow: Flow, packing: Packing, device: Any) -> None:
        self._flow, self.packing, self._device = flow, packing, device
        self.width = lane_width(flow, packing, device)
        self._lock = threading.Lock()
        self._compiled: dict[int, Callable] = {}
        self._wasted = 0
        self._narrow_agrees: bool | None = None

    def __call__(self, table: np.ndarray) -> tuple[np.ndarray, Laps]:
        few = len(table) <= 2 * _NARROW < self.width / 2 and not is_wide(self._device)
        if few and self._narrow_agrees:
            return self._run_narrow(table)
        moved, laps = self._run(self.width, table)
        self._wasted += few
        if few and self._narrow_agrees is None and self._wasted >= _WASTED_BLOCKS:
            self._narrow_agrees = False  # so that other threads carry on meanwhile
            again, laps_again = self._run_narrow(table)
            pairs = zip((moved, *laps), (again, *laps_again), strict=True)
            self._narrow_agrees = all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
        return moved, laps

    def _run_narrow(self, table: np.ndarray) -> tuple[np.ndarray, Laps]:
        parts = (table[begin : begin + _NARROW] for begin in range(0, len(table), _NARROW))
        moved, laps = zip(*(self._run(_NARROW, part) for part in parts), strict=True)
        joined = (np.concatenate(part, axis=-1) for part in zip(*laps, strict=True))
        return np.concatenate(moved), Laps(*joined)

    def _run(self, width: int, table: np.ndarray) -> tuple[np.ndarray, Laps]:
        count = len(table)
        padded = table if count == width else table[np.minimum(np.arange(width), count - 1)]
        moved, laps = (self._compiled.get(width) or self.compile(width))(padded)
        return np.asarray(moved)[:count], Laps(*(np.asarray(part)[..., :count] for part in laps))

    def compile(self, width: int) -> Callable:
        with self._lock:
            if width not in self._compiled:
                sharding = jax.sharding.SingleDeviceSharding(self._device)
                shape = (width, self.packing.columns)
                table = jax.ShapeDtypeStruct(shape, jnp.float64, sharding=sharding)
                lowered = jax.jit(block_function(self._flow, self.packing)).lower(table)
                try:
                    compiled = lowered.compile(None if is_wide(self._device) else _CPU_OPTIONS)
                except jax.errors.JaxRuntimeError:
                    # The options only add speed, and another version of XLA may not know them.
                    compiled = lowered.compile()
                self._compiled[width] = compiled
            return self._compiled[width]


_shared_kernel = functools.lru_cache(maxsize=64)(Kernel)
_sharing = threading.Lock()


def kernel_for(flow: Flow, packing: Packing, device: Any) -> Kernel:
    """The one Kernel that all threads and sweeps of this process share."""
    with _sharing:
        return _shared_kernel(flow, packing, device)
