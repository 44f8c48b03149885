import nbformat
import pytest

from tests import notebooks


@pytest.mark.parametrize("path", notebooks.NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_valid_and_holds_no_output(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)


def test_the_quickest_notebook_runs_and_shows_its_figure_once():
    outputs = notebooks.run(notebooks.ROOT / "notebooks/3-memory-matrix.ipynb")
    assert len(notebooks.pictures(outputs)) == 1
    assert "<td>250</td>" in str(outputs)
