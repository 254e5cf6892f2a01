"""The manual's notebook runs in a Jupyter kernel, and its results are what its text says."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

CLAIMS = """
assert (fit.oman < fit.ombg).all(), fit
assert error_ratio.temperature < 1 and error_ratio.uReconstructZonal < 1, error_ratio
assert static_column.rms("uReconstructZonal") > 0
before, without, with_them = humidity_error.values()
assert with_them < min(without, before), humidity_error
"""


@pytest.mark.long
def test_the_notebook_runs_and_draws_its_pictures():
    notebook = nbformat.read(ROOT / "docs/hybrid-analysis.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))

    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "docs"}}).execute()

    plotting = [cell for cell in notebook.cells if cell.cell_type == "code" and "jp.plot(" in cell.source]
    assert len(plotting) == 6
    for cell in plotting:
        assert ["image/png" in output.get("data", {}) for output in cell.outputs] == [True], cell.source
