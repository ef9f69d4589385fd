"""A point's result depends on that point alone."""

import numpy as np
import pytest
from written import LISTENER, label

import chaosplane as cp
from chaosplane.compiler.targets.cpu.target import Cpu, cpus
from chaosplane.engine.devices import Hardware
from chaosplane.engine.workers import label_parts
from chaosplane.integrate.method import Method
from chaosplane.models.model import system_of

FLOWS = ["fear-coe", "fear-coe-delay", "fear-coe-fractional"]
START = (0.77, 0.125, 5.1)


def scattered(count):
    values = np.random.default_rng(1).uniform([0, 0], [2, 3], (count, 2))
    return [{"e1": e1, "e2": e2} for e1, e2 in values]


@pytest.mark.parametrize("cores", [3, 21])
@pytest.mark.parametrize("name", FLOWS)
def test_neither_company_nor_threads_change_a_bit(name, cores):
    model, points = cp.load_model(name), scattered(300)
    crowd = label(model, points, [START] * 300, targets=cpus(cores))
    assert len(set(crowd.regime)) >= 3
    chosen = np.r_[np.unique(crowd.regime, return_index=True)[1], 299, 150][::-1]
    few = label(model, [points[index] for index in chosen], [START] * len(chosen))
    for ours, theirs in zip(few, crowd, strict=True):
        np.testing.assert_array_equal(ours, theirs[chosen])


def test_float32_mostly_agrees():
    model, points = cp.load_model("fear-coe"), scattered(256)
    double, single = (
        label(model, points, [START] * 256, precision=p) for p in ("float64", "float32")
    )
    assert np.mean(double.regime == single.regime) >= 0.97


def test_an_error_in_a_worker_reaches_the_caller():
    def fail():
        raise RuntimeError("no points")

    system = system_of(cp.load_model("fear-coe"))
    with pytest.raises(RuntimeError, match="no points"):
        list(label_parts(system, Method(), [(0, fail)], Hardware([Cpu()] * 2), LISTENER))
