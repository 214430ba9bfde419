"""The web pages: index.html and marking.html for the teacher, and feedback.html for each student."""

import hashlib
import itertools
import secrets
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from histreport import counted
from histreport.coursework.rubric import Row, Rubric
from histreport.coursework.tasks import TASKS
from histreport.grading.evidence import WEB_IMAGES, Evidence, Json, store_image
from histreport.grading.image_checks import expected_image
from histreport.grading.options import GradeOptions
from histreport.grading.results import RowResult, SubmissionResult, as_text, seed_note
from histreport.imaging.arrays import histogram
from histreport.imaging.rendering import data_uri
from histreport.templating import render

INDEX, MARKING, FEEDBACK = "index.html", "marking.html", "feedback.html"
MAX_FEEDBACK_IMAGES = 6  # for each row
CHART_BINS = 256

Graded = Mapping[str, SubmissionResult]  # by the submission's name


@dataclass(frozen=True)
class VerdictLabel:
    style: str  # its class in the style sheet
    words: str


def verdict(mark: RowResult, row: Row) -> VerdictLabel:
    """Return the label of the mark that counts, which is the teacher's if there is one."""
    if mark.is_open:
        return VerdictLabel("open", "Not marked yet")
    if mark.is_right(row):
        return VerdictLabel("right", "Right")
    if mark.is_slip and mark.teacher_mark is None:
        return VerdictLabel("partial", "A common mistake")
    return VerdictLabel("partial", "Partly right") if mark.teacher_mark else VerdictLabel("wrong", "Not earned")


def headline(graded: Graded) -> str:
    count = sum(bool(one.notes) for one in graded.values())
    return f"{count} of {counted(len(graded), 'submission')} {'needs' if count == 1 else 'need'} a look"


def index(rubric: Rubric, graded: Graded, left_out: Mapping[str, Mapping[str, list[str]]]) -> bytes:
    """Return the class's page. `left_out` lists names by what they were left out of, and then by the reason."""
    groups: dict[str, list[str]] = {"Need a look": [], "Have open rows": [], "Nothing to look at": []}
    for name in sorted(graded, key=lambda name: (not graded[name].problem, name.casefold())):
        one = graded[name]
        groups["Need a look" if one.notes else "Have open rows" if one.open_rows else "Nothing to look at"].append(name)
    return _render(INDEX, rubric=rubric, graded=graded, headline=headline(graded), groups=groups, left_out=left_out)


def feedback(name: str, rubric: Rubric, graded: SubmissionResult, seed: int, evidence: Evidence, out: Path) -> bytes:
    """Return a student's page as one file, with the images that its verdicts rest on. `out` holds the evidence."""
    images: dict[str, dict[str, str]] = {row: {} for row in rubric}
    for row, links in evidence.images.items():
        for link in links[:MAX_FEEDBACK_IMAGES]:
            if link["address"] and not graded.marks[row].by_hand:
                path = out / link["address"]
                images[row][link["name"]] = data_uri(WEB_IMAGES[path.suffix], path.read_bytes())
    return _render(FEEDBACK, name=name, rubric=rubric, graded=graded, images=images, seed_note=seed_note(seed))


def marking(
    rubric: Rubric, graded: Graded, evidence: Mapping[str, Evidence], options: GradeOptions, out: Path
) -> bytes:
    """Return the page on which the teacher marks. It holds the class as JSON, for marking.js to show."""
    rows = [
        {"id": name, **vars(row), "isBuiltIn": name in TASKS, "expected": _expected(name, options, out)}
        for name, row in rubric.items()
    ]
    students = [
        {
            "name": name,
            "csvName": as_text(name),
            "storageKey": _storage_key(name, evidence, options),
            "notes": one.notes,
            "problem": one.problem,
            "comment": one.comment,
            "results": {row: _row_json(mark, rubric[row]) for row, mark in one.marks.items()},
            "evidence": vars(evidence[name]),
        }
        for name, one in graded.items()
    ]
    run = secrets.token_hex()  # tells this page from those of earlier runs
    return _render(MARKING, data={"rows": rows, "students": students, "run": run, "command": _command_without_marks()})


def _row_json(mark: RowResult, row: Row) -> Json:
    automatic = replace(mark, teacher_mark=None)
    return {
        **vars(verdict(automatic, row)),
        "automatic": None if mark.by_hand else automatic.score(row),
        "feedback": mark.feedback,
        "note": mark.note,
        "bannedCalls": [str(call) for call in mark.banned_calls],
        "hasBannedCall": any(not call.in_comment for call in mark.banned_calls),
        "mark": mark.teacher_mark,
        "comment": mark.comment,
    }


def _expected(row: str, options: GradeOptions, out: Path) -> Json | None:
    """Return the right result of a row and its histogram, if the course's images determine them."""
    image = expected_image(row, options.images, options.choices)
    if image is None:
        return None
    counts = histogram(image)
    binned = counts.reshape(-1, CHART_BINS, counts.shape[-1] // CHART_BINS).sum(axis=-1)  # one list for each channel
    return {"address": store_image(image, out), "counts": binned.tolist(), "levels": counts.shape[-1]}


def _storage_key(name: str, evidence: Mapping[str, Evidence], options: GradeOptions) -> str:
    """Return the key under which a browser keeps a student's marks.

    All pages on a disk share one storage, so the key tells apart classes, students, and two homeworks of one student.
    It stays the same when the class is graded again, even with a late student added.
    """
    places = [path.resolve() for path in (options.out, options.class_folder) if path]
    work = evidence[name].digest or [one.digest for one in evidence.values()]  # no file of theirs could be read
    return hashlib.sha256(ascii([places, name, work]).encode()).hexdigest()[:24]


def _command_without_marks() -> str:
    """Return the command that is running now, for a shell in any folder, and without its --marks."""
    pairs = itertools.pairwise(sys.argv)
    words = [word for previous, word in pairs if "--marks" not in (previous, word.partition("=")[0])]
    return f"cd {shlex.quote(str(Path.cwd()))} && {shlex.join([sys.executable, '-P', '-m', 'histreport', *words])}"


def _render(template: str, **values: Any) -> bytes:
    page = render(f"grading/templates/{template}", verdict=verdict, counted=counted, **values)
    return page.encode(errors="replace")  # a file's name need not be valid Unicode
