"""The two nbconvert exporters, for one notebook as it was saved.

Jupyter loads every exporter to list them, so the modules that need other packages are imported only to export.
"""

import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nbconvert.exporters import Exporter, TemplateExporter
from nbformat import NotebookNode
from traitlets.config import Application

from histreport import ReportError, missing_package
from histreport.coursework.notebooks import CellTag, own_cells, tags
from histreport.coursework.selection import is_printed


class ReportExporter(TemplateExporter):
    """What both formats share. `resources["report"]` may hold fields of `ReportMetadata`.

    It is a TemplateExporter for that class's options, such as --no-input, and renders none of nbconvert's templates.
    """

    optimistic_validation = True  # once, not after each of a dozen idle preprocessors

    def from_notebook_node(self, nb: NotebookNode, resources: Any = None, **kw: Any) -> tuple[Any, Any]:
        nb, resources = Exporter.from_notebook_node(self, nb, resources, **kw)
        if not (Application.initialized() and Application.instance().name == "jupyter-nbconvert"):
            return self._export(nb, resources), resources
        with warnings.catch_warnings():  # the command would bury our messages in tracebacks and lines of source
            warnings.showwarning = lambda message, *_, **__: print(f"histreport: warning: {message}", file=sys.stderr)
            try:
                return self._export(nb, resources), resources
            except ReportError as error:
                sys.exit(f"histreport: {error}")

    def _export(self, notebook: NotebookNode, resources: Any) -> str | bytes:
        name = f"{resources['metadata'].get('name', 'Notebook')}.ipynb"
        folder = Path(resources["metadata"].get("path") or ".")
        for cell in notebook.cells:
            cell.metadata.tags = sorted(tags(cell) | self._exclusions(cell))
        try:
            from histreport.export import document, html, pdf

            known = {"summary": notebook.metadata.get("summary", ""), "environment": recorded_environment(notebook)}
            metadata = document.ReportMetadata(**known | resources.get("report", {}))
            _warn_of_stderr(name, notebook, metadata.brief)
            render = pdf.pdf if self.file_extension == ".pdf" else html.web_page
            return render(document.Document({name: notebook}, folder, metadata, as_saved=True))
        except ModuleNotFoundError as error:
            raise ReportError(missing_package(error)) from None

    def _exclusions(self, cell: NotebookNode) -> set[str]:
        """Return the tags that leave out of a cell what nbconvert's options ask to."""
        by_type = {"code": self.exclude_code_cell, "markdown": self.exclude_markdown, "raw": self.exclude_raw}
        hides_source = cell.metadata.get("transient", {}).get("remove_source")  # set by TagRemovePreprocessor
        wanted = {
            CellTag.REMOVE_CELL: by_type.get(cell.cell_type) or (hides_source and cell.cell_type != "code"),
            CellTag.REMOVE_INPUT: self.exclude_input or hides_source,
            CellTag.REMOVE_OUTPUT: self.exclude_output,
        }
        return {tag for tag, is_wanted in wanted.items() if is_wanted}


class HTMLExporter(ReportExporter):
    export_from_notebook = "Report (HTML)"
    output_mimetype = "text/html"
    file_extension = ".html"


class PDFExporter(ReportExporter):
    export_from_notebook = "Report (PDF)"
    output_mimetype = "application/pdf"
    file_extension = ".pdf"


def _warn_of_stderr(name: str, notebook: NotebookNode, brief: bool) -> None:
    """Name each cell that wrote to stderr, which a report leaves out."""
    for number, cell in enumerate(own_cells(notebook), start=1):
        wrote = any(output.get("name") == "stderr" and output.text.strip() for output in cell.get("outputs", []))
        if wrote and is_printed(cell, brief) and CellTag.REMOVE_OUTPUT not in tags(cell):
            warnings.warn(f"{name}, cell {number}: its warnings and progress bars (stderr) are left out", stacklevel=1)


def recorded_environment(notebook: NotebookNode) -> str:
    """Return the environment as far as the notebook records it, since it may have run on another machine."""
    exported = f"Exported with nbconvert {version('nbconvert')} and Typst {version('typst')}."
    language = notebook.metadata.get("language_info", {})
    if "version" not in language:
        return exported
    return f"Run with {language.get('name', 'python').capitalize()} {language['version']}. {exported}"
