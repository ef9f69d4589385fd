import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from written import model, names

import chaosplane as cp
from chaosplane._errors import ChaosplaneWarning
from chaosplane.integrate.memory import Memory

START = (0.7, 0.1, 6)
NO_FEAR = {"f1": 0, "f2": 0, "e1": 0, "e2": 0}
DECAY = model({"x": "-x", "y": "-y"}, {"x": 1, "y": 1}, {"p": 0.5, "q": 0.9}, order=["p", "q"])


def mittag_leffler(order, x):
    with mpmath.workdps(60):
        x, order = mpmath.mpf(x), mpmath.mpf(order)
        return float(sum(x**k / mpmath.gamma(order * k + 1) for k in range(400)))


def food_chain(t, y):
    u, v, w = y
    eaten, taken = 5 * u * v / (1 + 3 * u), 0.1 * v * w / (1 + 2 * v)
    return np.array([u * (1 - u) - eaten, eaten - taken - 0.4 * v, taken - 0.01 * w])


def full_memory(field, start, q, h, steps):
    """The Adams-Bashforth-Moulton method of Diethelm, Ford and Freed (2002)."""
    start, k = np.array(start, float), np.arange(steps + 1.0)
    rectangles, trapezoids = np.diff(k**q), np.diff(k ** (q + 1), 2)
    f = np.zeros((steps + 1, len(start)))
    f[0] = field(0, start)
    for n in range(steps):
        guess = start + h**q / math.gamma(q + 1) * (rectangles[n::-1] @ f[: n + 1])
        past = (n ** (q + 1) - (n - q) * (n + 1) ** q) * f[0] + trapezoids[:n][::-1] @ f[1 : n + 1]
        y = start + h**q / math.gamma(q + 2) * (field((n + 1) * h, guess) + past)
        f[n + 1] = field((n + 1) * h, y)
    return y


def end(system, t_end, **options):
    return cp.orbit(system, t_end, **options).y.values[-1]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0.01, 1), st.sampled_from([2**20, 2**30]), st.booleans())
def test_the_kernel_keeps_its_error_bound(order, steps, precise):
    memory, t = Memory(steps, precise), np.geomspace(1, steps, 2000)
    kernel = np.exp(-np.outer(t, memory.rates)) @ memory.weights(np.array([order]))[:, 0]
    np.testing.assert_allclose(
        kernel, t ** (order - 1) / math.gamma(order), 1e-8 if precise else 3e-4
    )


@pytest.mark.parametrize("q", [0.4, 0.8])
def test_convergence_order(q):
    square = model(
        {"y": "t^2 - y + c*t^(2 - q)"}, {"y": 0}, {"q": q, "c": 2 / math.gamma(3 - q)}, order="q"
    )
    coarse, fine = (abs(end(square, 2, step=h)[0] - 4) for h in (1 / 64, 1 / 128))
    # The scheme has order 3, which the roughness of f at 0 lowers toward 3 - q.
    assert 3 - q - 0.1 < np.log2(coarse / fine) < 3.1


def test_each_equation_has_its_own_order():
    exact = [mittag_leffler(order, -(5**order)) for order in (0.5, 0.9)]
    np.testing.assert_allclose(end(DECAY, 5), exact, rtol=1e-5)


def test_the_memory_is_never_cut():
    # E_1/2(-sqrt t) tends to 1 / sqrt(pi t).
    assert end(DECAY, 1e4)[0] == pytest.approx(1 / math.sqrt(math.pi * 1e4), rel=1e-3)


@pytest.mark.parametrize("q", [0.65, 0.99])
def test_the_food_chain_agrees_with_full_memory(q):
    ours = end("fear-coe-fractional", 100, params=NO_FEAR | {"q": q}, start=START)
    np.testing.assert_allclose(ours, full_memory(food_chain, START, q, 0.01, 10000), rtol=3e-4)


def test_order_one_is_the_ordinary_equation():
    ours = end("fear-coe-fractional", 300, params={"q": 1}, start=START)
    np.testing.assert_allclose(ours, end("fear-coe", 300, start=START), rtol=1e-4)
    axes = {"e2": [0.5, 1.6, 2.4, 2.8]}
    fractional = cp.sweep("fear-coe-fractional", axes, params={"q": 1, "e1": 1.5})
    ordinary = cp.sweep("fear-coe", axes, params={"e1": 1.5})
    assert names(fractional.regime) == names(ordinary.regime)
    assert (fractional.period == ordinary.period).all()
    np.testing.assert_allclose(fractional.lle, ordinary.lle, rtol=0.2)


def test_at_order_one_a_tangent_shrinks_without_end():
    forced = model({"x": "1 + sin(2*pi*t) - 0.5*x"}, {"x": 0}, {"q": 1}, order={"x": "q"})
    assert cp.sweep(forced).lle == pytest.approx(-0.5, rel=1e-3)


def test_the_tangent_keeps_its_memory():
    # The tangent of D^q x = x grows like E_q(t^q), at the rate 1; forgetting would change that.
    unstable = model({"x": "x + 0*t"}, {"x": 0}, order=0.6, populations=True)
    assert float(cp.sweep(unstable, horizon=2000, step=0.05).lle) == pytest.approx(1, rel=2e-3)


def test_the_controlled_orbit_is_a_mittag_leffler_function():
    gains, params = np.array([1, 0.4, 0.01]), NO_FEAR | {"q": 0.9}
    found = cp.equilibria("fear-coe-fractional", params=params).y.values
    [target] = found[(found > 0).all(axis=1)]
    ds = cp.orbit("fear-coe-fractional", 20, params=params, start=START, control=gains, samples=5)
    shares = [[mittag_leffler(0.9, -gain * t**0.9) for gain in gains] for t in ds.time.values]
    np.testing.assert_allclose(ds.y, target + (START - target) * np.array(shares), rtol=1e-6)


def test_a_coarse_step_warns_and_the_map_stays_right():
    with pytest.warns(ChaosplaneWarning, match="coarse"):
        ds = cp.sweep("fear-coe-fractional", {"q": [0.9, 1]}, params={"e2": 1.6}, step=8)
    assert names(ds.regime) == ["stable", "limit_cycle"]


def test_a_start_where_the_equation_is_flat():
    logistic = model({"x": "x*(1 - x)"}, {"x": 0.499}, {"q": 0.5}, order="q", populations=True)
    ds = cp.sweep(logistic, {"q": [0.3, 0.5, 0.7]})
    assert set(names(ds.regime)) == {"stable"}
    np.testing.assert_allclose(ds["mean"], 1)


@pytest.mark.parametrize("q", [0, -0.5, 1.01])
def test_an_order_out_of_range(q):
    with pytest.raises(ValueError, match="order"):
        cp.sweep("fear-coe-fractional", {"q": [0.9, q]})


def test_the_food_chain_agrees_with_pycaputo():
    pytest.importorskip("pycaputo")
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    method = PECE(
        ds=(CaputoDerivative(0.9),) * 3,
        control=make_fixed_controller(0.02, tstart=0, tfinal=50),
        source=food_chain,
        y0=(np.array(START),),
        corrector_iterations=1,
    )
    *_, last = (event for event in evolve(method, dtinit=0.02) if isinstance(event, StepCompleted))
    ours = end("fear-coe-fractional", float(last.t), params=NO_FEAR | {"q": 0.9}, start=START)
    np.testing.assert_allclose(ours, last.y, rtol=3e-4)
