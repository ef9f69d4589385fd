"""A long routine is compiled with less effort, which must not change what it computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiled import routine, run

from chaosplane.compiler.targets.cpu import loop, machine
from chaosplane.compiler.targets.cpu.machine import Effort

LAYOUT = np.dtype([("x", float, 12), ("gain", float), ("total", float)])


def ring(xp, x, gain):
    return gain * xp.roll(x, 1, axis=0) / (1 + x * x) + 0.125 * x


def iterate(record):
    gain = 2 * record["gain"]
    record["x"] = jax.lax.fori_loop(0, 7, lambda _, x: ring(jnp, x, gain), record["x"])
    record["total"] = record["x"].sum(axis=0) + gain


@pytest.mark.parametrize(
    ("long", "very_long", "efforts"),
    [
        (np.inf, np.inf, [Effort.FULL]),
        (0, np.inf, [Effort.SOME]),
        (0, 0, [Effort.SOME, Effort.NONE]),
    ],
)
@pytest.mark.parametrize("block", [3, np.inf])
def test_every_effort_gives_what_numpy_does(long, very_long, efforts, block, monkeypatch):
    monkeypatch.setattr("chaosplane.compiler.lowering.code._LONGEST_BLOCK", block)
    monkeypatch.setattr(loop, "_LONG", long)
    monkeypatch.setattr(loop, "_VERY_LONG", very_long)
    monkeypatch.setattr("chaosplane.compiler.targets.cpu.outline._INNER_SHARE", 0.2)
    work = routine(iterate, LAYOUT, width=2)
    with jax.enable_x64(True):
        modules = loop.write_loop(work, work.trace(), 2)
    assert [module.effort for module in modules] == efforts

    records = np.random.default_rng(0).uniform(-1, 1, (5, 14)).view(LAYOUT)[:, 0]
    x, gain = records["x"].T.copy(), 2 * records["gain"]
    for _ in range(7):
        x = ring(np, x, gain)
    run(loop.VectorLoop(machine.assemble(*modules), work.layouts, 2), records)
    np.testing.assert_allclose(records["x"].T, x, rtol=1e-12)
    np.testing.assert_allclose(records["total"], x.sum(axis=0) + gain, rtol=1e-12)
