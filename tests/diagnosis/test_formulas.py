"""The shared table, against the definitions in exact fractions."""

import math

import numpy as np
import pytest

from histreport.diagnosis import formulas
from tests import reference


def random_image(seed, dtype):
    random = np.random.default_rng(seed)
    levels = random.integers(0, np.iinfo(dtype).max + 1, random.integers(1, 12))
    return random.choice(levels, random.integers(1, 9, 2)).astype(dtype)


@pytest.mark.parametrize(("dtype", "seeds"), [(np.uint8, 100), (np.uint16, 3)])
def test_standard_tables_are_the_definitions(dtype, seeds):
    for seed in range(seeds):
        image, target = random_image(seed, dtype), reference.counts(random_image(seed + 1000, dtype))
        counts = reference.counts(image)
        found = {
            formula.name: formula for formula in formulas.equalizations(counts) + formulas.matchings(counts, target)
        }
        expected = {
            rule: reference.specify(image, target.tolist(), rule) for rule in ("ceiling", "nearest", "midpoint")
        }
        for name in ("cdf", "cdf_min"):
            expected[f"{name}, rounded"] = reference.equalize(image, name)
            expected[f"{name}, floored"] = reference.equalize(image, name, math.floor)
        for name, result in expected.items():
            assert np.array_equal(found[name].result(image), result) and found[name].fits(image, result), (seed, name)


def test_only_a_boundary_may_go_either_way():
    image = np.array([[9, 20, 30, 30, 40, 40, 50]], np.uint8)  # equalizes to 0, 42.5, 127.5, 212.5 and 255
    rounded = next(one for one in formulas.equalizations(reference.counts(image)) if one.name == "cdf_min, rounded")
    assert rounded.low[np.unique(image)].tolist() == [0, 42, 127, 212, 255]
    assert rounded.high[np.unique(image)].tolist() == [0, 43, 128, 213, 255]


def test_textbook_example_on_whole_levels():
    counts, target = np.array([790, 1023, 850, 656, 329, 245, 122, 81]), np.array([0, 0, 0, 15, 20, 30, 20, 15])
    tables = {formula.name: formula.table.tolist() for formula in formulas.matchings(counts, target)}
    assert tables["nearest, on CDFs rounded to whole levels"] == [3, 4, 5, 6, 6, 7, 7, 7]
    assert tables["ceiling"] == [4, 5, 6, 6, 7, 7, 7, 7]
