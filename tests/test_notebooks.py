"""The notebooks run from top to bottom, at a small size."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def test_notebooks_are_committed_without_outputs():
    assert len(NOTEBOOKS) == 3
    for path in NOTEBOOKS:
        for cell in nbformat.read(path, as_version=4).cells:
            assert not cell.get("outputs") and cell.get("execution_count") is None


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_its_sliders_draw_an_orbit(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"CHAOSPLANE_NOTEBOOK_N": "3"})

    for cell in notebook.cells:
        last_line = cell.source.splitlines()[-1]
        if last_line.startswith("cp.plot(") and "savefig" not in last_line:
            assert "image/png" in cell.outputs[-1]["data"]
    # An error inside a slider's callback stops no cell: it only lands in the widget's output.
    widgets = notebook.metadata["widgets"]["application/vnd.jupyter.widget-state+json"]["state"]
    shown = [w["state"]["outputs"] for w in widgets.values() if w["model_name"] == "OutputModel"]
    drawn = [outputs for outputs in shown if "image/png" in str(outputs)]
    assert len(drawn) == sum(cell.source.count("@interact") for cell in notebook.cells) > 0
    assert all(output["output_type"] != "error" for outputs in shown for output in outputs)
