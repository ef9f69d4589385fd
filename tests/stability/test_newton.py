import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from stability.systems import FORCED, LORENZ, SIR, TAKENS, lanes, model

import chaosplane as cp
from chaosplane.stability.newton import nearest_equilibrium, own_equilibrium
from chaosplane.stability.roots import assess

CHAIN = cp.load_model("fear-coe")


def exact_coexistence(alpha1, alpha2, beta1, beta2, delta1, delta2, f1, f2, e1, e2):
    """v is explicit, u solves a cubic and w a quadratic."""
    v = delta2 / (alpha2 - beta2 * delta2)
    x = np.polynomial.Polynomial([0, 1])
    cubic = (1 - x) * (1 + e1 * x) * (1 + beta1 * x) - alpha1 * v * (1 + e1 * x + f1 * v)
    for u in cubic.roots():
        gain = alpha1 * u.real / (1 + beta1 * u.real)
        loss = alpha2 * x / (1 + beta2 * v) + delta1
        for w in (gain * (1 + e2 * v) - loss * (1 + e2 * v + f2 * x)).roots():
            if u.imag == w.imag == 0 and min(u.real, v, w.real) > 0:
                yield u.real, v, w.real


def scattered_chain(count):
    random = np.random.default_rng(1)
    widths = {name: 3 if name[0] in "ef" else 1.2 for name in CHAIN.parameters}
    factors = {name: np.exp(random.uniform(-w, w, count)) for name, w in widths.items()}
    return lanes(CHAIN, **{name: CHAIN.parameters[name] * factors[name] for name in factors})


def test_coexistence_is_found_exactly_where_it_exists():
    p, start = scattered_chain(1500)
    y, found = own_equilibrium(CHAIN._system, p, start)
    assert 0.2 < found.mean() < 0.8
    for lane, values in enumerate(p.T):
        exact = list(exact_coexistence(**dict(zip(CHAIN.parameters, values, strict=True))))
        assert found[lane] == bool(exact)
        expected = exact or [start[:, lane]]
        assert any(np.allclose(y[:, lane], each, rtol=1e-8, atol=0) for each in expected)


def test_a_point_does_not_depend_on_its_company():
    p, start = scattered_chain(300)
    p[:, 7], start[:, 9] = np.nan, np.inf
    y, found = own_equilibrium(CHAIN._system, p, start)
    roots = assess(CHAIN._system, p, y).roots
    assert not found[[7, 9]].any()
    for part in [*np.arange(12)[:, None], np.arange(299, 0, -3)]:
        alone, _ = own_equilibrium(CHAIN._system, p[:, part], start[:, part])
        assert_array_equal(alone, y[:, part])
        assert_array_equal(assess(CHAIN._system, p[:, part], alone).roots, roots[:, part])
    assert not jax.config.jax_enable_x64


def test_the_start_chooses_among_equilibria():
    p, _ = lanes(TAKENS, b1=[-2, -2, -2, 1])
    # The Jacobian is singular at the third start.
    y, found = own_equilibrium(TAKENS._system, p, np.array([[-3, 3, 0.5, 1], [0, 0, 0, 0]]))
    assert found.tolist() == [True, True, True, False]
    assert_allclose(y[0, :2], [-1, 2])
    assert np.isclose(y[0, 2], [-1, 2]).any()


def test_boundary_equilibria_have_exact_zeros():
    near = np.array([[0.1, 0.15, 1e-4], [0.99, 1e-3, 1e-80], [0.1, 0.15, 0]]).T
    for name in ("fear-coe", "fear-coe-delay"):
        chain = cp.load_model(name)
        y, found = nearest_equilibrium(chain._system, lanes(chain, e1=[1, 1, 1])[0], near)
        assert found.all()
        face = [2 / 19, 0.1572014551, 0]
        assert_allclose(y.T, [face, [1, 0, 0], face], rtol=1e-9, atol=0)


def test_a_line_of_equilibria_gives_the_nearby_one():
    near = np.array([[0.2, 1e-7, 0.8], [0.3, 0, 0.7], [0.25, 1e-200, 0.75]]).T
    y, found = nearest_equilibrium(SIR._system, lanes(SIR, b=[2, 2, 2])[0], near)
    assert found.all() and not y[1].any()
    assert_allclose(y, near, atol=1e-6)


def test_time_is_frozen_at_zero():
    assert own_equilibrium(FORCED._system, *lanes(FORCED))[0].item() == 0.5


def test_states_in_very_different_units():
    equations = {"cells": "cells*(food*1e4 - 1 - cells*1e-9)", "food": "3e-4 - food - cells*1e-13"}
    chemostat = model(equations, [1e7, 1e-3], "populations = true")
    y, found = own_equilibrium(chemostat._system, *lanes(chemostat))
    assert found.all()
    assert_allclose(y[:, 0], [1e9, 2e-4], rtol=1e-12)


def test_a_ring_of_twenty_competitors():
    equations = {f"n{i}": f"n{i}*(1 - n{i} - a*n{(i + 1) % 20})" for i in range(20)}
    ring = model(equations, np.linspace(0.5, 2, 20), "populations = true", a=0.25)
    p, start = lanes(ring)
    y, _ = own_equilibrium(ring._system, p, start)
    assert_allclose(y, 0.8)
    assert_allclose(assess(ring._system, p, y).margin, -0.8 * 0.75)


def test_a_python_function():
    logistic = cp.Model(lambda t, y, p: y * (1 - jnp.exp(y) / 5), start={"n": 9}, populations=True)
    assert_allclose(own_equilibrium(logistic._system, *lanes(logistic))[0], np.log(5))


def test_no_points():
    p, start = (array[:, :0] for array in lanes(LORENZ))
    assert own_equilibrium(LORENZ._system, p, start)[0].shape == (3, 0)
    assert assess(LORENZ._system, p, start).roots.shape == (3, 0)
