"""Mark one submission: find its notebooks, run them, judge each row, and note what a person should look at."""

import contextlib
import errno
import shutil
import tempfile
import tokenize
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from histreport import NOTEBOOKS, ReportError
from histreport.coursework import source_scan
from histreport.coursework.notebooks import Cell
from histreport.coursework.selection import graded_cells
from histreport.coursework.tasks import FUNCTIONS, TASKS
from histreport.diagnosis.trials import CheckFailed, KnownMistake
from histreport.grading import similarity
from histreport.grading.archives import Item, Submission, unpack
from histreport.grading.discovery import Notebook, find_notebooks, has_usual_name, open_notebook, usual_name
from histreport.grading.file_types import IMAGE, NOTEBOOK, SOURCE, describe, name_in, own_files, some_of
from histreport.grading.image_checks import mark_by_images
from histreport.grading.notebook_checks import judge_row
from histreport.grading.options import GradeOptions
from histreport.grading.results import RowResult
from histreport.grading.runner import Run, run_notebook

ROWS = (*TASKS, "R")  # those that can be marked without a person
VIOLATIONS_SHOWN = 10
FULL_DISK = f"[Errno {errno.ENOSPC}]"


@dataclass
class Marked:
    marks: dict[str, RowResult] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    graded_files: dict[str, str] = field(default_factory=dict)  # the notebook behind each row
    prints: similarity.Fingerprints = field(default_factory=dict)


@dataclass(frozen=True)
class Workspace:
    """Where one submission is marked."""

    files: Path  # the student's own
    root: Path  # all that a notebook may reach
    scratch: Path


def mark_submission(source: Path, rows: list[str], options: GradeOptions) -> dict[str, RowResult]:
    """Mark the notebooks in a folder or a zip on these of `ROWS`. Raises ReportError if it cannot be opened."""
    with new_workspace() as workspace:
        if options.in_place:
            workspace = replace(workspace, files=source.resolve(), root=source.resolve())
        else:
            unpack(Submission.of(Item.at(source)), workspace.files)
        return _by_notebooks(workspace, _notebooks_in(workspace.files), rows, options).marks


@contextlib.contextmanager
def new_workspace() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory(prefix="histreport-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder).resolve()
        root = scratch / "submission"
        yield Workspace(root / "files", root, scratch)  # one folder down, so that "../images" is still inside


def mark_work(workspace: Workspace, rows: list[str], options: GradeOptions) -> Marked:
    """Mark by our notebooks if the submission has any, and otherwise by its images. The marks name its files."""
    notebooks = _notebooks_in(workspace.files)
    damaged = [path for path, notebook in notebooks.items() if notebook is None]
    if any(notebook.is_ours if notebook else has_usual_name(path.name) for path, notebook in notebooks.items()):
        marked = _by_notebooks(workspace, notebooks, rows, options)
        marked.notes += similarity.shipped_notes(marked.prints)
    elif damaged and damaged == list(own_files(workspace.files, NOTEBOOK, SOURCE, IMAGE)):
        raise ReportError(f"{name_in(workspace.files, damaged[0])} is not a valid notebook; ask for it again")
    else:
        marked = _by_images(workspace.files, rows, options.images, options.choices)
    if damaged:
        marked.notes.append(f"Not a valid notebook: {some_of(name_in(workspace.files, path) for path in damaged)}.")
    return marked


def _notebooks_in(folder: Path) -> dict[Path, Notebook | None]:
    return {path: open_notebook(path) for path in own_files(folder, NOTEBOOK)}


def _by_images(folder: Path, rows: list[str], course: dict[str, Path], choices: dict[str, str]) -> Marked:
    marks = mark_by_images(folder, rows, course, choices)
    needed = dict.fromkeys(name for row in rows if row in TASKS for name in TASKS[row].images)
    flags = ", ".join(f"--{name.lower()} ({name}= with make)" for name in needed if name not in course)
    is_unmarked = all(mark.by_hand for mark in marks.values())
    outcome = "Not marked" if is_unmarked else "Marked by its images"
    note = f"{outcome}: it has none of the homework's notebooks, and nothing was run. It holds {describe(folder)}."
    if flags:
        note += f" To have {'it' if is_unmarked else 'more rows'} marked by images, give the course's own as {flags}."
    return Marked(marks, [note])


def _by_notebooks(
    workspace: Workspace, opened: dict[Path, Notebook | None], rows: list[str], options: GradeOptions
) -> Marked:
    marked = Marked()
    ours = [notebook for notebook in opened.values() if notebook and notebook.is_ours]
    rows_of: dict[Notebook, list[str]] = defaultdict(list)
    for row in (row for row in rows if row in TASKS):
        found = find_notebooks(row, ours, workspace.files)
        if not found:
            marked.marks[row] = _missing(row, list(opened))
            continue
        rows_of[found[0]].append(row)
        chosen, *rivals = (name_in(workspace.files, notebook.path) for notebook in found)
        marked.graded_files[row] = chosen
        if rivals:
            marked.notes.append(f"Graded {chosen}, and not its rival {some_of(rivals)}.")
    marked.notes += _other_work(workspace.files, rows, rows_of, opened)

    runs: list[tuple[Run, list[str]]] = []
    for notebook, its_rows in rows_of.items():
        if not options.in_place:
            _lend_samples(notebook)
        run = run_notebook(notebook, its_rows, workspace.root, workspace.scratch / f"run-{len(runs)}", options)
        marked.marks |= {row: _mark_row(row, run, options) for row in its_rows}
        marked.notes += _notes_on(run)
        marked.prints |= similarity.fingerprints(notebook.cells, its_rows)
        runs.append((run, its_rows))
    marked.marks["R"] = _mark_rule_r(runs)
    return replace(marked, marks={row: marked.marks[row] for row in rows}, notes=list(dict.fromkeys(marked.notes)))


def _other_work(
    folder: Path, rows: list[str], rows_of: dict[Notebook, list[str]], opened: dict[Path, Notebook | None]
) -> list[str]:
    """Note the code that was not run, when it may answer a row that our notebooks leave unanswered."""
    answered = [
        row
        for notebook, its_rows in rows_of.items()
        for row in its_rows
        if row not in FUNCTIONS or source_scan.is_written(FUNCTIONS[row], notebook.cells)
    ]
    unanswered = [row for row in rows if row in TASKS and row not in answered]
    if not unanswered:
        return []
    scripts = [path for path in own_files(folder, SOURCE) if not _is_packed_by_us(path)]
    foreign = [path for path, one in opened.items() if one and not one.is_ours and not one.mentions("import helpers")]
    names = some_of(name_in(folder, path) for path in scripts + foreign)
    return (
        [f"No notebook answers {', '.join(unanswered)}; see whether {names}, which was not run, does."] if names else []
    )


def _is_packed_by_us(path: Path) -> bool:
    return path.name == "helpers.py" or (path.name == "main.py" and path.with_name("report.pdf").exists())


def _notes_on(run: Run) -> list[str]:
    notes = [note if note.endswith(".") else f"{note}." for note in run.notes]
    if run.stopped:
        notes.append(f"{run.notebook.path.name}, {run.stopped}.")
    if any(FULL_DISK in error for error in run.errors):
        notes.append(f"The grader's own disk filled up while {run.notebook.path.name} ran; make room and grade again.")
    return notes


def _missing(row: str, paths: list[Path]) -> RowResult:
    name = TASKS[row].notebook
    if any(usual_name(path.name) == name for path in paths):
        return RowResult(False, f"{name} did not run: it is not a valid notebook")
    defines = f", and none defines {FUNCTIONS[row]}" if row in FUNCTIONS else ""
    return RowResult(False, f"{name} did not run: there is no such notebook{defines}")


def _lend_samples(notebook: Notebook) -> None:
    """Put the sample images where the notebooks look for them, for a student who handed in notebooks alone."""
    images = notebook.path.parents[1] / "images"
    if not images.exists():
        shutil.copytree(NOTEBOOKS.parent / "images", images)


def _mark_row(row: str, run: Run, options: GradeOptions) -> RowResult:
    images: tuple[Path, ...] = ()
    is_slip = False
    try:
        images = tuple(map(Path, run.rows.get(row, {}).get("saved", {}).values()))
        return RowResult(True, judge_row(row, run, options.choices), images=images)
    except CheckFailed as failure:
        reason, is_slip = str(failure), isinstance(failure, KnownMistake)
    except (LookupError, TypeError, ValueError, AttributeError) as error:  # the student's code can reach the record
        reason = f"expected a readable record of the run, found {type(error).__name__}: {error}"
    return RowResult(False, "\n".join([reason, *run.troubles()]), is_slip=is_slip, images=images)


def _mark_rule_r(runs: list[tuple[Run, list[str]]]) -> RowResult:
    found: list[tuple[str, str]] = []  # where, and what
    written = set()
    for run, rows in runs:
        name, cells = run.notebook.path.name, graded_cells(run.notebook.cells, rows)
        for cell, line, routine in source_scan.violations(cells):
            found.append((f"{name}, cell {cell.number}, line {line}", routine))
        for record in run.rows.values():
            if record.get("banned_call"):
                found.append((f"{name}, {record['function']}", f"a call to {record['borrowed']}"))
        for _, line, routine in source_scan.violations(_helpers_of(run.notebook), in_helpers=True):
            found.append((f"helpers.py, line {line}", routine))
        written |= {
            FUNCTIONS[row] for row in rows if row in FUNCTIONS and source_scan.is_written(FUNCTIONS[row], cells)
        }

    lines = [f"{where}: expected hand-written code, found {what}" for where, what in dict.fromkeys(found)]
    if lines:
        return RowResult(False, "\n".join(lines[:VIOLATIONS_SHOWN]))
    if not written:
        return RowResult(False, "expected at least one hand-written function, found none")
    return RowResult(True, f"Written by hand: {', '.join(sorted(written))}.")


def _helpers_of(notebook: Notebook) -> list[Cell]:
    """Return the submission's own helpers.py as one cell, or nothing if it has none that Python could read."""
    for folder in notebook.path.parents[:2]:
        try:
            with tokenize.open(folder / "helpers.py") as file:
                return [Cell(1, file.read())]
        except (OSError, SyntaxError, UnicodeError):
            continue
    return []
