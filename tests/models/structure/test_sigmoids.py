"""Thresholds that are smooth, but far narrower than a step."""

import numpy as np
import pytest
from written import model, names

import chaosplane as cp


@pytest.mark.parametrize("sigmoid", ["tanh(k*y)", "(2/(1 + exp(-k*y)) - 1)"])
def test_the_tangent_gets_its_kick(sigmoid):
    """The radius obeys r' = 0.1 r (1 - r^2), and each half of the circle has its own speed."""
    growth, speed = "0.1*(1 - x^2 - y^2)", f"(1 + 0.05*{sigmoid})"
    equations = {"x": f"{growth}*x - {speed}*y", "y": f"{growth}*y + {speed}*x"}
    circle = model(equations, {"x": 0.5, "y": 0.5}, {"k": 1})
    ds = cp.sweep(circle, {"k": np.geomspace(1e3, 1e7, 9)}, exponents=2)
    assert names(ds.regime) == ["limit_cycle"] * 9
    np.testing.assert_allclose(ds.spectrum, [[0, -0.2]] * 9, atol=2e-3)
    np.testing.assert_allclose(ds.floquet_exponent, -0.2, rtol=2e-3)


def test_a_plane_system_is_never_chaotic():
    harvest = "0.05*y*(1 + tanh(k*(y - 1.5)))"
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": f"y*(x/(1 + x) - 0.3) - {harvest}"}
    policy = model(equations, {"x": 1, "y": 0.5}, {"K": 3, "k": 1e5}, populations=True)
    found = names(cp.sweep(policy, {"K": np.linspace(2.7, 4, 16)}).regime)
    # The first cycles slide along the threshold, where their maxima are flat.
    assert "chaos" not in found and set(found[8:]) == {"limit_cycle"}
