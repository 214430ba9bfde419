"""Every formula that may have turned one reading of an image into another image, and the search among them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import cv2
import numpy as np

from histreport.diagnosis import formulas
from histreport.diagnosis.color_formulas import color_equalizations, one_channel_only
from histreport.diagnosis.formulas import Formula
from histreport.diagnosis.input_variants import Reading, like
from histreport.diagnosis.save_effects import RESCALED, then_imsave
from histreport.imaging.arrays import Array, histogram

PROBE_PIXELS = 256  # a formula is tried on this many before it is tried on the whole image
SAMPLE_PIXELS = 2048  # enough to rank formulas through a lossy file's noise
UNCHANGED = "unchanged: AFTER has the same pixels as BEFORE; was the wrong array saved?"


def sample(image: Array, count: int = SAMPLE_PIXELS) -> Array:
    """Return an image of one row, with pixels from places that depend on the image's size alone."""
    rows, columns = _places(*image.shape[:2], count)
    return image[rows, columns][np.newaxis]


@lru_cache(maxsize=16)
def _places(height: int, width: int, count: int) -> tuple[Array, Array]:
    """Scatter the places. A grid could fall in step with a pattern, or with a JPEG's blocks."""
    places = np.random.default_rng(0).choice(height * width, min(count, height * width), replace=False)
    return np.divmod(places, width)


@dataclass(frozen=True)
class FormulaGroup:
    """Formulas of equal standing for one image. What they make of a few pixels is kept, for any number of AFTERs."""

    before: Array
    formulas: list[Formula]

    @property
    def is_standard(self) -> bool:
        return not self.formulas[0].slip

    def fitting(self, after: Array) -> list[Formula]:
        least, most = self._probe_bounds
        probe = sample(after, PROBE_PIXELS)
        is_within = (least <= probe) & (probe <= most)
        likely = [formula for formula, within in zip(self.formulas, is_within, strict=True) if within.all()]
        return [formula for formula in likely if formula.fits(self.before, after)]

    def distances(self, few: Array) -> Array:
        """Return the squared distance from each formula's result to a sample of AFTER."""
        gaps = self._samples - few.ravel().astype(np.float32)
        return np.einsum("ij,ij->i", gaps, gaps)

    @cached_property
    def _probe_bounds(self) -> tuple[Array, Array]:
        probe = sample(self.before, PROBE_PIXELS)
        least, most = zip(*(formula.bounds(probe) for formula in self.formulas), strict=True)
        return np.stack(least), np.stack(most)

    @cached_property
    def _samples(self) -> Array:
        few = sample(self.before)
        return np.stack([formula.result(few).ravel() for formula in self.formulas])


@dataclass(frozen=True, eq=False)
class InputVariant:
    """One reading of BEFORE and of the reference, and the formulas that may have been applied to it."""

    reading: Reading
    reference: Reading | None

    @cached_property
    def counts(self) -> Array:
        return histogram(self.reading.pixels)

    @cached_property
    def families(self) -> list[FormulaGroup]:
        """The formulas in groups, standard before slips and simple before compound. The first group to fit wins."""
        image, counts = self.reading.pixels, self.counts
        levels = counts.shape[-1]
        darkenings = formulas.darkenings(levels, 1) + formulas.darkenings(levels, 2)
        equalizations = formulas.equalizations(counts)

        groups = [darkenings + equalizations + _opencv(image, counts)]
        if self.reference is not None:
            matchings = formulas.matchings(counts, histogram(like(self.reference.pixels, image)))
            groups[0] += [formula for formula in matchings if formula.call]
            groups.append([formula for formula in matchings if not formula.call])
        if image.ndim == 3:
            groups += [color_equalizations(image), one_channel_only(_standard(equalizations))]
        groups += [formulas.equalizations_after(darkening, counts) for darkening in _standard(darkenings)]

        slips = [[formula for formula in group if formula.slip] for group in groups]
        return [FormulaGroup(image, group) for group in (*map(_standard, groups), [unchanged(levels)], *slips) if group]

    @cached_property
    def after_imsave(self) -> list[FormulaGroup]:
        """The families as plt.imsave would write their results in gray, given the limits 0 and 255."""
        if not self._suits_imsave:
            return []
        return [
            FormulaGroup(family.before, [then_imsave(formula) for formula in family.formulas])
            for family in self.families
        ]

    @cached_property
    def after_rescaling(self) -> list[FormulaGroup]:
        """The same, given no limits."""
        if not self._suits_imsave:
            return []
        used = np.flatnonzero(self.counts)
        return [
            FormulaGroup(family.before, [_rescaled(formula, used) for formula in family.formulas])
            for family in self.families
        ]

    @property
    def _suits_imsave(self) -> bool:
        return self.reading.pixels.ndim == 2 and self.reading.pixels.dtype == np.uint8

    def outcome(self, formula: Formula) -> tuple[object, bytes]:
        """Return a key that two formulas share only if they make the same image."""
        table = formula.table
        if formula.apply is formulas.look_up:
            table = np.where(self.counts > 0, table, 0)
        return formula.apply, table.tobytes()


def first_fitting(families: list[FormulaGroup], after: Array) -> list[Formula]:
    """Return the formulas that give `after`, from the first family that has any."""
    for family in families:
        if found := family.fitting(after):
            return found
    return []


def unchanged(levels: int) -> Formula:
    return formulas.exactly("unchanged", np.arange(levels), call="x", slip=UNCHANGED)


def _standard(group: list[Formula]) -> list[Formula]:
    return [formula for formula in group if not formula.slip]


def _opencv(image: Array, counts: Array) -> list[Formula]:
    """OpenCV scales in float32, so it can round a near-tie the other way. Its own call reproduces that exactly."""
    if image.dtype != np.uint8:
        return []
    tables = []
    for channel in np.atleast_2d(counts):
        ramp = np.repeat(np.arange(256, dtype=np.uint8), channel)
        last_of_each_level = np.maximum(channel.cumsum() - 1, 0)
        tables.append(cv2.equalizeHist(ramp[None])[0, last_of_each_level])
    call = "cv2.equalizeHist(x)" if image.ndim == 2 else "cv2.merge([cv2.equalizeHist(c) for c in cv2.split(x)])"
    found = formulas.exactly("cv2.equalizeHist's table", np.reshape(tables, counts.shape), call=call)
    return [replace(found, choices={"formula": "cdf_min", "rounding": "round"}, steps=(formulas.EQUALIZED,))]


def _rescaled(formula: Formula, used: Array) -> Formula:
    """With no limits given, imsave stretches the result from its own darkest level to its own brightest."""
    results = formula.table[used]
    stretched = then_imsave(formula, int(results.min()), int(results.max()))
    return replace(stretched, slip=f"{formula.slip}; also {RESCALED}" if formula.slip else RESCALED)
