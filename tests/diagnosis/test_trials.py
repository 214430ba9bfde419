"""Every right function passes its trials whatever the seed, and every wrong one fails with a reason."""

import numpy as np
import pytest

from histreport.diagnosis import trials
from histreport.diagnosis.answers import call_watched
from histreport.diagnosis.banned_calls import CallMonitor
from tests.grading import solutions

SEEDS = range(2)


def judge(function, source, seed, tmp_path, **choices):
    namespace = {"np": np}
    exec(source, namespace)
    calls, watch = trials.make_trials(function, seed), CallMonitor(function, tmp_path, namespace)
    answers = [call_watched(namespace[function], arguments, watch) for arguments in calls]
    assert not watch.banned_call
    return [formula.name for formula in trials.judge(function, calls, answers, choices)]


def names(cases):
    return [f"{function}-{words}" for function, _, words in cases]


@pytest.mark.parametrize(("function", "source", "formula"), solutions.RIGHT, ids=names(solutions.RIGHT))
def test_right_function_passes_and_its_formula_is_named(function, source, formula, tmp_path):
    for seed in SEEDS:
        assert formula in judge(function, source, seed, tmp_path)[0]


@pytest.mark.parametrize(("function", "source", "words"), solutions.WRONG, ids=names(solutions.WRONG))
def test_wrong_function_is_told_why(function, source, words, tmp_path):
    with pytest.raises(trials.CheckFailed, match="expected .*found ") as failure:
        judge(function, source, 0, tmp_path)
    assert words in str(failure.value)


@pytest.mark.parametrize(
    ("table", "slipped"), [("c * 254 // N", ["cdf, floored, scaled to L - 2"]), ("np.round(c / 512**2 * top)", [])]
)
def test_slip_carries_the_formulas_that_fit(table, slipped, tmp_path):
    with pytest.raises(trials.KnownMistake) as failure:
        judge("equalize_pixels", solutions.equalize(table), 0, tmp_path)
    assert [formula.name for formula in failure.value.formulas] == slipped


@pytest.mark.parametrize("seed", range(8))
def test_a_slip_is_shown_beside_the_formula_that_was_meant(seed, tmp_path):
    with pytest.raises(trials.KnownMistake, match=r"expected .* \(cdf, (floored|rounded)\), found"):
        judge("equalize_pixels", solutions.equalize("c * 254 // N"), seed, tmp_path)


def test_failure_shows_a_small_input(tmp_path):
    first = trials.make_trials("equalize_pixels", 5)[0][0]
    with pytest.raises(trials.CheckFailed) as failure:
        judge("equalize_pixels", solutions.equalize("np.arange(256)"), 5, tmp_path)
    assert f"equalize_pixels({first.tolist()}, 256): expected [[" in str(failure.value)
    assert str(failure.value).endswith(f"found {first.tolist()}")


def test_only_a_typed_choice_is_enforced(tmp_path):
    floored = solutions.equalize("c * top // N")
    assert judge("equalize_pixels", floored, 0, tmp_path, formula="cdf", rule="nearest") == ["cdf, floored"]
    assert judge("darken_pixels", solutions.darken(), 0, tmp_path, rounding="round") == ["darkened, floored"]
    with pytest.raises(trials.CheckFailed, match="follows cdf, floored, but this assignment asks for rounding round"):
        judge("equalize_pixels", floored, 0, tmp_path, rounding="round")
    with pytest.raises(trials.CheckFailed, match="asks for rule ceiling"):
        judge("match_pixels", solutions.match(solutions.NEAREST), 0, tmp_path, rule="ceiling")


def test_trials_follow_the_seed_and_are_never_constant():
    def images(seed):
        return [image.tobytes() for image, _ in trials.make_trials("equalize_pixels", seed)]

    assert images(1) == images(1) != images(2)
    assert all(len(set(image)) > 1 for seed in range(10) for image in images(seed))
