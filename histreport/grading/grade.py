"""`histreport grade`: a class in; grades.csv, index.html and each student's feedback out."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path

import psutil

from histreport import ReportError
from histreport.coursework.rubric import Rubric, read_rubric, rows_for
from histreport.diagnosis.input_variants import read
from histreport.grading import pages, similarity
from histreport.grading.archives import Submission, unpack
from histreport.grading.autograde import ROWS, Marked, Workspace, mark_work, new_workspace
from histreport.grading.file_types import counted, some_of
from histreport.grading.limits import MEMORY_LIMIT
from histreport.grading.options import GradeOptions
from histreport.grading.results import RowResult, SubmissionResult, feedback_json, grades_csv
from histreport.grading.roster import Roster, read_roster, students_in

GRADES, INDEX, RESULTS = "grades.csv", "index.html", "results.json"
BY_HAND = RowResult(False, "no automatic check exists for this row; mark it by hand", by_hand=True)


def grade(options: GradeOptions) -> int:
    """Return 0 if everyone was graded, whatever their marks, and 2 if a submission could not be opened."""
    rubric = _chosen_rows(read_rubric(options.rubric), options.tasks)
    _vet_images(options.images)
    out = options.out
    with read_roster(options, reserved=(GRADES, INDEX)) as roster:
        out.mkdir(parents=True, exist_ok=True)  # fails now, and not after the whole class has run
        with tempfile.TemporaryDirectory(prefix=".drafts-", dir=out) as drafts:
            grader = Grader(rubric, options, Path(drafts))
            _announce(roster, options)
            graded = grader.grade_class(roster.submissions)
            (grader.drafts / INDEX).write_bytes(pages.index(rubric, graded, roster.passed_over))
            (grader.drafts / GRADES).write_bytes(grades_csv(rubric, graded))
            _publish(grader.drafts, out)

    for name, warning in grader.class_warnings.items():
        warnings.warn(f"{name}: {warning}", stacklevel=1)
    unopened = {name: one.problem for name, one in graded.items() if one.problem}
    for name, problem in unopened.items():
        print(f"histreport: {name}: {problem}", file=sys.stderr, flush=True)
    print(f"Wrote {out / GRADES}, {out / INDEX}, and each submission's {pages.FEEDBACK} and {RESULTS}")
    print(pages.headline(graded))
    return 2 if unopened else 0


def _chosen_rows(rubric: Rubric, tasks: tuple[str, ...] | None) -> Rubric:
    if tasks is not None:
        rubric = rows_for(rubric, tasks)
    if by_hand := [name for name in rubric if name not in ROWS]:
        warnings.warn(f"no automatic check exists for {', '.join(by_hand)}; mark by hand", stacklevel=1)
    return rubric


def _vet_images(course: dict[str, Path]) -> None:
    for name, path in course.items():
        try:
            read(path)
        except ReportError as error:
            raise ReportError(f"--{name.lower()}: {error}") from None


def _announce(roster: Roster, options: GradeOptions) -> None:
    if roster.is_one_student:
        print(f"{options.class_folder} looks like one student's work, and is graded as that")
    for reason, names in roster.passed_over.items():
        print(f"Passed over ({reason}): {', '.join(names)}")
    print(f"Grading {counted(len(roster.submissions), 'submission')}", flush=True)


@dataclass
class Grader:
    """Writes each student's feedback as soon as it is known, so that only the marks stay in memory."""

    rubric: Rubric
    options: GradeOptions
    drafts: Path
    prints: dict[str, similarity.Fingerprints] = field(default_factory=dict)
    class_warnings: dict[str, str] = field(default_factory=dict)

    def grade_class(self, submissions: list[Submission]) -> dict[str, SubmissionResult]:
        graded = {}
        for name, one in self.as_they_finish(submissions):
            graded[name] = one
            print(f"  [{len(graded)}/{len(submissions)}] {name}: {one.problem or one.total(self.rubric)}", flush=True)
        for name, notes in similarity.classmate_notes(
            self.prints
        ).items():  # these name others, so no student sees them
            graded[name] = replace(graded[name], notes=(*graded[name].notes, *notes))
        return {submission.name: graded[submission.name] for submission in submissions}

    def as_they_finish(self, submissions: list[Submission]) -> Iterator[tuple[str, SubmissionResult]]:
        """Threads suffice, as the work is in the kernels and in NumPy."""
        with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(_workers()) as pool:  # on their images
            try:
                left = {pool.submit(self.grade_one, submission): submission.name for submission in submissions}
                while left:  # wake up often: a Ctrl-C that lands on another thread does not end this one's wait
                    for future in wait(left, timeout=0.2, return_when=FIRST_COMPLETED).done:
                        yield left.pop(future), future.result()
            finally:
                self.options.cancelled.set()
                pool.shutdown(cancel_futures=True)

    def grade_one(self, submission: Submission) -> SubmissionResult:
        try:
            with new_workspace() as workspace:
                graded = self.mark(submission, workspace)
                page = pages.feedback(submission.name, self.rubric, graded, self.options.seed, workspace.files)
        except Exception as error:  # whatever one submission does, the rest of the class is graded
            problem = _problem(error)
            marks = dict.fromkeys(self.rubric, RowResult(False, problem, by_hand=True))
            graded = SubmissionResult(marks, (f"{problem[0].upper()}{problem[1:]}.", *submission.notes), problem)
            page = pages.feedback(submission.name, self.rubric, graded, self.options.seed, self.drafts)
        folder = self.drafts / submission.name
        folder.mkdir()
        (folder / pages.FEEDBACK).write_bytes(page)
        (folder / RESULTS).write_text(feedback_json(self.rubric, graded.marks, self.options.seed, graded.notes))
        return graded

    def mark(self, submission: Submission, workspace: Workspace) -> SubmissionResult:
        notes = [*submission.notes, *unpack(submission, workspace.files)]
        if not submission.is_from_site and (students := students_in(workspace.files)):
            warning = (
                f"This looks like a class ({some_of(students)}), but was graded as one student. Give the folder or zip"
                " that holds the students, and nothing else, as --class-folder (SUBMISSIONS= with make)."
            )
            self.class_warnings[submission.name] = warning
            notes.append(warning)

        marked = mark_work(workspace, [row for row in self.rubric if row in ROWS], self.options)
        self.prints[submission.name] = marked.prints
        graded = SubmissionResult(
            {row: _with_its_file(row, marked) for row in self.rubric}, was_run=bool(marked.graded_files)
        )
        notes += marked.notes
        if graded.by_hand:
            notes.append(f"Left at 0, to mark by hand: {', '.join(graded.by_hand)}.")
        return replace(graded, notes=tuple(notes))


def _with_its_file(row: str, marked: Marked) -> RowResult:
    mark = marked.marks.get(row, BY_HAND)
    if row not in marked.graded_files:
        return mark
    return replace(mark, feedback=f"{mark.feedback}\nGraded: {marked.graded_files[row]}")


def _problem(error: Exception) -> str:
    if isinstance(error, ReportError):
        return f"could not be opened: {error}"
    if isinstance(error, OSError):  # a failure to read the submission comes as a ReportError
        remedy = "make room in its temporary folder, or set TMPDIR to another, and grade again"
        return f"not graded, as the grader's own disk failed: {error.strerror or error}; {remedy}"
    return f"not graded, as the grader failed: {type(error).__name__}: {error}"


def _workers() -> int:
    """One for each core, so long as memory could hold them all at half their limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, 2 * psutil.virtual_memory().available // MEMORY_LIMIT))


def _publish(drafts: Path, out: Path) -> None:
    """Replace each file whole, and grades.csv last. If a spreadsheet has that locked, keep the marks beside it."""
    for draft in [*drafts.glob("*/*"), drafts / INDEX, drafts / GRADES]:
        path = out / draft.relative_to(drafts)
        path.parent.mkdir(exist_ok=True)
        try:
            draft.replace(path)
        except OSError as error:
            spare = draft.replace(path.with_stem(f"{path.stem}.new"))
            raise ReportError(f"cannot replace {path}: {error.strerror}; the new marks are in {spare.name}") from None
