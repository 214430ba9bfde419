"""`histreport grade` beside `pytest --nbval`; marking by images beside notebooks; a class of 60 beside one of 6."""

import csv
import shutil
import statistics
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

import helpers as h
from tests.bench.measuring import ROOT, measure

CLASS_SIZE = 6
LARGE_CLASS_SIZE = 60
ROUNDS = 3  # but the large class is graded once, as it is ten small ones already
COURSE_IMAGE = ROOT / "images/camera.png"
FORMATS = ("bmp", "png", "jpg")
REPORT_FORMATS = ("pdf", "docx")


def make_submission(folder, parts="1-4"):
    (folder / "notebooks").mkdir(parents=True)
    shutil.copytree(ROOT / "images", folder / "images")
    shutil.copy(ROOT / "helpers.py", folder)
    for notebook in ROOT.glob(f"notebooks/0[{parts}]_*.ipynb"):
        shutil.copy(notebook, folder / "notebooks")
    return folder


def make_script_submission(folder, suffix):
    """What real students send: a script, its input and two results, and a plot of each one's histogram."""
    folder.mkdir(parents=True)
    (folder / "hw3.py").write_text("import cv2\nimport numpy as np\n\nimage = cv2.imread('input.bmp', 0)\n")
    original = np.array(Image.open(COURSE_IMAGE))
    equalized = h.equalize(original // 3, formula="cdf", rounding="floor")
    for name, pixels in {"input": original, "dark": original // 3, "result": equalized}.items():
        Image.fromarray(pixels).save(folder / f"{name}.{suffix}", quality=95)
        figure = Figure()
        figure.subplots().stairs(h.histogram(pixels), fill=True)
        figure.savefig(folder / f"{name}_histogram.png")
    return folder


def make_report_submission(folder, suffix):
    """A script, and a PDF or Word report that holds the only copies of its results."""
    make_script_submission(folder, "png")
    images = sorted(folder.glob("*.png"))
    if suffix == "pdf":
        with PdfPages(folder / "report.pdf") as report:
            for path in images:
                figure = Figure()
                pixels = np.array(Image.open(path).convert("RGB"))
                figure.subplots().imshow(pixels, interpolation="none")  # "none" embeds it at full size
                report.savefig(figure)
    else:
        with zipfile.ZipFile(folder / "report.docx", "w", zipfile.ZIP_DEFLATED) as report:
            report.writestr("[Content_Types].xml", "<Types/>")
            report.writestr("word/document.xml", "<document/>")
            for number, path in enumerate(images, start=1):
                report.write(path, f"word/media/image{number}.png")
    for path in images:
        path.unlink()
    return folder


def make_download(folder, works, size):
    """Return a Canvas download in which the students take turns to send each of these folders, zipped."""
    folder.mkdir()
    zips = [shutil.make_archive(work, "zip", work) for work in works]
    for number in range(size):
        shutil.copy(zips[number % len(zips)], folder / f"student_{100 + number}_{9000 + number}_hw3.zip")
    return shutil.make_archive(folder, "zip", folder)


def grade(arguments, folder, size, expected):
    """Measure one grading, whose time means nothing unless everyone earned the expected total."""
    cost = measure([sys.executable, "-m", "histreport", "grade", *arguments], folder)
    with (folder / "build/grades/grades.csv").open(encoding="utf-8-sig", newline="") as file:
        totals = [row["total"] for row in csv.DictReader(file)]
    if totals != [expected] * size:
        sys.exit(f"each of {size} submissions must earn {expected}, but they earned {totals}")
    return cost


def median_seconds(costs):
    return statistics.median(cost.seconds for cost in costs)


def megabytes(costs):
    return max(cost.all_processes for cost in costs) / 1e6


def against_nbval(scratch):
    students = [make_submission(scratch / f"student {number}") for number in range(CLASS_SIZE)]
    peer = make_submission(scratch / "peer")
    nbval, one, whole_class = [], [], []
    for _ in range(ROUNDS):
        nbval.append(measure([sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "notebooks"], peer))
        one.append(grade(students[:1], peer, 1, "100"))
        whole_class.append(grade(students, peer, CLASS_SIZE, "100"))

    print("| Command | Seconds a submission | x nbval | All processes, MB |\n|---|--:|--:|--:|")
    for name, costs, size in [
        ("`pytest --nbval`, four notebooks", nbval, 1),
        ("`histreport grade`, one submission", one, 1),
        (f"`histreport grade`, a class of {CLASS_SIZE}", whole_class, CLASS_SIZE),
    ]:
        seconds = median_seconds(costs) / size
        print(f"| {name} | {seconds:.1f} | {seconds / median_seconds(nbval):.2f} | {megabytes(costs):,.0f} |")


def by_kind_and_size(scratch):
    """NTU's tasks, from a zipped download. Images can prove A2 and A3, which are 25 of its 45 points."""
    kinds = {
        "Notebooks": ([make_submission(scratch / "notebook work", "12")], "45"),
        "Images": ([make_script_submission(scratch / f"{suffix} work", suffix) for suffix in FORMATS], "25"),
        "Reports": ([make_report_submission(scratch / f"{suffix} work", suffix) for suffix in REPORT_FORMATS], "25"),
    }
    costs = {}
    for size, rounds in ((CLASS_SIZE, ROUNDS), (LARGE_CLASS_SIZE, 1)):
        downloads = {kind: make_download(scratch / f"{kind} {size}", kinds[kind][0], size) for kind in kinds}
        for _ in range(rounds):
            for kind, (_, expected) in kinds.items():
                arguments = ["--class-folder", downloads[kind], "--assignment", "ntu", "--image", COURSE_IMAGE]
                costs.setdefault((kind, size), []).append(grade(arguments, scratch, size, expected))

    print(f"| Marked from | Students | Seconds | x notebooks | x a class of {CLASS_SIZE} | All processes, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for (kind, size), measured in sorted(costs.items()):
        seconds = median_seconds(measured)
        of_notebooks = seconds / median_seconds(costs["Notebooks", size])
        of_small = seconds / median_seconds(costs[kind, CLASS_SIZE])
        print(f"| {kind} | {size} | {seconds:.1f} | {of_notebooks:.2f} | {of_small:.1f} | {megabytes(measured):,.0f} |")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        against_nbval(Path(scratch))
        print(flush=True)
        by_kind_and_size(Path(scratch))
