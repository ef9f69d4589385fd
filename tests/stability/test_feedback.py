import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stability.systems import FORCED, lanes

import chaosplane as cp
from chaosplane._errors import InputError
from chaosplane.stability.feedback import with_feedback

CHAIN = cp.load_model("fear-coe")
TARGET = np.array([0.7627570208, 0.125, 5.106038852])  # at e2 = 1.4


@pytest.mark.parametrize("name", ["fear-coe", "fear-coe-delay", "fear-coe-fractional"])
@pytest.mark.parametrize(
    ("gains", "rates"),
    [(2, [2, 2, 2]), ([1, 0.4, 0.01], [1, 0.4, 0.01]), ({"w": 3, "u": 1, "v": 2}, [1, 2, 3])],
)
def test_the_error_decays_at_the_gain(name, gains, rates):
    free = cp.load_model(name)
    steered = pickle.loads(pickle.dumps(with_feedback(free, {"e2": 1.4}, gains)))
    system, (p, y) = steered._system, lanes(steered)
    assert_allclose(np.ravel(system.field(0, y, p)), rates * (TARGET - y[:, 0]))
    assert steered.parameters == {**free.parameters, "e2": 1.4}
    assert_allclose(system.orders(p), free._system.orders(p))
    assert not system.lags and not any(system.factored)


def test_the_target_is_the_only_equilibrium():
    found = cp.equilibria(with_feedback(CHAIN, {"e2": 1.4}, [1, 2, 3]))
    assert_allclose(found.y, [TARGET])
    assert_allclose(found.eigenvalues, [[-1, -2, -3]])


def test_other_gains_are_another_system():
    one, again, other = (with_feedback(CHAIN, None, gain) for gain in (1, 1, 2))
    assert one._system == again._system != other._system


@pytest.mark.parametrize(
    ("model", "params", "gains", "message"),
    [
        (CHAIN, {"delta1": 2}, 1, "no coexistence equilibrium"),
        (CHAIN, None, [1, 2], "one for each of u, v, w"),
        (CHAIN, None, {"u": 1}, "one for each of u, v, w"),
        (CHAIN, None, {"z": 1}, "unknown state"),
        (CHAIN, None, [1, 0, 1], "gain of 'v'.*positive"),
        (CHAIN, None, np.nan, "gain of 'u'"),
        (FORCED, None, 1, "depend on t"),
    ],
)
def test_refusals(model, params, gains, message):
    with pytest.raises(InputError, match=message):
        with_feedback(model, params, gains)
