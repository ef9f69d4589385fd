"""The notebooks run from top to bottom, at a small size.

They run in an IPython shell with no kernel. Under nbclient and ipykernel 7, a notebook with
widgets sometimes stalls for good, with both sides idle.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def code_cells(path):
    cells = json.loads(Path(path).read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def run_cells(path):
    """Run a notebook in this process, and require a picture from each cell that should show one."""
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.utils.capture import capture_output

    shell = InteractiveShell.instance()
    for cell in code_cells(path):
        source = "".join(cell["source"])
        with capture_output() as shown:
            result = shell.run_cell(source)
        result.raise_error()
        last_line = source.splitlines()[-1]
        # An error in a slider's callback stops no cell; it only leaves the picture out.
        if "cp.plot(" in last_line and "savefig" not in last_line:
            formats = [shell.display_formatter.format(result.result)[0]]
            formats += [output.data for output in shown.outputs]
            assert any("image/png" in data for data in formats), source + shown.stdout


def test_notebooks_are_committed_without_outputs():
    assert len(NOTEBOOKS) == 3
    for path in NOTEBOOKS:
        for cell in code_cells(path):
            assert not cell["outputs"] and cell["execution_count"] is None


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_shows_its_figures(path, tmp_path):
    result = subprocess.run(
        [sys.executable, __file__, path],
        cwd=tmp_path,
        env=os.environ | {"CHAOSPLANE_NOTEBOOK_N": "3", "IPYTHONDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, result.stderr


if __name__ == "__main__":
    run_cells(sys.argv[1])
