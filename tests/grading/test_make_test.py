"""What `make test` adds to the marks: nbval, the limits, a grader's own row, and the files in build/grade."""

import json
import re
from xml.etree import ElementTree

import nbformat
import pytest

from tests.grading import solutions
from tests.grading.students import own_work
from tests.samples import code

pytestmark = pytest.mark.slow


def run_tests(project, rubric, *options, columns="id,points,requirement"):
    """Return the exit status, what was printed, and why each row failed."""
    (project.root / "tests/rubric.csv").write_text(f"{columns}\n{rubric}")
    files = ["--grade=grade", "--junitxml=grade/junit.xml", "notebooks", "tests/test_rubric.py"]
    done = project.python("-m", "pytest", "-q", *options, *files)
    tests = json.loads((project.root / "grade/results.json").read_text())["tests"]
    assert re.search(rf"^Total +{sum(test['score'] for test in tests):g} / ", done.stdout, re.MULTILINE)
    assert not (project.root / "build").exists()
    return done.returncode, done.stdout, {test["number"]: test["output"] for test in tests if not test["score"]}


def append(project, *cells):
    (path,) = project.root.glob("notebooks/*")
    notebook = nbformat.read(path, 4)
    notebook.cells += cells
    nbformat.write(notebook, path)


def stored(source, printed):
    output = nbformat.v4.new_output("stream", name="stdout", text=printed)
    return nbformat.v4.new_code_cell(source, execution_count=99, outputs=[output])


def test_varying_output_passes_and_a_graders_own_row_counts(checkout):
    project = checkout("1")
    append(
        project,
        stored("print(object())", "<object object at 0x1234>\n"),
        stored("%time pass", "CPU times: user 9 μs, sys: 9 ns, total: 9 μs\nWall time: 9.9 μs\n"),
        stored("print(repr(h.figure()))", "<Figure size 1x2 with 0 Axes>\n"),
        code("1 / 0", "skip-execution"),
    )
    with (project.root / "tests/test_rubric.py").open("a") as file:
        file.write("\n\ndef test_D1():\n    assert True\n\n\ndef test_D3():\n    assert False\n")
    rubric = "A1,1.0E+01,Counts\nD1,5,Has a test\nD2,5,Essay"
    status, printed, failed = run_tests(project, rubric, "-n", "2", "--dist", "loadgroup")
    assert (status, set(failed)) == (0, {"D2"}) and "The teacher marks this row." in failed["D2"], printed
    junit = ElementTree.parse(project.root / "grade/junit.xml")
    assert any(case.get("name").startswith("test_A1") for case in junit.iter("testcase"))


@pytest.mark.parametrize("cell", [stored("print(2)", "1\n"), code("print(2)")], ids=["stale", "never run"])
def test_unsaved_output_fails_the_run_but_costs_no_marks(checkout, cell):
    project = checkout("1")
    append(project, cell)
    status, printed, failed = run_tests(project, "A1,10,Counts")
    assert (status, failed) == (1, {}) and "make notebooks" in printed


def test_endless_loop_still_ends_in_a_results_file(checkout):
    project = checkout("1")
    project.rewrite("darken_pixels", "def darken_pixels(image, thirds=1):\n    while True: pass")
    status, _, failed = run_tests(project, "A1,10,Counts\nA2,10,Darker\nD2,1,No test", "--time-limit=12")
    assert status == 1 and set(failed) == {"A2", "D2"} and "time limit of 12 s" in failed["A2"]


def test_handout_runs_its_own_rows_alone_and_a_slip_earns_its_points(checkout):
    project = checkout()
    (project.root / "tests/conftest.py").unlink()
    (project.root / "notebooks").rmdir()
    own_work(project.root / "notebooks", function=solutions.equalize("c * 254 // N"))
    rubric = "B1,10,Bright,8\nB2,10,Dark,\nR,5,By hand,"
    status, printed, failed = run_tests(project, rubric, "-k", "not ipynb", columns="id,points,requirement,slip")
    assert (status, set(failed)) == (1, {"B2"}) and re.search(r"SLIP +8 / 10", printed)
    assert "2 failed, 1 passed" in printed and "outside the rubric" not in printed
