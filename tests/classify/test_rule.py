"""The labelling rule on systems whose answer is known exactly."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from written import label, model, names, textbook

import chaosplane as cp

# In polar form r' = r (mu + a r^2 + b r^4), with angular speed 1.
BAUTIN = model(
    {
        "x": "x*(mu + a*(x^2 + y^2) + b*(x^2 + y^2)^2) - y",
        "y": "y*(mu + a*(x^2 + y^2) + b*(x^2 + y^2)^2) + x",
    },
    {"x": 0.1, "y": 0},
    {"mu": 0.25, "a": -1, "b": 0},
)
FORCED = model({"x": "-k*x + a*sin(t) + b*sin(sqrt(2)*t)"}, {"x": 1}, {"k": 0.5, "a": 1, "b": 0})
# Prey and predator, and a rare scavenger whose growth rate is s on average and limited by c.
CHAIN = model(
    {
        "prey": "prey*(1 - prey/K - predator/(1 + prey))",
        "predator": "predator*(prey/(1 + prey) - 0.5)",
        "scavenger": "scavenger*(s + prey/(1 + prey) - 0.5 - c*scavenger)",
    },
    {"prey": 1, "predator": 1, "scavenger": 1},
    {"K": 4, "s": 0.01, "c": 1},
    populations=True,
)


def test_no_false_band_at_a_hopf_point():
    mu = np.array([-1e-2, -1e-3, -1e-4, 1e-4, 1e-3, 1e-2])
    ds = cp.sweep(BAUTIN, {"mu": mu})
    assert names(ds.regime) == 3 * ["stable"] + 3 * ["limit_cycle"]
    np.testing.assert_allclose(ds.lle, np.minimum(mu, 0), atol=1e-9)
    np.testing.assert_allclose(ds.maximum[3:, 0], np.sqrt(mu[3:]), rtol=0.03)


def test_the_evidence_of_a_circle():
    ds = cp.sweep(BAUTIN)
    assert (int(ds.period), float(ds.cycle_time)) == (1, pytest.approx(2 * np.pi, rel=1e-5))
    for values, expected in (
        (ds.maximum, 0.5),
        (ds.minimum, -0.5),
        (ds["mean"], 0),
        (ds.peaks, 0.5),
    ):
        np.testing.assert_allclose(values, expected, atol=1e-4)


def test_a_cycle_around_a_stable_equilibrium():
    # The unstable cycle between the two attractors has radius 0.3357.
    ds = cp.sweep(BAUTIN, {"x": [0.33, 0.34]}, params={"mu": -0.1, "a": 1, "b": -1})
    assert names(ds.regime) == ["stable", "limit_cycle"]


def test_an_unstable_equilibrium_is_never_stable():
    ds = cp.sweep(BAUTIN, {"x": [0, 1e-12]}, horizon=1000)
    assert names(ds.regime) == ["undecided", "limit_cycle"]


def test_a_spiral_into_a_line_of_equilibria_is_stable():
    """The total is conserved, so one root is 0 but for rounding."""
    equations = {"s": "g*r - b*s*i", "i": "b*s*i - i", "r": "i - g*r"}
    sirs = model(equations, {"s": 0.9, "i": 0.1, "r": 0}, {"b": 2, "g": 0.1}, populations=True)
    ds = cp.sweep(sirs, {"b": np.linspace(2, 8, 7), "g": np.linspace(0.05, 1, 12)})
    assert set(names(ds.regime)) == {"stable"}


def test_a_blow_up_spares_its_neighbours():
    ds = cp.sweep(BAUTIN, {"a": [-1, 1, -2]})
    assert names(ds.regime) == ["limit_cycle", "diverged", "limit_cycle"]
    assert np.isnan(ds.lle[1])
    assert names(cp.sweep(BAUTIN, params={"a": 0}).regime) == ["diverged"]


def test_an_orbit_that_only_error_draws_into_a_singularity_has_not_diverged():
    """It circles a point vortex 6,000 times, at a constant distance."""
    swirl = "heav(t - 1)/((x - 1)^2 + (y - 1)^2)"
    vortex = model({"x": f"(1 - y)*{swirl}", "y": f"(x - 1)*{swirl}"}, {"x": 1.005, "y": 1})
    ds = cp.sweep(vortex, horizon=2)
    assert names(ds.regime) == ["limit_cycle"]
    np.testing.assert_allclose(ds.maximum - 1, 0.005, rtol=0.01)


def test_a_true_singularity_is_met_again():
    """x^2 = 1 - 2 t."""
    falling = model({"x": "-1/x"}, {"x": 1})
    assert names(cp.sweep(falling).regime) == ["diverged"]
    with pytest.warns(UserWarning, match="blows up near t = 0.5;"):
        cp.orbit(falling, 1)


def test_no_false_band_at_a_doubling():
    # SciPy's Floquet multiplier of the Rossler cycle passes -1 at c = 2.8324.
    c = 2.8324 + np.array([-0.03, -0.01, -0.003, 0.003, 0.01, 0.03])
    assert cp.sweep(textbook("rossler"), {"c": c}).period.values.tolist() == [1, 1, 1, 2, 2, 2]


def test_a_doubled_cycle_agrees_with_scipy():
    ds = cp.sweep(textbook("rossler"), params={"c": 3.5}, observe="x")

    def field(t, v):
        return [-v[1] - v[2], v[0] + 0.2 * v[1], 0.2 + v[2] * (v[0] - 3.5)]

    def peak(t, v):
        return field(t, v)[0]

    peak.direction = -1
    truth = solve_ivp(
        field, (0, 500), [1, 1, 0], "DOP853", rtol=1e-10, atol=1e-12, events=peak, dense_output=True
    )
    begin, _, end = truth.t_events[0][-3:]
    turn = truth.sol(np.linspace(begin, end, 4000, endpoint=False))
    assert float(ds.cycle_time) == pytest.approx(end - begin, rel=1e-4)
    np.testing.assert_allclose(sorted(ds.peaks[-2:]), sorted(truth.y_events[0][-2:, 0]), rtol=1e-4)
    for name, reduce in (("minimum", np.min), ("maximum", np.max), ("mean", np.mean)):
        np.testing.assert_allclose(ds[name], reduce(turn, axis=1), rtol=3e-3)


def test_forced_orbits():
    ds = cp.sweep(FORCED, {"a": [0, 1]})
    assert names(ds.regime) == ["stable", "limit_cycle"]
    np.testing.assert_allclose(ds.lle, -0.5, rtol=0.01)
    assert float(ds.cycle_time[1]) == pytest.approx(2 * np.pi, rel=1e-4)
    assert float(ds.maximum[1, 0]) == pytest.approx(1 / np.sqrt(1.25), rel=1e-3)


def test_two_forcing_frequencies_give_a_torus():
    assert names(cp.sweep(FORCED, params={"b": 0.3}).regime) == ["quasi_periodic"]


def test_slow_extinction_and_rare_survival():
    ds = cp.sweep(CHAIN, {"K": [2, 4], "s": [-0.1, -1e-3, 1e-2], "c": [1, 1e8]})
    assert (ds.regime.sel(K=2) == cp.Regime.STABLE).all()
    assert (ds.regime.sel(K=4) == cp.Regime.LIMIT_CYCLE).all()
    assert (ds.extinct.sel(state="scavenger") == (ds.s < 0)).all()
    assert not ds.extinct.sel(state=["prey", "predator"]).any()
    # Its per-capita growth averages to 0, and so does the predator's.
    survivor = ds["mean"].sel(state="scavenger", s=1e-2)
    np.testing.assert_allclose(survivor * ds.c, 1e-2, rtol=0.01)


def test_a_dying_population_has_its_own_exponent():
    ds = cp.sweep(CHAIN, params={"s": -0.02}, exponents=2)
    np.testing.assert_allclose(ds.spectrum, [0, -0.02], atol=1e-3)


def test_an_absent_population_stays_absent():
    ds = cp.sweep(CHAIN, {"K": [2, 4]}, start={"scavenger": 0})
    assert names(ds.regime) == ["stable", "limit_cycle"]
    assert ds.extinct.values.tolist() == 2 * [[False, False, True]]


def test_a_vanished_population_leaves_the_exponent_alone():
    equations = {"x": "x*(1 + 0.5*sin(t) - x - y)", "y": "y*(x - d)"}
    seasons = model(equations, {"x": 0.5, "y": 0.1}, {"d": 3}, populations=True)
    np.testing.assert_allclose(cp.sweep(seasons, {"d": [3, 30], "y": [0, 0.1]}).lle, -1, rtol=0.02)


def test_a_harvest_that_runs_through_zero():
    fishery = model({"x": "x*(1 - x) - H"}, {"x": 1}, {"H": 0.1}, populations=True)
    assert names(cp.sweep(fishery, {"H": [0.24, 0.26]}).regime) == ["stable", "diverged"]


def test_a_line_of_equilibria():
    epidemic = model({"S": "-2*S*I", "I": "2*S*I - I"}, {"S": 1, "I": 0.01}, populations=True)
    ds = cp.sweep(epidemic)
    assert names(ds.regime) == ["stable"]
    assert ds.extinct.values.tolist() == [False, True]
    left = float(ds["mean"][0])
    assert left - np.log(left) / 2 == pytest.approx(1.01, abs=1e-4)


def test_unbounded_omnivory_hangs_nothing():
    assert names(cp.sweep("omnivory", params={"a13": 0, "h2": 0}).regime) == ["diverged"]


def test_transient_and_horizon_bound_the_time():
    ds = cp.sweep(textbook("lorenz"), {"r": [10, 28]}, transient=100, horizon=600)
    assert names(ds.regime) == ["stable", "chaos"]
    assert ds.time.values.tolist() == [100, 600]


def test_too_short_a_horizon_is_undecided():
    assert names(cp.sweep(textbook("lorenz"), horizon=5).regime) == ["undecided"]


@pytest.mark.parametrize(("mu", "solver"), [(10, "Kvaerno5"), (10, "Dopri8"), (1000, None)])
def test_van_der_pol(mu, solver):
    oscillator = model({"v": "mu*(1 - x^2)*v - x", "x": "v"}, {"v": 0, "x": 2}, {"mu": mu})
    ds = cp.sweep(oscillator, solver=solver)
    assert names(ds.regime) == ["limit_cycle"]
    assert float(ds.cycle_time) == pytest.approx({10: 19.0784, 1000: 1614.40}[mu], rel=1e-3)


def test_a_ratio_of_equals_is_exactly_one():
    switch = model({"x": "if(a/b >= 1)then(1)else(2) - x"}, {"x": 0.5}, {"a": 1, "b": 1})
    equal = [{"a": value, "b": value} for value in np.linspace(0.1, 3, 64)]
    outcome = label(switch, equal, [None] * 64)
    assert set(names(outcome.regime)) == {"stable"}
    np.testing.assert_allclose(outcome.mean, 1)


def test_a_maximum_shorter_than_a_step_does_not_hide_a_forced_cycle():
    equations = {
        "N": "6.283185*N*(1 - N/(1 + 0.72766*sin(2*pi*t))) - 12.56637*N*P/(0.280851 + N)",
        "P": "12.56637*N*P/(0.280851 + N) - 6.283185*P",
    }
    ds = cp.sweep(model(equations, {"N": 0.5, "P": 0.2}, populations=True))
    assert int(ds.period) == 2
    assert float(ds.cycle_time) == pytest.approx(2, abs=1e-3)


def test_flat_maxima_lose_no_cycles_to_the_tighter_tolerance():
    equations = {
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
        "z": "k*(tanh(s*x) - z)",
    }
    saturating = model(equations, {"x": 1, "y": 0, "z": 0}, {"k": 1, "s": 1})
    axes = {"k": np.linspace(3, 60, 8), "s": np.linspace(10, 50, 8)}
    twice, once = (cp.sweep(saturating, axes, rtol=rtol).period == 1 for rtol in (None, 1e-6))
    assert twice.sum() >= once.sum() > 16
