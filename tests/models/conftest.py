from pathlib import Path

import jax
import numpy as np
import pytest

from chaosplane.models.load import load_model
from chaosplane.models.values import parameter_vector, start_vector


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def sample():
    """The text of our own model file with that suffix."""
    return lambda suffix: (Path(__file__).parent / "data" / f"prey{suffix}").read_text("utf-8")


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a model from text or bytes, through a real file."""
    folder = tmp_path_factory.mktemp("models")

    def load(content, suffix=".toml", **options):
        path = folder / f"mine{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path, **options)

    return load


@pytest.fixture(scope="session")
def derivative():
    """A model's right-hand side at one point, by default its start."""

    def derivative(model, y=None, t=0.0, lagged=(), **params):
        y = start_vector(model, y)
        return np.array(model._system.field(t, y, parameter_vector(model, params), lagged))

    return derivative
