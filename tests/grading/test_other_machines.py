"""Right work that was written on another machine loses nothing."""

import os
import sys
import unicodedata

import matplotlib
import nbformat
import numpy as np
import pytest
from PIL import Image

from histreport.coursework.notebooks import code_cells
from histreport.diagnosis.trials import CheckFailed
from histreport.grading import versions
from histreport.grading.discovery import Notebook
from histreport.grading.notebook_checks import judge_row
from histreport.grading.options import GradeOptions
from histreport.grading.runner import run_notebook
from histreport.grading.worker.paths import PathResolver
from tests.samples import code, photo

GRAY = photo()[..., 0]
COUNT = """
def count_levels(image, levels):
    counts = [0] * levels
    for v in image.ravel().tolist():
        counts[v] += 1
    return counts
"""
STEPS = {
    "first": "",
    "imports": "import os, sys, cv2, numpy as np, matplotlib.pyplot as plt\nfrom PIL import Image",
    "parameters": "IMAGE = '../images/lena.png'",
    "function": COUNT,
    "read": "image = cv2.imread(IMAGE, 0)",
    "save": "cv2.imwrite('01_original.png', image)",
    "show": "plt.imshow(image, cmap='gray', vmin=0, vmax=255)\nplt.show()",
    "plot": "plt.plot(count_levels(image, 256))\nplt.xlabel('level'), plt.ylabel('pixels')\nplt.show()",
    "last": "",
}


def put(root, name, pixels=GRAY):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(root / name)
    return root / name


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # or a new home would mean a new list of fonts
    (tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    root = tmp_path / "submission"
    (root / "notebooks").mkdir(parents=True)
    put(root, "images/lena.png")
    return root


@pytest.fixture
def places(root, monkeypatch):
    monkeypatch.chdir(root / "notebooks")
    notes = []
    places = PathResolver(root, root.parent / "run", root.parent / "run/elsewhere", False, notes.append)
    places.notes = notes
    return places


def run_a1(root, **steps):
    """Run a notebook that answers A1, with some of its steps replaced."""
    notebook = nbformat.v4.new_notebook(cells=[code(source) for source in (STEPS | steps).values()])
    path = root / "notebooks/mine.ipynb"
    nbformat.write(notebook, path)
    return run_notebook(Notebook(path, code_cells(notebook)), ["A1"], root, root.parent / "run", GradeOptions(1, 120))


def earns_a1(run):
    assert run.troubles() == [] and run.notes == []
    return "count_levels" in str(judge_row("A1", run, {}))


@pytest.mark.parametrize(
    "typed",
    [
        r"..\images\lena.png",
        "../Images/LENA.PNG",
        r"C:\Users\first student\hw3\images\Lena.png",
        r"\\server\share\images\lena.png",
        "/content/drive/MyDrive/hw3/images/lena.png",
        "~/Desktop/images/lena.png",
        "images/lena.png",
    ],
)
def test_the_path_that_ends_most_alike_wins(root, places, typed):
    put(root, "notebooks/old/lena.png", GRAY // 2)
    assert os.path.samefile(places.to_read(typed), root / "images/lena.png") and places.notes == []


@pytest.mark.parametrize(
    ("typed", "unpacked"), [("10:30.png", "10_30.png"), (unicodedata.normalize("NFD", "é.png"), "é.png")]
)
def test_a_name_that_unpacking_changed(root, places, typed, unpacked):
    wanted = put(root, f"images/{unpacked}")
    assert os.path.samefile(places.to_read(f"../images/{typed}"), wanted)


def test_a_guess_between_different_images_is_noted(root, places):
    put(root, "copy/lena.png")
    places.to_read("D:/lena.png")
    assert places.notes == []
    put(root, "copy/lena.png", GRAY // 2)
    places.to_read("D:/lena.png")
    assert places.notes == ["D:/lena.png was taken to be ../copy/lena.png, but may be ../images/lena.png"]


def test_one_file_for_two_images_is_noted(places):
    places.to_read("D:/dark/lena.png"), places.to_read("D:/light/lena.png")
    assert len(places.notes) == 1 and "D:/light/lena.png" in places.notes[0]


def test_the_graders_own_image_does_not_replace_the_students(root, places):
    theirs = put(root.parent, "home/lena.png", GRAY // 2)
    assert os.path.samefile(places.to_read(str(theirs)), root / "images/lena.png") and len(places.notes) == 1
    places.in_place = True
    assert os.path.samefile(places.to_read(str(theirs)), theirs)


def test_what_is_missing_stays_missing(root, places):
    (root / "helpers.py").touch()
    for typed in ("D:/peppers.png", "../images/lena.bmp", "helpers.py", "images", ""):
        assert places.existing(typed) == typed


def test_what_was_saved_elsewhere_is_read_back_from_there(root, places):
    saved = put(root, places.to_write(r"D:\out\lena.png"), GRAY // 2)
    assert saved.is_relative_to(places.elsewhere) and places.to_read("d:/OUT/lena.png") == str(saved)


def test_every_way_to_read_and_save(root):
    (root / "src").mkdir()
    (root / "src/mine.py").write_text("ANSWER = 1")
    every_way = r"""
import pathlib, shutil, tempfile, helpers as h
sys.path.append(r"..\SRC")
import mine
readers = [
    lambda path: cv2.imread(filename=path, flags=0),
    lambda path: np.array(Image.open(pathlib.Path(path))),
    lambda path: np.rint(plt.imread(path) * 255),
    lambda path: cv2.imdecode(np.fromfile(path, np.uint8), 0),
    lambda path: np.array(Image.open(open(path, "rb"))),
    h.read_image,
]
savers = [cv2.imwrite, h.write_image, lambda path, x: Image.fromarray(x).save(path)]
for folder in (r"D:\hw 3\out", r"..\out", "unmade", os.path.expanduser("~"), tempfile.mkdtemp()):
    for number, save in enumerate(savers):
        path = os.path.join(folder, f"{number}.png")
        save(path, image // (number + 2))
        print(all(np.array_equal(read(path), image // (number + 2)) for read in readers))
    plt.imsave(folder + "/map.png", image), plt.figure().savefig(folder + "/figure.png")
    shutil.copy(IMAGE, folder + "/copy.png"), os.remove(folder + "/map.png")
    print([os.path.exists(f"{folder}/{name}.png") for name in ("copy", "figure", "map")] == [True, True, False])
print(os.path.isfile(IMAGE) and all(np.array_equal(read(IMAGE), image) for read in readers))
print([path.name for path in h.list_pictures(r"C:\hw3\Images")] == ["lena.png"])
plt.close("all")
"""
    save = 'os.makedirs("C:/hw3/results", exist_ok=True)\ncv2.imwrite(r"C:\\hw3\\results\\01_Original.PNG", image)'
    run = run_a1(root, parameters=r"IMAGE = r'C:\hw3\Images\Lena.PNG'", save=save, last=every_way)
    assert earns_a1(run) and run.texts[-1].split() == ["True"] * 22
    assert run.rows["A1"]["parameters"]["IMAGE"] == str(root / "images/lena.png")
    assert list((root.parent / "home").rglob("*.png")) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        {"first": "%cd ..", "parameters": "IMAGE = 'images/lena.png'"},
        {"first": "%cd D:/hw3/images", "parameters": "IMAGE = 'lena.png'"},
        {"parameters": "os.chdir('../images')\nIMAGE = 'lena.png'", "show": "os.chdir('../old')\n" + STEPS["show"]},
        {"parameters": "os.chdir(r'C:\\hw3')\nIMAGE = '../images/lena.png'"},
        {"parameters": "IMAGE = 'lena.png'", "read": "image = cv2.imread('D:/images/' + IMAGE, 0)"},
    ],
)
def test_a_change_of_folder(root, steps):
    put(root, "old/lena.png", GRAY // 2)
    assert earns_a1(run_a1(root, **steps))


@pytest.mark.slow
@pytest.mark.parametrize(
    "first",
    [
        *(f"%matplotlib {name}" for name in ("widget", "notebook", "qt", "tk", "")),
        "import matplotlib\nmatplotlib.use('TkAgg')",
        "import matplotlib\nmatplotlib.rcParams['backend'] = 'QtAgg'",
        "import matplotlib.pyplot as plt\nplt.switch_backend('macosx')",
    ],
)
def test_any_backend(root, first):
    plot = STEPS["plot"].removesuffix("plt.show()")
    assert earns_a1(run_a1(root, first=first, plot=plot, last="plt.waitforbuttonpress()\nplt.pause(1000)"))


def test_a_live_figure_that_a_later_cell_finishes(root):
    plot = "figure, ax = plt.subplots()\nax.plot(count_levels(image, 256))"
    assert earns_a1(run_a1(root, first="%matplotlib widget", plot=plot, last="ax.set(xlabel='v', ylabel='n')"))


def test_colab(root):
    first = """
import sys
print("google.colab" in sys.modules)
import google.colab
from google.colab import drive, files
from google.colab.patches import cv2_imshow
drive.mount("/content/drive", force_remount=True)
google.colab.output.enable_custom_widget_manager()
"""
    put(root, "notebooks/upload.png")
    steps = {"parameters": "(IMAGE,) = files.upload()", "last": "files.download('01_original.png')"}
    run = run_a1(root, first=first, show="cv2_imshow(image.astype(float))", **steps)
    assert earns_a1(run) and run.texts[0] == "False\n"


def test_windows_show_what_a_screen_would_and_nothing_during_trials(root):
    show = """
cv2.namedWindow("w", cv2.WINDOW_NORMAL)
while cv2.waitKey(1) & 0xFF != ord("q"):
    pass
red = np.full((8, 8, 3), (0, 0, 200), np.uint8)
cv2.imshow("w", red), cv2.imshow("w", red / 255), cv2.imshow("w", red.astype(np.uint16) * 257)
Image.fromarray(red[..., ::-1]).show()
cv2.destroyAllWindows()
"""
    function = COUNT.replace("    return", "    cv2.imshow('w', image)\n    cv2.waitKey(0)\n    return")
    run = run_a1(root, function=function, show=show)
    looks = [image["look"] for figure in run.figures for image in figure["images"]]
    assert earns_a1(run) and len(looks) == 5
    assert all(np.allclose(look, (200, 0, 0), atol=1) for look in looks[:4])


@pytest.mark.slow
def test_another_image_in_a_window_does_not_count(root):
    with pytest.raises(CheckFailed, match="a figure that shows"):
        judge_row("A1", run_a1(root, show="cv2.imshow('w', image.astype(float))"), {})


def test_an_untagged_self_check_calls_nothing(root):
    counted = "calls = []\n" + COUNT.replace("    return", "    calls.append(1)\n    return")
    run = run_a1(root, function=counted + "import helpers as h\nh.check(count_levels)\nprint(len(calls))")
    assert earns_a1(run) and run.texts[3] == "0\n"


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="this Python runs the cell")
def test_the_run_notes_a_newer_python(root):
    (note,) = run_a1(root, last='print(f"{dict(a=1)["a"]}")').notes
    assert note.startswith("mine.ipynb, cell 9 needs Python 3.12 or newer, and this is 3.11")


@pytest.mark.parametrize(
    ("source", "error", "saved", "said"),
    [
        ('print(f"{row["mean"]:.1f}")', "SyntaxError: f-string", None, "needs Python 3.12"),
        ("""print(f"{'\\n'.join(rows)}")""", "SyntaxError: f-string", None, "needs Python 3.12"),
        ("type Table = list[int]", "SyntaxError: invalid syntax", None, "needs Python 3.12"),
        ("def first[T](values): ...", "SyntaxError: expected '('", "3.11.2", "needs Python 3.12"),
        ("", "ImportError: cannot import name 'batched' from 'itertools' (unknown)", None, "needs Python 3.12"),
        ("", "AttributeError: module 'copy' has no attribute 'replace'", "3.13.1", "written with 3.13"),
        ("except A, B:", "SyntaxError: multiple exception types", "3.14.0", "written with 3.14"),
        ('print(f"{x}", "a", f"{y}\\n"', "SyntaxError: '(' was never closed", "3.9.1", ""),
        ("", "AttributeError: module 'numpy' has no attribute 'int'", "3.13.1", ""),
        ("1 / 0", "ZeroDivisionError: division by zero", "3.13.1", ""),
    ],
)
def test_which_errors_a_newer_python_explains(tmp_path, monkeypatch, source, error, saved, said):
    monkeypatch.setattr(versions, "OURS", (3, 11))
    metadata = {"language_info": {"name": "python", "version": saved}} if saved else {}
    nbformat.write(nbformat.v4.new_notebook(metadata=metadata), tmp_path / "a.ipynb")
    note = versions.newer_python_note(tmp_path / "a.ipynb", source, error)
    assert said in note and bool(note) == bool(said)
