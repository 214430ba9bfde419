"""A pytest plugin that looks over nbval's shoulder, so that one run of each notebook serves the rubric too."""

import pickle
import re
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from nbval.plugin import IPyNbCell, NbCellError

PROBE = Path(__file__).with_name("probe.py")
RUNS = pytest.StashKey[dict]()


@dataclass
class Run:
    """What one notebook did: the files in `folder`, its outputs, its faults, and what probe.py saw."""

    folder: Path
    outputs: list = field(default_factory=list)
    problems: list = field(default_factory=list)

    def seen(self):
        path = self.folder / "probe.pickle"
        return pickle.loads(path.read_bytes()) if path.exists() else None


def pytest_configure(config):
    config.stash[RUNS] = {}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a notebook's cells and then its rubric rows in one process, and each other file in one too."""
    items.sort(key=lambda item: not isinstance(item, IPyNbCell))
    for item in items:
        notebook = item.get_closest_marker("notebook")
        if not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.xdist_group(notebook.args[0] if notebook else item.path.stem))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not isinstance(item, IPyNbCell):
        return (yield)
    runs, cells = item.config.stash[RUNS], item.parent.nb.cells
    if item.path.stem not in runs:
        runs[item.path.stem] = Run(Path(folder := tempfile.mkdtemp(prefix="rubric-")))
        item.config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    run = runs[item.path.stem]
    where = f"{item.path.name}, cell {next(n for n, cell in enumerate(cells, 1) if cell is item.cell)}"
    try:
        result = yield
        if item.cell.execution_count is None and item.cell.source.strip() and not run.problems:  # nbval lets it pass
            item.raise_cell_error("Saved cleared or unexecuted; run `make notebooks`")
        return result
    except Exception as error:
        errors = [f"{out.ename}: {out.evalue}" for out in item.test_outputs or [] if out.output_type == "error"]
        stale = isinstance(error, NbCellError) and re.search("differ|Unrun", str(error))
        advice = "expected the stored outputs, found others; run `make notebooks`" if stale else str(error)
        run.problems.append(f"{where}: {errors[0] if errors else advice}")
        raise
    finally:
        run.outputs += item.test_outputs or []
        if "parameters" in item.cell.metadata.get("tags", []):
            # Results go to a scratch folder, so that build/results/ keeps matching the last report.
            execute(item, f"RESULTS = {str(run.folder)!r}")
            execute(item, f"_probe = __import__('runpy').run_path({str(PROBE)!r})['start'](globals())")
        if item.cell is [cell for cell in cells if cell.cell_type == "code"][-1]:
            execute(item, f"_probe({str(run.folder / 'probe.pickle')!r})")


def execute(item, code):
    kernel = item.parent.kernel
    if kernel.is_alive():
        kernel.await_reply(kernel.execute_cell_input(code, allow_stdin=False), timeout=120)
