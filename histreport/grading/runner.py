"""Run one notebook in a kernel of its own, within the limits, and read back what happened."""

import contextlib
import os
import signal
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import histreport
from histreport.coursework.selection import graded_cells
from histreport.coursework.tasks import FUNCTIONS, TASKS
from histreport.diagnosis.trials import Arguments, make_trials
from histreport.grading import records
from histreport.grading.discovery import Notebook
from histreport.grading.limits import Limits
from histreport.grading.options import GradeOptions
from histreport.grading.records import Record
from histreport.grading.versions import newer_python_note
from histreport.imaging.rendering import FOR_REPORT

ERRORS_SHOWN = 3
# Imports leave no garbage, and looking for it slows them. The kernel turns the collector on again.
LAUNCH = """
import gc, runpy
gc.disable()
runpy.run_module("histreport.grading.worker", run_name="__main__", alter_sys=True)
"""


@dataclass
class Run:
    """What one notebook did."""

    notebook: Notebook
    calls: dict[str, list[Arguments]]  # the trials, by function
    rows: dict[str, Record] = field(default_factory=dict)  # the saved files, the parameters, and the trials' answers
    figures: list[Record] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)  # one for each cell
    errors: list[str] = field(default_factory=list)
    stopped: str = ""  # why it did not reach its end
    notes: list[str] = field(default_factory=list)  # for a person to look at; each names the notebook

    def troubles(self) -> list[str]:
        """Return what may explain a missing result."""
        found = self.errors[:ERRORS_SHOWN] + ([self.stopped] if self.stopped else [])
        return [f"{self.notebook.path.name}, {trouble}" for trouble in found]


def run_notebook(notebook: Notebook, rows: list[str], root: Path, scratch: Path, options: GradeOptions) -> Run:
    """Run the cells that `rows` need. The results stay in `scratch`, a new folder."""
    functions = {row: FUNCTIONS[row] for row in rows if row in FUNCTIONS}
    run = Run(notebook, {function: make_trials(function, options.seed) for function in set(functions.values())})
    job_file, record_file, results = scratch / "job.json", scratch / "record.json", scratch / "results"
    results.mkdir(parents=True)
    record_file.touch()
    job = {
        "cells": [(cell.number, cell.source) for cell in graded_cells(notebook.cells, rows)],
        "rows": {row: {"function": name, "results": TASKS[row].results} for row, name in functions.items()},
        "trials": run.calls,
        "disposable": not options.in_place,
        "root": str(root),
        "scratch": str(scratch),
        "results": str(results),
        "record": str(record_file),
    }
    records.append(job_file, job)
    passed = _run_kernel(job_file, notebook.path.parent, options)
    _read_back(run, records.read(record_file), passed)
    return run


def _run_kernel(job_file: Path, folder: Path, options: GradeOptions) -> str:
    """Return the limit that the kernel passed, or ""."""
    command = [sys.executable, "-P", "-c", LAUNCH, str(job_file)]
    environment = _environment(scratch=job_file.parent)
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True
    ) as kernel:
        limits = Limits(kernel.pid, options.time_limit)
        try:
            return limits.wait(lambda seconds: _has_ended(kernel, seconds) or options.cancelled.is_set())
        finally:
            limits.kill()
            if os.name == "posix":
                with contextlib.suppress(OSError):  # the group is empty unless the kernel crashed
                    os.killpg(kernel.pid, signal.SIGKILL)


def _has_ended(kernel: subprocess.Popen[bytes], seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        kernel.wait(seconds)
    return kernel.returncode is not None


def _environment(scratch: Path) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name != FOR_REPORT}
    beside_the_package = str(Path(histreport.__file__).resolve().parents[1])  # holds the grader's helpers.py too
    return inherited | {
        "PYTHONPATH": os.pathsep.join(filter(None, [beside_the_package, os.environ.get("PYTHONPATH")])),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # as in Jupyter
        "OPENBLAS_NUM_THREADS": "1",  # the other cores are grading other submissions
        "TMPDIR": str(scratch),  # so that temporary files are not taken for another machine's, and are cleared away
        "PIP_NO_INDEX": "1",  # a leftover `!pip install` must not change the grader's packages
    }


def _read_back(run: Run, written: list[Record], passed: str) -> None:
    doing, done = "its start", False
    trials: dict[str, Record] = {}
    for record in written:
        match record:
            case {"kind": "doing", "what": str(what)}:
                doing = what
            case {"kind": "cell", "number": int(number), "error": str(error), "text": str(text)}:
                run.texts.append(text)
                if error:
                    run.errors.append(f"cell {number}: {error}")
                    _note_newer_python(run, number, error)
            case {"kind": "note", "text": str(text)}:
                run.notes.append(f"{run.notebook.path.name}, {doing}: {text}")
            case {"kind": "figure"}:
                run.figures.append(record)
            case {"kind": "trials", "function": str(function)}:
                trials[function] = record
            case {"kind": "row", "row": str(row), "function": str(function)}:
                run.rows[row] = trials.get(function, {}) | record
            case {"kind": "done"}:
                done = True
    if not done:
        cause = f"stopped at {passed}" if passed else "the kernel died, perhaps for lack of memory"
        run.stopped = f"{doing}: {cause}"


def _note_newer_python(run: Run, number: int, error: str) -> None:
    source = next((cell.source for cell in run.notebook.cells if cell.number == number), "")
    if note := newer_python_note(run.notebook.path, source, error):
        run.notes.append(f"{run.notebook.path.name}, cell {number} {note}")
