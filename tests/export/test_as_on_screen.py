"""What a student sees in Jupyter is printed, or a warning names its cell."""

import base64
import io
import re
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_output
from PIL import Image

from histreport.export.markdown import markdown, parse
from histreport.imaging.slider import WIDGET
from tests.export.samples import both, drawn, export, ran, shown, value, word_places
from tests.samples import page, pdf_pages, pdf_text, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="40">{}</svg>'


def animation():
    file = io.BytesIO()
    Image.new("L", (4, 4), 0).save(file, "GIF", save_all=True, append_images=[Image.new("L", (4, 4), 99)])
    return base64.b64encode(file.getvalue()).decode()


def laid_out(pdf):
    return pdf_pages(pdf)[0].extract_text(extraction_mode="layout")


def operations(pdf, name):
    return [arguments for arguments, operator in pdf_pages(pdf)[0].get_contents().operations if operator == name]


def rows(fragment):
    return [[cell.get_text().strip() for cell in row(["th", "td"])] for row in fragment("tr")]


def test_columns_stand_apart():
    environments = ["array", "matrix", "smallmatrix", "bmatrix", "cases"]
    formulas = [
        rf"$$\begin{{{name}}}{'{cc}' * (name == 'array')} {n}1 & {n}2 \\ 3 & 4 \end{{{name}}}$$"
        for n, name in enumerate(environments, start=5)
    ]
    html, pdf = both([text("\n\n".join(formulas))])
    assert [len(table("mtd")) for table in html("mtable")] == [4] * 5 and "marker" not in html.main.get_text()
    assert all(re.search(rf"{n}1\s+{n}2", laid_out(pdf)) for n in range(5, 10))


def test_array_has_its_rules():
    plain = export([text(r"$$\begin{array}{lr} 1 & 2 \\ 3 & 4 \end{array}$$")], "pdf")
    html, ruled = both([text(r"$$\begin{array}{l|r} \hline 1 & 2 \\ 3 & 4 \\ \hline \end{array}$$")])
    assert len(operations(ruled, b"S")) - len(operations(plain, b"S")) == 3
    borders = [re.findall(r"border-(\w+)", cell["style"]) for cell in html("mtd")]
    assert borders == [["top", "right"], ["top", "left"], ["bottom", "right"], ["bottom", "left"]]


def test_array_larger_than_the_page_is_shrunk_to_fit():
    with pytest.warns(UserWarning, match="cell 1: an equation is too large"):
        pdf = export([text(r"$$\begin{array}{c}" + r"7 \\" * 90 + r"\end{array}$$")], "pdf")
    places = [round(y) for sheet in pdf_pages(pdf) for word, _, y in word_places(sheet) if word == "7"]
    assert len(set(places)) == 90 and min(places) > 0


def test_few_columns_of_long_numbers_are_split_and_wordy_ones_are_not():
    numbers, words = ("<table><tr>" + f"<td>{cell}</td>" * 8 + "</tr></table>" for cell in (1 / 3, "a word " * 9))
    assert [len(page(export([text(table)], "html"))("table")) for table in (numbers, words)] == [3, 1]


def test_only_an_equation_too_wide_to_read_is_named():
    fits, wide = (" + ".join(f"a_{{{n}}} x" for n in range(terms)) for terms in (16, 40))
    sources = [f"$${fits}$$", rf"$${wide} \qquad (1)$$", f"It wraps: ${wide}$", rf"$\frac{{{wide}}}{{2}}$"]
    with pytest.warns(UserWarning, match="an equation is too large") as caught:
        export([text(source) for source in sources], "pdf")
    assert [re.search(r"cell (\d+)", str(warning.message))[1] for warning in caught] == ["2", "4"]


@pytest.mark.parametrize(
    ("formula", "is_above"),
    [
        (r"\overset{7}{8}", True),
        (r"\overset 7 8", True),
        (r"\stackrel{7}{8}", True),
        (r"\underset{7}{8}", False),
        (r"\mathop{8}\limits_7", False),
        (r"\operatorname*{8}_7", False),
    ],
)
def test_stacked_symbol_is_over_or_under_its_base(formula, is_above):
    html, pdf = both([text(f"${formula}$")])
    places = {word: (x, y) for word, x, y in word_places(pdf_pages(pdf)[0])}
    right, up = np.subtract(places["7"], places["8"])
    assert abs(right) < 2 and (up > 0) == is_above and html.find("mover" if is_above else "munder")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (r"1 \space 2 \thinspace 3 \medspace 4 \negthinspace 5", r"1 +2 *3 +45"),
        (r"\textnormal{if so} \hbox{ then}", "if so +then"),
        (r"\displaylines{1 = 2 \\ 3 = 4}", r"1 *= *2\s*\n\s*3 *= *4"),
        (r"\matrix{1 & 2 \cr 3 & 4}", r"1 +2\s*\n\s*3 +4"),
    ],
)
def test_mathjaxs_spaces_text_and_lines(formula, expected):
    html, pdf = both([text(f"$${formula}$$")])
    assert html.math and re.search(expected, laid_out(pdf))


def test_frame_stays_in_its_line():
    html, pdf = both([text(r"before $\boxed{42}$ after")])
    assert re.search(r"before +42 +after", laid_out(pdf)) and "border" in html.math.mrow["style"]


def test_tex_that_pandoc_alone_would_refuse_or_lose():
    formulas = [
        r"a = 1 \\ b = 2",
        r"{a \over b} \Large \bf x % a comment",
        r"\left. \frac{a}{b} \right|_0^1 \Big( \begin{array}{c} 1 \\ 2 \end{array} \Big)",
        r"\left\{ \begin{aligned} a &= b \\ c &= d \end{aligned} \right.",
        r"\newcommand{\red}[1]{\textcolor{red}{#1}} \red{x}",
        r"71 \& 72",
    ]
    html, pdf = both([text(f"$${formula}$$") for formula in formulas])
    assert (
        len(html("math")) == len(formulas) and "71&72" in pdf_text(pdf) and not re.search(r"\\|marker", pdf_text(pdf))
    )


@pytest.mark.parametrize(
    "source", [r"$\color{red} x$", '<font color="red">x</font>', '<div style="color: #f00">\n\nx\n\n</div>']
)
def test_color_is_kept(source):
    html, pdf = both([text(source)])
    assert html.main.select('[style*="color: #ff0000"]') and [1, 0, 0] in operations(pdf, b"scn")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("| $a$ | b |\n|-|-|\n| $|f-g|$ | $\\|f\\|$ |", [["a", "b"], ["|f-g|", r"\|f\|"]]),
        ("Words\n| a | b |\n|-|-|\n| 1 |\n| 2 | `x\\|y`", [["a", "b"], ["1", ""], ["2", "x|y"]]),
        ("- item\n\n  a | b\n  -|-\n  $5 | $6", [["a", "b"], ["$5", "$6"]]),
        ("> | a |\n> |---|\n> | 1 |\n\nafter", [["a"], ["1"]]),
    ],
)
def test_table_is_read_as_jupyter_reads_it(source, expected):
    fragment = parse(markdown(source))
    for script in fragment("script"):
        script.replace_with(str(script.string))
    assert rows(fragment) == expected


@pytest.mark.parametrize(
    ("source", "formulas"),
    [
        ("`$a` and `b$`, \\$1 or \\$2\n\n    $c$\n\n```\n$d\n```\n$e*f*g$", ["e*f*g"]),
        ("> $$\n> a > b\n> $$", ["\na > b\n"]),
        ("<center>$a<b$</center>\n\n$5\n\n6$", ["a<b"]),
        ("FORMULA0FORMULA \\\\(a\\\\) $\\text{if $b$}$", ["a", r"\text{if $b$}"]),
    ],
)
def test_math_is_found_outside_code_only(source, formulas):
    assert [script.string for script in parse(markdown(source))("script")] == formulas


def test_markdown_and_outputs_are_printed():
    frame = "<table><tr><th>$n_k$</th></tr>{}</table>"
    markers = "".join(f"<tr><td>{cell}</td></tr>" for cell in ("/ x", "+ 2", "= 3", "7. a"))
    buttons = "<div><button><svg></svg></button><style>b { color: red }</style><script>x</script></div>"
    colab = f'<div class="colab-df-container"><table><tr><td>colab</td></tr></table>{buttons}</div>'
    cells = [
        text('- [x] done\n- [ ] to do\n\n<span style="display: none">unseen</span>' + SVG.format("<text>label</text>")),
        ran("", shown({"text/html": frame.format(markers)}), shown({"text/html": colab})),
        ran("", shown({"application/json": {"mean": 7}, "text/plain": "<JSON object>"})),
        ran("", shown({WIDGET: {}} | drawn().data), shown({"text/latex": r"\[a_1 * b_1 * c\]"})),
        ran("", "Building -\b \bdone\a\n\r10%", "\r100%\n", "a\tb\n"),
        ran("", new_output("error", ename="E", evalue="bad", traceback=["\x1b[31min line 2\x1b[0m", "E: bad"])),
    ]
    html, pdf = both(cells)
    for expected in ("☑done", "☐todo", "label", "/x+2=37.a", "colab", '"mean":7', "Buildingdone100%ab", "inline2E:bad"):
        assert expected in pdf_text(pdf)
    assert html.th.math and len(html("math")) == len(html("img")) == 2 and "a       b" in html.main.get_text()
    assert not re.search(r"unseen|\$", pdf_text(pdf))


def test_contents_show_a_headings_math():
    assert page(export([text("## A\n## B\n## The rate $\\alpha$")], "html")).nav.math


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (ran("", shown({"application/vnd.plotly.v1+json": {}})), "plotly"),
        (ran("", shown({"application/javascript": "", "text/plain": "<Javascript object>"})), "javascript"),
        (ran("", shown({WIDGET: {}, "text/plain": "Button()"})), "a widget"),
        (ran("", shown({"text/html": "<div></div><script>draw()</script>"})), "a script"),
        (ran("", shown({"text/html": "<style>td { color: red }</style>"})), "style sheet"),
        (ran("", shown({"image/svg+xml": SVG.format("<foreignObject><p>a</p></foreignObject>")})), "foreignObject"),
        (ran("", shown({"image/svg+xml": SVG.format('<image href="a.png"/>')})), "another image"),
        (ran("", shown({"image/gif": animation()})), "first frame"),
        (ran("", shown({"text/markdown": "$\frac ab$"})), "control character"),
        (ran("", "\x1b[31mred"), "colors"),
        (ran("", new_output("stream", name="stderr", text="careful")), "stderr"),
        (ran("", *(value(str(n)) for n in range(400))), "cut"),
        (ran("", shown({"text/html": "<table>" + "<tr><td>1</td></tr>" * 99_999})), "cut"),
        (text('<iframe src="a.html"></iframe>'), "embedded page"),
        (text('<video src="a.mp4"></video>'), "a video"),
        (text("```mermaid\ngraph TD\n```"), "Mermaid"),
        (text(SVG.format("<foreignObject>a</foreignObject>")), "foreignObject"),
        (text(r"$\color{nosuch} x$"), "as typed"),
    ],
)
def test_what_is_not_printed_is_named(cell, words):
    with pytest.warns(UserWarning, match=f"Notebook.ipynb, cell 2: .*{words}"):
        export([text("# A"), cell], "html")


def test_unreadable_equation_is_printed_as_it_was_typed():
    with pytest.warns(UserWarning, match="cell 1: this equation"):
        pdf = export([text("$$\\boxed{a}\n  \\nosuch$$")], "pdf")
    assert r"\boxed{a}\nosuch" in pdf_text(pdf)


def test_command_cuts_a_printed_image_and_says_so_in_one_line(tmp_path):
    cells = [text("# A"), ran("print(image.tolist())", str([[200] * 512] * 512))]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "mine.ipynb")
    command = [sys.executable, "-m", "nbconvert", "--log-level=WARN", "--to", "histreport_pdf", "mine.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("\n") == 1 and "mine.ipynb, cell 2: its output is cut" in done.stderr
    assert len(pdf_pages(tmp_path / "mine.pdf")) <= 2 and "outputcuthere" in pdf_text(tmp_path / "mine.pdf")
