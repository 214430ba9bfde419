"""Run one notebook's cells, and try each row's function as soon as the row's results are saved."""

import ctypes
import gc
import inspect
import os
import signal
import sys
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakSet

import numpy as np
import psutil
from matplotlib.figure import Figure

from histreport import IMAGE_PARAMETERS
from histreport.diagnosis.answers import call_watched
from histreport.diagnosis.banned_calls import HELPERS, CallMonitor, expose_opencv
from histreport.grading import limits, records
from histreport.grading.archives import files
from histreport.grading.records import Record
from histreport.grading.worker import drawing
from histreport.grading.worker.paths import PathResolver
from histreport.grading.worker.redirection import as_typed, redirect
from histreport.grading.worker.screen import do_nothing, replace_screen
from histreport.grading.worker.shell import Shell
from histreport.grading.worker.stubs import Colab
from histreport.imaging.reading import EXTENSIONS

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36  # from Linux's prctl.h
SELF_CHECK = "histreport.diagnosis.self_check"


class Worker:
    def __init__(self, job: Record) -> None:
        self.job = job
        self.root, self.results = Path(job["root"]), Path(job["results"])
        self.shell = Shell.start(self.results, Path(job["scratch"]))
        elsewhere = self.results / "elsewhere"
        self.places = PathResolver(self.root, Path(job["scratch"]), elsewhere, not job["disposable"], self.note)
        self.notes: set[str] = set()
        self.figures: WeakSet[Figure] = WeakSet()  # those that have been drawn
        self.already_there = self.images_on_disk()
        self.tried: dict[str, Any] = {}  # for each function's name, what it was when it was last tried
        self.finished: dict[str, Any] = {}  # for each row, the results that it was last recorded with

    def write(self, kind: str, **fields: Any) -> None:
        with as_typed():
            records.append(Path(self.job["record"]), {"kind": kind, **fields})

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.add(text)
            self.write("note", text=text)

    def stand_in_for_the_students_machine(self) -> None:
        redirect(self.places, self.shell.user_ns)
        replace_screen(self.shell)
        sys.meta_path.append(Colab(self.shell, self.places))

    def run(self) -> None:
        self.record_figures()
        for number, source in self.job["cells"]:
            self.write("doing", what=f"cell {number}")
            error = self.shell.run(source)
            self.write("cell", number=number, error=error, text=self.shell.output.getvalue())
            for image in self.shell.output.images:
                self.write("figure", images=[image], plots=[])
            if self.shell.has_live_figures:
                self.record_changed_figures()
            self.record_rows(last_chance=False)
        self.record_rows(last_chance=True)
        self.write("done")

    def record_figures(self) -> None:
        """Describe each figure as it is drawn, by whatever route."""
        draw = Figure.draw

        def describe_and_draw(figure: Figure, renderer: Any) -> None:
            helpers = _helpers_at_work()
            if "save" not in helpers:  # the histogram that h.save files away is not one that the reader sees
                self.write("figure", **drawing.describe(figure))
                if not helpers:
                    self.figures.add(figure)
            if not (helpers and self.job["disposable"]):  # nobody will look at the pixels, which take most of the time
                draw(figure, renderer)

        Figure.draw = describe_and_draw  # type: ignore[method-assign, assignment]

    def record_changed_figures(self) -> None:
        for figure in list(self.figures):
            if figure.stale:
                self.write("figure", **drawing.describe(figure))
                figure.stale = False

    @as_typed()
    def images_on_disk(self) -> dict[Path, int]:
        """Return the files that bear the name of a result, each with the time of its last change."""
        names = {name for row in self.job["rows"].values() for name in row["results"]}
        paths = [*files(self.root), *files(self.results)]
        images = [path for path in paths if path.stem.lower() in names and path.suffix.lower() in EXTENSIONS.split()]
        return {path: path.stat().st_mtime_ns for path in images}

    def record_rows(self, *, last_chance: bool) -> None:
        """Record each row whose results are new. Later cells then cannot cost it anything, even by never ending."""
        fresh = {path: time for path, time in self.images_on_disk().items() if self.already_there.get(path) != time}
        by_name = {path.stem.lower(): path for path in sorted(fresh, key=lambda path: path.suffix == ".png")}
        for name, row in self.job["rows"].items():
            saved = {result: by_name[result] for result in row["results"] if result in by_name}
            versions = [fresh[path] for path in saved.values()]
            is_ready = len(saved) == len(row["results"]) and row["function"] in self.shell.user_ns
            if (is_ready or last_chance) and self.finished.get(name) != versions:
                self.finished[name] = versions
                self.try_function(row["function"])
                paths = {result: str(path) for result, path in saved.items()}
                self.write("row", row=name, function=row["function"], saved=paths, parameters=self.resolved())

    def parameters(self) -> Record:
        settings = {name: value for name, value in self.shell.user_ns.items() if name.isupper()}
        paths = {name: str(value) for name, value in settings.items() if isinstance(value, str | Path)}
        return paths | {name: float(value) for name, value in settings.items() if name == "RATE" and _is_number(value)}

    @as_typed()
    def resolved(self) -> Record:
        """Return the parameters, with each image's path as it is on this machine."""
        typed = self.parameters()
        return typed | {
            name: self.places.of_parameter(value) for name, value in typed.items() if name in IMAGE_PARAMETERS
        }

    def try_function(self, name: str) -> None:
        function = self.shell.user_ns.get(name)
        state = (function, self.parameters())  # a function may read FORMULA or RULE
        if not callable(function) or self.tried.get(name) == state:
            return
        self.tried[name] = state
        self.write("doing", what=f"a trial of {name}")
        watch = CallMonitor(name, self.root, self.shell.user_ns)
        with self.shell.unseen():
            answers = [call_watched(function, arguments, watch) for arguments in self.job["trials"][name]]
        self.write("trials", function=name, answers=answers, banned_call=watch.banned_call)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating)


def _helpers_at_work() -> set[str]:
    """Return the names of the helpers' functions that led to this call."""
    names = set()
    frame = inspect.currentframe()
    while frame is not None:
        is_ours = frame.f_globals.get("__package__") == __package__
        if str(frame.f_globals.get("__name__")).partition(".")[0] in HELPERS and not is_ours:
            names.add(frame.f_code.co_name)
        frame = frame.f_back
    return names


def _stay_attached() -> None:
    """On Linux, die if the grader does, and adopt whatever the student's processes orphan."""
    if sys.platform == "linux":
        system = ctypes.CDLL(None)
        system.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        system.prctl(PR_SET_CHILD_SUBREAPER, 1)


def _import_as_the_student_would() -> None:
    """Look beside the notebook and one folder up, before the grader's own copies of helpers and histreport."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "histreport"]:
        del sys.modules[name]
    sys.path[:0] = [str(Path.cwd()), str(Path.cwd().parent)]


def _skip_self_checks() -> None:
    """Make `h.check` do nothing, in the student's copy of helpers too. It would only repeat the grader's trials."""
    sys.modules[SELF_CHECK] = module = ModuleType(SELF_CHECK)
    vars(module)["check"] = do_nothing


def main() -> None:
    _stay_attached()
    (job,) = records.read(Path(sys.argv[1]))
    kernel = Worker(job)
    expose_opencv()
    kernel.stand_in_for_the_students_machine()
    _import_as_the_student_would()
    _skip_self_checks()
    gc.freeze()  # what has been imported stays, and need never be searched
    gc.enable()
    try:
        kernel.run()
    finally:
        limits.kill(psutil.Process().children(recursive=True))
        os._exit(0)  # waits for no thread that a cell left running


if __name__ == "__main__":
    main()
