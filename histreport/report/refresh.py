"""`make notebooks`: store fresh outputs in the notebooks, with nothing that varies from run to run."""

import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from histreport import NOTEBOOKS
from histreport.coursework.notebooks import CellTag, fill, own_cells, read_notebooks, tags
from histreport.imaging.slider import WIDGET
from histreport.report.execute import run_all


def refresh() -> int:
    # Results go to a scratch folder, so that build/results/ keeps matching the last report.
    with tempfile.TemporaryDirectory(prefix=".refresh-", dir=NOTEBOOKS) as scratch:
        notebooks = {name: fill(notebook, {"RESULTS": scratch}) for name, notebook in read_notebooks().items()}
        run_all(notebooks)
        for name, notebook in notebooks.items():
            remove_what_varies(notebook)
            nbformat.write(notebook, Path(scratch, name))
        for name in notebooks:
            Path(scratch, name).replace(NOTEBOOKS / name)
    return 0


def remove_what_varies(notebook: NotebookNode) -> None:
    notebook.cells = own_cells(notebook)
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    for count, cell in enumerate(code, start=1):
        cell.execution_count = count
        cell.metadata.pop("execution", None)
        shows_widget = any(WIDGET in output.get("data", {}) for output in cell.outputs)
        if shows_widget and tags(cell) & {CellTag.LAB_ONLY, "nbval-ignore-output"}:
            cell.outputs = []  # a widget has a random id, and needs a kernel
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
