"""What to draw (figures.toml) and what to check (claims.toml)."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chaosplane._errors import InputError, unknown_name

FOLDER = Path(__file__).parent


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A model with its changed parameters. Without `start` the model's own rule applies."""

    model: str
    params: dict[str, float] = field(default_factory=dict)
    start: list[float] | None = None
    axes: dict[str, list[float]] = field(default_factory=dict)
    transient: float | None = None


@dataclass(frozen=True, kw_only=True)
class Panel(Setting):
    kind: str
    title: str = ""
    state: str | None = None
    t_begin: float = 0.0
    t_end: float = 0.0
    horizon: float | None = None
    gains: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Claim(Setting):
    """A published value. `reference` is what a separate program found, within `tolerance`."""

    kind: str
    figure: str
    where: str
    published: Any
    reference: Any
    tolerance: Any = 0.0
    species: list[str] = field(default_factory=list)
    note: str = ""


@dataclass(frozen=True)
class Recipe:
    paper: str
    number: str
    note: str
    panels: list[Panel]
    claims: list[Claim]

    @property
    def name(self) -> str:
        return f"{self.paper}-{self.number}"

    @property
    def title(self) -> str:
        number = self.number.replace("fig", "Figure ").replace("table", "Table ")
        return f"{PAPERS[self.paper]}, {number}"


PAPERS = {
    "carry-over": "Ramasamy 2023 (carry-over)",
    "review": "Ramasamy 2023 (review)",
    "kumar": "Kumar 2020",
    "cui": "Cui 2023",
    "yadav": "Yadav",
}


def load_recipes() -> list[Recipe]:
    figures, claims = _read("figures.toml"), _read("claims.toml")
    recipes = []
    for paper, entries in figures.items():
        stated = [Claim(**claim) for claim in claims[paper]]
        if lost := {claim.figure for claim in stated} - set(entries):
            raise unknown_name(f"figure of {paper}", lost.pop(), entries)
        for number, shared in entries.items():
            note, parts = shared.pop("note", ""), shared.pop("panels", [])
            panels = [_panel(shared, part) for part in parts]
            own = [claim for claim in stated if claim.figure == number]
            recipes.append(Recipe(paper, number, note, panels, own))
    return recipes


def choose(recipes: list[Recipe], paper: str | None, figure: str | None) -> list[Recipe]:
    """`figure` is "fig3", "3" or "table1"."""
    if paper is None:
        if figure is not None:
            raise InputError("--figure needs --paper, since each paper has its own numbers")
        return recipes
    if paper not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    own = {recipe.number: recipe for recipe in recipes if recipe.paper == paper}
    if figure is None:
        return list(own.values())
    number = f"fig{figure}" if figure.isdigit() else figure
    if number not in own:
        raise InputError(f"{paper} has no computed figure {figure!r}; choose from {', '.join(own)}")
    return [own[number]]


def _panel(shared: dict[str, Any], own: dict[str, Any]) -> Panel:
    params = shared.get("params", {}) | own.get("params", {})
    return Panel(**shared | own | {"params": params})


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((FOLDER / name).read_text(encoding="utf-8"))
