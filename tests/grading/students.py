"""Submissions to grade: a notebook that a student wrote from nothing, and edited copies of ours."""

import csv
import shutil
from pathlib import Path

import nbformat
from PIL import Image

from histreport.grading.autograde import AUTOMATIC_ROWS, mark_submission
from histreport.grading.options import GradeOptions
from tests.grading import solutions
from tests.samples import code, photo

ROOT = Path(__file__).parents[2]

SETUP = """
%matplotlib inline
from pathlib import Path
import cv2, numpy as np, matplotlib.pyplot as plt
from PIL import Image

DARK = OVEREXPOSED = "照片.png"
RESULTS = Path("/no/such/folder")

def save(name, image):
    Image.fromarray(image).save(RESULTS / f"{name}.png")

def show(image):
    plt.imshow(image, cmap="gray", vmin=0, vmax=255)
    plt.show()
    plt.plot(tally(image))
    plt.xlabel("level"), plt.ylabel("pixels")
    plt.show()

def task(path, name):
    image = np.array(Image.open(path).convert("L"))
    result = equalize_pixels(image, 256).astype("uint8")
    save(name, image), save(name + "_equalized", result)
    show(image), show(result)
"""
B1 = '%time task(OVEREXPOSED, "02_overexposed")'
B2 = 'task(DARK, "02_dark")\nplt.imshow(np.eye(2))'


def own_work(folder, *cells, function=None):
    """Write one notebook that answers B1 and B2 with pyplot and no helpers. `cells` replace those two answers."""
    folder.mkdir(parents=True)
    Image.fromarray(photo() // 2).save(folder / "照片.png")
    sources = [SETUP, function or solutions.equalize(), *(cells or (B1, B2))]
    notebook = nbformat.v4.new_notebook(cells=[code(cell) if isinstance(cell, str) else cell for cell in sources])
    nbformat.write(notebook, folder / "作業 3.ipynb")
    return folder


def copy_of(notebooks, folder, parts):
    (folder / "notebooks").mkdir(parents=True)
    for path in notebooks.glob(f"0[{parts}]_*.ipynb"):
        shutil.copy(path, folder / "notebooks")
    return folder


def edit(path, old, new):
    """Replace text in a notebook's cells, or in any other file."""
    if path.suffix != ".ipynb":
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
        return
    notebook = nbformat.read(path, 4)
    assert any(old in cell.source for cell in notebook.cells)
    for cell in notebook.cells:
        cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, path)


def redefine(path, function, source):
    """Add code to the end of the cell that defines a function."""
    notebook = nbformat.read(path, 4)
    (cell,) = [cell for cell in notebook.cells if cell.cell_type == "code" and f"def {function}(" in cell.source]
    cell.source += f"\n\n{source}"
    nbformat.write(notebook, path)


def lost(folder, rows="B1 B2 R", time_limit=120, **options):
    """Return the feedback of each row that the submission does not earn."""
    marks = mark_submission(folder, rows.split() or list(AUTOMATIC_ROWS), GradeOptions(1, time_limit, **options))
    return {row: mark.feedback for row, mark in marks.items() if not mark.passed}


def grades(out="build/grades"):
    assert Path(out, "grades.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path(out, "grades.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row.pop("submission"): row for row in csv.DictReader(file)}
