"""The notebooks as they are stored, and their five functions on inputs of our own."""

import itertools
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from histreport import METHODS, NOTEBOOKS
from histreport.coursework import selection
from histreport.coursework.notebooks import code_cells, read_notebooks, tags
from histreport.coursework.specialize import specialize_notebook
from histreport.coursework.tasks import FUNCTIONS, PARTS, TASKS
from histreport.export.document import Document, ReportMetadata
from histreport.report.script import extract_definitions
from tests import reference
from tests.samples import page

pytestmark = pytest.mark.slow  # so that `make test` passes for a student who has rightly changed the notebooks

SIX = "1-6"
SEEDS = range(12)


def function(part, name, **parameters):
    """Return a notebook's function as a build prints it under these options. This fails if it needs helpers."""
    (notebook,) = read_notebooks(part).values()
    specialize_notebook(notebook, parameters)
    names = {}
    exec("\n".join(statement.source for statement in extract_definitions(notebook, [name], 256)), names)
    return names[name]


def random_image(seed, *channels):
    """A few levels in a few pixels, so that ties and halves are common."""
    random = np.random.default_rng(seed)
    dtype = np.uint16 if seed % 6 == 5 else np.uint8
    levels = random.integers(0, np.iinfo(dtype).max + 1, 1 + seed % 7)
    return random.choice(levels, (2, random.integers(1, 7), *channels)).astype(dtype)


def test_counting_and_darkening():
    count, darken = function("1", "count_levels"), function("1", "darken_pixels")
    for image in map(random_image, SEEDS):
        assert_array_equal(count(image, reference.levels(image)), reference.counts(image))
        assert_array_equal(darken(image), image // 3, strict=True)
        assert_array_equal(darken(image, 2), image.astype(int) * 2 // 3)


@pytest.mark.parametrize("formula", METHODS["FORMULA"])
@pytest.mark.parametrize("rounding", METHODS["ROUNDING"])
def test_equalization_follows_its_parameters(formula, rounding):
    equalize = function("2", "equalize_pixels", FORMULA=formula, ROUNDING=rounding)
    for image in map(random_image, SEEDS):
        expected = reference.equalize(image, formula, round if rounding == "round" else math.floor)
        assert_array_equal(equalize(image, reference.levels(image)), expected, strict=True)


@pytest.mark.parametrize("rule", METHODS["RULE"])
def test_matching_follows_its_rule(rule):
    match = function("3", "match_pixels", RULE=rule)
    for seed in SEEDS:
        source, target = random_image(seed, 3), random_image(seed + 6, 3)
        pairs = zip(reference.planes(source), reference.planes(target), strict=True)
        expected = [reference.specify(a, reference.counts(b).tolist(), rule) for a, b in pairs]
        assert_array_equal(match(source, target), np.dstack(expected))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", METHODS["RULE"])
@pytest.mark.parametrize("rate", [3, 0, -2.5, 60, -60])
def test_exponential_follows_its_rule(rule, rate):
    table_for = function("4", "exponential_table", RULE=rule)
    image = np.random.default_rng(0).binomial(255, 0.4, (23, 19)).astype(np.uint8)
    table = np.array(table_for(reference.counts(image).tolist(), rate))
    expected = reference.specify(image, reference.exponential_weights(rate, 256).tolist(), rule)
    assert_array_equal(table[image], expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("area", [4, 300, 5000, 200_000])
def test_clahe_slope_obeys_the_printed_bound(dtype, area):
    clip_counts, levels = function("6", "clip_counts"), np.iinfo(dtype).max + 1
    for spread, clip in itertools.product([1, 5, levels], [0.5, 3, 40]):
        counts = np.bincount(np.random.default_rng(0).integers(0, spread, area), minlength=levels)
        assert clip_counts(counts, clip).max() * (levels - 1) / area <= clip + 1 + 2 * levels / area


@pytest.mark.parametrize("name", read_notebooks(SIX))
def test_stored_notebook_reads_well(name):
    cells = read_notebooks(SIX)[name].cells
    for cell in cells:
        assert r"\operatorname" not in cell.source  # GitHub refuses it
        assert cell.cell_type == "code" or "\n#" not in cell.source  # a section starts a cell, so it can be untagged
        is_folded = cell.metadata.get("jupyter", {}).get("source_hidden", False)
        assert is_folded == ("remove-input" in tags(cell) and "cross-check" not in tags(cell))
        assert not re.search(r"h\.checked_|full_range|\bpictures?\b|\bshares?\b", cell.source)
    assert Path(NOTEBOOKS, name).stat().st_size < 1.5e6


@pytest.mark.parametrize("task", FUNCTIONS)
def test_each_function_is_a_solution_with_its_check_in_plain_sight(task):
    (notebook,) = read_notebooks(PARTS[task]).values()
    (cell,) = [cell for cell in code_cells(notebook) if FUNCTIONS[task] in cell.defines]
    after = notebook.cells[cell.number]
    assert "solution" in cell.tags and after.source == f"h.check({FUNCTIONS[task]})"
    assert "remove-input" not in tags(after) and "$$" in after.outputs[0].data["text/markdown"]


@pytest.mark.parametrize("name", read_notebooks("1-4"))
def test_each_question_follows_the_figures_and_tables_that_it_names(name):
    code_above = ""
    for cell in read_notebooks("1-4")[name].cells:
        for label in re.findall(r"(?:Figure|Table) \d+", cell.metadata.get("question", "")):
            assert f'"{label}. ' in code_above
        code_above += cell.source if cell.cell_type == "code" else ""


@pytest.mark.parametrize(("part", "option"), [("2", "FORMULA"), ("2", "ROUNDING"), ("3", "RULE"), ("4", "RULE")])
def test_mistyped_option_stops_before_any_work(monkeypatch, part, option):
    monkeypatch.setattr("sys.path", list(sys.path))
    (notebook,) = read_notebooks(part).values()
    parameters, imports, choices = (cell.source for cell in code_cells(notebook)[:3])
    with pytest.raises(ValueError, match=f"{option} must be {' or '.join(map(repr, METHODS[option]))}, not 'Typo'"):
        exec("\n".join([parameters, f"{option} = 'Typo'", imports, choices]), {})


def selections():
    for part in "1234":
        tasks = [task for task in TASKS if PARTS[task] == part]
        for size in range(1, len(tasks) + 1):
            yield from itertools.combinations(tasks, size)
    yield tuple(TASKS)


def printed(notebooks, brief):
    for notebook in notebooks.values():
        selection.without_own_images(notebook)
    document = Document(notebooks, NOTEBOOKS, ReportMetadata(brief=brief))
    return page(document.body(document.blocks))


def assert_references_hold(body):
    """A reference to something left out would have raised a warning. Here: all that is numbered is referred to."""
    numbered = {tag["id"] for tag in body.select("figure[id], table[id], [data-block=equation]")}
    assert numbered == {link["href"][1:] for link in body.select("a[href^='#']")}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tasks", list(selections()), ids=",".join)
def test_any_choice_of_tasks_reads_as_if_written_for_it(tasks):
    notebooks = selection.for_tasks(read_notebooks(SIX), tasks)
    cells = [cell for notebook in notebooks.values() for cell in notebook.cells]
    assert all("skip-execution" in tags(cell) for cell in cells if "remove-cell" in tags(cell))
    body = printed(notebooks, brief=True)
    assert_references_hold(body)
    words = body.get_text()
    assert not re.search(r"\b[ABC][123]\b", words)
    topics = {"B1": "overexposed", "B2": "dark image", "B3": "reference image", "C1": "3-bit", "C2": "exponential"}
    assert {task for task, topic in topics.items() if topic in words.lower()} == topics.keys() & set(tasks)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("brief", [False, True])
@pytest.mark.parametrize("parts", [*"123456", SIX])
def test_references_hold_in_any_part(parts, brief):
    assert_references_hold(printed(read_notebooks(parts), brief))


IN_PLACE = """
def darken_pixels(image, thirds):
    image[:] = image.astype(int) * thirds // 3
    return image.astype(float).tolist()
"""


def test_function_that_works_in_place_and_returns_a_list_of_floats_builds(checkout):
    project = checkout("1")
    project.rewrite("darken_pixels", IN_PLACE)
    assert project.histreport("build", "--only=html").stderr == ""
    original = project.result("01_original")
    assert_array_equal(project.result("01_divided_by_3"), original // 3, strict=True)
    assert_array_equal(project.result("01_darkened_to_two_thirds"), original.astype(int) * 2 // 3)

    project.rewrite("darken_pixels", IN_PLACE.replace(".tolist()", ".T[0]"))
    last_line = project.build("--only=html").stderr.splitlines()[-1]
    assert last_line.endswith("darken_pixels returned shape (512,); it must return shape (512, 512)")
