"""index.html for the teacher, and feedback.html for each student. Each is one file, with no script."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import cv2
import numpy as np

from histreport import ReportError
from histreport.coursework.rubric import Rubric
from histreport.diagnosis.input_variants import plain, read
from histreport.grading.file_types import counted, name_in
from histreport.grading.results import RowResult, SubmissionResult, scores, seed_note
from histreport.templating import render

FEEDBACK = "feedback.html"
MAX_SIDE = 320  # pixels
JPEG_QUALITY = 80
IMAGES_SHOWN = 6  # for each row


@dataclass(frozen=True)
class VerdictLabel:
    style: str  # its class in the style sheet
    words: str


@dataclass(frozen=True)
class Thumbnail:
    name: str
    address: str  # a data: URL, or "" if the file is not an image


def verdict(mark: RowResult) -> VerdictLabel:
    if mark.passed:
        return VerdictLabel("right", "Right")
    if mark.by_hand:
        return VerdictLabel("by-hand", "To be marked by hand")
    return VerdictLabel("slip", "A slip") if mark.is_slip else VerdictLabel("wrong", "Not earned")


def headline(graded: Mapping[str, SubmissionResult]) -> str:
    count = sum(bool(one.notes) for one in graded.values())
    return f"{count} of {counted(len(graded), 'submission')} {'needs' if count == 1 else 'need'} a look"


def index(rubric: Rubric, graded: Mapping[str, SubmissionResult], passed_over: Mapping[str, list[str]]) -> bytes:
    def urgency(name: str) -> tuple[bool, bool, bool, str]:
        one = graded[name]
        return not one.problem, not one.is_unmarked, not one.by_hand, name.casefold()

    names = sorted(graded, key=urgency)
    groups = {
        "Need a look": [name for name in names if graded[name].notes],
        "Nothing to look at": [name for name in names if not graded[name].notes],
    }
    links = {name: f"./{quote(name, safe='')}/{FEEDBACK}" for name in graded}
    values = {"headline": headline(graded), "groups": groups, "links": links, "passed_over": passed_over}
    return _render("index.html", rubric=rubric, graded=graded, **values)


def feedback(name: str, rubric: Rubric, graded: SubmissionResult, seed: int, folder: Path) -> bytes:
    """Return a student's page. `folder` holds their files, which are named from there."""
    shown = {row: mark.images[:IMAGES_SHOWN] for row, mark in graded.marks.items()}
    paths = {path for images in shown.values() for path in images}
    thumbnails = {path: Thumbnail(name_in(folder, path), _small_copy(path)) for path in paths}
    images = {row: [thumbnails[path] for path in paths] for row, paths in shown.items()}
    return _render(FEEDBACK, name=name, rubric=rubric, graded=graded, images=images, seed_note=seed_note(seed))


def _render(template: str, **values: Any) -> bytes:
    page = render(f"grading/templates/{template}", verdict=verdict, scores=scores, **values)
    return page.encode(errors="replace")  # a file's name need not be valid Unicode


def _small_copy(path: Path) -> str:
    try:
        image = plain(read(path))
    except ReportError:
        return ""
    height, width = image.shape[:2]
    scale = MAX_SIDE / max(height, width)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_NEAREST)
    small = cv2.convertScaleAbs(small, alpha=255 / np.iinfo(image.dtype).max)  # never stretched: dark stays dark
    as_opencv_orders_it = small[..., ::-1] if small.ndim == 3 else small
    _, jpeg = cv2.imencode(".jpg", as_opencv_orders_it, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg.tobytes()).decode()}"
