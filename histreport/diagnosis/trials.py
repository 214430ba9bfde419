"""Try a hand-written function on random inputs, and say which formula it follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from histreport.diagnosis import formulas
from histreport.diagnosis.answers import Answer
from histreport.diagnosis.formulas import Formula
from histreport.imaging.arrays import Array, histogram
from histreport.imaging.checked import FLOAT_ERROR

Arguments = list[Any]
LEVELS = 256
FUNCTIONS = ("count_levels", "darken_pixels", "equalize_pixels", "match_pixels", "exponential_table")
# Smallest first, so that a failure can be shown. Pixel counts that are powers of two make exact ties.
SHAPES = [(1, 4), (2, 3), (2, 4), (1, 7), (3, 3), (2, 5), (5, 7), (9, 11), (23, 31), (37, 29), (32, 64)]
OTHER_SHAPES = [(2, 2), (1, 5), (2, 4), (2, 3), (1, 7), (3, 4), (7, 3), (6, 13), (19, 27), (41, 17), (32, 32)]
# The courses' own sizes come last. They show up a function that is written for one of them, or that tells its trials
# from its real work.
COURSE_SIDES = (256, 512)
SHOWN_IN_FULL = 36  # values
HUGE = 2**31  # a wrong answer is clipped to this, so that it fits an integer


class CheckFailed(Exception):
    """Why a row earns nothing, in words for the student."""


class KnownMistake(CheckFailed):
    """A wrong answer that has a name, for which a rubric may give some points."""

    def __init__(self, message: str, formulas: Sequence[Formula] = ()) -> None:
        super().__init__(message)
        self.formulas = list(formulas)  # the slipped ones that give every answer; none for one image size only


def make_trials(function: str, seed: int) -> list[Arguments]:
    random = np.random.default_rng(seed)
    squares = [(side, side) for side in COURSE_SIDES]
    if function == "match_pixels":
        pairs = zip(SHAPES + squares, OTHER_SHAPES + squares, strict=True)
        return [[_color_image(random, shape) for shape in pair] for pair in pairs]
    small = [_image(random, shape) for shape in SHAPES] + [_with_every_level(random)]
    large = [_image(random, shape) for shape in squares]
    if function == "darken_pixels":
        return [[image, thirds] for image in small for thirds in (1, 2)] + [[image, 2] for image in large]
    if function == "exponential_table":  # no task asks for a rate of 0 or below, where the usual density is undefined
        rates = [3.0, *random.uniform(0.5, 6, len(small + large) - 1).round(1).tolist()]
        return [[histogram(image), rate] for image, rate in zip(small + large, rates, strict=True)]
    return [[image, LEVELS] for image in small + large]


def _image(random: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Return an image with gaps in its histogram and a tall first bar, which tell formulas apart. Never constant."""
    size = shape[0] * shape[1]
    levels = np.sort(random.choice(np.arange(1, LEVELS - 1), min(size - 1, 120), replace=False))
    pixels = random.choice(levels, size, p=random.dirichlet(np.full(len(levels), 3.0)))
    pixels[: 1 + size // 10] = levels[0]
    pixels[-1] = levels[-1]
    return random.permutation(pixels).astype(np.uint8).reshape(shape)


def _color_image(random: np.random.Generator, shape: tuple[int, int]) -> Array:
    return np.dstack([_image(random, shape) for _ in range(3)])


def _with_every_level(random: np.random.Generator) -> Array:
    pixels = np.append(np.arange(LEVELS), random.binomial(LEVELS - 1, 0.3, 19 * 23 - LEVELS))
    return random.permutation(pixels).astype(np.uint8).reshape(19, 23)


def formulas_for(function: str, arguments: Arguments) -> tuple[Array, list[Formula]]:
    """Return the levels that a call maps, and every formula's table for them."""
    first, second = arguments
    if function == "exponential_table":
        return np.flatnonzero(first), formulas.exponentials(first, second)
    counts = histogram(first)
    if function == "count_levels":
        return np.arange(len(counts)), [formulas.counting(counts)]
    if function == "darken_pixels":
        return first, formulas.darkenings(len(counts), second)
    if function == "equalize_pixels":
        return first, formulas.equalizations(counts)
    return first, formulas.matchings(counts, histogram(second))


@dataclass(frozen=True)
class Trial:
    """One call, what came back, and the formulas that it may be held against."""

    call: str
    before: Array
    after: Array
    formulas: dict[str, Formula]
    fault: str = ""  # what is wrong with the form of the answer, if it is not levels in the right shape

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """A few pixels that stand for all, as a formula gives each level one range: its least and most answer."""
        if self.before.size <= LEVELS * 3:
            return self.before, self.after
        before, after = np.atleast_3d(self.before), np.atleast_3d(self.after)
        channels = [_extremes(before[..., k].ravel(), after[..., k].ravel()) for k in range(before.shape[2])]
        return np.stack([levels for levels, _ in channels], -1), np.stack([became for _, became in channels], -1)

    def follows(self, name: str) -> bool:
        formula = self.formulas[name]
        before, after = self.extremes
        if formula.slip:  # some slips pass the top level, and are the same slip whether or not they clip
            after = after.clip(max=LEVELS - 1)
        return not self.fault and formula.fits(before, after)

    def distance(self, name: str) -> int:
        """Return how many levels, in all, the answer lies from a formula's."""
        return int(np.abs(self.formulas[name].result(self.before).astype(int) - self.after).sum())

    def against(self, name: str) -> str:
        if self.fault:
            return f"{self.call}: {self.fault}"
        formula = self.formulas[name]
        expected = formula.result(self.before)
        if expected.size <= SHOWN_IN_FULL:
            levels = f" at levels {self.before.tolist()}" if self.before.ndim == 1 else ""
            return f"{self.call}: expected {expected.tolist()}{levels} ({formula.name}), found {self.after.tolist()}"
        return f"{self.call}: {first_miss(formula, self.before, self.after)}"


def _extremes(before: Array, after: Array) -> tuple[Array, Array]:
    least, most = np.full(LEVELS, HUGE), np.full(LEVELS, -HUGE)
    np.minimum.at(least, before, after)
    np.maximum.at(most, before, after)
    levels = np.resize(np.flatnonzero(least <= most), LEVELS)  # repeated, so that every channel has as many
    return np.tile(levels, 2).astype(before.dtype), np.append(least[levels], most[levels])


def first_miss(formula: Formula, before: Array, after: Array) -> str:
    misses = formula.misses(before, after)
    at = tuple(np.argwhere(misses)[0])
    expected = f"expected {formula.result(before)[at]} for level {before[at]} ({formula.name})"
    return f"{expected}, found {after[at]}; {np.count_nonzero(misses):,} of {misses.size:,} values differ"


def judge(function: str, calls: list[Arguments], answers: list[Answer], choices: dict[str, str]) -> list[Formula]:
    """Return the standard formulas that give every answer and meet `choices`, or raise CheckFailed."""
    trials = [_trial(function, *pair) for pair in zip(calls, answers, strict=True)]
    known = trials[0].formulas
    wanted = [name for name, formula in known.items() if not formula.slip and not formula.goes_against(choices)]
    lasted = {name: _lasts(name, trials) for name in wanted}
    if found := [known[name] for name in wanted if lasted[name] == len(trials)]:
        return found

    longest = max(lasted.values())
    first_failure = trials[longest]
    nearest = min((name for name in wanted if lasted[name] == longest), key=first_failure.distance)
    evidence = first_failure.against(nearest)
    followed = [formula for name, formula in known.items() if _lasts(name, trials) == len(trials)]
    if followed and not followed[0].slip:
        asked = followed[0].goes_against(choices)
        raise CheckFailed(f"{function} follows {followed[0].name}, but this assignment asks for {asked}.\n{evidence}")
    if slip := followed[0].slip if followed else _one_size_only(trials, wanted):
        raise KnownMistake(f"{function} has a slip: {slip}.\n{evidence}", followed)
    if faulty := [trial for trial in trials if trial.fault]:
        raise CheckFailed(f"{function} does not give a result for every input.\n{faulty[0].against(nearest)}")
    raise CheckFailed(f"{function} follows no standard formula.\n{evidence}")


def _one_size_only(trials: list[Trial], wanted: list[str]) -> str:
    """Name the slip of a function that is right at a course's size, but on few small images."""
    right = [any(trial.follows(name) for name in wanted) for trial in trials]
    at_small, at_course_sides = right[: -len(COURSE_SIDES)], right[-len(COURSE_SIDES) :]
    if not any(at_course_sides) or sum(at_small) > len(at_small) / 2:
        return ""
    side = max(side for side, is_right in zip(COURSE_SIDES, at_course_sides, strict=True) if is_right)
    return f"it is written for one image size only, {side} x {side}; take the size from its arguments"


def _lasts(name: str, trials: list[Trial]) -> int:
    """Count the trials that a formula gives, up to the first that it does not."""
    return next((number for number, trial in enumerate(trials) if not trial.follows(name)), len(trials))


def _trial(function: str, arguments: Arguments, answer: Answer) -> Trial:
    call = f"{function}({', '.join(_describe(argument) for argument in arguments)})"
    before, known = formulas_for(function, arguments)
    by_name = {formula.name: formula for formula in known}
    try:
        return Trial(call, before, _levels_in(answer, function, before), by_name)
    except CheckFailed as fault:
        return Trial(call, before, before, by_name, str(fault))


def _levels_in(answer: Answer, function: str, before: Array) -> Array:
    """Vet the form of one answer."""
    if "error" in answer:
        inverts_a_cdf = function in ("match_pixels", "exponential_table")
        runs_off = inverts_a_cdf and answer["error"].startswith(("IndexError", "StopIteration"))
        hint = "\nDoes the table run off its end? In floats, a CDF may stop just short of 1." if runs_off else ""
        raise CheckFailed(f"expected a result, found {answer['error']}{hint}")

    shape = before.shape if before.ndim > 1 else (LEVELS,)
    values = answer["values"]
    if values.shape != shape:
        raise CheckFailed(f"expected shape {shape}, found {values.shape}")
    if function == "exponential_table":  # what a table says of levels that no pixel has does not matter
        values = values[before]
    with np.errstate(invalid="ignore"):
        odd = values[~(np.abs(values - np.rint(values)) <= FLOAT_ERROR)]
    if odd.size:
        raise CheckFailed(f"expected whole numbers, found {odd[0]:g}")
    return np.rint(values).clip(-HUGE, HUGE).astype(int)


def _describe(argument: Any) -> str:
    if not isinstance(argument, np.ndarray):
        return f"{argument:g}"
    if argument.size <= SHOWN_IN_FULL:
        return str(argument.tolist())
    if argument.ndim > 1:
        return f"a random {argument.shape[1]} x {argument.shape[0]} image"
    used = {int(level): int(argument[level]) for level in np.flatnonzero(argument)}
    return f"counts that are 0 but for {used}" if len(used) <= SHOWN_IN_FULL else "random counts"
