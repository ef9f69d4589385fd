"""Sweeps at one resolution, each kept in a store so that a second run continues the first."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import chaosplane as cp
from chaosplane.sweeps.settings import default_store_name
from papers.recipes import Setting


class Resolution(NamedTuple):
    line: int  # points of an exponent curve, and of each round of a boundary search
    maxima: int  # points of a bifurcation diagram
    plane: int  # points along each side
    rounds: int
    horizons: int  # run lengths at which exponents are shown settling


FULL = Resolution(line=256, maxima=512, plane=64, rounds=2, horizons=6)
QUICK = Resolution(line=48, maxima=48, plane=16, rounds=1, horizons=2)


@dataclass(frozen=True)
class Runner:
    stores: Path
    resolution: Resolution

    def sweep(
        self, setting: Setting, axes: dict[str, Any] | None = None, **options: Any
    ) -> xr.Dataset:
        options = {
            "params": setting.params,
            "start": setting.start,
            "transient": setting.transient,
            **options,
        }
        store = self.stores / default_store_name(cp.load_model(setting.model), axes, **options)
        return cp.sweep(setting.model, axes, store=store, progress=False, **options).load()

    def grid(self, setting: Setting, points: int, **options: Any) -> xr.Dataset:
        """Sweep the setting's own axes, each given as its two ends."""
        axes = {name: np.linspace(low, high, points) for name, (low, high) in setting.axes.items()}
        return self.sweep(setting, axes, **options)


def regime_name(point: xr.Dataset) -> str:
    return cp.Regime(int(point["regime"])).name.lower()


def lost_species(point: xr.Dataset) -> list[str]:
    return [str(name) for name in point["state"].values[point["extinct"].values]]


def regime_text(regime: str, lost: list[str], period: int = 0) -> str:
    words = f"period {period}" if period > 1 else regime.replace("_", " ")
    return f"{words}, {' and '.join(lost)} extinct" if lost else words


def point_text(point: xr.Dataset) -> str:
    return regime_text(regime_name(point), lost_species(point), int(point["period"]))
