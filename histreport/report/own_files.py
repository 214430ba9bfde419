"""Find the project's files that the notebooks import or name, so that a hand-in can include them."""

import ast
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nbformat import NotebookNode

from histreport import NOTEBOOKS
from histreport.coursework.dependencies import parse, reachable
from histreport.coursework.notebooks import CellTag, running_cells

PROJECT = NOTEBOOKS.parent
NOT_THE_STUDENTS = ("histreport", "build")


@dataclass
class OwnFiles:
    modules: dict[str, Path] = field(default_factory=dict)  # each one's file or folder, by its name
    data: set[Path] = field(default_factory=set)

    @property
    def files(self) -> set[Path]:
        return self.data.union(*map(_files_of, self.modules.values()))

    def imports_behind(self, names: Iterable[str]) -> set[str]:
        """Return these modules' names, and those of all that the student's modules among them import."""
        return set(reachable(names, lambda name: _imports_of(self.modules[name]) if name in self.modules else ()))


def find_own_files(notebooks: Iterable[NotebookNode]) -> OwnFiles:
    cells = [cell for notebook in notebooks for cell in running_cells(notebook)]
    named = {path for cell in cells if CellTag.PARAMETERS not in cell.tags for path in _paths_in(cell.tree)}
    folders = [NOTEBOOKS, PROJECT, *sorted(path for path in named if path.is_dir())]  # as in sys.path.append("../src")
    imported = {path for cell in cells for path in _modules_named(imported_names(cell.tree), folders)}
    modules = reachable(imported, lambda module: _modules_named(_imports_of(module), folders))
    return OwnFiles({module.stem: module for module in modules}, {path for path in named if path.is_file()})


def imported_names(tree: ast.AST) -> Iterator[str]:
    """Yield the top package of each import, wherever in the code it stands."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(aliases):
                yield from (alias.name.partition(".")[0] for alias in aliases)
            case ast.ImportFrom(str(module), level=0):
                yield module.partition(".")[0]


def _paths_in(tree: ast.AST) -> Iterator[Path]:
    """Yield each string that is the path of something in the project."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            path = Path(os.path.normpath(NOTEBOOKS / node.value))
            if os.path.exists(path) and PROJECT in path.parents and path.suffix != ".ipynb":
                top_folder = path.relative_to(PROJECT).parts[0]
                if top_folder not in NOT_THE_STUDENTS:
                    yield path


def _modules_named(names: Iterable[str], folders: list[Path]) -> list[Path]:
    return [module for name in names if (module := _find_module(name, folders))]


def _find_module(name: str, folders: list[Path]) -> Path | None:
    if name in NOT_THE_STUDENTS:
        return None
    for folder in folders:
        if (folder / f"{name}.py").is_file():
            return folder / f"{name}.py"
        if any((folder / name).glob("*.py")):
            return folder / name
    return None


def _files_of(module: Path) -> set[Path]:
    if module.is_file():
        return {module}
    return {path for path in module.rglob("[!.]*") if path.is_file() and "__pycache__" not in path.parts}


def _imports_of(module: Path) -> set[str]:
    sources = [path.read_text("utf-8-sig", errors="replace") for path in _files_of(module) if path.suffix == ".py"]
    return {name for source in sources if (tree := parse(source)) for name in imported_names(tree)}
