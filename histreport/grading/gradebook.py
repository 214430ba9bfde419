"""What grading gave for each submission, and grades.csv."""

import csv
import io
import re
from dataclasses import dataclass

from histreport.coursework.rubric import Rubric
from histreport.grading.results import RowResult, scores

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
