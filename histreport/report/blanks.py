"""Take the answers out of the notebooks and of helpers.py, for a handout.

A cell tagged `solution` gives way to a stub or a question. Its metadata may hold that `stub` or `question`.
"""

import ast
import re
import textwrap
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from histreport.coursework.dependencies import Statement, reachable, statements
from histreport.coursework.notebooks import PLACEHOLDER, CellTag, code_cells, parameters, tags
from histreport.coursework.selection import SKIPPED, own_tasks, task_tags

ANY_QUESTION = "Explain this step in your own words."
ANY_STUB = "# Your code here\nraise NotImplementedError"
LINE_LENGTH = 84  # 88, less the indent
CONTRACTS = {
    "count_levels": "Return a list of `levels` counts: how many pixels of the gray `image` are at each level.",
    "darken_pixels": "Return the gray `image` with each level cut to `thirds` thirds of itself, where `thirds` is "
    "1 or 2. The result has the same shape, and holds whole levels.",
    "equalize_pixels": "Return the gray `image`, equalized. The result has the same shape, and holds whole levels "
    "from 0 to `levels` - 1.",
    "match_pixels": "Return `source` with its red, green and blue histograms matched to those of `reference`. Both "
    "have the shape (rows, columns, 3), though their sizes may differ. The result has the shape of `source`.",
    "exponential_table": "Return a list of whole levels, one for each of `counts`: what that level must become for "
    "the histogram to follow the exponential target with this `rate`.",
}
# For each method that a teacher may insist on: the functions that it binds, and what each value means.
INSISTED = {
    "FORMULA": (["equalize_pixels"], {"cdf": "Scale c as it is.", "cdf_min": "Subtract c_min before you scale c."}),
    "ROUNDING": (["equalize_pixels"], {"round": "Round to the nearest level.", "floor": "Round down."}),
    "RULE": (
        ["match_pixels", "exponential_table"],
        {
            "ceiling": "Choose the first z with G(z) >= F(r).",
            "nearest": "Choose the z whose G(z) is nearest F(r).",
            "midpoint": "Choose the first z with G(z) >= (F(r - 1) + F(r)) / 2.",
        },
    ),
}
NUMBERED = [  # where a number is given, and wherever it stands
    (r"(?m)^## (\d+)\. ", r"(?m)(?<=^## )\d+(?=\. )"),
    (r'"Figure (\d+)\. ', r"(?<=Figure )\d+"),
    (r'"Table (\d+)\. ', r"(?<=Table )\d+"),
    (r"\\qquad \((\d+)\)", r"(?<=\\qquad \()\d+|(?<=Equation \()\d+"),
]
REFERENCE_ANSWERS = {"darken", "equalization_lut", "equalize", "matching_lut", "specify", "match", "specify_exact"}
HELPERS_DOCSTRING = """What the notebooks call to read, draw and save images, and to check your functions.

An image is a uint8 or uint16 array, (H, W) or (H, W, 3) in RGB order, with L = 256 or 65536 levels.
"""


def blank_notebook(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Leave the chosen cells, with no output and no answer. `values` are the parameters that the teacher set."""
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        if tags(cell) >= SKIPPED:
            continue
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        cells += _blanked(cell, values) if CellTag.SOLUTION in tags(cell) else [cell]
    notebook.cells = cells
    notebook.metadata.pop("summary", None)  # it tells what the results show
    _rewrite_parameters(notebook, values)
    _close_gaps_in_numbers(notebook)


def _blanked(cell: NotebookNode, values: Mapping[str, Any]) -> list[NotebookNode]:
    stub, question = cell.metadata.get("stub"), cell.metadata.get("question", ANY_QUESTION)
    its_tasks = sorted(task_tags(tags(cell), own_tasks()))
    cell.metadata = NotebookNode(tags=its_tasks)
    if cell.cell_type == "code":
        cell.source = stub or "\n\n\n".join(_stubs(cell.source, values)) or ANY_STUB
        return [cell]
    headings = re.findall(r"\A#+ .*", cell.source)
    asked = new_markdown_cell("\n\n".join([*headings, f"**Question.** {question}"]), metadata=cell.metadata)
    return [asked, new_markdown_cell(PLACEHOLDER, metadata={"tags": [*its_tasks, CellTag.ANSWER]})]


def _stubs(source: str, values: Mapping[str, Any]) -> list[str]:
    """Return a stub for each of the five functions that the code defines."""
    nodes = [statement.node for statement in statements(source)]
    functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef) and node.name in CONTRACTS}
    return [_stub(function, values) for function in functions.values()]


def _stub(function: ast.FunctionDef, values: Mapping[str, Any]) -> str:
    sentences = [CONTRACTS[function.name]]
    for method, (functions, meanings) in INSISTED.items():
        if method in values and function.name in functions:
            sentences.append(meanings[values[method]])
    docstring = textwrap.fill(f'"""{" ".join(sentences)}', LINE_LENGTH) + '\n"""'
    returns = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    body = textwrap.indent(f"{docstring}\nraise NotImplementedError", "    ")
    return f"def {function.name}({ast.unparse(function.args)}){returns}:\n{body}"


def _rewrite_parameters(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Write in the teacher's values, and drop the parameters that only our answers used."""
    unused = set(parameters(notebook)).difference(*(cell.needs for cell in code_cells(notebook)))
    for cell in notebook.cells:
        if cell.cell_type == "code" and CellTag.PARAMETERS in tags(cell):
            kept = [line for line in statements(cell.source) if not line.defines or line.defines - unused]
            cell.source = "\n".join(_with_value(line, values) for line in kept)


def _with_value(line: Statement, values: Mapping[str, Any]) -> str:
    return "\n".join(f"{name} = {values[name]!r}" for name in line.defines & values.keys()) or line.source


def _close_gaps_in_numbers(notebook: NotebookNode) -> None:
    """Number the steps, figures and tables that are left from 1 again, and their mentions with them."""
    whole = "\n".join(cell.source for cell in notebook.cells)
    for definition, mention in NUMBERED:
        old_numbers = dict.fromkeys(re.findall(definition, whole))
        new_numbers = {old: str(new) for new, old in enumerate(old_numbers, start=1)}
        for cell in notebook.cells:
            cell.source = re.sub(mention, partial(_renumbered, new_numbers), cell.source)


def _renumbered(new_numbers: dict[str, str], number: re.Match[str]) -> str:
    return new_numbers.get(number[0], number[0])


def blank_helpers(source: str) -> str:
    """Return helpers.py without the reference answers, and without what only they use."""
    code = statements(source)
    exports = [statement for statement in code if "__all__" in statement.defines]
    public = {name for statement in exports for name in re.findall(r"\"(\w+)\"", statement.source)}
    functions = [statement for statement in code if statement.runs_later]
    public |= {name for statement in functions for name in statement.defines if not name.startswith("_")}
    answers = set(reachable(REFERENCE_ANSWERS, lambda name: _users_of(name, functions)))

    kept = [statement for statement in code[1:] if not statement.is_import and statement not in exports]
    needed = set(reachable(public - answers, lambda name: _needs_of(name, kept)))
    imports = [line for statement in code if statement.is_import and (line := _import_of(statement, needed))]
    definitions = [statement.source for statement in kept if statement.defines & needed]
    names = "".join(f'    "{name}",\n' for name in sorted(public - answers))
    top = "\n\n".join([f'"""{HELPERS_DOCSTRING}"""', "\n".join(imports), f"__all__ = [\n{names}]"])
    return "\n\n\n".join([top, *definitions]) + "\n"


def _users_of(name: str, code: Collection[Statement]) -> set[str]:
    return {user for statement in code if name in statement.needs for user in statement.defines}


def _needs_of(name: str, code: Collection[Statement]) -> set[str]:
    return {need for statement in code if name in statement.defines for need in statement.needs}


def _import_of(statement: Statement, needed: set[str]) -> str:
    """Return an import with only the needed names, or "" if it has none."""
    match statement.node:
        case ast.ImportFrom(module, aliases):
            used = [alias for alias in aliases if (alias.asname or alias.name) in needed or module == "__future__"]
            return f"from {module} import {', '.join(map(ast.unparse, used))}" if used else ""
    return statement.source if statement.defines & needed else ""
