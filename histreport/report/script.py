"""Write a hand-in's main.py: the student's functions, and a little code to read the images, call them and save."""

import ast
import builtins
import json
import re
import sys
from dataclasses import dataclass, field
from importlib.metadata import packages_distributions
from pathlib import Path

from histreport import ReportError
from histreport.coursework.dependencies import Statement, statements
from histreport.coursework.notebooks import part_of, running_cells
from histreport.coursework.tasks import FUNCTIONS, OWN_IMAGES, PARTS, TASKS
from histreport.imaging.arrays import BYTE_VALUES, level_count
from histreport.imaging.reading import read_with_notes
from histreport.report.definitions import TOOLS, NotExtractable, extract_definitions, rename
from histreport.report.inputs import PROJECT, Inputs, OwnFiles, imported_names
from histreport.templating import render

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
