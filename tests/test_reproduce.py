import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import chaosplane as cp
from chaosplane.sweeps.settings import make_job

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "experiments"))

from papers import command, report  # noqa: E402
from papers.boundaries import bracket, find_boundary  # noqa: E402
from papers.checks import CHECKS, agrees  # noqa: E402
from papers.panels import PANELS  # noqa: E402
from papers.recipes import Claim, load_recipes  # noqa: E402
from papers.runs import QUICK, Runner  # noqa: E402

RECIPES = load_recipes()


@pytest.fixture(autouse=True)
def keep_jax_settings(monkeypatch):
    monkeypatch.setattr(command, "prepare_jax", lambda: None)


def test_every_computed_figure_has_a_recipe():
    numbers = {"carry-over": (2, 15), "review": (2, 14), "kumar": (1, 10), "cui": (1, 6)}
    expected = {
        f"{paper}-fig{number}"
        for paper, (first, last) in (numbers | {"yadav": (1, 13)}).items()
        for number in range(first, last + 1)
    }
    assert {recipe.name for recipe in RECIPES if recipe.panels} == expected
    assert set(command.GALLERY) <= expected


def test_recipes_are_valid_sweeps():
    models = {}
    for recipe in RECIPES:
        for panel in recipe.panels:
            assert panel.kind in PANELS
            assert len(panel.axes) == {"plane": 2, "diagram": 1, "exponent": 1, "family": 1}.get(
                panel.kind, 0
            )
            assert panel.t_end > 0 or panel.kind in ("plane", "exponent")
        assert all(claim.kind in CHECKS for claim in recipe.claims)
        for each in (*recipe.panels, *recipe.claims):
            if each.model not in models:
                models[each.model] = cp.load_model(each.model)
            model = models[each.model]
            assert set(getattr(each, "species", [])) <= set(model.states)
            state = getattr(each, "state", None)
            make_job(model, each.axes, params=each.params, start=each.start, observe=state)


def test_one_figure_is_drawn_checked_and_resumed(tmp_path):
    flags = ["--paper", "kumar", "--figure", "9", "--quick", "--out", str(tmp_path)]
    assert command.main(flags) == 0
    out = tmp_path / "quick"
    assert imread(out / "kumar-fig9.png").std() > 0.05
    with (out / "findings-kumar-fig9.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    # The paper reports an extinction here, but the coexistence equilibrium is stable.
    assert (row["ours"], row["verdict"], row["meets_reference"]) == ("stable", "differs", "True")

    def chunks():
        return {path: path.stat().st_mtime_ns for path in out.glob("stores/*/*/regime/0")}

    before = chunks()
    assert command.main(flags) == 0
    assert before and chunks() == before


def test_a_boundary_meets_the_exact_transcritical_point(tmp_path):
    # u3 can just invade where the equilibrium without it has the u2 that u3 needs.
    u1, u2 = 10, 0.7 * 20 / (2 - 0.7)
    exact = (2 / (0.05 * u1 + u2 / (10 + u1)) - 1) / u2
    claim = Claim(
        model="upadhyay-rai-fear",
        axes={"f1": [0.04, 0.2]},
        kind="extinction",
        species=["u3"],
        **dict.fromkeys(["figure", "where", "published", "reference"], ""),
    )
    value, half_width = find_boundary(Runner(tmp_path, QUICK._replace(line=8, rounds=2)), claim)
    assert abs(value - exact) <= half_width < 0.002


def test_a_bracket_spans_undecided_points_and_needs_both_sides():
    values, known = np.array([4.0, 3, 2, 1]), np.array([True, True, False, True])
    assert bracket(values, values < 2, known) == (3, 1)
    assert np.isnan(bracket(values, values < 0, known)).all()
    assert np.isnan(bracket(values, values < 9, known)).all()


def test_longer_numbers_are_held_to_more():
    assert agrees(2.39, 2.412) and not agrees(1.27, 1.411)
    assert agrees(1.361, 1.36095) and not agrees(0.9531, 0.96)


def test_only_the_marked_part_of_the_page_is_rewritten():
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    head, tail = page.split(report.BEGIN)[0], page.split(report.END)[1]
    assert (
        report.with_findings(page, "new\n") == f"{head}{report.BEGIN}\n\nnew\n\n{report.END}{tail}"
    )
    with pytest.raises(ValueError, match="markers"):
        report.with_findings(head, "new")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--paper", "kumr"], "kumar"),
        (["--paper", "cui", "--figure", "7"], "fig6"),
        (["--figure", "3"], "--paper"),
        (["--quick", "--update-docs"], "whole run"),
    ],
)
def test_bad_flags_get_one_line(flags, cause, tmp_path, capsys):
    assert command.main([*flags, "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
