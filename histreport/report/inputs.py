"""What a build starts from: the chosen notebooks and their settings, all checked before anything runs."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from histreport import IMAGE_PARAMETERS, NOTEBOOKS, TITLE, ReportError
from histreport.coursework import selection
from histreport.coursework.notebooks import CellTag, code_cells, parameters, part_of, read_notebooks, tags
from histreport.coursework.tasks import OWN_IMAGES, PARTS
from histreport.imaging.reading import list_pictures, read_with_notes
from histreport.report.options import ReportOptions, TitleBlock

HOMEWORK = "homework"  # the key in a handout's notebook metadata


@dataclass
class Inputs:
    notebooks: dict[str, NotebookNode]
    settings: dict[str, dict[str, Any]]  # each notebook's parameters
    tasks: tuple[str, ...] | None  # None for whole notebooks
    own_images: list[Path]
    title_block: TitleBlock

    @property
    def images(self) -> list[Path]:
        """Return every image in use, once."""
        named = [Path(values[name]) for values in self.settings.values() for name in values if name in IMAGE_PARAMETERS]
        return list(dict.fromkeys([*named, *self.own_images]))


def gather(options: ReportOptions) -> Inputs:
    """Return the notebooks and settings that the options choose. A bad image is refused here, before anything runs."""
    notebooks = read_notebooks(options.parts)
    typed: dict[str, Any] = options.parameters
    folder = typed.get("PICTURES") or _folder_in_notebooks(notebooks)
    tasks = _tasks(options, notebooks, folder)
    if tasks is not None:
        notebooks = selection.for_tasks(notebooks, tasks, parts_are_named=options.parts is not None)
    elif not folder:
        for notebook in notebooks.values():
            selection.without_own_images(notebook)

    values = {"PICTURES": folder} if folder else {}
    if options.assignment and options.assignment.formula:
        values["FORMULA"] = options.assignment.formula
    settings = {name: _settings(notebook, values | typed, tasks) for name, notebook in notebooks.items()}
    used = {name for chosen in settings.values() for name in chosen}
    try:
        in_folder = list_pictures(folder)
        own_images = in_folder if "PICTURES" in used else []
        inputs = Inputs(notebooks, settings, tasks, own_images, _title_block(options, notebooks))
        typed_images = {Path(typed[name]) for name in typed if name in IMAGE_PARAMETERS}
        for path in sorted(typed_images.union(inputs.images)):
            read_with_notes(path)  # the notebook that reads it will give the notes
    except (FileNotFoundError, ValueError) as error:
        raise ReportError(str(error)) from None

    for name in typed:
        if name not in used:
            chosen = "parts" if tasks is None else "tasks"
            warnings.warn(f"none of the chosen {chosen} uses --{name.lower()}", stacklevel=1)
    return inputs


def _folder_in_notebooks(notebooks: dict[str, NotebookNode]) -> str | None:
    for notebook in notebooks.values():
        folder = parameters(notebook).get("PICTURES")
        if folder and isinstance(folder, str) and any(OWN_IMAGES in tags(cell) for cell in notebook.cells):
            return _from_notebooks(folder)
    return None


def _from_notebooks(path: str) -> str:
    return os.path.normpath(NOTEBOOKS / os.path.expanduser(path))


def _tasks(options: ReportOptions, notebooks: dict[str, NotebookNode], folder: str | None) -> tuple[str, ...] | None:
    """Return the tasks to print. A hand-in that names none gets those of its parts, or its own images alone."""
    tasks = options.tasks
    set_by_teacher = _homework(notebooks).get("tasks")
    if tasks is None and (options.hand_in or set_by_teacher):
        available = [task for task in selection.tasks_in(notebooks) if not set_by_teacher or task in set_by_teacher]
        is_images_alone = folder and options.parts is None
        tasks = () if is_images_alone else tuple(available)
    if tasks is not None and folder and (options.parts is None or PARTS[OWN_IMAGES] in map(part_of, notebooks)):
        tasks += (OWN_IMAGES,)
    return tasks


def _homework(notebooks: dict[str, NotebookNode]) -> dict[str, Any]:
    """Return the tasks, title and course that a handout's notebooks remember."""
    return next((notebook.metadata[HOMEWORK] for notebook in notebooks.values() if HOMEWORK in notebook.metadata), {})


def _title_block(options: ReportOptions, notebooks: dict[str, NotebookNode]) -> TitleBlock:
    """What the user typed comes first, then what the teacher set, then the course's own names."""
    typed, homework, assignment = options.title_block, _homework(notebooks), options.assignment
    title = homework.get("title", assignment.title if assignment else TITLE)
    course = homework.get("course", assignment.course if assignment else "")
    return replace(
        typed,
        title=title if typed.title is None else typed.title,
        course=course if typed.course is None else typed.course,
    )


def _settings(notebook: NotebookNode, values: dict[str, Any], tasks: tuple[str, ...] | None) -> dict[str, Any]:
    """Return the values that a notebook declares, and the whole path of each image that its tasks read."""
    unread = _unread_images(notebook, tasks)
    settings = {}
    for parameter, default in parameters(notebook).items():
        if parameter in unread:
            continue
        if parameter in values:
            settings[parameter] = values[parameter]
        elif parameter in IMAGE_PARAMETERS and isinstance(default, str):
            settings[parameter] = _from_notebooks(default)
    return settings


def _unread_images(notebook: NotebookNode, tasks: tuple[str, ...] | None) -> set[str]:
    """Return the image parameters that no cell that will run mentions."""
    if tasks is None:
        return set()
    return set(IMAGE_PARAMETERS).difference(
        *(cell.needs for cell in code_cells(notebook) if CellTag.SKIP_EXECUTION not in cell.tags)
    )
