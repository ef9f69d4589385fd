import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve
from stability.systems import (
    FORCED,
    HUTCHINSON,
    LORENZ,
    PLANAR,
    PREDATION,
    SIR,
    TAKENS,
    TWO_ORDERS,
    model,
)

import chaosplane as cp
from chaosplane._errors import ChaosplaneWarning, InputError

GROWTH = "(mu - k*(nu - 0.3013)^2 + c*(x^2 + y^2))"
NORMAL_FORM = model(
    {"x": f"{GROWTH}*x - w*y + g*(x^2 + x*y)", "y": f"w*x + {GROWTH}*y"},
    [0.1, 0.1],
    mu=0,
    nu=0,
    k=0,
    c=-1,
    w=2,
    g=0,
)


def test_lorenz_has_one_subcritical_point_for_both_wings():
    found = cp.hopf(LORENZ, "r", (0, 50)).squeeze("crossing")
    assert found.value == pytest.approx(470 / 19, rel=1e-12)
    assert found.omega == pytest.approx(np.sqrt(8 / 3 * (10 + 470 / 19)))
    assert (found.direction, found.stable_side, found.copies) == ("subcritical", "below", 2)


@pytest.mark.parametrize(
    ("c", "g", "direction"),
    [(-1, 0, "supercritical"), (0.5, 0, "subcritical"), (0, 0, "degenerate")]
    + [(-0.01, 1, "subcritical"), (-1 / 16, 1, "degenerate")],
)
def test_l1_of_normal_forms(c, g, direction):
    """Guckenheimer and Holmes's coefficient is c + g^2 / (8 w); Kuznetsov's is 2 / w times it."""
    found = cp.hopf(NORMAL_FORM, "mu", (-0.1, 0.1), params={"c": c, "g": g}).squeeze("crossing")
    measured = [found.value, found.omega, found.transversality, found.l1]
    assert_allclose(measured, [0, 2, 1, c + g**2 / 16], atol=1e-8)
    assert found.direction == direction


def test_two_crossings_closer_than_the_grid():
    found = cp.hopf(NORMAL_FORM, "nu", (0, 2), params={"mu": 1e-7, "k": 10})
    assert_allclose(found.value, [0.3012, 0.3014], atol=1e-8)
    assert found.stable_side.values.tolist() == ["below", "above"]


def test_a_crossing_just_before_a_fold():
    found = cp.hopf(TAKENS, "b1", (-1, 1.1), params={"b2": -0.01})
    assert_allclose([found.value.item(), found.omega.item()], [0, 0.1], atol=1e-9)


def test_a_generous_interval():
    found = cp.hopf("harvesting", "h3", (0, 10)).isel(crossing=[0, 1])
    assert_allclose(found.value, [0.002917465359, 0.006502126316])


def test_a_neutral_saddle_a_centre_and_real_crossings_are_no_hopf_points():
    saddle = cp.hopf(PLANAR, "a", (-3, 3), params={"b": 2, "c": 2})
    centre = cp.hopf(PREDATION, "d", (0.1, 2), params={"c": 0, "h": 0})
    for found in (saddle, centre, cp.hopf(LORENZ, "r", (0, 20))):
        assert found.sizes["crossing"] == 0
        assert set(found) >= {"value", "omega", "l1", "y", "transversality", "direction"}


def test_the_paradox_of_enrichment():
    found = cp.hopf(PREDATION, "c", (0, 2)).squeeze("crossing")
    assert found.value == pytest.approx(1 / 3)
    assert (found.direction, found.stable_side, found.boundary) == ("supercritical", "above", False)


def test_a_boundary_crossing_counts_only_where_nothing_can_invade():
    # Prey and predator alone cross where u = (beta1 (1 - h1) - 1) / (2 beta1).
    exact = 1 - (1 + 6 * 0.42 / (5 - 3 * 0.42)) / 3
    found = cp.hopf("harvesting", "h1", (0.4, 0.5))
    assert found.value.item() == pytest.approx(exact) and found.boundary.item()
    with pytest.warns(ChaosplaneWarning, match=f"h1 = {exact:.7g}"):
        assert cp.hopf("harvesting", "h1", (0, 0.5)).boundary.values.tolist() == [False, False]
    assert cp.hopf("hastings-powell", "beta1", (1, 1.5)).sizes["crossing"] == 0


def test_every_critical_delay_of_hutchinsons_equation():
    found = cp.hopf(HUTCHINSON, "tau", (0, 8), params={"r": 2})
    tau = np.pi / 4 + np.pi * np.arange(3)
    assert_allclose(found.value, tau)
    assert_allclose(found.omega, 2)
    assert_allclose(found.transversality, 4 / (1 + 4 * tau**2), rtol=1e-6)
    assert found.stable_side.values.tolist() == ["below", "neither", "neither"]


def test_the_critical_order_among_all_orders():
    found = cp.hopf("fear-coe-fractional", "q", (0, 1), params={"e2": 1.4})
    root = 0.0005749798975 + 0.08365102454j
    q = 2 * np.angle(root) / np.pi
    assert_allclose([found.value.item(), found.omega.item()], [q, abs(root) ** (1 / q)])


def test_the_critical_order_when_orders_differ():
    def determinant(unknowns):
        q1, s = unknowns[0], 1j * unknowns[1]
        value = (s**q1 - 0.5) * (s**0.9 - 0.1) + 2
        return value.real, value.imag

    found = cp.hopf(TWO_ORDERS, "q1", (0.3, 1))
    assert_allclose([found.value.item(), found.omega.item()], fsolve(determinant, [0.8, 1.5]))


def test_a_continuum_is_not_followed():
    with pytest.warns(ChaosplaneWarning, match="continuum"):
        assert cp.hopf(SIR, "b", (1, 3)).sizes["crossing"] == 0


@pytest.mark.parametrize(
    ("system", "parameter", "interval", "params", "message"),
    [
        (FORCED, "a", (0, 1), None, "depend on t"),
        (LORENZ, "sigm", (0, 1), None, "did you mean 'sigma'"),
        (LORENZ, "r", (0, 1), {"r": 2}, "both varied and fixed"),
        (LORENZ, "r", (2, 1), None, "rising"),
        (LORENZ, "r", (0, np.inf), None, "finite"),
        (LORENZ, "r", (0, 1, 2), None, "two numbers"),
        (HUTCHINSON, "tau", (-1, 1), None, "not negative"),
        (TWO_ORDERS, "q1", (0.5, 1.2), None, "order must be"),
    ],
)
def test_refusals(system, parameter, interval, params, message):
    with pytest.raises(InputError, match=message):
        cp.hopf(system, parameter, interval, params=params)
