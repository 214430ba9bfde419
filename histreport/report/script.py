"""Write a hand-in's main.py: the student's functions, and a little code to read, call and save."""

import json
import re
import sys
from importlib.metadata import packages_distributions

from histreport.coursework.dependencies import Statement, statements
from histreport.coursework.notebooks import part_of
from histreport.coursework.tasks import FUNCTIONS, OWN_IMAGES, PARTS, TASKS
from histreport.imaging.arrays import BYTE_VALUES
from histreport.report.carry import TOOLS, CannotCarry, carry, rename
from histreport.report.inputs import Inputs
from histreport.report.own_files import PROJECT, OwnFiles, imported_names
from histreport.templating import render

# What the template calls for each task.
NEEDS = {name: [*filter(None, [task.function]), *task.script_names] for name, task in TASKS.items()}
NEEDS[OWN_IMAGES] = ["equalize_picture"]
# What the template itself imports and defines.
IMPORTS = ["import argparse", "import sys", "from pathlib import Path", "import cv2", "import numpy as np"]
OWN_NAMES = {"HERE", TOOLS, "read", "count", "save", "main"}
PACKAGES = {"numpy": "numpy", "cv2": "opencv-python", "matplotlib": "matplotlib", "PIL": "pillow"}  # for pip
ALWAYS_NEEDED = ("numpy", "cv2", "matplotlib")


def carried_tasks(inputs: Inputs) -> tuple[list[str], dict[str, str]]:
    """Return the tasks that main.py can do, and for each other task, why it cannot."""
    possible, reasons = [], {}
    for task in inputs.tasks or ():
        notebook = next(notebook for name, notebook in inputs.notebooks.items() if part_of(name) == PARTS[task])
        try:
            carry(notebook, NEEDS[task], BYTE_VALUES)
            possible.append(task)
        except CannotCarry as reason:
            reasons[task] = f"main.py leaves out {FUNCTIONS.get(task, f'task {task}')}, as {reason}"
    return possible, reasons


def main_py(
    inputs: Inputs, tasks: list[str], own: OwnFiles, images: dict[str, str], own_images: list[str], levels: int
) -> str:
    """`pictures` and `own_images` are the default paths, from main.py's folder. `pictures` is by slot."""
    code = _code_for(inputs, tasks, levels)
    modules = own.imports_behind(name for statement in code for name in imported_names(statement.node))
    folders = {own.modules[name].parent.relative_to(PROJECT).as_posix() for name in modules & own.modules.keys()}
    imports = [*statements("\n".join(IMPORTS)), *(statement for statement in code if statement.is_import)]
    lines = {line.source.partition("#")[0].strip(): set(imported_names(line.node)) for line in imports}
    algorithms = _join([statement for statement in code if not statement.is_import])

    text = render(
        "report/main.py.jinja",
        packages=_packages(modules - own.modules.keys()),
        imports=[line for line, names in lines.items() if names.isdisjoint(own.modules)],
        own_imports=[line for line, names in lines.items() if not names.isdisjoint(own.modules)],
        own_folders=[_quoted(folder) for folder in sorted(folders)],
        has_tools=any(TOOLS in statement.needs for statement in code),
        code=algorithms,
        tasks=tasks,
        images={slot: _quoted(path) for slot, path in images.items()},
        own_images=[_quoted(path) for path in own_images],
    )
    return re.sub(r"\n{4,}", "\n\n\n", text)


def _code_for(inputs: Inputs, tasks: list[str], levels: int) -> list[Statement]:
    """Join the notebooks' code, renaming what two of them call by one name."""
    code: list[Statement] = []
    taken = set(OWN_NAMES)
    for name, notebook in inputs.notebooks.items():
        wanted = [need for task in tasks if PARTS[task] == part_of(name) for need in NEEDS[task]]
        needed_elsewhere = {need for task in tasks for need in NEEDS[task]} - set(wanted)
        carried = carry(notebook, wanted, levels)
        definitions = [statement for statement in carried if not statement.is_import and TOOLS not in statement.needs]
        own = {defined for statement in definitions for defined in statement.defines}
        clashes = own & (taken | needed_elsewhere)
        code += rename(carried, {old: f"{old}_{part_of(name)}" for old in clashes})
        taken |= own
    return code


def _packages(modules: set[str]) -> list[str]:
    """Return what pip must install for these modules."""
    others = sorted(modules - set(ALWAYS_NEEDED) - sys.stdlib_module_names)
    installed = packages_distributions() if set(others) - PACKAGES.keys() else {}  # slow, and seldom needed
    return [PACKAGES.get(name) or installed.get(name, [name])[0] for name in [*ALWAYS_NEEDED, *others]]


def _quoted(path: str) -> str:
    """Return a Python string in double quotes, like the rest of the file's."""
    return json.dumps(path, ensure_ascii=False)


def _join(code: list[Statement]) -> str:
    """Leave two blank lines around each function, as Python's style guide asks."""
    text = ""
    for statement in code:
        text += f"\n\n{statement.source}\n\n\n" if statement.runs_later else f"{statement.source}\n"
    return text
