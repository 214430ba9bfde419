"""Group a course site's files by student, from the names that Canvas, Moodle, Blackboard and Brightspace give them."""

import contextlib
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from histreport.grading.archives import IMAGE, OTHER, REPORT, Submission, kind_of, start_of, stem_of, upload_number
from histreport.grading.discovery import has_usual_name

CANVAS = re.compile(
    r"""
    (?: (?P<late_anon>LATE_)? (?P<anon>anon_[A-Za-z0-9]+)       # under anonymous grading, or else:
      | (?P<name>[^.]+? (?:_\d\d?(?=_[1-9]\d*_(?:[1-9]\d*_|text\.|link\.)))? )  # a group's may end in a small number
        _ (?P<late>LATE_|late_)? (?P<user>\d+) )
    _ (?: (?P<file_id>\d+)_(?P<file>.+) | (?P<page>(?:text|link)\.html) )
    """,
    re.VERBOSE,
)
CANVAS_UUID = re.compile(r"-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}(?=\.|$)")  # it follows -1 to -7 in a file's name
# A folder Full Name_id_assignsubmission_file, or, without "Download submissions in folders", a prefix to each file.
MOODLE = re.compile(r"(?P<student>.+?(?:_(?P<id>\d+))?)_assignsubmission(?:_[a-z]+)?_?(?P<file>.*)")
# Assignment_username_attempt_date_original.ext, beside a receipt that ends at the date. "attempt" is translated.
BLACKBOARD = re.compile(r"(?P<prefix>.+?)_(?P<word>[^_\d]+)_(?P<date>\d{4}(?:-\d\d){2,5})(?:_(?P<file>.+)|\.txt)")
RECEIPT_USERNAME = re.compile(r".*[(（]([^()（）]+)[)）]")  # its first line is "Name: First Last (username)"
# A folder for each upload, "user-assignment - Full Name - date", or the same before each file's name.
BRIGHTSPACE = re.compile(r"(?P<user>\d+)-\d+ - (?P<name>.+?) ?- (?P<date>[^-]*\d{4}[^-]*?)(?: - (?P<file>.+))?")
BRIGHTSPACE_DAYS = ("%b %d %Y", "%B %d %Y", "%d %b %Y", "%d %B %Y")
BRIGHTSPACE_TIMES = ("%I:%M %p", "%H:%M")


@dataclass(frozen=True)
class Upload:
    """One file or folder of a download. The fields that it shares with `Submission` mean the same."""

    student: str  # the name of the student's row
    path: Path
    file_name: str | None  # the name that the student gave it
    student_id: str = ""
    id_column: str = ""
    feedback_name: str = ""
    attempt: str = ""  # a date, which sorts as text
    notes: tuple[str, ...] = ()


def read_download(paths: list[Path]) -> tuple[list[Submission], list[Path]]:
    """Return a submission for each student whom a site's names identify, and the paths that have no such name."""
    readers = (_from_moodle, _from_brightspace, _from_blackboard, _from_canvas)
    uploads = next((found for read in readers if (found := list(read(paths)))), [])
    by_student = defaultdict(list)
    for upload in uploads:
        by_student[upload.student].append(upload)
    submissions = [_last_attempt(theirs) for theirs in by_student.values()]
    identified = {upload.path for upload in uploads}
    return submissions, [path for path in paths if path not in identified]


def _last_attempt(uploads: list[Upload]) -> Submission:
    """Return the submission that one student's uploads make."""
    *earlier, last = sorted({upload.attempt for upload in uploads})
    notes = [f"Graded the attempt of {last}, and passed over {', '.join(earlier)}."] if earlier else []
    notes += dict.fromkeys(note for upload in uploads for note in upload.notes)
    graded = [upload for upload in uploads if upload.attempt == last]
    return Submission(
        name=graded[0].student,
        paths={upload.path: (upload.file_name or "").lstrip(".") or upload.path.name for upload in graded},
        notes=tuple(notes),
        is_from_site=True,
        student_id=graded[0].student_id,
        id_column=graded[0].id_column,
        feedback_name=max(upload.feedback_name for upload in graded),
    )


def _matches(pattern: re.Pattern[str], paths: list[Path]) -> dict[Path, re.Match[str]]:
    return {path: match for path in paths if (match := pattern.fullmatch(path.name))}


def _are_one_students_images(matches: dict[Path, re.Match[str]], paths: list[Path]) -> bool:
    """Tell whether only some images match, as lena_512_512_gray.bmp does beside a script."""
    return len(matches) < len(paths) and all(kind_of(path) == IMAGE for path in matches)


def _from_moodle(paths: list[Path]) -> Iterator[Upload]:
    for path, match in _matches(MOODLE, paths).items():
        feedback_name = f"{match['student']}_assignsubmission_file_/feedback.html"
        student_id = f"Participant {match['id']}" if match["id"] else ""
        yield Upload(match["student"], path, match["file"], student_id, feedback_name=feedback_name)


def _from_brightspace(paths: list[Path]) -> Iterator[Upload]:
    matches = _matches(BRIGHTSPACE, paths)
    dates = defaultdict(set)
    for match in matches.values():
        dates[match["user"]].add(match["date"])
    for path, match in matches.items():
        student = f"{match['name']}_{match['user']}"
        student_id = match["name"]  # the gradebook lacks the user's number, so the name has to serve
        if len(dates[match["user"]]) == 1 or all(map(_sortable_date, dates[match["user"]])):
            yield Upload(student, path, match["file"], student_id, attempt=_sortable_date(match["date"]))
        else:
            note = "The dates of this student's uploads could not be read, so each has a row; keep only the last."
            yield Upload(f"{student} - {match['date']}", path, match["file"], student_id, notes=(note,))


def _sortable_date(date: str) -> str:
    """Return "2024-09-24 21:26" for "Sep 24, 2024 926 PM", and nothing for a date that is not understood."""
    with_colon = re.sub(r"(\d\d?)[:_]?(\d\d)(?=\D*$)", r"\1:\2", date)
    for day, time in itertools.product(BRIGHTSPACE_DAYS, BRIGHTSPACE_TIMES):
        with contextlib.suppress(ValueError):
            return f"{datetime.strptime(with_colon.replace(',', ''), f'{day} {time}'):%Y-%m-%d %H:%M}"
    return ""


def _from_blackboard(paths: list[Path]) -> Iterator[Upload]:
    matches = _matches(BLACKBOARD, paths)
    if len({match["word"] for match in matches.values()}) > 1:  # a download has one language, so these are other words
        matches = {path: match for path, match in matches.items() if match["word"] == "attempt"}
    if _are_one_students_images(matches, paths) or not all("_" in match["prefix"] for match in matches.values()):
        return
    assignment = _blackboard_assignment(matches)
    for path, match in matches.items():
        username = match["prefix"].removeprefix(assignment)
        yield Upload(username, path, match["file"] or "receipt.txt", username, "Username", attempt=match["date"])


def _blackboard_assignment(matches: dict[Path, re.Match[str]]) -> str:
    """Return the part of the names before the username. Both parts may hold underscores, so a receipt decides."""
    for path, match in matches.items():
        receipt = None if match["file"] else RECEIPT_USERNAME.match(start_of(path))
        if receipt and match["prefix"].endswith(f"_{receipt[1]}"):
            return match["prefix"].removesuffix(receipt[1])
    shared = os.path.commonprefix([match["prefix"] for match in matches.values()])
    return shared[: shared.rfind("_") + 1]


def _from_canvas(paths: list[Path]) -> Iterator[Upload]:
    matches = _matches(CANVAS, paths)
    names = {match["anon"] or match["name"].casefold() for match in matches.values()}
    users = {match["anon"] or int(match["user"]) for match in matches.values()}
    # Two numbers in a name prove little: hw_3_10812345_name.ipynb has them too. In a class, names and ids both vary.
    is_certain = len(names) > 1 and len(users) > 1
    if _are_one_students_images(matches, paths):
        return
    if not is_certain and _repeat_the_work(matches):
        yield from _by_second_number(matches)
    elif len(users) > 1 or 2 * len(matches) > len(paths):
        is_doubtful = not is_certain and len({match["file_id"] for match in matches.values()}) > len(users)
        note = "Its files were taken for one student's on Canvas; if they are not, give each student a folder."
        for path, match in matches.items():
            yield _canvas_upload(path, match, (note,) if is_doubtful else ())


def _canvas_upload(path: Path, match: re.Match[str], notes: tuple[str, ...]) -> Upload:
    student = match["anon"] or f"{match['name']}_{match['user']}"
    if match["late"] or match["late_anon"]:
        notes += ("Canvas marks it late; no points were taken for that.",)
    if match["page"]:
        return Upload(student, path, match["page"], match["user"] or "", "ID", notes=notes)
    # File ids grow with time, so in place of a UUID they tell which upload is the last.
    file_name = CANVAS_UUID.sub(f"-{match['file_id']}", match["file"])
    # Canvas takes the first two numbers in a name for the user and the file, so "team_1" must go back as "team1".
    owner = match["anon"] or f"{re.sub(r'_(?=[0-9])', '', match['name'])}_{match['user']}"
    feedback_name = f"{owner}_{match['file_id']}_feedback.html"
    return Upload(student, path, file_name, match["user"] or "", "ID", feedback_name, notes=notes)


def _repeat_the_work(matches: dict[Path, re.Match[str]]) -> bool:
    """Tell whether Canvas's reading would give one student two programs, two reports or the same notebook twice."""
    file_ids = defaultdict(set)
    for path, match in matches.items():
        name = Path(match["file"] or "")
        is_resubmitted = upload_number(name.stem) or CANVAS_UUID.search(name.name)
        if match["anon"] or is_resubmitted or kind_of(path) in (IMAGE, OTHER):
            continue
        is_part_of_ours = has_usual_name(name.name) or name.name == "helpers.py"
        role = name.name if is_part_of_ours else "report" if kind_of(path) == REPORT else "program"
        file_ids[match["name"], match["user"], role].add(match["file_id"])
    return any(len(ids) > 1 for ids in file_ids.values())


def _by_second_number(matches: dict[Path, re.Match[str]]) -> Iterator[Upload]:
    """Read names such as hw_3_10812345_name.ipynb as the teacher's pattern, with the student's number second."""
    note = "It is named as Canvas would name it, but was taken for a student of its own, so as to merge nobody."
    students: dict[str, str] = {}
    for path, match in matches.items():
        student = students.setdefault(match["file_id"] or path.name, stem_of(path))
        yield Upload(student, path, path.name, match["file_id"] or "", notes=(note,))
