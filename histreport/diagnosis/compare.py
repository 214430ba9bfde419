"""`histreport check`: say which formula turned one image into another, or what went wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np

from histreport.diagnosis import save_effects
from histreport.diagnosis.color_formulas import CHANNELS
from histreport.diagnosis.compression import Search
from histreport.diagnosis.formulas import Formula
from histreport.diagnosis.input_variants import plain, swap
from histreport.diagnosis.original import Original
from histreport.diagnosis.save_effects import HOW_TO_SAVE, Saved
from histreport.diagnosis.search import UNCHANGED, InputVariant, first_fitting, sample, unchanged
from histreport.imaging import notes
from histreport.imaging.arrays import Array, level_count
from histreport.imaging.measures import difference

NEAR = 2 / 255  # a formula is worth naming if its mean error is within this share of the range
EXAMPLES = 4
GIVE_REFERENCE = "; if it was matched to an image, give that with --reference"
IF_NOT_A_COPY = "If the program read this very file, the result is not standard"
NEAREST = "Nearest formula"
SWAPPED = "red and blue swapped: OpenCV keeps images as BGR, most other libraries as RGB"


@dataclass(frozen=True)
class Verdict:
    standard: bool
    headline: str
    details: list[str] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)  # those that give AFTER, if any do
    doubt: float = 0  # how far, in levels, a lossy AFTER lies from their result; 0 if that settles it
    undecided: bool = False  # the fault may lie in BEFORE


def check(before: Path, after: Path, reference: Path | None) -> int:
    """Print the verdict. Return 0 for a standard result and 1 for any other."""
    original, saved = Original(before, reference), save_effects.open_saved(after)
    for path, remarks in (original.notes | {after: saved.notes}).items():
        for remark in remarks:
            notes.announce(path.name, remark)
    verdict = Comparison(original, saved).verdict()
    opening = "Cannot tell: " if verdict.undecided else "" if verdict.standard else "Not a standard result: "
    print(opening + verdict.headline, *verdict.details, sep="\n  ")
    return 0 if verdict.standard else 1


class Comparison:
    """BEFORE and AFTER. Each step returns a verdict, or None to leave it to the next."""

    def __init__(self, original: Original, saved: Saved, choices: Mapping[str, str] | None = None) -> None:
        self.choices = choices or {}  # a lossy file is given the benefit of the doubt that it meets them
        self.original, self.before = original, original.pixels
        self.saved, self.after = saved, saved.pixels
        is_gray = self.after.ndim == 2
        self.starts = original.starts[is_gray]
        self.swapped_starts = original.swapped_starts[is_gray]

    def verdict(self) -> Verdict:
        return self.by_formula() or self.without_formula()

    def by_formula(self) -> Verdict | None:
        if self.other_shape():
            return None
        if self.saved.lossy_format and self.after.dtype == np.uint8:
            return self.behind_compression()
        return self.known_formula() or self.written_by_imsave() or self.channels_swapped()

    def without_formula(self) -> Verdict:
        return self.other_shape() or self.drawn_not_saved() or self.unknown_mapping()

    def exact_copy(self) -> Verdict | None:
        if not np.array_equal(plain(self.before), self.after):
            return None
        return Verdict(False, UNCHANGED, formulas=[unchanged(level_count(self.before))])

    def other_shape(self) -> Verdict | None:
        if self.before.shape[:2] != self.after.shape[:2]:
            if save_effects.is_figure(self.saved, self.before):
                return _figure()
            sizes = [f"{image.shape[1]} x {image.shape[0]}" for image in (self.before, self.after)]
            reason = f"sizes differ: BEFORE is {sizes[0]} and AFTER is {sizes[1]}"
            if self.before.shape[1::-1] == self.after.shape[:2]:
                reason += "; was it rotated, or its EXIF orientation ignored?"
            return Verdict(False, reason)
        if self.before.dtype != self.after.dtype:
            depths = [8 * image.itemsize for image in (self.before, self.after)]
            return Verdict(False, f"depths differ: BEFORE has {depths[0]} bits and AFTER has {depths[1]}")
        return None

    def known_formula(self) -> Verdict | None:
        """Prefer a reading of BEFORE that explains every pixel to one that needs the benefit of float error."""
        nearly = None
        for start in self.starts:
            before = start.reading.pixels
            found = first_fitting(start.families, self.after)
            if exact := [formula for formula in found if np.array_equal(formula.result(before), self.after)]:
                verdict = self.exact_verdict(start, exact)
                return replace(verdict, formulas=exact + found)
            if found and not nearly:
                differ = np.atleast_3d(found[0].result(before) != self.after).any(axis=2)
                how = f" But for {differ.sum():,} pixels on a rounding boundary, which may go either way:"
                nearly = self.name(start, found, how)
        return nearly

    def exact_verdict(self, start: InputVariant, exact: list[Formula]) -> Verdict:
        if runnable := [formula for formula in exact if formula.call]:
            return self.name(start, runnable, " Each call after the set-up gives AFTER exactly:")
        return self.name(start, exact, " AFTER is exactly:")

    def written_by_imsave(self) -> Verdict | None:
        for start in self.starts:
            if found := first_fitting(start.after_imsave, self.after):
                return self.name(start, found, " It was saved by plt.imsave, which lowers some levels by 1, from:")
        for start in self.starts:
            if found := first_fitting(start.after_rescaling, self.after):
                return self.name(start, found)
        return None

    def channels_swapped(self) -> Verdict | None:
        for start in self.swapped_starts:
            if found := first_fitting(start.families, self.after):
                return Verdict(False, SWAPPED, _calls(start, found), found)
        if self.after.ndim == 3:
            start = next(iter(self.starts))
            if found := first_fitting(start.families, swap(self.after)):
                return Verdict(False, SWAPPED, ["# with red and blue put back:", *_calls(start, found)], found)
        return None

    def behind_compression(self) -> Verdict | None:
        kind = self.saved.lossy_format
        guess, gap = Search(self.saved, self.choices).best_guess(self.starts, self.swapped_starts)
        if gap > save_effects.SAME_BLOCKS:
            return None
        start, found = guess.start, guess.formulas
        if start not in self.starts:
            verdict = Verdict(False, SWAPPED, _calls(start, found), found)
        elif gap == 0:
            verdict = self.name(start, found, f" AFTER is what {kind} compression makes of:")
        else:
            verdict = self.name(start, found, f" As far as {kind} compression lets one tell:")
        if gap == 0:
            return verdict
        caution = f"# the likeliest formula behind the {kind} compression; to be sure, save the result as PNG"
        verdict = replace(verdict, details=[*verdict.details, caution], doubt=gap)
        return verdict if verdict.standard else self.unless_before_is_lossy(verdict)

    def drawn_not_saved(self) -> Verdict | None:
        if save_effects.is_figure(self.saved, self.before):
            return _figure()
        if name := save_effects.color_map(self.saved):
            return Verdict(False, f"AFTER has a color map ({name}), as plt.imsave gives by default; {HOW_TO_SAVE}")
        return None

    def unknown_mapping(self) -> Verdict:
        if self.saved.lossy_format:
            reason = f"no known formula lies behind the {self.saved.lossy_format} compression; "
            reason += "save the result as PNG and check again" + self.hint()
            return self.unless_before_is_lossy(Verdict(False, reason, self.nearest(next(iter(self.starts)))))
        start = self.most_like_a_table()
        before = start.reading.pixels
        if split := _split_levels(before, self.after):
            reason = f"not one output for each level, so no table did this: {_some(split)}"
            return self.unless_before_is_lossy(Verdict(False, reason, self.nearest(start)))
        if drops := _drops(before, self.after):
            reason = f"not monotone: {_some(drops)}"
        else:
            reason = "a monotone table, but none of the known formulas" + self.hint()
        return Verdict(False, reason, self.nearest(start))

    def most_like_a_table(self) -> InputVariant:
        """Return the reading of BEFORE whose levels most nearly have one output each."""
        few = sample(self.after)
        splits = {start: len(_split_levels(sample(start.reading.pixels), few)) for start in self.starts}
        for start in self.starts:
            if splits[start] == 0 and not _split_levels(start.reading.pixels, self.after):
                return start
        return min(splits, key=lambda start: splits[start])

    def unless_before_is_lossy(self, verdict: Verdict) -> Verdict:
        """Hold back a blame that a lossy copy of the real input would bring on a right result too."""
        kind = self.original.lossy_format
        if not kind:
            return verdict
        reason = f"BEFORE is lossy ({kind}); if it is a copy of the program's input, give the original"
        otherwise = f"{IF_NOT_A_COPY}: {verdict.headline}"
        return replace(verdict, headline=reason, details=[otherwise, *verdict.details], undecided=True)

    def hint(self) -> str:
        return "" if self.original.reference else GIVE_REFERENCE

    def nearest(self, start: InputVariant) -> list[str]:
        before = start.reading.pixels
        standard = [family for family in start.families if family.is_standard]
        few = sample(self.after)
        family = min(standard, key=lambda family: family.distances(few).min())
        formula = family.formulas[family.distances(few).argmin()]
        result = formula.result(before)
        mean = cv2.absdiff(result, self.after).mean()
        if mean > NEAR * np.iinfo(before.dtype).max:
            return []
        differ = f"{difference(result, self.after)} and {mean:.2f} on average."
        return [f"x = {start.reading.code}", f"{NEAREST}: {formula.call or formula.name}. {differ}"]

    def name(self, start: InputVariant, found: list[Formula], how: str = "") -> Verdict:
        """Return the verdict on formulas that fit: their slip if they have one, or else `how` they give AFTER."""
        slip = found[0].slip
        same = [formula for formula in found if formula.slip == slip]
        return Verdict(not slip, slip or f"A standard result.{how}", _calls(start, same), same)


def _calls(start: InputVariant, found: list[Formula]) -> list[str]:
    """Return lines of Python: the set-up, then each formula's call, or its name as a comment if it has none."""
    lines = [f"x = {start.reading.code}"]
    if start.reference and any("reference" in formula.call for formula in found):
        lines.append(f"reference = {start.reference.code}")
    return lines + [formula.call or f"# {formula.name}" for formula in found]


def _figure() -> Verdict:
    return Verdict(False, f"AFTER is a saved figure (plt.savefig or a screenshot), not the image; {HOW_TO_SAVE}")


def _mappings(before: Array, after: Array) -> Iterator[tuple[str, Array, Array, Array]]:
    """For each channel, yield a word for its levels, the levels present, and the least and most that each became."""
    top = np.iinfo(before.dtype).max
    names = ["level"] if before.ndim == 2 else [f"{channel} level" for channel in CHANNELS]
    for channel, name in enumerate(names):
        old, new = (np.atleast_3d(image)[..., channel].ravel() for image in (before, after))
        least, most = np.full(top + 1, top, before.dtype), np.zeros(top + 1, before.dtype)
        np.minimum.at(least, old, new)
        np.maximum.at(most, old, new)
        present = np.flatnonzero(least <= most)
        yield name, present, least[present], most[present]


def _split_levels(before: Array, after: Array) -> list[str]:
    return [
        f"{name} {levels[i]} became {least[i]} to {most[i]}"
        for name, levels, least, most in _mappings(before, after)
        for i in np.flatnonzero(least < most)
    ]


def _drops(before: Array, after: Array) -> list[str]:
    return [
        f"{name} {levels[i]} became {became[i]} but {levels[i + 1]} became {became[i + 1]}"
        for name, levels, became, _ in _mappings(before, after)
        for i in np.flatnonzero(became[1:] < became[:-1])
    ]


def _some(examples: list[str]) -> str:
    more = f"; and {len(examples) - EXAMPLES} more" if len(examples) > EXAMPLES else ""
    return "; ".join(examples[:EXAMPLES]) + more
