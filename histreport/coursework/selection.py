"""Which cells does a task need? The one answer, for the report, the hand-in, the handout and the grader.

A cell with task tags belongs to those tasks, and any other to all of its notebook's.
"""

import ast
import warnings
from collections.abc import Callable, Collection, Set

from nbformat import NotebookNode

from histreport import ReportError
from histreport.coursework.notebooks import Cell, CellTag, code_cells, parameters, part_of, tags
from histreport.coursework.tasks import FUNCTIONS, FURTHER_PARTS, OWN_IMAGES, PARTS

TASK_TAGS = set(PARTS)
EXTRAS = {CellTag.ASIDE, CellTag.EXERCISE, CellTag.CROSS_CHECK, CellTag.LAB_ONLY}  # no task asks for these
NEVER_PRINTED = {CellTag.PARAMETERS, CellTag.INJECTED, CellTag.SETUP, CellTag.LAB_ONLY, CellTag.REMOVE_CELL}
SKIPPED = {CellTag.REMOVE_CELL, CellTag.SKIP_EXECUTION}


def belongs(cell_tags: Set[str], tasks: Collection[str]) -> bool:
    own_tasks = cell_tags & TASK_TAGS
    return not cell_tags & EXTRAS and (not own_tasks or not own_tasks.isdisjoint(tasks))


def is_printed(cell: NotebookNode, brief: bool) -> bool:
    left_out = NEVER_PRINTED | EXTRAS if brief else NEVER_PRINTED
    return not tags(cell) & left_out


def cells_to_run(cells: list[Cell], is_wanted: Callable[[Set[str]], bool], names: Collection[str] = ()) -> list[Cell]:
    """Return the cells whose tags are wanted, and any others that define `names` or what those cells use."""
    runnable = [cell for cell in cells if CellTag.SKIP_EXECUTION not in cell.tags]
    wanted = [cell for cell in runnable if is_wanted(cell.tags)]
    needed = set(names).difference(*(cell.defines for cell in wanted))
    kept = []
    for cell in reversed(runnable):
        lent = cell.defines & needed
        if lent and cell.tags & EXTRAS:  # an exercise that imports NumPy again lends nothing
            lent = lent.difference(*(other.defines for other in wanted if other.number < cell.number))
        if lent or cell in wanted:
            kept.append(cell)
            for statement in reversed(cell.statements):
                needed = (needed - statement.defines) | statement.needs
    return kept[::-1]


def graded_cells(cells: list[Cell], tasks: Collection[str]) -> list[Cell]:
    """Return the cells that these tasks are marked on. `h.check`, and 1.1's `print-first`, only repeat the trials."""

    def is_graded(cell_tags: Set[str]) -> bool:
        return belongs(cell_tags, tasks) and CellTag.PRINT_FIRST not in cell_tags

    functions = [FUNCTIONS[task] for task in tasks if task in FUNCTIONS]
    return cells_to_run([cell for cell in cells if not checked_function(cell)], is_graded, functions)


def checked_function(cell: Cell) -> str:
    """Return the function that a cell passes to `h.check`, if that is all that it does."""
    match cell.tree.body:
        case [ast.Expr(ast.Call(ast.Attribute(ast.Name("h"), "check"), [ast.Name(function)]))]:
            return function
    return ""


def for_tasks(
    notebooks: dict[str, NotebookNode], tasks: Collection[str], parts_are_named: bool = False
) -> dict[str, NotebookNode]:
    """Return the notebooks that answer these tasks, with all other cells and the extras left out.

    A notebook that answers no task at all, such as part 6, is kept if the user named its part.
    """
    for task in tasks:
        if PARTS[task] not in map(part_of, notebooks):
            raise ReportError(f"task {task} is in part {PARTS[task]}; add that to --parts, or restore its notebook")

    chosen = {}
    for name, notebook in notebooks.items():
        part = part_of(name)
        tagged = {tag for cell in notebook.cells for tag in tags(cell) & TASK_TAGS}
        is_home_of_a_task = part in (PARTS[task] for task in tasks)
        has_no_task = not tagged and part not in PARTS.values()
        if is_home_of_a_task and not tagged:
            warnings.warn(f"{name} has no task tags, so all its tasks are printed", stacklevel=1)
        if is_home_of_a_task or not tagged.isdisjoint(tasks) or (has_no_task and parts_are_named):
            keep(notebook, lambda cell_tags: belongs(cell_tags, tasks))
            chosen[name] = notebook
        elif parts_are_named:
            warnings.warn(f"{name} is left out, as it holds none of the chosen tasks", stacklevel=1)
        elif has_no_task and part not in FURTHER_PARTS:
            warnings.warn(f"{name} is left out; to print it, list it in --parts beside the others", stacklevel=1)
    return chosen


def without_own_images(notebook: NotebookNode) -> None:
    """Leave out the step for a folder of images, which has nothing to show without one."""
    if "PICTURES" in parameters(notebook):
        keep(notebook, lambda cell_tags: cell_tags & TASK_TAGS != {OWN_IMAGES})


def keep(notebook: NotebookNode, is_wanted: Callable[[Set[str]], bool]) -> None:
    """Tag the other cells as unprinted and, unless needed, unrun. They stay, so that errors give the right number."""
    running = {cell.number for cell in cells_to_run(code_cells(notebook), is_wanted)}
    for number, cell in enumerate(notebook.cells, start=1):
        if not is_wanted(tags(cell)):
            cell.metadata.tags = sorted(tags(cell) | ({CellTag.REMOVE_CELL} if number in running else SKIPPED))
            if cell.cell_type == "code":
                cell.outputs = []


def drop_skipped(notebook: NotebookNode) -> None:
    notebook.cells = [cell for cell in notebook.cells if not tags(cell) >= SKIPPED]
