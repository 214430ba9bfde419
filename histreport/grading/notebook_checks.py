"""Judge one row of the rubric on what its notebook returned, saved and drew in a fresh run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from histreport import ReportError
from histreport.coursework.tasks import FUNCTIONS, TASKS
from histreport.diagnosis import formulas, input_variants, save_effects, trials
from histreport.diagnosis.answers import Answer
from histreport.diagnosis.formulas import Formula
from histreport.diagnosis.save_effects import HOW_TO_SAVE, Saved
from histreport.diagnosis.trials import CheckFailed, KnownMistake
from histreport.grading.figure_checks import require_figure
from histreport.grading.runner import Run
from histreport.grading.worked_table import judge_table
from histreport.imaging.arrays import Array, histogram, level_count


def judge_row(row: str, run: Run, choices: dict[str, str]) -> str:
    """Return what the row found. Raise KnownMistake if named slips are all that is wrong, and otherwise CheckFailed."""
    if row == "C1":
        return f"Found in the table: {judge_table(run.texts)}."
    function = FUNCTIONS[row]
    record = run.rows.get(row)
    if record is None:
        raise CheckFailed("expected a run that saves this row's results, found it unfinished")
    if "answers" not in record:
        raise CheckFailed(f"expected a hand-written {function}, found none")
    if record["banned_call"]:
        raise CheckFailed(f"{function}: expected hand-written code, found a call to {record['borrowed']}")

    followed, slips = _follows(function, run.calls[function], record["answers"], choices)
    work = Work(row, run, followed, slips)
    try:
        JUDGES[row](work)
        for name, image in work.to_show.items():
            require_figure(name, image, run.figures)
    except CheckFailed as failure:
        raise CheckFailed("\n".join([*work.slips, str(failure)])) from None
    if work.slips:
        raise KnownMistake("\n".join(work.slips))
    return f"Found in {function}: {followed[0]}."


def _follows(
    function: str, calls: list[trials.Arguments], answers: list[Answer], choices: dict[str, str]
) -> tuple[list[str], list[str]]:
    """Return the names of the formulas that a function may follow, and its slip if it has one."""
    try:
        return [formula.name for formula in trials.judge(function, calls, answers, choices)], []
    except KnownMistake as slip:
        as_asked = [formula.name for formula in slip.formulas if not formula.goes_against(choices)]
        if slip.formulas and not as_asked:  # it would earn nothing even without the slip
            asked = slip.formulas[0].goes_against(choices)
            raise CheckFailed(f"{slip}\nBesides, this assignment asks for {asked}.") from None
        return as_asked, [str(slip)]


class Work:
    """One row's saved images, and the checks that the rows share."""

    def __init__(self, row: str, run: Run, followed: list[str], slips: list[str]) -> None:
        self.task, self.function = TASKS[row], FUNCTIONS[row]
        self.notebook, self.figures = run.notebook, run.figures
        self.paths: dict[str, str] = run.rows[row]["saved"]
        self.parameters = run.rows[row]["parameters"]
        self.followed = followed  # the formulas that the function may follow
        self.to_show: dict[str, Array] = {}
        self.slips = slips  # noted and passed by, as a row must be right in all else to earn a slip's points

    def saved(self, name: str) -> Saved:
        if name not in self.paths:
            raise CheckFailed(f"expected the result {name}.png, found no such file")
        try:
            return save_effects.open_saved(Path(self.paths[name]))
        except ReportError:
            raise CheckFailed(f"expected an image in {name}.png, found a file that cannot be read") from None

    def readings(self, parameter: str, *, gray: bool) -> Iterator[Array]:
        """Yield the image that a parameter names, in each way that the notebook may have read it."""
        path = self.notebook.path.parent / Path(self.parameters[parameter]).expanduser()
        try:
            yield from (reading.pixels for reading in input_variants.readings(path, gray=gray))
        except ReportError:
            raise CheckFailed(
                f"expected an image at {parameter} = {self.parameters[parameter]!r}, found none"
            ) from None

    def input(self, name: str, parameter: str, *, gray: bool = True, divided: bool = False) -> Array:
        """Return a saved input, once it is shown to be the image that the parameter names."""
        saved = self.saved(name)
        found = saved.pixels if gray or saved.pixels.ndim == 3 else np.dstack([saved.pixels] * 3)
        image: Array | None = found  # a notebook of one's own may have no parameter to hold it against
        if parameter in self.parameters:
            images = self.readings(parameter, gray=gray)
            image = _original(replace(saved, pixels=found), _thirds(images) if divided else images)
            if image is None:
                images = self.readings(parameter, gray=gray)
                image = self.saved_with_a_slip(name, _thirds(images) if divided else images)
        if image is None or (gray and image.ndim == 3):
            wanted = f"the image {parameter}{', divided by 3' if divided else ''}"
            raise CheckFailed(f"{name}.png: expected {wanted}, found {_another_image(saved, found)}")
        self.to_show[name] = image
        return image

    def result(self, name: str, before: Array, known: list[Formula]) -> None:
        """Check that a saved result is what the function makes of `before`."""
        saved = self.saved(name)
        if saved.pixels.ndim < before.ndim:
            saved = replace(saved, pixels=np.dstack([saved.pixels] * 3))
        wanted = [formula for formula in known if formula.name in self.followed]
        if not wanted or self.notebook.only_asserts(self.function):
            wanted = [formula for formula in known if not formula.slip]
        has_the_shape = saved.pixels.shape == before.shape
        results = (_result(saved, before, formula) for formula in wanted if has_the_shape)
        if fitting := [image for image in results if image is not None]:
            self.to_show[name] = min(fitting, key=saved.gap) if saved.lossy_format else fitting[0]
        elif (image := self.saved_with_a_slip(name, (one.result(before) for one in wanted))) is not None:
            self.to_show[name] = image
        elif has_the_shape:
            miss = trials.first_miss(wanted[0], before, saved.pixels)
            raise CheckFailed(f"{name}.png is not what {self.function} gives: {miss}")
        else:
            raise CheckFailed(f"{name}.png: expected shape {before.shape}, found {_another_image(saved, before)}")

    def saved_with_a_slip(self, name: str, right: Iterator[Array]) -> Array | None:
        """If the way of saving hides the pixels, note that, and return those that the figures must then show."""
        saved, versions = self.saved(name), list(right)
        meant = next((image for image in versions if self.is_shown(name, image)), versions[0])
        if _is_rescaled(saved, meant):
            self.slips.append(f"{name}.png: expected its own levels, found them {save_effects.RESCALED}")
        elif save_effects.color_map(saved) or (
            saved.pixels.shape != meant.shape and save_effects.is_figure(saved, meant)
        ):
            self.slips.append(f"{name}.png: expected the image itself, found {_another_image(saved, meant)}")
        else:
            return None
        return meant

    def is_shown(self, name: str, image: Array) -> bool:
        try:
            require_figure(name, image, self.figures)
        except CheckFailed:
            return False
        return True


def _thirds(images: Iterator[Array]) -> Iterator[Array]:
    for image in images:
        yield from (formula.result(image) for formula in formulas.darkenings(level_count(image), 1)[:2])


def _original(saved: Saved, images: Iterator[Array]) -> Array | None:
    """Return the image that was saved, given those that it should be. Decoders may fairly differ by one level."""
    near = []
    for image in images:
        if image.shape != saved.pixels.shape:
            continue
        unchanged = formulas.exactly("unchanged", np.arange(level_count(image)))
        one_8_bit_level = level_count(saved.pixels) // 255
        if image.dtype == saved.pixels.dtype and _result(saved, image, unchanged) is not None:
            if not saved.lossy_format:
                return image
            near.append(image)
        elif cv2.absdiff(input_variants.like(image, saved.pixels), saved.pixels).max() <= one_8_bit_level:
            near.append(saved.pixels)
    return min(near, key=saved.gap, default=None)


def _result(saved: Saved, before: Array, formula: Formula) -> Array | None:
    """Return the formula's result as it was before saving, if the file holds it."""
    if formula.fits(before, saved.pixels):
        return saved.pixels
    result = formula.result(before)
    if result.dtype != np.uint8:
        return None
    if saved.lossy_format and saved.gap(result) <= save_effects.SAME_BLOCKS:
        return result
    if saved.by_matplotlib and save_effects.then_imsave(formula).fits(before, saved.pixels):
        return result
    return None


def _another_image(saved: Saved, wanted: Array) -> str:
    if name := save_effects.color_map(saved):
        return f"one with a color map ({name}); {HOW_TO_SAVE}"
    if saved.by_matplotlib or save_effects.is_figure(saved, wanted):
        return f"a figure from savefig, or an image rescaled by imsave; {HOW_TO_SAVE}"
    return f"another image, of shape {saved.pixels.shape}"


def _is_rescaled(saved: Saved, meant: Array) -> bool:
    if not saved.by_matplotlib or meant.dtype != np.uint8 or saved.pixels.shape != meant.shape:
        return False
    unchanged = formulas.exactly("unchanged", np.arange(level_count(meant)))
    return save_effects.then_imsave(unchanged, int(meant.min()), int(meant.max())).fits(meant, saved.pixels)


def _original_image(work: Work) -> None:
    work.input("01_original", "IMAGE")


def _darkened(work: Work) -> None:
    image = work.input("01_original", "IMAGE")
    del work.to_show["01_original"]  # its figure belongs to A1
    for thirds, name in ((1, "01_divided_by_3"), (2, "01_darkened_to_two_thirds")):
        work.result(name, image, formulas.darkenings(level_count(image), thirds))


def _equalized(work: Work) -> None:
    before, after = work.task.results
    image = work.input(before, work.task.images[0], divided=work.task is TASKS["A3"])
    work.result(after, image, formulas.equalizations(histogram(image)))


def _matched(work: Work) -> None:
    source = work.input("03_source", "SOURCE", gray=False)
    reference = input_variants.like(work.input("03_reference", "REFERENCE", gray=False), source)
    work.result("03_matched", source, formulas.matchings(histogram(source), histogram(reference)))


def _exponential(work: Work) -> None:
    image, rate = work.input("04_input", "IMAGE"), work.parameters.get("RATE")
    if not isinstance(rate, float):
        raise CheckFailed(f"expected a number in the parameter RATE, found {rate!r}")
    work.result("04_exponential", image, formulas.exponentials(histogram(image), rate))


JUDGES = {
    "A1": _original_image,
    "A2": _darkened,
    "A3": _equalized,
    "B1": _equalized,
    "B2": _equalized,
    "B3": _matched,
    "C2": _exponential,
}
