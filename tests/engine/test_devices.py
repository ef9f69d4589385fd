import os
from types import SimpleNamespace

import jax
import pytest
import xarray as xr

import chaosplane as cp
from chaosplane._errors import InputError
from chaosplane.compiler.lowering.code import Unsupported
from chaosplane.engine import devices

LARGE = devices.Work(None, None, 10**8, lambda: None)


@pytest.fixture(autouse=True)
def no_card(monkeypatch, tmp_path):
    monkeypatch.setattr(devices, "find_cards", list)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)


@pytest.mark.parametrize("threads", ["1", "5", "64"])
def test_the_number_of_threads_changes_nothing(spiral, axes, plane, monkeypatch, threads):
    monkeypatch.setenv("CHAOSPLANE_THREADS", threads)
    hardware = devices.choose_hardware("auto", LARGE, pytest.fail)
    assert str(hardware).startswith(f"{threads} CPU thread")
    assert len(hardware.targets) == {"1": 1, "5": 4, "64": 8}[threads]
    xr.testing.assert_identical(cp.sweep(spiral, axes, device="cpu"), plane)


def test_one_thread_for_each_core_that_the_process_may_use(monkeypatch):
    monkeypatch.delenv("CHAOSPLANE_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {4, 5, 9}, raising=False)
    assert devices.cpu_threads() == 3


@pytest.mark.parametrize("text", ["0", "-2", "all"])
def test_a_bad_thread_count_is_refused(monkeypatch, text):
    monkeypatch.setenv("CHAOSPLANE_THREADS", text)
    with pytest.raises(InputError, match="CHAOSPLANE_THREADS"):
        devices.cpu_threads()


def test_what_we_cannot_compile_goes_to_xlas_cards_only_if_a_gpu_is_asked_for(monkeypatch):
    def decline(*arguments):
        raise Unsupported("the operation sort")

    gpus, warned = [SimpleNamespace(device_kind="Tesla T4")] * 2, []
    monkeypatch.setattr(devices, "_checked_cards", decline)
    monkeypatch.setattr(devices, "_jax_devices", {"gpu": gpus, "cpu": jax.devices("cpu")}.get)
    assert (
        str(devices.choose_hardware("gpu", LARGE, warned.append)) == "2 GPUs (Tesla T4 through XLA)"
    )
    assert "CPU" in str(devices.choose_hardware("auto", LARGE, warned.append))
    assert ["sort" in text for text in warned] == [True, True]


def test_a_missing_gpu_is_an_error_that_leaves_no_store(spiral, tmp_path):
    with pytest.raises(InputError, match="GPU was asked for, but .* no NVIDIA card"):
        cp.sweep(spiral, device="gpu", store=tmp_path / "run.zarr")
    assert not list(tmp_path.iterdir())


def test_a_card_without_the_bindings_gets_a_hint(tmp_path):
    program, warned = tmp_path / "nvidia-smi", []
    program.write_text("#!/bin/sh\necho 'GPU 0: Tesla T4'\n")
    program.chmod(0o755)
    devices.choose_hardware("cpu", LARGE, pytest.fail)
    assert "CPU" in str(devices.choose_hardware("auto", LARGE, warned.append))
    assert 'extra "cuda"' in warned[0]
    with pytest.raises(InputError, match='extra "cuda"'):
        devices.choose_hardware("gpu", LARGE, pytest.fail)
