"""One test for each row of rubric.csv. Each judges what its notebook saved, drew and printed in this very run."""

import json
import math
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests import probe, reference, rule_r
from tests.watch import RUNS

ROOT = Path(__file__).parents[1]


def expect(what, expected, found, tolerance=0):
    expected, found = np.asarray(expected), np.asarray(found)
    if expected.shape != found.shape:
        pytest.fail(f"{what}: expected shape {expected.shape}, found {found.shape}", pytrace=False)
    if len(wrong := np.argwhere(~(np.abs(expected.astype(float) - found) <= tolerance))):
        at = tuple(wrong[0].tolist())
        count = f"{len(wrong):,} of {found.size:,} values differ"
        pytest.fail(f"{what}: expected {expected[at]:g} at {at}, found {found[at]:g}; {count}", pytrace=False)


def require(condition, message):
    if not condition:
        pytest.fail(message, pytrace=False)


class Work:
    """One notebook's run, with the checks that the rows share."""

    def __init__(self, run, seen):
        self.run, self.parameters, self.figures, self.trials = run, *map(seen.get, ("parameters", "figures", "trials"))

    def saved(self, name):
        path = self.run.folder / f"{name}.png"
        require(path.is_file(), f"expected the result {path.name}, found no such file")
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
        return image if image.ndim == 2 else image[..., ::-1]

    def input(self, name, parameter, gray=True, divisor=1):
        """Return a saved input, once it is shown to be the picture that the parameter names."""
        found = self.saved(name)
        expected, tolerance = reference.view(ROOT / "notebooks" / Path(self.parameters[parameter]).expanduser(), gray)
        if found.dtype == np.uint16 or expected.dtype == float:  # Pillow cuts most 16-bit pictures to 8
            expect(f"{name}.png", expected / divisor, found / (reference.levels(found) - 1) * 255, tolerance + 2)
        else:
            expect(f"{name}.png", expected // divisor, found, tolerance)
        self.drawn(name, found)
        return found

    def result(self, name, expected):
        expect(f"{name}.png", expected, self.saved(name))
        self.drawn(name, expected)

    def drawn(self, name, image):
        """Check that the picture is shown with its histogram, and that the histogram is saved on its own."""
        top = reference.levels(image) - 1
        step = math.ceil(max(image.shape) / 900)
        pixels = image[::step, ::step] / (1 if image.ndim == 2 else top)
        showing = [(f, p) for f in self.figures for p in f["pictures"] if np.array_equal(p["pixels"], pixels)]
        showing = [(figure, picture) for figure, picture in showing if figure["histograms"]]
        require(showing, f"expected a figure of {name} with its histogram, found none with these pixels")
        figure, picture = showing[0]
        if image.ndim == 2:
            expect(f"display limits of {name}", (0, top), picture["limits"])
            require(picture["colors"] == "gray", f"expected {name} drawn in gray, found {picture['colors']}")
        require(picture["title"], f"expected a title over {name}, found none")
        column = next(i for i, other in enumerate(figure["pictures"]) if other is picture) * len(
            reference.planes(image)
        )
        self.histograms(f"histogram under {name}", image, figure["histograms"], column)

        file = probe.fingerprint(self.saved(f"{name}_histogram"))
        alone = [other["histograms"] for other in self.figures if other["fingerprint"] == file]
        require(alone, f"expected {name}_histogram.png to be a figure drawn in this run, found another picture")
        self.histograms(f"{name}_histogram.png", image, alone[0], 0)
        return figure["histograms"][column]

    def histograms(self, what, image, panels, first):
        require(len(panels) >= first + len(reference.planes(image)), f"{what}: expected bars, found none")
        for plane, panel in zip(reference.planes(image), panels[first:], strict=False):
            counts = reference.counts(plane).reshape(256, -1).sum(axis=1)
            expect(f"{what}, counts", counts, panel["counts"])
            expect(f"{what}, CDF", [np.append(0, counts.cumsum()) / plane.size], panel["cdfs"], 1e-9)
        require(panel["xlabel"] and panels[0]["ylabel"], f"{what}: expected labels on both axes, found one missing")

    def tried(self, function):
        """Pair each trial of a function with its arguments."""
        require(function in self.trials, f"expected a hand-written {function}(), found none")
        for arguments, found in zip(probe.TRIALS[function], self.trials[function], strict=True):
            require(not isinstance(found, str), f"expected {function}() to return a result, found {found}")
            yield arguments, found


def row(notebook):
    """Make a check into a rubric row, which also fails if its notebook did not run cleanly."""

    def decorate(check):
        @pytest.mark.notebook(notebook)
        def test(request):
            run = request.config.stash[RUNS].get(notebook)
            if run is None:  # scores nothing
                pytest.skip(f"{notebook}.ipynb did not run: it is missing or unreadable, or nbval was not asked for it")
            problems = run.problems[:1]
            try:
                require(seen := run.seen(), "expected a `parameters` cell and a run to the end, found no record")
                check(Work(run, seen))
            except pytest.fail.Exception as failure:
                problems.append(str(failure))
            require(not problems, "\n".join(problems))

        return test

    return decorate


@row("01_original_and_darkened")
def test_A1(work):
    work.input("01_original", "IMAGE")
    for (image, _), found in work.tried("count_levels"):
        expect("count_levels()", reference.counts(image), found)


@row("01_original_and_darkened")
def test_A2(work):
    image = work.input("01_original", "IMAGE")
    work.result("01_divided_by_3", image // 3)
    work.result("01_darkened_to_two_thirds", (2 * image.astype(int) // 3).astype(image.dtype))
    for (image, thirds), found in work.tried("darken_pixels"):
        expect("darken_pixels()", image.astype(int) * thirds // 3, found)


def equalized(work, name, image):
    work.result(name, reference.equalize(image))
    if image.dtype == np.uint8:
        expect(f"{name}.png against OpenCV", cv2.equalizeHist(image), work.saved(name), tolerance=1)
    for function in ("equalize_pixels", "h.equalize"):
        for (image, *_), found in work.tried(function):
            expect(f"{function}()", reference.equalize(image), found)


@row("02_equalization")
def test_A3(work):
    equalized(work, "02_equalized", work.input("02_divided_by_3", "IMAGE", divisor=3))


@row("02_equalization")
def test_B1(work):
    equalized(work, "02_overexposed_equalized", work.input("02_overexposed", "OVEREXPOSED"))


@row("02_equalization")
def test_B2(work):
    equalized(work, "02_dark_equalized", work.input("02_dark", "DARK"))


@row("03_rgb_matching")
def test_B3(work):
    source, target = work.input("03_source", "SOURCE", gray=False), work.input("03_reference", "REFERENCE", gray=False)
    work.result("03_matched", reference.match(source, target))
    for function in ("match_pixels", "h.match"):
        for pair, found in work.tried(function):
            expect(f"{function}()", reference.match(*pair), found)


@row("02_equalization")
def test_C1(work):
    texts = [output.get("data", {}).get("text/markdown", "") for output in work.run.outputs]
    tables = [text.splitlines()[2:] for text in texts if text.startswith("|") and len(text.splitlines()) == 10]
    require(tables, "expected a printed table of the eight levels, found none")
    found = np.array([line.replace(",", "").strip("| ").split(" | ") for line in tables[0]], float).T
    require(len(found) >= 6, f"expected the columns level, n, p, CDF, scaled and rounded, found {len(found)} columns")
    n = [790, 1023, 850, 656, 329, 245, 122, 81]
    F = np.array(list(reference.shares(n).values()), float)
    expect("column n", n, found[1])
    expect("column p", [float(Fraction(count, 4096)) for count in n], found[2], 0.00051)
    expect("column CDF", F, found[3], 0.00051)
    expect("scaled column", 7 * F, found[4], 0.0051)
    expect("rounded column", [1, 3, 5, 6, 6, 7, 7, 7], found[5])
    for column in found[6:7]:
        expect("column with c_min", [0, 2, 4, 5, 6, 7, 7, 7], column)


@row("04_exponential_specification")
def test_C2(work):
    image, found, rate = work.input("04_input", "IMAGE"), work.saved("04_exponential"), work.parameters["RATE"]
    expect("size of 04_exponential.png", image.shape, found.shape)
    low, high = reference.exponential_bounds(reference.counts(image), rate)
    expect("04_exponential.png", found.clip(low[image], high[image]), found)
    weights = reference.exponential_weights(rate, reference.levels(image)).reshape(256, -1).sum(axis=1)
    expect("target curve", [weights / weights.sum() * image.size], work.drawn("04_exponential", found)["lines"], 1e-3)
    for (counts, rate), table in work.tried("exponential_table"):
        expect("exponential_table()", table.clip(*reference.exponential_bounds(counts, rate)), table)


def test_R():
    found = [*rule_r.violations([("helpers.py", (ROOT / "helpers.py").read_text("utf-8"), False)], {"bincount"})]
    for path in sorted(ROOT.glob("notebooks/[!.]*.ipynb")):
        try:
            cells = [
                (
                    f"{path.name}, cell {number}",
                    "".join(cell["source"]),
                    "cross-check" in cell["metadata"].get("tags", []),
                )
                for number, cell in enumerate(json.loads(path.read_bytes())["cells"], 1)
                if cell["cell_type"] == "code"
            ]
        except (ValueError, KeyError):  # an unreadable notebook costs its own rows
            continue
        found += rule_r.violations(cells)
    lines = [f"{label}, line {line}: expected hand-written code, found {what}" for label, line, what in found]
    require(not lines, "\n".join(dict.fromkeys(lines)))
