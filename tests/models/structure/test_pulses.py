"""Smooth pulses that are far shorter than a step would be."""

import numpy as np
import pytest
from scipy.integrate import quad
from written import model, names

import chaosplane as cp
from chaosplane.models.model import system_of
from chaosplane.models.structure.pulses import measure_pulses

# Each has its peak at t = 0.3, in every unit of time. NumPy can evaluate them too.
SEASONS = [
    "exp(-(sin(pi*(t - 0.3))/w)**2)",
    "exp((cos(2*pi*(t - 0.3)) - 1)/w**2)",
    "exp(-((mod(t, 1) - 0.3)/w)**2)",
    "(cos(pi*(t - 0.3))**2)**(1/w**2)",
    "1/cosh(min(50, abs(sin(pi*(t - 0.3)))/w))",
    "1 + tanh((cos(2*pi*(t - 0.3)) - 1)/w**2 + 5)",
]


def area(pulse, w):
    functions = vars(np) | {"min": min, "w": w}
    edges = 0.3 + w * np.array([-10, -1, 0, 1, 10])
    return quad(lambda t: eval(pulse, functions | {"t": t}), 0, 1, points=edges, limit=200)[0]


@pytest.mark.parametrize("pulse", SEASONS)
def test_no_season_is_stepped_over(pulse):
    widths = np.array([0.002, 0.004, 0.02])
    fed = model({"x": f"({pulse})/w - 0.1*x"}, {"x": 0}, {"w": 0.1})
    ds = cp.sweep(fed, {"w": widths})
    assert names(ds.regime) == ["limit_cycle"] * 3
    np.testing.assert_allclose(ds["mean"][:, 0], [10 * area(pulse, w) / w for w in widths], 3e-3)
    np.testing.assert_allclose(ds.floquet_exponent, -0.1, rtol=1e-3)


@pytest.mark.parametrize(
    "loss, options", [("0.1*delay(x, 1)", {}), ("0.1*x", {"order": {"x": "q"}})]
)
def test_a_fixed_step_meets_them_too(loss, options):
    parameters = {"w": 0.02} | ({"q": 1} if options else {})
    fed = model({"x": f"{SEASONS[0]}/w - {loss}"}, {"x": 5}, parameters, **options)
    late = cp.orbit(fed, 100, samples=10001).y[-100:].mean()
    assert late == pytest.approx(10 * area(SEASONS[0], 0.02) / 0.02, rel=3e-3)
    assert cp.sweep(fed)["mean"].item() == pytest.approx(late.item(), rel=1e-2)


@pytest.mark.parametrize(
    "kick", ["exp(-((t - T)/w)^2)/sqrt(pi)", "(tanh((t - T)/w*9) - tanh((t - T - w)/w*9))/2"]
)
def test_a_single_pulse_is_awaited(kick):
    """It adds `size` to x, which then goes to the nearer of -1 and 1."""
    parameters = {"T": 5000, "w": 0.01, "size": 1}
    kicked = model({"x": f"x - x^3 + size*{kick}/w"}, {"x": -1}, parameters)
    ds = cp.sweep(kicked, {"size": [0.9, 1.1]})
    np.testing.assert_allclose(ds["mean"][:, 0], [-1, 1], rtol=1e-4)


def test_widths():
    def widths(term, *w):
        shapes = system_of(model({"x": f"w*0 + {term} - x"}, {"x": 0}, {"w": 1})).shapes
        return np.minimum(*measure_pulses(shapes, np.array([w]))[:2])

    half_height = 2 * np.sqrt(np.log(2))
    found = widths("exp(-((t - 40)/w)^2)", 0.01, 3, 0.01)
    np.testing.assert_allclose(found, half_height * np.array([0.01, 3, 0.01]), rtol=0.1)
    assert widths("tanh(500*sin(t))", 1) == pytest.approx(np.pi, rel=0.01)
    for term in "exp(w*sin(t))", "exp(-t)", "exp(t - 5)", "sin(t)^2", "t/(1 + t)", "(1 + t)^-0.5":
        assert widths(term, 0) == np.inf


def test_steps_grow_again_after_a_single_pulse():
    dosed = "x*(exp(0.3*sin(2*pi*t/365)) - x) + exp(-((t - 100)/0.001)^2)"
    assert names(cp.sweep(model({"x": dosed}, {"x": 0.5})).regime) == ["limit_cycle"]
