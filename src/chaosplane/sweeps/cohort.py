"""Lanes that share one compiled block, packed so that they are cheap to regroup."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.attractors.watch import WATCH_TIMES, Laps, run_block
from chaosplane.flows.flow import TIMES, Flow, State

_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}


@dataclass(frozen=True)
class Layout:
    """Where each array of a State lies in a table (lane, column)."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, state: State) -> "Layout":
        return cls(tuple(sorted((name, rows.shape[:-1]) for name, rows in state.items())))

    @property
    def columns(self) -> int:
        return sum(int(np.prod(shape)) for _, shape in self.shapes)

    def pack(self, state: State, xp: Any = np) -> Any:
        lanes = len(state["t"])
        parts = [state[name].reshape(-1, lanes).astype(np.float64) for name, _ in self.shapes]
        return xp.concatenate(parts).T

    def unpack(self, table: Any) -> State:
        """On the host these are views, so writing to them changes the table."""
        state, begin, rows = {}, 0, table.T
        for name, shape in self.shapes:
            end = begin + functools.reduce(int.__mul__, shape, 1)
            state[name], begin = rows[begin:end].reshape(*shape, len(table)), end
        return state


def block_function(flow: Flow, layout: Layout) -> Callable[[jax.Array], Any]:
    """One block as a function of a table, which is the only thing that crosses to the device."""

    def advance(table: jax.Array) -> tuple[jax.Array, Laps]:
        state = {
            name: rows if name in TIMES + WATCH_TIMES else rows.astype(flow.dynamics.precision)
            for name, rows in layout.unpack(table).items()
        }
        state, laps = run_block(flow, state)
        return layout.pack(state, jnp), laps

    return advance


@functools.lru_cache(maxsize=64)
def _compiler(flow: Flow, layout: Layout, width: int, device: Any) -> Callable:
    """Threads that want the same block wait for one compilation; other blocks are not held up."""
    lock = threading.Lock()

    @functools.cache
    def compile_block() -> Callable:
        sharding = jax.sharding.SingleDeviceSharding(device)
        table = jax.ShapeDtypeStruct((width, layout.columns), jnp.float64, sharding=sharding)
        lowered = jax.jit(block_function(flow, layout)).lower(table)
        try:
            return lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)
        except jax.errors.JaxRuntimeError:
            # The options only add speed, and another version of XLA may not know them.
            return lowered.compile()

    def compiled() -> Callable:
        with lock:
            return compile_block()

    return compiled


_compiler_lock = threading.Lock()


class Cohort:
    """A queue of lanes with the same flow.

    They always run `width` at a time, padded if need be. The compiled code is then the same for
    every grid, and so is each point's result, to the last bit.
    """

    def __init__(self, flow: Flow, layout: Layout, width: int, device: Any) -> None:
        self.flow, self.layout, self.width = flow, layout, width
        with _compiler_lock:
            self._compiled = _compiler(flow, layout, width, device)
        self._queue: list[tuple[np.ndarray, np.ndarray]] = []
        self.turns_waited = 0

    def __len__(self) -> int:
        return sum(len(slots) for slots, _ in self._queue)

    def add(self, slots: np.ndarray, table: np.ndarray) -> None:
        if len(slots):
            self._queue.append((slots, table))

    def run(self, count: int, on_laps: Callable) -> tuple[np.ndarray, np.ndarray]:
        """Take the first `count` lanes off the queue, and advance them by one block."""
        slots, table = (np.concatenate(parts) for parts in zip(*self._queue, strict=True))
        self._queue = []
        self.add(slots[count:], table[count:])
        slots, table = slots[:count], table[:count]
        advance = self._compiled()
        for begin in range(0, count, self.width):
            group = table[begin : begin + self.width]
            spare = self.width - len(group)
            moved, laps = advance(np.pad(group, ((0, spare), (0, 0)), "edge") if spare else group)
            group[:] = np.asarray(moved)[: len(group)]
            on_laps(slots[begin : begin + self.width], Laps(*map(np.asarray, laps)))
        return slots, table
