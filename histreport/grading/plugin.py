"""A pytest plugin for `make test`: it holds nbval to the limits, and with --grade prints and writes the rubric."""

import re
import shutil
import tempfile
import threading
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest
from nbval.plugin import IPyNbCell

from histreport import RUBRIC, ReportError
from histreport.coursework.notebooks import CellTag
from histreport.coursework.rubric import Rubric, read_rubric
from histreport.diagnosis.self_check import LEND_CHECK
from histreport.grading.autograde import ROWS, mark_submission
from histreport.grading.limits import TIME_LIMIT, Limits
from histreport.grading.options import GradeOptions, choose_seed
from histreport.grading.results import RowResult, feedback_json, scores, seed_note

MASKS = Path(__file__).with_name("nbval.cfg")
ROW_TEST = re.compile(r"test_rubric\.py::test_([A-Za-z0-9]+)")
SEED = pytest.StashKey[int]()
RUBRIC_ROWS = pytest.StashKey[Rubric]()
LIMITS = pytest.StashKey[Limits]()
STOPPED = pytest.StashKey[str]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--grade", type=Path, metavar="FOLDER", help="print the rubric and write results.json there")
    parser.addoption("--time-limit", type=float, default=TIME_LIMIT, metavar="SECONDS", help="for each notebook")


def pytest_configure(config: pytest.Config) -> None:
    config.option.nbval_sanitize_with = config.option.nbval_sanitize_with or str(MASKS)
    from_controller = getattr(config, "workerinput", None)  # set in each of xdist's workers
    folder = None if from_controller else config.getoption("grade")
    if folder:
        for name in ("results.json", "junit.xml"):  # a run that dies must not leave the last one's marks
            (folder / name).unlink(missing_ok=True)
    try:
        config.stash[SEED] = from_controller["seed"] if from_controller else choose_seed()
        config.stash[RUBRIC_ROWS] = read_rubric(RUBRIC)
    except ReportError as error:
        raise pytest.UsageError(str(error)) from None
    if folder:
        config.pluginmanager.register(Scores(folder, config.stash[RUBRIC_ROWS], config.stash[SEED]))


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["seed"] = node.config.stash[SEED]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Leave out the rows that the rubric lacks. Keep each notebook's cells in one process, and each file's tests."""
    not_asked = set(ROWS) - config.stash[RUBRIC_ROWS].keys()
    items[:] = [item for item in items if not ((test := ROW_TEST.search(item.nodeid)) and test[1] in not_asked)]
    for item in items:
        if not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def marks(pytestconfig: pytest.Config) -> dict[str, RowResult]:
    """This checkout's marks, from a fresh run of its notebooks."""
    options = GradeOptions(pytestconfig.stash[SEED], pytestconfig.getoption("time_limit"), in_place=True)
    rows = [row for row in ROWS if row in pytestconfig.stash[RUBRIC_ROWS]]
    if rows == ["R"]:
        rows = list(ROWS)  # R judges the other rows' functions
    return mark_submission(pytestconfig.rootpath, rows, options)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: Any) -> Generator[None, None, None]:
    if not isinstance(item, IPyNbCell):
        return (yield)
    notebook, tags = item.parent, set(item.cell.metadata.get("tags", []))
    if CellTag.SKIP_EXECUTION in tags:
        pytest.skip("tagged skip-execution")
    if STOPPED in notebook.stash:
        pytest.skip(f"the notebook was stopped at {notebook.stash[STOPPED]}")
    if LIMITS not in notebook.stash:
        notebook.stash[LIMITS] = Limits(notebook.kernel.km.provisioner.pid, item.config.getoption("time_limit"))

    if item.cell.source.startswith("h.check("):
        _run_unseen(item, LEND_CHECK)

    limits, finished = notebook.stash[LIMITS], threading.Event()
    item.config.option.nbval_cell_timeout = max(limits.deadline - time.monotonic(), 0) + 1  # until the kernel is gone
    with ThreadPoolExecutor(1) as pool:
        passed = pool.submit(limits.wait, finished.wait)
        try:
            yield
        finally:
            finished.set()
            if passed.result():
                notebook.stash[STOPPED] = passed.result()
                item.raise_cell_error(f"Stopped at {passed.result()}")

    if tags & {CellTag.PARAMETERS, CellTag.INJECTED}:
        _redirect_results(item)
    if item.cell.execution_count is None and item.cell.source.strip():  # nbval would let it pass
        item.raise_cell_error("Saved cleared or unexecuted; run `make notebooks`")


def _redirect_results(item: Any) -> None:
    """Send results to a scratch folder, so that build/results/ keeps matching the last report."""
    folder = tempfile.mkdtemp(prefix="histreport-")
    item.config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    _run_unseen(item, f"RESULTS = type(globals().get('RESULTS', ''))({folder!r})")


def _run_unseen(item: Any, code: str) -> None:
    kernel = item.parent.kernel
    kernel.await_reply(kernel.execute_cell_input(code, allow_stdin=False), timeout=TIME_LIMIT)


class Scores:
    """Gathers the outcome of each test_<row> in test_rubric.py."""

    def __init__(self, folder: Path, rubric: Rubric, seed: int) -> None:
        self.folder, self.rubric, self.seed = folder, rubric, seed
        self.marks = dict.fromkeys(rubric, RowResult(False, "did not run"))
        self.other_failures: set[str] = set()

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.other_failures.add(report.nodeid)

    def pytest_runtest_logreport(self, report: Any) -> None:
        test = ROW_TEST.search(report.nodeid)
        if not test or test[1] not in self.rubric:
            if report.failed:
                self.other_failures.add(report.nodeid)
        elif report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            message = crash.message if crash else report.longreprtext
            is_slip = dict(report.user_properties).get("is_slip", False)
            self.marks[test[1]] = RowResult(False, re.sub(r"^(Failed|AssertionError): ", "", message), is_slip=is_slip)
        elif report.skipped:
            _, _, reason = report.longrepr
            self.marks[test[1]] = RowResult(False, reason.removeprefix("Skipped: "))
        elif report.when == "call":
            self.marks[test[1]] = RowResult(True, dict(report.user_properties).get("feedback", ""))

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "results.json").write_text(feedback_json(self.rubric, self.marks, self.seed), encoding="utf-8")
        if not all(mark.passed for mark in self.marks.values()) and not session.exitstatus:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> Generator[None, None, None]:
        yield  # so that the rubric comes last but for pytest's closing line
        write, earned = terminalreporter.write_line, scores(self.rubric, self.marks)
        width = max(len(row.requirement) for row in self.rubric.values())
        terminalreporter.section("rubric")
        write(seed_note(self.seed))
        for name, row in self.rubric.items():
            mark = self.marks[name]
            word = "pass" if mark.passed else "SLIP" if mark.is_slip and row.slip else "FAIL"
            verdict = f"{word} {earned[name]:>4g} / {row.points:g}"
            write(f"{name:<3} {row.requirement:<{width}}  {verdict}", red=not mark.passed, green=mark.passed)
            for line in mark.feedback.splitlines():
                write(f"      {line}")
        most = sum(row.points for row in self.rubric.values())
        write(f"{'Total':<{width + 10}} {sum(earned.values()):>4g} / {most:g}", bold=True)
        if self.other_failures:
            advice = "see above. If stored outputs differ, run `make notebooks`."
            write(f"Failures outside the rubric's rows: {len(self.other_failures)}; {advice}", red=True)
