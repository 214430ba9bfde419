"""Work that is not in our notebooks, marked by the images that it saved."""

import io
import json
import math
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imsave
from PIL import Image

from histreport import ReportError
from histreport.diagnosis import formulas
from histreport.grading import image_search
from histreport.grading.image_checks import mark_by_images
from tests import reference
from tests.samples import bad_files, encoded, photo

COLOR, TARGET = photo(96, 128), photo(60, 50, seed=1) // 2
GRAY = np.maximum(COLOR[..., 0], 60)  # a tall first bar tells the formulas apart
DARK, BRIGHT = photo(96, 128, seed=2)[..., 2] // 4, 255 - photo(96, 128, seed=3)[..., 1] // 4
THIRD = GRAY // 3
COURSE = {"IMAGE": GRAY, "DARK": DARK, "OVEREXPOSED": BRIGHT, "SOURCE": COLOR, "REFERENCE": TARGET}


def floored(image, **options):
    return reference.equalize(image, "cdf", math.floor, **options)


def matched(image, target, rule="nearest"):
    pairs = zip(reference.planes(image), reference.planes(target), strict=True)
    planes = [reference.specify(own, reference.counts(wanted).tolist(), rule) for own, wanted in pairs]
    return np.dstack(planes).squeeze()


def decoded(data, flags=cv2.IMREAD_GRAYSCALE):
    return cv2.imdecode(np.frombuffer(data, np.uint8), flags)


def by_imsave(image, **options):
    file = io.BytesIO()
    imsave(file, image, **options)
    return file.getvalue()


def figure_of(image):
    figure, file = Figure((2, 2)), io.BytesIO()
    figure.subplots().imshow(image)
    figure.savefig(file)
    return file.getvalue()


def write(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, np.ndarray):
            content = encoded(content, Image.registered_extensions()[path.suffix.lower()])
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.fixture
def mark(tmp_path):
    def run(files, rows="A2 A3", course=COURSE, kind="png", **choices):
        write(tmp_path / "course", {f"{name}.{kind}": image for name, image in course.items()})
        paths = {name: tmp_path / "course" / f"{name}.{kind}" for name in course}
        return mark_by_images(write(tmp_path / "work", files), rows.split(), paths, choices)

    return run


def states(marks):
    return " ".join(
        "earned" if mark.passed else "slip" if mark.is_slip else "by-hand" if mark.by_hand else "lost"
        for mark in marks.values()
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda image: encoded(image, "bmp"),
        lambda image: encoded(image, "jpeg"),
        lambda image: encoded(np.dstack([image] * 3), "png"),
        lambda image: cv2.imencode(".jpg", np.dstack([image] * 3))[1].tobytes(),
        lambda image: by_imsave(image, cmap="gray", vmin=0, vmax=255),
        lambda image: by_imsave(image, cmap="gray", vmin=0, vmax=255, format="jpeg"),
    ],
)
def test_results_are_found_whatever_their_names_and_format(mark, save, tmp_path):
    files = {"equalized.png": save(GRAY), "out/結果": save(THIRD), "input.dat": save(floored(THIRD))}
    marks = mark(files | {"dark.png": figure_of(GRAY)})
    assert states(marks) == "earned earned"
    assert marks["A2"].images == (tmp_path / "work/out/結果",)
    assert marks["A2"].feedback.startswith("out/結果 is IMAGE.png divided by 3")
    assert "input.dat" in marks["A3"].feedback and "cdf, floored" in marks["A3"].feedback


@pytest.mark.parametrize(
    ("files", "expected", "words"),
    [
        ({"a.png": floored(GRAY)}, "by-hand earned", "not divided by 3 first"),
        ({"a.png": cv2.equalizeHist(THIRD)}, "by-hand earned", "cdf_min"),
        ({"a.png": GRAY, "b.jpg": GRAY}, "by-hand by-hand", "inside a PDF"),
        ({"a.png": (GRAY * 2.0 // 3).astype(np.uint8)}, "by-hand by-hand", "a.png is IMAGE.png darkened to 2/3"),
        ({"a.png": THIRD, "b.png": floored(THIRD, top=254)}, "earned slip", "scaled to 254"),
        ({"a.jpg": THIRD, "b.jpg": floored(THIRD, top=254)}, "earned slip", "scaled to 254"),
        ({"a.png": floored(THIRD, top=254), "b.png": floored(THIRD)}, "by-hand earned", "not counted: a.png"),
        ({"a.png": by_imsave(THIRD, cmap="gray")}, "slip by-hand", "rescaled by imsave"),
        ({"a.png": by_imsave(floored(THIRD))}, "by-hand by-hand", "color map (viridis)"),
        ({"a.png": cv2.createCLAHE().apply(THIRD)}, "by-hand by-hand", "a.png looks like IMAGE.png, but"),
        ({"a.png": figure_of(THIRD)}, "by-hand by-hand", "another size or scene: a.png"),
        ({"a.png": floored(THIRD[::-1, ::-1]), "b.png": THIRD * 0}, "by-hand by-hand", "scene: a.png, b.png"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_each_image_earns(mark, files, expected, words):
    marks = mark(files)
    assert states(marks) == expected
    assert words in marks["A2"].feedback + marks["A3"].feedback


@pytest.mark.parametrize("kind", ["png", "jpg"])
@pytest.mark.parametrize(("top", "expected"), [(255, "earned earned"), (254, "earned slip")])
def test_darkened_image_saved_as_jpeg_and_read_back(mark, kind, top, expected):
    dark = encoded(THIRD, "jpeg")
    marks = mark({"dark.jpg": dark, f"after.{kind}": floored(decoded(dark), top=top)})
    assert states(marks) == expected
    assert f"after.{kind} is dark.jpg equalized" in marks["A3"].feedback and "not divided" not in marks["A3"].feedback


def test_two_copies_of_a_result_from_an_unknown_encoder(mark):
    noise = np.random.default_rng(0).choice([-1, 0, 1], THIRD.shape, p=[0.05, 0.9, 0.05])
    dark = encoded((THIRD + noise).astype(np.uint8), "jpeg", quality=95)
    (found,) = mark({"a.jpg": dark, "b.jpg": dark}, "A2").values()
    assert found.passed and "as far as its compression lets one tell" in found.feedback


def test_one_result_may_earn_two_rows(mark):
    marks = mark({"a.png": floored(THIRD)}, "A3 B1 B2", {"IMAGE": GRAY, "OVEREXPOSED": GRAY, "DARK": THIRD})
    assert states(marks) == "earned by-hand earned"


def test_copy_of_the_reference_is_not_a_match(mark):
    target = encoded(GRAY, "jpeg")
    course = {"SOURCE": decoded(target) // 2, "REFERENCE": target}
    assert states(mark({"a.jpg": target}, "B3", course)) == "by-hand"


def test_gray_copy_saved_as_jpeg_and_read_back(mark):
    copy = encoded(GRAY, "jpeg")
    third = decoded(copy) // 3
    assert states(mark({"gray.jpg": copy, "a.png": third, "b.png": floored(third)})) == "earned earned"


TO_GRAY = {
    "imread": decoded,
    "cvtColor": lambda data: cv2.cvtColor(decoded(data, cv2.IMREAD_COLOR), cv2.COLOR_BGR2GRAY),
    "Pillow": lambda data: np.array(Image.open(io.BytesIO(data)).convert("L")),
    "mean": lambda data: decoded(data, cv2.IMREAD_COLOR).mean(axis=2).astype(np.uint8),
    "weights": lambda data: np.dot(decoded(data, cv2.IMREAD_COLOR_RGB), [0.2989, 0.587, 0.114]).astype(np.uint8),
}


@pytest.mark.parametrize("kind", ["png", "bmp", "jpeg"])
@pytest.mark.parametrize("way", TO_GRAY)
def test_color_images_read_as_gray(mark, way, kind):
    course = {"IMAGE": encoded(COLOR, kind), "SOURCE": encoded(COLOR, kind), "REFERENCE": encoded(TARGET, kind)}
    gray, target = TO_GRAY[way](course["SOURCE"]), TO_GRAY[way](course["REFERENCE"])
    files = {"a.png": gray // 3, "b.png": floored(gray // 3), "c.png": matched(gray, target)}
    assert states(mark(files, "A2 A3 B3", course, kind)) == "earned earned earned"


@pytest.mark.parametrize("kind", ["png", "jpg"])
def test_each_result_counts_for_its_own_row_alone(mark, kind):
    files = {f"a.{kind}": floored(DARK), f"b.{kind}": matched(COLOR, TARGET), f"c.{kind}": BRIGHT}
    marks = mark(files | {f"d.{kind}": floored(BRIGHT // 3)}, "A3 B1 B2 B3")
    assert states(marks) == "by-hand by-hand earned earned"
    assert f"b.{kind} is SOURCE.png matched (nearest" in marks["B3"].feedback


def test_red_and_blue_swapped_is_a_slip(mark):
    (found,) = mark({"a.png": matched(COLOR, TARGET)[..., ::-1]}, "B3").values()
    assert found.is_slip and "red and blue swapped" in found.feedback


@pytest.mark.parametrize("kind", ["png", "jpg"])
def test_only_a_typed_choice_is_enforced(mark, kind):
    files = {f"a.{kind}": THIRD, f"b.{kind}": cv2.equalizeHist(THIRD), f"c.{kind}": matched(COLOR, TARGET)}
    assert (
        states(mark(files, "A2 A3 B3", formula="cdf_min", rounding="round", rule="nearest")) == "earned earned earned"
    )
    marks = mark(files, "A2 A3 B3", formula="cdf", rule="ceiling")
    assert states(marks) == "earned lost lost"
    assert "asks for formula cdf" in marks["A3"].feedback and "asks for rule ceiling" in marks["B3"].feedback


def test_rows_that_images_cannot_prove(mark):
    files = {"in.bmp": GRAY, "bars.png": figure_of(GRAY)}
    marks = mark(files, "A1 B1 B3 C1 C2 D1 R", {"IMAGE": GRAY, "SOURCE": COLOR})
    assert all(found.by_hand and not found.passed and "by hand" in found.feedback for found in marks.values())
    assert [path.name for path in marks["A1"].images] == ["in.bmp", "bars.png"]
    assert "with --overexposed." in marks["B1"].feedback and "with --reference." in marks["B3"].feedback


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")  # pytest resets our own filter
def test_bad_images_cost_nothing_and_are_named(mark, tmp_path):
    cut_short = encoded(THIRD, "png")[:-300]
    bad = {name: bad_files()[name][0] for name in ("empty.png", "page.jpg", "huge.png", "vast.png")}
    marks = mark(bad | {"cut.png": cut_short, "z.png": THIRD, "notes.txt": "P1 is done"}, "A2")
    assert states(marks) == "earned" and "notes.txt" not in marks["A2"].feedback
    assert all(f"Not read: {name}: " in marks["A2"].feedback for name in [*bad, "cut.png"])
    assert str(tmp_path) not in marks["A2"].feedback


def test_images_past_the_limit_are_named(mark, monkeypatch):
    monkeypatch.setattr(image_search, "MAX_COMPARED", 2)
    marks = mark({"a.png": GRAY, "b.png": GRAY, "c.png": THIRD}, "A2")
    assert states(marks) == "by-hand" and "c.png: only the first 2" in marks["A2"].feedback


def test_unreadable_course_image_is_the_graders_error(mark):
    with pytest.raises(ReportError, match="IMAGE.png"):
        mark({"a.png": THIRD}, course={"IMAGE": b"not an image"})


def test_course_image_is_worked_on_once_for_a_class(tmp_path, monkeypatch):
    course = {"IMAGE": write(tmp_path, {"course.png": GRAY}) / "course.png"}
    folders = [write(tmp_path / str(top), {"a.png": floored(THIRD, top=top)}) for top in (254, 255)] * 4

    def mark_one(folder):
        return states(mark_by_images(folder, ["A3"], course, {}))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mark_one, folders)) == ["slip", "earned"] * 4
    with monkeypatch.context() as patch:
        patch.delattr(formulas, "equalizations")
        assert mark_one(folders[1]) == "earned"
    write(tmp_path, {"course.png": DARK})
    assert mark_one(folders[1]) == "by-hand"


def notebook(*sources):
    cells = [{"cell_type": "code", "source": source.splitlines(keepends=True)} for source in sources]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "np.histogram is banned"}, *cells]})


@pytest.mark.parametrize(
    ("name", "source", "mention"),
    [
        ("a.py", "import cv2\nprint 'old'\nb = cv2.equalizeHist(a)", "a.py, line 3: cv2.equalizeHist"),
        ("a.py", "from numpy import histogram as count", "line 1: histogram"),
        ("a.py", "from pylab import *\rhist(a)", "line 2: hist"),
        ("a.py", "def histogram(a):\n    return a.convert('L').histogram()", "line 2: .histogram"),
        ("a.py", "def hist(a):\n    axes[0].hist(a)", "line 2: .hist"),
        ("a.py", "# plt.hist(a)", "line 1: plt.hist (in a comment)"),
        ("a.py", "from skimage import exposure", "line 1: skimage"),
        ("a.py", "# 直方圖功\r\nnp.bincount(a)".encode("cp950"), "line 2: np.bincount"),
        ("src/a.CPP", "// 直方圖\r\ncv::calcHist(&a);".encode("utf-16"), "src/a.CPP, line 2: cv::calcHist"),
        ("a.cpp", "\nLUT(a, table, b);".encode("utf-16-le"), "line 2: LUT"),
        ("a.c", "cvEqualizeHist(a, b);", "line 1: cvEqualizeHist"),
        ("a.m", "b = histeq(a);\nhistogram(b)", "line 1: histeq\na.m, line 2: histogram"),
        ("a.ipynb", notebook("a = 1", "\nImageOps.equalize(a)"), "a.ipynb, cell 3, line 2: ImageOps.equalize"),
        ("a.ipynb", "{", "Not read: a.ipynb"),
    ],
    ids=lambda value: value if isinstance(value, str) and ": " in value else "",
)
def test_banned_routines_are_listed_by_file_and_line(mark, name, source, mention):
    (found,) = mark({name: source}, "R").values()
    assert found.by_hand and not found.passed and mention in found.feedback


def test_own_names_are_not_banned_routines(mark):
    files = {
        "a.py": "def histogram(a):\n    hist = [0]\nhistogram(a)\nown.histogram(a)\nself.equalize(a)\n# the histogram",
        "b.py": "plt.hist(range(256), weights=hist)\nplt.savefig('hist.png')\ncv2.imwrite('out.histogram.png', a)",
        "c.cpp": "void calcHist(Mat a) {\n  vector<int> hist(256);\n  int LUT[256];\n}\ncalcHist(a);",
        "d.m": "hist = zeros(1, 256);\nhist(v) = hist(v) + 1;",
        "e.ipynb": notebook("a = 1"),
    }
    assert "No banned routine is mentioned in a.py, b.py, c.cpp, d.m, e.ipynb." in mark(files, "R")["R"].feedback
