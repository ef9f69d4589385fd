"""A point's result depends on that point alone, and every kernel is fit for a GPU."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from written import label, names

import chaosplane as cp
from chaosplane.attractors.watch import report_shapes, start_watch
from chaosplane.flows.launch import launch
from chaosplane.flows.method import Method
from chaosplane.stability import linear
from chaosplane.sweeps import cohort, kernel, lanes, xla_kernel
from chaosplane.sweeps.engine import label_batches
from chaosplane.sweeps.packing import Packing
from chaosplane.sweeps.settings import make_job

FLOWS = ["fear-coe", "fear-coe-delay", "fear-coe-fractional"]
START = (0.77, 0.125, 5.1)


def scattered(count):
    values = np.random.default_rng(1).uniform([0, 0], [2, 3], (count, 2))
    return [{"e1": e1, "e2": e2} for e1, e2 in values]


@pytest.mark.parametrize("name", FLOWS)
def test_neither_company_nor_threads_change_a_bit(name):
    model, points = cp.load_model(name), scattered(300)
    crowd = label(model, points, [START] * 300, threads=3)
    assert len(set(crowd.regime)) >= 3
    chosen = np.r_[np.unique(crowd.regime, return_index=True)[1], 299, 150][::-1]
    few = label(model, [points[index] for index in chosen], [START] * len(chosen))
    for ours, theirs in zip(few, crowd.take(chosen), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_float32_mostly_agrees():
    model, points = cp.load_model("fear-coe"), scattered(256)
    double, single = (
        label(model, points, [START] * 256, precision=p) for p in ("float64", "float32")
    )
    assert np.mean(double.regime == single.regime) >= 0.97


def test_the_wide_shape_of_a_gpu_runs_on_the_cpu(monkeypatch):
    model, points = cp.load_model("fear-coe"), [{"e2": e2} for e2 in np.linspace(0, 1, 20000)]
    usual = label(model, points[::100], [START] * 200)
    for module in (kernel, lanes, xla_kernel):
        monkeypatch.setattr(module, "is_wide", lambda device: True)
    made = []
    monkeypatch.setattr(
        cohort,
        "kernel_for",
        lambda *key: made.append(kernel.kernel_for.__wrapped__(*key)) or made[-1],
    )
    wide = label(model, points, [START] * 20000)
    assert made[0].group == xla_kernel.GPU_WIDTH
    assert set(names(wide.regime)) == {"stable"}
    np.testing.assert_allclose(wide.lle[::100], usual.lle, rtol=1e-9)


def first_state(name, tangents, effort=0, **options):
    job = make_job(name, **options)
    [(flow, _, state)] = launch(job.model._system, job.method, *job.runs(), np.array([effort]))
    state |= start_watch(flow, state["z"], np.array([2]))
    flow, state = flow.with_tangents(state, tangents) if tangents else (flow, state)
    return flow, Packing.of(state)


def test_a_long_history_narrows_the_lanes_to_fit_the_memory():
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 4 * 2**30})
    _, packing = first_state("fear-coe-delay", 1, params={"tau": 1000}, step=0.1)
    width = xla_kernel.gpu_width(packing.columns, card)
    assert 16 <= width < xla_kernel.GPU_WIDTH
    assert width * packing.columns * 8 < 2**30


@pytest.mark.parametrize(
    ("name", "tangents", "options"),
    [
        *((name, tangents, {}) for name in FLOWS for tangents in (0, 1)),
        *((name, 1, {"precision": "float32"}) for name in FLOWS),
        ("fear-coe", 3, {}),
        ("fear-coe", 1, {"solver": "Kvaerno5"}),
    ],
)
def test_kernels_lower_for_cuda(name, tangents, options):
    flow, packing = first_state(name, tangents, **options)
    with linear.on_host():
        table = jax.ShapeDtypeStruct((xla_kernel.GPU_WIDTH, packing.columns), np.float64)
        reporting = Packing.with_shapes(report_shapes(flow, max(tangents, 1)))
        function = jax.jit(xla_kernel.block_function(flow, packing, reporting))
        text = jax.export.export(function, platforms=["cuda"])(table).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text


def test_an_error_in_a_worker_reaches_the_caller():
    def fail():
        raise RuntimeError("no points")

    system = cp.load_model("fear-coe")._system
    with pytest.raises(RuntimeError, match="no points"):
        list(label_batches(system, Method(), [(0, fail)], jax.devices("cpu")[:1] * 2))
