"""Pack a hand-in: the PDF, a main.py that has been tried, the results, and the notebooks with all that they need."""

import copy
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat

from histreport import IMAGE_PARAMETERS, ReportError
from histreport.coursework.notebooks import fill
from histreport.coursework.selection import drop_skipped
from histreport.report.inputs import Inputs
from histreport.report.options import ReportOptions
from histreport.report.own_files import PROJECT, OwnFiles, find_own_files
from histreport.report.rehearsal import Rehearsal

OWN_FOLDER = "images/own"
NOT_IN_FILE_NAMES = re.compile(r'[\\/:*?"<>|\x00-\x1f]')
MAX_ID_LENGTH = 60  # characters; file systems allow 255 bytes


def hand_in(inputs: Inputs, options: ReportOptions, draft: Path, run_notebooks: Callable[[], None]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        places = copy_images(inputs, folder)
        own = find_own_files(inputs.notebooks.values())
        copy_own_files(own, folder)
        with Rehearsal(inputs, folder, places, own) as rehearsal:  # main.py runs while the notebooks do
            run_notebooks()
            _write_report(inputs, options, draft / "report.pdf")
            for shortfall in rehearsal.shortfalls(draft / "results"):
                warnings.warn(shortfall, stacklevel=1)
        _write_notebooks(inputs, places, folder / "notebooks")
        shutil.copy(draft / "report.pdf", folder)
        if (draft / "results").is_dir():
            shutil.copytree(draft / "results", folder / "results", ignore=shutil.ignore_patterns(".*"))
        shutil.make_archive(str(draft / zip_stem(options.title_block.student_id)), "zip", folder)


def zip_stem(student_id: str) -> str:
    stem = NOT_IN_FILE_NAMES.sub("_", student_id)[:MAX_ID_LENGTH].strip(". \N{IDEOGRAPHIC SPACE}")
    return stem or "handin"


def _write_report(inputs: Inputs, options: ReportOptions, path: Path) -> None:
    from histreport.export.pdf import page_count  # imported while the notebooks ran
    from histreport.report.printing import HAND_IN_PAGES, compose, write_pdf

    write_pdf(compose(inputs, options), path, inputs)
    pages = page_count(path.read_bytes())
    if pages > HAND_IN_PAGES:
        advice = "for fewer, tag some cells `aside`, or choose fewer images or tasks, such as one --assignment"
        warnings.warn(f"the PDF has {pages} pages; {advice}", stacklevel=1)


def copy_images(inputs: Inputs, folder: Path) -> dict[Path, str]:
    """Copy the images as they are, and return where each is within the hand-in."""
    places: dict[Path, str] = {}
    for number, path in enumerate(inputs.images, start=1):
        place = f"{OWN_FOLDER if path in inputs.own_images else 'images'}/{path.name}"
        if place.lower() in map(str.lower, places.values()):  # two folders' files of one name
            place = f"images/{number}/{path.name}"
        places[path] = place
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / place)
    return places


def pointing_at_copies(settings: dict[str, Any], places: dict[Path, str]) -> dict[str, Any]:
    """Return a notebook's parameters with each path leading to its copy, and not into this machine."""
    copies = {slot: f"../{places[Path(settings[slot])]}" for slot in settings.keys() & IMAGE_PARAMETERS}
    if "PICTURES" in settings:
        copies["PICTURES"] = f"../{OWN_FOLDER}"
    return settings | copies


def copy_own_files(own: OwnFiles, folder: Path) -> None:
    for path in own.files:
        place = folder / path.relative_to(PROJECT)
        if place == folder / "main.py":
            raise ReportError("the hand-in has a main.py of its own; rename yours, and the import of it")
        if not place.exists():  # an image that a parameter names is there already
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, place)


def _write_notebooks(inputs: Inputs, places: dict[Path, str], folder: Path) -> None:
    """Write the cells that ran."""
    folder.mkdir(exist_ok=True)
    for name, executed in inputs.notebooks.items():
        values = pointing_at_copies(inputs.settings[name], places) | {"RESULTS": "../results"}
        notebook = copy.copy(executed)
        drop_skipped(notebook)
        nbformat.write(fill(notebook, values), folder / name)
