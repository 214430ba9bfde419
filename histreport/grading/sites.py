"""Whose files are these? Read the names that Canvas, Moodle and Blackboard give them in a download."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, replace

from histreport.grading.archives import Item, Submission
from histreport.grading.file_types import ARCHIVE, IMAGE

# name_LATE_userid_fileid_original.ext; anon_id stands for the name and the user under anonymous grading.
CANVAS = re.compile(
    r"(?:(?P<name>[^.]+?)_(?P<late>LATE_|late_)?(?P<user>\d+)|(?P<late_anon>LATE_)?(?P<anon>anon_[A-Za-z0-9]+))"
    r"_(?:\d+_(?P<file>.+)|(?P<page>(?:text|link)\.html))"
)
# A folder Full Name_id_assignsubmission_file, or, without "Download submissions in folders", a prefix to each file.
MOODLE = re.compile(r"(?P<student>.+?)_assignsubmission(?:_[a-z]+)?_?(?P<file>.*)")
# Assignment_username_attempt_date_original.ext, beside a receipt that ends at the date.
BLACKBOARD = re.compile(r"(?P<student>.+?)_attempt_(?P<date>\d{4}(?:-\d\d){2,5})(?:_(?P<file>.+)|\.txt)")
RECEIPT = "receipt.txt"


@dataclass(frozen=True)
class Upload:
    student: str
    item: Item  # under the name that the student gave it
    is_late: bool = False
    attempt: str = ""  # a date, which sorts as text


def read_download(items: list[Item]) -> tuple[list[Submission], list[Item]]:
    """Return a submission for each student that a site's names tell of, and the items that are not named so."""
    uploads = _from_moodle(items) or _from_blackboard(items) or _from_canvas(items)
    by_student = defaultdict(list)
    for upload in uploads.values():
        by_student[upload.student].append(upload)
    submissions = [_submission(student, theirs) for student, theirs in by_student.items()]
    return submissions, [item for item in items if item.name not in uploads]


def _submission(student: str, uploads: list[Upload]) -> Submission:
    *earlier, last = sorted({upload.attempt for upload in uploads})
    notes = []
    if earlier:
        notes.append(f"Graded the attempt of {last}, and passed over {', '.join(earlier)}.")
    if any(upload.is_late for upload in uploads):
        notes.append("Canvas marks it late; no points were taken for that.")
    items = tuple(upload.item for upload in uploads if upload.attempt == last)
    return Submission(student, items, tuple(notes), is_from_site=True)


def _from_moodle(items: list[Item]) -> dict[str, Upload]:
    return {
        item.name: Upload(named["student"], _renamed(item, named["file"]))
        for item in items
        if (named := MOODLE.fullmatch(item.name))
    }


def _from_blackboard(items: list[Item]) -> dict[str, Upload]:
    found = [(item, named) for item in items if (named := BLACKBOARD.fullmatch(item.name))]
    shared = os.path.commonprefix([named["student"] for _, named in found])
    assignment = shared[: shared.rfind("_") + 1]  # either half may hold underscores, but only this one is shared
    uploads = {}
    for item, named in found:
        username = named["student"].removeprefix(assignment)
        uploads[item.name] = Upload(username, _renamed(item, named["file"] or RECEIPT), attempt=named["date"])
    return uploads


def _from_canvas(items: list[Item]) -> dict[str, Upload]:
    uploads = {}
    for item in items:
        if named := CANVAS.fullmatch(item.name):
            student = named["anon"] or f"{named['name']}_{named['user']}"
            is_late = bool(named["late"] or named["late_anon"])
            uploads[item.name] = Upload(student, _renamed(item, named["file"] or named["page"]), is_late)

    # Two numbers in a name prove little: lena_512_512_gray.bmp and hw_3_10812345_name.zip have them too.
    kinds = [upload.item.kind for upload in uploads.values()]
    students = {upload.student for upload in uploads.values()}
    is_one_prefix_for_all = len(students) == 1 and kinds.count(ARCHIVE) + kinds.count("folder") > 1
    are_a_students_images = set(kinds) == {IMAGE} and len(uploads) < len(items)
    are_few = len(uploads) * 2 <= len(items) and len(students) == 1
    return {} if is_one_prefix_for_all or are_a_students_images or are_few else uploads


def _renamed(item: Item, name: str) -> Item:
    return replace(item, name=name) if name.strip(".") else item
