"""What only a fresh process shows."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from made_up import PREDATOR_PREY

SCRIPT = Path(__file__).parents[2] / "experiments" / "plane.py"


@pytest.fixture
def python(tmp_path):
    def call(*arguments, **variables):
        unwanted = ("JAX_COMPILATION", "JAX_PERSISTENT", "JAX_CPU", "DISPLAY", "WAYLAND", "MPLBACK")
        env = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
        env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "MPLCONFIGDIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=env | variables,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )

    return call


@pytest.mark.parametrize("line", ["--help", "plane --help", "models", "models fear-coe"])
def test_help_and_models_import_no_jax(python, line):
    result = python("-X", "importtime", "-m", "chaosplane.cli", *line.split())
    imported = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert result.returncode == 0 and "typer" in imported
    assert not imported & {"jax", "matplotlib", "xarray"}


def test_a_greek_model_prints_as_utf8_in_any_locale(python, tmp_path):
    (tmp_path / "greek.toml").write_text(
        PREDATOR_PREY.replace("prey/K", "prey/β").replace("K =", '"β" ='), "utf-8"
    )
    result = python("-m", "chaosplane.cli", "models", "greek.toml", PYTHONIOENCODING="ascii")
    assert "β" in result.stdout


def test_the_users_own_jax_settings_win(python):
    program = (
        "from chaosplane.cli.runtime import prepare_jax; prepare_jax(); import jax; "
        "print(jax.config.jax_compilation_cache_dir, "
        "jax.config.read('jax_cpu_enable_async_dispatch'))"
    )
    assert python("-c", program, JAX_COMPILATION_CACHE_DIR="mine").stdout == "mine False\n"


def test_an_unwritable_cache_is_harmless(python, tmp_path):
    (tmp_path / "cache").write_text("a file, so no folder can be made here")
    program = (
        "from chaosplane.cli.runtime import prepare_jax; prepare_jax(); import jax; "
        "print(jax.jit(lambda x: x + 1)(1))"
    )
    result = python("-c", program)
    assert (result.stdout, result.stderr) == ("2\n", "")


def test_the_script_maps_a_plane_and_view_needs_a_display(python, tmp_path):
    (tmp_path / "model.toml").write_text(PREDATOR_PREY)
    line = "--model model.toml --x K=1:4:2 --y d=0.1:0.2:2 --out run.zarr --no-curves"
    result = python(SCRIPT, *line.split())
    assert result.returncode == 0 and "figure: run.png" in result.stdout
    assert any((tmp_path / "cache" / "chaosplane" / "jax").iterdir())
    again = python("-X", "importtime", SCRIPT, *line.split(), "--overwrite", "--no-figure")
    assert again.returncode == 0 and "llvmlite" in again.stderr and "diffrax" not in again.stderr
    # Only on Linux does the lack of a display show in the environment.
    backend = {} if sys.platform == "linux" else {"MPLBACKEND": "agg"}
    result = python("-m", "chaosplane.cli", "view", "run.zarr", **backend)
    assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert "display" in result.stderr
