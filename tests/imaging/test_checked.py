"""What a student's function may return."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import helpers as h

IMAGE = np.array([[0, 30], [90, 255]], np.uint8)


def in_place(image):
    image //= 3
    return image


@pytest.mark.parametrize(
    "function",
    [
        in_place,
        lambda image: (image // 3).tolist(),
        lambda image: image / 3,
        lambda image: np.float32(image) * np.float32(1 / 3) - 1e-5,
        lambda image: image.astype(object) // 3,
        lambda image: np.matrix(image.astype(np.int64) // 3),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_any_numeric_form_becomes_an_image(function):
    image = IMAGE.copy()
    assert_array_equal(h.checked_picture(function, image), IMAGE // 3, strict=True)
    assert_array_equal(image, IMAGE)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "nothing"),
        ([[1, 2], [3]], "not a grid"),
        ("done", "not a grid"),
        (IMAGE.ravel(), r"shape \(4,\); it must return shape \(2, 2\)"),
        (IMAGE + 1.0, "from 1 to 256; they must lie from 0 to 255"),
        (IMAGE - 1.0, "from -1"),
        (IMAGE * np.nan, "NaN"),
        (IMAGE / 255, "fractions"),
    ],
)
def test_wrong_answer_gets_one_line_that_names_the_function(answer, cause):
    def mine(image):
        return answer

    with pytest.raises(ValueError, match=f"^mine returned .*{cause}.*$"):
        h.checked_picture(mine, IMAGE)


def test_counts_and_tables():
    assert h.checked_counts(lambda image, levels: [0.0] * levels, IMAGE, 8).tolist() == [0] * 8
    assert h.checked_table(lambda counts: range(len(counts)), [1] * 65536).dtype == np.uint16
    with pytest.raises(ValueError, match="shape"):
        h.checked_counts(lambda image, levels: [0] * (levels - 1), IMAGE, 8)
    with pytest.raises(ValueError, match="0 to 3"):
        h.checked_table(lambda counts: [1, 2, 3, 4], [1] * 4)


def test_result_of_a_direct_call_is_converted():
    assert_array_equal(h.as_image([[0.0, 10], [30, 85]], like=IMAGE, made_by=in_place), IMAGE // 3, strict=True)
    assert h.as_counts((1.0, 3.0), IMAGE, 2, made_by=in_place).tolist() == [1, 3]
    with pytest.raises(ValueError, match=r"^in_place returned shape \(3,\); it must return shape \(4,\)$"):
        h.as_lut([0, 1, 2], 4, made_by=in_place)


def test_mistyped_option_lists_the_choices():
    with pytest.raises(ValueError, match="^RULE must be 'ceiling' or 'nearest', not 'Nearest'$"):
        h.require_choice("RULE", "Nearest", "ceiling", "nearest")
