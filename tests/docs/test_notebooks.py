"""Every notebook runs, and is stored with its outputs and nothing of the machine that ran it."""

import nbformat
import pytest
from docs.project import ROOT, need_datasets, python, tool
from nbformat import v4

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
RUNNER = ROOT / "tools" / "run_notebooks.py"
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.mark.slow
@each_notebook
def test_it_runs(path):
    before = path.read_text(encoding="utf-8")
    need_datasets(before)
    done = python(RUNNER, "--check", path)
    assert done.returncode == 0, done.stdout
    assert path.read_text(encoding="utf-8") == before


@each_notebook
def test_it_is_stored_as_run(path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)
    assert tool("run_notebooks")["machine_paths"](notebook) == []


def run_cells(folder, *sources):
    path = folder / "trial.ipynb"
    nbformat.write(v4.new_notebook(cells=[v4.new_code_cell(source) for source in sources]), path)
    return python(RUNNER, path, cwd=folder), nbformat.read(path, as_version=4).cells


@pytest.mark.slow
def test_the_runner_keeps_results_and_drops_the_rest(tmp_path):
    bar = """
import time
from degradation_bayes._progress import run_all
print("before")
run_all(time.sleep, [0.6] * 4, label="Waiting")
print("after")
"""
    warning = "import warnings; warnings.warn('careful'); open('litter', 'w').close()"
    figure = "import matplotlib.pyplot as plt; plt.plot([1, 2]);"
    done, cells = run_cells(tmp_path, bar, warning, figure)
    assert done.returncode == 0, done.stdout
    assert [output.text for output in cells[0].outputs] == ["before\nafter\n"]
    assert cells[1].outputs[0].text.startswith("UserWarning: careful")
    assert "image/png" in cells[2].outputs[0].data
    assert all(cell.metadata == {} for cell in cells)
    assert [path.name for path in tmp_path.iterdir()] == ["trial.ipynb"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "message"),
    [("import sys; sys.executable", "path of this machine"), ("1 / 0", "ZeroDivisionError")],
)
def test_the_runner_refuses_a_fault(tmp_path, source, message):
    done, cells = run_cells(tmp_path, source)
    assert done.returncode == 1
    assert message in done.stdout
    assert cells[0].outputs == []
