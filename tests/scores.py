"""A pytest plugin: with --grade, turn the outcomes in test_rubric.py into a rubric and Gradescope's results.json."""

import csv
import json
import re
from pathlib import Path

import pytest

RUBRIC = Path(__file__).with_name("rubric.csv")
COLUMNS = ("id", "points", "requirement")


def read_rubric(path=RUBRIC):
    """Read the table as a spreadsheet may have saved it, with a title above it or a total below."""

    def refuse(cause):
        advice = "save it as UTF-8 CSV with the three columns id, points and requirement"
        raise pytest.UsageError(f"{path.name}: {cause}; {advice}") from None

    try:
        data = path.read_bytes()
        lines = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").splitlines(True)
    except (OSError, UnicodeError) as error:
        refuse(getattr(error, "strerror", "its encoding is not UTF-8"))
    while lines and not set(COLUMNS) <= set(re.findall(r"\w+", lines[0].lower())):
        lines.pop(0)
    if not lines:
        refuse("it has no header row")
    header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    rubric = {}
    for row in rows:
        cells = {name.strip().lower(): " ".join(cell.split()) for name, cell in zip(header, row, strict=False)}
        name, points, requirement = (cells.get(column, "") for column in COLUMNS)
        if not any(cells.values()) or name.upper() == "TOTAL":
            continue
        if len(row) != len(header) or not name or name.upper() in rubric:
            refuse(f"row {name!r} is repeated, or has a cell too few or too many")
        if not re.fullmatch(r"\d*[.,]?\d+", points):
            refuse(f"the points of row {name} must be a number, 0 or more, not {points!r}")
        rubric[name.upper()] = float(points.replace(",", ".")), requirement
    return rubric or refuse("it has no rows")


def pytest_addoption(parser):
    parser.addoption("--grade", type=Path, metavar="FOLDER", help="print the rubric and write results.json there")


def pytest_configure(config):
    if (folder := config.getoption("grade")) and not hasattr(config, "workerinput"):
        for name in ("results.json", "junit.xml"):  # a run that dies must not leave the last one's marks
            (folder / name).unlink(missing_ok=True)
        config.pluginmanager.register(Scores(folder))


class Scores:
    def __init__(self, folder):
        self.folder, self.rubric = folder, read_rubric()
        self.problems = dict.fromkeys(self.rubric, "did not run")
        self.others = set()

    def pytest_collectreport(self, report):
        if report.failed:
            self.others.add(report.nodeid)

    def pytest_runtest_logreport(self, report):
        row = re.search(r"test_rubric\.py::test_([A-Za-z0-9]+)", report.nodeid)
        if not row or row[1] not in self.rubric:
            self.others |= {report.nodeid} if report.failed else set()
        elif report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            self.problems[row[1]] = (crash.message if crash else report.longreprtext).removeprefix("Failed: ")
        elif report.skipped:
            self.problems[row[1]] = report.longrepr[2].removeprefix("Skipped: ")
        elif report.when == "call":
            self.problems[row[1]] = ""

    def results(self):
        return [
            {
                "name": f"{row} {requirement}",
                "number": row,
                "score": 0 if self.problems[row] else points,
                "max_score": points,
                "status": "failed" if self.problems[row] else "passed",
                "output": self.problems[row],
            }
            for row, (points, requirement) in self.rubric.items()
        ]

    def pytest_sessionfinish(self, session):
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "results.json").write_text(json.dumps({"tests": self.results()}, indent=2), encoding="utf-8")
        if any(self.problems.values()) and not session.exitstatus:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter):
        yield  # so that the rubric comes last but for pytest's closing line
        write, results = terminalreporter.write_line, self.results()
        width = max((len(requirement) for _, requirement in self.rubric.values()), default=0)
        terminalreporter.section("rubric")
        for test in results:
            row, failed = test["number"], test["status"] == "failed"
            verdict = f"{'FAIL' if failed else 'pass'} {test['score']:>4g} / {test['max_score']:g}"
            write(f"{row:<3} {self.rubric[row][1]:<{width}}  {verdict}", red=failed, green=not failed)
            for line in test["output"].splitlines():
                write(f"      {line}")
        score, most = (sum(test[key] for test in results) for key in ("score", "max_score"))
        write(f"{'Total':<{width + 10}} {score:>4g} / {most:g}", bold=True)
        if self.others:
            write(f"Failures outside the rubric's rows: {len(self.others)}; see above.", red=True)
