"""Write a hand-in's main.py: the student's functions, and a little code to read the images, call them and save."""

import ast
import builtins
import copy
import json
import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from importlib.metadata import packages_distributions
from pathlib import Path

from nbformat import NotebookNode

from histreport import IMAGE_PARAMETERS, ReportError
from histreport.coursework.dependencies import Statement, local_names, parse, reachable, statements
from histreport.coursework.notebooks import part_of, running_cells
from histreport.coursework.tasks import FUNCTIONS, OWN_IMAGES, PARTS, TASKS
from histreport.diagnosis.banned_calls import COUNTING_HELPERS, HARMLESS_HELPERS
from histreport.imaging.arrays import BYTE_VALUES, level_count
from histreport.imaging.reading import read_with_notes
from histreport.report.inputs import PROJECT, Inputs, OwnFiles, imported_names
from histreport.templating import render

TOOLS = "Tools"  # the class in main.py that replaces helpers
# The names that the template takes from the notebook for each task, and what releases 1.0 to 1.2 called them.
NAMES = {name: [*filter(None, [task.function]), *task.script_names] for name, task in TASKS.items()}
NAMES[OWN_IMAGES] = ["equalize_image"]
FORMER_NAMES = {"n_k": "n", "p_r": "p", "cdf": "F", "s_k": "rounded", "equalize_image": "equalize_picture"}
# What the template itself imports and defines.
IMPORTS = "import argparse\nimport sys\nfrom pathlib import Path\nimport cv2\nimport numpy as np"
RESERVED_NAMES = {"Figure", "HERE", TOOLS, "read", "count", "save", "main", *dir(builtins)}
PACKAGES = {"numpy": "numpy", "cv2": "opencv-python", "matplotlib": "matplotlib"}  # as pip names them
NOT_RENAMABLE = re.compile(r"import [\w.]+|from .* import \*")


@dataclass
class Script:
    """What main.py is made of."""

    own: OwnFiles
    has_two_thirds: bool  # whether the notebook also saves the result at 2/3, which a handout does not ask for
    tasks: dict[str, list[str]] = field(default_factory=dict)  # those that it repeats, with their names in `code`
    omissions: list[str] = field(default_factory=list)  # a sentence for each task that it cannot repeat
    images: dict[str, list[Path]] = field(default_factory=dict)  # the input files, by command-line argument
    code: list[Statement] = field(default_factory=list)


def extract_script(inputs: Inputs, own: OwnFiles) -> Script:
    """Return the code and the images of the chosen tasks. main.py cannot know how to call a teacher's own task."""
    cells = [cell for notebook in inputs.notebooks.values() for cell in running_cells(notebook)]
    script = Script(own, has_two_thirds=any("01_darkened_to_two_thirds" in cell.source for cell in cells))
    notebooks = {part_of(name): notebook for name, notebook in reversed(inputs.notebooks.items())}
    for task in (task for task in inputs.tasks or () if task in NAMES):
        notebook = notebooks[PARTS[task]]
        defined = {name for cell in running_cells(notebook) for name in cell.defines}
        former = [FORMER_NAMES.get(name, name) for name in NAMES[task]]
        names = max(NAMES[task], former, key=lambda choice: len(defined.intersection(choice)))
        try:
            extract_definitions(notebook, names, BYTE_VALUES)
        except NotExtractable as reason:
            script.omissions.append(f"main.py leaves out {FUNCTIONS.get(task, f'task {task}')}, as {reason}")
        else:
            script.tasks[task] = names
            _add_images(script, task, inputs)

    first_image = next((paths[0] for paths in script.images.values()), None)
    levels = level_count(read_with_notes(first_image)[0]) if first_image else BYTE_VALUES
    script.code += statements(IMPORTS)
    for part, notebook in sorted(notebooks.items()):
        names = [name for task in script.tasks if PARTS[task] == part for name in script.tasks[task]]
        _add_code(script, extract_definitions(notebook, names, levels), names, part)
    return script


def _add_images(script: Script, task: str, inputs: Inputs) -> None:
    if task == OWN_IMAGES:
        script.images[OWN_IMAGES] = inputs.own_images
        return
    settings = next(values for name, values in inputs.settings.items() if part_of(name) == PARTS[task])
    for parameter in TASKS[task].images:
        argument = parameter.lower()
        if parameter not in settings:
            raise ReportError(f"part {PARTS[task]} does not read {parameter} as a plain path; pass --{argument}")
        paths = [Path(settings[parameter])]
        if script.images.setdefault(argument, paths) != paths:
            raise ReportError(f"the notebooks name different images as {parameter}; choose one with --{argument}")


def _add_code(script: Script, code: list[Statement], task_names: list[str], part: str) -> None:
    """Add one notebook's code. A name that means something else in main.py gets the part's number, as in `top_2`."""
    code = _without_repeats(code, script.code)
    taken = RESERVED_NAMES.union(*script.tasks.values(), *(statement.defines for statement in script.code))
    renamable = [statement for statement in code if not NOT_RENAMABLE.fullmatch(statement.source)]
    defined = {name for statement in renamable for name in statement.defines}
    for old in sorted((defined & taken) - set(task_names)):
        new = f"{old}_{part}"
        while new in taken or any(new in statement.source for statement in code):
            new += "_"
        code = [rename(statement, old, new) for statement in code]
    script.code += code


def _without_repeats(code: list[Statement], earlier: list[Statement]) -> list[Statement]:
    """Leave out the imports that main.py already has, and the functions that were copied from an earlier notebook."""
    imports = {statement.source for statement in earlier if statement.is_import or TOOLS in statement.needs}
    defined = {name for statement in code if statement.source not in imports for name in statement.defines}
    functions = {statement.source for statement in earlier if statement.runs_later and not statement.needs & defined}
    return [statement for statement in code if statement.source not in imports | functions]


def main_py(script: Script, defaults: dict[str, list[str]]) -> str:
    """Return the text of main.py. `defaults` are the paths of its images within the zip."""
    own = script.own
    modules = own.imports_behind(name for statement in script.code for name in imported_names(statement.node))
    folders = {own.modules[name].parent.relative_to(PROJECT).as_posix() for name in modules & own.modules.keys()}
    imports = {line.source: set(imported_names(line.node)) for line in script.code if line.is_import}
    text = render(
        "report/main.py.jinja",
        packages=_packages(modules - own.modules.keys()),
        imports=[line for line, names in imports.items() if names.isdisjoint(own.modules)],
        own_imports=[line for line, names in imports.items() if not names.isdisjoint(own.modules)],
        own_folders=[_quoted(folder) for folder in sorted(folders)],
        has_tools=any(TOOLS in statement.needs for statement in script.code),
        code=[statement for statement in script.code if not statement.is_import],
        tasks=script.tasks,
        has_two_thirds=script.has_two_thirds,
        passes_thirds=script.has_two_thirds or _required_arguments("darken_pixels", script.code) > 1,
        defaults={argument: [_quoted(path) for path in paths] for argument, paths in defaults.items()},
    )
    return re.sub(r"\n{4,}", "\n\n\n", text)


def _required_arguments(function: str, code: list[Statement]) -> int:
    nodes = (node for statement in code if function in statement.defines for node in ast.walk(statement.node))
    return next((len(node.args) - len(node.defaults) for node in nodes if isinstance(node, ast.arguments)), 0)


def _packages(modules: set[str]) -> list[str]:
    """Return what pip must install for these modules."""
    others = sorted(modules - PACKAGES.keys() - sys.stdlib_module_names)
    installed = packages_distributions() if others else {}  # slow, and seldom needed
    return [*PACKAGES.values(), *(installed.get(name, [name])[0] for name in others)]


def _quoted(path: str) -> str:
    """Return a Python string in double quotes, like the rest of the file's."""
    return json.dumps(path, ensure_ascii=False)


# Extracting a student's functions from a notebook, as they are written, with all the code that they need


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
