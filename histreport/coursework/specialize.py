"""Resolve branches such as `if RULE == "nearest":` before a run, so that the printed code holds one formula.

The text is edited, and not the syntax tree, so that comments and layout survive. A branch that cannot be lifted out
safely stays as it is, which is still right.
"""

import ast
from collections.abc import Iterator, Mapping

from nbformat import NotebookNode

from histreport import METHODS
from histreport.coursework.dependencies import parse
from histreport.coursework.notebooks import CellTag, code_cells, parameters

Values = Mapping[str, object]


def specialize_notebook(notebook: NotebookNode, typed: Values) -> None:
    """Resolve the branches on each method that has one value throughout. `typed` overrides the notebook's values."""
    declared = parameters(notebook)
    values = {name: typed.get(name, declared[name]) for name in METHODS if name in declared}
    changing = set(_bound_outside_the_parameters(notebook))
    fixed = {name: value for name, value in values.items() if isinstance(value, str) and name not in changing}
    for cell in notebook.cells:
        if cell.cell_type == "code" and any(name in cell.source for name in fixed):
            cell.source = specialize(cell.source, fixed)


def specialize(source: str, values: Values) -> str:
    """Return the code with only the branches that these values take."""
    while simpler := next(_one_step_simpler(source, values), None):
        source = simpler.rstrip()
    return source


def _bound_outside_the_parameters(notebook: NotebookNode) -> Iterator[str]:
    for cell in code_cells(notebook):
        if CellTag.INJECTED in cell.tags:
            continue
        for statement in cell.statements:
            if CellTag.PARAMETERS in cell.tags and isinstance(statement.node, ast.Assign | ast.AnnAssign):
                continue
            for node in ast.walk(statement.node):
                match node:
                    case ast.Name(name, ast.Store()) | ast.arg(name) | ast.alias(name):
                        yield name


def _one_step_simpler(source: str, values: Values) -> Iterator[str]:
    """Yield versions of the code that each have one branch resolved."""
    tree = parse(source) or ast.Module([], [])
    for node in ast.walk(tree):
        if not isinstance(node, ast.If | ast.IfExp):
            continue
        test = _simplify(node.test, values)
        if test is node.test:
            continue
        if not isinstance(test, bool):
            yield _replace(source, node.test, ast.unparse(test))
        elif isinstance(node, ast.IfExp):
            yield _with_one_value(source, node, node.body if test else node.orelse)
        elif test and _can_be_lifted(node) and (default := _overridden_function(tree, node)):
            yield _with_variant(source, default, node)
        elif _can_be_lifted(node):
            yield from _with_one_branch(source, node, taken=test)


def _simplify(test: ast.expr, values: Values) -> ast.expr | bool:
    """Return a test's outcome, or what is left of it to decide at run time."""
    match test:
        case ast.Compare() if _depends_only_on(test, values):
            return bool(eval(ast.unparse(test), dict(values)))  # nothing but our names and constants
        case ast.UnaryOp(ast.Not(), operand) if isinstance(outcome := _simplify(operand, values), bool):
            return not outcome
        case ast.BoolOp(operator, operands):
            decisive = isinstance(operator, ast.Or)  # True decides an `or`, and False an `and`
            simplified = [_simplify(operand, values) for operand in operands]
            undecided = [operand for operand in simplified if not isinstance(operand, bool)]
            has_calls = any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(test))
            if decisive in simplified:
                return decisive if simplified[0] is decisive or not has_calls else test
            if not undecided:
                return not decisive
            if undecided != operands:
                return ast.BoolOp(operator, undecided)
    return test


def _depends_only_on(test: ast.Compare, values: Values) -> bool:
    if not all(isinstance(operator, ast.Eq | ast.NotEq | ast.In | ast.NotIn) for operator in test.ops):
        return False
    parts = [part for part in ast.walk(test) if isinstance(part, ast.expr) and part is not test]
    names = [part for part in parts if isinstance(part, ast.Name) and part.id in values]
    words = [part for part in parts if isinstance(part, ast.Constant) and isinstance(part.value, str)]
    lists = [part for part in parts if isinstance(part, ast.Tuple | ast.List | ast.Set)]
    is_plain = len(names) + len(words) + len(lists) == len(parts)
    return bool(names) and is_plain and test.left not in lists


def _replace(source: str, node: ast.expr, text: str) -> str:
    lines = source.encode().split(b"\n")  # columns count bytes
    first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
    lines[first : last + 1] = [lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]]
    return b"\n".join(lines).decode()


def _with_one_value(source: str, choice: ast.IfExp, value: ast.expr) -> str:
    text = ast.get_source_segment(source, value) or ast.unparse(value)
    needs_brackets = "\n" in text or isinstance(value, ast.Tuple | ast.NamedExpr)
    return _replace(source, choice, f"({text})" if needs_brackets else text)


def _can_be_lifted(branch: ast.If) -> bool:
    """Tell whether a branch may be indented less. That would change a string that spans lines, docstrings apart."""
    docstrings = [part.value for part in ast.walk(branch) if isinstance(part, ast.Expr)]
    strings = [part for part in ast.walk(branch) if isinstance(part, ast.Constant | ast.JoinedStr)]
    return all(part.lineno == part.end_lineno or part in docstrings for part in strings)


def _overridden_function(tree: ast.Module, branch: ast.If) -> ast.FunctionDef | None:
    """Return the function that a branch does nothing but define again, if only other functions stand between them."""
    match branch:
        case ast.If(body=[ast.FunctionDef(name)], orelse=[]) if branch in tree.body:
            for above in reversed(tree.body[: tree.body.index(branch)]):
                if not isinstance(above, ast.FunctionDef) or above.decorator_list:
                    break
                if above.name == name:
                    return above
    return None


def _with_variant(source: str, default: ast.FunctionDef, branch: ast.If) -> str:
    """Return the code with the branch's function in the place of the default one."""
    lines = source.split("\n")
    in_branch = slice(branch.lineno - 1, branch.end_lineno)
    variant = _under_header(lines[in_branch], branch.body[0], in_branch.start, margin="")
    del lines[in_branch]
    lines[default.lineno - 1 : default.end_lineno] = ["\n".join(variant).strip()]
    return "\n".join(lines)


def _with_one_branch(source: str, branch: ast.If, taken: bool) -> Iterator[str]:
    lines = source.split("\n")
    start, end = branch.lineno - 1, branch.end_lineno or branch.lineno
    end_of_body = branch.body[-1].end_lineno or end
    margin = lines[start][: branch.col_offset]
    body = lines[start:end_of_body]
    others = lines[end_of_body:end]
    while others and not others[0].lstrip().startswith(("elif", "else")):  # comments that close the body
        body.append(others.pop(0))

    is_elif = lines[start].lstrip().startswith("elif")
    if taken and is_elif:
        kept = [f"{margin}else:", *_under_header(body, branch.body[0], start, margin + "    ")]
    elif taken:
        kept = _under_header(body, branch.body[0], start, margin)
    elif is_elif or not others:
        kept = others
    elif others[0].lstrip().startswith("elif"):
        kept = [others[0].replace("elif", "if", 1), *others[1:]]
    else:
        kept = _under_header(others, branch.orelse[0], start + len(body), margin)

    for replacement in (kept, kept or [f"{margin}pass"]):  # a block may not be left empty
        text = "\n".join([*lines[:start], *replacement, *lines[end:]])
        if text and parse(text):
            yield text


def _under_header(lines: list[str], first: ast.stmt, header_row: int, margin: str) -> list[str]:
    """Return the block that an `if` or `else` line opens, indented to `margin`, with any comment on that line."""
    row = first.lineno - 1 - header_row
    before_first = lines[row].encode()[: first.col_offset].decode()
    if before_first.strip():  # the block is on the header's own line
        return [margin + lines[row].removeprefix(before_first), *lines[row + 1 :]]
    while lines[row - 1].lstrip().startswith(("#", "@")) or not lines[row - 1].strip():
        row -= 1
    _, has_comment, comment = lines[row - 1].partition("  #")
    block = [margin + line.removeprefix(before_first) if line.strip() else "" for line in lines[row:]]
    return [f"{margin}#{comment}", *block] if has_comment else block
