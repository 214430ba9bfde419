"""Extract a student's functions from a notebook, as they are written, with all the code that they need."""

import ast
import builtins
import copy
import re
from collections.abc import Collection, Iterator

from nbformat import NotebookNode

from histreport import IMAGE_PARAMETERS
from histreport.coursework.dependencies import Statement, local_names, parse, reachable, statements
from histreport.coursework.notebooks import running_cells
from histreport.diagnosis.banned_calls import COUNTING_HELPERS, HARMLESS_HELPERS
from histreport.report.inputs import imported_names

TOOLS = "Tools"  # the class in main.py that replaces helpers


class NotExtractable(Exception):
    """Some code cannot run outside its notebook. The message gives the reason."""


def extract_definitions(notebook: NotebookNode, names: Collection[str], levels: int) -> list[Statement]:
    """Return, in the notebook's order, the statements that define these names and whatever those use."""
    written = [statement for cell in running_cells(notebook) for statement in cell.statements]
    code = [single for statement in written for single in _split_import(statement)]
    for index, statement in enumerate(code):
        if statement.defines == {"L"} and _uses_an_image(statement, code[:index]):
            (code[index],) = statements(f"L = {levels}  # the number of gray levels")

    def dependencies(index: int) -> list[int]:
        visible = code if code[index].runs_later else code[:index]
        return [source for name in sorted(code[index].needs) for source in _sources(name, visible)]

    start = [source for name in names for source in _sources(name, code)]
    extracted = [code[index] for index in sorted(reachable(start, dependencies))]
    return [replaced for statement in extracted for replaced in _without_helpers(statement, extracted)]


def _split_import(statement: Statement) -> tuple[Statement, ...]:
    """Return one import for each name that a statement imports. Any other statement comes back as it is."""
    match statement.node:
        case ast.Import(aliases):
            return statements("\n".join(f"import {ast.unparse(alias)}" for alias in aliases))
        case ast.ImportFrom(module, aliases):
            return statements("\n".join(f"from {module} import {ast.unparse(alias)}" for alias in aliases))
    return (statement,)


def _uses_an_image(statement: Statement, earlier: list[Statement]) -> bool:
    """Tell whether a value comes from an input image, as L does in our notebooks. main.py reads its images later."""

    def needs_of(name: str) -> list[str]:
        return [need for other in earlier if name in other.defines for need in other.needs]

    return not {"h", *IMAGE_PARAMETERS}.isdisjoint(reachable(statement.needs, needs_of))


def _sources(name: str, code: list[Statement]) -> list[int]:
    """Return the indices of the last statement that defines a name, and of the later ones that change its value."""
    definitions = [index for index, statement in enumerate(code) if name in statement.defines]
    if not definitions:
        star_imports = [index for index, statement in enumerate(code) if "*" in statement.defines]
        if hasattr(builtins, name):
            return []
        if star_imports:
            return star_imports
        raise NotExtractable(f"its notebook does not define {name}")
    last = definitions[-1]
    if code[last].is_import or code[last].runs_later:
        return [last]
    return [last, *(index for index in range(last + 1, len(code)) if name in code[index].changes)]


def _without_helpers(statement: Statement, code: list[Statement]) -> tuple[Statement, ...]:
    """Replace an import of helpers with main.py's own small versions of the functions that `code` calls."""
    match statement.node:
        case ast.Import([ast.alias("helpers", alias)]):
            name, replacement = alias or "helpers", TOOLS
            nodes = [node for user in code if name in user.needs for node in ast.walk(user.node)]
            called = {
                node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == name
            }
        case ast.ImportFrom("helpers", [ast.alias(function, alias)]):
            name, replacement, called = alias or function, f"{TOOLS}.{function}", {function}
        case _:
            if not {"helpers", "histreport"}.isdisjoint(imported_names(statement.node)):
                raise NotExtractable("it imports a part of this project")
            return (statement,)
    if unavailable := called - COUNTING_HELPERS - HARMLESS_HELPERS:
        raise NotExtractable(f"it needs helpers.{min(unavailable)}")
    return statements(f"{name} = {replacement}")


def rename(statement: Statement, old: str, new: str) -> Statement:
    """Return a statement with a top-level name changed. Keywords, attributes, local names and text keep theirs."""
    tree = parse(statement.source) or ast.Pass()
    lines = statement.source.encode().split(b"\n")  # the tree counts columns in bytes
    word = re.compile(rb"(?<!\w)%b(?!\w)" % old.encode())
    for node in sorted(_mentions(tree, old), key=lambda node: (node.lineno, node.col_offset), reverse=True):
        line, column = lines[node.lineno - 1], node.col_offset
        lines[node.lineno - 1] = line[:column] + word.sub(new.encode(), line[column:], count=1)
        if isinstance(node, ast.Name):
            node.id = new
        elif isinstance(node, ast.Global):
            node.names[node.names.index(old)] = new
        else:
            setattr(node, "asname" if isinstance(node, ast.alias) else "name", new)

    # The edited text keeps its comments. It is wrong for an import and for some f-strings, and then the tree is used.
    edited = b"\n".join(lines).decode()
    is_right = ast.dump(parse(edited) or ast.Pass()) == ast.dump(tree)
    return statements(edited if is_right else ast.unparse(tree))[0]


def _mentions(node: ast.AST, name: str) -> Iterator[ast.stmt | ast.expr | ast.alias]:
    """Yield the nodes that define or use a top-level name."""
    match node:
        case ast.Name(found) | ast.FunctionDef(found) | ast.AsyncFunctionDef(found) | ast.ClassDef(found):
            if found == name:
                yield node
        case ast.alias(imported, alias) if (alias or imported) == name:
            yield node
        case ast.Global(names) if name in names:
            yield node
    children = _outside_its_scope(node) if name in local_names(node) else ast.iter_child_nodes(node)
    for child in children:
        yield from _mentions(child, name)


def _outside_its_scope(node: ast.AST) -> list[ast.AST]:
    """Return the parts of a function, class or comprehension that cannot see its local names."""
    match node:
        case ast.ClassDef(body=body):  # a method's code counts, but its name belongs to the class
            methods = [copy.copy(part) for part in body if isinstance(part, ast.FunctionDef)]
            for method in methods:
                method.name = ""
            return [*node.decorator_list, *node.bases, *methods]
        case ast.FunctionDef(args=args) | ast.AsyncFunctionDef(args=args) | ast.Lambda(args=args):
            return [*getattr(node, "decorator_list", []), args]  # `args` holds the default values
    return [node.generators[0].iter]  # type: ignore[attr-defined]
