import json
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from written import DATA, model, names

import chaosplane as cp
from chaosplane.integrate.cycles.shooting import log_multipliers
from chaosplane.models.load import model_from_text

CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
# The circle's other multipliers are -exp(2 pi a) and -exp(2 pi (a - 1)).
TWISTED = {
    "u": "(a - 0.5)*u - v/2 + (x*u + y*v)/2 - u*(u^2 + v^2)",
    "v": "(a - 0.5)*v + u/2 + (y*u - x*v)/2 - v*(u^2 + v^2)",
} | CIRCLE


@pytest.mark.parametrize("case", json.loads((DATA / "floquet.json").read_text()))
def test_reference_exponents(case):
    source = model_from_text(case["toml"]) if "toml" in case else case["model"]
    ds = cp.sweep(source, params=case["params"], start=case["start"])
    assert ds.cycle_time == pytest.approx(case["cycle_time"], rel=1e-4)
    assert ds.floquet_exponent == pytest.approx(case["floquet_exponent"], rel=2e-3)


def test_multipliers_of_three_states_are_lapacks():
    matrices = np.random.default_rng(0).normal(size=(400, 3, 3))
    matrices[:300] = matrices[:300] @ np.diag([1, 1, 0]) @ np.linalg.inv(matrices[:300][::-1])
    matrices /= np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    roots = log_multipliers(SimpleNamespace(transverse=matrices, growth=np.zeros(400)))
    wanted = np.linalg.eigvals(matrices)
    assert np.abs(np.exp(roots)[:, None] - wanted[:, :, None]).min(axis=2).max() < 1e-10
    assert np.exp(roots[:, 0].real) == pytest.approx(np.abs(wanted).max(axis=1))
    assert set(np.abs(roots[(wanted.imag == 0).all(axis=1), 0].imag)) == {0, np.pi}


def test_exact_exponents_and_none_off_cycles():
    growth = "(a - x^2 - y^2)"
    hopf = model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"x": 1, "y": 0}, {"a": 1})
    a = np.r_[-1, 10 ** np.random.default_rng(0).uniform(-3, 1.3, 20)]
    exponent = cp.sweep(hopf, {"a": a}).floquet_exponent.values
    assert np.isnan(exponent[0]) and exponent[1:] == pytest.approx(-2 * a[1:], rel=1e-3)
    assert cp.sweep(hopf, params={"a": a[7]}).floquet_exponent == exponent[7]


def test_a_run_that_stays_on_an_unstable_cycle_is_moved_off_it():
    twisted = model(TWISTED, {"u": 0, "v": 0, "x": 1, "y": 0}, {"a": 0}, observe="y")
    ds = cp.sweep(twisted, {"a": [-0.1, 0.1]})
    assert ds.period.values.tolist() == [1, 2]
    assert ds.maximum.sel(state="u").values == pytest.approx([0, 0.1**0.5], abs=1e-4)
    assert ds.floquet_exponent.values == pytest.approx([-0.1, -0.2], rel=1e-3)


def test_the_ghost_of_a_cycle_is_no_cycle():
    """For a > 0 the radius always falls, though beside 1 it takes a time of 1/sqrt(a)."""
    growth = "-(a + (x^2 + y^2 - 1)^2)"
    fold = model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"x": 1, "y": 0}, {"a": 0})
    ds = cp.sweep(fold, {"a": [-1e-4, 3e-7, 1e-6]})
    assert names(ds.regime) == ["limit_cycle", "stable", "stable"]


def test_points_beside_a_doubling_are_settled():
    offsets = np.array([1e-3, 3e-4, 1e-4, 3e-5])
    ds = cp.sweep("hastings-powell", {"beta1": 2.290883 + np.r_[-offsets, offsets]})
    assert ds.period.values.tolist() == [1] * 4 + [2] * 4
    assert (ds.floquet_exponent < 0).all()


def test_a_species_counts_if_it_died_out_but_not_if_it_was_never_there():
    shifted = {k: v.replace("x", "(x - 2)").replace("y", "(y - 2)") for k, v in CIRCLE.items()}
    start = {"z": 1, "x": 3, "y": 2}
    invader = model({"z": "z*(a - z)"} | shifted, start, {"a": -0.1}, populations=True)
    assert cp.sweep(invader).floquet_exponent == pytest.approx(-0.1, rel=1e-3)
    never_there = cp.sweep(invader, params={"a": 0.1}, start={"z": 0})
    assert never_there.floquet_exponent == pytest.approx(-2, rel=1e-3)
    assert never_there.maximum.sel(state="z") == 0


def test_the_cycles_of_a_conservative_system_are_neutral():
    volterra = model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 1, "y": 2}, populations=True)
    ds = cp.sweep(volterra, {"y": [1.2, 2, 5]})
    assert names(ds.regime) == ["limit_cycle"] * 3
    assert ds.maximum.sel(state="y").values == pytest.approx(ds.y.values, rel=1e-2)
    assert np.abs(ds.floquet_exponent.values).max() < 1e-4


@pytest.mark.parametrize("followers", [1, 6])
def test_a_python_function(followers):
    def field(t, y, p):
        shrink = 1 - y[0] ** 2 - y[1] ** 2
        circle = jnp.array([y[0] * shrink - y[1], y[1] * shrink + y[0]])
        return jnp.concatenate([circle, y[0] - 0.3 * jnp.arange(1, 1 + followers) * y[2:]])

    ds = cp.sweep(cp.Model(field, start={f"y{k}": 1 for k in range(2 + followers)}))
    assert ds.floquet_exponent == pytest.approx(-0.3, rel=1e-3)


def test_starts_tell_close_cycles_apart():
    growth = "-300*(r - 1)*(r - 1.02)*(r - 1.04)".replace("r", "sqrt(x^2 + y^2)")
    rings = model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"x": 1, "y": 0})
    assert cp.sweep(rings, starts=16).outcomes == 2


def test_a_forced_cycle_and_the_same_system_without_forcing():
    growth = "(1 - x^2 - y^2)"
    equations = {"u": "(sin(w*t)*e - 0.3)*u + e*cos(w*t)", "x": f"{growth}*x", "y": "-y"}
    forced = model(equations, {"u": 1, "x": 0.5, "y": 1}, {"e": 1, "w": 2})
    ds = cp.sweep(forced, {"w": [0.5, 2]})
    assert ds.floquet_exponent.values == pytest.approx(-0.3, rel=1e-4)
    driven = model(
        {"x": CIRCLE["x"] + " + e*sin(3*t)", "y": CIRCLE["y"]}, {"x": 1, "y": 0}, {"e": 0}
    )
    assert cp.sweep(driven).floquet_exponent == pytest.approx(-2, rel=1e-3)


def test_pulses_and_seasons():
    # Each harvested logistic has the multiplier exp(-integral of r) / (share that is left).
    pulsed = model(
        {"x": "2*heav(0.5 - mod(t, 1))*x*(1 - x)"},
        {"x": 0.5},
        {"left": 0.5},
        populations=True,
        events=[{"every": 1, "set": {"x": "left*x"}}],
    )
    left = np.array([0.4, 0.6, 0.9])
    ds = cp.sweep(pulsed, {"left": left})
    assert ds.floquet_exponent.values == pytest.approx(-1 - np.log(left), rel=1e-4)


def test_a_rotation():
    rotor = model({"a": "1 + 0.5*sin(a)", "v": "cos(a) - 0.4*v"}, {"a": 0, "v": 0})
    assert cp.sweep(rotor).floquet_exponent == pytest.approx(-0.4, rel=1e-3)


def test_a_state_that_dies_away_and_is_no_population():
    ds = cp.sweep(model({"u": "u*(x^2 - 0.7)"} | CIRCLE, {"u": -1, "x": 1, "y": 0}))
    assert ds.floquet_exponent == pytest.approx(-0.2, rel=1e-3)


def test_a_switch_of_the_state_gives_no_exponent():
    relay = model({"x": "y", "y": "-x - 0.2*y + sign(y)"}, {"x": 3, "y": 1})
    ds = cp.sweep(relay)
    assert names(ds.regime) == ["limit_cycle"] and np.isnan(ds.floquet_exponent)
