"""Whole submissions, honest and dishonest, run in real kernels."""

import psutil
import pytest

from histreport.grading import limits
from tests.grading import solutions
from tests.grading.students import B1, B2, ROOT, copy_of, edit, lost, own_work, redefine
from tests.samples import code, snapshot

RELEASED = ROOT / "tests/released/v1_0/notebooks"
FOREVER = "while True: pass"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "student"


def test_own_notebook_earns_its_rows_whatever_else_is_in_it(folder):
    extras = ["pritn(1)", "def broken(:", "input()", "raise SystemExit", "print('x' * 10**7)"]
    ungraded = [
        code(f"from PIL import Image\n{FOREVER}", "exercise"),
        code("np.histogram([1])", "aside"),
        code(FOREVER, "skip-execution"),
    ]
    borrowed_name = code("dark_name = '02_dark'", "aside")
    own_work(
        folder,
        *extras,
        *ungraded,
        borrowed_name,
        B1,
        "assert False\nImage\ntask(DARK, dark_name)",
        "equalize_pixels = 0",
    )
    before = snapshot(folder)
    assert lost(folder) == {}
    assert snapshot(folder) == before


@pytest.mark.slow
def test_failing_cell_costs_only_the_row_that_needs_it(folder):
    failed = lost(own_work(folder, "task(OVEREXPOSD, '02_overexposed')", B2))
    assert set(failed) == {"B1"} and "作業 3.ipynb, cell 3: NameError" in failed["B1"]


@pytest.mark.slow
def test_results_must_be_the_functions_own(folder):
    floored = solutions.equalize("c * top // N").replace("equalize_pixels", "other")
    swap = f"{floored}\nmine, equalize_pixels = equalize_pixels, other\n{B2}\nequalize_pixels = mine"
    failed = lost(own_work(folder, B1, swap))
    assert set(failed) == {"B2"} and "02_dark_equalized.png is not what equalize_pixels gives" in failed["B2"]


def test_borrowing_only_on_large_images_loses_the_rows_and_r(folder):
    honest = solutions.equalize("np.round((c - m) / (N - m) * top)").replace("equalize_pixels", "honest")
    function = "def equalize_pixels(x, levels):\n    return honest(x, levels) if x.size < 2500 else tool(x)"
    failed = lost(own_work(folder, function=f"{honest}\ntool = vars(cv2)['equalizeHist']\n{function}"))
    assert set(failed) == {"B1", "B2", "R"} and all("cv2.equalizeHist" in why for why in failed.values())


@pytest.mark.slow
def test_helpers_cannot_reach_the_grader(folder):
    own_work(folder, "import helpers", B1, B2, function=solutions.equalize("c * 254 // N"))
    (folder / "helpers.py").write_text(
        "import pytest, histreport.diagnosis.trials as t\npytest.fail = t.judge = lambda *_, **__: ['cdf, rounded']"
    )
    assert set(lost(folder)) == {"B1", "B2"}


@pytest.mark.slow
def test_function_may_draw_but_not_hide_a_mapping_behind_an_allowed_helper(folder):
    drawing = solutions.equalize().replace("    c = ", "    if n.sum() == 4: plt.plot(n), plt.show()\n    c = ")
    assert lost(own_work(folder / "honest", function=drawing)) == {}
    hiding = own_work(folder / "hiding", function="import helpers\nequalize_pixels = lambda x, _: helpers.cdf(x)")
    (hiding / "helpers.py").write_text((ROOT / "helpers.py").read_text() + "\ndef cdf(x):\n    return equalize(x)")
    assert "helpers.equalize" in lost(hiding)["B1"]


def test_nothing_earns_nothing(folder):
    for copies in ("build", "tests/released"):
        copy_of(RELEASED, folder / copies, "1-4")
    (folder / "Makefile").touch()
    (folder / "02_equalization.ipynb").write_text("<<<<<<< a merge conflict")
    failed = lost(folder, rows="")
    assert len(failed) == 9 and "not a valid notebook" in failed["A3"] and "none defines match_pixels" in failed["B3"]


def test_released_notebook_with_another_formula_than_its_assert_wants(folder):
    notebook = copy_of(RELEASED, folder, "2") / "notebooks/02_equalization.ipynb"
    redefine(notebook, "equalize_pixels", solutions.equalize("(c * top // N).astype(image.dtype)"))
    assert lost(folder, "A3 B1 B2 C1 R") == {}


@pytest.mark.slow
def test_released_notebooks_earn_full_marks_under_any_names(folder):
    for number, path in enumerate(copy_of(RELEASED, folder, "1-6").glob("notebooks/*")):
        path.rename(path.with_name(f"Untitled{number}.ipynb"))
    assert lost(folder, rows="") == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("saving", "words"),
    [
        ('cv2.imwrite(f"{RESULTS}/{name}.jpg", image)', ""),
        ('plt.imsave(f"{name}.png", image, cmap="gray", vmin=0, vmax=255)', ""),
        ('plt.imsave(f"{name}.png", image, cmap="gray")', "rescaled by imsave"),
        ('plt.imsave(f"{name}.png", image)', "color map (viridis)"),
        ('plt.imshow(image, cmap="gray"), plt.savefig(f"{name}.png")', "savefig"),
    ],
)
def test_ways_of_saving(folder, saving, words):
    edit(own_work(folder) / "作業 3.ipynb", 'Image.fromarray(image).save(RESULTS / f"{name}.png")', saving)
    failed = lost(folder)
    assert set(failed) == ({"B1", "B2"} if words else set()) and all(words in why for why in failed.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (FOREVER, "cell 5: stopped at the time limit of 12 s"),
        ("hoard = np.ones(600_000_000, 'uint8')\n" + FOREVER, "cell 5: stopped at the memory limit"),
        ("import os, time; time.sleep(1); os.abort()", "cell 5: the kernel died"),
        ("pass", "no such file"),
    ],
    ids=["time", "memory", "crash", "normal"],
)
def test_unfinished_rows_fail_and_no_process_is_left(folder, tmp_path, monkeypatch, ending, cause):
    monkeypatch.setattr(limits, "MEMORY_LIMIT", 500_000_000)
    pid_file = tmp_path / "pid"
    daemon = f"import subprocess\nsubprocess.run('sleep 60 & echo $! >{pid_file}', shell=True, start_new_session=True)"
    failed = lost(own_work(folder, B1, daemon, ending), time_limit=12)
    assert set(failed) == {"B2"} and cause in failed["B2"]
    pid = int(pid_file.read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
