import ast
from pathlib import Path

import pytest

import chaosplane as cp
from chaosplane.models.values import RESERVED_AXIS_NAMES
from chaosplane.sweeps.dataset import VARIABLES

BELOW = {"models": set(), "native": set(), "stability": {"models", "native"}}
BELOW["flows"] = {"models", "stability"}
BELOW["attractors"] = BELOW["flows"] | {"flows", "native"}
BELOW["sweeps"] = BELOW["plots"] = BELOW["attractors"] | {"attractors"}


@pytest.mark.parametrize("package", BELOW)
def test_imports_run_one_way(package):
    imported = {
        node.module.split(".")[1]
        for file in (Path(cp.__file__).parent / package).glob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("chaosplane.")
    }
    assert package in imported
    assert imported <= BELOW[package] | {package, "_errors"}


def test_the_public_names():
    public = [
        "Model",
        "Regime",
        "control",
        "equilibria",
        "hopf",
        "load_model",
        "orbit",
        "plot",
        "sweep",
    ]
    assert dir(cp) == public
    assert all(callable(getattr(cp, name)) for name in public)


def test_no_axis_can_take_the_name_of_a_result():
    assert set(VARIABLES) <= RESERVED_AXIS_NAMES
