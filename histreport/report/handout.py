"""`histreport handout`: a small copy of the project, with one homework's tasks and none of their answers."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import nbformat

from histreport import METHODS, NOTEBOOKS, RUBRIC, ReportError
from histreport.coursework.notebooks import CellTag, code_cells, tags
from histreport.coursework.rubric import Rubric, read_rubric, rows_for, rubric_csv
from histreport.coursework.tasks import FUNCTIONS
from histreport.imaging.display import escape
from histreport.imaging.writing import write_whole
from histreport.report.blanks import blank_helpers, blank_notebook
from histreport.report.handin import copy_images, copy_own_files, pointing_at_copies
from histreport.report.inputs import HOMEWORK, Inputs, gather
from histreport.report.options import ReportOptions
from histreport.report.own_files import PROJECT, find_own_files
from histreport.templating import render

AS_THEY_ARE = ("Makefile", "requirements*.txt", "pyproject.toml", "images/CREDITS.md", "tests/test_rubric.py")
PYTEST_INI = """[pytest]
testpaths = tests
pythonpath = .
addopts = -p histreport.grading.plugin
"""


def handout(options: ReportOptions) -> int:
    if not (PROJECT / "Makefile").is_file():
        raise ReportError("a handout is a copy of the project, so it needs a checkout; clone that and run it there")
    inputs = gather(replace(options, hand_in=True))
    _require_solution_tags(inputs)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "homework")
        _write_notebooks(inputs, options, folder)
        _write_tools(folder, rows_for(read_rubric(RUBRIC), inputs.tasks or ()))
        _write_readme(inputs, folder)
        packed = shutil.make_archive(str(folder), "zip", scratch, folder.name)
        write_whole(options.out / "handout.zip", Path(packed).read_bytes())
    print(f"Wrote {options.out / 'handout.zip'}")
    return 0


def _require_solution_tags(inputs: Inputs) -> None:
    """Notebooks from before version 1.2 do not say which cells hold the answers, and would give them all away."""
    functions = {FUNCTIONS[task] for task in inputs.tasks or () if task in FUNCTIONS}
    for name, notebook in inputs.notebooks.items():
        for cell in code_cells(notebook):
            if cell.defines & functions and not cell.tags & {CellTag.SOLUTION, CellTag.SKIP_EXECUTION}:
                raise ReportError(f"{name}, cell {cell.number} holds an answer; tag it, and any others, `solution`")
    if not any(CellTag.SOLUTION in tags(cell) for notebook in inputs.notebooks.values() for cell in notebook.cells):
        raise ReportError("no cell is tagged `solution`; give that tag to the cells that hold the answers")


def _write_notebooks(inputs: Inputs, options: ReportOptions, folder: Path) -> None:
    (folder / NOTEBOOKS.name).mkdir(parents=True)
    places = copy_images(inputs, folder)
    insisted = {name: value for name, value in options.parameters.items() if name in METHODS}
    homework = {"tasks": inputs.tasks, "title": inputs.title_block.title, "course": inputs.title_block.course}
    for name, notebook in inputs.notebooks.items():
        settings = pointing_at_copies(inputs.settings[name], places)
        values = {parameter: value for parameter, value in settings.items() if parameter not in METHODS}
        blank_notebook(notebook, values | insisted)
        notebook.metadata[HOMEWORK] = homework
        nbformat.write(notebook, folder / NOTEBOOKS.name / name)
    copy_own_files(find_own_files(inputs.notebooks.values()), folder)


def _write_tools(folder: Path, rubric: Rubric) -> None:
    shutil.copytree(PROJECT / "histreport", folder / "histreport", ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for path in (path for pattern in AS_THEY_ARE for path in PROJECT.glob(pattern)):
        write_whole(folder / path.relative_to(PROJECT), path.read_bytes())
    helpers = blank_helpers((PROJECT / "helpers.py").read_text("utf-8-sig"))
    rewritten = {"helpers.py": helpers, "pytest.ini": PYTEST_INI, "tests/rubric.csv": rubric_csv(rubric)}
    for name, text in rewritten.items():
        write_whole(folder / name, text.encode())


def _write_readme(inputs: Inputs, folder: Path) -> None:
    text = render(
        "report/handout.md.jinja",
        title=escape(inputs.title_block.title or ""),
        course=escape(inputs.title_block.course or ""),
        notebooks=list(inputs.notebooks),
        tasks=inputs.tasks,
    )
    write_whole(folder / "README.md", text.encode(errors="replace"))
