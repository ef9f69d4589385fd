import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw
from stability.systems import FORCED, HUTCHINSON, LORENZ, PREDATION, SIR, TAKENS

import chaosplane as cp
from chaosplane._errors import ChaosplaneWarning, InputError


def test_every_face_of_the_food_chain_fewest_species_first():
    found = cp.equilibria("fear-coe")
    assert (found.y > 0).sum("state").values.tolist() == [0, 1, 2, 3]
    assert found.stable.values.tolist() == [False, False, False, True]


def test_both_coexistence_equilibria_beside_a_fold():
    found = cp.equilibria("hastings-powell", params={"alpha1": 10.6})
    u = np.sort(np.roots([3, -2, 10.6 / 8 - 1]))
    assert_allclose(found.y.values[(found.y > 0).all("state"), 0], u)


def test_lorenz():
    found, side = cp.equilibria(LORENZ, params={"r": 10}), np.sqrt(24)
    assert_allclose(found.y, [[-side, -side, 9], [0, 0, 0], [side, side, 9]])
    assert found.stable.values.tolist() == [True, False, True]
    assert_allclose(found.coefficients[0], [41 / 3, 160 / 3, 480])


def test_a_multiple_root_is_listed_once():
    assert_allclose(cp.equilibria(LORENZ, params={"r": 1}).y, [[0, 0, 0]])
    assert_allclose(cp.equilibria(TAKENS, params={"b1": 0.25}).y, [[0.5, 0]], atol=1e-6)


def test_none_is_an_empty_result():
    assert cp.equilibria(TAKENS, params={"b1": 1}).y.shape == (0, 2)


def test_a_centre_is_not_stable():
    for d in np.linspace(0.1, 2, 5):
        found = cp.equilibria(PREDATION, params={"c": 0, "h": 0, "d": d})
        assert_allclose(found.y, [[0, 0], [d, 1]])
        assert not found.stable.any()


def test_a_continuum_is_summarised():
    with pytest.warns(ChaosplaneWarning, match="continuum"):
        found = cp.equilibria(SIR)
    assert len(found.y) == 4 and not found.y.sel(state="I").any() and not found.stable.any()


def test_a_delay_model_gives_characteristic_roots():
    found = cp.equilibria(HUTCHINSON, params={"tau": 2})
    assert_allclose(found.eigenvalues[1], [lambertw(-2) / 2, lambertw(-2, -1) / 2])
    assert not found.stable.any()
    assert cp.equilibria(HUTCHINSON).stable.values.tolist() == [False, True]


@pytest.mark.parametrize(("q", "stable"), [(0.995, True), (0.996, False)])
def test_a_low_order_stabilises(q, stable):
    found = cp.equilibria("fear-coe-fractional", params={"e2": 1.4, "q": q}).isel(equilibrium=-1)
    assert found.eigenvalues[0].real > 0 and found.stable == stable


def test_refusals():
    with pytest.raises(InputError, match="depend on t"):
        cp.equilibria(FORCED)
    with pytest.raises(InputError, match="not negative"):
        cp.equilibria(HUTCHINSON, params={"tau": -1})
