"""Find the notebook in a submission that answers each row."""

import re
from dataclasses import dataclass
from pathlib import Path

from histreport import ReportError
from histreport.coursework import source_scan
from histreport.coursework.notebooks import Cell, code_cells, read_notebook
from histreport.coursework.tasks import FUNCTIONS, NOTEBOOK_NAMES, TASKS
from histreport.grading.archives import NUMBERED, upload_number

# A folder's name that says it is not the work to be graded.
BACKUP = re.compile(
    r"(.*[\W_])?(old|older|backups?|bak|copy|drafts?|archived?|previous|orig|te?mp)([\W_\d].*)?|.*(舊|旧|備份|备份|副本).*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Notebook:
    path: Path
    cells: list[Cell]  # the code cells

    def mentions(self, text: str) -> bool:
        return any(text in cell.source for cell in self.cells)

    def defines(self, name: str) -> bool:
        return any(name in cell.defines for cell in self.cells)

    def only_asserts(self, function: str) -> bool:
        """Tell a notebook of version 1.0, where helpers make the results and `function` is only tried on a crop."""
        asserted = any("assert " in cell.source and f"{function}(" in cell.source for cell in self.cells)
        return asserted and self.mentions("h.crop(")

    @property
    def is_ours(self) -> bool:
        """Tell whether it was written for this homework's rubric. Any other notebook is never run."""
        if has_usual_name(self.path.name) or any(map(self.defines, FUNCTIONS.values())):
            return True
        return self.mentions("import helpers") and any(self.mentions(_trace(row)) for row in TASKS)


def usual_name(name: str) -> str:
    """Return a notebook's name without the number that a second upload gets."""
    return NUMBERED.sub(r"\1", Path(name).stem) + ".ipynb"


def has_usual_name(name: str) -> bool:
    return usual_name(name) in NOTEBOOK_NAMES.values()


def open_notebook(path: Path) -> Notebook | None:
    """Return a notebook's code, or None if the file is not a notebook."""
    try:
        return Notebook(path, code_cells(read_notebook(path)))
    except (OSError, ReportError):
        return None


def find_notebooks(row: str, notebooks: list[Notebook], root: Path) -> list[Notebook]:
    """Return the notebook that answers a row, followed by its rivals: other answers to that row, with other code."""
    own_name, trace = TASKS[row].notebook, _trace(row)
    function = TASKS[row].function or "equalize_pixels"

    def signs(notebook: Notebook) -> tuple[bool, bool, bool]:
        return usual_name(notebook.path.name) == own_name, notebook.mentions(trace), notebook.defines(function)

    def answers(notebook: Notebook) -> bool:
        is_named_so, has_trace, has_function = signs(notebook)
        return is_named_so or (has_trace and has_function)

    def preference(notebook: Notebook) -> tuple[object, ...]:
        path = notebook.path.relative_to(root)
        return (
            answers(notebook),
            not any(map(BACKUP.fullmatch, path.parent.parts)),
            source_scan.is_written(function, notebook.cells),  # a student may work in a copy of the handout's
            path.parent.name == "notebooks",
            signs(notebook),
            -len(path.parts),
            max(map(upload_number, [*path.parent.parts, path.stem])),
            -len(str(path)),
        )

    def is_candidate(notebook: Notebook) -> bool:
        is_named_so, has_trace, has_function = signs(notebook)
        # Other parts may define a count_levels of their own.
        return is_named_so or has_trace or (has_function and not has_usual_name(notebook.path.name))

    ranked = sorted(filter(is_candidate, notebooks), key=preference, reverse=True)
    return ranked[:1] + [other for other in ranked[1:] if answers(other) and other.cells != ranked[0].cells]


def _trace(row: str) -> str:
    """Return text that a notebook which answers the row will hold: a result's name, or a count in C1's table."""
    results = TASKS[row].results
    return results[-1] if results else "1023"
