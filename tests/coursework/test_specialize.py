"""Specialized code does what the code did, and mentions no choice."""

import textwrap

import nbformat
import pytest

from histreport.coursework.specialize import specialize, specialize_notebook
from tests.samples import code

BODIES = [
    'if RULE == "a":  # why\n    x += 1\nelif RULE == "b":\n    # 註解\n    x += 2\nelse:\n    x += 3',
    'if x > 1:\n    x = 0\nelif RULE != "a":\n    x = 5\nelif RULE in ("a", "c"):\n    x = 6\nelse:\n    x = 7',
    'for _ in range(2):\n    if RULE == "a":\n        x *= 2',
    'if RULE == "a" and x > 1 and x < 9:\n    x = 0\nelse:\n    if not "b" == RULE or x == 1:\n        x = 9',
    'x = len("圖") + (1 if RULE == "a" else 2 if RULE == "b" else x + 3) * 10',
    'x = (1, 2) if RULE == "a" else (x\n  + 1)',
    'if RULE == "a": x = 4; x += 1\nelse: x = 8',
    'if (\n    RULE == "a"\n    or RULE == "b"\n):\n    x = 4\n\n    x += 1\n# otherwise\nelse:\n    x = 8',
]


def function(body):
    return "def f(x):\n" + "".join(f"    {line}\n" for line in body.split("\n")) + "    return x"


def answers(source, **values):
    exec(source, values)
    return [values["f"](x) for x in (0, 1, 2)]


@pytest.mark.parametrize("rule", "abc")
@pytest.mark.parametrize("body", BODIES)
def test_specialized_code_gives_the_same_answers_without_the_parameter(body, rule):
    simpler = specialize(function(body), {"RULE": rule})
    assert "RULE" not in simpler and answers(simpler) == answers(function(body), RULE=rule)


def test_comments_of_the_branch_taken_survive():
    assert specialize(BODIES[0], {"RULE": "a"}) == "# why\nx += 1"
    assert specialize(BODIES[0], {"RULE": "b"}) == "# 註解\nx += 2"


@pytest.mark.parametrize(
    "source",
    [
        'if RULE == "a":\n    x = """1\n    2"""',
        'if step() and RULE == "b":\n    x = 1',
        "if RULE == other:\n    x = 1",
    ],
)
def test_what_cannot_be_lifted_safely_stays(source):
    assert specialize(source, {"RULE": "a"}) == source


@pytest.mark.parametrize(
    ("other", "is_resolved"), [("pass", True), ("for RULE in rules: f()", False), ("def g(RULE): ...", False)]
)
def test_only_a_parameter_that_never_changes_is_resolved(other, is_resolved):
    cells = [code('RULE = "ceiling"', "parameters"), code('x = 1 if RULE == "nearest" else 2'), code(other)]
    specialize_notebook(nbformat.v4.new_notebook(cells=cells), {"RULE": "nearest"})
    assert (cells[1].source == "x = 1") == is_resolved


def rounding(method, indent=""):
    return textwrap.indent(f'def g(x):\n    """Round.\n\n    By {method}."""\n    return {method}(x)', indent)


@pytest.mark.parametrize(("rule", "method"), [("a", "round"), ("b", "int"), ("c", "abs")])
def test_a_variant_at_the_foot_of_a_cell_takes_the_place_of_the_default(rule, method):
    caller = "def f(x):\n    return g(x)"
    variants = [f'if RULE == "b":\n\n{rounding("int", "    ")}', f'if RULE == "c":\n\n{rounding("abs", "    ")}']
    source = "\n\n\n".join([rounding("round"), caller, *variants])
    assert specialize(source, {"RULE": rule}) == f"{rounding(method)}\n\n\n{caller}"


def test_a_default_that_was_used_before_its_variant_stays():
    source = 'def g(): return 1\nfirst = g()\nif RULE == "a":\n    def g(): return 2'
    assert specialize(source, {"RULE": "a"}) == "def g(): return 1\nfirst = g()\ndef g(): return 2"
