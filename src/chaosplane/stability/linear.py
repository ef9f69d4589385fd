"""The linearised equations of many points at once, by automatic differentiation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from chaosplane.models.system import System


class Linear(NamedTuple):
    """x' = present @ x + past @ (the delayed terms), with the points first, as LAPACK wants."""

    present: np.ndarray
    """(point, state, state)"""
    past: np.ndarray
    """(point, state, lag)"""
    lags: tuple[int, ...]

    def combined(self, weights: Any = 1.0) -> np.ndarray:
        """One matrix for each point, with each delayed term times its weight (point, lag)."""
        past = self.past * np.expand_dims(np.atleast_1d(weights), -2)
        matrix = self.present.astype(past.dtype)
        for term, state in enumerate(self.lags):
            matrix[:, :, state] += past[:, :, term]
        return matrix

    def at(self, points: Any) -> "Linear":
        """Only the given points."""
        return Linear(self.present[points], self.past[points], self.lags)

    def among(self, kept: np.ndarray) -> tuple["Linear", list[int]]:
        """The equations of the `kept` states alone, and the delayed terms that remain."""
        terms = [term for term, state in enumerate(self.lags) if kept[state]]
        lags = tuple(int(kept[: self.lags[term]].sum()) for term in terms)
        present, past = self.present[:, kept][:, :, kept], self.past[:, kept][:, :, terms]
        return Linear(present, past, lags), terms


def linearise(system: System, p: np.ndarray, y: np.ndarray, t: Any = 0.0) -> Linear:
    """The derivatives of the field at the states y (state, point), with a constant history."""
    n = len(system.states)
    times = np.broadcast_to(np.asarray(t, float), y.shape[1:])
    columns = in_fixed_widths(_columns_kernel(system), n, y, p, times[None]).T
    return Linear(columns[:, :, :n], columns[:, :, n:], system.lags)


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Complex eigenvalues (point, state), rightmost first; NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan, complex)
    values[finite] = np.linalg.eigvals(matrices[finite])
    return rightmost_first(values)


def rightmost_first(roots: np.ndarray) -> np.ndarray:
    """Sort along the last axis; of a conjugate pair the upper root comes first."""
    return -np.sort(-roots, axis=-1)


def value_and_columns(function: Callable[[Any], Any], x: Any) -> tuple[Any, Any]:
    """A function's value (row, lane) at x (column, lane), and its slopes (column, row, lane)."""

    def along(direction: Any) -> tuple[Any, Any]:
        return jax.jvp(function, (x,), (jnp.broadcast_to(direction[:, None], x.shape),))

    return jax.vmap(along, out_axes=(None, 0))(np.eye(len(x)))


@contextmanager
def on_host() -> Iterator[None]:
    """Float64 on the CPU: these small, branching computations gain nothing from a GPU."""
    with jax.enable_x64(True), jax.default_device("cpu"):
        yield


def quick_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `jax.jit`, in half the compile time, which outweighs the run time here."""
    return jax.jit(function, compiler_options=_quick_options())


@cache
def _quick_options() -> dict[str, Any]:
    options = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}
    try:
        with on_host():
            jax.jit(lambda x: x, compiler_options=options)(0.0)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases
        return {}
    return options


def in_fixed_widths(kernel: Callable[..., Any], states: int, *arrays: np.ndarray) -> np.ndarray:
    """Run a kernel over the last axis of 2-D arrays, which it receives joined into one.

    One width means one compilation, and the same arithmetic for a point whatever its company.
    """
    width = 128 if states <= 4 else 32 if states <= 16 else 8
    joined = np.concatenate(arrays, dtype=float)
    count = joined.shape[1]
    padded = np.full((len(joined), max(1, -(-count // width)) * width), np.nan)
    padded[:, :count] = joined
    with on_host():
        parts = [kernel(padded[:, i : i + width]) for i in range(0, padded.shape[1], width)]
    return np.concatenate([np.asarray(part) for part in parts], axis=-1)[..., :count]


def constant_history(system: System, y: Any) -> Sequence[Any]:
    """The delayed terms of a solution that rests at y."""
    return [y[state] for state in system.lags]


@lru_cache(maxsize=64)
def _columns_kernel(system: System) -> Callable[[Any], Any]:
    n = len(system.states)

    @quick_jit
    def columns(joined: Any) -> Any:
        y, p, t = list(joined[:n]), list(joined[n:-1]), joined[-1]

        def field(x: Any) -> Any:
            rows = list(x)
            return jnp.stack(system.field(t, rows[:n], p, rows[n:]))

        return value_and_columns(field, jnp.stack([*y, *constant_history(system, y)]))[1]

    return columns
