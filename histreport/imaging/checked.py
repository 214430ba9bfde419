"""Call a hand-written function, and turn what it returns into an array that is safe to save and draw.

The function gets copies, so one that works in place cannot spoil the original. Any formula is accepted; only an
answer of the wrong shape or range is refused, in one line that names the function.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from histreport.imaging.arrays import Array, level_count, strips

FLOAT_ERROR = 1e-3  # this near a whole number, a float is that number


def checked_picture(function: Callable[..., Any], image: Array, *arguments: Any) -> Array:
    """Return function(image, ...) as an image with the shape and type of `image`."""
    answer = _call(function, image, *arguments)
    return _whole_numbers(function, answer, image.shape, most=level_count(image) - 1, dtype=image.dtype)


def checked_counts(function: Callable[..., Any], image: Array, levels: int) -> Array:
    """Return function(image, levels) as an array with one count for each level."""
    answer = _call(function, image, levels)
    return _whole_numbers(function, answer, (levels,), most=image.size, dtype=np.int64)


def checked_table(function: Callable[..., Any], counts: ArrayLike, *arguments: Any) -> Array:
    """Return function(counts, ...) as an array that gives a new level for each level."""
    levels = np.size(counts)
    answer = _call(function, counts, *arguments)
    return _whole_numbers(function, answer, (levels,), most=levels - 1, dtype=np.min_scalar_type(levels - 1))


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(copy(argument) for argument in arguments))


def _whole_numbers(function: Callable[..., Any], answer: Any, shape: tuple[int, ...], most: int, dtype: Any) -> Array:
    name = getattr(function, "__name__", "the function")
    if answer is None:
        raise ValueError(f"{name} returned nothing; end it with a return statement")
    array = _numeric(answer)
    if array is None:
        raise ValueError(f"{name} returned a {type(answer).__name__} that is not a grid of numbers; return an array")
    if array.shape != shape:
        raise ValueError(f"{name} returned shape {array.shape}; it must return shape {shape}")

    low, high = array.min(), array.max()
    if np.isnan(low):
        raise ValueError(f"{name} returned NaN; look for a division by zero")
    if low < -FLOAT_ERROR or high > most + FLOAT_ERROR:
        raise ValueError(f"{name} returned values from {low:g} to {high:g}; they must lie from 0 to {most}")
    if array.dtype.kind == "f":
        array = np.atleast_2d(array)
        for rows in strips(array):
            rounded = np.rint(array[rows])
            fractions = array[rows][np.abs(array[rows] - rounded) > FLOAT_ERROR]
            if fractions.size:
                raise ValueError(f"{name} returned fractions, such as {fractions[0]:g}; round or floor them")
            array[rows] = rounded
    return array.astype(dtype, copy=False).reshape(shape)


def _numeric(answer: Any) -> Array | None:
    try:
        array = np.array(answer)
        return array if array.dtype.kind in "iuf" else array.astype(float)
    except (TypeError, ValueError):  # ragged rows, or not numbers at all
        return None
