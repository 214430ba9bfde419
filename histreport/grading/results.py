"""The result of a row and of a submission, the points that they earn, and results.json and grades.csv."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from histreport.coursework.rubric import Row, Rubric


@dataclass(frozen=True)
class RowResult:
    """The verdict on one rubric row. Stored handouts read `passed`, `feedback` and `is_slip`."""

    passed: bool
    feedback: str  # for the student
    is_slip: bool = False  # it failed only by a common mistake, and so earns the rubric's `slip` points
    by_hand: bool = False  # the row is open: nothing here can judge it, so a person must
    images: tuple[Path, ...] = ()  # those that the verdict rests on, or that may answer an open row; the best first
    note: str = ""  # for the grader alone, such as why the row is open
    mistakes: tuple[str, ...] = ()  # the short names of the common mistakes that were recognized
    banned_calls: tuple[Any, ...] = ()  # on row R


def scores(rubric: Rubric, marks: dict[str, RowResult]) -> dict[str, float]:
    return {name: _score(row, marks[name]) for name, row in rubric.items()}


def _score(row: Row, mark: RowResult) -> float:
    if mark.passed:
        return row.points
    return row.slip if mark.is_slip else 0


def feedback_json(rubric: Rubric, marks: dict[str, RowResult], seed: int, notes: Sequence[str] = ()) -> str:
    """Return results.json, in Gradescope's format."""
    earned = scores(rubric, marks)
    tests: list[dict[str, Any]] = [
        {
            "name": f"{name} {row.requirement}",
            "number": name,
            "score": earned[name],
            "max_score": row.points,
            "status": "passed" if marks[name].passed else "failed",
            "output": marks[name].feedback,
        }
        for name, row in rubric.items()
    ]
    return json.dumps({"output": "\n".join([*notes, seed_note(seed)]), "tests": tests}, indent=2)


def seed_note(seed: int) -> str:
    return f"The trials used seed {seed}. To repeat them, set HISTREPORT_SEED={seed}."


# What Excel would not leave as typed: a formula, a truth value, or a number, date or time in any of its spellings.
EXCEL_FORMULA = re.compile(r"\s*[-=+@'#]|[\t\r]|(true|false)$", re.IGNORECASE)
EXCEL_NUMBER = re.compile(
    r"(?=.*\d)([\W\d]|e|[ap]m|[年月日]|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)+", re.IGNORECASE
)
SHOWN_AS_TYPED = re.compile(r"[1-9][0-9]{0,10}")  # a plain student number survives, and still matches a roster


@dataclass(frozen=True)
class SubmissionResult:
    marks: dict[str, RowResult]
    notes: tuple[str, ...] = ()  # what a person should look at
    problem: str = ""  # why the submission could not be opened
    was_run: bool = False  # so the seed of the trials matters

    @property
    def by_hand(self) -> list[str]:
        return [row for row, mark in self.marks.items() if mark.by_hand]

    @property
    def is_unmarked(self) -> bool:
        """Tell a 0 that nobody has earned."""
        return len(self.by_hand) == len(self.marks)

    def total(self, rubric: Rubric) -> str:
        if self.is_unmarked:
            return "not marked"
        earned, most = sum(scores(rubric, self.marks).values()), sum(row.points for row in rubric.values())
        return f"{earned:g} / {most:g}{' so far' if self.by_hand else ''}"


def grades_csv(rubric: Rubric, graded: dict[str, SubmissionResult]) -> bytes:
    has_notes = any(one.notes for one in graded.values())
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(["submission", *map(as_text, rubric), "total", *(["note"] if has_notes else [])])
    for name, one in graded.items():
        earned = list(scores(rubric, one.marks).values())
        numbers = [f"{points:g}" for points in [*earned, sum(earned)]]
        writer.writerow([as_text(name), *numbers, *([as_text(" ".join(one.notes))] if has_notes else [])])
    return file.getvalue().encode("utf-8-sig", errors="replace")  # Excel needs the mark to read UTF-8


def as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula, or rewrite as a number or a date."""
    is_changed = EXCEL_FORMULA.match(name) or (EXCEL_NUMBER.fullmatch(name) and not SHOWN_AS_TYPED.fullmatch(name))
    return f"'{name}" if is_changed else name
