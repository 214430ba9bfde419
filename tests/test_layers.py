"""The structure of the code: imports run one way, and names are not repeated."""

import ast
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "imaging": set(),
    "diagnosis": {"imaging"},
    "coursework": {"diagnosis"},
    "export": {"imaging", "coursework"},
    "report": {"imaging", "diagnosis", "coursework", "export"},
    "grading": {"imaging", "diagnosis", "coursework", "export"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layer_imports_nothing_above_it(layer):
    others = {"cli", *MAY_IMPORT} - MAY_IMPORT[layer] - {layer}
    above = ("helpers", "tests", "argparse", *(f"histreport.{name}" for name in others))
    names = [name for path in ROOT.glob(f"histreport/{layer}/**/*.py") for name in imported(path)]
    assert names and [name for name in names if name.startswith(above)] == []


def test_helpers_needs_imaging_and_diagnosis_alone():
    ours = [name for name in imported(ROOT / "helpers.py") if name.startswith("histreport")]
    assert ours and all(name.startswith(("histreport.imaging.", "histreport.diagnosis.")) for name in ours)


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("histreport/**/*.py")]
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert names and [name for name, count in names.items() if count > 1] == []


def test_no_test_module_imports_another():
    names = [name for path in ROOT.glob("tests/**/*.py") for name in imported(path) if name.startswith("tests.")]
    assert names and [name for name in names if ".test_" in name] == []
