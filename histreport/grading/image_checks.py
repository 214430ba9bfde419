"""Mark a submission that has none of our notebooks by the images that it saved. None of its code is run."""

from dataclasses import dataclass
from pathlib import Path

from histreport.coursework.tasks import TASKS
from histreport.diagnosis.compare import GIVE_REFERENCE, IF_NOT_A_COPY, NEAREST
from histreport.diagnosis.formulas import DIVIDED, EQUALIZED, MATCHED, TWO_THIRDS
from histreport.diagnosis.original import Original
from histreport.grading import mentions
from histreport.grading.archives import files
from histreport.grading.image_search import Finding, Sent, course_image, examine
from histreport.grading.results import RowResult

MAX_NAMED = 6  # files, in one sentence of feedback
MAX_MENTIONS = 40
BY_HAND = "Mark this row by hand."


@dataclass(frozen=True)
class Goal:
    """What a row asks for, and the steps that earn it, the best first, each with a remark for the feedback."""

    result: str
    steps: dict[tuple[str, ...], str]


GOALS = {
    "A2": Goal("divided by 3", {(DIVIDED,): ""}),
    "A3": Goal(
        "divided by 3 and equalized",
        {
            (DIVIDED, EQUALIZED): "",
            (EQUALIZED,): "It was not divided by 3 first, which costs nothing here.",
            (TWO_THIRDS, EQUALIZED): "It was darkened to 2/3, and not divided by 3, which costs nothing here.",
        },
    ),
    "B1": Goal("equalized", {(EQUALIZED,): ""}),
    "B2": Goal("equalized", {(EQUALIZED,): ""}),
    "B3": Goal("matched to the reference", {(MATCHED,): ""}),
}
BEYOND_IMAGES = {
    "A1": "An image cannot prove that a histogram was counted rightly.",
    "C1": "An image cannot prove a printed table.",
    "C2": "An image cannot prove this row, as the lab fixes neither the exponential's formula nor its rate.",
}


def mark_by_images(
    root: Path, rows: list[str], course: dict[str, Path], choices: dict[str, str]
) -> dict[str, RowResult]:
    """Return a mark for each row. Raises ReportError only if one of the course's own images cannot be read."""
    paths = list(files(root))
    originals = {row: original for row in rows if (original := _original_for(row, course))}
    not_source = [path for path in paths if not mentions.is_source(path)]
    distinct = list(dict.fromkeys(originals.values()))
    marker = Marker(root, examine(not_source, distinct, choices), choices)

    marks = {}
    for row in rows:
        if row == "R":
            marks[row] = _rule_r(root, paths)
        elif row == "A1":
            marks[row] = marker.histogram_row(originals.get(row))
        elif row not in GOALS:
            marks[row] = _by_hand([BEYOND_IMAGES.get(row, "No image is known to prove this row.")])
        elif row in originals:
            marks[row] = marker.result_row(GOALS[row], originals[row])
        else:
            options = " and ".join(f"--{name.lower()}" for name in TASKS[row].images if name not in course)
            marks[row] = _by_hand([f"To have this row marked from its images, give the course's own with {options}."])
    return marks


def _original_for(row: str, course: dict[str, Path]) -> Original | None:
    if (row != "A1" and row not in GOALS) or any(name not in course for name in TASKS[row].images):
        return None
    image, *reference = (course[name] for name in TASKS[row].images)
    return course_image(image, reference[0] if reference else None)


def _by_hand(lines: list[str], images: list[Path] | None = None) -> RowResult:
    first, *others = lines
    feedback = "\n".join([f"{first} {BY_HAND}", *others])
    return RowResult(False, feedback, by_hand=True, images=tuple(images or ())[:MAX_NAMED])


def _some(items: list[str], most: int = MAX_NAMED) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def _reworded(line: str) -> str:
    """Put one of `check`'s lines in words for a student, who gave no BEFORE, AFTER or --reference."""
    line = line.replace(GIVE_REFERENCE, "").removesuffix(".")
    return line.replace("BEFORE", "the course's image").replace("AFTER", "it")


class Marker:
    """Turn what was found in one submission's images into marks."""

    def __init__(self, root: Path, sent: Sent, choices: dict[str, str]) -> None:
        self.root, self.sent, self.choices = root, sent, choices

    def histogram_row(self, original: Original | None) -> RowResult:
        copies = [finding.path for finding in self.findings(original) if () in finding.steps]
        lines = [BEYOND_IMAGES["A1"], *self.listed("The course's image is in", copies)]
        lines += self.listed("A histogram may be in", self.sent.others)
        return _by_hand(lines + self.unread(), copies[:1] + self.sent.others)

    def result_row(self, goal: Goal, original: Original) -> RowResult:
        attempts = [finding for finding in self.findings(original) if finding.steps & goal.steps.keys()]
        if not attempts:
            return self.absent(goal, original)
        best, *others = sorted(attempts, key=lambda finding: self.rank(finding, goal))
        if best.verdict.undecided:
            return self.absent(goal, original)
        lines = [self.describe(best), goal.steps[self.steps_of(best, goal)]]
        wrong = [finding for finding in others if not self.earns(finding)]
        lines += _some([f"Also found, and not counted: {self.describe(finding)}" for finding in wrong])
        images = (best.through.path, best.path) if best.through else (best.path,)
        feedback = "\n".join(filter(None, lines + self.unread()))
        return RowResult(self.earns(best), feedback, is_slip=not best.verdict.standard, images=images)

    def absent(self, goal: Goal, original: Original) -> RowResult:
        """No image is the row's result. Point at those that may be an attempt at it."""
        findings = self.findings(original)
        unexplained = [finding for finding in findings if not finding.steps or finding.verdict.undecided]
        other_results = [finding for finding in findings if any(finding.steps) and not finding.verdict.undecided]
        lines = [f"Found no image that is {original.path.name} {goal.result}; it may be inside a PDF or a figure."]
        lines += _some([self.describe(finding) for finding in unexplained + other_results])
        lines += self.listed("Of another size or scene:", self.sent.others)
        return _by_hand(lines + self.unread(), [finding.path for finding in unexplained] + self.sent.others)

    def findings(self, original: Original | None) -> list[Finding]:
        return [finding for finding in self.sent.findings if finding.original is original]

    def earns(self, finding: Finding) -> bool:
        return finding.verdict.standard and not self.unmet(finding)

    def unmet(self, finding: Finding) -> str:
        """Return the grader's choices that the image goes against, by the formula that comes nearest to them."""
        return min((formula.goes_against(self.choices) for formula in finding.verdict.formulas), key=len)

    def rank(self, finding: Finding, goal: Goal) -> tuple[bool, bool, bool, int, float]:
        """Order a row's attempts: those that earn it, then slips, which may earn a part, then the rest."""
        verdict = finding.verdict
        preference = list(goal.steps).index(self.steps_of(finding, goal))
        return not self.earns(finding), verdict.undecided, verdict.standard, preference, verdict.doubt

    def steps_of(self, finding: Finding, goal: Goal) -> tuple[str, ...]:
        return next(steps for steps in goal.steps if steps in finding.steps)

    def describe(self, finding: Finding) -> str:
        verdict, name = finding.verdict, self.name(finding.path)
        source = self.name(finding.through.path) if finding.through else finding.original.path.name
        if not verdict.formulas or verdict.undecided:
            remarks = [line for line in verdict.details if line.startswith((IF_NOT_A_COPY, NEAREST))]
            cause = ". ".join(_reworded(line) for line in (verdict.headline, *remarks))
            return f"{name} looks like {source}, but is no known result of it: {cause}."

        formula = min(verdict.formulas, key=lambda formula: len(formula.goes_against(self.choices)))
        sentence = f"{name} is {source} {' and '.join(formula.steps)} ({formula.name})"
        if verdict.doubt:
            sentence += ", as far as its compression lets one tell"
        if not verdict.standard:
            return f"{sentence}, with a slip: {_reworded(verdict.headline)}."
        if asked := self.unmet(finding):
            return f"{sentence}, but this assignment asks for {asked}."
        return f"{sentence}."

    def unread(self) -> list[str]:
        return _some([f"Not read: {self.name(path)}: {cause}." for path, cause in self.sent.unread.items()])

    def listed(self, opening: str, paths: list[Path]) -> list[str]:
        return [f"{opening} {', '.join(_some([self.name(path) for path in paths]))}."] if paths else []

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()


def _rule_r(root: Path, paths: list[Path]) -> RowResult:
    sources, unread = [], []
    for path in filter(mentions.is_source, paths):
        name = path.relative_to(root).as_posix()
        try:
            sources.append(mentions.read_source(path, name))
        except (OSError, ValueError) as error:
            unread.append(f"Not read: {name}: {getattr(error, 'strerror', None) or error}.")

    lines = ["The source was read, not run, which cannot prove that it does the work itself."]
    if found := list(mentions.mentions(sources)):
        lines += ["It mentions these banned routines:", *_some(found, MAX_MENTIONS)]
    elif sources:
        lines.append(f"No banned routine is mentioned in {', '.join(_some([source.name for source in sources]))}.")
    else:
        lines = ["Found no source to read; it may be inside a PDF or an archive."]
    return _by_hand(lines + _some(unread))
