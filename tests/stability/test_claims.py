"""The model-labelled reference values for the five papers, computed separately with mpmath."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import chaosplane as cp

CLAIMS = json.loads((Path(__file__).parents[1] / "data" / "stability_claims.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:an equilibrium that lacks a species")


def claims(kind):
    chosen = [claim for claim in CLAIMS if claim["kind"] == kind]
    return pytest.mark.parametrize("claim", chosen, ids=[claim["id"] for claim in chosen])


def equilibrium_near(claim, y):
    found = cp.equilibria(claim["model"], params=claim["params"])
    return found.isel(equilibrium=np.abs(found.y.values - y).sum(axis=1).argmin())


@cache
def _crossings(model, parameter, interval, params):
    return cp.hopf(model, parameter, interval, params=dict(params))


def crossings(claim):
    params = tuple(claim["params"].items())
    return _crossings(claim["model"], claim["param"], tuple(claim["interval"]), params)


@claims("equilibrium")
def test_equilibrium(claim):
    found = equilibrium_near(claim, claim["computed"])
    assert_allclose(found.y, claim["computed"], rtol=0, atol=claim["tolerance"])
    assert ((found.y == 0) == (np.array(claim["computed"]) == 0)).all()


@claims("eigenvalues")
def test_eigenvalues(claim):
    found, expected = equilibrium_near(claim, claim["equilibrium"]), claim["computed"]
    values = [complex(*pair) for pair in expected["eigenvalues"]]
    coefficients = expected.get("coefficients", np.poly(values)[1:].real)
    assert_allclose(found.eigenvalues, values, rtol=0, atol=claim["tolerance"])
    assert_allclose(found.coefficients, coefficients, rtol=0, atol=claim["tolerance"])


@claims("hopf")
def test_hopf(claim):
    found = crossings(claim)
    line = ("kind", "model", "param", "params")
    expected = {c["computed"] for c in CLAIMS if all(c.get(key) == claim[key] for key in line)}
    assert_allclose(found.value, sorted(expected), rtol=1e-8)

    found = found.isel(crossing=np.abs(found.value.values - claim["computed"]).argmin())
    assert abs(found.value - claim["computed"]) <= claim["tolerance"]
    if "omega" in claim:
        assert_allclose([found.omega, found.l1], [claim["omega"], claim["l1"]], rtol=1e-6)
        assert_allclose(found.y, claim["equilibrium"], rtol=1e-6)
        assert (found.direction, found.stable_side) == (claim["direction"], claim["stable_side"])


@claims("hopf_direction")
def test_direction(claim):
    found = crossings(claim)
    assert found.direction.item() == claim["computed"]
    assert_allclose([found.value.item(), found.l1.item()], [claim["at"], claim["l1"]], rtol=1e-6)


@claims("critical_delay")
def test_critical_delay(claim):
    found = crossings(claim)
    assert found.value.item() == pytest.approx(claim["computed"]["tau0"], rel=1e-8)
    assert found.omega.item() == pytest.approx(claim["computed"]["omega0"], rel=1e-8)
    assert (found.stable_side.item(), found.direction.item()) == ("below", "undetermined")


@claims("critical_order")
def test_critical_order(claim):
    found = crossings(claim)
    assert found.value.item() == pytest.approx(claim["computed"], rel=1e-8)
    assert found.stable_side.item() == "below"
