"""Lift a student's functions out of a notebook, as they stand, with all that they need."""

import ast
import builtins
import io
import tokenize
from dataclasses import replace

from nbformat import NotebookNode

from histreport.coursework.dependencies import Statement, statements
from histreport.coursework.notebooks import running_cells
from histreport.diagnosis.banned_calls import COUNTING_HELPERS, HARMLESS_HELPERS
from histreport.report.own_files import imported_names

TOOLS = "Tools"  # the class in main.py that stands in for helpers


class CannotCarry(Exception):
    """Why some code cannot run outside its notebook."""


def carry(notebook: NotebookNode, wanted: list[str], levels: int) -> list[Statement]:
    """Return, in the notebook's order, the statements that define the wanted names and whatever those use."""
    cells = running_cells(notebook)
    code = [_with_levels(statement, levels) for cell in cells for statement in cell.statements]
    carried: set[int] = set()

    def follow(trail: list[str], before: int) -> None:
        """Carry the last name in `trail`, as it is just before that statement."""
        for index in _sources(trail, code[:before]):
            statement = code[index]
            if index not in carried:
                carried.add(index)
                for needed in sorted(statement.needs):
                    follow([*trail, needed], len(code) if statement.runs_later else index)

    for root in wanted:
        follow([root], len(code))
    return _with_stand_ins([code[index] for index in sorted(carried)])


def rename(code: list[Statement], names: dict[str, str]) -> list[Statement]:
    """Rename top-level names, for when two notebooks use one name for different things."""
    renamed = []
    for statement in code:
        mentioned = statement.defines | statement.needs
        source = _rename_tokens(statement.source, {old: new for old, new in names.items() if old in mentioned})
        renamed.append(replace(statement, source=source, defines={names.get(n, n) for n in statement.defines}))
    return renamed


def _with_levels(statement: Statement, levels: int) -> Statement:
    """The notebooks take L from their image, through helpers. Functions often lean on it, so spell it out."""
    if statement.defines == {"L"} and statement.needs:
        return statements(f"L = {levels}  # levels")[0]
    return statement


def _sources(trail: list[str], code: list[Statement]) -> list[int]:
    """Return the last statement that defines a name, and the later ones that change its value."""
    name = trail[-1]
    definitions = [index for index, statement in enumerate(code) if name in statement.defines]
    if not definitions:
        if hasattr(builtins, name):
            return []
        definitions = [index for index, statement in enumerate(code) if "*" in statement.defines]
        if definitions and len(trail) > 1:
            return definitions
        raise CannotCarry(f"its notebook does not define {name}")
    last = definitions[-1]
    if code[last].is_import or code[last].runs_later:
        return [last]
    return [last, *(index for index in range(last + 1, len(code)) if name in code[index].changes)]


def _with_stand_ins(code: list[Statement]) -> list[Statement]:
    """Replace each import of helpers by main.py's own small versions of what a function may call."""
    replaced: list[Statement] = []
    for statement in code:
        match statement.node:
            case ast.Import(aliases) if any(alias.name == "helpers" for alias in aliases):
                lines = [_bound_to_tools(alias, code) for alias in aliases]
            case ast.ImportFrom("helpers", aliases):
                used = [alias for alias in aliases if any((alias.asname or alias.name) in one.needs for one in code)]
                lines = [f"{alias.asname or alias.name} = {_stand_in(alias.name)}" for alias in used]
            case _ if "histreport" in imported_names(statement.node) or "helpers" in imported_names(statement.node):
                raise CannotCarry("it imports a part of this project")
            case _:
                replaced.append(statement)
                continue
        replaced += statements("\n".join(lines))
    return replaced


def _bound_to_tools(alias: ast.alias, code: list[Statement]) -> str:
    """Return the line that takes the place of `import helpers as h`, or of another import on the same line."""
    if alias.name != "helpers":
        return f"import {ast.unparse(alias)}"
    name = alias.asname or alias.name
    users = [statement for statement in code if name in statement.needs]
    for node in (node for statement in users for node in ast.walk(statement.node)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == name:
            _stand_in(node.attr)
    return f"{name} = {TOOLS}" if users else ""


def _stand_in(function: str) -> str:
    if function not in COUNTING_HELPERS | HARMLESS_HELPERS:
        raise CannotCarry(f"it needs helpers.{function}")
    return f"{TOOLS}.{function}"


def _rename_tokens(source: str, names: dict[str, str]) -> str:
    lines = source.split("\n")
    tokens = list(tokenize.generate_tokens(io.StringIO(source).readline))
    for index in reversed(range(len(tokens))):  # from the end, so that the columns still to come stay right
        token = tokens[index]
        is_attribute = index > 0 and tokens[index - 1].string == "."
        if token.type == tokenize.NAME and token.string in names and not is_attribute:
            (row, start), (_, end) = token.start, token.end
            lines[row - 1] = lines[row - 1][:start] + names[token.string] + lines[row - 1][end:]
    return "\n".join(lines)
