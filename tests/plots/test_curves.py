import json

import numpy as np
import pytest
from made_up import PREDATOR_PREY, made_up_sweep

import chaosplane as cp
from chaosplane.plots.curves import find_curves

AXES = {"K": np.linspace(6, 0.5, 9), "d": np.linspace(0.1, 0.45, 5)}


def sweep_of(text, axes=AXES):
    return made_up_sweep(axes, 1, states=("prey", "predator")).assign_attrs(
        model_toml=text, parameters=json.dumps({"c": 0.6})
    )


def test_curves_follow_the_exact_ones_at_the_sweeps_own_parameters():
    curves = find_curves(sweep_of(PREDATOR_PREY))
    K, d = np.concatenate(curves.hopf).T
    np.testing.assert_allclose(d, 0.6 * (K - 1) / (K + 1), atol=5e-4)
    assert np.ptp(d) > 0.3
    K, d = np.concatenate(curves.existence).T
    np.testing.assert_allclose(d, 0.6 * K / (K + 1), atol=1.5e-3)
    assert np.ptp(d) > 0.2


def test_curves_are_in_the_legend_unless_turned_off():
    ds = sweep_of(PREDATOR_PREY)
    for curves, expected in ((True, ["Hopf curve", "edge of coexistence"]), (False, [])):
        texts = cp.plot(ds, curves=curves).legends[0].get_texts()
        assert [text.get_text() for text in texts] == ["stable", *expected]


@pytest.mark.parametrize(
    "ds",
    [
        sweep_of(""),
        sweep_of(PREDATOR_PREY.replace("d*predator", "d*predator*(1 + sin(t))")),
        sweep_of(PREDATOR_PREY, {"K": [1, 2], "prey": [1, 2]}),
        sweep_of(PREDATOR_PREY, {"K": [1, 6], "d": [0.2]}),
    ],
    ids=["python function", "forced", "state axis", "one row"],
)
def test_no_curves_where_they_mean_nothing(ds):
    assert find_curves(ds) == ([], [])
