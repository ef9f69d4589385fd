"""Compute each claim, and compare the result with the paper and with the reference."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import chaosplane as cp
from papers.boundaries import BEYOND, find_boundary
from papers.recipes import Claim
from papers.runs import Runner, lost_species, point_text, regime_name, regime_text

# A number of up to three digits was read from a diagram; a longer one was calculated.
READ_OFF, CALCULATED = 0.03, 0.001
_LAST_DECIMAL = 1e-4
# Printed exponents below this are the noise around a cycle's zero.
PRINTED_ZERO = 0.01


class Finding(NamedTuple):
    claim: Claim
    quantity: str
    published: str
    ours: str
    agrees: bool
    reference: str
    meets_reference: bool


def check(runner: Runner, claim: Claim) -> list[Finding]:
    return list(CHECKS[claim.kind](runner, claim))


def agrees(published: float, ours: float) -> bool:
    digits = len(Decimal(str(published)).normalize().as_tuple().digits)
    return abs(ours - published) <= (READ_OFF if digits <= 3 else CALCULATED) * abs(published)


def _meets(claim: Claim, ours: Any) -> bool:
    return bool(np.all(np.abs(np.subtract(ours, claim.reference)) <= claim.tolerance))


def _axis(claim: Claim) -> str:
    (axis,) = claim.axes
    return axis


def _boundary(runner: Runner, claim: Claim) -> Iterator[Finding]:
    ours, half_width = find_boundary(runner, claim)
    species = " and ".join(claim.species)
    event = {
        "doubling": "first doubling",
        "second_maximum": f"second maximum of {species}",
        "chaos": "onset of chaos",
        "stable": "stable from",
        "extinction": f"{species} extinct from",
    }[claim.kind]
    if claim.published == "never":
        agreed = bool(np.isnan(ours))
    elif claim.kind == "stable":
        # Any value on the stable side makes such a statement true.
        agreed = claim.published >= ours
    else:
        agreed = agrees(claim.published, ours)
    text = "none found" if np.isnan(ours) else f"{ours:.6g} ± {half_width:.0e}"
    yield _finding(claim, f"{event}, {_axis(claim)}", text, agreed, _meets(claim, ours))


def _hopf(_: Runner, claim: Claim) -> Iterator[Finding]:
    """The first crossing in the interval: its value, frequency or direction."""
    axis = _axis(claim)
    crossing = cp.hopf(claim.model, axis, claim.axes[axis], params=claim.params).isel(crossing=0)
    if claim.kind == "hopf_direction":
        side = str(crossing["direction"].item())
        text = f"{side} (l1 = {float(crossing['l1']):.4g})"
        yield _finding(
            claim, f"Hopf direction, {axis}", text, side == claim.published, side == claim.reference
        )
        return
    variable, name = ("value", "point") if claim.kind == "hopf" else ("omega", "frequency")
    ours = float(crossing[variable])
    agreed = agrees(claim.published, ours)
    yield _finding(claim, f"Hopf {name}, {axis}", f"{ours:.7g}", agreed, _meets(claim, ours))


def _equilibrium(_: Runner, claim: Claim) -> Iterator[Finding]:
    """The equilibrium at which exactly `species` are present: its place or its eigenvalues."""
    found = cp.equilibria(claim.model, params=claim.params)
    matches = ((found["y"] > 0) == found["state"].isin(claim.species)).all("state")
    point = found.isel(equilibrium=int(np.flatnonzero(matches)[0]))
    of = f"with {', '.join(claim.species) or 'no species'}"
    if claim.kind == "equilibrium":
        yield _vector(claim, f"equilibrium {of}", point["y"].values)
    else:
        yield _vector(claim, f"eigenvalues (real parts) {of}", point["eigenvalues"].values.real)


def _spectrum(runner: Runner, claim: Claim) -> Iterator[Finding]:
    point = runner.sweep(claim, exponents=len(claim.published))
    yield _vector(claim, "Lyapunov spectrum", point["spectrum"].values)


def _regime(runner: Runner, claim: Claim) -> Iterator[Finding]:
    point = runner.sweep(claim)

    def holds(stated: dict[str, list[str]]) -> bool:
        same_species = lost_species(point) == stated.get("extinct", [])
        return regime_name(point) in stated["regimes"] and same_species

    text = point_text(point)
    if regime_name(point) == "chaos":
        text += f" (exponent {float(point['lle']):.2g})"
    yield _finding(claim, "regime", text, holds(claim.published), holds(claim.reference))


def _exponents(runner: Runner, claim: Claim) -> Iterator[Finding]:
    """A column of exponents. Where the start loses a species, the model's start rule is used."""
    axis = _axis(claim)
    stated, usual = (runner.sweep(claim, claim.axes, start=start) for start in (claim.start, None))
    columns = zip(claim.axes[axis], claim.published, claim.reference, claim.tolerance, strict=True)
    for value, published, reference, tolerance in columns:
        point: xr.Dataset = stated.sel({axis: value})
        moved = bool(point["extinct"].any())
        point = usual.sel({axis: value}) if moved else point
        ours, periodic = float(point["lle"]), int(point["period"]) > 0
        text = f"0, period {int(point['period'])}" if periodic else f"{ours:.4f}"
        yield Finding(
            claim,
            f"{axis} = {value:g}",
            f"{published:.4f}",
            text + (" †" if moved else ""),
            abs(published) < PRINTED_ZERO if periodic else agrees(published, ours),
            _shown(reference),
            abs(ours - reference) <= tolerance,
        )


def _vector(claim: Claim, quantity: str, ours: np.ndarray) -> Finding:
    agreed = np.allclose(ours, claim.published, rtol=CALCULATED, atol=_LAST_DECIMAL)
    text = _shown([float(f"{value:.5g}") for value in ours.round(7) + 0.0])
    return _finding(claim, quantity, text, agreed, _meets(claim, ours))


def _finding(claim: Claim, quantity: str, ours: str, agreed: bool, meets: bool) -> Finding:
    published, reference = _shown(claim.published), _shown(claim.reference)
    return Finding(claim, quantity, published, ours, bool(agreed), reference, meets)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return regime_text(" or ".join(value["regimes"]), value.get("extinct", []))
    if isinstance(value, list):
        return f"({', '.join(map(_shown, value))})"
    return value if isinstance(value, str) else f"{value:.7g}"


CHECKS: dict[str, Callable[[Runner, Claim], Iterator[Finding]]] = {
    **dict.fromkeys(BEYOND, _boundary),
    **dict.fromkeys(("hopf", "hopf_frequency", "hopf_direction"), _hopf),
    **dict.fromkeys(("equilibrium", "eigenvalues"), _equilibrium),
    "spectrum": _spectrum,
    "regime": _regime,
    "exponents": _exponents,
}
