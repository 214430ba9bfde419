"""The two nbconvert exporters, for one notebook as it was saved."""

import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nbconvert.exporters import Exporter
from nbformat import NotebookNode
from traitlets import default
from traitlets.config import Application

from histreport import ReportError
from histreport.coursework.notebooks import CellTag, own_cells, tags
from histreport.coursework.selection import is_printed
from histreport.export.document import Document, ReportMetadata
from histreport.export.html import web_page
from histreport.export.pdf import pdf


class ReportExporter(Exporter):
    """What both formats share. `resources["report"]` may hold fields of `ReportMetadata`."""

    optimistic_validation = True  # once, not after each of a dozen idle preprocessors

    def from_notebook_node(self, nb: NotebookNode, resources: Any = None, **kw: Any) -> tuple[Any, Any]:
        nb, resources = super().from_notebook_node(nb, resources, **kw)
        known = {"summary": nb.metadata.get("summary", ""), "environment": recorded_environment(nb)}
        metadata = ReportMetadata(**known | resources.get("report", {}))
        name = f"{resources['metadata'].get('name', 'Notebook')}.ipynb"
        folder = Path(resources["metadata"].get("path") or ".")

        def export() -> str | bytes:
            _warn_of_stderr(name, nb, metadata)
            return self.render(Document({name: nb}, folder, metadata))

        if not (Application.initialized() and Application.instance().name == "jupyter-nbconvert"):
            return export(), resources
        with warnings.catch_warnings():  # the command would bury our messages in tracebacks and lines of source
            warnings.showwarning = lambda message, *_, **__: print(f"histreport: warning: {message}", file=sys.stderr)
            try:
                return export(), resources
            except ReportError as error:
                sys.exit(f"histreport: {error}")

    def render(self, document: Document) -> str | bytes:
        raise NotImplementedError


class HTMLExporter(ReportExporter):
    export_from_notebook = "Report (HTML)"
    output_mimetype = "text/html"

    @default("file_extension")
    def _extension(self) -> str:
        return ".html"

    def render(self, document: Document) -> str:
        return web_page(document)


class PDFExporter(ReportExporter):
    export_from_notebook = "Report (PDF)"
    output_mimetype = "application/pdf"

    @default("file_extension")
    def _extension(self) -> str:
        return ".pdf"

    def render(self, document: Document) -> bytes:
        return pdf(document)


def _warn_of_stderr(name: str, notebook: NotebookNode, metadata: ReportMetadata) -> None:
    """A report leaves out what cells wrote to stderr. A build repeats it in the terminal; here it is only named."""
    for number, cell in enumerate(own_cells(notebook), start=1):
        wrote = any(output.get("name") == "stderr" and output.text.strip() for output in cell.get("outputs", []))
        if wrote and is_printed(cell, metadata.brief) and CellTag.REMOVE_OUTPUT not in tags(cell):
            warnings.warn(f"{name}, cell {number}: its warnings and progress bars (stderr) are left out", stacklevel=1)


def recorded_environment(notebook: NotebookNode) -> str:
    """Say only what the notebook itself records: it may have been run on another machine."""
    exported = f"Exported with nbconvert {version('nbconvert')} and Typst {version('typst')}."
    language = notebook.metadata.get("language_info", {})
    if "version" not in language:
        return exported
    return f"Run with {language.get('name', 'python').capitalize()} {language['version']}. {exported}"
