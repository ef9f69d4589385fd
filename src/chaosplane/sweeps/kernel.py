"""The compiled block of a flow, on one device."""

import contextlib
import functools
import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from chaosplane.attractors.watch import WATCH_TIMES, Laps, run_block
from chaosplane.flows.flow import TIMES, Flow, State

# A CPU is fastest when a step's arrays stay in its first cache; a GPU when it has many lanes.
# On a CPU one call runs several such groups in turn, to spread the cost of calling.
CPU_GROUP = 64
CPU_WIDTH = 512
GPU_WIDTH = 16384
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
# XLA runs these in libraries, which it cannot call from within a single function.
_LIBRARY_CALL = re.compile(
    r"stablehlo\.(custom_call|dot|convolution|fft|sort|scatter|cholesky|tria)"
)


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


def gpu_width(flow: Flow, packing: Packing, device: Any) -> int:
    """As many lanes as fit a quarter of the memory, in a power of 2."""
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    # A block holds a few copies of its table, and returns its laps.
    laps = flow.rounds * flow.stretches * 4 * flow.dynamics.size
    most = min(GPU_WIDTH, memory / 4 / (8 * (4 * packing.columns + 2 * laps)))
    return 2 ** max(0, int(np.log2(most)))


def _in_groups(advance: Callable, group: int) -> jax.stages.Wrapped:
    """`advance` on the first `count` groups of a table; the rest of the result is 0."""

    def run(table: jax.Array, count: jax.Array) -> Any:
        def run_group(index: jax.Array, results: Any) -> Any:
            def place(whole: jax.Array, part: jax.Array) -> jax.Array:
                return jax.lax.dynamic_update_slice_in_dim(whole, part, index * group, 0)

            lanes = jax.lax.dynamic_slice_in_dim(table, index * group, group)
            return jax.tree.map(place, results, advance(lanes))

        def whole(part: jax.ShapeDtypeStruct) -> jax.Array:
            return jnp.zeros((len(table), *part.shape[1:]), part.dtype)

        parts = jax.eval_shape(advance, table[:group])
        return jax.lax.fori_loop(0, count, run_group, jax.tree.map(whole, parts))

    return jax.jit(run)


def _as_one_function(run: Callable) -> jax.stages.Wrapped:
    """Have XLA's CPU backend emit the whole loop as one function, as it does for tiny loops.

    Otherwise it dispatches each of a step's forty fusions through its runtime, which only pays
    with so many lanes that they leave the cache. This halves the cost of a step.
    """
    return jax.jit(
        lambda *inputs: set_xla_metadata(
            run(*inputs), xla_cpu_small_call="true", inlineable="false"
        )
    )


class Kernel:
    """Advances up to `width` lanes by one block, in groups that are padded to a fixed size.

    The compiled code is thus the same for every grid, and so is each point's result, to the last
    bit.
    """

    def __init__(self, flow: Flow, packing: Packing, device: Any) -> None:
        self._flow, self.packing, self._device = flow, packing, device
        if is_wide(device):
            self.width = self.group = gpu_width(flow, packing, device)
        else:
            self.width = int(min(CPU_WIDTH, flow.widest))
            self.group = min(CPU_GROUP, self.width)
        self._lock = threading.Lock()
        self._compiled: Callable | None = None

    def __call__(self, table: np.ndarray) -> tuple[np.ndarray, Laps]:
        count = len(table)
        if count < self.width:
            table = table[np.minimum(np.arange(self.width), count - 1)]
        moved, laps = self.compiled()(table, np.int32(-(-count // self.group)))
        return np.asarray(moved)[:count], Laps(*(np.asarray(part)[:count] for part in laps))

    def compiled(self) -> Callable:
        with self._lock:
            self._compiled = self._compiled or self._compile()
            return self._compiled

    @property
    def is_compiling(self) -> bool:
        return self._compiled is None and self._lock.locked()

    def _compile(self) -> Callable:
        sharding = jax.sharding.SingleDeviceSharding(self._device)
        inputs = (
            jax.ShapeDtypeStruct(
                (self.width, self.packing.columns), jnp.float64, sharding=sharding
            ),
            jax.ShapeDtypeStruct((), jnp.int32, sharding=sharding),
        )
        run = _in_groups(jax.jit(block_function(self._flow, self.packing)), self.group)
        if not is_wide(self._device):
            lowered = _as_one_function(run).lower(*inputs)
            # These settings only add speed, and another version of XLA may refuse them.
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                if _LIBRARY_CALL.search(lowered.as_text()):
                    lowered = run.lower(*inputs)
                return lowered.compile(_CPU_OPTIONS)
        return run.lower(*inputs).compile()


_shared_kernel = functools.lru_cache(maxsize=64)(Kernel)
_sharing = threading.Lock()


def kernel_for(flow: Flow, packing: Packing, device: Any) -> Kernel:
    """The one Kernel that all threads and sweeps of this process share."""
    with _sharing:
        return _shared_kernel(flow, packing, device)
