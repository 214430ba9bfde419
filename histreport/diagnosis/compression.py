"""Find the formula behind a lossy file: compress the likeliest results as it was, and see which comes out like it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from histreport.diagnosis.formulas import Formula
from histreport.diagnosis.save_effects import SAME_BLOCKS, Saved
from histreport.diagnosis.search import FormulaGroup, InputVariant, sample
from histreport.imaging.arrays import Array

TRIES = 8  # how many standard results are compressed, and how many of any kind
HOPELESS_GAP = 4 * SAME_BLOCKS  # if the likeliest result is this far off, the others are not worth compressing
HANDICAP = 1.25  # a slip is blamed only if it lies this many times nearer than every standard result

Families = list[tuple[InputVariant, FormulaGroup]]


@dataclass(frozen=True)
class Guess:
    """A result that the file may hold, as the formulas of one family that give it."""

    start: InputVariant
    formulas: list[Formula]

    @property
    def result(self) -> Array:
        return self.formulas[0].result(self.start.reading.pixels)


class Search:
    """One lossy file, and the formula, rounding and rule that a grader insists on."""

    def __init__(self, saved: Saved, choices: Mapping[str, str]) -> None:
        self.saved, self.choices = saved, choices
        self.after = sample(saved.pixels)

    def best_guess(self, starts: Iterable[InputVariant], swapped_starts: Iterable[InputVariant]) -> tuple[Guess, float]:
        """Return the result that comes out most like the file, and the gap between their blocks."""
        usual = next(iter(starts))
        standard = [(usual, family) for family in usual.families if family.is_standard]
        for guess in _likeliest(standard, self.after, 1, self.is_wanted):
            if self.saved.gap(guess.result) == 0:  # nearly always
                return guess, 0

        unswapped = _every_family(starts)
        families = unswapped + [(start, family) for start in swapped_starts for family in start.families]
        (nearest,) = _likeliest(families, self.after, 1)
        gap = self.saved.gap(nearest.result)
        if gap > HOPELESS_GAP:
            return nearest, gap

        # Compression shifts like images alike. With that shift taken off, the ranking is much surer.
        shift = sample(self.saved.compressed(nearest.result)).astype(np.float32) - sample(nearest.result)
        tries = TRIES if gap else 1
        wanted = _likeliest(unswapped, self.after - shift, tries, self.is_wanted)
        others = _likeliest(families, self.after - shift, tries)
        return self.closest(wanted, others)

    def is_wanted(self, formula: Formula) -> bool:
        return not formula.slip and not formula.goes_against(self.choices)

    def closest(self, wanted: list[Guess], others: list[Guess]) -> tuple[Guess, float]:
        """Give the results that would earn the marks the benefit of the doubt."""
        tried = []
        for guesses, handicap in ((wanted, 1), (others, HANDICAP)):
            for guess in guesses:
                gap = self.saved.gap(guess.result)
                if gap == 0:
                    return guess, 0
                tried.append((gap * handicap, guess, gap))
        _, guess, gap = min(tried, key=lambda entry: entry[0])
        return guess, gap


def _every_family(starts: Iterable[InputVariant]) -> Families:
    return [
        (start, family) for start in starts for family in start.families + start.after_imsave + start.after_rescaling
    ]


def _likeliest(
    families: Families, after: Array, count: int, is_allowed: Callable[[Formula], bool] = lambda _: True
) -> list[Guess]:
    """Return the different results that lie nearest a sample of the file. Among equals, the earlier family leads."""
    distances = np.concatenate([family.distances(after) for _, family in families])
    candidates = [(start, family, formula) for start, family in families for formula in family.formulas]
    guesses: dict[object, Guess] = {}
    for index in distances.argsort(kind="stable"):
        start, family, formula = candidates[index]
        if not is_allowed(formula):
            continue
        outcome = start.outcome(formula)
        if (start, outcome) not in guesses:
            same = [other for other in family.formulas if start.outcome(other) == outcome]
            guesses[start, outcome] = Guess(start, same)
        if len(guesses) == count:
            break
    return list(guesses.values())
