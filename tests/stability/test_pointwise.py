"""Our loops and XLA do the same algebra, whatever the number of states or of points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from written import model

from chaosplane.stability import pointwise
from chaosplane.stability.linear import linearise
from chaosplane.stability.newton import own_equilibrium


def competitors(count):
    """Lotka-Volterra competition, whose equilibrium solves a linear system; and its matrix."""
    matrix = np.eye(count) + np.random.default_rng(count).uniform(0, 0.5 / count, (count, count))
    equations = {
        f"x{i}": f"x{i}*(r - {' - '.join(f'{a}*x{j}' for j, a in enumerate(row))})"
        for i, row in enumerate(matrix)
    }
    start = dict.fromkeys(equations, 0.3)
    return model(equations, start, {"r": 1}, populations=True)._system, matrix


@pytest.mark.parametrize("count", [1, pointwise._FEW_STATES, pointwise._FEW_STATES + 1])
def test_equilibria_and_jacobians_are_exact_in_any_company(count):
    system, matrix = competitors(count)
    r, start = np.linspace(0.5, 2, 37)[None], np.full((count, 37), 0.3)
    y, found = own_equilibrium(system, r, start)
    assert found.all()
    assert_allclose(y, np.linalg.solve(matrix, np.repeat(r, count, axis=0)), rtol=1e-12)
    assert_allclose(linearise(system, r, y).present, -y.T[:, :, None] * matrix, atol=1e-12)
    assert_array_equal(own_equilibrium(system, r[:, 35:], start[:, 35:])[0], y[:, 35:])
    assert linearise(system, r[:, :0], y[:, :0]).present.shape == (0, count, count)
