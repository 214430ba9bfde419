"""What a report prints of each cell, and what it stores."""

import nbformat
import pytest

from histreport.export.document import ReportMetadata
from histreport.report.inputs import Inputs, ReportOptions, gather
from histreport.report.printing import compose, for_printing, write_notebooks
from tests.samples import code, text


def notebook(*cells):
    return nbformat.v4.new_notebook(cells=list(cells))


@pytest.mark.parametrize(
    ("source", "is_printed"),
    [
        ("image = h.read_image(IMAGE)\nh.show({'a': image}, 'b')", False),
        ("print(IMAGE)", False),
        ("image = h.read_gray(IMAGE)\ndark = image // 3\nresult = equalize_pixels(dark, 256)", False),
        ("result = darken_pixels(image)", True),
        ("mine = my_gamma(image, 0.5)\nh.show({'a': mine}, 'b')", True),
        ("mine = image ** 0.5\nh.show({'a': mine}, 'b')", True),
        ("for v in range(3):\n    h.say(v)", True),
        ("def f(x):\n    return h.histogram(x)", True),
        ("f = lambda x: h.histogram(x)", True),
    ],
)
def test_a_hand_in_hides_only_the_cells_that_read_save_and_show(source, is_printed):
    mine = notebook(code("IMAGE = 'a'", "parameters"), code(source))
    assert ("remove-input" not in for_printing(mine, brief=True).cells[1].metadata.tags) == is_printed
    assert mine.cells[1].metadata.tags == for_printing(mine, brief=False).cells[1].metadata.tags == []


@pytest.mark.parametrize("brief", [True, False])
@pytest.mark.parametrize(
    ("above", "tag"),
    [
        ([text("## Count\n$$n_k$$"), text("One pass.")], "remove-output"),
        ([text("## Count\nWith $n_k$ in a line.")], "print-first"),
        ([text("$$p_r$$\n\n## Count")], "print-first"),
        ([text("## Count"), text("$$n_k$$", "lab-only")], "print-first"),
    ],
)
def test_a_function_has_its_formula_once(above, tag, brief):
    mine = notebook(*above, code("def count_levels(a, b): ..."), code("h.check(count_levels)"), text("$$later$$"))
    assert set(for_printing(mine, brief).cells[-2].metadata.tags) == {"remove-input", tag}


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        (ReportMetadata(), ("Mine", "王小明")),
        (ReportMetadata("Typed", author="B"), ("Typed", "B")),
        (ReportMetadata(""), ("", "王小明")),
    ],
)
def test_a_notebooks_own_title_and_author_unless_others_are_typed(monkeypatch, tmp_path, typed, printed):
    mine = notebook(text("Some words."))
    mine.metadata.update(title="Mine", authors=[{"name": "王小明"}])
    nbformat.write(mine, tmp_path / "mine.ipynb")
    monkeypatch.setattr("histreport.coursework.notebooks.NOTEBOOKS", tmp_path)
    options = ReportOptions(tmp_path, metadata=typed)
    metadata = compose(gather(options)).metadata
    assert (metadata.title, metadata.author) == printed


def test_stored_notebooks_keep_the_ends_of_long_text(tmp_path):
    long = "".join(f"{v}\n" for v in range(100_000))
    mine = notebook(code("print(...)"))
    mine.cells[0].outputs = [
        nbformat.v4.new_output("stream", name="stdout", text=long),
        nbformat.v4.new_output("display_data", {"text/plain": long}),
        nbformat.v4.new_output("display_data", {"image/png": "A" * 100_000}),
    ]
    write_notebooks(Inputs({"a.ipynb": mine}, {}, None, [], ReportMetadata()), {"a.ipynb": {}}, tmp_path)
    stream, value, image = nbformat.read(tmp_path / "notebooks/a.ipynb", 4).cells[0].outputs
    for kept in (stream.text, value.data["text/plain"]):
        assert len(kept) < 10_000 and kept.startswith("0\n1\n") and kept.endswith("99999\n") and "cut" in kept
    assert len(image.data["image/png"]) == 100_000
