import numpy as np
import pytest

import chaosplane as cp
from chaosplane.models.load import model_from_text
from chaosplane.sweeps.start import resolve_start, starts_for

# Both coexist at prey = d, predator = 1 - d, if d < 1.
PAIR = model_from_text("""
populations = true
start_from = "equilibrium"
equations = {prey = "prey*(1 - prey - predator)", predator = "predator*(prey - d)"}
parameters = {d = 0.25}
start = {prey = 0.6, predator = 0.3}
""")
P = np.array([[0.25, 2.0]])


def test_the_equilibrium_rule_raises_the_first_state_or_falls_back():
    given = np.array([[0.6, 0.6], [0.3, 0.3]])
    starts = starts_for(PAIR, "equilibrium", P, given, np.array([False, False]))
    np.testing.assert_allclose(starts, [[0.2525, 0.6], [0.75, 0.3]])


def test_a_pinned_state_keeps_its_value():
    given = np.array([[5.0, 0.0], [0.3, 0.3]])
    starts = starts_for(PAIR, "equilibrium", P, given, np.array([True, False]))
    np.testing.assert_allclose(starts, [[5.0, 0.0], [0.75, 0.3]])


def test_an_unstable_equilibrium_at_zero_is_left(spiral):
    assert cp.sweep(spiral, start="equilibrium").regime == cp.Regime.LIMIT_CYCLE


@pytest.mark.parametrize(
    ("start", "rule", "given"),
    [
        (None, "equilibrium", [0.6, 0.3]),
        ("given", "given", [0.6, 0.3]),
        ({"predator": 2}, "given", [0.6, 2]),
        (np.array([1, 2]), "given", [1, 2]),
    ],
)
def test_the_forms_of_the_start_option(start, rule, given):
    found_rule, found = resolve_start(PAIR, start)
    assert (found_rule, found.tolist()) == (rule, given)
