"""A long routine is compiled with less effort, which must not change what it computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiled import routine, run

from chaosplane.compiler.targets.cpu import machine
from chaosplane.compiler.targets.cpu.target import vector_loop

LAYOUT = np.dtype([("x", float, 12), ("gain", float), ("total", float)])


def ring(xp, x, gain):
    return gain * xp.roll(x, 1, axis=0) / (1 + x * x) + 0.125 * x


def iterate(record):
    gain = 2 * record["gain"]
    record["x"] = jax.lax.fori_loop(0, 7, lambda _, x: ring(jnp, x, gain), record["x"])
    record["total"] = record["x"].sum(axis=0) + gain


@pytest.mark.parametrize("long", [np.inf, 0])
def test_every_effort_gives_what_numpy_does(long, monkeypatch):
    monkeypatch.setattr(machine, "_LONG", long)
    records = np.random.default_rng(0).uniform(-1, 1, (5, 14)).view(LAYOUT)[:, 0]
    x, gain = records["x"].T.copy(), 2 * records["gain"]
    for _ in range(7):
        x = ring(np, x, gain)
    run(vector_loop(routine(iterate, LAYOUT, width=2), 2), records)
    np.testing.assert_allclose(records["x"].T, x, rtol=1e-12)
    np.testing.assert_allclose(records["total"], x.sum(axis=0) + gain, rtol=1e-12)
