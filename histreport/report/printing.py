"""Make the report's files from the executed notebooks."""

import ast
import copy
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import cv2
from nbformat import NotebookNode

from histreport import NOTEBOOKS
from histreport.coursework.dependencies import Statement
from histreport.coursework.notebooks import Cell, CellTag, code_cells, parameters
from histreport.coursework.selection import checked_function
from histreport.export.document import Document, ReportMetadata
from histreport.export.html import web_page
from histreport.export.pdf import pdf
from histreport.report.inputs import Inputs
from histreport.report.options import ReportOptions

HAND_IN_PAGES = 4
MIN_SCALE_IN_HAND_IN = 0.96  # of a figure's size; a square image is then still 6.5 cm wide
MIN_SCALE_IN_BRIEF = 0.5


def compose(inputs: Inputs, options: ReportOptions) -> Document:
    summaries = [notebook.metadata.get("summary", "") for notebook in inputs.notebooks.values()]
    front = ReportMetadata(
        title=inputs.title_block.title or "",
        course=inputs.title_block.course or "",
        author=inputs.title_block.author,
        student_id=inputs.title_block.student_id,
        summary=" ".join(summaries).strip() if inputs.tasks is None else "",
        environment=environment(),
        images=list(dict.fromkeys(path.name for path in inputs.images)),
        brief=options.brief or inputs.tasks is not None,
    )
    notebooks = inputs.notebooks
    if front.brief:
        notebooks = {name: without_machinery(notebook) for name, notebook in notebooks.items()}
    document = Document(notebooks, NOTEBOOKS, front, titled=True)
    for note in document.notes:
        warnings.warn(note, stacklevel=1)
    return document


def without_machinery(notebook: NotebookNode) -> NotebookNode:
    """Return a copy for a reader who has no `h`: no cell that only drives it, and each formula above its function."""
    machinery = {"h", *parameters(notebook)}
    printed = copy.deepcopy(notebook)
    for cell in code_cells(notebook):
        added = set()
        if all(_only_drives(statement, machinery) for statement in cell.statements) and cell.statements:
            added.add(CellTag.REMOVE_INPUT)
        if checked_function(cell) and _follows_its_function(cell, notebook):
            added.add(CellTag.PRINT_FIRST)
        printed.cells[cell.number - 1].metadata.tags = sorted(cell.tags | added)
    return printed


def _only_drives(statement: Statement, machinery: set[str]) -> bool:
    """A function, a loop or a line without the machinery is the student's own work, and is always printed."""
    is_one_step = isinstance(statement.node, ast.Assign | ast.AnnAssign | ast.Expr) and not statement.runs_later
    return is_one_step and not statement.needs.isdisjoint(machinery)


def _follows_its_function(check: Cell, notebook: NotebookNode) -> bool:
    just_above = [cell for cell in code_cells(notebook) if cell.number == check.number - 1]
    return any(checked_function(check) in cell.defines for cell in just_above)


def write_html(document: Document, path: Path) -> None:
    path.write_bytes(web_page(document).encode(errors="replace"))


def write_pdf(document: Document, path: Path, inputs: Inputs) -> None:
    """Chosen tasks, or a brief report of one or two parts, are fitted to a hand-in's length if they can be."""
    if inputs.tasks is not None:
        data = pdf(document, HAND_IN_PAGES, MIN_SCALE_IN_HAND_IN)
    elif document.front.brief and len(inputs.notebooks) <= 2:
        data = pdf(document, HAND_IN_PAGES, MIN_SCALE_IN_BRIEF)
    else:
        data = pdf(document)
    path.write_bytes(data)


def environment() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "Matplotlib", "Pillow", "nbconvert", "Typst"))
    return f"Python {platform.python_version()} on {platform.system()}, with OpenCV {cv2.__version__}, {packages}."
