"""Find the results among all the images in a submission by their pixels, and never by their names."""

import itertools
import threading
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from histreport import ReportError
from histreport.diagnosis.compare import Comparison, Verdict
from histreport.diagnosis.formulas import EQUALIZED, MATCHED
from histreport.diagnosis.input_variants import plain
from histreport.diagnosis.original import Original
from histreport.diagnosis.save_effects import open_saved
from histreport.diagnosis.search import sample
from histreport.imaging.arrays import Array
from histreport.imaging.color import to_gray
from histreport.imaging.decoding import FORMATS
from histreport.imaging.reading import EXTENSIONS

MAX_COMPARED = 200  # images of the right size, in one submission
MAX_READ_BACK = 4  # of a student's own copies, tried as the input of their other images
MAX_BYTES = 200_000_000
HUGE_PIXELS = 50_000_000
ALIKE = 0.5  # two images of one scene have at least this likeness
AS_ALIKE = 0.005  # a result of two of the course's images is about as like one as the other

Choices = dict[str, str]  # the formula, rounding and rule that the grader insists on

_opening = threading.Lock()
# Only a huge image's header is read here, and the feedback names the file.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


@dataclass(frozen=True)
class Finding:
    """What one image is, held against one of the course's."""

    path: Path
    original: Original
    verdict: Verdict
    is_exact: bool = False  # the file holds the formula's own pixels, so reading it back changes nothing
    through: "Finding | None" = None  # the student's own copy, if this was made from that file

    @property
    def steps(self) -> set[tuple[str, ...]]:
        """Each way that the image can have been made from the course's. A copy takes no steps."""
        earlier = self.through.steps if self.through else {()}
        return {first + formula.steps for first in earlier for formula in self.verdict.formulas}


@dataclass
class Sent:
    findings: list[Finding] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)  # of another size or scene, such as saved histograms
    unread: dict[Path, str] = field(default_factory=dict)  # with the cause


def course_image(path: Path, reference: Path | None) -> Original:
    """Return the one Original that serves a whole class, for as long as its files stay the same."""
    files = [file.expanduser() for file in (path, reference) if file]
    versions = tuple((file.resolve(), file.stat().st_mtime_ns) for file in files if file.exists())
    with _opening:
        return _course_image(path, reference, versions)


@lru_cache(maxsize=4)  # as many as the rubric's rows start from
def _course_image(path: Path, reference: Path | None, _versions: object) -> Original:
    return Original(path, reference)


def examine(paths: list[Path], originals: list[Original], choices: Choices) -> Sent:
    """Hold every image among these files against the course's images."""
    sent = Sent()
    sides = [sorted(original.pixels.shape[:2]) for original in originals]  # EXIF may turn an image
    compared: list[Path] = []
    for path in paths:
        try:
            size = _size(path)
            if size is None:
                continue
            if sorted(size) not in sides:
                _refuse_if_huge(size)
                sent.others.append(path)
                continue
            if len(compared) == MAX_COMPARED:
                raise ReportError(f"only the first {MAX_COMPARED} images are compared")
            findings = _findings(path, originals, choices)
            compared.append(path)
            sent.findings += findings
            if not findings:
                sent.others.append(path)
        except OSError as error:
            sent.unread[path] = str(error.strerror)
        except ReportError as error:
            sent.unread[path] = str(error).removeprefix(f"{path}: ").partition(";")[0]
    sent.findings = _with_copies_read_back(sent.findings, choices)
    return sent


def _size(path: Path) -> tuple[int, ...] | None:
    """Return an image's sides from its header, whatever the file is called, or None for another kind of file."""
    is_named_an_image = path.suffix.lower() in EXTENSIONS.split()
    if path.stat().st_size > MAX_BYTES:
        if is_named_an_image:
            raise ReportError(f"it is larger than {MAX_BYTES // 1_000_000} MB")
        return None
    Image.init()
    try:
        with Image.open(path, formats=[name for name in FORMATS if name in Image.OPEN]) as image:
            return image.size
    except Exception:  # each decoder has exceptions of its own; our reader knows one more format, and names the cause
        return open_saved(path).pixels.shape[:2] if is_named_an_image else None


def _refuse_if_huge(size: tuple[int, ...]) -> None:
    if size[0] * size[1] > HUGE_PIXELS:
        raise ReportError(f"it is huge, {size[0]} x {size[1]} pixels")


def _findings(path: Path, originals: list[Original], choices: Choices) -> list[Finding]:
    """Return the surest formulas that give an image, or else its fault beside each image that it looks like."""
    saved = open_saved(path)
    likeness = {original: _likeness(original.pixels, saved.pixels) for original in originals}
    alike = {
        Comparison(original, saved, choices): likeness[original]
        for original in sorted(originals, key=lambda original: -likeness[original])
        if likeness[original] >= ALIKE
    }
    copies = [Finding(path, pair.original, verdict, is_exact=True) for pair in alike if (verdict := pair.exact_copy())]
    references = [original.reference.pixels for original in originals if original.reference]
    if copies or any(np.array_equal(plain(reference), saved.pixels) for reference in references):
        return copies
    return _surest(path, alike) or [Finding(path, pair.original, pair.without_formula()) for pair in alike]


def _surest(path: Path, alike: dict[Comparison, float]) -> list[Finding]:
    """Explain an image by the course's, the most alike first. Once one settles it, the less alike are not tried."""
    explained, worth_trying = [], ALIKE
    for pair, likeness in alike.items():
        if likeness >= worth_trying and (finding := _explained(path, pair)):
            explained.append(finding)
            if _is_settled(finding):
                worth_trying = likeness - AS_ALIKE
    least = min((finding.verdict.doubt for finding in explained), default=0)
    return [finding for finding in explained if finding.verdict.doubt == least]


def _explained(path: Path, pair: Comparison) -> Finding | None:
    verdict = pair.by_formula()
    if verdict is None:
        return None
    return Finding(path, pair.original, verdict, is_exact=not (pair.saved.lossy_format or pair.saved.by_matplotlib))


def _likeness(one: Array, other: Array) -> float:
    """Return how well two images agree on the order of their pixels' levels, which a table keeps. The most is 1."""
    if one.shape[:2] != other.shape[:2]:
        return 0
    pairs = itertools.product(_ranks(one), _ranks(other))
    return max((float(np.corrcoef(pair).min()) for pair in pairs), default=0)


def _ranks(image: Array) -> list[Array]:
    """Rank a sample's levels, in gray and in each channel. One that is constant has no order, and is left out."""
    few = sample(image)
    planes = [plane.ravel() for plane in (to_gray(few), *cv2.split(few))]
    return [np.searchsorted(np.sort(levels), levels) for levels in planes if np.ptp(levels)]


def _with_copies_read_back(findings: list[Finding], choices: Choices) -> list[Finding]:
    """A program may save its gray or darkened image, lose a little in the saving, and carry on from that file."""
    copies = [finding for finding in findings if finding.steps and not finding.is_exact and not _is_mapped(finding)]
    for copy in copies[:MAX_READ_BACK]:
        unsettled = [
            finding
            for finding in findings
            if finding.original is copy.original and finding.path != copy.path and not _is_settled(finding)
        ]
        if unsettled:
            read_back = Original(copy.path, copy.original.reference_path)
            better = {id(finding): _made_from(copy, read_back, finding, choices) for finding in unsettled}
            findings = [better.get(id(finding), finding) for finding in findings]
    return findings


def _is_mapped(finding: Finding) -> bool:
    return all(EQUALIZED in steps or MATCHED in steps for steps in finding.steps)


def _is_settled(finding: Finding) -> bool:
    return bool(finding.steps) and finding.verdict.doubt == 0


def _made_from(copy: Finding, read_back: Original, finding: Finding, choices: Choices) -> Finding:
    """Return the image as made from the student's copy, if that explains it better than `finding` does."""
    again = _explained(finding.path, Comparison(read_back, open_saved(finding.path), choices))
    if again is None or again.verdict.undecided or not any(again.steps):  # a copy of the copy tells nothing new
        return finding
    if finding.steps and finding.verdict.doubt <= again.verdict.doubt:
        return finding
    return replace(again, original=finding.original, through=copy)
