"""Write a hand-in's main.py, run it once, and see whether it repeats the notebooks' results."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Self

import numpy as np

from histreport import ReportError
from histreport.coursework.notebooks import part_of
from histreport.coursework.tasks import OWN_IMAGES, TASKS
from histreport.imaging.arrays import BYTE_VALUES, level_count
from histreport.imaging.reading import read_with_notes
from histreport.imaging.writing import write_image
from histreport.report.inputs import Inputs
from histreport.report.own_files import OwnFiles
from histreport.report.script import carried_tasks, main_py

OWN_SLOT = "pictures"
COLOR_SLOTS = ("source", "reference", OWN_SLOT)
# Runs main.py as on a machine that lacks this project.
ALONE = """
import gc, runpy, sys
gc.set_threshold(100_000)
sys.modules.update(helpers=None, histreport=None)
runpy.run_path("main.py", run_name="__main__")
"""


class Rehearsal:
    """A run of main.py in `folder`, in the background. `places` says where each input image lies in that folder."""

    def __init__(self, inputs: Inputs, folder: Path, places: dict[Path, str], own: OwnFiles) -> None:
        self.inputs = inputs
        self.folder = folder
        self.own = own
        self.tasks, self.left_out = carried_tasks(inputs)
        self.slots = _slots(inputs, self.tasks)
        self.own_images = inputs.own_images if OWN_IMAGES in self.tasks else []
        self.uses = [*self.slots.items(), *((OWN_SLOT, path) for path in self.own_images)]
        self.made: set[str] = set()
        if self.tasks:
            self._start({(slot, path): places[path] for slot, path in self.uses})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.tasks:
            with self.process:  # closes its pipe and waits for it
                self.process.kill()

    def shortfalls(self, expected: Path) -> list[str]:
        """Return a line for each way in which main.py does less than the notebooks, whose results are `expected`."""
        lines = list(dict.fromkeys(self.left_out.values()))
        problem = self._problem(expected) if self.tasks else None
        if problem:  # main.py reads with OpenCV alone, so let it try plain copies of the images
            self._start({use: self._plain_copy(*use, number) for number, use in enumerate(self.uses, start=1)})
            problem = self._problem(expected)
        if problem:
            return [*lines, problem]
        missing = ", ".join(path.name for path in _results_in(expected) if path.name not in self.made)
        if not self.tasks:
            lines.append(f"the zip has no main.py; only its notebooks make {missing or 'its results'}")
        elif missing:
            lines.append(f"main.py does not repeat {missing}; only the zip's notebooks make those")
        return lines

    def _start(self, default_for: dict[tuple[str, Path], str]) -> None:
        images = {slot: default_for[slot, path] for slot, path in self.slots.items()}
        own_images = [default_for[OWN_SLOT, path] for path in self.own_images]
        levels = level_count(read_with_notes(self.uses[0][1])[0]) if self.uses else BYTE_VALUES
        source = main_py(self.inputs, self.tasks, self.own, images, own_images, levels)
        (self.folder / "main.py").write_text(source, encoding="utf-8")
        self.process = subprocess.Popen(
            [sys.executable, "-B", "-c", ALONE],
            cwd=self.folder,
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ) | {"PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )

    def _problem(self, expected: Path) -> str | None:
        """Wait for the run, clear its results away, and say what was wrong with it."""
        _, errors = self.process.communicate()
        made = _results_in(self.folder / "results")
        self.made = {path.name for path in made}
        different = [path.name for path in made if not _same_pixels(path, expected / path.name)]
        shutil.rmtree(self.folder / "results", ignore_errors=True)
        if self.process.returncode:
            cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
            return f"main.py fails outside the notebook: {cause}; let your functions depend on their arguments alone"
        if different:
            return (
                f"main.py does not repeat {', '.join(different)}; let the notebook save what your "
                "function returns, and let the function depend on its arguments alone"
            )
        return None

    def _plain_copy(self, slot: str, path: Path, number: int) -> str:
        """Save the pixels that the notebooks read, as a PNG."""
        image, _ = read_with_notes(path, full_range=True)
        if slot not in COLOR_SLOTS and image.itemsize == 1:  # a JPEG's gray is not quite that of its colors
            image, _ = read_with_notes(path, gray=True)
        place = f"images/plain/{number}/{path.stem}.png"
        write_image(self.folder / place, image)
        return place


def _results_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*.png")) if not path.stem.endswith("_histogram")]


def _slots(inputs: Inputs, tasks: list[str]) -> dict[str, Path]:
    """Return the image that each of main.py's arguments stands for."""
    slots: dict[str, Path] = {}
    for task in (TASKS[name] for name in tasks if name in TASKS):
        settings = next(values for name, values in inputs.settings.items() if part_of(name) == str(task.part))
        for parameter in task.images:
            slot = parameter.lower()
            if parameter not in settings:
                raise ReportError(f"part {task.part} does not read {parameter} as a plain path; pass --{slot}")
            path = Path(settings[parameter])
            if slots.setdefault(slot, path) != path:
                raise ReportError(f"the notebooks name different images as {parameter}; choose one with --{slot}")
    return slots


def _same_pixels(first: Path, second: Path) -> bool:
    if not second.is_file():
        return False
    if first.read_bytes() == second.read_bytes():  # the usual case, and much quicker than decoding
        return True
    return np.array_equal(read_with_notes(first)[0], read_with_notes(second)[0])
